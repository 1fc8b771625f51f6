"""What must be true of any grid. Each function returns what it found wrong, in words."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lmemarket.equilibrium.checks import Measure
from lmemarket.equilibrium.verdicts import Verdict
from lmemarket.errors import InfeasibleError
from lmemarket.lp.highs import Infeasible
from lmemarket.market.plans import Offer, Plans, Role, Variables
from lmemarket.operator.clearing import clear
from lmemarket.scenarios.load import Scenario
from lmemarket.simulation.model import MarketModel
from lmemarket.simulation.outcome import Outcome
from lmemarket.studies.verification.every_response import completed_theorem, measures

# As a share of the tolerance: a gap in cost that is too small to fail may still be a real one.
ON_TANGENT = 1e-3


@dataclass(frozen=True)
class Played:
    """A scenario's first window."""

    model: MarketModel
    outcome: Outcome

    @classmethod
    def of(cls, scenario: Scenario) -> "Played | None":
        """None if it has no feasible dispatch."""
        model = MarketModel(scenario.case.grid, scenario.settings)
        try:
            return cls(model, model.play(0))
        except InfeasibleError:
            return None

    @property
    def measures(self) -> tuple[Measure, Measure]:
        return measures(self.outcome, self.model.settings.carbon_price)

    def total(self, measure: Measure) -> float:
        by_period = measure.per_mwh * self.outcome.central.plan
        return float(by_period.sum()) * self.outcome.window.period_hours


def theorem_faults(played: Played) -> list[str]:
    """Both theorems and both identities, and the first theorem over every best response."""
    model, outcome = played.model, played.outcome
    every = completed_theorem(model.network, outcome, model.settings.carbon_price)
    return _faults({**outcome.checks, "every_best_response": every.verdict})


def slope_faults(played: Played, bus: int, period: int, step_mw: float) -> list[str]:
    """(LMP, LME) going down ≤ the published pair ≤ (LMP, LME) going up, lexicographically.

    That is so for a step of any size. Cost is convex in demand, so it never falls below its
    tangent; and where it stays on the tangent, the same is true of emissions.
    """
    model, outcome = played.model, played.outcome
    offer = outcome.truth.with_carbon_price(model.settings.carbon_price)
    variables = Variables.at(np.array([0]), Role.DEMAND, np.array([bus]), -1.0)
    zero, hours, faults = np.zeros((1, outcome.window.periods)), outcome.window.period_hours, []
    for step in (-step_mw, step_mw):
        demand = zero.copy()
        demand[0, period] = step
        more = Offer.join([offer, Offer(Plans.box(variables, demand, demand), zero, zero)])
        try:
            plan = clear(model.network, more, outcome.limits).dispatch.plan[:-1]
        except Infeasible:
            continue  # the slope on this side is infinite
        for measure in played.measures:
            change = float((measure.per_mwh * (plan - outcome.central.plan)).sum())
            signal = float(measure.duals.bus[bus, period])
            above_tangent = (change - signal * step) * hours
            tolerance = measure.tolerance.sum() + measure.duals.resolution[period] * step_mw * hours
            if above_tangent < -tolerance:
                faults.append(
                    f"finite difference: {step:+g} MW at bus {model.market_grid.buses.name[bus]}, "
                    f"{outcome.window.label(period)}, has slope {change / step:.9g} "
                    f"{measure.unit}/MWh, on the wrong side of the published {signal:.9g}"
                )
            if abs(above_tangent) > ON_TANGENT * tolerance:
                break
    return faults


def invariance_faults(played: Played | None, twin: Played | None, factor: float) -> list[str]:
    """A twin with other row order, and costs times `factor`, has the same optimum.

    At a kink its signals may differ, so they are held to the theorems and not to the original's.
    """
    if played is None or twin is None:
        return [] if played is twin else ["only one of the grid and its twin is feasible"]
    faults = [f"twin: {fault}" for fault in theorem_faults(twin)]
    for own, other, scale in zip(played.measures, twin.measures, (factor, 1.0), strict=True):
        total, twin_total = played.total(own), twin.total(other) / scale
        if not abs(total - twin_total) <= own.tolerance.sum() + other.tolerance.sum() / scale:
            faults.append(f"twin: the optimum is {twin_total:.12g} {own.unit}, not {total:.12g}")
    return faults


def _faults(checks: Mapping[str, Verdict]) -> list[str]:
    return [
        f"{check}: {name} gap of {gap.size:.3g} {gap.unit}, past {gap.tolerance:.3g} ({gap.where})"
        for check, verdict in checks.items()
        for name, gap in verdict.gaps.items()
        if not gap.holds
    ]
