"""From cells, as text or as values, to names, numbers and flags."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal
from difflib import get_close_matches
from functools import lru_cache
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lmemarket.market.arrays import Floats, Names
from lmemarket.scenarios.tables.findings import quoted

Cells: TypeAlias = NDArray[Any]

MISSING_WORDS = frozenset({"na", "n/a", "nan", "null", "none"})
FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}

_CONTROLS = re.compile(
    r"(?:\x1b\[[\d;]*m|[\x00-\x1f\x7f-\xa0\u202f\u200b\u2028\u2029\ufeff\ud800-\udfff])+"
)
_SPACED_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:[ '’]\d{3})+(?:[.,]\d*)?")
_WITH_MARK = {
    mark: re.compile(rf"(?=[{mark}]?\d)(?:\d*|[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?![eE]))"
                     rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?")
    for mark, other in (".,", ",.")
}  # fmt: skip


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    """What is left of a header without case, spaces and signs: `Cost ($/MWh)` is `costpermwh`."""
    text = unicodedata.normalize("NFKC", header).casefold().replace("/", "per")
    return "".join(filter(str.isalnum, text))


def misspelling_of(word: str, known: Collection[str]) -> str | None:
    """The known word that this one is a slip for, if any."""
    key = header_key(word)[:100]
    by_key = {header_key(name): name for name in known}
    # Slips rarely touch the first letter: `power` is not `owner`.
    same_start = [other for other in by_key if other[:1] == key[:1]]
    nearest = get_close_matches(key, by_key, 1, 0.85) or get_close_matches(key, same_start, 1, 0.8)
    swapped = [other for other in same_start if sorted(other) == sorted(key)]
    return by_key[(nearest or swapped)[0]] if nearest or swapped else None


def is_blank(cell: object) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or cell is pd.NA or cell is pd.NaT or (
        isinstance(cell, float | np.floating) and bool(cell != cell)
    )  # fmt: skip


def to_name(cell: object) -> str:
    """Text is kept as typed, so `1.0` and `NA` are names. The number 1.0 is named `1`."""
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", _CONTROLS.sub(" ", cell).strip())
    if is_blank(cell):
        return ""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return to_name(str(cell))


def to_names(cells: Cells) -> Names:
    values = cells.tolist()
    try:
        joined = "".join(values)
        is_plain = joined.isascii() and joined.isprintable()
    except TypeError:
        is_plain = False
    names = np.empty(len(values), dtype=object)
    names[:] = [value.strip() for value in values] if is_plain else list(map(to_name, values))
    return names


@dataclass(frozen=True)
class Numbers:
    """A column of numbers, NaN where a cell is blank or has a fault."""

    values: Floats
    faults: Mapping[int, str]
    missing: tuple[int, ...] = ()  # cells that hold a word such as NA


def to_numbers(
    columns: Mapping[str, Cells],
    units: Mapping[str, str],
    separator: str = "",
    decimal: str | None = None,
) -> dict[str, Numbers]:
    """Read a table's columns together, since one cell can settle the decimal mark of all."""
    plain = {name: _plain_numbers(cells) for name, cells in columns.items()}
    # Only a comma somewhere, or semicolons between the cells, can make `1.234` a thousand.
    if separator != ";" and all(values is not None for values in plain.values()):
        return {name: Numbers(values, {}) for name, values in plain.items() if values is not None}
    readings = {
        name: [_readings(cell, units.get(name, "")) for cell in cells.tolist()]
        for name, cells in columns.items()
    }
    marks = {
        "," if point is None else "."
        for column in readings.values()
        for point, comma in column
        if (point is None) != (comma is None)
    }
    settled = next(iter(marks)) if len(marks) == 1 else None
    # What settles `1,234`, and what settles `1.234`. Only between semicolons is one decimal
    # comma enough to turn the second into a thousand: elsewhere it may be a slip.
    mark_for: dict[str, str | None] = dict.fromkeys(",.", settled or decimal)
    if separator != ";" and "," in marks:
        mark_for["."] = decimal
    elif separator == "," or (separator != ";" and decimal is None):
        mark_for["."] = "."
    return {name: _choose(columns[name], column, mark_for) for name, column in readings.items()}


