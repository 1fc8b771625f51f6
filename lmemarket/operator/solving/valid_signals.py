"""All the signals that hold a dispatch in place, and the least of them.

Signals are valid where no quantity's margin points to where it has room. A quantity with room both
ways gives an equation. Mostly those decide every signal; at a kink they leave a few directions.
"""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from lmemarket.market.arrays import Bools, Floats, Ints, Matrix, matrix
from lmemarket.market.lp.normal_equations import onto_null_space, probes
from lmemarket.market.lp.quadratic import QuadraticProgram, independent_parts
from lmemarket.market.signals import Duals
from lmemarket.operator.solving import ties
from lmemarket.operator.solving.quantities import Quantities

FIRST_PROBES = 4
NOISE = 1e-7  # of a direction of length 1: what the projection leaves of a true zero
NO_EFFECT = 1e-11


class ValidSignals:
    """The ways in which signals can move and leave no margin to what has room both ways."""

    def __init__(self, quantities: Quantities, falls: Bools, rises: Bools) -> None:
        self.quantities, count = quantities, quantities.plans.periods
        self.judged, self.inside = falls | rises, falls & rises
        first, first_flow = quantities.first_constraint, quantities.first_flow
        self.chosen = first + np.flatnonzero(~self.inside[first:])
        balances = np.arange(quantities.balances)
        on_grid = np.append(np.ones(len(balances), dtype=bool), self.chosen >= first_flow)
        self.row_period = np.append(balances, self.chosen - first_flow) % count
        equations = quantities.rows(self.chosen, np.flatnonzero(self.inside[:first]))
        self.directions = self._orthonormal(_free_directions(equations, on_grid))
        moving = np.diff(self.directions.indptr) > 0
        # The periods whose signals the equations leave open.
        self.kinked: Bools = np.bincount(self.row_period[moving], minlength=count) > 0

    def least(self, objective: Floats, duals: Duals, falls: Bools, rises: Bools) -> Duals:
        """From duals that meet the equations: the least that suit this room, or the part of it."""
        quantities, count = self.quantities, self.directions.shape[1]
        if count == 0:
            return duals
        tie = float(duals.resolution.min())
        margin = quantities.margins(objective, duals)
        margin[(falls & rises) | (np.abs(margin) <= quantities.tie(duals))] = 0.0
        which, own_rows, effect = self._effects
        lower = np.where(rises, -margin, -np.inf)[which]
        upper = np.where(falls, -margin, np.inf)[which]
        row_duals = quantities.row_duals(self.chosen, duals)
        slope = np.append(self._gradient(duals), np.zeros(len(own_rows)))
        curvature = (np.arange(len(slope)) < count).astype(float)
        endless = np.full(len(slope), np.inf)
        x, needed = -slope, np.zeros(len(which), dtype=bool)
        # An agent's own duals may mend any of its margins, so its rows come together.
        group = independent_parts(effect[:, count:])[1] if len(own_rows) else np.arange(len(which))
        while (broken := ~needed & _outside(effect @ x, lower, upper, tie / 100)).any():
            needed |= np.isin(group, group[broken])
            program = QuadraticProgram(
                slope, curvature, -endless, endless, effect[needed], lower[needed], upper[needed]
            )
            x = program.solve(tie / 10, tie)[0]
        row_duals += self.directions @ x[:count]
        row_duals[own_rows] += x[count:]
        found = quantities.duals(self.chosen, row_duals, duals.resolution)
        return self._where_kinked(found, duals)

    @cached_property
    def _effects(self) -> tuple[Ints, Ints, Matrix]:
        """The quantities whose margins can change, the own duals involved, and their matrix."""
        quantities, plans = self.quantities, self.quantities.plans
        judged, inside = self.judged, self.inside
        first, agent = quantities.first_constraint, plans.variables.agent
        linked = plans.linked[:, None]
        near = np.where(linked, True, self.kinked & ~quantities.plan_in(inside))
        entries = np.flatnonzero(quantities.plan_in(judged) & near)
        moving = np.flatnonzero(np.diff(self.directions.indptr))
        flows = moving[moving >= quantities.balances]
        columns = quantities.rows(self.chosen[flows - quantities.balances], entries)
        effect = -(columns.T @ self.directions[np.append(np.arange(quantities.balances), flows)])
        effect = sparse.csr_array(effect)
        effect.data[np.abs(effect.data) < NO_EFFECT] = 0.0
        effect.eliminate_zeros()
        touched, owner = np.diff(effect.indptr) > 0, agent[entries // plans.periods]
        own = self.chosen[self.chosen < quantities.first_flow] - first
        own = np.flatnonzero(np.isin(plans.constraints.agent[own], owner[touched]))
        own_matrix = plans.constraints.matrix[self.chosen[own] - first][:, entries]
        own_rows = quantities.balances + own
        each = sparse.eye_array(len(own))
        blocks: Matrix = [[effect, -own_matrix.T], [None, each], [self.directions[flows], None]]
        effect = sparse.block_array(blocks, format="csr")
        which = np.concatenate(
            [entries, self.chosen[own], self.chosen[flows - quantities.balances]]
        )
        kept = judged[which] & (np.diff(effect.indptr) > 0)
        return which[kept], own_rows, effect[kept]

    def _signals(self, rows: Ints) -> Floats:
        """Row × bus: each bus's signal per unit of the dual of these balances and flows."""
        quantities, network = self.quantities, self.quantities.network
        is_flow, periods = rows >= quantities.balances, quantities.plans.periods
        signals = (network.island == (rows // periods)[:, None]).astype(float)
        lines = (
            self.chosen[rows[is_flow] - quantities.balances] - quantities.first_flow
        ) // periods
        signals[is_flow] = network.shift_factors(lines)
        signals[:, network.buses - network.spurs :] = 0.0
        return np.asarray(signals)

    def _orthonormal(self, directions: Matrix) -> Matrix:
        """The same span, in coordinates in which Σ bus² + Σ line² is a plain sum of squares."""
        entries = directions.tocoo()
        row, column = entries.coords
        shape = (self.quantities.plans.periods, directions.shape[1])
        part = independent_parts(matrix(1.0, self.row_period[row], column, shape))[2][column]
        blocks = []
        for _, own in _grouped(part):
            its, down = np.unique(row[own], return_inverse=True)
            across = np.unique(column[own], return_inverse=True)[1]
            basis = np.zeros((len(its), across.max() + 1))
            basis[down, across] = entries.data[own]
            published = [basis[its >= self.quantities.balances]]
            published += [
                self._signals(its[at]).T @ basis[at] for _, at in _grouped(self.row_period[its])
            ]
            root: Any = np.linalg.qr(np.vstack(published), mode="r")
            blocks.append((its, np.linalg.solve(root.T, basis.T).T))
        return _side_by_side(blocks, directions.shape[0])

    def _gradient(self, duals: Duals) -> Floats:
        quantities, rows = self.quantities, np.flatnonzero(np.diff(self.directions.indptr))
        by_row = quantities.row_duals(self.chosen, duals)
        by_row[: quantities.balances] = 0.0
        for period, at in _grouped(self.row_period[rows]):
            by_row[rows[at]] += self._signals(rows[at]) @ duals.bus[:, period]
        return np.asarray(self.directions.T @ by_row)

    def _where_kinked(self, found: Duals, duals: Duals) -> Duals:
        kinked, tie = self.kinked, duals.resolution
        bus, line = np.where(kinked, found.bus, duals.bus), np.where(kinked, found.line, duals.line)
        line[np.abs(line) < NO_EFFECT * 1e-2 * np.abs(bus).max(axis=0)] = 0.0
        largest, before = np.abs(bus).max(axis=0), np.abs(duals.bus).max(axis=0)
        coarser = np.maximum(tie, ties.OF_LARGEST_DUAL * largest)
        return Duals(bus, line, np.where(largest > 2 * before, coarser, tie), found.own)


def _grouped(labels: Ints) -> list[tuple[int, Ints]]:
    """Each label that occurs, and its positions."""
    order = np.argsort(labels, kind="stable")
    ordered = labels[order]
    edges = [0, *((ordered[1:] != ordered[:-1]).nonzero()[0] + 1).tolist(), len(labels)]
    return [(int(ordered[a]), order[a:b]) for a, b in pairwise(edges) if b > a]


def _outside(values: Floats, lower: Floats, upper: Floats, tolerance: float) -> Bools:
    return (values < lower - tolerance) | (values > upper + tolerance)


def _free_directions(equations: Matrix, wanted: Bools) -> Matrix:
    """A basis of the y with equationsᵀ @ y = 0, of which only the wanted rows are kept.

    One probe shows which rows can move at all. Those fall into small independent parts, and the
    same few probes span them all.
    """
    size = equations.shape[0]
    rows = np.flatnonzero(np.abs(onto_null_space(equations)(probes(size, 2))).max(axis=1) > NOISE)
    part = independent_parts(equations[rows])[1]
    kept = np.isin(part, part[wanted[rows]])
    rows, part = rows[kept], part[kept]
    if len(rows) == 0:
        return sparse.csr_array((size, 0))
    project, count = onto_null_space(equations[rows]), FIRST_PROBES
    shown = np.flatnonzero(wanted[rows])
    members = [shown[at] for _, at in _grouped(part[shown])]
    while True:
        found, blocks = project(probes(len(rows), count)), []
        for each in members:
            basis, sizes, _ = np.linalg.svd(found[each], full_matrices=False)
            blocks.append((rows[each], basis[:, sizes > NOISE]))
        if max(basis.shape[1] for _, basis in blocks) < count - 1:
            return _side_by_side(blocks, size)
        count *= 4


def _side_by_side(blocks: list[tuple[Ints, Floats]], size: int) -> Matrix:
    """A sparse matrix in which each dense block has the given rows, and columns of its own."""
    none = np.empty(0, dtype=np.intp)
    rows = np.concatenate([none, *(np.tile(at, block.shape[1]) for at, block in blocks)])
    values = np.concatenate([none, *(block.T.ravel() for _, block in blocks)], dtype=float)
    lengths = [len(at) for at, block in blocks for _ in range(block.shape[1])]
    columns = np.repeat(np.arange(len(lengths)), np.array(lengths, dtype=np.intp))
    return matrix(values, rows, columns, (size, len(lengths)))
