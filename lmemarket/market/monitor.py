"""The network as the operator watches it in one window: lines, interfaces and outages."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lmemarket.market.arrays import Floats, Ints, Names, matrix
from lmemarket.market.grid import NO_PROFILE, Grid, Lines
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.outages import ANY_OTHER, OutageScreen, Pairs, after_outages
from lmemarket.market.plans import Offer, Plans, Role, Variables
from lmemarket.market.roster import Roster
from lmemarket.market.units import Units
from lmemarket.market.window import Window

NEAR_LIMIT_MW = 1e-7


@dataclass(frozen=True)
class Monitor:
    """Its rows are the grid's lines, any spurs, the interfaces, and then the `pairs`."""

    network: Network
    limits: FlowLimits
    account: Ints  # of each row
    node_names: Names
    pairs: Pairs
    relief: Offer | None  # what lets a pair pass its limit, at the penalty: one way, then the other

    def with_relief(self, offer: Offer) -> Offer:
        return offer if self.relief is None else Offer.join([offer, self.relief])

    def row_name(self, row: int) -> str:
        names = self.network.lines.name
        pair = row - (self.network.rows - len(self.pairs))
        if pair < 0:
            return str(self.network.row_names[row])
        outage = self.pairs.outage[pair]
        lost = "any line that does not affect it" if outage == ANY_OTHER else names[outage]
        return f"{names[self.pairs.line[pair]]} after the loss of {lost}"


class Watch:
    """What stays the same from window to window."""

    def __init__(self, grid: Grid, roster: Roster) -> None:
        self.grid, self.roster, self.outages = grid, roster, grid.limits.outages
        self.units, faces = Units.of(grid), grid.interfaces
        shape = (len(faces.name), len(grid.lines))
        self.weights = matrix(faces.term_weight, faces.term_interface, faces.term_line, shape)
        limits = zip(grid.limits.kind, grid.limits.name[: grid.limits.nodes], strict=False)
        names = [f"{kind} {name!r}" for kind, name in limits]
        self.node_names = np.array([*grid.buses.name, *names], dtype=object)
        self.network = Network(grid.lines, len(self.node_names), self.weights, faces.name)

    def monitor(
        self, window: Window, pairs: Pairs | None = None, soft: int | None = None
    ) -> Monitor:
        """With a penalty, the first `soft` pairs may pass their limits; by default all."""
        grid, network, pairs = self.grid, self.network, pairs or Pairs.none()
        span, faces = self.roster.span, grid.interfaces
        penalty = self.outages.penalty if self.outages else None
        spurs = 0 if penalty is None else len(pairs) if soft is None else soft
        if len(pairs):
            network = self._with_pairs(pairs, spurs)
        limits, every = network.limits(window), np.ones(window.periods)
        if network.rows > len(network.lines):
            after = (
                self._emergency(window)[pairs.line] if len(pairs) else np.empty((0, window.periods))
            )
            limits = FlowLimits(
                np.vstack([limits.lower, np.outer(faces.min_mw, every), -after]),
                np.vstack([limits.upper, np.outer(faces.max_mw, every), after]),
            )
        outages = span["limit"].stop - 1
        account = np.concatenate([
            span["line"].start + np.arange(len(grid.lines)),
            np.full(spurs, outages),
            span["limit"].start + grid.limits.nodes + np.arange(len(faces.name)),
            np.full(len(pairs), outages),
        ])  # fmt: skip
        relief = self._relief(window, pairs, spurs, penalty) if spurs and penalty else None
        names = np.append(self.node_names, np.full(spurs, "outages", dtype=object))
        return Monitor(network, limits, account, names, pairs, relief)

    def unwatched(self, window: Window, flow: Floats, watched: Pairs) -> Pairs:
        """The pairs that these flows take to their limits, and that have no row yet."""
        if self.outages is None or len(self.outages.lines) == 0:
            return Pairs.none()
        lines = self.grid.lines
        normal = window.scaled(lines.limit_mw, lines.limit_profile)
        emergency, near = self._emergency(window), NEAR_LIMIT_MW * self.units.mw
        return self._screen.reached(flow[: len(lines)], emergency, normal, near, watched)

    @cached_property
    def _screen(self) -> OutageScreen:
        assert self.outages is not None
        return OutageScreen(self.network, self.outages.lines)

    def _emergency(self, window: Window) -> Floats:
        assert self.outages is not None
        lines, given = self.grid.lines, self.grid.lines.emergency_limit_mw
        limit = np.where(np.isnan(given), self.outages.rating * lines.limit_mw, given)
        return window.scaled(limit, lines.limit_profile)

    def _with_pairs(self, pairs: Pairs, spurs: int) -> Network:
        """A soft pair has a spur: a node off bus 0, whose flow counts in the pair's row alone."""
        weights = sparse.vstack([self.weights, after_outages(pairs, len(self.grid.lines))], "csr")
        if not spurs:
            return self.network.with_sums(weights)
        each, nodes = np.arange(spurs), len(self.node_names)
        on_spurs = matrix(1.0, self.weights.shape[0] + each, each, (weights.shape[0], spurs))
        lines = _with_spurs(self.grid.lines, nodes + each)
        weights = sparse.hstack([weights, on_spurs], "csr")
        return Network(lines, nodes + spurs, weights, self.grid.interfaces.name, spurs)

    def _relief(self, window: Window, pairs: Pairs, spurs: int, penalty: float) -> Offer:
        """A variable is the overload summed over all the outages that its pair stands for."""
        outages = np.where(pairs.outage == ANY_OTHER, self._screen.unmoved[pairs.line], 1.0)
        spur = np.tile(len(self.node_names) + np.arange(spurs), 2)
        gain = np.outer([-1.0, 1.0], 1 / outages[:spurs]).ravel()
        variables = Variables(
            np.full(2 * spurs, self.roster.span["limit"].stop - 1),
            np.full(2 * spurs, Role.RELIEF),
            np.column_stack([spur, 0 * spur]),
            np.column_stack([gain, -gain]),
        )
        zero = np.zeros((2 * spurs, window.periods))
        return Offer(Plans.box(variables, zero, zero + np.inf), zero + penalty, zero)


def _with_spurs(lines: Lines, nodes: Ints) -> Lines:
    spur = {
        "name": "", "owner": "", "from_bus": nodes, "to_bus": 0, "reactance": 1.0,
        "limit_mw": np.inf, "limit_profile": NO_PROFILE, "shift_deg": 0.0, "min_angle_deg": -np.inf,
        "max_angle_deg": np.inf, "emergency_limit_mw": np.inf,
    }  # fmt: skip
    columns = {f.name: getattr(lines, f.name) for f in fields(lines)}
    more = {name: np.full(len(nodes), spur[name], own.dtype) for name, own in columns.items()}
    return replace(lines, **{name: np.append(columns[name], more[name]) for name in columns})
