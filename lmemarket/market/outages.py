"""Line outages: after the loss of line k, line l carries f_l + LODF[l, k] × f_k."""

from dataclasses import dataclass, fields, replace

import networkx as nx
import numpy as np
from scipy import sparse

from lmemarket.market.arrays import Bools, Floats, Ints, Matrix, where_true
from lmemarket.market.grid import Lines
from lmemarket.market.network import Network

ANY_OTHER = -1  # stands for every outage that leaves a line's flow as it is
NO_EFFECT = 1e-10
# Only factors above this are kept. The rest matter only to a line that is already near its limit.
KEPT = 0.01
ENTRIES_AT_ONCE = 2_000_000
WORST_PER_LINE = 2


@dataclass(frozen=True)
class Pairs:
    """Lines, each with the outage after which it is watched."""

    line: Ints
    outage: Ints
    factor: Floats

    @classmethod
    def none(cls) -> "Pairs":
        return cls(np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp), np.empty(0))

    def __len__(self) -> int:
        return len(self.line)

    def __add__(self, other: "Pairs") -> "Pairs":
        return Pairs(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def select(self, which: Ints | Bools) -> "Pairs":
        return Pairs(self.line[which], self.outage[which], self.factor[which])

    @property
    def key(self) -> Ints:
        return (self.line << 32) + self.outage + 1


def splitting(lines: Lines) -> Bools:
    """The lines whose loss would cut the grid in two."""
    ends = np.sort([lines.from_bus, lines.to_bus], axis=0).T.tolist()
    bridges = {tuple(sorted(pair)) for pair in nx.bridges(nx.MultiGraph(ends))} if ends else set()
    return np.array([tuple(pair) in bridges for pair in ends], dtype=bool)


class OutageScreen:
    """Finds the pairs that a dispatch brings to their limits, without holding every factor."""

    def __init__(self, network: Network, outages: Ints) -> None:
        self.network, self.outages = network, outages
        self.transfers: Matrix = network.incidence[outages]
        self.scale = np.zeros(len(outages))  # 1 / the share of a transfer that goes round a line
        self.solid: dict[int, Floats] = {}
        self.unmoved = np.zeros(len(network.lines))  # by how many of the outages
        at_once, kept = max(ENTRIES_AT_ONCE // max(len(network.lines), 1), 1), [Pairs.none()]
        for first in range(0, len(outages), at_once):
            some = np.arange(first, min(first + at_once, len(outages)))
            size = np.abs(factors := self._columns(some))
            self.unmoved += (size < NO_EFFECT).sum(axis=1)
            size[outages[some], some - first] = 0.0
            line, column = where_true(size > KEPT)
            kept.append(Pairs(line, outages[some[column]], factors[line, column]))
        self.large = sum(kept[1:], kept[0])

    def reached(
        self, flow: Floats, emergency: Floats, normal: Floats, near: float, known: Pairs
    ) -> Pairs:
        """New pairs that come within `near` MW of their limit; of those past it, only the worst."""
        room = emergency - np.abs(flow) - near
        most = np.abs(flow[self.outages]).max(axis=0, initial=0.0)
        tight = np.asarray((room < KEPT * most).any(axis=1))
        candidates = self.large.select(~tight[self.large.line]) + self._rows(np.flatnonzero(tight))
        # An outage that moves nothing matters only where it lowers the limit.
        lowered = np.flatnonzero(tight & (self.unmoved > 0) & (emergency < normal).any(axis=1))
        candidates += Pairs(lowered, np.full(len(lowered), ANY_OTHER), np.zeros(len(lowered)))
        peak = np.abs(flow).max(axis=1)
        reach = np.abs(candidates.factor) * peak[candidates.outage]
        candidates = candidates.select(reach >= room.min(axis=1)[candidates.line])
        candidates = candidates.select(~np.isin(candidates.key, known.key))
        after = flow[candidates.line] + candidates.factor[:, None] * flow[candidates.outage]
        excess = np.abs(after) - emergency[candidates.line]
        pair, period = where_true(excess > -near)
        size = excess[pair, period]
        if (size > near).any():
            group = candidates.line[pair] * flow.shape[1] + period
            order = np.lexsort((-size, group))
            pair = pair[order][
                np.arange(len(pair)) - np.searchsorted(group[order], group[order]) < WORST_PER_LINE
            ]
        return candidates.select(np.unique(pair))

    def _columns(self, some: Ints) -> Floats:
        """Line × outage."""
        network, lost = self.network, self.outages[some]
        flows = network.flow_change(self.transfers[some].T.toarray())[: len(network.lines)]
        solid = network.lines.reactance[lost] == 0
        around = np.where(solid, np.inf, 1 - flows[lost, np.arange(len(some))])
        self.scale[some] = 1 / around
        flows /= around
        for column in np.flatnonzero(solid).tolist():
            flows[:, column] = self.solid[int(some[column])] = self._without(int(lost[column]))
        flows[lost, np.arange(len(some))] = -1.0
        return flows

    def _without(self, lost: int) -> Floats:
        """A line of zero reactance takes all of a transfer, so it needs a grid without it."""
        lines, others = self.network.lines, np.arange(len(self.network.lines)) != lost
        rest = replace(lines, **{f.name: getattr(lines, f.name)[others] for f in fields(lines)})
        transfer = self.network.incidence[[lost]].T.toarray()
        return np.insert(Network(rest, self.network.buses).flow_change(transfer)[:, 0], lost, -1.0)

    def _rows(self, lines: Ints) -> Pairs:
        """Every outage that moves these lines."""
        factors = (self.transfers @ self.network.shift_factors(lines).T).T * self.scale
        for outage, solid in self.solid.items():
            factors[:, outage] = solid[lines]
        row, column = where_true((np.abs(factors) >= NO_EFFECT) & (lines[:, None] != self.outages))
        return Pairs(lines[row], self.outages[column], factors[row, column])


def after_outages(pairs: Pairs, lines: int) -> Matrix:
    """Pair × line: the weights that give each watched line's flow after its outage."""
    each = np.tile(np.arange(len(pairs)), 2)
    columns = np.concatenate([pairs.line, np.maximum(pairs.outage, 0)])
    weights = np.concatenate([np.ones(len(pairs)), pairs.factor])
    return sparse.csr_array((weights, (each, columns)), shape=(len(pairs), lines))
