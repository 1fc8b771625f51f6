"""What every reader returns: tables in the case-folder layout, not yet validated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from lmemarket.market.arrays import Ints
from lmemarket.tables.sheet import DAY_ZERO


@dataclass(frozen=True)
class RawTable:
    """Cells as text or as values, and where they came from, for error messages."""

    frame: pd.DataFrame
    origin: str  # "grid/lines.csv", "case9.m, mpc.branch"
    rows: Sequence[int] | None = None  # each row's number in its file; by default 1, 2, ...
    separator: str = ""  # of a text file: it hints at the decimal mark
    notes: Sequence[str] = ()  # what reading it skipped or assumed
    warnings: Sequence[str] = ()  # those of the notes, and others, that may change the answer
    titles: Sequence[str] = ()  # the text above the header
    day_zero: str = DAY_ZERO  # from which a spreadsheet counts its serial days
    cell_rows: Mapping[str, Ints] = field(default_factory=dict)  # by column, of a long table

    def row(self, position: int) -> int:
        return position + 1 if self.rows is None else self.rows[position]

    def where(self, position: int, column: str = "") -> str:
        """A row, or a cell, as messages name it."""
        if column in self.cell_rows:
            return f"{self.origin}, row {self.cell_rows[column][position]}, {column!r}"
        return f"{self.origin}, row {self.row(position)}" + (f", column {column}" if column else "")


@dataclass(frozen=True)
class Source:
    tables: Mapping[str, RawTable]  # by table name: "buses", "lines", ...
    notes: Sequence[str] = ()  # what the source holds that is left out or approximated
    settings: Mapping[str, object] = field(default_factory=dict)  # defaults that it implies
    problems: Sequence[str] = ()  # found in reading, to be listed with those of validation
    unreadable: Sequence[str] = ()  # the tables that those problems kept out
    warnings: Sequence[str] = ()  # what may make the answer differ from what the user meant
    judged: bool = False  # `warnings` are whole, as a run saved them: validation adds none
