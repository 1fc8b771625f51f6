"""A small wrapper round HiGHS, for the operator and the agents alike."""

import math
from collections.abc import Sized
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from lmemarket.errors import SolverError
from lmemarket.market.arrays import Bools, Floats, Ints
from lmemarket.market.lp.mip_thread import run_apart

FEASIBILITY_MW = 1e-7
EXACT_MW = FEASIBILITY_MW / 100  # what our own methods solve to
DUAL_TOLERANCE = 1e-9
# For LPs that are solved again and again: exact edge weights would be worked out anew each time.
DEVEX: dict[str, Any] = {"simplex_dual_edge_weight_strategy": 1}

_Status = highspy.HighsModelStatus
_Basis = highspy.HighsBasisStatus
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "solver": "simplex",
    "presolve": "off",
    "simplex_scale_strategy": 0,  # entries are shift factors and efficiencies, all near 1
    "primal_feasibility_tolerance": FEASIBILITY_MW / 10,
    "dual_feasibility_tolerance": DUAL_TOLERANCE,
    "small_matrix_value": 1e-12,
    "no_unnecessary_rebuild_refactor": False,  # duals from fresh factors: ties depend on them
    # `threads` stays unset: it is global to the process, and another library may have set it.
}
_MIP_OPTIONS: dict[str, Any] = {"output_flag": False, "mip_feasibility_tolerance": 1e-8}
_COLD_RETRIES: tuple[dict[str, Any], ...] = (
    {"simplex_scale_strategy": 2},
    {"simplex_scale_strategy": 2, "simplex_strategy": 4},
    {"simplex_scale_strategy": 2, "solver": "ipm"},
)


class Infeasible(Exception):
    """No point meets the constraints."""


class Unbounded(Exception):
    """The objective falls without end."""


@dataclass(frozen=True)
class Entries:
    """Sparse rows or columns, packed: the i-th has `index` and `value` from `start[i]` on."""

    start: Ints
    index: Ints
    value: Floats

    @classmethod
    def of_dense(cls, vectors: Floats) -> "Entries":
        count, length = vectors.shape
        index = np.empty((count, length), dtype=np.intp)
        index[:] = np.arange(length)
        return cls(np.arange(count) * length, index.ravel(), vectors.ravel())

    @classmethod
    def of_sparse(cls, packed: Any) -> "Entries":
        """From a CSR matrix's rows, or a CSC matrix's columns."""
        return cls(packed.indptr[:-1], packed.indices, packed.data)

    @classmethod
    def empty(cls, count: int) -> "Entries":
        return cls(np.zeros(count, dtype=np.intp), np.empty(0, dtype=np.intp), np.empty(0))


