"""What an agent loses in money, at the published signals, for each tonne by which it can move.

All of an agent's best plans have the same money and carbon, so this needs no dispatch: only the
signals and the agent's own data.

Where costs are curved the least ratio is that of a very small move, so marginal costs at the best
plan take the place of costs. Inside a curve such a move loses nothing.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lmemarket.agents.best_response import best_plans, curves_settled
from lmemarket.market.arrays import Bools, Floats, Ints, sum_by
from lmemarket.market.plans import Offer, Plans
from lmemarket.operator.solving import ties

# Saved signals have been rounded a few more times than the operator's.
COARSER = 10.0
# Stands for a missing limit. The least ratio depends only on which ways a plan can move.
FAR_MW = 1e6
LEAST_SAVING_T = LEAST_ROOM_MW = 1e-6
LEAST_PROGRESS = 1e-9


@dataclass(frozen=True)
class Margins:
    """What a MWh of each variable loses at the published signals, in money and in carbon."""

    plans: Plans
    money: Floats
    carbon: Floats
    money_tie: Floats  # by period
    carbon_tie: Floats
    curvature: Floats
    on_curve: Floats  # where curved, the best output
    sign: float = 1.0  # +1 asks about moves that save carbon, and −1 about those that add it

    @classmethod
    def of(cls, offer: Offer, nodal: Floats, lme: Floats) -> "Margins":
        """The offer and the nodal prices count any carbon price."""

        def tie(per_mwh: Floats, signal: Floats) -> Floats:
            finest = ties.finest_resolution(per_mwh[offer.plans.movable, 0])
            return np.array([COARSER * ties.resolution(finest, each) for each in signal.T])

        cost, co2, value = offer.cost_per_mwh, offer.co2_t_per_mwh, offer.plans.variables.value
        money, money_tie = cost - value(nodal), tie(cost, nodal)
        curvature, best = offer.curvature, np.zeros(cost.shape)
        if offer.quadratic_cost is not None:
            settled = curves_settled(offer.plans, (money, money_tie), offer.quadratic_cost)
            best = np.where(curvature > 0, settled.lower, 0.0)
            money = offer.cost_between(best, best) - value(nodal)
        return cls(offer.plans, money, co2 - value(lme), money_tie, tie(co2, lme), curvature, best)

    def select(self, which: Bools) -> "Margins":
        names = ("money", "carbon", "curvature", "on_curve")
        parts = {name: getattr(self, name)[which] for name in names}
        return replace(self, plans=self.plans.select(which), **parts)

    def alone(self) -> tuple[Ints, Floats]:
        """The agent of each variable that stands alone, and its ratio in each period."""
        plans = self.plans
        rows = np.flatnonzero(plans.movable & ~plans.linked)
        lower, upper, at = plans.lower[rows], plans.upper[rows], self.on_curve[rows]
        money, carbon = self.money[rows], self.carbon[rows]
        ratio = self.flip(money, carbon, upper > lower)
        level = (self.curvature[rows] > 0) & (np.abs(money) <= self.money_tie)
        room = np.where(self.sign * carbon > 0, at - lower, upper - at) > LEAST_ROOM_MW
        ratio[level] = np.where(room & (np.abs(carbon) > self.carbon_tie), 0.0, np.inf)[level]
        return plans.variables.agent[rows], ratio

    def flip(self, money: Floats, carbon: Floats, room: Bools) -> Floats:
        """The λ at which money + sign × λ × carbon changes sign."""
        room = room & (np.abs(carbon) > self.carbon_tie)
        level = np.abs(money) <= self.money_tie
        # A tie in money went to the cleaner side, which the least fall in the price undoes.
        ratio = np.where(room & level & (self.sign < 0), 0.0, np.inf)
        opposed = room & ~level & (self.sign * money * carbon < 0)
        return np.asarray(np.divide(-money, self.sign * carbon, out=ratio, where=opposed))

    @cached_property
    def bounded(self) -> Plans:
        lower = np.where(np.isinf(self.plans.lower), -FAR_MW, self.plans.lower)
        upper = np.where(np.isinf(self.plans.upper), FAR_MW, self.plans.upper)
        return replace(self.plans, lower=lower, upper=upper)

    def present(self) -> Floats:
        """One of the best plans."""
        plans, curved = self.bounded, self.curvature > 0
        lower, upper = (np.where(curved, self.on_curve, b) for b in (plans.lower, plans.upper))
        layers = [(self.money, self.money_tie), (self.carbon, self.carbon_tie)]
        return best_plans(replace(plans, lower=lower, upper=upper), layers).best

    def best_at(self, per_t: Floats, whole_curves: bool = False) -> Floats:
        """The best plan if each agent's tonnes are worth so much more, which may be infinite."""
        weight = 1 / (1 + per_t[self.plans.variables.agent, None])
        blend = weight * self.money + (1 - weight) * self.sign * self.carbon
        tie = np.minimum(self.money_tie, self.carbon_tie)
        bend = weight * self.curvature
        if not (whole_curves and bend.any()):
            return best_plans(self.bounded, [(blend, tie)]).best
        return best_plans(self.bounded, [(blend - bend * self.on_curve, tie)], bend / 2).best

    def linked(self, below: Floats) -> tuple[Floats, Ints]:
        """Each linked agent's least ratio, if it is `below`, and the period that it first changes.

        Dinkelbach's method: take the best plan at the least ratio yet. If it beats the present
        plan, its own ratio is a lower one. This ends, since a set has few vertices.
        """
        least, period = below.copy(), np.zeros(len(below), dtype=np.intp)
        own = self.select(self.plans.linked & (below > 0)[self.plans.variables.agent])
        present = own.present() if len(own.money) else own.money
        while len(present):
            agents, agent = np.unique(own.plans.variables.agent, return_inverse=True)
            move = own.best_at(least) - present
            lost = np.bincount(agent, (own.money * move).sum(axis=1))
            saved = -self.sign * np.bincount(agent, (own.carbon * move).sum(axis=1))
            size = sum_by(agent, np.abs(move), len(agents))
            free = (np.bincount(agent, own.curvature.any(axis=1)) > 0) | (self.sign < 0)
            free &= lost <= size @ own.money_tie
            real = (saved > LEAST_SAVING_T + size @ own.carbon_tie) & ((lost > 0) | free)
            ratio = np.divide(lost * ~free, saved, out=np.full(len(agents), np.inf), where=real)
            lower = ratio < least[agents] * (1 - LEAST_PROGRESS)
            least[agents[lower]] = ratio[lower]
            period[agents[lower]] = (size[lower] > ties.AT_BOUND_MW).argmax(axis=1)
            own, present = own.select(lower[agent]), present[lower[agent]]
        return np.where(least < below, least, np.inf), period
