"""A run's grid without the units that have left it.

Settings select from all the units listed, so one that names a unit outlives that unit.
"""

from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any, TypeAlias

import numpy as np

from lmemarket.market.arrays import Bools
from lmemarket.market.grid import Grid
from lmemarket.market.limits import Cap
from lmemarket.market.roster import Roster
from lmemarket.simulation.strategist import Strategist

Key: TypeAlias = tuple[str, str]  # a unit's kind and name
TABLE_OF = {"load": "loads", "generator": "generators", "storage": "storage", "link": "links"}


class Presence:
    def __init__(self, grid: Grid, absent: Collection[Key]) -> None:
        self._grid, self.listed = grid, Roster.of(grid)
        gone, keys = set(absent), zip(self.listed.kind, self.listed.name, strict=True)
        self.present = np.array([key not in gone for key in keys], dtype=bool)
        self.account = np.cumsum(self.present) - 1  # of each listed one, among those present

    def grid(self) -> Grid:
        grid, present, span = self._grid, self.present, self.listed.span
        if present.all():
            return grid
        tables = {
            table: _rows(getattr(grid, table), present[span[kind]])
            for kind, table in TABLE_OF.items()
        }
        stays = present[span["generator"]]
        blocks = _rows(grid.generators.blocks, stays[grid.generators.blocks.generator])
        blocks = replace(blocks, generator=(np.cumsum(stays) - 1)[blocks.generator])
        tables["generators"] = replace(tables["generators"], blocks=blocks)
        limits = replace(
            grid.limits,
            reserves=tuple(map(self._members, grid.limits.reserves)),
            caps=tuple(map(self._members, grid.limits.caps)),
        )
        return replace(grid, limits=limits, **tables)

    def seated(self, strategists: list[Strategist]) -> list[Strategist]:
        """Those that have a unit left."""
        for each in strategists:
            each.accounts = self.account[each.accounts[self.present[each.accounts]]]
        return [each for each in strategists if len(each.accounts)]

    def _members(self, limit: Any) -> Any:
        limit = _rows(limit, self.present[limit.members])
        if isinstance(limit, Cap) and not len(limit.members):  # a cap needs one, if of no weight
            return replace(limit, members=np.zeros(1, dtype=np.intp), weights=np.zeros(1))
        return replace(limit, members=self.account[limit.members])


def _rows(table: Any, kept: Bools) -> Any:
    columns = {field.name: getattr(table, field.name) for field in fields(table)}
    return replace(table, **{n: c[kept] for n, c in columns.items() if isinstance(c, np.ndarray)})
