"""The dual simplex method for a few dense rows, with finite bounds on every column.

From one period to the next, a grid's LP needs about a dozen pivots. HiGHS spends several times as
long getting ready for them. With finite bounds any basis is a start, so there is no first phase.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import blas, lapack

from lmemarket.errors import SolverError
from lmemarket.market.arrays import Bools, Floats, Ints
from lmemarket.market.lp.highs import EXACT_MW, Infeasible

LEAST_PIVOT = 1e-9
PIVOTS_PER_ROW, CONFIRMATIONS, UNSORTED = 50, 8, 10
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
        side, cost, basis, width = self._side, self._cost, self._basis, self._upper - self._lower
        if width.min() < -EXACT_MW:
            raise Infeasible
        for _ in range(CONFIRMATIONS):
            square = self._matrix.take(basis, axis=1)
            duals = self._duals(square, cost[basis])
            loss = (cost - duals @ self._matrix) * side
            side[loss < -self._tie] *= -1
            z = np.where(side > 0, self._lower, self._upper)
            z[basis] = 0.0
            basic = _refined(self._inverse, square, -(self._matrix @ z))
            if not self._pivot(basic, np.abs(loss), width):
                z[basis] = basic
                return z[: self.columns], duals
        raise SolverError("the simplex method did not settle")

    def duals_of_basis(self, cost: Floats) -> Floats:
        """The row duals that the present basis has under another objective."""
        basic_cost = cost.take(self._basis, mode="clip") * (self._basis < self.columns)
        return self._duals(self._matrix.take(self._basis, axis=1), basic_cost)

    def basic_masks(self) -> tuple[Bools, Bools]:
        return self._side[: self.columns] == 0, self._side[self.columns :] == 0

    def _duals(self, square: Floats, basic_cost: Floats) -> Floats:
        duals = _refined(self._inverse.T, square.T, basic_cost)
        duals[self._side[self.columns :] == 0] = 0.0
        return duals

    def _pivot(self, basic: Floats, loss: Floats, width: Floats) -> bool:
        """Until the basic values are within their bounds. False if they already were.

        `loss` is what it costs to move each variable off its bound.
        """
        matrix, inverse, basis, side = self._matrix, self._inverse, self._basis, self._side
        lower, upper = self._lower[basis] - EXACT_MW, self._upper[basis] + EXACT_MW
        way, least_loss = side * (width > 0), self._tie / 1000
        for count in range(PIVOTS_PER_ROW * (len(basis) + 4)):
            beyond = np.maximum(lower - basic, basic - upper)
            out = (beyond / np.sqrt(np.vecdot(inverse, inverse))).argmax()  # the steepest edge
            if not (needed := beyond.item(out)) > 0:
                return count > 0
            high, of_out = basic.item(out) > upper.item(out), inverse[out].copy()
            relief = (of_out if high else -of_out).dot(matrix) * way

            # In order of merit, whatever helps is used up. The one that suffices becomes basic.
            used = []
            for new in _best_first(relief / (loss + least_loss)):
                if (each := relief.item(new)) > LEAST_PIVOT:
                    if (needed := needed - each * width.item(new)) <= 0:
                        break
                    used.append(new)
            else:
                if count:
                    return True  # perhaps by rounding, so look again
                raise Infeasible
            if used:
                flipped = np.array(used)
                before = way[flipped]
                basic -= inverse.dot(matrix.take(flipped, axis=1).dot(width[flipped] * before))
                side[flipped] = way[flipped] = -before

            old, price = basis.item(out), loss.item(new) / each
            loss = np.abs(loss - price * relief)
            loss[old] = price
            column = inverse.dot(matrix[:, new])
            pivot = column.item(out)
            step = (basic.item(out) - (self._upper if high else self._lower).item(old)) / pivot
            basic -= step * column
            basic[out] = (self._lower if way.item(new) > 0 else self._upper).item(new) + step
            column[out] = pivot - 1.0
            blas.dger(-1 / pivot, of_out, column, a=inverse.T, overwrite_a=True)
            side[old], side[new], way[new] = -1.0 if high else 1.0, 0.0, 0.0
            way[old] = side.item(old) if width.item(old) > 0 else 0.0
            basis[out] = new
            lower[out] = self._lower.item(new) - EXACT_MW
            upper[out] = self._upper.item(new) + EXACT_MW
        raise SolverError("the simplex method took too many pivots")


def _best_first(merit: Floats) -> Iterator[int]:
    """The places of positive merit. Mostly the first few will do, which spares a sort."""
    for _ in range(UNSORTED):
        best = int(merit.argmax())
        if not merit.item(best) > 0:
            return
        merit[best] = 0.0
        yield best
    rest = (merit > 0).nonzero()[0]
    yield from rest[merit[rest].argsort()[::-1]].tolist()


def _refined(inverse: Floats, matrix: Floats, sides: Floats) -> Floats:
    """Solve to rounding error, and mend the inverse if it has drifted."""
    found = inverse.dot(sides)
    error = inverse.dot(sides - matrix.dot(found))
    if not error.dot(error) <= DRIFT**2 * found.dot(found):
        factors, pivots, singular = lapack.dgetrf(matrix)
        if singular:
            raise SolverError("the simplex method's basis is singular")
        inverse[:] = lapack.dgetri(factors, pivots)[0]
        found = inverse.dot(sides)
        error = inverse.dot(sides - matrix.dot(found))
    return np.asarray(found + error)
