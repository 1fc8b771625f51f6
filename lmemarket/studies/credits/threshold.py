"""The credit price at which each agent would rather leave the dispatch.

Once a tonne is worth λ, an agent minimises money + λ × carbon over its own plans. At the published
signals its plan stays best up to

    λ* = min over plans that save carbon of (money lost) / (carbon saved).

All of an agent's best plans have the same money and carbon, so λ* needs no dispatch: only the
signals and the agent's own data.

Where costs are curved the least ratio is that of a very small move, so marginal costs at the best
plan take the place of costs. Inside a curve such a move loses nothing, and λ* is the present price.

A solved commitment is taken as given. An agent whose periods are linked plans over the hours ahead
too, so its threshold is that of its whole plan.
"""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.agents.best_response import best_plans, curves_settled
from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools, Floats, Ints, sum_by
from lmemarket.market.monitor import Monitor
from lmemarket.market.plans import Offer, Plans
from lmemarket.market.window import Window, time_label
from lmemarket.operator.solving import ties
from lmemarket.results.reader import RunReader
from lmemarket.results.result import Result, reader_of
from lmemarket.simulation.model import MarketModel

# Saved signals have been rounded a few more times than the operator's.
COARSER = 10.0
# Stands for a missing limit. The threshold depends only on which ways a plan can move.
FAR_MW = 1e6
LEAST_SAVING_T = LEAST_ROOM_MW = 1e-6
LEAST_PROGRESS = 1e-9


def credit_thresholds(run: Result | str | os.PathLike[str]) -> pd.DataFrame:
    """Each agent's threshold in $/t, and the time it applies to, the first to deviate first.

    Agents that no credit price would move are left out.
    """
    reader = reader_of(run)
    if reader.summary["agents_depart"]:
        raise InputError(
            f"{reader.folder}: a threshold is for the paper's truthful price-takers, and this "
            "run's agents follow other strategies."
        )
    return thresholds(reader)


def thresholds(reader: RunReader) -> pd.DataFrame:
    grid, roster = reader.grid, reader.roster
    price, model = reader.settings.carbon_price, MarketModel(reader.case.grid, reader.settings)
    model.saved_commitment = reader.commitment
    lowest = _Lowest(np.full(len(roster), np.inf), np.zeros(len(roster), dtype=np.intp))
    for index, periods in enumerate(reader.windows):
        if reader.settings.carry_state and index:
            model.recall(reader.closing_state(index - 1))
        window = model.window(index)
        offer, own = model.offer(window)[0], window.own
        monitor, lmp, lme, congestion_price, sci = _signals(reader, model, window, offer)
        margins = _Margins.of(
            monitor.with_relief(offer).with_carbon_price(price), lmp + price * lme, lme
        )
        plans = margins.plans
        alone = np.flatnonzero(plans.movable & ~plans.linked)
        room = plans.upper[alone] > plans.lower[alone]
        prices = margins.flip(margins.money[alone], margins.carbon[alone], room)
        prices[margins.slides[alone]] = 0.0
        lowest.note(plans.variables.agent[alone], prices[:, own], periods.start)
        if plans.constraints:
            _search(margins.select(plans.linked), lowest, periods.start)

        binding = np.flatnonzero(sci.any(axis=1))
        rent = congestion_price[binding] - price * sci[binding]
        room = monitor.limits.upper[binding] > monitor.limits.lower[binding]
        prices = margins.flip(-rent, sci[binding], room)
        lowest.note(monitor.account[binding], prices[:, own], periods.start)

    table = roster.frame()[["kind", "name"]].assign(
        price=lowest.price + price, time=grid.times[lowest.period]
    )
    order = ["price", "time", "kind", "name"]
    return table[np.isfinite(lowest.price)].sort_values(order, ignore_index=True)


def _signals(
    reader: RunReader, model: MarketModel, window: Window, offer: Offer
) -> tuple[Monitor, Floats, Floats, Floats, Floats]:
    """LMP and LME by node, and congestion price and SCI by row.

    A run saves none of the hours ahead, and not all of its outages': those are cleared again.
    """
    if window.ahead or len(reader.grid.limits):
        monitor, clearing = model.operator.clear(window, offer)
        signals = clearing.signals.without_carbon_price(reader.settings.carbon_price)
        return monitor, signals.lmp, signals.lme, *signals.per_mw_of_limit()
    saved = reader.window(window.index, "buses", ["lmp", "lme"])
    saved |= reader.window(window.index, "lines", ["congestion_price", "sci"])
    lmp, lme, congestion_price, sci = (np.nan_to_num(each.T) for each in saved.values())
    return model.watch.monitor(window), lmp, lme, congestion_price, sci


def first_to_deviate(table: pd.DataFrame) -> dict[str, Any]:
    if table.empty:
        return dict.fromkeys(("price", "kind", "name", "time"))
    kind, name, price, time = table.iloc[0]
    return {"price": float(price), "kind": kind, "name": name, "time": time_label(time)}


