"""What must be true of any grid. Each function returns what it found wrong, in words."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from lmemarket.errors import InfeasibleError
from lmemarket.market.arrays import Names
from lmemarket.market.checks import Measure
from lmemarket.market.verdicts import Verdict
from lmemarket.runs.results.layout import PERIOD_TABLES
from lmemarket.runs.results.record import Recorder
from lmemarket.scenarios.load import Scenario
from lmemarket.simulation.exchange import Exchange, RulePlans
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.rules.commitment import Commitments
from lmemarket.studies.verification.every_response import completed_theorem, measures
from lmemarket.studies.verification.finite_differences import FiniteDifferences
from lmemarket.studies.verification.random_grids import whole_name

SAME_RESULT = 1e-6  # of 1 + the largest entry
_MONEY = ("lmp", "congestion_price", "price", "profit", "cost")


@dataclass(frozen=True)
class Played:
    """A scenario's first window."""

    scenario: Scenario
    exchange: Exchange
    outcome: Outcome

    @classmethod
    def of(cls, scenario: Scenario) -> "Played | None":
        """None if it has no feasible dispatch."""
        exchange = Exchange(scenario.case.grid, scenario.settings)
        try:
            return cls(scenario, exchange, exchange.play(0))
        except InfeasibleError:
            return None

    def committed_as(self, other: "Played") -> "Played":
        """The same market with another's commitment, unit by unit."""
        theirs = other.outcome.fixed[Commitments]
        rows = pd.Index(other._committable).get_indexer(pd.Index(self._committable))
        commitment: RulePlans = {Commitments: {0: replace(theirs, on=theirs.on[rows])}}
        exchange = Exchange(self.scenario.case.grid, self.scenario.settings, plans=commitment)
        return Played(self.scenario, exchange, exchange.play(0))

    @property
    def _committable(self) -> Names:
        units = self.exchange.market_grid.generators
        return units.name[units.committable]

    @property
    def priced_nodes(self) -> int:
        """How many there are of buses, reserves and caps."""
        return len(self.exchange.watch.node_names)

    @property
    def measures(self) -> tuple[Measure, Measure]:
        return measures(self.outcome, self.exchange.settings.carbon_price)

    def total(self, measure: Measure) -> float:
        return measure.change(0.0, self.outcome.central.plan) * self.outcome.window.period_hours

    def results(self, currency: float) -> dict[str, pd.DataFrame]:
        """Every period table's column, as name × period. The parts of a cut unit are added up."""
        exchange = self.exchange
        tables = Recorder(exchange.market_grid, exchange.roster, exchange.network).tables(
            self.outcome
        )
        return {
            f"{table}/{column}": pd.DataFrame(values / (currency if column in _MONEY else 1.0))
            .groupby(
                [whole_name(name) for name in PERIOD_TABLES[table].names(exchange.market_grid)]
            )
            .sum()
            for table, columns in tables.items()
            for column, values in columns.items()
            if len(values)
        }


def theorem_faults(played: Played) -> list[str]:
    """Both theorems and both identities, and the first theorem over every best response."""
    exchange, outcome = played.exchange, played.outcome
    every = completed_theorem(outcome.network, outcome, exchange.settings.carbon_price)
    return _faults({**outcome.checks, "every_best_response": every.verdict})


def slope_faults(played: Played, bus: int, period: int, step_mw: float) -> list[str]:
    """The published signals lie between the slopes for less and for more demand."""
    exchange, outcome = played.exchange, played.outcome
    offer = outcome.truth.with_carbon_price(exchange.settings.carbon_price)
    price, lme = (float(measure.duals.bus[bus, period]) for measure in played.measures)
    where = f"bus {outcome.monitor.node_names[bus]}, {outcome.window.label(period)}"
    differences = FiniteDifferences(outcome.network, offer, outcome.limits)
    return _faults(
        {"finite difference": differences.verdict(bus, period, (price, lme), step_mw, where)}
    )


def invariance_faults(played: Played | None, twin: Played | None, factor: float) -> list[str]:
    """A twin with costs times `factor` has the same dispatch, signals and accounts.

    Several commitments may be cheapest, so of a solved one only the cost must agree. All else must
    once the twin has the same commitment.
    """
    if played is None or twin is None:
        return [] if played is twin else ["only one of the grid and its twin is feasible"]
    faults = [f"twin: {fault}" for fault in theorem_faults(twin)]
    if Commitments in played.outcome.fixed:
        faults += _optimum_faults(played, twin, 0, factor)
        twin = twin.committed_as(played)
    for layer, scale in enumerate((factor, 1.0)):
        if wrong := _optimum_faults(played, twin, layer, scale):
            return faults + wrong
    theirs = twin.results(factor)
    for name, table in played.results(1.0).items():
        difference = (table - theirs[name]).abs().max(axis=1)
        if not difference.max() <= SAME_RESULT * (1 + table.abs().max().max()):
            faults.append(f"twin: {name} of {difference.idxmax()} is off by {difference.max():.3g}")
    return faults


def _optimum_faults(played: Played, twin: Played, layer: int, scale: float) -> list[str]:
    own, other = played.measures[layer], twin.measures[layer]
    total, twin_total = played.total(own), twin.total(other) / scale
    if abs(total - twin_total) <= own.tolerance.sum() + other.tolerance.sum() / scale:
        return []
    return [f"twin: the optimum is {twin_total:.12g} {own.unit}, not {total:.12g}"]


def _faults(checks: Mapping[str, Verdict]) -> list[str]:
    return [
        f"{check}: {name} gap of {gap.size:.3g} {gap.unit}, past {gap.tolerance:.3g} ({gap.where})"
        for check, verdict in checks.items()
        for name, gap in verdict.gaps.items()
        if not gap.holds
    ]
