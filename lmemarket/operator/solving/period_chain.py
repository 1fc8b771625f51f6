"""Clearing of periods that nothing links: one small LP, warm-started from each to the next."""

import numpy as np

from lmemarket.market.arrays import Floats, Ints, sum_by
from lmemarket.market.lp.dense_simplex import DenseSimplex
from lmemarket.market.lp.highs import DEVEX, FEASIBILITY_MW, LinearProgram
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Offer, pinned
from lmemarket.market.signals import Duals
from lmemarket.operator.solving import ties

LINES_PER_ROUND = 16
FEW_ISLANDS = 20  # more make the rows sparse, which suits HiGHS
# Every row slows every solve, so rows are dropped once this many have this share of room.
SLACK_ROWS, SLACK_SHARE = 16, 0.05


class Layer:
    """One objective, by period and movable variable, and its duals as they are found."""

    def __init__(self, network: Network, objective: Floats) -> None:
        self.network, self.objective = network, _by_period(objective)
        periods = len(self.objective)
        self.steady = bool((self.objective == self.objective[0]).all())
        self.finest = ties.finest_resolution(self.objective[0] if self.steady else objective)
        self.island = np.zeros((network.islands, periods))
        self.line = np.zeros((network.rows, periods))
        self.resolution = np.zeros(periods)

    def record(self, period: int, lines: Ints, duals: Floats) -> float:
        islands = self.network.islands
        self.island[:, period], self.line[lines, period] = duals[:islands], duals[islands:]
        self.resolution[period] = threshold = ties.resolution(self.finest, duals)
        return threshold

    def duals(self) -> Duals:
        return Duals(self.network.bus_duals(self.island, self.line), self.line, self.resolution)


