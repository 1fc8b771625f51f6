"""Each planner's best plan for the whole run at the settled signals, against what it was paid."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.agents.best_response import Objective, best_plans
from lmemarket.agents.state import State
from lmemarket.errors import SolverError
from lmemarket.market.arrays import Bools, Floats, sum_by
from lmemarket.market.checks import RELATIVE_TOLERANCE
from lmemarket.market.lp.highs import FEASIBILITY_MW, Infeasible
from lmemarket.market.lp.threads import one_blas_thread
from lmemarket.market.plans import Offer
from lmemarket.studies.whole_run.planners import Planners

COLUMNS = ["regret", "regret_t"]
TIE = 1e-10  # of a unit's largest cost or signal, and of the market's typical offer


@dataclass(frozen=True)
class Settled:
    """What the planners were paid in some windows. Its layers are money and then carbon.

    Money counts any carbon price, and carbon is a profit: minus the account.
    """

    signals: Floats  # layer × the planners' node × period
    profit: Floats  # layer × planner
    mwh: Floats  # by planner: all that it injected and drew
    on: Floats | None  # a solved commitment
    doubt: Floats  # by layer: how far a given signal may be from the exact one
    worth: Floats | None = None  # planner × period: $/t of anticipated credits, as in `profit`

    @classmethod
    def join(cls, windows: list["Settled"]) -> "Settled":
        on = [each.on for each in windows if each.on is not None]
        worth = [each.worth for each in windows if each.worth is not None]
        return cls(
            np.concatenate([each.signals for each in windows], axis=2),
            np.sum([each.profit for each in windows], axis=0),
            np.sum([each.mwh for each in windows], axis=0),
            np.hstack(on) if on else None,
            np.max([each.doubt for each in windows], axis=0),
            np.hstack(worth) if worth else None,
        )


@one_blas_thread()
def regret_of(
    planners: Planners, settled: Settled, closing: State, doubt_mw: float = FEASIBILITY_MW
) -> Floats:
    """Layer × planner. It is zero where it is rounding, and NaN where no best plan was found."""
    settings, hours = planners.exchange.settings, planners.exchange.market_grid.period_hours
    regret, blocks = np.zeros(settled.profit.shape), planners.exchange.market_grid.generators.blocks
    # Signals that are all but zero are rounded as the offers that they came from are.
    typical = [_typical(blocks.cost_per_mwh), _typical(blocks.co2_t_per_mwh)]
    settled = replace(settled, doubt=settled.doubt + TIE * np.array(typical[: len(settled.doubt)]))
    for agents, offer in planners.offers(closing, settled.on):
        at = np.searchsorted(planners.agents, agents)
        paid = replace(settled, profit=settled.profit[:, at], mwh=settled.mwh[at])
        if settled.worth is not None:
            carbon = offer.co2_t_per_mwh - offer.plans.variables.value(settled.signals[1])
            credits = settled.worth[at][offer.plans.variables.agent] * carbon
            offer = replace(offer, cost_per_mwh=offer.cost_per_mwh + credits)
        problem = _Problem(offer.with_carbon_price(settings.carbon_price), paid, hours, doubt_mw)
        regret[:, at] = problem.regret()
    return regret


def in_all(table: pd.DataFrame) -> dict[str, Any]:
    """The summary of a table by agent. JSON has no infinity, so a gain without bound is None."""
    totals = {name: float(table[name].sum()) for name in COLUMNS}
    found: dict[str, Any] = {k: v if np.isfinite(v) else None for k, v in totals.items()}
    names = table["kind"] + " " + table["name"]
    if len(gaining := table[table[COLUMNS].fillna(0.0).any(axis=1)]):
        found["largest"] = names[gaining.sort_values([*COLUMNS, "name"]).index[-1]]
    return found | {"unmeasured": sorted(names[table["regret"].isna()])}


def _typical(values: Floats) -> float:
    return float(np.median(np.abs(values[values != 0]))) if values.any() else 1.0


class _Problem:
    """Of a few planners, whose accounts in the offer count from zero."""

    def __init__(self, offer: Offer, paid: Settled, hours: float, doubt_mw: float) -> None:
        self.offer, self.paid, self.hours, self.doubt_mw = offer, paid, hours, doubt_mw
        self.layers: list[Objective] = []
        self.sizes: list[Floats] = []
        rates = offer.cost_per_mwh, offer.co2_t_per_mwh
        for own, signal, doubt in zip(rates, paid.signals, paid.doubt, strict=False):
            earned = offer.plans.variables.value(signal)
            self.sizes.append(np.abs(own) + np.abs(earned))
            tie = TIE * self.sizes[-1].max() + doubt
            self.layers.append((own - earned, np.full(offer.plans.periods, tie)))

    def regret(self) -> Floats:
        """A unit that did as well as it could have with no constraints needs no LP."""
        agent = self.offer.plans.variables.agent
        regret = self._gains(self.offer.during(slice(None)), np.ones(len(agent), dtype=bool))
        if (unsure := np.asarray(regret.any(axis=0))).any():
            try:
                regret[:, unsure] = self._gains(self.offer, unsure[agent])[:, unsure]
            except (Infeasible, SolverError):  # the run's results are whole without this
                regret[:, unsure] = np.nan
        # What it was paid for is then no plan of its true offer, so there is nothing to compare.
        regret[:, regret[0] < 0] = np.nan
        return regret

    def _gains(self, offer: Offer, which: Bools) -> Floats:
        offer, layers = offer.select(which), [(m[which], tie) for m, tie in self.layers]
        response = best_plans(offer.plans, layers, offer.quadratic_cost)
        best, curvature, money_tie = response.best, offer.curvature, layers[0][1]
        # A curve's output is known only as well as the price is.
        leeway = np.divide(money_tie, curvature, out=np.zeros(best.shape), where=curvature > 0)

        def total(per_hour: Floats) -> Floats:
            agent = offer.plans.variables.agent
            return sum_by(agent, per_hour.sum(axis=1), len(self.paid.mwh)) * self.hours

        gains = np.zeros(self.paid.profit.shape)
        injects = offer.plans.variables.gain.any(axis=1, keepdims=True)
        mwh = np.maximum(total(np.abs(best) * injects) + self.paid.mwh, 1.0)
        for layer, (margin, tie) in enumerate(layers):
            bend = curvature * best * (layer == 0)
            gain = -total((margin + bend / 2) * best) - self.paid.profit[layer]
            rounding = tie[0] * mwh + total(
                RELATIVE_TOLERANCE * self.sizes[layer][which] * np.abs(best)
                + np.abs(margin + bend) * (self.doubt_mw + leeway * (layer == 1))
            )
            gains[layer] = np.where(np.abs(gain) > rounding, gain, 0.0)
        gains[0, response.unbounded], gains[1:, response.unbounded] = np.inf, 0.0
        return gains
