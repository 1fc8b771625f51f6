"""The best move away from a dispatch, under signals that are known only to within a tolerance.

The tolerance is charged as friction on every MW moved. So an agent stays exactly when some signals
within the tolerance of the given ones make its plan a best one.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lmemarket.agents.best_response import curves_settled
from lmemarket.market.arrays import Bools, Floats, Matrix, sum_by
from lmemarket.market.lp.highs import DEVEX, Entries, LinearProgram
from lmemarket.market.network import Network
from lmemarket.market.plans import Plans

AT_LIMIT_MW = 1e-6
FAR_MW = 1e7  # stands for no limit, so that an endless gain still has a direction
FINEST = 1e-10  # of the largest margin
MOST_FITTED_LINES = 500  # the fit is dense


def room(lower: Floats, upper: Floats, value: Floats) -> tuple[Floats, Floats]:
    """How far a value may fall and rise. Room the size of rounding error is none."""
    down, up = lower - value, upper - value
    return np.where(down < -AT_LIMIT_MW, down, 0.0), np.where(up > AT_LIMIT_MW, up, 0.0)


def moves_from(plans: Plans, plan: Floats) -> Plans:
    """The set of changes that keep a plan within its set."""
    own = plans.constraints
    lower, upper = room(own.lower, own.upper, own.matrix @ plan.ravel())
    rows = replace(own, lower=lower, upper=upper)
    return Plans(plans.variables, *room(plans.lower, plans.upper, plan), rows)


def holding(moves: Plans, held: Bools) -> Plans:
    """The moves that leave alone what `held` marks: a flattened plan's entries, then its rows."""
    own = moves.constraints
    free, free_rows = np.split(~held, [moves.lower.size])
    lower, upper = np.where(free.reshape(moves.lower.shape), [moves.lower, moves.upper], 0.0)
    row_lower, row_upper = np.where(free_rows, [own.lower, own.upper], 0.0)
    return Plans(moves.variables, lower, upper, replace(own, lower=row_lower, upper=row_upper))


def endless(move: Floats) -> Floats:
    """A move with infinity wherever only FAR_MW stopped it."""
    return np.where(np.abs(move) > FAR_MW / 10, np.copysign(np.inf, move), move)


def best_move(
    moves: Plans, margin: Floats, tolerance: Floats, quadratic: Floats | None = None
) -> Floats:
    """Minimise margin × move + quadratic × move² + friction × |move|, for each agent alone."""
    friction = np.abs(moves.variables.gain).sum(axis=1, keepdims=True) * tolerance
    down, up = np.maximum(moves.lower, -FAR_MW), np.minimum(moves.upper, FAR_MW)
    if quadratic is not None:
        along = _along_curves(replace(moves, lower=down, upper=up), margin, friction, quadratic)
        down, up = (np.where(quadratic > 0, along, end) for end in (down, up))
        friction = np.where(quadratic > 0, 0.0, friction)
    move = np.where(
        margin < -friction, up, np.where(margin > friction, down, np.clip(0.0, down, up))
    )
    if moves.constraints:
        linked = moves.linked
        own = moves.select(linked).constraints
        solved, _ = _solve(
            (margin[linked].ravel(), friction[linked].ravel(), float(tolerance.min())),
            (down[linked].ravel(), up[linked].ravel()),
            (own.matrix, own.lower, own.upper),
        )
        move[linked] = solved.reshape(-1, moves.periods)
    return move


def _along_curves(moves: Plans, margin: Floats, friction: Floats, quadratic: Floats) -> Floats:
    """The one best move of each variable that has a curve, as its rise less its fall."""
    own, zero = moves.constraints, np.zeros(margin.shape)
    both_ways = Plans(
        moves.variables.select(np.tile(np.arange(len(margin)), 2)),
        np.vstack([zero, zero]),
        np.vstack([moves.upper, -moves.lower]),
        replace(own, matrix=sparse.hstack([own.matrix, -own.matrix], format="csr")),
    )
    margins = np.vstack([friction + margin, friction - margin])
    tie = np.full(moves.periods, FINEST * (1 + np.abs(margin).max()))
    settled = curves_settled(both_ways, (margins, tie), np.vstack([quadratic, quadratic]))
    rise, fall = np.split(settled.lower, 2)
    return np.asarray(rise - fall)


