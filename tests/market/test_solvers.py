"""Our own numerical methods, against SciPy's."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from lmemarket.market.lp.dense_simplex import DenseSimplex
from lmemarket.market.lp.elimination import echelon, substitute
from lmemarket.market.lp.highs import Infeasible


@pytest.mark.parametrize("seed", range(20))
def test_the_dense_simplex_follows_a_changing_lp(seed):
    """Whole numbers and repeated rows make it degenerate in both ways."""
    rng = np.random.default_rng(seed)
    count = 30
    program, rows = DenseSimplex(count), np.empty((0, count))
    for _ in range(8):
        more = rng.integers(-2, 3, (2, count)).astype(float)[[0, 0, 1]]
        program.add_dense_rows(np.zeros(3), np.zeros(3), more)
        rows = np.vstack([rows, more])
        cost, upper = rng.integers(-2, 4, count).astype(float), rng.integers(0, 6, count)
        middle = rows @ (upper * rng.integers(0, 3, count) / 2) + (rng.random(len(rows)) < 0.1)
        room = rng.integers(0, 3, len(rows))
        program.set_cost(cost, 1e-10)
        program.set_column_bounds(np.zeros(count), upper)
        program.set_row_bounds(middle - room, middle + room)
        sides = np.concatenate([middle + room, room - middle])
        theirs = linprog(cost, np.vstack([rows, -rows]), sides, bounds=[(0, u) for u in upper])
        if theirs.status == 2:
            with pytest.raises(Infeasible):
                program.solve()
            continue
        x, duals = program.solve()
        assert cost @ x == pytest.approx(theirs.fun, abs=1e-9)
        assert (np.abs(rows @ x - middle) <= room + 1e-9).all()
        assert (x >= -1e-9).all() and (x <= upper + 1e-9).all()
        bound = duals @ middle - np.abs(duals) @ room + np.minimum(cost - duals @ rows, 0) @ upper
        assert bound == pytest.approx(theirs.fun, abs=1e-9)
        slack = np.flatnonzero(program.basic_masks()[1])[:2]
        program.delete_rows(slack)
        rows = np.delete(rows, slack, axis=0)


@pytest.mark.parametrize("shape", [(3, 7), (7, 3), (5, 5)])
def test_echelon_keeps_the_solutions(shape):
    rng = np.random.default_rng(0)
    rows = rng.standard_normal(shape)
    rows[-1] = 2 * rows[0]
    rows[:, -1] = rows[:, 0]
    x = rng.standard_normal(shape[1])
    short, sides = echelon(rows, rows @ x)
    assert short @ x == pytest.approx(sides, abs=1e-12)
    rank = np.linalg.matrix_rank(rows)
    assert np.linalg.matrix_rank(short) == np.linalg.matrix_rank(np.vstack([short, rows])) == rank
    assert np.count_nonzero(short[:, [0, -1]]) == 2 or rank < shape[1] - 1


def test_substitution_stops_where_two_unknowns_are_left():
    equations = sparse.csr_array([[2.0, 0, 0, 0], [1, -1, 0, 0], [0, 1, 1, 1]])
    unknown, x = substitute(equations, np.array([6.0, 1, 9]), np.ones(4, dtype=bool), np.zeros(4))
    assert unknown.tolist() == [False, False, True, True]
    assert x.tolist() == [3, 2, 0, 0]
