"""A committable generator's physics. u is on, v a start and w a stop, each between 0 and 1.

Without ramps these rows are the convex hull of a unit's whole-number plans (Rajan and Takriti,
2005), so they serve for the relaxation and for the MIP alike.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from lmemarket.agents.availability import forced_moves, forced_out
from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools, Floats, Ints, Matrix, matrix, sum_by
from lmemarket.market.grid import Generators
from lmemarket.market.plans import SWITCHES, Constraints, Offer, Plans, Role, Variables
from lmemarket.market.window import Window

ROUNDING = 1e-9  # of a period
# Over all units: the periods that are remembered, and the terms of a window's minimum times.
MOST_HISTORY, MOST_TERMS = 5_000_000, 20_000_000


@dataclass(frozen=True)
class History:
    """Committable unit × period, the latest last: as far back as any minimum time reaches."""

    on: Floats
    starts: Floats
    stops: Floats

    @classmethod
    def initial(cls, units: Generators, hours: float) -> "History":
        which = units.committable
        longest = _periods(np.maximum(units.min_up_h, units.min_down_h)[which], hours).max(
            initial=1
        )
        on = np.outer(units.initially_on[which], np.ones(longest)).astype(float)
        ago = np.maximum(np.floor(units.initial_h[which, None] / hours + ROUNDING), 1)
        switched = np.arange(longest, 0, -1) == ago
        return cls(on, switched * on, switched * (1 - on))

    def after(self, variables: Variables, plan: Floats) -> "History":
        kept = self.on.shape[1]
        pairs = zip(vars(self).values(), SWITCHES, strict=True)
        return History(
            *(np.hstack([old, plan[variables.role == role]])[:, -kept:] for old, role in pairs)
        )

    def recent_starts(self) -> Floats:
        """The sums of the last 0, 1, 2, ... periods' starts, less any that an outage has ended."""
        started = _latest_sums(self.starts)
        lasted = np.minimum.accumulate(self.on[:, ::-1] + started[:, :-1], axis=1)
        started[:, 1:] = np.minimum(started[:, 1:], lasted)
        return started


def check_minimum_times(units: Generators, period_hours: float, cleared_periods: int) -> None:
    """Raises InputError where they span more periods than memory can hold."""
    names, hours = units.name[units.committable], np.array([units.min_up_h, units.min_down_h])
    hours = hours[:, units.committable]
    length = _periods(hours, period_hours)
    terms = cleared_periods * (np.minimum(length, cleared_periods) - 1).sum()
    remembered = len(names) * length.max(initial=0)
    if remembered > MOST_HISTORY or terms > MOST_TERMS:
        way, unit = np.unravel_index(hours.argmax(), hours.shape)
        raise InputError(
            f"generators, {('min_up_h', 'min_down_h')[way]} of {names[unit]!r}: "
            f"{hours[way, unit]:g} h is {length[way, unit]:,} periods, too many to hold in memory. "
            "Shorten it, or use longer periods"
            + ("." if remembered > MOST_HISTORY else " or a shorter window.")
        )


def committable(
    offer: Offer,
    units: Generators,
    first: int,
    window: Window,
    history: History,
    previous_mw: Floats | None,
) -> Offer:
    """The offer of units that are always on, with the committable ones free to stop."""
    which, hours, periods = np.flatnonzero(units.committable), window.period_hours, window.periods
    plans, zero = offer.plans, np.zeros((len(which), periods))
    is_block = (plans.variables.role == Role.OUTPUT) & np.isin(plans.variables.agent, first + which)
    lower = np.where(is_block[:, None], np.minimum(plans.lower, 0.0), plans.lower)
    upper = np.where(is_block[:, None], np.maximum(plans.upper, 0.0), plans.upper)

    def switch(role: Role, cost: Floats, tonnes: Floats, per_h: float = 1.0) -> Offer:
        variables = Variables.at(first + which, role, units.bus[which], 0.0)
        rates = (zero + each[which, None] / per_h for each in (cost, tonnes))
        return Offer(Plans.box(variables, zero, zero + 1), next(rates), next(rates))

    offer = Offer.join([
        replace(offer, plans=replace(plans, lower=lower, upper=upper)),
        switch(Role.ON, units.fixed_cost_per_h, units.fixed_co2_t_per_h),
        switch(Role.START, units.start_cost, units.start_co2_t, hours),
        switch(Role.STOP, units.stop_cost, np.zeros(len(units)), hours),
    ])  # fmt: skip
    rows = _Rows(offer.plans, first + which)
    block = np.flatnonzero(is_block)
    unit = np.searchsorted(first + which, plans.variables.agent[block])
    rows.hold_blocks(block, unit, plans.lower[block], plans.upper[block])
    up, down = (_periods(each[which], hours) for each in (units.min_up_h, units.min_down_h))
    out = forced_out(units, window)[which]
    rows.switch(history, up, down, out)

    least, most = (sum_by(unit, each[block], len(which)) for each in (plans.lower, plans.upper))
    before = (
        np.where(history.on[:, -1] == 0, 0.0, units.initial_mw[which])
        if previous_mw is None
        else previous_mw[which]
    )
    # A unit that was partly on opens from the output of the part that was.
    was_on, running = history.on[:, -1], np.full(len(units), np.nan)
    running[which] = before / np.where(was_on > ROUNDING, was_on, np.nan)
    rise, fall = (each[which] for each in forced_moves(units, window, running))
    for sign, ramp, step, forced in (
        (1.0, units.ramp_up_mw_per_h, units.start_ramp_mw, (rise, zero)),
        (-1.0, units.ramp_down_mw_per_h, units.stop_ramp_mw, (fall, out * (most + fall))),
    ):
        ramp, step = ramp[which, None] * hours, step[which, None]
        step = np.where(np.isnan(step), np.maximum(least, ramp), step)
        limited = np.isfinite(ramp) | np.isfinite(step)
        size = np.abs([least, most]).sum(axis=0).max(axis=1)
        furthest = 2 * np.fmax(size, np.fmax(np.abs(before), np.abs(running[which])))[:, None]
        ramp, step = (
            np.maximum(np.minimum(own, furthest), must)
            for own, must in zip((ramp, step), forced, strict=True)
        )
        rows.ramp(block, unit, sign, ramp, step, limited, before)
    return replace(offer, plans=rows.plans)


