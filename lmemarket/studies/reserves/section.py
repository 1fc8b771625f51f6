"""Where capacity is short, either a reserve goes unheld or demand goes unserved. Both are said."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lmemarket.agents.strategies.steps import Pieces
from lmemarket.market.arrays import Floats
from lmemarket.market.plans import Offer, Role
from lmemarket.runs.results.limit_tables import LISTED_MW
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.record import Measured
from lmemarket.runs.results.section import Finished, Launch, Section
from lmemarket.runs.results.wording import money
from lmemarket.scenarios.tables.findings import listed
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome


class Reserves(Section):
    def measure(self, exchange: Exchange, outcome: Outcome) -> Measured:
        found = _shed_for_reserves(exchange, outcome)
        return Measured(findings={self.name: found} if found else {})

    def finish(self, run: RunReader, launch: Launch) -> Finished:
        windows = range(len(run.windows) if run.summary["unserved_mwh"] else 0)
        found = [each for index in windows if (each := run.findings(index).get(self.name))]
        return {
            "unserved_mwh": float(sum(each["mwh"] for each in found)),
            "held_instead": sorted({name for each in found for name in each["reserves"]}),
        }, {}

    def warnings(self, exchange: Exchange, run: RunReader | None) -> Iterator[str]:
        if run is None:
            return
        summary = run.summary
        if (short_mwh := summary["reserve_shortfall_mwh"]) > LISTED_MW:
            names = sorted(set(run.listed("reserve_shortfalls")["reserve"]))
            yield (
                f"The reserve {listed(names)} fell short by {short_mwh:,.6g} MWh, at a penalty of "
                f"{money(summary['reserve_shortfall_cost'])}. That is not part of the production "
                "cost, but it is in the prices. See the table reserve_shortfalls."
            )
        if names := (found := summary[self.name])["held_instead"]:
            yield (
                f"{found['unserved_mwh']:,.6g} MWh of demand went unserved so that the reserve "
                f"{listed(names)} could be held. To serve demand first, give the reserve a penalty "
                "below the value of that demand."
            )


def _shed_for_reserves(exchange: Exchange, outcome: Outcome) -> dict[str, Any] | None:
    """How much more demand the same offers would serve if the reserves with a price were waived."""
    window, grid, duals = outcome.window, exchange.market_grid, outcome.clearing.signals.money

    def unserved_mw(offer: Offer, plan: Floats) -> float:
        return float(
            plan[np.flatnonzero(offer.plans.variables.role == Role.UNSERVED), window.own].sum()
        )

    prices = duals.bus[len(grid.buses.name) :][: len(grid.limits.reserves)]
    # One that is at its penalty falls short, and so takes nothing more from demand.
    penalty = np.array([[each.penalty or np.inf] for each in grid.limits.reserves])
    gives_way = prices >= penalty - duals.resolution
    priced = np.flatnonzero(((prices > duals.resolution) & ~gives_way).any(axis=1))
    if len(priced) == 0 or (shed := unserved_mw(outcome.stated, outcome.central.plan)) <= LISTED_MW:
        return None
    offer = Pieces.of(outcome.offers[-1]).offer
    theirs = np.isin(offer.plans.variables.agent, exchange.roster.span["limit"].start + priced)
    offer = replace(offer, plans=offer.plans.fixing(theirs, np.zeros(window.periods)))
    more = shed - unserved_mw(offer, exchange.operator.clear(window, offer)[1].dispatch.plan)
    if more <= LISTED_MW:
        return None
    return {"mwh": more * window.period_hours, "reserves": grid.limits.name[priced].tolist()}
