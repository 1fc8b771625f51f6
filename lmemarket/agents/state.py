"""Whatever one window hands to the next."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lmemarket.market.arrays import Floats, Names
from lmemarket.market.grid import Grid

LONG_HISTORY = 200  # periods


@dataclass(frozen=True)
class ByUnit:
    """A row for each named unit, so that it still fits a market that others have left or joined."""

    names: Names
    values: Floats

    def of(self, names: Names, fresh: Floats) -> Floats:
        """The rows of these units. One that has none takes its row of `fresh`."""
        if np.array_equal(names, self.names):
            return self.values
        _, now, before = np.intersect1d(names, self.names, return_indices=True)
        rows = fresh.copy()
        rows[now] = self.values[before]
        return rows

    def among(self, names: Collection[str]) -> "ByUnit":
        kept = np.isin(self.names, list(names))
        return ByUnit(self.names[kept], self.values[kept])


@dataclass(frozen=True)
class State:
    """The empty state opens a run.

    `carried` may have each "generator"'s last output, each "storage" unit's state of charge, and
    each committable unit's recent "commitment": on, starts and stops × period.
    """

    carried: Mapping[str, ByUnit] = field(default_factory=dict)
    learnt: tuple[Mapping[str, Any] | None, ...] = ()  # by strategy; None if it is not JSON

    def within(self, grid: Grid) -> "State":
        """Without the units that have left."""
        names = _names(grid)
        return replace(self, carried={k: v.among(names[k]) for k, v in self.carried.items()})

    def to_json(self) -> dict[str, Any] | None:
        """Units are in the grid's order. None if some strategy's memory cannot be written down."""
        if None in self.learnt:
            return None
        saved = {key: _written(_as_saved(each.values)) for key, each in self.carried.items()}
        return saved | ({"strategies": list(self.learnt)} if self.learnt else {})

    @classmethod
    def from_json(cls, saved: Mapping[str, Any], grid: Grid) -> "State":
        carried = {
            key: ByUnit(names, _as_saved(_read(saved[key])))
            for key, names in _names(grid).items()
            if key in saved
        }
        return cls(carried, tuple(saved.get("strategies", ())))


def _names(grid: Grid) -> dict[str, Names]:
    units = grid.generators
    return {
        "generator": units.name,
        "storage": grid.storage.name,
        "commitment": units.name[units.committable],
    }


def _written(values: Floats) -> Any:
    """A long history seldom changes, so it is written as runs of equal values."""
    if values.ndim < 3 or values.shape[-1] <= LONG_HISTORY:
        return values.tolist()
    flat = values.ravel()
    starts = np.flatnonzero(np.diff(flat, prepend=np.nan))
    counts = np.diff(starts, append=len(flat))
    return {"shape": list(values.shape), "values": flat[starts].tolist(), "counts": counts.tolist()}


def _read(saved: Any) -> Floats:
    if isinstance(saved, Mapping):
        return np.repeat(saved["values"], saved["counts"]).reshape(saved["shape"])
    return np.array(saved, dtype=float)


def _as_saved(values: Floats) -> Floats:
    """A saved commitment has its units second. This is its own inverse."""
    return values.swapaxes(0, 1) if values.ndim == 3 else values
