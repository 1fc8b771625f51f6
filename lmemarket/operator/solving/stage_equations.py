"""The normal equations A W Aᵀ y = r of a window with storage, solved one period at a time."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import get_blas_funcs, get_lapack_funcs, lapack

from lmemarket.market.arrays import Bools, Floats, Ints
from lmemarket.market.plans import Plans, Role

NUDGE = 1e-13  # of a diagonal, away from singular


class StorageRows:
    """now @ x[t] + before @ x[t−1] = arriving[t], with a row for each storage unit."""

    def __init__(self, plans: Plans) -> None:
        variables, own, periods = plans.variables, plans.constraints, plans.periods
        states = variables.role == Role.STATE
        self.rows = np.flatnonzero(np.isin(own.agent, variables.agent[states])).reshape(-1, periods)
        self.bus, self.arriving = variables.bus[states, 0], own.lower[self.rows]
        second = own.matrix[self.rows[:, 1]]
        now, before = second[:, 1::periods], second[:, ::periods]
        self._both = sparse.vstack([now, before], format="csr")
        self._transposed = sparse.csr_array(self._both.T)
        products = [now * now, before * before, now * before, now * variables.gain[:, 0]]
        self._products = sparse.vstack(products, format="csr")

    def times(self, x: Floats) -> Floats:
        both, units = self._both @ x, len(self.bus)
        both[:units, 1:] += both[units:, :-1]
        return np.asarray(both[:units])

    def transposed_times(self, y: Floats) -> Floats:
        both = np.zeros((2 * len(y), y.shape[1]))
        both[: len(y)], both[len(y) :, :-1] = y, y[:, 1:]
        return np.asarray(self._transposed @ both)

    def weighted(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Unit × period entries of A W Aᵀ: a row with itself, with its next, and with its bus."""
        own, before, to_next, to_bus = (self._products @ weights).reshape(4, *self.rows.shape)
        own[:, 1:] += before[:, :-1]
        to_next[:, -1] = 0.0
        return own, to_next, to_bus


class StageEquations:
    """Each storage unit's own rows are tridiagonal, and are eliminated first.

    What one period's grid rows then share with an earlier one's passes through the units' states
    of charge. So they are factored as a Kalman filter runs, with one unit × unit matrix carried
    forward, and nothing of that size is inverted. Raises LinAlgError if the precision is too low.

    `factors` is grid row × place, a place being a bus or a link. `weights` is the places' own.
    """

    def __init__(
        self,
        factors: Floats,
        rows: Bools,
        weights: Floats,
        total_weights: Floats,
        place: Ints,
        storage: tuple[Floats, Floats, Floats],
        precision: type[np.floating[Any]],
    ) -> None:
        own, to_next, self.to_bus = storage
        own = own * (1 + NUDGE) + 1e-12
        self._pivots, self._ratios = _tridiagonal(own.ravel(), to_next.ravel()[:-1])
        backward = _tridiagonal(own.ravel()[::-1], to_next.ravel()[-2::-1])[0][::-1]
        answer = self.to_bus / ((self._pivots + backward).reshape(own.shape) - own)
        weights = weights.copy()
        np.subtract.at(weights, place, self.to_bus * answer)

        def by_period(values: Floats) -> Floats:
            return np.ascontiguousarray(values.T, dtype=precision)

        self.at_storage, self.precision = factors[:, place], precision
        at_storage, factors = by_period(self.at_storage.T), by_period(factors.T)
        root, answer = by_period(np.sqrt(np.maximum(weights, 0.0))), by_period(-answer)
        to_bus, diagonals = by_period(self.to_bus), by_period(total_weights + 1e-12)
        self.kept = by_period(-np.append(self._ratios, 0.0).reshape(own.shape))
        blas: Any = get_blas_funcs(("syrk", "gemm"), dtype=precision)
        solvers: Any = get_lapack_funcs(("potrf", "trtri"), dtype=precision)
        (syrk, gemm), (potrf, trtri) = blas, solvers
        nudge = 1 + 10 * float(np.finfo(precision).eps) + NUDGE

        self.stages: list[tuple[Ints, Floats, Floats, Floats]] = []
        carried = np.zeros((len(place),) * 2, precision, order="F")
        for period, watched in enumerate(rows.T):
            chosen = watched.nonzero()[0]
            scaled, reach = factors.take(chosen, axis=0), at_storage.take(chosen, axis=0)
            scaled *= root[period]
            square = syrk(1.0, scaled.T, trans=1, lower=1)
            diagonal = square.ravel(order="K")[:: len(chosen) + 1]
            diagonal += diagonals[period][chosen]
            diagonal *= nudge
            feels = reach * answer[period]
            felt = gemm(1.0, carried, feels.T)
            square = gemm(-1.0, feels.T, felt, 1.0, square, trans_a=1, overwrite_c=1)
            square, failed = potrf(square, lower=1, overwrite_a=1)
            if failed:
                raise np.linalg.LinAlgError
            inverse = trtri(square, lower=1, overwrite_c=1)[0]
            reach *= to_bus[period]
            gain = gemm(1.0, reach.T - felt, inverse, trans_b=1)
            carried = gemm(1.0, gain, gain, 1.0, carried, trans_b=1, overwrite_c=1)
            carried *= self.kept[period]
            carried *= self.kept[period][:, None]
            self.stages.append((chosen, inverse, feels, gain))

    def solve(self, grid: Floats, own: Floats) -> tuple[Floats, Floats]:
        grid = grid - self.at_storage @ (self.to_bus * self._own_solve(own))
        sides, y_grid = grid.T.astype(self.precision, order="C"), np.zeros(grid.T.shape)
        halfway, state = [], np.zeros(len(own), self.precision)
        for (chosen, inverse, feels, gain), side, kept in zip(
            self.stages, sides, self.kept, strict=True
        ):
            halfway.append(half := inverse.dot(side[chosen] - feels.dot(state)))
            state += gain.dot(half)
            state *= kept
        state = np.zeros(len(own), self.precision)
        for (chosen, inverse, feels, gain), half, y, kept in zip(
            self.stages[::-1], halfway[::-1], y_grid[::-1], self.kept[::-1], strict=True
        ):
            state *= kept
            y[chosen] = found = (half - state.dot(gain)).dot(inverse)
            state += found.dot(feels)
        return y_grid.T, self._own_solve(own - self.to_bus * (y_grid @ self.at_storage).T)

    def _own_solve(self, sides: Floats) -> Floats:
        solved = lapack.dpttrs(self._pivots, self._ratios, sides.ravel())[0]
        return np.asarray(solved.reshape(sides.shape))


def _tridiagonal(diagonal: Floats, beside: Floats) -> tuple[Floats, Floats]:
    pivots, ratios, failed = lapack.dpttrf(diagonal, beside)
    if failed:
        raise np.linalg.LinAlgError
    return pivots, ratios
