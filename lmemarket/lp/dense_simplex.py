"""The dual simplex method for a few dense rows, with finite bounds on every column.

From one period to the next, a grid's LP needs about a dozen pivots. HiGHS spends several times as
long getting ready for them. With finite bounds any basis is a start, so there is no first phase.
"""

import numpy as np
from scipy.linalg import blas, lapack

from lmemarket.errors import SolverError
from lmemarket.lp.highs import FEASIBILITY_MW, Infeasible
from lmemarket.market.arrays import Bools, Floats, Ints

EXACT_MW = FEASIBILITY_MW / 100
LEAST_PIVOT = 1e-9
PIVOTS_PER_ROW, CONFIRMATIONS = 50, 8
DRIFT = 1e-9  # of an answer: if refining changes it by more, the inverse is worked out afresh


class DenseSimplex:
    """Minimise cost @ x within column and row bounds, as `LinearProgram` does.

    Each row has a variable for its activity, after the columns: [rows, −I] @ z = 0.
    """

    def __init__(self, columns: int) -> None:
        self.columns = columns
        self._matrix, self._inverse = np.empty((0, columns)), np.empty((0, 0))
        self._cost, self._lower, self._upper = (np.zeros(columns) for _ in range(3))
        self._side = np.ones(columns)  # 1 at the lower bound, −1 at the upper, 0 in the basis
        self._basis: Ints = np.empty(0, dtype=np.intp)
        self._tie = 0.0

    def add_dense_rows(self, lower: Floats, upper: Floats, rows: Floats) -> None:
        (count, size), new = self._matrix.shape, len(rows)
        matrix, inverse = np.zeros((count + new, size + new)), np.zeros((count + new,) * 2)
        matrix[:count, :size], matrix[count:, : self.columns] = self._matrix, rows
        matrix[count:, size:] = inverse[count:, count:] = -np.eye(new)
        inverse[:count, :count] = self._inverse
        inverse[count:, :count] = matrix[count:, self._basis] @ self._inverse
        self._matrix, self._inverse, zero = matrix, inverse, np.zeros(new)
        self._basis = np.concatenate([self._basis, size + np.arange(new)])
        self._cost, self._side = (np.concatenate([a, zero]) for a in (self._cost, self._side))
        self._lower = np.concatenate([self._lower, lower])
        self._upper = np.concatenate([self._upper, upper])

    def delete_rows(self, rows: Ints) -> None:
        """Rows that are at no bound."""
        kept = np.ones(len(self._side), dtype=bool)
        kept[self.columns + rows] = False
        kept_rows, kept_basic = kept[self.columns :], kept[self._basis]
        self._matrix = np.ascontiguousarray(self._matrix[kept_rows].compress(kept, axis=1))
        self._inverse = np.ascontiguousarray(self._inverse[kept_basic].compress(kept_rows, axis=1))
        self._basis = (np.cumsum(kept) - 1)[self._basis[kept_basic]]
        self._cost, self._side = self._cost[kept], self._side[kept]
        self._lower, self._upper = self._lower[kept], self._upper[kept]

    def set_cost(self, cost: Floats, resolution: float) -> None:
        self._cost[: self.columns], self._tie = cost, resolution / 10

    def set_column_bounds(self, lower: Floats, upper: Floats) -> None:
        self._lower[: self.columns], self._upper[: self.columns] = lower, upper

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        self._lower[self.columns :], self._upper[self.columns :] = lower, upper

    def solve(self) -> tuple[Floats, Floats]:
        """The optimal x and the rows' duals, confirmed from the basis and the data alone."""
        if (self._lower > self._upper + EXACT_MW).any():
            raise Infeasible
        side, cost = self._side, self._cost
        for _ in range(CONFIRMATIONS):
            duals = self._duals(cost[self._basis])
            reduced = cost - duals @ self._matrix
            side[reduced * side < -self._tie] *= -1
            z = np.where(side > 0, self._lower, self._upper)
            z[self._basis] = 0.0
            basic = self._refined(self._inverse, self._matrix[:, self._basis], -self._matrix @ z)
            if not self._pivot(basic, reduced):
                z[self._basis] = basic
                return z[: self.columns], duals
        raise SolverError("the simplex method did not settle")

    def duals_of_basis(self, cost: Floats) -> Floats:
        """The row duals that the present basis has under another objective."""
        return self._duals(np.concatenate([cost, np.zeros(len(self._basis))])[self._basis])

    def basic_masks(self) -> tuple[Bools, Bools]:
        return self._side[: self.columns] == 0, self._side[self.columns :] == 0

    def _duals(self, basic_cost: Floats) -> Floats:
        duals = self._refined(self._inverse.T, self._matrix[:, self._basis].T, basic_cost)
        duals[self._side[self.columns :] == 0] = 0.0
        return duals

    def _refined(self, inverse: Floats, matrix: Floats, sides: Floats) -> Floats:
        found = inverse @ sides
        error = inverse @ (sides - matrix @ found)
        if not error @ error <= DRIFT**2 * (found @ found):
            factors, pivots, singular = lapack.dgetrf(matrix)
            if singular:
                raise SolverError("the simplex method's basis is singular")
            inverse[:] = lapack.dgetri(factors, pivots)[0]
            found = inverse @ sides
            error = inverse @ (sides - matrix @ found)
        return np.asarray(found + error)

    def _pivot(self, basic: Floats, reduced: Floats) -> bool:
        """Until the basic values are within their bounds. False if they already were."""
        matrix, inverse, basis, side = self._matrix, self._inverse, self._basis, self._side
        lower, upper = self._lower[basis] - EXACT_MW, self._upper[basis] + EXACT_MW
        width = self._upper - self._lower
        way = side * (width > 0)
        for count in range(PIVOTS_PER_ROW * (len(basis) + 4)):
            beyond = np.maximum(lower - basic, basic - upper)
            out = (beyond / np.sqrt(np.vecdot(inverse, inverse))).argmax()  # the steepest edge
            if not beyond[out] > 0:
                return count > 0
            high = basic[out] > upper[out]
            row = (inverse[out] if high else -inverse[out]) @ matrix

            # In order of price, whatever helps is used up; the one that suffices becomes basic.
            relief = row * way
            helps = (relief > LEAST_PIVOT).nonzero()[0]
            relief = relief[helps]
            price = (np.abs(reduced[helps]) + self._tie / 1000) / relief
            order = helps[price.argsort()]
            last = (np.abs(row[order]) * width[order]).cumsum().searchsorted(beyond[out])
            if last == len(order):
                if count:
                    return True  # perhaps by rounding, so look again
                raise Infeasible
            if last:
                used = order[:last]
                basic -= inverse @ (matrix[:, used] @ (width[used] * way[used]))
                side[used] = way[used] = -way[used]

            new, old = order[last], basis[out]
            reduced -= reduced[new] / row[new] * row
            column = inverse @ matrix[:, new]
            pivot = column[out]
            step = (basic[out] - (self._upper[old] if high else self._lower[old])) / pivot
            basic -= step * column
            basic[out] = (self._lower[new] if way[new] > 0 else self._upper[new]) + step
            column[out] -= 1.0
            blas.dger(-1 / pivot, inverse[out].copy(), column, a=inverse.T, overwrite_a=True)
            side[old], side[new], way[new] = -1.0 if high else 1.0, 0.0, 0.0
            way[old] = side[old] if width[old] > 0 else 0.0
            basis[out] = new
            lower[out], upper[out] = self._lower[new] - EXACT_MW, self._upper[new] + EXACT_MW
        raise SolverError("the simplex method took too many pivots")
