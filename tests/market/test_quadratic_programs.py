"""The QP solver that settles ties, against Clarabel and against optima that are known.

Each program is built around a point and duals that meet the optimality conditions, so the optimum
is known more finely than an interior-point method finds it.
"""

from dataclasses import replace
from pathlib import Path

import clarabel
import cvxpy as cp
import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from lmemarket.errors import SolverError
from lmemarket.market.lp import quadratic
from lmemarket.market.lp.quadratic import QuadraticProgram

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FEASIBILITY, OPTIMALITY = 1e-9, 1e-9
# Rows and columns. Past 60 rows the normal equations are sparse.
SIZES = [(0, 4), (1, 1), (1, 6), (5, 12), (20, 8), (30, 80), (90, 200)]
KINDS = {
    "curved": {},
    "partly linear": {"linear": 0.5},
    "linear": {"linear": 1.0},
    "degenerate": {"linear": 0.3, "degenerate": True},
    "uneven": {"linear": 0.3, "decades": 2},
    "uneven and degenerate": {"degenerate": True, "decades": 2},
}


def bounds_around(rng, value, size, degenerate):
    """Bounds, and a multiplier that they allow: positive at the lower, negative at the upper."""
    count = len(value)
    place = rng.choice(["lower", "upper", "fixed", "inside"], count, p=[0.2, 0.2, 0.15, 0.45])
    below, above = np.where(rng.random((2, count)) < 0.2, np.inf, rng.uniform(0.1, 2, (2, count)))
    lower = np.where(np.isin(place, ["lower", "fixed"]), value, value - below * size)
    upper = np.where(np.isin(place, ["upper", "fixed"]), value, value + above * size)
    sign = np.select([place == "lower", place == "upper", place == "fixed"], [1, -1, -1])
    sign = np.where(place == "fixed", rng.choice([-1, 1], count), sign)
    if degenerate:  # at a bound that is worth nothing
        sign *= rng.random(count) < 0.5
    return lower, upper, sign * rng.uniform(0.1, 10, count)


def planted(seed, rows, columns, linear=0.0, degenerate=False, decades=0):
    """A program and an optimal x. Sizes and curvatures spread `decades` each way."""
    rng = np.random.default_rng([seed, rows, columns])
    matrix = rng.uniform(-1, 1, (rows, columns)) * (rng.random((rows, columns)) < 4 / columns)
    matrix *= 10 ** rng.uniform(-decades, 0, matrix.shape)
    matrix[np.arange(rows), rng.integers(columns, size=rows)] = 1
    if degenerate and rows > 3:  # an empty row, a repeated one, and one that two others imply
        matrix = np.sign(matrix)
        matrix[0], matrix[1], matrix[2] = 0, matrix[-1], (matrix[-1] - matrix[-2]) / 2
        matrix[:, 0] = matrix[:, 1]
    size, curvature = 10 ** rng.uniform(-decades, decades, (2, columns))
    curvature *= rng.random(columns) >= linear
    x = size * rng.uniform(-10, 10, columns)
    lower, upper, reduced = bounds_around(rng, x, size, degenerate)
    row_lower, row_upper, duals = bounds_around(rng, matrix @ x, 1.0, degenerate)
    cost = reduced + matrix.T @ duals - curvature * x
    matrix = sparse.csr_array(matrix)
    return QuadraticProgram(cost, curvature, lower, upper, matrix, row_lower, row_upper), x


def objective(program, x):
    return program.cost @ x + program.curvature @ x**2 / 2


def by_clarabel(program):
    every = sparse.vstack([program.matrix, sparse.eye_array(len(program.cost))], format="csr")
    lower = np.append(program.row_lower, program.lower)
    upper = np.append(program.row_upper, program.upper)
    fixed = lower == upper
    low, high = np.isfinite(lower) & ~fixed, np.isfinite(upper) & ~fixed
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.diags_array(program.curvature)),
        program.cost,
        sparse.csc_matrix(sparse.vstack([every[fixed], -every[low], every[high]])),
        np.concatenate([upper[fixed], -lower[low], upper[high]]),
        [
            clarabel.ZeroConeT(int(fixed.sum())),
            clarabel.NonnegativeConeT(int(low.sum() + high.sum())),
        ],
        settings,
    ).solve()
    assert str(solution.status) in ("Solved", "AlmostSolved")
    return np.array(solution.x)


def assert_optimal(program, x, duals, feasibility=FEASIBILITY, optimality=OPTIMALITY):
    """The conditions that prove it, within the promised tolerances and this sum's own rounding."""
    reduced = program.cost + program.curvature * x - program.matrix.T @ duals
    terms = np.abs(program.cost) + abs(program.matrix).T @ np.abs(duals)
    assert ((program.lower <= x) & (x <= program.upper)).all()
    assert (reduced <= optimality + 1e-14 * terms)[x > program.lower].all()
    assert (reduced >= -optimality - 1e-14 * terms)[x < program.upper].all()
    rows, slack = program.matrix @ x, feasibility + 1e-14 * (abs(program.matrix) @ np.abs(x))
    assert ((program.row_lower - slack <= rows) & (rows <= program.row_upper + slack)).all()
    assert (duals <= optimality)[rows > program.row_lower + slack].all()
    assert (duals >= -optimality)[rows < program.row_upper - slack].all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("rows", "columns"), SIZES)
