"""All that has a limit in a window, laid out in one vector.

The quantities are the entries of the plan, then the agents' own constraints, then the flows.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse

from lmemarket.market.arrays import Bools, Floats, Ints, Matrix, clip
from lmemarket.market.conversion import by_field, converted
from lmemarket.market.dispatch import Dispatch
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Plans, Variables, pinned
from lmemarket.market.signals import Duals

AT_LIMIT_MW = 1e-8

Values = TypeVar("Values", Floats, Bools)


@dataclass(frozen=True)
class Quantities:
    network: Network
    plans: Plans
    limits: FlowLimits

    @property
    def first_constraint(self) -> int:
        return int(self.plans.lower.size)

    @property
    def first_flow(self) -> int:
        return self.first_constraint + len(self.plans.constraints)

    @property
    def balances(self) -> int:
        return self.network.islands * self.plans.periods

    @cached_property
    def lower(self) -> Floats:
        return joined(self.plans.lower, self.plans.constraints.lower, self.limits.lower)

    @cached_property
    def upper(self) -> Floats:
        return joined(self.plans.upper, self.plans.constraints.upper, self.limits.upper)

    @cached_property
    def injection(self) -> Matrix:
        return self.plans.variables.injection(self.network.buses)

    def of(self, dispatch: Dispatch) -> Floats:
        own = self.plans.constraints.matrix @ dispatch.plan.ravel()
        return joined(dispatch.plan, own, dispatch.flow)

    def placed(self, dispatch: Dispatch) -> Floats:
        """A feasible dispatch's quantities, with none left outside its bounds by rounding."""
        return np.clip(self.of(dispatch), self.lower, self.upper)

    def held(self, dispatch: Dispatch) -> Dispatch:
        """Likewise, for the plan and the flows alone."""
        plan = clip(dispatch.plan, self.plans.lower, self.plans.upper)
        return Dispatch(plan, clip(dispatch.flow, self.limits.lower, self.limits.upper))

    def of_change(self, plan: Floats) -> Floats:
        """What a change of plan does to every quantity."""
        return self.of(Dispatch(plan, self.network.flow_change(self.injection @ plan)))

    def plan_in(self, values: Values) -> Values:
        return values[: self.first_constraint].reshape(self.plans.lower.shape)

    def flow_in(self, values: Values) -> Values:
        return values[self.first_flow :].reshape(self.limits.lower.shape)

    def dispatch(self, values: Floats) -> Dispatch:
        return Dispatch(self.plan_in(values), self.flow_in(values))

    def room(self, values: Floats, near: float = AT_LIMIT_MW) -> tuple[Bools, Bools]:
        """Which quantities can fall, and which can rise."""
        return values > self.lower + near, values < self.upper - near

    def margins(self, objective: Floats, duals: Duals) -> Floats:
        """Each quantity's reduced cost. A row's is its dual."""
        return joined(self._plan_margins(objective, duals), duals.own, duals.line)

    def _plan_margins(self, objective: Floats, duals: Duals) -> Floats:
        margin = objective - self.plans.variables.value(duals.bus)
        if own := self.plans.constraints:
            margin -= (own.matrix.T @ duals.own).reshape(margin.shape)
        return margin

    def tie(self, duals: Duals) -> Floats | float:
        """The size of a tie in each quantity's margin. Linked periods have one for all."""
        if self.plans.constraints:
            return float(duals.resolution.max())
        return np.tile(duals.resolution, len(self.lower) // self.plans.periods)

    def best(self, objective: Floats, duals: Duals) -> "Quantities":
        """Narrowed to where the objective is least, given its optimal duals."""
        plans, own = self.plans, self.plans.constraints
        tie = duals.resolution.max() if own else duals.resolution
        bounds = pinned(plans.lower, plans.upper, self._plan_margins(objective, duals), tie)
        if own:
            lower, upper = pinned(own.lower, own.upper, duals.own, tie)
            own = replace(own, lower=lower, upper=upper)
        limits = self.limits.pinned(duals.line, tie)
        return Quantities(self.network, Plans(plans.variables, *bounds, own), limits)

    def rows(self, chosen: Ints, entries: Ints) -> Matrix:
        """The balances, then these constraints and flows in rising order, by these plan entries."""
        variables, periods = self.plans.variables, self.plans.periods
        own, flows = np.split(chosen, [np.searchsorted(chosen, self.first_flow)])
        at = np.divmod(entries, periods)
        parts = [balance_rows(self.network, variables, periods, *at).tocsr()]
        if len(own):
            parts.append(self.plans.constraints.matrix[own - self.first_constraint][:, entries])
        if len(flows):
            lines = np.divmod(flows - self.first_flow, periods)
            parts.append(flow_rows(self.network, variables, periods, lines, at))
        rows = sparse.vstack(parts, format="csr") if len(parts) > 1 else parts[0]
        rows.eliminate_zeros()
        return rows

    def duals(self, chosen: Ints, row_duals: Floats, resolution: Floats) -> Duals:
        """The signals that duals of `rows(chosen)` stand for."""
        flat = np.zeros(len(self.lower))
        flat[chosen] = row_duals[self.balances :]
        line, own = self.flow_in(flat), flat[self.first_constraint : self.first_flow]
        islands = row_duals[: self.balances].reshape(self.network.islands, -1)
        return Duals(self.network.bus_duals(islands, line), line, resolution, own)

    def row_duals(self, chosen: Ints, duals: Duals) -> Floats:
        """The reverse. No line's dual reaches an island's reference bus."""
        flat = joined(duals.own, duals.line)
        return joined(duals.bus[self.network.references], flat[chosen - self.first_constraint])


converted.register(Quantities, by_field)


def joined(*parts: Floats) -> Floats:
    return np.concatenate([part.ravel() for part in parts])


def balance_rows(
    network: Network, variables: Variables, periods: int, variable: Ints, period: Ints
) -> Matrix:
    """What each of these variables, in its period, injects into each island in each period."""
    gain = variables.gain[variable]
    column, end = np.nonzero(gain)
    row = network.island[variables.bus[variable[column], end]] * periods + period[column]
    start = np.searchsorted(column, np.arange(len(variable) + 1))
    shape = (network.islands * periods, len(variable))
    rows = sparse.csc_array((gain[column, end], row, start), shape=shape)
    rows.sum_duplicates()
    return rows


def flow_rows(
    network: Network,
    variables: Variables,
    periods: int,
    flows: tuple[Ints, Ints],
    columns: tuple[Ints, Ints],
) -> Matrix:
    """The flow on each (line, period) per unit of each (variable, period)."""
    (line, period), (variable, variable_period) = flows, columns
    if len(line) == 0 or len(variable) == 0:
        return sparse.csr_array((len(line), len(variable)))
    injects = np.flatnonzero(variables.gain[variable].any(axis=1))
    by_period = injects[np.argsort(variable_period[injects], kind="stable")]
    first = np.searchsorted(variable_period[by_period], np.arange(periods + 1))
    count = np.diff(first)[period]
    start = np.concatenate([[0], np.cumsum(count)])
    position = by_period[np.arange(start[-1]) + np.repeat(first[period] - start[:-1], count)]

    distinct_lines, line_slot = np.unique(line, return_inverse=True)
    distinct, slot = np.unique(variable, return_inverse=True)
    table = variables.select(distinct).value(network.shift_factors(distinct_lines).T)
    values = table[slot[position], np.repeat(line_slot, count)]
    return sparse.csr_array((values, position, start), shape=(len(line), len(variable)))
