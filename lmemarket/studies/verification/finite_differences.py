"""Signals against the problem itself: change one bus's demand a little, and clear again.

Cost is convex in demand, so (LMP, LME) going down ≤ the published pair ≤ (LMP, LME) going up,
lexicographically. Away from a kink all three are the same.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.market.checks import RELATIVE_TOLERANCE
from lmemarket.market.conversion import Conversion
from lmemarket.market.dispatch import Clearing
from lmemarket.market.grid import Grid
from lmemarket.market.lp.highs import FEASIBILITY_MW, Infeasible
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Offer, Plans, Role, Variables
from lmemarket.market.signals import Signals
from lmemarket.market.units import Units
from lmemarket.market.verdicts import Gap, Verdict
from lmemarket.operator.clearing import clear, optimum

STEP_MW = 0.1
# A step that passes a breakpoint mixes two slopes, so one that disagrees is tried again, shorter.
SHORTER = (1.0, 0.1, 0.01)
CARBON_STEP = 1e-5  # of a typical cost over a typical rate


@dataclass(frozen=True)
class Slope:
    """Per MWh of demand, and how far rounding may have moved it."""

    value: float
    rounding: float


Sides = dict[int, Slope]  # −1 for less demand, and 1 for more


class FiniteDifferences:
    """`offer` counts any carbon price as money, and so must the price that is judged."""

    def __init__(self, network: Network, offer: Offer, limits: FlowLimits) -> None:
        self.network, self.offer, self.limits = network, offer, limits

    @cached_property
    def base(self) -> Clearing:
        return optimum(self.network, self.offer, self.limits)

    def verdict(
        self, bus: int, period: int, signals: tuple[float, float], step_mw: float, where: str
    ) -> Verdict:
        """`signals` are the price and the LME that were published there."""
        if not self.offer.plans.variables.units.ordinary:
            into = Conversion(self.offer.plans)
            node = into.nodes(bus + 1)[bus]
            working = FiniteDifferences(*into((self.network, self.offer, self.limits)))
            signals = signals[0] * into.mw / node, signals[1] * into.mw / node
            return working.verdict(bus, period, signals, step_mw * node, where)
        if self.offer.plans.periods > 1 and not self.offer.plans.constraints:
            when = slice(period, period + 1)
            alone = FiniteDifferences(
                self.network, self.offer.during(when), self.limits.during(when)
            )
            return alone.verdict(bus, 0, signals, step_mw, where)
        for share in SHORTER:
            sides = {sign: self._slopes(bus, period, sign * share * step_mw) for sign in (-1, 1)}
            verdict = between(signals, sides, self.offer.quadratic_cost is not None, where)
            if verdict.holds:
                return verdict
        if self.offer.quadratic_cost is not None and verdict.gaps["lmp"].holds:
            by_price = _outside(signals[1], self._by_carbon_price(bus, period), "t/MWh", where)
            if by_price.holds:
                return Verdict.of(lmp=verdict.gaps["lmp"], lme=by_price)
        return verdict

    def _by_carbon_price(self, bus: int, period: int) -> Sides:
        """How fast the price rises with a carbon price.

        That is the LME too. Only where several curves are just at their limits can it differ from
        both slopes in demand, and no one set of signals then has every bus's slope.
        """
        signals = self.base.signals
        step = CARBON_STEP * float(signals.money.resolution.max() / signals.carbon.resolution.max())
        before, after = (
            clear(self.network, self.offer.with_carbon_price(price), self.limits).signals.money
            for price in (0.0, step)
        )
        change = float(after.bus[bus, period] - before.bus[bus, period])
        return dict.fromkeys((-1, 1), Slope(change / step, float(after.resolution[period]) / step))

    def _slopes(self, bus: int, period: int, step_mw: float) -> list[Slope]:
        """Of cost, less the curves' q × change², and of emissions; none if that is infeasible."""
        offer, before, signals = self.offer, self.base.dispatch.plan, self.base.signals
        zero = np.zeros((1, offer.plans.periods))
        demand = zero.copy()
        demand[0, period] = step_mw
        load = Variables.at(np.array([0]), Role.DEMAND, np.array([bus]), -1.0)
        more = Offer.join([offer, Offer(Plans.box(load, demand, demand), zero, zero)])
        try:
            change = optimum(self.network, more, self.limits).dispatch.plan[:-1] - before
        except Infeasible:
            return []
        return slopes_of(offer, before, change, signals, step_mw)


def step_of(grid: Grid) -> float:
    """A hundredth of the demand, where that is less than the usual step."""
    peak = np.append(np.abs(grid.profiles).max(axis=1, initial=0.0), 1.0)[grid.loads.profile]
    usual = STEP_MW * Units.of(grid).mw
    return min(usual, float(np.abs(grid.loads.mw * peak).sum()) / 100) or usual


def slopes_of(
    offer: Offer, before: Floats, change: Floats, signals: Signals, step_mw: float
) -> list[Slope]:
    """Of cost and of emissions, where a step in demand makes this change to a plan."""
    into, slopes = Conversion(offer.plans), []
    offer, before, change = into((offer, before, change))
    step_mw *= into.mw
    for per_mwh, duals in (
        (offer.cost_between(before, before), signals.money),
        (offer.co2_t_per_mwh, signals.carbon),
    ):
        rounding = ((RELATIVE_TOLERANCE * np.abs(per_mwh) + duals.resolution) * abs(change)).sum()
        rounding += FEASIBILITY_MW / 100 * np.abs(per_mwh[offer.plans.movable]).max(initial=0.0)
        slopes.append(Slope(float((per_mwh * change).sum()) / step_mw, rounding / abs(step_mw)))
    return slopes


def matches(signals: tuple[float, float], slopes: list[Slope]) -> bool:
    """Whether one side's slopes are the signals themselves."""
    pairs = zip(slopes, signals, strict=False)
    return bool(slopes) and all(_same(slope, Slope(signal, 0.0)) for slope, signal in pairs)


def between(
    signals: tuple[float, float], sides: dict[int, list[Slope]], curved: bool, where: str
) -> Verdict:
    """Whether the signals lie between the sides' slopes. An infeasible side has none."""
    money, carbon = ({s: each[layer] for s, each in sides.items() if each} for layer in (0, 1))
    if len(money) < 2 or not _same(*money.values()):
        # Emissions bound the LME only on a side where the price is the published one.
        carbon = {s: carbon[s] for s in money if _same(money[s], Slope(signals[0], 0.0))}
    if curved and len(carbon) == 2:
        # A curve that is just at its limit can make emissions rise less steeply going up.
        carbon = dict(zip((-1, 1), sorted(carbon.values(), key=lambda s: s.value), strict=True))
    return Verdict.of(
        lmp=_outside(signals[0], money, "$/MWh", where),
        lme=_outside(signals[1], carbon, "t/MWh", where),
    )


def _same(one: Slope, other: Slope) -> bool:
    return abs(one.value - other.value) <= one.rounding + other.rounding


def _outside(signal: float, sides: Sides, unit: str, where: str) -> Gap:
    past = [max(sign * (signal - slope.value), 0.0) for sign, slope in sides.items()]
    rounding = max((slope.rounding for slope in sides.values()), default=0.0)
    found = " and ".join(f"{slope.value:.9g}" for _, slope in sorted(sides.items())) or "no bound"
    where += f": {signal:.9g} was published, and clearing again gives {found}"
    return Gap(float(max(past, default=0.0)), float(rounding), unit, where)
