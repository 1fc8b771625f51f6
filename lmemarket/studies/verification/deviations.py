"""Who would leave a feasible dispatch under given signals: first for money, then for carbon."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lmemarket.agents.best_response import best_plans
from lmemarket.market.arrays import Bools, Floats, Ints, sum_by
from lmemarket.market.checks import Measure
from lmemarket.market.dispatch import Dispatch
from lmemarket.market.network import Network
from lmemarket.market.plans import Plans, Role
from lmemarket.market.roster import Roster
from lmemarket.simulation.outcome import Outcome
from lmemarket.studies.verification.moves import (
    AT_LIMIT_MW,
    FAR_MW,
    NetworkProblem,
    best_move,
    endless,
    holding,
    moves_from,
    room,
)
from lmemarket.studies.verification.schedules import direction

COLUMNS = (
    "time", "kind", "name", "reason", "mw", "best_mw", "deviation_mw", "profit_gain",
    "carbon_gain_t", "limit",
)  # fmt: skip
GAINS = ("profit_gain", "carbon_gain_t")
# A line's signal is a difference of buses' signals, so it is known less well than they are.
LINE_TOLERANCES = 4


@dataclass(frozen=True)
class Layer:
    """Money or carbon under given signals. `exact` holds the operator's own."""

    exact: Measure
    signal: Floats  # bus × period
    tolerance: Floats  # by period

    @classmethod
    def of(cls, exact: Measure, signal: Floats, tolerance: float) -> "Layer":
        return cls(exact, signal, tolerance + exact.duals.resolution)

    @property
    def agrees(self) -> Bools:
        """Where the given signal is the operator's, to within the tolerance."""
        return np.abs(self.signal - self.exact.duals.bus) <= self.tolerance

    def margin(
        self, plans: Plans, before: Floats | float = 0.0, after: Floats | float = 0.0
    ) -> Floats:
        """What each variable loses per MWh that it moves between two plans."""
        return self.exact.between(before, after) - plans.variables.value(self.signal)