def test_the_optimum_is_clarabels(rows, columns, kind):
    for seed in range(4):
        program, known = planted(seed, rows, columns, **KINDS[kind])
        x, duals = program.solve(FEASIBILITY, OPTIMALITY)
        assert_optimal(program, x, duals)
        theirs, curved = by_clarabel(program), program.curvature > 0
        assert objective(program, x) == approx(objective(program, theirs), rel=1e-7, abs=1e-7)
        assert x[curved] == approx(known[curved], abs=1e-5)  # the others need not be unique


@pytest.mark.parametrize("seed", range(20))
def test_costs_that_were_not_planted(seed):
    program, known = planted(seed, 15, 40, degenerate=seed % 2)
    program = replace(program, cost=np.random.default_rng(seed).normal(0, 20, len(known)))
    x, duals = program.solve(FEASIBILITY, OPTIMALITY)
    assert_optimal(program, x, duals)
    assert x == approx(by_clarabel(program), abs=1e-4)


@pytest.mark.parametrize("money", [1e-6, 1, 1e6])
@pytest.mark.parametrize("power", [1e-3, 1, 1e4])
@pytest.mark.parametrize("kind", ["curved", "degenerate", "linear"])
def test_units_do_not_matter(kind, power, money):
    for seed in range(3):
        program, known = planted(seed, 10, 25, **KINDS[kind])
        bounds = ("lower", "upper", "row_lower", "row_upper")
        scaled = replace(
            program,
            cost=program.cost * money,
            curvature=program.curvature * money / power,
            **{name: getattr(program, name) * power for name in bounds},
        )
        tolerances = FEASIBILITY * power, OPTIMALITY * money
        x, duals = scaled.solve(*tolerances)
        assert_optimal(scaled, x, duals, *tolerances)
        assert objective(program, x / power) == approx(objective(program, known), abs=1e-6)


def test_a_difference_finer_than_clarabel_sees():
    """Two linear units are 1e-8 apart. The curved one runs to $30, the cheaper does the rest."""
    program = QuadraticProgram(
        np.array([10, 30 + 1e-8, 30]), np.array([1.0, 0, 0]), np.zeros(3), np.full(3, 100.0),
        sparse.csr_array(np.ones((1, 3))), np.array([70.0]), np.array([70.0]),
    )  # fmt: skip
    x, duals = program.solve(FEASIBILITY, 1e-10)
    assert x == approx([20, 0, 50], abs=1e-9)
    assert duals == approx([30], abs=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_a_distant_start_changes_nothing(seed):
    program, known = planted(seed, 30, 80, degenerate=True)
    rng = np.random.default_rng(seed)
    start = rng.normal(0, 1e3, 80), rng.normal(0, 1e3, 30)
    assert program.solve(FEASIBILITY, OPTIMALITY, start)[0] == approx(known, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_it_starts_again_from_the_interior_when_steps_run_out(seed, monkeypatch):
    monkeypatch.setattr(quadratic, "QUICK_STEPS", 1)
    program, known = planted(seed, 30, 80, degenerate=True)
    with pytest.raises(SolverError, match="did not reach"):
        program.solve(FEASIBILITY, OPTIMALITY, persist=False)
    x, duals = program.solve(FEASIBILITY, OPTIMALITY)
    assert_optimal(program, x, duals)
    assert x == approx(known, abs=1e-6)


@pytest.mark.parametrize("seed", [11, 12])
def test_fixed_variables_in_a_program_that_needs_the_interior_start(seed):
    program, known = planted(seed, 90, 200, **KINDS["degenerate"])
    assert (program.lower == program.upper).any()
    x, duals = program.solve(FEASIBILITY, OPTIMALITY)
    assert_optimal(program, x, duals)
    assert objective(program, x) == approx(objective(program, known), abs=1e-6)


@pytest.mark.parametrize("short_by", [1e-6, 1])
def test_an_infeasible_program_gives_no_answer(short_by):
    demand = np.array([2.0 + short_by])
    matrix = sparse.csr_array(np.ones((1, 2)))
    program = QuadraticProgram(
        np.zeros(2), np.ones(2), np.zeros(2), np.ones(2), matrix, demand, demand
    )
    with pytest.raises(SolverError, match="did not reach"):
        program.solve(FEASIBILITY, OPTIMALITY)


def test_rows_of_committed_units_that_leave_no_interior():
    """A tie that RTS-GMLC had to share, under relaxed commitment from a carried state."""
    saved = dict(np.load(Path(__file__).with_name("committed_tie.npz")))
    program = QuadraticProgram(**saved | {"matrix": sparse.csr_array(saved["matrix"])})
    x = program.solve(1e-9, 1e-11)[0]
    rows, size = saved["matrix"], np.abs(saved["matrix"]).max(axis=1)
    assert (
        np.maximum(program.row_lower - rows @ x, rows @ x - program.row_upper) < 1e-9 * size
    ).all()
    best = cp.Variable(len(x), bounds=[program.lower, program.upper])
    low, high = np.isfinite(program.row_lower), np.isfinite(program.row_upper)
    within = [
        program.matrix[low] @ best >= program.row_lower[low],
        program.matrix[high] @ best <= program.row_upper[high],
    ]
    objective = program.cost @ best + program.curvature / 2 @ cp.square(best)
    least = cp.Problem(cp.Minimize(objective), within).solve(cp.CLARABEL)
    assert program.cost @ x + program.curvature / 2 @ x**2 == pytest.approx(least, rel=1e-6)
