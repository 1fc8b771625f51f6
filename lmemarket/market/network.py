"""DC power flow: how injections at buses become flows on lines."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools, Floats, Ints, Matrix, Names, matrix, nonzero_rows
from lmemarket.market.grid import BASE_MVA, Lines
from lmemarket.market.plans import pinned
from lmemarket.market.window import Window

# A shift factor this small is the rounding error of a true zero.
NOISE = 1e-12
CACHED_SHIFT_FACTORS = 40_000_000


@dataclass(frozen=True)
class FlowLimits:
    lower: Floats  # line × period, MW from → to
    upper: Floats

    def during(self, periods: slice) -> "FlowLimits":
        return FlowLimits(self.lower[:, periods], self.upper[:, periods])

    def pinned(self, duals: Floats, resolution: Floats | float) -> "FlowLimits":
        """With each flow that has a price held at the limit that the price points to."""
        lower, upper, priced = self.lower.copy(), self.upper.copy(), nonzero_rows(duals)
        lower[priced], upper[priced] = pinned(
            lower[priced], upper[priced], duals[priced], resolution
        )
        return FlowLimits(lower, upper)

    def excess(self, flow: Floats) -> Floats:
        """MW beyond the limit; negative where there is room."""
        return np.maximum(self.lower - flow, flow - self.upper)


class _Factors:
    """SuperLU's cannot be pickled or copied, so a copy factors the matrix again."""

    def __init__(self, symmetric: Matrix) -> None:
        self.matrix = symmetric
        self.solve: Any = splu(
            symmetric,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.1,
            relax=1,
            options={"SymmetricMode": True},
        ).solve

    def __reduce__(self) -> tuple[type, tuple[Matrix]]:
        return _Factors, (self.matrix,)


