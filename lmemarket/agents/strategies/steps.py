"""Prices that change part of the way along a variable, and the linear offer that they come to.

A stepped variable is cut into pieces that differ only in price. Each injects, emits and counts in
constraints as the whole does, so a plan or a set of best plans maps back exactly, by adding up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lmemarket.market.arrays import Bools, Floats, Ints, sum_by
from lmemarket.market.dispatch import Dispatch
from lmemarket.market.plans import Constraints, Offer, Plans


@dataclass(frozen=True)
class Steps:
    """A row for each step. Those of one variable are in order, and cover all its values."""

    variable: Ints
    start: Floats  # step × period, in the variable's own values
    end: Floats
    cost_per_mwh: Floats

    @classmethod
    def join(cls, parts: Sequence["Steps"]) -> "Steps | None":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns)) if parts else None

    def select(self, which: Bools) -> "Steps":
        return Steps(*(column[which] for column in vars(self).values()))

    def part_of(self, values: Floats) -> Floats:
        """The part of each variable's value, counted from zero, that lies in each step."""
        reached, origin = (
            np.minimum(np.maximum(each, self.start), self.end)
            for each in (values[self.variable], 0.0)
        )
        return np.subtract(reached, origin, out=np.zeros(origin.shape), where=self.start < self.end)


@dataclass(frozen=True)
class Stated(Offer):
    """An offer on the true variables. Where one has steps, its cost here is the first step's."""

    steps: Steps | None = None
    strategic: Bools | None = None  # the variables for which a strategy spoke

    def amount(self, plan: Floats) -> Floats:
        if (steps := self.steps) is None:
            return super().amount(plan)
        more = (steps.cost_per_mwh - self.cost_per_mwh[steps.variable]) * steps.part_of(plan)
        return super().amount(plan) + sum_by(steps.variable, more, len(plan))


@dataclass(frozen=True)
class Pieces:
    """`offer` has one price for each variable, so the operator can clear it."""

    offer: Offer
    origin: Ints | None = None  # the true variable of each; None where nothing was cut

    @classmethod
    def of(cls, offer: Offer, steps: Steps | None = None) -> "Pieces":
        steps = offer.steps if isinstance(offer, Stated) else steps
        if steps is None:
            return cls(offer)
        plans = offer.plans
        count = np.bincount(steps.variable, minlength=len(plans.variables))
        origin = np.repeat(np.arange(len(count)), np.maximum(count, 1))
        at = np.flatnonzero(count[origin])[np.argsort(np.argsort(steps.variable, kind="stable"))]
        lower, upper, cost = plans.lower[origin], plans.upper[origin], offer.cost_per_mwh[origin]
        lower[at], upper[at] = steps.part_of(plans.lower), steps.part_of(plans.upper)
        cost[at] = steps.cost_per_mwh
        rows = Constraints.none(lower.size)
        if plans.constraints:
            columns = (origin[:, None] * plans.periods + np.arange(plans.periods)).ravel()
            rows = replace(plans.constraints, matrix=plans.constraints.matrix[:, columns])
        quadratic = None if offer.quadratic_cost is None else offer.quadratic_cost[origin]
        cut = Plans(plans.variables.select(origin), lower, upper, rows)
        return cls(Offer(cut, cost, offer.co2_t_per_mwh[origin], quadratic), origin)

    def whole_dispatch(self, dispatch: Dispatch) -> Dispatch:
        """Variables past the pieces are the operator's own, and stay."""
        if self.origin is None:
            return dispatch
        own, others = np.split(dispatch.plan, [len(self.origin)])
        whole = sum_by(self.origin, own, self.origin[-1] + 1)
        return Dispatch(np.vstack([whole, others]), dispatch.flow)

    def whole_plans(self, narrowed: Plans, of: Plans) -> Plans:
        """Some of the pieces' plans, as a part of the plans that were cut."""
        if self.origin is None:
            return narrowed
        lower, upper = (
            np.clip(sum_by(self.origin, bound, len(of.variables)), of.lower, of.upper)
            for bound in (narrowed.lower, narrowed.upper)
        )
        rows = replace(narrowed.constraints, matrix=of.constraints.matrix)
        return Plans(of.variables, lower, upper, rows)
