"""A committable generator's physics. u is on, v a start and w a stop, each between 0 and 1.

Without ramps these rows are the convex hull of a unit's whole-number plans (Rajan and Takriti,
2005), so they serve for the relaxation and for the MIP alike.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from lmemarket.market.arrays import Bools, Floats, Ints, Matrix, matrix, sum_by
from lmemarket.market.grid import Generators
from lmemarket.market.plans import SWITCHES, Constraints, Offer, Plans, Role, Variables
from lmemarket.market.window import Window

ROUNDING = 1e-9  # of a period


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
    rows.switch(
        history, *(_periods(each[which], hours) for each in (units.min_up_h, units.min_down_h))
    )

    least, most = (sum_by(unit, each[block], len(which)) for each in (plans.lower, plans.upper))
    before = (
        np.where(history.on[:, -1] == 0, 0.0, units.initial_mw[which])
        if previous_mw is None
        else previous_mw[which]
    )
    for sign, ramp, step in (
        (1.0, units.ramp_up_mw_per_h, units.start_ramp_mw),
        (-1.0, units.ramp_down_mw_per_h, units.stop_ramp_mw),
    ):
        ramp, step = ramp[which, None] * hours, step[which, None]
        step = np.where(np.isnan(step), np.maximum(least, ramp), step)
        rows.ramp(block, unit, sign, ramp, step, np.abs([least, most]).sum(axis=0), before)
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

    def switch(self, history: History, up: Ints, down: Ints) -> None:
        """u[t] − u[t−1] = v − w. Recent starts sum to at most u, and recent stops to 1 − u."""
        opening = np.zeros((len(self.u), self.plans.periods))
        opening[:, 0] = history.on[:, -1]
        change = self._term(self.u, 1.0) - self._term(self.u, 1.0, lag=1)
        self._add(
            self.agent, change - self._term(self.v, 1.0) + self._term(self.w, 1.0), opening, opening
        )
        for event, past, length, sign in (
            (self.v, history.starts, up, -1.0),
            (self.w, history.stops, down, 1.0),
        ):
            terms = self._term(self.u, sign)
            for lag in range(min(length.max(), self.plans.periods)):
                terms += self._term(event, (lag < length)[:, None].astype(float), lag)
            # An event k periods before the window counts in period t while t + k < length.
            recent = np.column_stack([np.zeros(len(past)), past[:, ::-1].cumsum(axis=1)])
            reach = np.maximum(length[:, None] - 1 - np.arange(self.plans.periods), 0)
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
        size: Floats,
        before: Floats,
    ) -> None:
        """±(P[t] − P[t−1]) ≤ ramp × (u − v) + step × (v for a rise, and w for a fall)."""
        periods = self.plans.periods
        applies = np.broadcast_to(np.isfinite(ramp) | np.isfinite(step), size.shape).copy()
        applies[:, 0] &= ~np.isnan(before)
        furthest = 2 * np.maximum(size.max(axis=1), np.nan_to_num(np.abs(before)))[:, None]
        ramp, step = np.minimum(ramp, furthest), np.minimum(step, furthest)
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


def _periods(hours: Floats, period_hours: float) -> Ints:
    return np.maximum(np.ceil(hours / period_hours - ROUNDING), 1).astype(np.intp)
