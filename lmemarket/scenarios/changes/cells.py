"""Read the values that a change gives, as a row of its table would be read."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lmemarket.errors import InputError, did_you_mean
from lmemarket.scenarios.changes.sheets import Sheets, column_of
from lmemarket.scenarios.columns import read_columns
from lmemarket.scenarios.schema import TABLES
from lmemarket.scenarios.settings.reading import FileSettings
from lmemarket.scenarios.tables.findings import Findings
from lmemarket.scenarios.tables.source import RawTable
from lmemarket.scenarios.validate import Columns


@dataclass(frozen=True)
class _Row(RawTable):
    def where(self, position: int, column: str = "") -> str:
        return f"{self.origin}.{column}" if column else self.origin


def read_row(sheets: Sheets, table: str, given: Mapping[str, object], where: str) -> Columns:
    """A whole new row, with its defaults."""
    schema = TABLES[table]
    if schema.key not in given:
        given = {schema.key if name == "name" else name: cell for name, cell in given.items()}
    row = _read(sheets, table, given, where, whole=True)
    if (name := row[schema.key][0]) in sheets.names(table):
        raise InputError(f"{where}: the case already has a {schema.key} {name!r}.")
    return row


def read_cells(sheets: Sheets, table: str, given: Mapping[str, object], where: str) -> Columns:
    key = TABLES[table].key
    if key in given:
        raise InputError(
            f'{where}.set.{key}: a name cannot be changed. For a new one, give add = "{key}".'
        )
    row = _read(sheets, table, {key: "any", **given}, where, whole=False)
    return {name: row[name] for name in given}


def _read(
    sheets: Sheets, table: str, given: Mapping[str, object], where: str, whole: bool
) -> Columns:
    where, schema, findings = f"{where}.set", TABLES[table], Findings()
    columns = tuple(column_of(table, name, where) for name in given)
    for column, cell in zip(columns, given.values(), strict=True):
        if isinstance(cell, bool) and column.kind != "flag":
            expected = "a number" if column.kind == "number" else "a name"
            raise InputError(
                f"{where}.{column.name}: found {str(cell).lower()}, expected {expected}."
            )
    frame = pd.DataFrame([dict(given)], dtype=object)
    schema = schema if whole else replace(schema, columns=columns)
    row = read_columns(_Row(frame, where), schema, FileSettings(), findings).columns
    findings.raise_problems()
    if not len(row[schema.key]):  # it was taken for a row of units
        raise InputError(f"{where}: found units, expected numbers.")
    for column in columns:
        if column.kind == "profile" and (name := row[column.name][0]):
            found = _profile(sheets, table, column.name, name, f"{where}.{column.name}")
            row[column.name] = np.array([found], dtype=object)
    return row


def _profile(sheets: Sheets, table: str, column: str, name: str, where: str) -> str:
    """A profile's own name, or that of an asset whose profile is borrowed."""
    if name in sheets.profiles:
        return name
    lenders = [each for each in dict.fromkeys([table, *TABLES]) if column in sheets.tables[each]]
    for lender in lenders:
        for found in sheets.tables[lender][column][sheets.rows_of(lender, [name])]:
            if not found:
                raise InputError(f"{where}: {TABLES[lender].key} {name!r} has no {column} to lend.")
            return str(found)
    hint = did_you_mean(name, [*sheets.profiles, *sheets.names(table)])
    raise InputError(f"{where}: no profile, and no asset that has one, is named {name!r}.{hint}")
