"""Systems A W Aᵀ y = r whose rows may repeat one another, and the null spaces that they reveal."""

from collections.abc import Callable
from typing import Any

import numpy as np
import qdldl
from scipy import sparse
from scipy.linalg import lapack

from lmemarket.errors import SolverError
from lmemarket.market.arrays import Floats, Matrix

FEW_ROWS, DENSE_SHARE = 60, 0.15
MOST_PAIRS = 2e7  # of entries that share a column; past this their products are not kept
FEW_PAIRS = 1e5  # so few that keeping them is quicker even for one factorisation
MOST_TABULATED_ROWS = 2000
NUDGE = 2e-14  # of the diagonal: just enough that rounding leaves no pivot at zero
# Vectors that the matrix shrinks below the square root of this count as its null space.
NULL_GIVE = 1e-14
PROJECTIONS = 12


class NormalEquations:
    """A sparse matrix that will be factored `again` is ordered once, and only refactored."""

    def __init__(self, matrix: Matrix, again: bool = True) -> None:
        rows, columns = matrix.shape
        self.dense = rows <= FEW_ROWS or matrix.nnz > DENSE_SHARE * rows * columns
        if self.dense:
            self.matrix: Any = matrix.toarray()
            self.transposed: Any = self.matrix.T
            return
        self.matrix, self.transposed = matrix.tocsr(), matrix.T.tocsr()
        self.transposed.sort_indices()
        pairs = (np.diff(self.transposed.indptr).astype(float) ** 2).sum()
        most = MOST_PAIRS if again else FEW_PAIRS
        self._pairs = _pairs(self.transposed) if pairs < most else None
        self._factors: Any = None

    def factored(self, weights: Floats, give: float) -> Callable[[Floats], Floats]:
        """A solver for A diag(weights) Aᵀ + give × I. It replaces the last one."""
        if self.dense:
            used = np.flatnonzero(weights)
            scaled = self.matrix[:, used] * np.sqrt(weights[used])
            square = scaled @ scaled.T
            diagonal = np.einsum("ii->i", square)
            diagonal += give + NUDGE * diagonal
            factors, pivots, _ = lapack.dgetrf(square, overwrite_a=True)
            return lambda sides: np.asarray(lapack.dgetrs(factors, pivots, sides)[0])
        if self._pairs:
            square, products = self._pairs
            square.data = products @ weights
        else:
            square = _triangle(self.matrix.multiply(weights) @ self.transposed, give)
            self._factors = None
        diagonal = square.indptr[1:] - 1
        square.data[diagonal] += give + NUDGE * square.data[diagonal]
        try:
            if self._factors is None:
                self._factors = qdldl.Solver(square, upper=True)
            else:
                self._factors.update(square, upper=True)
        except (ValueError, RuntimeError) as error:
            raise SolverError(f"a linear system could not be factored ({error})") from None
        solve = self._factors.solve
        return lambda y: solve(y) if y.ndim == 1 else np.column_stack([solve(each) for each in y.T])


def _triangle(square: Matrix, filler: float) -> Matrix:
    """The upper triangle, with every diagonal entry stored, last in its column."""
    missing = sparse.diags_array(np.where(square.diagonal() == 0, filler, 0.0))
    triangle = sparse.csc_matrix(sparse.triu(square + missing, format="csc"))
    triangle.sort_indices()
    return triangle


def _pairs(columns: Matrix) -> tuple[Matrix, Matrix]:
    """The upper triangle of A Aᵀ, and the matrix that takes weights to its entries."""
    count, rows = columns.shape
    lengths = np.diff(columns.indptr)
    start = np.repeat(columns.indptr[:-1], lengths)
    partners = np.arange(columns.nnz) - start + 1  # each entry pairs with itself and those above
    second = np.repeat(np.arange(columns.nnz), partners)
    first = np.arange(len(second)) + np.repeat(start - np.cumsum(partners) + partners, partners)
    place = columns.indices[second].astype(np.int64) * rows + columns.indices[first]
    diagonal = np.arange(rows) * (rows + 1)
    if rows > MOST_TABULATED_ROWS:
        places, position = np.unique(np.append(place, diagonal), return_inverse=True)
        position = position[: len(place)]
    else:
        stored, table = np.zeros(rows * rows, dtype=bool), np.empty(rows * rows, dtype=np.int32)
        stored[place] = stored[diagonal] = True
        places = np.flatnonzero(stored)
        table[places] = np.arange(len(places))
        position = table[place].astype(np.intp)
    structure = places % rows, np.searchsorted(places, np.arange(rows + 1) * rows)
    square = sparse.csc_matrix((np.ones(len(places)), *structure), (rows, rows))
    entries = columns.data[first] * columns.data[second], position
    ends = np.append(0, np.cumsum(lengths * (lengths + 1) // 2))
    return square, sparse.csc_array((*entries, ends), (square.nnz, count))


def onto_null_space(matrix: Matrix) -> Callable[[Floats], Floats]:
    """A function that takes columns y to nearby ones with matrixᵀ @ y = 0."""
    equations = NormalEquations(matrix, again=False)
    solve = equations.factored(np.ones(matrix.shape[1]), NULL_GIVE)

    def project(vectors: Floats) -> Floats:
        for _ in range(PROJECTIONS):
            step = solve(equations.matrix @ (equations.transposed @ vectors))
            vectors = vectors - step
            if np.abs(equations.transposed @ vectors).max(initial=0.0) < 1e-14:
                break
        return vectors

    return project


def probes(rows: int, count: int) -> Floats:
    """Vectors in general position, the same in every run."""
    return np.random.default_rng(0).standard_normal((rows, count))