def switches(on: Floats, history: History) -> Floats:
    """The u, v and w of a schedule, one above the other."""
    change = np.diff(on, prepend=history.on[:, -1:], axis=1)
    return np.vstack([on, np.maximum(change, 0.0), np.maximum(-change, 0.0)])


class _Rows:
    def __init__(self, plans: Plans, agent: Ints) -> None:
        self.plans, self.agent = plans, agent
        self.u, self.v, self.w = (np.flatnonzero(plans.variables.role == role) for role in SWITCHES)

    def hold_blocks(self, block: Ints, unit: Ints, lower: Floats, upper: Floats) -> None:
        """lower × u ≤ x ≤ upper × u, for each block."""
        for bound, sign in ((upper, 1.0), (lower, -1.0)):
            terms = self._term(block, sign) - self._term(self.u[unit], sign * bound)
            needed = (bound != 0) | (lower > upper)
            self._add(self.agent[unit], terms, -np.inf, np.zeros(bound.shape), needed)

    def switch(self, history: History, up: Ints, down: Ints, out: Bools) -> None:
        """u[t] − u[t−1] = v − w. Recent starts sum to at most u, and recent stops to 1 − u.

        Once a unit is forced `out`, its earlier starts no longer count.
        """
        opening = np.zeros((len(self.u), self.plans.periods))
        opening[:, 0] = history.on[:, -1]
        change = self._term(self.u, 1.0) - self._term(self.u, 1.0, lag=1)
        self._add(
            self.agent, change - self._term(self.v, 1.0) + self._term(self.w, 1.0), opening, opening
        )
        period = np.arange(self.plans.periods)
        since = np.maximum.accumulate(np.where(out, period, -up[:, None]), axis=1)
        for event, recent, length, sign in (
            (self.v, history.recent_starts(), np.minimum(up[:, None], period + 1 - since), -1.0),
            (self.w, _latest_sums(history.stops), down[:, None], 1.0),
        ):
            terms = self._term(self.u, sign) + self._sums(event, np.minimum(length, period + 1))
            # An event k periods before the window counts in period t while t + k < length.
            reach = np.maximum(length - 1 - period, 0)
            self._add(
                self.agent, terms, -np.inf, max(sign, 0.0) - np.take_along_axis(recent, reach, 1)
            )

    def ramp(
        self,
        block: Ints,
        unit: Ints,
        sign: float,
        ramp: Floats,
        step: Floats,
        limited: Bools,
        before: Floats,
    ) -> None:
        """±(P[t] − P[t−1]) ≤ ramp × (u − v) + step × (v for a rise, and w for a fall)."""
        periods = self.plans.periods
        applies = limited.copy()
        applies[:, 0] &= ~np.isnan(before)
        by_unit = sparse.kron(
            matrix(1.0, unit, np.arange(len(block)), (len(self.u), len(block))),
            sparse.eye_array(periods),
        )
        terms = by_unit @ (self._term(block, sign) - self._term(block, sign, lag=1))
        terms += self._term(self.v, ramp) - self._term(self.u, ramp)
        terms -= self._term(self.v if sign > 0 else self.w, step)
        upper = np.zeros(applies.shape)
        upper[:, 0] = sign * np.nan_to_num(before)
        self._add(self.agent, terms, -np.inf, upper, applies)

    def _term(self, variable: Ints, weight: Floats | float, lag: int = 0) -> Matrix:
        """A row for each of these variables and each period: weight × its value `lag` earlier."""
        periods = self.plans.periods
        row = np.arange(len(variable) * periods).reshape(-1, periods)
        column = variable[:, None] * periods + np.arange(periods - lag)
        weights = np.broadcast_to(weight, row.shape)[:, lag:]
        return matrix(weights, row[:, lag:], column, (row.size, self.plans.lower.size))

    def _sums(self, variable: Ints, count: Ints) -> Matrix:
        """A row for each of these variables and each period: the sum of its last `count` values."""
        last = (variable[:, None] * self.plans.periods + np.arange(self.plans.periods)).ravel()
        row = np.repeat(np.arange(len(last)), count.ravel())
        lag = np.arange(len(row)) - (count.cumsum() - count.ravel())[row]
        return matrix(1.0, row, last[row] - lag, (len(last), self.plans.lower.size))

    def _add(
        self,
        agent: Ints,
        terms: Matrix,
        lower: Floats | float,
        upper: Floats,
        needed: Bools | bool = True,
    ) -> None:
        kept = np.flatnonzero(np.broadcast_to(needed, upper.shape))
        terms = sparse.csr_array(terms)[kept]
        terms.eliminate_zeros()
        lower = np.broadcast_to(lower, upper.shape).ravel()
        agent = np.repeat(agent, upper.shape[1])
        self.plans = self.plans.with_rows(
            Constraints(agent[kept], terms, lower[kept], upper.ravel()[kept])
        )


def _latest_sums(events: Floats) -> Floats:
    return np.column_stack([np.zeros(len(events)), events[:, ::-1].cumsum(axis=1)])


def _periods(hours: Floats, period_hours: float) -> Ints:
    return np.maximum(np.ceil(hours / period_hours - ROUNDING), 1).astype(np.intp)