class LinearProgram:
    """Minimise cost @ x within column and row bounds. Each solve starts from the last basis."""

    def __init__(self, **options: Any) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._options = _OPTIONS | options
        self._set_options(self._options)
        self._scale = 1.0
        self.columns = 0
        self.rows = 0

    def add_columns(
        self, cost: Floats, lower: Floats, upper: Floats, entries: Entries | None = None
    ) -> None:
        packed = _packed(entries or Entries.empty(len(cost)))
        self._accept(self._highs.addCols(len(cost), cost * self._scale, lower, upper, *packed))
        self.columns += len(cost)

    def add_rows(self, lower: Floats, upper: Floats, entries: Entries | None = None) -> None:
        packed = _packed(entries or Entries.empty(len(lower)))
        self._accept(self._highs.addRows(len(lower), lower, upper, *packed))
        self.rows += len(lower)

    def add_dense_rows(self, lower: Floats, upper: Floats, rows: Floats) -> None:
        self.add_rows(lower, upper, Entries.of_dense(rows))

    def delete_rows(self, rows: Ints) -> None:
        self._accept(self._highs.deleteRows(len(rows), rows.astype(np.int32)))
        self.rows -= len(rows)

    def set_cost(self, cost: Floats, resolution: float) -> None:
        """Set the objective, scaled so that no reduced cost is wrong by near `resolution`."""
        self._scale = 2.0 ** math.ceil(math.log2(10 * DUAL_TOLERANCE / resolution))
        self._accept(self._highs.changeColsCost(len(cost), _all(cost), cost * self._scale))

    def set_column_bounds(self, lower: Floats, upper: Floats) -> None:
        self._accept(self._highs.changeColsBounds(len(lower), _all(lower), lower, upper))

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        self._accept(self._highs.changeRowsBounds(len(lower), _all(lower), lower, upper))

    def set_basis(self, basic_columns: Bools, basic_rows: Bools) -> None:
        """Start from this basis. HiGHS mends it if it is short or singular."""
        status = np.array([_Basis.kNonbasic, _Basis.kBasic], dtype=object)
        basis = highspy.HighsBasis()
        basis.col_status = status[basic_columns.astype(np.intp)].tolist()
        basis.row_status = status[basic_rows.astype(np.intp)].tolist()
        self._highs.setBasis(basis)

    def solve(self) -> tuple[Floats, Floats]:
        """The optimal x, and each row's dual: the objective's slope in that row's bound."""
        self._highs.run()
        for options in _COLD_RETRIES:
            if self._highs.getModelStatus() in (_Status.kOptimal, _Status.kInfeasible):
                break
            self._solve_cold(options)
        status = self._highs.getModelStatus()
        if status == _Status.kInfeasible:
            raise Infeasible
        if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
            raise Unbounded
        if status != _Status.kOptimal:
            raise SolverError(f"HiGHS stopped with {self._highs.modelStatusToString(status)!r}")
        solution = self._highs.getSolution()
        return _array(solution.col_value), _array(solution.row_dual) / self._scale

    def solve_whole(
        self, whole: Bools, offset: float, gap: float, seconds: float
    ) -> tuple[Floats, float]:
        """A best x that is whole in these columns, and by what share it may miss the optimum."""
        kinds = whole.astype(np.uint8)
        self._accept(self._highs.changeColsIntegrality(len(whole), _all(kinds), kinds))
        self._highs.changeObjectiveOffset(offset * self._scale)
        self._highs.resetOptions()
        self._set_options(_MIP_OPTIONS | {"mip_rel_gap": gap, "time_limit": float(seconds)})
        run_apart(self._highs)
        status, info = self._highs.getModelStatus(), self._highs.getInfo()
        if status == _Status.kInfeasible:
            raise Infeasible
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            raise SolverError(
                f"HiGHS found no commitment: {self._highs.modelStatusToString(status)}"
            )
        # Optimal means that HiGHS met the gap, though its own figure may be a rounding error more.
        most = gap if status == _Status.kOptimal else 1.0
        return _array(self._highs.getSolution().col_value), min(max(info.mip_gap, 0.0), most)

    def basic(self) -> Ints:
        """The basis: a column's position, or −1 − a row's."""
        if self._is_empty():
            return -1 - np.arange(self.rows)
        return np.asarray(self._highs.getBasicVariables()[1], dtype=np.intp)

    def basic_masks(self) -> tuple[Bools, Bools]:
        basic = self.basic()
        columns, rows = np.zeros(self.columns, dtype=bool), np.zeros(self.rows, dtype=bool)
        columns[basic[basic >= 0]] = True
        rows[-1 - basic[basic < 0]] = True
        return columns, rows

    def duals_of_basis(self, cost: Floats) -> Floats:
        """The row duals that the present basis has under another objective."""
        if self._is_empty():
            return np.zeros(self.rows)
        basic = self.basic()
        basic_cost = np.where(basic >= 0, cost[np.maximum(basic, 0)], 0.0)
        status, duals = self._highs.getBasisTransposeSolve(basic_cost)
        self._accept(status)
        duals[-1 - basic[basic < 0]] = 0.0
        return np.asarray(duals)

    def infeasibility_proof(self) -> Floats | None:
        """After `Infeasible`: row duals along which the dual objective grows without end."""
        if self._is_empty():
            return None
        _, found, ray = self._highs.getDualRay()
        return np.asarray(ray) if found else None

    def _is_empty(self) -> bool:
        """HiGHS solves an LP that has no entries without a basis, and crashes if asked for one."""
        return not self._highs.getNumNz()

    def _solve_cold(self, options: dict[str, Any]) -> None:
        self._highs.clearSolver()
        self._set_options(options)
        self._highs.run()
        self._set_options({"simplex_strategy": 1} | self._options)

    def _set_options(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    @staticmethod
    def _accept(status: highspy.HighsStatus) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the model; a number in it may be too large")


def _array(values: list[float]) -> Floats:
    return np.fromiter(values, np.float64, len(values))


def _all(values: Sized) -> Any:
    return np.arange(len(values), dtype=np.int32)


def _packed(entries: Entries) -> tuple[Any, ...]:
    start, index = entries.start.astype(np.int32), entries.index.astype(np.int32)
    return len(entries.value), start, index, entries.value
