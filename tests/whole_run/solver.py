"""Least cost, and then least tonnes, of a program with named variables and rows, in HiGHS.

A quadratic cost becomes straight segments around the best point so far, which are narrowed until
they are finer than anything compared. So every solution is a vertex, with exact reduced costs.
"""

from dataclasses import dataclass
from math import inf

import highspy
import numpy as np
from scipy import sparse

SEGMENTS = 16  # on each side of the best point
FINEST_MW = 2e-8
TIE = 1e-7  # a reduced cost below this is zero


@dataclass(frozen=True)
class Solution:
    cost: float
    tonnes: float
    x: np.ndarray
    duals: np.ndarray


class Program:
    """Minimise Σ cost·x + square·x², and among the cheapest Σ tonnes·x."""

    def __init__(self):
        self.columns, self.rows = {}, {}
        self.lower, self.upper, self.cost, self.square, self.tonnes = [], [], [], [], []
        self.row_lower, self.row_upper, self.entries = [], [], []
        self.highs = None

    def variable(self, key, lower=0.0, upper=inf, cost=0.0, square=0.0, tonnes=0.0):
        self.columns[key] = len(self.lower)
        self.lower.append(lower)
        self.upper.append(upper)
        self.cost.append(cost)
        self.square.append(square)
        self.tonnes.append(tonnes)
        return key

    def row(self, terms, lower=-inf, upper=inf, key=None):
        """lower ≤ Σ factor·variable ≤ upper, for (variable, factor) in terms."""
        index = len(self.row_lower)
        self.rows[key] = index
        self.entries += [(index, self.columns[name], factor) for name, factor in terms]
        self.row_lower.append(lower)
        self.row_upper.append(upper)

    def charge(self, terms, price):
        for name, factor in terms:
            self.cost[self.columns[name]] += price * factor

    def value(self, solution, terms):
        return sum(factor * solution.x[self.columns[name]] for name, factor in terms)

    def solve(self, shifts=None, within=None, dearer=None):
        """The optimum, or None if nothing is feasible.

        `shifts` moves both bounds of some rows, `within` narrows those of some variables, and
        `dearer` adds to some costs.
        """
        if self.highs is None:
            self._load()
        lower, upper, row_lower, row_upper = (
            np.array(bounds, float)
            for bounds in (self.lower, self.upper, self.row_lower, self.row_upper)
        )
        for key, shift in (shifts or {}).items():
            row_lower[self.rows[key]] += shift
            row_upper[self.rows[key]] += shift
        for key, (low, high) in (within or {}).items():
            j = self.columns[key]
            lower[j], upper[j] = max(lower[j], low), min(upper[j], high)
        if (lower > upper).any():
            return None
        cost, square, curved = np.array(self.cost), np.array(self.square), self.curved
        for key, more in (dearer or {}).items():
            cost[self.columns[key]] += more

        # x = centre + Σ segments, of which those to the left are negative.
        centre = (lower[curved] + upper[curved]) / 2
        width = max((upper[curved] - lower[curved]).max(initial=0) / SEGMENTS, FINEST_MW)
        places = np.arange(-SEGMENTS, SEGMENTS) + 0.5
        for _ in range(200):
            slopes = 2 * square[curved, None] * (centre[:, None] + width * places)
            ends = np.tile(np.sign(places) * width, len(curved))
            bounds = (
                np.r_[lower, np.minimum(ends, 0)],
                np.r_[upper, np.maximum(ends, 0)],
                np.r_[row_lower, centre],
                np.r_[row_upper, centre],
            )
            first = self._run(np.r_[cost, slopes.ravel()], *bounds)
            if first is None:
                return None
            x = np.array(first.col_value)
            moved = np.abs(x[curved] - centre).max(initial=0)
            if moved < (SEGMENTS - 1) * width:
                if width <= FINEST_MW:
                    break
                width = max(width / 8, FINEST_MW)
            centre = x[curved]
        else:
            raise RuntimeError("The segments did not settle.")

        # The cheapest points are those that leave whatever has a price where it is.
        duals, activity = np.array(first.row_dual), np.array(first.row_value)
        held, held_rows = np.abs(first.col_dual) > TIE, np.abs(duals) > TIE
        held[len(cost) :] = True
        second = self._run(
            np.r_[self.tonnes, np.zeros(slopes.size)],
            *(np.where(held, x, bound) for bound in bounds[:2]),
            *(np.where(held_rows, activity, bound) for bound in bounds[2:]),
        )
        x = np.array(second.col_value)[: len(cost)]
        return Solution(cost @ x + square @ x**2, np.dot(self.tonnes, x), x, duals)

    def _load(self):
        self.curved = np.flatnonzero(self.square)
        height, width, entries = len(self.row_lower), len(self.lower), list(self.entries)
        for j in self.curved:
            entries += [(height, j, 1.0)] + [(height, width + k, -1.0) for k in range(2 * SEGMENTS)]
            height, width = height + 1, width + 2 * SEGMENTS
        rows, columns, factors = zip(*entries, strict=True)
        matrix = sparse.csr_array((factors, (rows, columns)), shape=(height, width), dtype=float)
        self.highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
        highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        highs.addVars(width, np.zeros(width), np.zeros(width))
        zeros = np.zeros(height)
        highs.addRows(height, zeros, zeros, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)

    def _run(self, cost, lower, upper, row_lower, row_upper):
        highs, status = self.highs, highspy.HighsModelStatus
        columns, rows = (np.arange(len(each), dtype=np.int32) for each in (cost, row_lower))
        highs.changeColsCost(len(columns), columns, cost)
        highs.changeColsBounds(len(columns), columns, lower, upper)
        highs.changeRowsBounds(len(rows), rows, row_lower, row_upper)
        for _ in ("warm", "cold"):
            highs.run()
            if highs.getModelStatus() == status.kOptimal:
                return highs.getSolution()
            if highs.getModelStatus() == status.kInfeasible:
                return None
            highs.clearSolver()
        raise RuntimeError("HiGHS did not solve the plain program.")
