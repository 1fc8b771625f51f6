"""Where each bus goes on a map: at its coordinates, or else by its place in the network."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from lmemarket.market.arrays import Floats, Matrix, matrix
from lmemarket.market.grid import Grid

_PIVOTS = 24
_MOST_RELAXED = 400  # buses of an island whose every distance is fitted
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)


@dataclass(frozen=True)
class Placement:
    xy: Floats  # bus × 2, to one scale in both directions
    geographic: bool
    guessed: int = 0  # buses without coordinates on a geographic map

    @property
    def caption(self) -> str:
        if not self.geographic:
            return "Buses are laid out by their connections, not by geography."
        missing = f"Buses without coordinates ({self.guessed:,}) are drawn beside their neighbours."
        return missing if self.guessed else ""


def place(grid: Grid) -> Placement:
    buses = len(grid.buses.name)
    start = np.concatenate([grid.lines.from_bus, grid.links.from_bus])
    end = np.concatenate([grid.lines.to_bus, grid.links.to_bus])
    joined = matrix(1.0, start, end, (buses, buses))
    graph = ((joined + joined.T) > 0).astype(float)
    xy = np.column_stack([grid.buses.longitude, grid.buses.latitude])
    known = np.isfinite(xy).all(axis=1)
    if 2 * known.sum() < buses or not np.ptp(xy[known], axis=0).any():
        return Placement(_fan_out(_pack_islands(graph)), geographic=False)
    xy[:, 0] *= np.cos(np.radians(xy[known, 1].mean()))
    xy[~known] = 0.0
    guessed = int((~known).sum())
    while (reached := ~known & ((neighbours := graph @ known) > 0)).any():
        xy[reached] = (graph @ xy)[reached] / neighbours[reached, None]
        known |= reached
    xy[~known] = xy[known].min(axis=0)
    return Placement(_fan_out(xy), geographic=True, guessed=guessed)


def _fan_out(xy: Floats) -> Floats:
    """Buses of one substation go on a tight spiral, so that zooming in tells them apart."""
    extent = np.ptp(xy, axis=0).max() or 1.0
    spot = np.round(xy / extent, 6) @ np.array([1, 1j])
    order = np.argsort(spot, kind="stable")
    rank = np.empty(len(xy))
    rank[order] = np.arange(len(xy)) - np.searchsorted(spot[order], spot[order])
    radius = extent * max(0.1 / len(xy) ** 0.5, 0.001) * np.sqrt(rank)
    angle = _GOLDEN_ANGLE * rank
    return np.asarray(xy + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]))


def _pack_islands(graph: Matrix) -> Floats:
    """Each island laid out alone, then set in rows, the largest first."""
    _, island = csgraph.connected_components(graph, directed=False)
    members = np.split(np.argsort(island, kind="stable"), np.cumsum(np.bincount(island))[:-1])
    members.sort(key=len, reverse=True)
    shapes = [
        _lay_out(graph[buses][:, buses])
        if len(buses) > 2
        else np.eye(2)[::-1][: len(buses)] * [1, 0]
        for buses in members
    ]
    sizes = np.array([np.ptp(shape, axis=0) + 1 for shape in shapes])
    width = max(sizes[:, 0].max(), 1.3 * sizes.prod(axis=1).sum() ** 0.5)
    xy, left, top, tallest = np.empty((len(island), 2)), 0.0, 0.0, 0.0
    for buses, shape, (wide, tall) in zip(members, shapes, sizes, strict=True):
        if left + wide > width:
            left, top, tallest = 0.0, top - tallest, 0.0
        xy[buses] = shape + np.array([left - shape[:, 0].min(), top - shape[:, 1].max()])
        left, tallest = left + wide, max(tallest, tall)
    return xy


def _lay_out(graph: Matrix) -> Floats:
    """Distances on the page follow hops in the network: Brandes and Pich's pivot MDS."""
    buses = graph.shape[0]
    hops, nearest = [], np.full(buses, np.inf)
    for _ in range(min(_PIVOTS, buses)):
        hops.append(csgraph.dijkstra(graph, indices=[int(nearest.argmax())])[0])
        nearest = np.minimum(nearest, hops[-1])
    squared = np.array(hops).T ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1)[:, None] + squared.mean()
    strength, directions = np.linalg.eigh(centred.T @ centred)
    xy = centred @ directions[:, :-3:-1] / np.maximum(strength[:-3:-1], 1e-9) ** 0.25
    xy *= np.max(hops) / np.ptp(xy, axis=0).max()
    if buses <= _MOST_RELAXED:
        return _relax(xy, csgraph.dijkstra(graph))
    for _ in range(3):  # whole hops leave the buses in bands
        xy = (xy + graph @ xy) / (1 + graph.sum(axis=1))[:, None]
    return np.asarray(xy)


def _relax(xy: Floats, hops: Floats) -> Floats:
    """Stress majorisation, with near buses weighing most."""
    point = xy @ np.array([1, 1j]) + 0.05 * np.exp(1j * _GOLDEN_ANGLE * np.arange(len(xy)))
    inverse = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
    solve = np.linalg.inv(np.diag((inverse**2).sum(axis=1)) - inverse**2 + 1)
    for _ in range(40):
        apart = point[:, None] - point
        point = solve @ (apart * (inverse / np.maximum(np.abs(apart), 1e-9))).sum(axis=1)
    return np.column_stack([point.real, point.imag])