class Deviations:
    """`layers` is money alone, or money and then carbon."""

    def __init__(
        self, network: Network, roster: Roster, outcome: Outcome, layers: list[Layer], mw: float
    ) -> None:
        self.network, self.roster, self.outcome, self.layers = network, roster, outcome, layers
        self.least_mw = mw + 2 * AT_LIMIT_MW

    def at(self, dispatch: Dispatch) -> pd.DataFrame:
        """A row for each agent and period in which the agent's best plan is another."""
        parts = [self._of_participants(dispatch.plan), self._of_network(dispatch.flow)]
        table = pd.concat([part for part in parts if len(part)] or parts[:1])
        table["deviation_mw"] = table["best_mw"] - table["mw"]
        table = table.reindex(columns=list(COLUMNS))
        table["limit"] = table["limit"].astype(object).fillna("").astype(str)
        return table.sort_values("time", kind="stable", ignore_index=True)

    def _of_participants(self, plan: Floats) -> pd.DataFrame:
        plans, agents, money = self.outcome.truth.plans, self.roster.participants, self.layers[0]
        variables, window = plans.variables, self.outcome.window
        moves, margin = moves_from(plans, plan), money.margin(plans, plan, plan)
        for_money = best_move(moves, margin, money.tolerance, money.exact.quadratic)
        if money.exact.quadratic is not None:
            # Friction decides whether a unit would move along its curve, but not how far.
            leaves = (np.abs(for_money) > self.least_mw) & (money.exact.quadratic > 0)
            leaves = np.isin(variables.agent, variables.agent[leaves.any(axis=1)])[:, None]
            exact = best_move(moves, margin, money.exact.duals.resolution, money.exact.quadratic)
            moving = (np.abs(for_money) > self.least_mw) | plans.linked[:, None]
            for_money = np.where(leaves & moving, exact, for_money)
        move = for_money
        for carbon in self.layers[1:]:
            tied = self._among_ties(moves_from(plans, plan + for_money))
            move = for_money + best_move(tied, carbon.margin(plans), carbon.tolerance)
        agent, period, node = self._movers(move)

        def amount(values: Floats) -> Floats:
            power = direction(self.roster)[agent] * variables.net_mw(values, agents)[agent, period]
            for each in np.unique(node[node >= 0]).tolist():
                power = np.where(node == each, self._part_in(each, values)[agent, period], power)
            return power + 0.0

        mw, change, paid = amount(plan), amount(move), np.abs(amount(for_money)) > self.least_mw
        table = {
            "time": window.times[period],
            "kind": self.roster.kind[agent],
            "name": self.roster.name[agent],
            "reason": np.where(paid, "money", "carbon"),
            "mw": mw,
            "best_mw": mw + endless(change),
            "limit": np.where(node >= 0, self.outcome.monitor.node_names[node], ""),
        }
        for column, layer in zip(GAINS, self.layers, strict=False):
            gain = sum_by(variables.agent, -layer.margin(plans, plan, plan + move) * move, agents)[
                agent, period
            ]
            table[column] = _gain(gain * window.period_hours, change, layer.tolerance[period])
        return pd.DataFrame(table)

    def _movers(self, move: Floats) -> tuple[Ints, Ints, Ints]:
        """Agents and periods, with −1 where power changes, and else a reserve's or cap's node."""
        variables = self.outcome.truth.plans.variables
        nodes = np.append(-1, variables.bus[variables.role == Role.LIMIT, -1])
        changes = [variables.net_mw(move, self.roster.participants)]
        changes += [self._part_in(node, move) for node in nodes[1:].tolist()]
        moved = np.abs(changes) > self.least_mw
        agent, period = np.nonzero(moved.any(axis=0))
        return agent, period, nodes[moved.argmax(axis=0)[agent, period]]

    def _part_in(self, node: int, plan: Floats) -> Floats:
        """By agent: the reserve that it holds or takes, or what it counts for in a cap."""
        variables = self.outcome.truth.plans.variables
        gain = (variables.gain * (variables.bus == node)).sum(axis=1)
        gain = np.where(np.isin(variables.role, [Role.RESERVE, Role.LIMIT]), np.abs(gain), -gain)
        return sum_by(variables.agent, gain[:, None] * plan, self.roster.participants)

    def _among_ties(self, moves: Plans) -> Plans:
        """The moves that leave profit as it is.

        Rounding can make a tie of a real difference, and carbon must not decide those. So an agent
        that sees the operator's LMPs, rounded, has the ties of the exact ones; and for any other,
        a margin that the operator knows to be too fine for the tables is no tie either.
        """
        money, plans = self.layers[0], self.outcome.truth.plans
        own, bus = plans.constraints, plans.variables.bus

        def held(margin: Floats, resolution: Floats) -> Bools:
            """For each variable in each period, and then each row: is it fixed by profit?"""
            response = best_plans(plans, [(margin, resolution)], money.exact.quadratic)
            face, rows = response.plans, response.plans.constraints
            no_best = np.isin(plans.variables.agent, response.unbounded)[:, None]
            return np.append((face.lower == face.upper) | no_best, rows.lower == rows.upper)

        exact_margin = money.exact.per_mwh - money.exact.earned
        hold = held(exact_margin, money.exact.duals.resolution)
        if not money.agrees.all():
            differs = np.asarray(~money.agrees[bus].all(axis=1))
            differing = plans.variables.agent[differs.any(axis=1)]
            differs |= (plans.linked & np.isin(plans.variables.agent, differing))[:, None]
            too_fine = hold & ~held(exact_margin, 2 * money.tolerance)
            given = held(money.margin(plans), money.tolerance) | too_fine
            hold = np.where(np.append(differs, np.isin(own.agent, differing)), given, hold)
        return holding(moves, hold)

    def _of_network(self, flow: Floats) -> pd.DataFrame:
        """The network is one agent. Its row names the line whose flow it would change most."""
        window, rows = self.outcome.window, []
        if len(flow) == 0:
            return pd.DataFrame()
        problem = NetworkProblem(self.network)
        for period in range(window.periods):
            moves = self._network_moves(problem, flow[:, period], period)
            move = np.sum(moves, axis=0)
            size, lines = np.abs(move), len(self.network.lines)
            size[lines - self.network.spurs : lines] = 0.0
            line = int(size[: lines if size[:lines].max() > self.least_mw else None].argmax())
            if abs(move[line]) <= self.least_mw:
                continue
            row = {
                "time": window.times[period],
                "kind": "network",
                "name": self.outcome.monitor.row_name(line),
                "reason": "money" if np.abs(moves[0]).max() > self.least_mw else "carbon",
                "mw": flow[line, period],
                "best_mw": flow[line, period] + endless(move)[line],
            }
            for column, layer in zip(GAINS, self.layers, strict=False):
                gain = -(self.network.incidence @ layer.signal[:, period]) @ move
                tolerance = 2 * layer.tolerance[period]
                row[column] = float(_gain(gain * window.period_hours, move[line], tolerance))
            rows.append(row)
        return pd.DataFrame(rows)

    def _network_moves(self, problem: NetworkProblem, flow: Floats, period: int) -> list[Floats]:
        """Each layer's change of flows. The LP is spared where known duals prove that it is nil."""
        limits, moves = self.outcome.limits, []
        held, proven = np.zeros(len(flow), dtype=bool), True
        for layer in self.layers:
            down, up = room(limits.lower[:, period], limits.upper[:, period], flow)
            down[held] = up[held] = 0.0
            duals, tolerance = layer.exact.duals.line[:, period], float(layer.tolerance[period])
            priced = np.abs(duals) > layer.exact.duals.resolution[period]
            at_limits = not np.where(duals < 0, up, down)[priced].any()
            proven = proven and at_limits and bool(layer.agrees[:, period].all())
            if proven:
                move, held = np.zeros(len(flow)), priced
            else:
                move, own = problem.best_move(down, up, layer.signal[:, period], tolerance)
                too_fine = priced & (np.abs(duals) <= 2 * LINE_TOLERANCES * tolerance)
                held = (np.abs(own) > LINE_TOLERANCES * tolerance) | too_fine
                held |= np.abs(move).max() > FAR_MW / 10
            moves.append(move)
            flow = flow + move
        return moves


def _gain(gain: Floats, move: Floats, tolerance: Floats) -> Floats:
    """An endless move gains without end, but for a layer to which it makes no difference."""
    without_end = np.where(np.abs(gain) > tolerance * np.abs(move), np.copysign(np.inf, gain), 0.0)
    return np.where(np.isinf(endless(move)), without_end, gain) + 0.0
