"""A cleared problem, with all that has a limit laid out in one vector of quantities.

The quantities are the entries of the plan, then the agents' own constraints, then the flows.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lmemarket.lp.highs import FEASIBILITY_MW
from lmemarket.market.arrays import Bools, Floats
from lmemarket.market.dispatch import Clearing, Dispatch
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Offer, Plans, Role, Variables
from lmemarket.market.signals import Duals, Signals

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


@dataclass(frozen=True)
class Problem:
    network: Network
    times: pd.DatetimeIndex
    offer: Offer  # without the carbon price
    limits: FlowLimits
    carbon_price: float
    clearing: Clearing  # with the carbon price
    signals: Signals  # as the operator publishes them
    probe: int | None = None  # the quantity that stands for extra demand, if one does

    def only(self, period: int) -> "Problem":
        """One period of a window in which nothing links periods."""
        when = slice(period, period + 1)

        def cut(duals: Duals) -> Duals:
            return Duals(duals.bus[:, when], duals.line[:, when], duals.resolution[when])

        def then(signals: Signals) -> Signals:
            return replace(signals, money=cut(signals.money), carbon=cut(signals.carbon))

        dispatch = self.clearing.dispatch
        clearing = Clearing(
            Dispatch(dispatch.plan[:, when], dispatch.flow[:, when]), then(self.clearing.signals)
        )
        return Problem(
            self.network, self.times[when], self.offer.during(when), self.limits.during(when),
            self.carbon_price, clearing, then(self.signals),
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

    @property
    def plans(self) -> Plans:
        return self.offer.plans

    @property
    def first_constraint(self) -> int:
        return int(self.plans.lower.size)

    @property
    def first_flow(self) -> int:
        return self.first_constraint + len(self.plans.constraints)

    def quantities(self, plan: Floats, flow: Floats) -> Floats:
        return _joined(plan, self.plans.constraints.matrix @ plan.ravel(), flow)

    def plan_in(self, quantities: Floats) -> Floats:
        return quantities[: self.first_constraint].reshape(self.plans.lower.shape)

    def flow_in(self, quantities: Floats) -> Floats:
        return quantities[self.first_flow :].reshape(self.limits.lower.shape)

    @cached_property
    def lower(self) -> Floats:
        return _joined(self.plans.lower, self.plans.constraints.lower, self.limits.lower)

    @cached_property
    def upper(self) -> Floats:
        return _joined(self.plans.upper, self.plans.constraints.upper, self.limits.upper)

    @cached_property
    def optimum(self) -> Floats:
        return self.quantities(self.clearing.dispatch.plan, self.clearing.dispatch.flow)

    def room(self, quantities: Floats) -> tuple[Bools, Bools]:
        """Which quantities can fall, and which can rise."""
        return quantities > self.lower + REACHED_MW, quantities < self.upper - REACHED_MW

    @cached_property
    def at_limit(self) -> tuple[Bools, Bools]:
        """Line × period: which flows are at their lower limit, and which at their upper."""
        falls, rises = self.room(self.optimum)
        shape = self.limits.lower.shape
        return ~falls[self.first_flow :].reshape(shape), ~rises[self.first_flow :].reshape(shape)

    @cached_property
    def resolutions(self) -> tuple[float, float]:
        """What counts as a tie, in cost and in emissions."""
        signals = self.clearing.signals
        return float(signals.money.resolution.max()), float(signals.carbon.resolution.max())

    def slope(self, change: Floats) -> Slope:
        plan, offer = self.plan_in(change), self.offer
        cost, emissions = np.sum(offer.cost_per_mwh * plan), np.sum(offer.co2_t_per_mwh * plan)
        return Slope(float(cost), float(emissions))

    def same_cost(self, one: Floats | float, other: Floats | float) -> Bools:
        return _same(one, other, self.resolutions[0])

    def same_emissions(self, one: Floats | float, other: Floats | float) -> Bools:
        return _same(one, other, self.resolutions[1])

    def same(self, one: Slope, other: Slope) -> bool:
        return bool(
            self.same_cost(one.cost, other.cost)
            and self.same_emissions(one.emissions, other.emissions)
        )


def _joined(*parts: Floats) -> Floats:
    return np.concatenate([part.ravel() for part in parts])


def _same(one: Floats | float, other: Floats | float, resolution: float) -> Bools:
    return np.asarray(np.isclose(one, other, rtol=SAME_SHARE, atol=SAME_TIES * resolution))
