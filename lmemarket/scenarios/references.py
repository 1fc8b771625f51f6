"""Find the bus, line, generator or profile that each cell names."""

import re
from collections.abc import Sequence

import numpy as np

from lmemarket.errors import did_you_mean
from lmemarket.scenarios.columns import Draft
from lmemarket.scenarios.profiles import Profiles
from lmemarket.scenarios.schema import PROFILES, Column
from lmemarket.scenarios.tables.cells import header_key
from lmemarket.scenarios.tables.findings import Findings, listed, quoted


def used_profiles(tables: dict[str, Draft]) -> set[str]:
    return {
        name
        for table in tables.values()
        for column in table.schema.columns
        if column.kind == "profile"
        for name in set(table[column.name])
    } - {""}


def resolve_references(
    tables: dict[str, Draft], profiles: Profiles, unusable: set[str], findings: Findings
) -> None:
    """Fill each table's `positions`. Names in an `unusable` table are not looked up."""
    homes = {
        "bus": ("buses", tables["buses"]["bus"].tolist()),
        "generator": ("generators", tables["generators"]["generator"].tolist()),
        "line": ("lines", tables["lines"]["line"].tolist()),
        "profile": (PROFILES, list(profiles.names)),
    }
    for table in tables.values():
        for column in table.schema.columns:
            if column.kind in homes:
                home, known = homes[column.kind]
                if home in unusable or not any(table[column.name]):
                    table.positions[column.name] = np.full(len(table), -1, dtype=np.intp)
                else:
                    _resolve(table, column, known, findings)


def _resolve(table: Draft, column: Column, known: Sequence[str], findings: Findings) -> None:
    names = table[column.name]
    position_of = {name: position for position, name in enumerate(known)} | {"": -1}
    unknown = set(names.tolist()) - position_of.keys()
    if unknown:
        position_of |= _near_matches(sorted(unknown), known, column)
    positions = np.array([position_of[name] for name in names.tolist()], dtype=np.intp)
    table.positions[column.name] = positions
    if not unknown:
        return

    def fault(row: int) -> str:
        others = f" Expected one of {listed(known)}." if known else " The case has none."
        hint = did_you_mean(names[row], known) or others
        return f"there is no {column.kind} {quoted(names[row])}.{hint}"

    findings.rows(table.raw, column.name, (positions < 0) & (names != ""), fault)
    if respelt := sorted(name for name in unknown if position_of[name] >= 0):
        findings.notes.append(
            f"{table.raw.origin}, column {column.name}: {listed(respelt, most=3)} was read as "
            f"{listed((known[position_of[name]] for name in respelt), most=3)}."
        )
        names[positions >= 0] = [known[position] for position in positions[positions >= 0]]


def _near_matches(names: Sequence[str], known: Sequence[str], column: Column) -> dict[str, int]:
    """The position of the one known name that each stands for, or −1.

    A profile's name is a header, so case and spaces do not count.
    """
    loosely = header_key if column.kind == "profile" else _without_point
    alike: dict[str, list[int]] = {}
    for position, name in enumerate(known):
        alike.setdefault(loosely(name), []).append(position)
    matches = {name: alike.get(loosely(name), []) if loosely(name) else [] for name in names}
    return {name: found[0] if len(found) == 1 else -1 for name, found in matches.items()}


def _without_point(name: str) -> str:
    """A column of whole numbers gains `.0` in pandas as soon as one cell is blank."""
    return re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", name)