@dataclass(frozen=True)
class _Lowest:
    """Each agent's threshold so far, above the carbon price that the run already had."""

    price: Floats
    period: Ints

    def note(self, agents: Ints, prices: Floats, first_period: int) -> None:
        """`prices` has a row for each of `agents`, and a column for each period."""
        least, period = prices.min(axis=1), prices.argmin(axis=1)
        for row in np.flatnonzero(least < self.price[agents]).tolist():
            agent = agents[row]
            if least[row] < self.price[agent] * (1 - LEAST_PROGRESS):
                self.price[agent], self.period[agent] = least[row], first_period + period[row]


@dataclass(frozen=True)
class _Margins:
    """What a MWh of each variable loses at the published signals, in money and in carbon."""

    plans: Plans
    money: Floats
    carbon: Floats
    money_tie: Floats  # by period
    carbon_tie: Floats
    curved: Bools
    present: Floats  # where curved, the best output

    @classmethod
    def of(cls, offer: Offer, nodal: Floats, lme: Floats) -> "_Margins":
        """The offer and the nodal prices count any carbon price."""

        def tie(per_mwh: Floats, signal: Floats) -> Floats:
            finest = ties.finest_resolution(per_mwh[offer.plans.movable, 0])
            return np.array([COARSER * ties.resolution(finest, each) for each in signal.T])

        cost, co2, value = offer.cost_per_mwh, offer.co2_t_per_mwh, offer.plans.variables.value
        money, money_tie = cost - value(nodal), tie(cost, nodal)
        curved, present = offer.curvature > 0, np.zeros(cost.shape)
        if offer.quadratic_cost is not None:
            best = curves_settled(offer.plans, (money, money_tie), offer.quadratic_cost)
            present = np.where(curved, best.lower, 0.0)
            money = offer.cost_between(present, present) - value(nodal)
        return cls(offer.plans, money, co2 - value(lme), money_tie, tie(co2, lme), curved, present)

    def select(self, which: Bools) -> "_Margins":
        parts = {
            name: getattr(self, name)[which] for name in ("money", "carbon", "curved", "present")
        }
        return replace(self, plans=self.plans.select(which), **parts)

    @property
    def slides(self) -> Bools:
        """Where a curve that stands alone meets the price, and has room to save carbon."""
        room = np.where(
            self.carbon > 0, self.present - self.plans.lower, self.plans.upper - self.present
        )
        level = self.curved & (np.abs(self.money) <= self.money_tie)
        return level & (np.abs(self.carbon) > self.carbon_tie) & (room > LEAST_ROOM_MW)

    def flip(self, money: Floats, carbon: Floats, room: Bools) -> Floats:
        """The λ at which money + λ × carbon changes sign, for variables that stand alone."""
        opposed = room & (money * carbon < 0)
        opposed &= (np.abs(money) > self.money_tie) & (np.abs(carbon) > self.carbon_tie)
        return np.asarray(
            np.divide(-money, carbon, out=np.full(money.shape, np.inf), where=opposed)
        )


def _search(own: _Margins, lowest: _Lowest, first_period: int) -> None:
    """Dinkelbach's method, for agents whose periods are linked.

    Take the best plan at the lowest threshold yet. If it beats the present plan, its own ratio of
    money lost to carbon saved is a lower threshold. This ends, since a set has few vertices.
    """
    plans = own.plans
    lower = np.where(np.isinf(plans.lower), -FAR_MW, plans.lower)
    upper = np.where(np.isinf(plans.upper), FAR_MW, plans.upper)
    own = replace(own, plans=replace(plans, lower=lower, upper=upper))
    layers = [(own.money, own.money_tie), (own.carbon, own.carbon_tie)]
    lower, upper = (np.where(own.curved, own.present, bound) for bound in (lower, upper))
    present = best_plans(replace(plans, lower=lower, upper=upper), layers).best
    while len(present):
        agents, agent = np.unique(own.plans.variables.agent, return_inverse=True)
        before = lowest.price[agents]
        weight = 1 / (1 + before[agent, None])  # of money, so that λ may be infinite
        blend = weight * own.money + (1 - weight) * own.carbon
        tie = np.minimum(own.money_tie, own.carbon_tie)
        move = best_plans(own.plans, [(blend, tie)]).best - present
        lost = np.bincount(agent, (own.money * move).sum(axis=1))
        saved = -np.bincount(agent, (own.carbon * move).sum(axis=1))
        size = sum_by(agent, np.abs(move), len(agents))
        slides = np.bincount(agent, own.curved.any(axis=1)) > 0
        slides &= lost <= size @ own.money_tie
        real = (saved > LEAST_SAVING_T + size @ own.carbon_tie) & ((lost > 0) | slides)
        lost[slides] = 0.0
        # A new plan takes effect in the first period that it changes.
        prices = np.full(size.shape, np.inf)
        prices[real, (size[real] > ties.AT_BOUND_MW).argmax(axis=1)] = lost[real] / saved[real]
        lowest.note(agents, prices, first_period)
        again = (lowest.price[agents] < before)[agent]
        own, present = own.select(again), present[again]