class PeriodChain:
    """Columns are the variables that can move; rows are island balances, then overloaded lines.

    A line's row is its shift factors times the injections. It is added when a dispatch overloads
    the line, and kept for the periods that follow.
    """

    def __init__(self, network: Network, offer: Offer, limits: FlowLimits) -> None:
        plans, self.network = offer.plans, network
        self.moving = moving = plans.movable
        self.variables = variables = plans.variables.select(moving)
        self.lower, self.upper = _by_period(plans.lower[moving]), _by_period(plans.upper[moving])
        self.money = Layer(network, offer.cost_per_mwh[moving])
        self.carbon = Layer(network, offer.co2_t_per_mwh[moving])
        self.injection = variables.injection(network.buses)
        fixed = plans.variables.select(~moving).injection(network.buses) @ plans.lower[~moving]
        self.fixed_flow = network.flows(fixed)
        self.demand = -sum_by(network.island, fixed, network.islands)
        self.room_down = _by_period(limits.lower - self.fixed_flow)
        self.room_up = _by_period(limits.upper - self.fixed_flow)

        self.plan = plans.lower.copy()
        self.added_flow = np.zeros(self.room_up.shape)
        self.basic = np.zeros(plans.lower.shape, dtype=bool)
        self.binding = np.zeros(limits.lower.shape, dtype=bool)

        self.lines: Ints = np.empty(0, dtype=np.intp)
        self.matrix = np.zeros((network.islands, len(variables)))
        each = np.arange(len(variables))[:, None]
        np.add.at(self.matrix, (network.island[variables.bus], each), variables.gain)
        self.program: LinearProgram | DenseSimplex = DenseSimplex(len(variables))
        one_sided = np.isinf(limits.lower) != np.isinf(limits.upper)
        bounded = np.isfinite(self.upper - self.lower).all() and not one_sided.any()
        if not bounded or network.islands > FEW_ISLANDS:
            self.program = LinearProgram(**DEVEX)
            self.program.add_columns(np.zeros(len(variables)), self.lower[0], self.upper[0])
        self.program.add_dense_rows(self.demand[:, 0], self.demand[:, 0], self.matrix)
        self._in_force: Layer | None = None

    def clear(self, period: int) -> None:
        """Minimise cost and then, among the cheapest dispatches, emissions."""
        plan, money_duals = self._minimise_cost(period)
        money_tie = self.money.record(period, self.lines, money_duals)
        duals = self.program.duals_of_basis(self.carbon.objective[period])
        carbon_tie = ties.resolution(self.carbon.finest, duals) / 10

        # Columns and rows alike. Only what ties in money may move, and mostly nothing gains by it.
        money = np.append(self.money.objective[period] - money_duals @ self.matrix, money_duals)
        carbon = np.append(self.carbon.objective[period] - duals @ self.matrix, duals)
        open_to_carbon = (np.abs(money) <= money_tie) & (np.abs(carbon) > carbon_tie)
        if open_to_carbon.any():
            row_lower, row_upper = self._row_bounds(period)
            lower = np.append(self.lower[period], row_lower)
            lower, upper = pinned(lower, np.append(self.upper[period], row_upper), money, money_tie)
            value = np.append(plan, self.matrix @ plan)
            if (ties.would_move(carbon, value, lower, upper, carbon_tie) & (lower < upper)).any():
                self.program.set_column_bounds(lower[: len(plan)], upper[: len(plan)])
                self.program.set_row_bounds(lower[len(plan) :], upper[len(plan) :])
                plan, duals = self._minimise(self.carbon, period)
        self.carbon.record(period, self.lines, duals)
        self.plan[self.moving, period] = plan

    def find_cheapest(self, period: int) -> None:
        """Minimise cost alone, and note the basis, as a start for a larger LP."""
        self.plan[self.moving, period], duals = self._minimise_cost(period)
        self.money.record(period, self.lines, duals)
        self.basic[self.moving, period], rows = self.program.basic_masks()
        self.binding[self.lines, period] = ~rows[self.network.islands :]

    def flow(self) -> Floats:
        return self.fixed_flow + self.added_flow.T

    def _minimise_cost(self, period: int) -> tuple[Floats, Floats]:
        if period:
            self._drop_slack_lines(period - 1)
        self.program.set_column_bounds(self.lower[period], self.upper[period])
        self.program.set_row_bounds(*self._row_bounds(period))
        return self._minimise(self.money, period)

    def _minimise(self, layer: Layer, period: int) -> tuple[Floats, Floats]:
        if layer is not self._in_force or not layer.steady:
            self.program.set_cost(layer.objective[period], layer.finest)
            self._in_force = layer
        down, up = self.room_down[period], self.room_up[period]
        while True:
            plan, duals = self.program.solve()
            self.added_flow[period] = flow = self.network.flow_change(self.injection @ plan)
            excess = np.maximum(down - flow, flow - up)
            excess[self.lines] = 0.0
            overloaded = (excess > FEASIBILITY_MW / 10).nonzero()[0]
            if len(overloaded) == 0:
                return plan, duals
            most = max(LINES_PER_ROUND, len(self.lines) // 2)
            worst = overloaded[np.argsort(-excess[overloaded], kind="stable")[:most]]
            rows = self.variables.value(self.network.shift_factors(worst).T).T
            self.program.add_dense_rows(down[worst], up[worst], rows)
            self.lines = np.concatenate([self.lines, worst])
            self.matrix = np.concatenate([self.matrix, rows])

    def _drop_slack_lines(self, period: int) -> None:
        down, up = self.room_down[period, self.lines], self.room_up[period, self.lines]
        flow = self.added_flow[period, self.lines]
        slack = np.minimum(flow - down, up - flow) > SLACK_SHARE * (up - down) + FEASIBILITY_MW
        if np.count_nonzero(slack) >= SLACK_ROWS:
            rows = self.network.islands + np.flatnonzero(slack)
            self.program.delete_rows(rows)
            self.lines, self.matrix = self.lines[~slack], np.delete(self.matrix, rows, axis=0)

    def _row_bounds(self, period: int) -> tuple[Floats, Floats]:
        demand = self.demand[:, period]
        return (
            np.concatenate([demand, self.room_down[period, self.lines]]),
            np.concatenate([demand, self.room_up[period, self.lines]]),
        )


def _by_period(values: Floats) -> Floats:
    """Transposed, so that each period's values lie together in memory."""
    return np.ascontiguousarray(values.T)
