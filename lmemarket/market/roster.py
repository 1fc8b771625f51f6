"""Everyone who has an account, in the one order that all arrays of accounts follow."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Ints, Names
from lmemarket.market.grid import Assets, Grid
from lmemarket.market.limits import Limits

KINDS = ("load", "generator", "storage", "link", "limit", "line")


@dataclass(frozen=True)
class Roster:
    kind: Names
    name: Names
    owner: Names
    fuel: Names
    bus: Ints  # of a line or link, its from bus; of a limit, meaningless
    zone: Names
    span: dict[str, slice]  # where each kind lies

    @classmethod
    def of(cls, grid: Grid) -> "Roster":
        groups: list[Assets | Limits] = [
            grid.loads,
            grid.generators,
            grid.storage,
            grid.links,
            grid.limits,
            grid.lines,
        ]
        sizes = [len(group) for group in groups]
        ends = np.cumsum(sizes).tolist()
        span = {
            kind: slice(end - size, end) for kind, size, end in zip(KINDS, sizes, ends, strict=True)
        }
        fuel = np.full(ends[-1], "", dtype=object)
        fuel[span["generator"]] = grid.generators.fuel
        units = [grid.loads.bus, grid.generators.bus, grid.storage.bus]
        nowhere = np.zeros(len(grid.limits), dtype=np.intp)
        bus = np.concatenate([*units, grid.links.from_bus, nowhere, grid.lines.from_bus])
        zone = grid.buses.zone[bus]
        zone[span["limit"]] = ""
        return cls(
            kind=np.repeat(np.array(KINDS, dtype=object), sizes),
            name=np.concatenate([group.name for group in groups]),
            owner=np.concatenate([group.owner for group in groups]),
            fuel=fuel,
            bus=bus,
            zone=zone,
            span=span,
        )

    def __len__(self) -> int:
        return len(self.name)

    @property
    def participants(self) -> int:
        """How many make offers: all but the lines, which come last."""
        return self.span["line"].start or 0

    def describe(self, agent: int) -> str:
        return f"{self.kind[agent]} {self.name[agent]}"

    def frame(self) -> pd.DataFrame:
        columns = ("kind", "name", "owner", "fuel", "zone")
        return pd.DataFrame({column: getattr(self, column) for column in columns}, dtype=str)
