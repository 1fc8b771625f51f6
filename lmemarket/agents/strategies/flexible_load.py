"""A load that solves its own problem in cvxpy: the pattern for agents with physics of their own."""

from typing import Literal

import numpy as np

from lmemarket.agents.strategies.base import Strategy
from lmemarket.agents.strategies.parameters import NonNegative, Share, shipped
from lmemarket.agents.strategies.signals import Signals
from lmemarket.agents.strategies.terms import Terms
from lmemarket.errors import SolverError
from lmemarket.market.arrays import Floats

# In the signal's unit per MWh moved: no energy moves between places whose signals only tie.
FRICTION = 1e-6


@shipped("flexible-load")
class FlexibleLoad(Strategy):
    """Moves energy among its loads' hours and buses, to where the first signals are lowest.

    With a day-ahead market it plans and bids there, and makes the same moves in real time.
    """

    kinds = ("load",)
    stateless = True

    signal: Literal["lmp", "lme", "average"] = "lme"
    """What it follows: the "lme", the grid's "average" emission factor, or with "lmp" the price
    that it pays, which is the LMP plus the LME at any carbon price or anticipated credits."""
    share: Share = 0.2
    """The share of each load's demand in each period that can leave."""
    headroom: NonNegative = 0.2
    """The share of that demand by which it can rise."""
    across: Literal["hours", "buses", "both"] = "both"
    """Energy moves across "hours", "buses" or "both", and is kept within the window."""

    def revise(self, terms: Terms, signals: Signals) -> Terms:
        demand = terms.max_mw.to_numpy()
        if ahead := terms.day_ahead:  # it cannot put off more than it turns out to need
            mw = demand + np.maximum(ahead._moved_mw().T, -np.maximum(demand, 0.0))
        else:
            mw = self._cheapest(demand, self._followed(terms, signals))
        self.record(moved_share=_moved(mw, demand))
        return terms.replace(min_mw=mw, max_mw=mw)

    def respond(self, terms: Terms, signals: Signals) -> Terms:
        """If its own move changed the signals, it would rather be somewhere else by now."""
        if terms.day_ahead:
            return terms.best(signals)
        signal, committed = self._followed(terms, signals), terms.max_mw.to_numpy()
        mw = self._cheapest(terms.truth.max_mw.to_numpy(), signal)
        if (signal * (committed - mw)).sum() > 2 * FRICTION * np.abs(committed - mw).sum():
            terms = terms.replace(min_mw=mw, max_mw=mw)
        return terms.best(signals)

    def _followed(self, terms: Terms, signals: Signals) -> Floats:
        """Time × load."""
        if self.signal == "average":
            return np.outer(np.asarray(signals.average_co2_t_per_mwh), np.ones(len(self.units)))
        lmp, lme = (each[self.units["bus"]].to_numpy() for each in (signals.lmp, signals.lme))
        paid = lmp + signals.carbon_price * lme
        if signals._source and (worth := signals._source.worth) is not None:
            paid += worth[np.unique(terms._portfolio.variables.agent)].T * lme
        return np.asarray(lme if self.signal == "lme" else paid)

    def _cheapest(self, demand: Floats, signal: Floats) -> Floats:
        import cvxpy as cp

        added = cp.Variable(demand.shape, nonneg=True)
        removed = cp.Variable(demand.shape, nonneg=True)
        shift, flexible = added - removed, np.maximum(demand, 0.0)
        axis = {"hours": 0, "buses": 1, "both": None}[self.across]
        problem = cp.Problem(
            cp.Minimize(cp.sum(cp.multiply(signal, shift)) + FRICTION * cp.sum(added)),
            [
                removed <= self.share * flexible,
                added <= self.headroom * flexible,
                cp.sum(shift, axis=axis) == 0,
            ],
        )
        problem.solve(solver=cp.HIGHS)
        if problem.status != cp.OPTIMAL:
            raise SolverError(f"the flexible load's own problem is {problem.status}")
        return np.asarray(demand + shift.value)


def _moved(mw: Floats, demand: Floats) -> float:
    return float(np.maximum(mw - demand, 0.0).sum() / (np.abs(demand).sum() or 1.0))
