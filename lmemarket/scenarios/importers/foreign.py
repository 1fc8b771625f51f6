"""What the importers share: another tool's table, time series as profiles, and notes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lmemarket.errors import InputError, did_you_mean
from lmemarket.market.arrays import Bools, Floats, Ints, Names
from lmemarket.scenarios.tables.findings import Findings, listed, quoted
from lmemarket.scenarios.tables.source import RawTable
from lmemarket.scenarios.tables.times import PERIOD_HOURS, TIME

MAX_FILE_BYTES = 256 * 2**20


@dataclass(frozen=True)
class ForeignTable:
    """Rows in another tool's layout. They keep their place in the user's file through selection."""

    frame: pd.DataFrame
    origin: str
    rows: Ints

    @classmethod
    def of(cls, raw: RawTable) -> "ForeignTable":
        rows = np.arange(1, len(raw.frame) + 1) if raw.rows is None else np.asarray(raw.rows)
        return cls(raw.frame, raw.origin, rows.astype(np.intp))

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def __getitem__(self, chosen: Bools | Ints) -> "ForeignTable":
        return ForeignTable(self.frame.iloc[chosen], self.origin, self.rows[chosen])

    @property
    def labels(self) -> Names:
        return np.array([str(label) for label in self.frame.index], dtype=object)

    def text(self, column: str, blank: str | None = None) -> Names:
        if blank is not None and column not in self:
            return np.full(len(self), blank, dtype=object)
        cells = self.cells(column)
        words = np.array([str(cell).strip() for cell in cells], dtype=object)
        words[cells.isna().to_numpy() | (words == "")] = blank or ""
        return words

    def numbers(self, column: str, blank: float | None = None) -> Floats:
        """A column's values. With `blank`, that stands for an empty cell or a missing column."""
        if blank is not None and column not in self:
            return np.full(len(self), blank, dtype=float)
        cells = self.cells(column)
        try:
            values = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
        except (TypeError, ValueError, OverflowError):
            values = pd.to_numeric(self.text(column), errors="coerce").astype(float)
        missing = np.isnan(values)
        if blank is None:
            self.refuse(missing, column, "a number")
        elif missing.any():
            empty = np.isin(self[missing].text(column), ("", "NA", "NaN", "nan"))
            self[missing].refuse(~empty, column, "a number")
            values[missing] = blank
        return values

    def finite(self, column: str, blank: float | None = None) -> Floats:
        values = self.numbers(column, blank)
        self.refuse(np.isinf(values), column, "a finite number")
        return values

    def flags(self, column: str, blank: bool = False) -> Bools:
        return np.asarray(self.numbers(column, float(blank)) != 0)

    def refuse(self, wrong: Bools, column: str, expected: str) -> None:
        """Raise an InputError that names each wrong cell, if there is any."""
        if wrong.any():
            cells = self.cells(column).to_numpy() if column in self else [""] * len(self)
            findings = Findings()
            findings.rows(
                RawTable(self.frame, self.origin, self.rows.tolist()),
                column,
                wrong,
                lambda place: f"found {quoted(cells[place])}, expected {expected}.",
            )
            findings.raise_problems()

    def table(self, **columns: object) -> RawTable:
        """A table in our layout with a row for each of these rows."""
        return RawTable(
            pd.DataFrame(columns, index=range(len(self))), self.origin, self.rows.tolist()
        )

    def cells(self, column: str) -> "pd.Series[Any]":
        if not len(self):
            return pd.Series([], dtype=object)
        count = list(self.frame.columns).count(column)
        if count != 1:
            hint = "" if count else did_you_mean(column, map(str, self.frame.columns))
            raise InputError(
                f"{self.origin}: found {count} columns named {column!r}, expected one.{hint}"
            )
        return self.frame[column]


def stack(parts: Sequence[RawTable]) -> RawTable:
    """One table from several kinds of component. A row's number counts within its own kind."""
    filled = [part for part in parts if len(part.frame)] or parts[:1]
    return RawTable(
        pd.concat([part.frame for part in filled], ignore_index=True),
        " or ".join(dict.fromkeys(part.origin for part in filled)),
        [row for part in filled for row in part.rows or ()],
    )


class Profiles:
    """Collects time series as profiles, each scaled to a peak of 1. Equal shapes are kept once."""

    def __init__(self, times: pd.DatetimeIndex, period_hours: float, origin: str) -> None:
        self.times = times
        self.period_hours = period_hours
        self._origin = origin
        self.shapes: dict[str, Floats] = {}
        self._name_of_shape: dict[bytes, str] = {}

    def split(self, names: Iterable[str], series: Floats) -> tuple[Floats, Names]:
        """Each row of `series` (thing × period) as a scale and a profile's name, "" if constant."""
        scales = series[:, 0].copy()
        profiles = np.full(len(series), "", dtype=object)
        for place, (name, row) in enumerate(zip(names, series, strict=True)):
            if (row == row[0]).all():
                continue
            if not np.isfinite(row).all():
                raise InputError(f"{self._origin}: {name} varies, so every value must be finite.")
            # A positive scale where there is one, so that a maximum stays above a zero minimum.
            scales[place] = row.max() if row.max() > 0 else row.min()
            profiles[place] = self.keep(name, row / scales[place] + 0.0)
        return scales, profiles

    def table(self) -> RawTable:
        hours = {PERIOD_HOURS: self.period_hours} if len(self.times) == 1 else {}
        return RawTable(pd.DataFrame({TIME: self.times, **hours, **self.shapes}), self._origin)

    def keep(self, name: str, shape: Floats) -> str:
        key = shape.tobytes()
        if key not in self._name_of_shape:
            while name in self.shapes:
                name += "'"
            self._name_of_shape[key], self.shapes[name] = name, shape
        return self._name_of_shape[key]


def lower_hull(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The corners of the highest convex curve on or under points whose x strictly rises."""
    kept: list[int] = []

    def slope(left: int, right: int) -> float:
        return float((y[right] - y[left]) / (x[right] - x[left]))

    for point in range(len(x)):
        while len(kept) > 1 and slope(kept[-2], kept[-1]) >= slope(kept[-1], point):
            kept.pop()
        kept.append(point)
    return x[kept], y[kept]


def note(what: str, names: Sequence[object] | NDArray[Any]) -> list[str]:
    """A note on the things named, or none if there are none."""
    return [f"{what}: {listed(names, most=3)}."] if len(names) else []


class Remarks:
    """An importer's notes. Those that may make the answer differ from what was meant also warn."""

    def __init__(self, notes: Sequence[str] = ()) -> None:
        self.notes = list(notes)
        self.warnings: list[str] = []

    def warn(self, what: str, names: Sequence[object] | NDArray[Any] | None = None) -> None:
        """With `names`, only if there are any."""
        lines = [what] if names is None else note(what, names)
        self.notes += lines
        self.warnings += lines
