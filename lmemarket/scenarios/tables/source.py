"""What every reader returns: tables in the case-folder layout, not yet validated."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from lmemarket.market.arrays import Ints
from lmemarket.scenarios.tables.sheet import DAY_ZERO

# How the note begins by which a source says that it implies these settings.
OWN_LIMITS = {"caps": "The source's caps apply", "reserves": "The source's reserves apply"}
# How the note begins by which a source says that its periods have other times here.
RETIMED = "The snapshots are not times"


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

    def after_first_row(self) -> "RawTable":
        rows = range(1, len(self.frame) + 1) if self.rows is None else self.rows
        return replace(self, frame=self.frame.iloc[1:], rows=rows[1:])

    def where(self, position: int, column: str = "") -> str:
        """A row, or a cell, as messages name it."""
        if column in self.cell_rows:
            return f"{self.origin}, row {self.cell_rows[column][position]}, {column!r}"
        return f"{self.origin}, row {self.row(position)}" + (f", column {column}" if column else "")


@dataclass(frozen=True)
class Extra:
    """What a source holds for a market rule, which its case has only while that rule is on."""

    columns: Mapping[str, Mapping[str, object]]  # by table: they join its own, or replace them
    tables: Mapping[str, RawTable] = field(default_factory=dict)  # in place of its own
    settings: Mapping[str, object] = field(default_factory=dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    ends: tuple[str, ...] = ()  # how the notes and warnings begin that then no longer hold
    problems: Sequence[str] = ()

    def __call__(self) -> "Extra":
        return self


@dataclass(frozen=True)
class Unread:
    """What a source holds that its case has no place for, and that `verify` must know of."""

    results: str = ""  # the names of a solution that it holds
    times: pd.DatetimeIndex | None = None  # its own for each period, where they are `RETIMED`


@dataclass(frozen=True)
class Source:
    tables: Mapping[str, RawTable]  # by table name: "buses", "lines", ...
    notes: Sequence[str] = ()  # what the source holds that is left out or approximated
    settings: Mapping[str, object] = field(default_factory=dict)  # defaults that it implies
    problems: Sequence[str] = ()  # found in reading, to be listed with those of validation
    unreadable: Sequence[str] = ()  # the tables that those problems kept out
    warnings: Sequence[str] = ()  # what may make the answer differ from what the user meant
    judged: bool = False  # `warnings` are whole, as a run saved them: validation adds none
    # By the setting that asks for each. They are read only then, and must pickle.
    extras: Mapping[str, Callable[[], Extra]] = field(default_factory=dict)
    unread: Unread = Unread()