def _plain_numbers(cells: Cells) -> Floats | None:
    """The fast path: numbers, or text that Python reads as numbers, and blanks."""
    if cells.dtype.kind in "fiu":
        return cells.astype(np.float64)
    if cells.dtype.kind != "O" or not set(map(type, cells)) <= {str, float, int}:
        return None
    try:
        filled = cells != ""
        values = np.where(filled, cells, np.nan).astype(np.float64)
    except (ValueError, OverflowError):
        return None
    spelt_nan = any(isinstance(cell, str) for cell in cells[filled & np.isnan(values)])
    return None if spelt_nan else values


def _readings(cell: object, unit: str) -> tuple[float | None, float | None]:
    """The cell's value if the decimal mark is a point, and if it is a comma."""
    if is_blank(cell):
        return np.nan, np.nan
    if isinstance(cell, str):
        return _text_readings(cell, unit)
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        try:
            return float(cell), float(cell)
        except (OverflowError, ValueError):
            pass
    return None, None


@lru_cache(maxsize=65536)
def _text_readings(cell: str, unit: str) -> tuple[float | None, float | None]:
    # Superscripts are left alone, or 10² would become 102.
    text = "".join(c if c in "²³¹" or "⁰" <= c <= "₟" else unicodedata.normalize("NFKC", c)
                   for c in cell) if not cell.isascii() else cell  # fmt: skip
    text = text.replace("−", "-").strip(" \t\r\n\0")
    exponent = 0
    if unit == "fraction" and text.endswith("%"):
        text, exponent = text[:-1], -2
    elif unit and text.lower().endswith(unit.lower()):
        text = text[: -len(unit)]
    if unit.startswith("$"):
        text = re.sub(r"^([+-]?)\$", r"\1", text)
    text = text.strip()
    if accounting := re.fullmatch(r"\(\$?([\d.,]+)\)|([\d.,]+)-", text):
        text = f"-{accounting[1] or accounting[2]}"
    sign = -1.0 if text.startswith("-") else 1.0
    text = text[1:] if text.startswith(("+", "-")) else text
    if text.lower() in ("inf", "infinity", "∞"):
        return sign * np.inf, sign * np.inf
    if _SPACED_THOUSANDS.fullmatch(text):
        text = re.sub("[ '’]", "", text)

    def read(mark: str, other: str) -> float | None:
        if not _WITH_MARK[mark].fullmatch(text):
            return None
        digits = text.replace(other, "").replace(mark, ".")
        if exponent and "e" not in digits.lower():
            return sign * float(f"{digits}e{exponent}")  # exact, unlike a division
        return sign * float(digits) * 10.0**exponent

    return read(".", ","), read(",", ".")


def _choose(
    cells: Cells,
    readings: list[tuple[float | None, float | None]],
    mark_for: Mapping[str, str | None],
) -> Numbers:
    values = np.full(len(cells), np.nan)
    faults, missing = {}, []
    for position, (point, comma) in enumerate(readings):
        cell = cells[position]
        if point is None and comma is None:
            if isinstance(cell, str) and cell.strip().lower() in MISSING_WORDS:
                missing.append(position)
            else:
                faults[position] = f"found {quoted(cell)}, expected a number."
        elif point is None or comma is None or point == comma or point != point:
            values[position] = comma if point is None else point
        elif mark := mark_for["." if "." in cell else ","]:
            values[position] = point if mark == "." else comma
        else:
            faults[position] = (
                f"found {quoted(cell)}, which may be {point:g} or {comma:g}. Name the decimal "
                "mark with --set files.decimal=. or --set files.decimal=,"
            )
    return Numbers(values, faults, tuple(missing))


def loose_numbers(cell: object) -> list[float]:
    """Every number that a cell might be."""
    return [value for value in _readings(cell, "") if value is not None and value == value]
