"""Into a case's working units, and back.

Amounts are divided by their unit, and so is the objective by the unit of MW. A bus's signals, and
the margin of whatever is in MW, therefore stay as they are.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, singledispatch, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from scipy import sparse

from lmemarket.market.arrays import Floats
from lmemarket.market.dispatch import Answers, Balance, Clearing, Dispatch, Response
from lmemarket.market.monitor import Monitor
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Offer, Plans
from lmemarket.market.signals import Duals, Signals
from lmemarket.market.units import ORDINARY
from lmemarket.market.verdicts import Verdict

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Conversion:
    """Call it on anything that goes with these plans. A bare array is taken for a plan."""

    plans: Plans  # in the case's own units
    power: int = -1  # of each unit: −1 on the way in, and 1 on the way back

    def __call__(self, value: Value) -> Value:
        result: Value = value if self.plans.variables.units.ordinary else converted(value, self)
        return result

    @property
    def back(self) -> "Conversion":
        return Conversion(self.plans, -self.power)

    @property
    def mw(self) -> float:
        """What a MW is multiplied by. The next three are like it."""
        return self.plans.variables.units.mw**self.power

    def nodes(self, count: int) -> Floats:
        return self.plans.variables.units.at_nodes(count) ** self.power

    @cached_property
    def variables(self) -> Floats:
        return self.plans.variables.unit[:, None] ** self.power

    @cached_property
    def rows(self) -> Floats:
        """An agent's own row is in tonnes or MW if any of its variables is, and else a count."""
        variables, terms = self.plans.variables, abs(self.plans.constraints.matrix)
        units = variables.units

        def has(marked: Any) -> Any:
            return terms @ np.repeat(marked, self.plans.periods).astype(float) > 0

        counts = has(variables.counts) & ~has(~variables.counts)
        unit = np.where(has(variables.tonnes), units.mw * units.t_per_mwh, units.mw)
        return np.where(counts, 1.0, unit) ** self.power

    def per_unit(self, values: Floats, degree: int = 1) -> Floats:
        """Costs, rates or margins of each variable; with a degree of 2, of its square."""
        return values * (self.mw / self.variables**degree)


def in_working_units(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Convert the arguments, of which one is plans or has them, and convert the result back."""

    @wraps(function)
    def converting(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        held = (getattr(each, "plans", each) for each in args)
        plans = next(each for each in held if isinstance(each, Plans))
        if plans.variables.units.ordinary:
            return function(*args, **kwargs)
        into = Conversion(plans)
        named: Any = {name: into(value) for name, value in kwargs.items()}
        return into.back(function(*into(args), **named))

    return converting


@singledispatch
def converted(value: Any, by: Conversion) -> Any:
    """What has no unit stays as it is. A type that has one registers its own rule."""
    return value


def by_field(value: Any, by: Conversion) -> Any:
    """The rule for a dataclass whose fields all have rules."""
    return replace(value, **{f.name: by(getattr(value, f.name)) for f in fields(value) if f.init})


converted.register(Answers, by_field)


@converted.register(tuple)
@converted.register(list)
def _each(values: Any, by: Conversion) -> Any:
    return type(values)(map(by, values))


@converted.register(np.ndarray)
def _plan(plan: Floats, by: Conversion) -> Floats:
    return plan * by.variables


@converted.register
def _plans(plans: Plans, by: Conversion) -> Plans:
    variables, own = plans.variables, plans.constraints
    at_ends = by.nodes(int(variables.bus.max(initial=0)) + 1)[variables.bus]
    units = ORDINARY if by.power < 0 else by.plans.variables.units
    variables = replace(variables, gain=variables.gain * at_ends / by.variables, units=units)
    if own:
        terms = sparse.csr_array(own.matrix, copy=True)
        terms.data *= np.repeat(by.rows, np.diff(terms.indptr))
        terms.data /= by.variables[terms.indices // plans.periods, 0]
        own = replace(own, matrix=terms, lower=own.lower * by.rows, upper=own.upper * by.rows)
    return Plans(variables, by(plans.lower), by(plans.upper), own)


@converted.register
def _offer(offer: Offer, by: Conversion) -> Offer:
    quadratic = offer.quadratic_cost
    return replace(
        offer,
        plans=by(offer.plans),
        cost_per_mwh=by.per_unit(offer.cost_per_mwh),
        co2_t_per_mwh=by.per_unit(offer.co2_t_per_mwh),
        quadratic_cost=None if quadratic is None else by.per_unit(quadratic, 2),
    )


@converted.register
def _network(network: Network, by: Conversion) -> Network:
    return network.scaled(by.mw)


@converted.register
def _limits(limits: FlowLimits, by: Conversion) -> FlowLimits:
    return FlowLimits(limits.lower * by.mw, limits.upper * by.mw)


@converted.register
def _monitor(monitor: Monitor, by: Conversion) -> Monitor:
    """Its relief has no bound and a price for each MW, so it is the same in any units."""
    return replace(monitor, network=by(monitor.network), limits=by(monitor.limits))


@converted.register
def _dispatch(dispatch: Dispatch, by: Conversion) -> Dispatch:
    return Dispatch(by(dispatch.plan), dispatch.flow * by.mw)


@converted.register
def _duals(duals: Duals, by: Conversion) -> Duals:
    own = duals.own * by.mw / by.rows if len(duals.own) else duals.own
    return replace(duals, bus=duals.bus * (by.mw / by.nodes(len(duals.bus)))[:, None], own=own)


@converted.register
def _signals(signals: Signals, by: Conversion) -> Signals:
    return replace(signals, money=by(signals.money), carbon=by(signals.carbon))


@converted.register
def _clearing(clearing: Clearing, by: Conversion) -> Clearing:
    return replace(clearing, dispatch=by(clearing.dispatch), signals=by(clearing.signals))


@converted.register
def _response(response: Response, by: Conversion) -> Response:
    return replace(
        response, plans=by(response.plans), best=by(response.best), leeway=by(response.leeway)
    )


@converted.register
def _balance(balance: Balance, by: Conversion) -> Balance:
    short = balance.imbalance_mw
    short = None if short is None else short * by.nodes(len(short))[:, None]
    return Balance(by(balance.dispatch), short)


@converted.register
def _verdict(verdict: Verdict, by: Conversion) -> Verdict:
    gaps = dict(verdict.gaps)
    for name, gap in verdict.gaps.items():
        if gap.unit in ("MW", "$", "t"):
            tolerance = gap.tolerance and gap.tolerance * by.mw
            gaps[name] = replace(gap, size=gap.size * by.mw, tolerance=tolerance)
    return replace(verdict, gaps=gaps)