class NetworkProblem:
    """The network's own LP in one period: buy at some buses and sell at others, as physics allows.

    It needs the signals of buses alone. Those of the lines are its duals.
    """

    def __init__(self, network: Network) -> None:
        size = np.maximum(abs(network.flow_matrix).sum(axis=0), 1e-12)
        self.flows: Matrix = sparse.csr_array(network.flow_matrix.multiply(1 / size))
        self.network, self.buses = network, network.buses
        self.rows = sparse.block_array(
            [[network.incidence.T @ self.flows, -sparse.eye_array(self.buses)], [self.flows, None]],
            format="csr",
        )
        # Standing still is a vertex: the angles, and one bus of each island, follow from the rest.
        references = ~np.isin(np.arange(self.buses), network.potential_bus)
        self.at_rest = (
            np.append(np.ones(self.flows.shape[1], dtype=bool), references),
            np.arange(self.rows.shape[0]) >= self.buses,
        )

    def best_move(
        self, down: Floats, up: Floats, signal: Floats, tolerance: float
    ) -> tuple[Floats, Floats]:
        """Each line's change of flow, within `down` and `up`, and each line's dual."""
        if (fitted := self._duals_of_rest(down, up, signal, tolerance)) is not None:
            return np.zeros(len(down)), fitted
        angles, zero = np.zeros(self.flows.shape[1]), np.zeros(self.buses)
        most = np.concatenate([angles + np.inf, zero + FAR_MW])
        move, duals = _solve(
            (
                np.concatenate([angles, signal]),
                np.concatenate([angles, zero + tolerance]),
                tolerance,
            ),
            (-most, most),
            (self.rows, np.concatenate([zero, down]), np.concatenate([zero, up])),
            self.at_rest,
        )
        return self.flows @ move[: len(angles)], duals[self.buses :]

    def _duals_of_rest(
        self, down: Floats, up: Floats, signal: Floats, tolerance: float
    ) -> Floats | None:
        """Duals of the full lines that explain the signals, if least squares finds any.

        They prove that no move pays, in far less time than the LP takes on a large grid.
        """
        network, full = self.network, np.flatnonzero((down == 0) | (up == 0))
        if len(full) > MOST_FITTED_LINES:
            return None
        island, size = network.island, np.bincount(network.island)
        known = np.column_stack([network.shift_factors(full).T, signal])
        centred = known - (sum_by(island, known, len(size)) / size[:, None])[island]
        factors, target = centred[:, :-1], centred[:, -1]
        fitted = np.linalg.lstsq(factors, target, rcond=1e-9)[0]
        fitted[np.where(fitted < 0, up[full], down[full]) != 0] = 0.0
        if np.abs(factors @ fitted - target).max() > tolerance:
            return None
        duals = np.zeros(len(down))
        duals[full] = fitted
        return duals


def _solve(
    objective: tuple[Floats, Floats, float],
    bounds: tuple[Floats, Floats],
    rows: tuple[Matrix, Floats, Floats],
    basis: tuple[Bools, Bools] | None = None,
) -> tuple[Floats, Floats]:
    """The best move and the rows' duals. A variable with friction gets a column for each way."""
    (margin, friction, tolerance), (down, up), (matrix, lower, upper) = objective, bounds, rows
    split = np.flatnonzero(friction)
    cost = np.concatenate([margin + friction, (friction - margin)[split]])
    program = LinearProgram(simplex_scale_strategy=2, **DEVEX)
    program.add_columns(
        np.zeros(len(cost)),
        np.concatenate([np.where(friction > 0, 0.0, down), np.zeros(len(split))]),
        np.concatenate([up, -down[split]]),
    )
    both_ways = sparse.hstack([matrix, -matrix[:, split]], format="csr")
    program.add_rows(lower, upper, Entries.of_sparse(both_ways))
    program.set_cost(cost, max(tolerance / 1000, 1e-12 * float(np.abs(cost).max())))
    if basis is not None:
        program.set_basis(np.append(basis[0], np.zeros(len(split), dtype=bool)), basis[1])
    solution, duals = program.solve()
    move = solution[: len(margin)]
    move[split] -= solution[len(margin) :]
    return move, duals