class Network:
    """flow = flow_matrix @ potentials + shifted_mw, and incidence.T @ flow = injection.

    The potentials are the bus angles, less one reference in each island. Buses joined by lines of
    zero reactance share an angle, and further potentials divide the flow among those lines as if
    their reactances were equal and vanishingly small.

    `sums` adds rows after the lines': weighted sums of their flows, which join no buses. The last
    `spurs` buses and lines are the operator's device for soft limits, and publish no signals.
    """

    def __init__(
        self,
        lines: Lines,
        buses: int,
        sums: Matrix | None = None,
        sum_names: Sequence[str] | Names = (),
        spurs: int = 0,
    ) -> None:
        self.lines, self.buses, self.spurs, self.rows = lines, buses, spurs, len(lines)
        self.row_names = np.array(
            [*lines.name, *(f"interface {n}" for n in sum_names)], dtype=object
        )
        each = np.arange(len(lines))
        shape = (len(lines), buses)
        self.incidence: Matrix = matrix(1.0, each, lines.from_bus, shape) - matrix(
            1.0, each, lines.to_bus, shape
        )
        solid = lines.reactance == 0
        self.mw_per_rad = np.where(solid, 0.0, BASE_MVA / np.where(solid, 1.0, lines.reactance))
        self.shifted_mw = -self.mw_per_rad * np.radians(lines.shift_deg)

        self.island, references = self._components(np.ones(len(lines), dtype=bool))
        self.islands, self.references = len(references), references
        # Every bus but the references has a potential, and a balance that decides it.
        self.potential_bus = np.setdiff1d(np.arange(buses), references)
        self.flow_matrix = self._flow_matrix(solid, references)
        susceptance = sparse.csc_array((self.incidence.T @ self.flow_matrix)[self.potential_bus])
        try:
            self._factors = _Factors(susceptance)
        except RuntimeError:
            names = ", ".join(lines.name[lines.reactance < 0][:10])
            raise InputError(
                f"lines: negative reactances ({names}) cancel the others round a loop, "
                "so the flows are undefined."
            ) from None
        shifted_injection = self.incidence.T @ self.shifted_mw
        self._circulating_mw = self.shifted_mw - self.flow_change(shifted_injection)
        self._shift_factors: dict[int, Floats] = {}
        self._sum_factors: dict[int, Floats] = {}
        if sums is not None and sums.shape[0]:
            vars(self).update(vars(self.with_sums(sums)))

    def with_sums(self, sums: Matrix) -> "Network":
        """The same lines, factored once for both, with these sums in place of any others."""
        network, count = copy(self), len(self.lines)
        network._sum_factors, network.rows = {}, count + sums.shape[0]

        def extended(of_lines: Matrix, of_sums: Matrix) -> Matrix:
            return sparse.csr_array(sparse.vstack([of_lines[:count], of_sums], format="csr"))

        network.incidence = extended(self.incidence, sparse.csr_array((sums.shape[0], self.buses)))
        network.flow_matrix = extended(self.flow_matrix, sums @ self.flow_matrix[:count])
        network.shifted_mw, network._circulating_mw = (
            np.append(mw[:count], sums @ mw[:count])
            for mw in (self.shifted_mw, self._circulating_mw)
        )
        vars(network).pop("stationarity", None)
        return network

    def only(self, rows: Ints) -> "Network":
        """For solvers: the same grid, with no flows but these."""
        network = copy(self)
        network.rows, network.flow_matrix = len(rows), self.flow_matrix[rows]
        network._circulating_mw = self._circulating_mw[rows]
        network._shift_factors = network._sum_factors = dict(enumerate(self.shift_factors(rows)))
        return network

    def scaled(self, factor: float) -> "Network":
        """For solvers: the same shift factors, with what phase shifters drive in other units."""
        network = copy(self)
        network.shifted_mw = self.shifted_mw * factor
        network._circulating_mw = self._circulating_mw * factor
        return network

    @cached_property
    def stationarity(self) -> Matrix:
        """Signals agree with the physics if stationarity @ (incidence @ bus − line) = 0."""
        weight = np.maximum(abs(self.flow_matrix[: len(self.lines)]).sum(axis=0), NOISE)
        return sparse.csr_array(self.flow_matrix.multiply(1 / weight).T)

    def _components(self, joining: Bools) -> tuple[Ints, Ints]:
        """Each bus's group when the marked lines join buses, and each group's first bus."""
        ends = self.lines.from_bus[joining], self.lines.to_bus[joining]
        graph = matrix(1.0, *ends, (self.buses, self.buses))
        group = connected_components(graph, directed=False)[1].astype(np.intp)
        return group, np.unique(group, return_index=True)[1]

    def _flow_matrix(self, solid: Bools, references: Ints) -> Matrix:
        node, roots = self._components(solid)
        buses = np.arange(self.buses)
        shares_angle = matrix(1.0, buses, node, (self.buses, len(roots)))
        angles = np.setdiff1d(np.arange(len(roots)), node[references])
        by_angle = sparse.diags_array(self.mw_per_rad) @ self.incidence @ shares_angle[:, angles]
        inner = self.incidence[:, np.setdiff1d(buses, roots)]
        by_inner = sparse.diags_array(solid * BASE_MVA) @ inner
        # In bus order, which keeps the susceptance matrix symmetric where no line is solid.
        order = np.argsort(np.concatenate([roots[angles], np.setdiff1d(buses, roots)]))
        return sparse.csr_array(sparse.hstack([by_angle, by_inner], format="csr")[:, order])

    def flow_change(self, injection: Floats) -> Floats:
        """The flows that injections add. Each island's reference bus takes up any imbalance."""
        return np.asarray(
            self.flow_matrix @ self._factors.solve(injection.take(self.potential_bus, axis=0))
        )

    def flows(self, injection: Floats) -> Floats:
        """Line × period flows for bus × period injections, with what phase shifters drive."""
        flow = self.flow_change(injection)
        flow += self._circulating_mw[:, None]
        return flow

    def flows_on(self, lines: Ints, injection: Floats) -> Floats:
        return np.asarray(self.shift_factors(lines) @ injection + self._circulating_mw[lines, None])

    def shift_factors(self, lines: Ints) -> Floats:
        """Line × bus: the flow on each chosen line per MW injected at each bus."""
        factors = np.empty((len(lines), self.buses))
        for row, line in enumerate(lines.tolist()):
            known = self._shift_factors if line < len(self.lines) else self._sum_factors
            if line not in known:
                if len(known) * self.buses > CACHED_SHIFT_FACTORS:
                    known.clear()
                known[line] = self._solve_shift_factors(line)
            factors[row] = known[line]
        return factors

    def _solve_shift_factors(self, line: int) -> Floats:
        # One line at a time, so that the rounding never depends on what else was asked for.
        entries = slice(*self.flow_matrix.indptr[line : line + 2])
        row = np.zeros(len(self.potential_bus))
        row[self.flow_matrix.indices[entries]] = self.flow_matrix.data[entries]
        factors = np.zeros(self.buses)
        factors[self.potential_bus] = self._factors.solve(row, trans="T")
        factors[np.abs(factors) < NOISE] = 0.0
        return factors

    def bus_duals(self, island_duals: Floats, line_duals: Floats) -> Floats:
        """A bus's dual is its island's plus each binding line's, weighted by its shift factor."""
        binding = nonzero_rows(line_duals)
        return island_duals[self.island] + self.shift_factors(binding).T @ line_duals[binding]

    def limits(self, window: Window) -> FlowLimits:
        """Each line's rating and its angle limits, together as bounds on its flow."""
        lines = self.lines
        rating = window.scaled(lines.limit_mw, lines.limit_profile)
        lower = -rating
        angled = np.flatnonzero(
            (self.mw_per_rad != 0)
            & (np.isfinite(lines.min_angle_deg) | np.isfinite(lines.max_angle_deg))
        )
        angles = np.radians([lines.min_angle_deg[angled], lines.max_angle_deg[angled]])
        ends = self.mw_per_rad[angled] * angles + self.shifted_mw[angled]
        lower[angled] = np.maximum(lower[angled], ends.min(axis=0)[:, None])
        rating[angled] = np.minimum(rating[angled], ends.max(axis=0)[:, None])
        return FlowLimits(lower, rating)
