"""A case's tables while they are being changed, and which change touched which row."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lmemarket.errors import InputError, did_you_mean
from lmemarket.market.arrays import Bools
from lmemarket.market.roster import Roster
from lmemarket.scenarios.schema import PROFILES, TABLES, Column
from lmemarket.scenarios.settings.selection import Selection
from lmemarket.scenarios.tables.source import RawTable
from lmemarket.scenarios.validate import Columns

TABLE_OF = {
    "load": "loads", "generator": "generators", "storage": "storage", "link": "links",
    "limit": "interfaces", "line": "lines",
}  # fmt: skip

Touched = dict[tuple[str, str], list[str]]  # by a table's key and a name: the changes made to it


@dataclass(frozen=True)
class ChangedTable(RawTable):
    """Its messages name a row by the changes that made it, as it is in no file."""

    touched: Touched = field(default_factory=dict)

    def where(self, position: int, column: str = "") -> str:
        key, name = str(self.frame.columns[0]), str(self.frame.iloc[position, 0])
        parts = [" and ".join(self.touched.get((key, name), ())), f"{key} {name!r}"]
        return ", ".join(filter(None, [*parts, column and f"column {column}"]))


class Sheets:
    def __init__(self, tables: Mapping[str, Columns], profiles: Collection[str]) -> None:
        self.tables = {
            table: {name: np.array(cells) for name, cells in columns.items()}
            for table, columns in tables.items()
        }
        self.profiles = profiles
        self.touched: Touched = {}

    def names(self, table: str) -> "np.ndarray[tuple[int], np.dtype[np.object_]]":
        return self.tables[table][TABLES[table].key]

    def rows_of(self, table: str, names: Collection[str], column: str | None = None) -> Bools:
        cells = self.names(table) if column is None else self.tables[table][column]
        return pd.Index(cells, dtype=object).isin(list(names))

    def blocks_of(self, units: Bools) -> Bools:
        return self.rows_of("offers", self.names("generators")[units])

    def touch(self, table: str, rows: Bools, where: str) -> None:
        for name in set(self.names(table)[rows]):
            self.touched.setdefault((TABLES[table].key, name), []).append(where)

    def drop(self, table: str, rows: Bools) -> None:
        self.tables[table] = {name: cells[~rows] for name, cells in self.tables[table].items()}

    def append(self, table: str, row: Columns) -> None:
        old = self.tables[table]
        self.tables[table] = {name: np.concatenate([old[name], row[name]]) for name in old}

    def roster(self) -> Roster:
        """Every asset, and an interface as a limit."""
        zones = dict(zip(self.names("buses"), self.tables["buses"]["zone"], strict=True))
        parts = []
        for kind, table in TABLE_OF.items():
            columns = self.tables[table]
            blank = np.full(len(self.names(table)), "", dtype=object)
            buses = columns.get("bus", columns.get("from_bus", blank))
            part = {key: columns.get(key, blank) for key in ("owner", "fuel")}
            part |= {"name": self.names(table), "kind": blank + kind}
            part["zone"] = np.array([zones.get(bus, "") for bus in buses], dtype=object)
            first = ~pd.Index(part["name"]).duplicated()
            parts.append({key: cells[first] for key, cells in part.items()})
        joined = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        return Roster(**joined, bus=np.zeros(len(joined["name"]), dtype=np.intp), span={})

    def select(self, asked: Selection, columns: Collection[str], where: str) -> dict[str, Bools]:
        """The rows, by table. Unless it names kinds, only those with these columns count."""
        roster = self.roster()
        kinds: list[str] = list(asked.kind or TABLE_OF)
        if not asked.kind and not asked.name:
            kinds.remove("limit")
        able = [k for k in kinds if set(columns) <= set(self.tables[TABLE_OF[k]])]
        try:
            if not able or (asked.kind and able != kinds):
                raise InputError("")
            chosen = asked.mask(roster, f"{where}.select", np.isin(roster.kind, able))
        except InputError:  # if it does select something, the columns are at fault
            found = roster.kind[asked.mask(roster, f"{where}.select")]
            for kind in [*(k for k in kinds if k in found), *kinds]:
                for name in columns:
                    column_of(TABLE_OF[kind], name, where)
            raise
        if not chosen.any():
            raise InputError(f"{where}.select: the case has no {' or '.join(able)} to change.")
        return {
            table: self.rows_of(table, roster.name[chosen & (roster.kind == kind)])
            for kind, table in TABLE_OF.items()
            if kind in roster.kind[chosen]
        }

    def raw(self, profiles: pd.DataFrame) -> dict[str, RawTable]:
        return {PROFILES: RawTable(profiles, PROFILES)} | {
            table: ChangedTable(pd.DataFrame(columns), table, touched=self.touched)
            for table, columns in self.tables.items()
        }


def column_of(table: str, name: str, where: str) -> Column:
    columns = {column.name: column for column in TABLES[table].columns}
    if name in columns:
        return columns[name]
    meant = [c.name for c in columns.values() if name in (*c.aliases, *c.mistaken_for)]
    meant += [each for each in columns if each.startswith(f"{name}_")]
    hint = f" Did you mean {meant[0]!r}?" if meant else did_you_mean(name, columns)
    raise InputError(
        f"{where}: the table {table!r} has no column {name!r}."
        + (hint or f" Expected one of: {', '.join(columns)}.")
    )
