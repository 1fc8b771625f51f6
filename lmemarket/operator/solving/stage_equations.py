"""The normal equations A W Aᵀ y = r of a window with storage, solved one period at a time."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from lmemarket.market.arrays import Bools, Floats, Ints
from lmemarket.market.plans import Plans, Role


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
        now, before = np.split(self._both @ x, 2)
        now[:, 1:] += before[:, :-1]
        return np.asarray(now)

    def transposed_times(self, y: Floats) -> Floats:
        following = np.zeros(y.shape)
        following[:, :-1] = y[:, 1:]
        return np.asarray(self._transposed @ np.concatenate([y, following]))

    def weighted(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Period × unit entries of A W Aᵀ: a row with itself, with its next, and with its bus."""
        own, before, to_next, to_bus = np.hsplit((self._products @ weights).T.copy(), 4)
        own[1:] += before[:-1]
        return own, to_next, to_bus


class StageEquations:
    """Each period's grid rows are eliminated first.

    That leaves the storage rows, which touch the next period's only through each unit's own state
    of charge. Raises LinAlgError if the precision is too low for these weights.
    """

    def __init__(
        self,
        factors: Floats,
        bus_factors: Floats,
        rows: Bools,
        storage: StorageRows,
        weights: Floats,
        precision: type[np.floating[Any]],
    ) -> None:
        variable, total = np.split(weights, [factors.shape[1]])
        injects = factors.any(axis=0)
        factors = factors[:, injects].astype(precision, order="C")
        root = np.sqrt(variable[injects].T, dtype=precision, order="C")
        diagonal, self.to_next, to_grid = (a.astype(precision) for a in storage.weighted(variable))
        at_storage = bus_factors[:, storage.bus].astype(precision, order="C")
        blas: Any = get_blas_funcs(("syrk", "symv"), dtype=precision)
        lapack: Any = get_lapack_funcs(("potrf", "trtri", "lauum"), dtype=precision)
        (syrk, self._symv), (self._potrf, self._trtri, lauum) = blas, lapack
        self._nudge = 10 * float(np.finfo(precision).eps) + 1e-13
        self.stages: list[tuple[Ints, Floats, Floats, Floats]] = []
        own = np.zeros((len(storage.bus),) * 2, precision, order="F")
        for period, link in enumerate(self.to_next):
            chosen = rows[:, period].nonzero()[0]
            scaled = factors[chosen]
            scaled *= root[period]
            grid = syrk(1.0, scaled.T, trans=1, lower=1)
            grid_root = self._inverse_root(grid, total[chosen, period])
            coupling = grid_root @ (at_storage[chosen] * to_grid[period])
            own = syrk(-1.0, coupling.T, -1.0, own, lower=1, overwrite_c=1)
            inverse = lauum(self._inverse_root(own, diagonal[period]), lower=1, overwrite_c=1)[0]
            self.stages.append((chosen, grid_root, coupling, inverse))
            own = inverse * link
            own *= link[:, None]

    def solve(self, grid: Floats, own: Floats) -> tuple[Floats, Floats]:
        precision = self.to_next.dtype
        y_grid, y_own = np.zeros(grid.shape), own.T.astype(precision, order="C")
        grid = grid.T.astype(precision, order="C")
        halfway = []
        for period, (chosen, grid_root, coupling, inverse) in enumerate(self.stages):
            halfway.append(grid_root @ grid[period][chosen])
            rest = y_own[period] - halfway[-1] @ coupling
            if period:
                rest -= self.to_next[period - 1] * y_own[period - 1]
            y_own[period] = self._symv(1.0, inverse, rest, lower=1)
        for period in reversed(range(len(self.stages))):
            chosen, grid_root, coupling, inverse = self.stages[period]
            if period + 1 < len(self.stages):
                later = self.to_next[period] * y_own[period + 1]
                y_own[period] -= self._symv(1.0, inverse, later, lower=1)
            y_grid[chosen, period] = (halfway[period] - coupling @ y_own[period]) @ grid_root
        return y_grid, y_own.T.astype(np.float64)

    def _inverse_root(self, lower_half: Floats, diagonal: Floats) -> Floats:
        """L⁻¹, where L Lᵀ is the matrix plus the diagonal, nudged away from singular."""
        entries = np.einsum("ii->i", lower_half)
        entries += diagonal + self._nudge * (np.abs(entries) + diagonal) + 1e-12
        root, failed = self._potrf(lower_half, lower=1, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError
        inverse: Floats = self._trtri(root, lower=1, overwrite_c=1)[0]
        return inverse
