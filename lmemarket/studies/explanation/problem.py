"""A cleared problem: its quantities, with their costs, their optimum and its signals."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Bools, Floats
from lmemarket.market.dispatch import Clearing
from lmemarket.market.lp.highs import FEASIBILITY_MW
from lmemarket.market.plans import Offer, Plans, Role, Variables
from lmemarket.market.signals import Signals
from lmemarket.operator.solving.quantities import Quantities

# A limit this near counts as reached: the operator's dispatch is no more exact.
REACHED_MW = FEASIBILITY_MW
# Slopes that agree to this share of their size, or to this many ties, are one slope.
SAME_SHARE = 1e-7
SAME_TIES = 100


@dataclass(frozen=True)
class Slope:
    """Cost and emissions per MWh of some change. The cost leaves out any carbon price."""

    cost: float
    emissions: float
    bend: float = 0.0  # how fast the cost per MWh rises, per MW

    def after(self, mw: float) -> "Slope":
        return replace(self, cost=self.cost + mw * self.bend)


@dataclass(frozen=True)
class Problem(Quantities):
    plans: Plans = field(init=False)  # the offer's
    times: pd.DatetimeIndex
    offer: Offer  # without the carbon price
    carbon_price: float
    clearing: Clearing  # with the carbon price
    signals: Signals  # as the operator publishes them
    probe: int | None = None  # the quantity that stands for extra demand, if one does

    def __post_init__(self) -> None:
        object.__setattr__(self, "plans", self.offer.plans)

    def only(self, period: int) -> "Problem":
        """One period of a window in which nothing links periods."""
        when = slice(period, period + 1)
        return Problem(
            self.network, self.limits.during(when), self.times[when], self.offer.during(when),
            self.carbon_price, self.clearing.during(when), self.signals.during(when),
        )  # fmt: skip

    def with_probe(self, bus: int, period: int) -> "Problem":
        """The problem with one more load, held at zero. Its margins are its bus's signals."""
        zero = np.zeros((1, self.plans.periods))
        load = Variables.at(np.zeros(1, dtype=np.intp), Role.DEMAND, np.array([bus]), -1.0)
        dispatch = self.clearing.dispatch
        dispatch = replace(dispatch, plan=np.vstack([dispatch.plan, zero]))
        return replace(
            self,
            offer=Offer.join([self.offer, Offer(Plans.box(load, zero, zero), zero, zero)]),
            clearing=replace(self.clearing, dispatch=dispatch),
            probe=self.first_constraint + period,
        )

    def by_quantity(self, by_variable: Floats) -> Floats:
        """Values by variable and period, with zero for every other quantity."""
        values = np.zeros(len(self.lower))
        self.plan_in(values)[:] = by_variable
        return values

    @cached_property
    def curved(self) -> Bools:
        return (self.by_quantity(self.offer.curvature) > 0) & (self.upper > self.lower)

    @cached_property
    def optimum(self) -> Floats:
        return self.of(self.clearing.dispatch)

    def marginal_cost(self, values: Floats) -> Floats:
        """By variable and period, without the carbon price."""
        return self.offer.cost_between(self.plan_in(values), self.plan_in(values))

    def room(self, values: Floats, near: float = REACHED_MW) -> tuple[Bools, Bools]:
        return super().room(values, near)

    @cached_property
    def at_limit(self) -> tuple[Bools, Bools]:
        """Line × period: which flows are at their lower limit, and which at their upper."""
        falls, rises = self.room(self.optimum)
        return ~self.flow_in(falls), ~self.flow_in(rises)

    @cached_property
    def resolutions(self) -> tuple[float, float]:
        """What counts as a tie, in cost and in emissions."""
        signals = self.clearing.signals
        return float(signals.money.resolution.max()), float(signals.carbon.resolution.max())

    def slope(self, values: Floats, change: Floats) -> Slope:
        """As a change from these values begins."""
        plan, offer = self.plan_in(change), self.offer
        rates = self.marginal_cost(values), offer.co2_t_per_mwh, offer.curvature * plan
        return Slope(*(float(np.sum(rate * plan)) for rate in rates))

    def total(self, before: Floats, after: Floats) -> Slope:
        """The cost and emissions of a whole change, per hour."""
        return replace(self.slope((before + after) / 2, after - before), bend=0.0)

    def same_cost(self, one: Floats | float, other: Floats | float) -> Bools:
        return _same(one, other, self.resolutions[0])

    def same_emissions(self, one: Floats | float, other: Floats | float) -> Bools:
        return _same(one, other, self.resolutions[1])

    def same(self, one: Slope, other: Slope) -> bool:
        return bool(
            self.same_cost(one.cost, other.cost)
            and self.same_emissions(one.emissions, other.emissions)
            and np.isclose(one.bend, other.bend, rtol=SAME_SHARE, atol=self.resolutions[0] * 1e-3)
        )


def _same(one: Floats | float, other: Floats | float, resolution: float) -> Bools:
    return np.asarray(np.isclose(one, other, rtol=SAME_SHARE, atol=SAME_TIES * resolution))
