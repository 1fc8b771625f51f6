"""Tables with a row for each time and name: which column names, and which holds the value."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools, Ints, Names
from lmemarket.scenarios.tables.cells import FLAGS, header_key, loose_numbers, to_name, to_names
from lmemarket.scenarios.tables.findings import Findings, listed
from lmemarket.scenarios.tables.source import RawTable
from lmemarket.scenarios.tables.time_columns import is_time_header

# In order of preference, where the names that are wanted do not decide.
NAME_HEADERS = (
    "name", "profile", "series", "variable", "bus", "busname", "generator", "storage", "link",
    "node", "nodeid", "pnodename", "location", "locationname", "settlementpoint",
    "settlementpointname", "unit", "resourcename", "loadarea", "tacareaname", "area", "zone",
    "fueltype", "fuelcategory", "fuel", "pnodeid", "locationid", "ptid",
)  # fmt: skip

_QUANTITIES = {
    "lmp": re.compile(
        r"(?:da|rt)?(?:lmp|lbmp|spp|price|settlementpointprice|locationalmarginalprice|totallmp)"
        r"(?:da|rt|prc)?(?:(?:usd)?permwhr?)?"
    ),
    "lme": re.compile(r"(?:lme|moer|marginalemissions?(?:rate)?|marginalco2rate)(?:tpermwh)?"),
    "dispatch": re.compile(r"(?:dispatch|output|generation|p)(?:mw)?"),
    "storage_dispatch": re.compile(r"(?:dispatch|output|net|injection|p)(?:mw)?"),
    "link_flow": re.compile(r"(?:flow|p0)(?:mw)?"),
}
_ANY_VALUE = ("value", "mw", "prc")
_NOT_A_VALUE = re.compile(r".*id|pos|group|versionnbr|voltage|oprinterval|index|")
_HOUR_HEADER = re.compile(r"(?:he|hour|hourending|hr)(\d\d?x?)")
_TITLE_DATE = re.compile(r"\d\d?/\d\d?/\d{4}|\d{4}-\d\d-\d\d")
_SPARE_HOURS = ("2", "02", "2x", "02x", "3", "03", "24", "25")
_SAMPLE = 50


def hours_down(table: RawTable, headers: Sequence[str]) -> RawTable:
    """Turn columns `HE 1` to `HE 24` into rows. MISO gives their date above the header."""
    hours = {
        i: match[1] for i, header in enumerate(headers[:100])
        if (match := _HOUR_HEADER.fullmatch(header_key(header)))
    }  # fmt: skip
    if len(hours) < 23:
        return table
    cells, size = table.frame.to_numpy(dtype=object), len(table.frame)
    others = [i for i in range(len(headers)) if i not in hours]
    columns = {headers[i]: cells[:, i].repeat(len(hours)) for i in others}
    if not any(map(is_time_header, columns)):
        dates = list(filter(_TITLE_DATE.fullmatch, table.titles))
        if not dates:
            raise InputError(f"{table.origin}: found hours, and no date in a column or above them.")
        month, _, rest = dates[0].partition("/")
        day, _, year = rest.partition("/")
        columns["Date"] = np.full(size * len(hours), f"{year}-{month}-{day}" if rest else month)
    columns["Hour Ending"] = np.tile(list(hours.values()), size).astype(object)
    values = cells[:, list(hours)].ravel()
    columns["MW" if "value" in map(header_key, columns) else "value"] = values
    rows = np.array([table.row(i) for i in range(size)]).repeat(len(hours))
    # Such tables leave blank the hours that a short or an ordinary day lacks.
    is_there = (to_names(values) != "") | ~np.isin(columns["Hour Ending"], _SPARE_HOURS)
    return _only(replace(table, frame=pd.DataFrame(columns), rows=rows.tolist()), is_there)


def name_column(
    table: RawTable, data: dict[int, str], repeats: bool, wanted: Collection[str]
) -> int | None:
    """Among the `data` columns, the one that names each row's series; None in a wide table."""
    keys = {header_key(name) for name in wanted}
    if len(data) < 2 or (not repeats and not keys.isdisjoint(map(header_key, data.values()))):
        return None
    ranks = {}
    for position, header in list(data.items())[:_SAMPLE]:
        key, cells = header_key(header), table.frame.iloc[:, position]
        rank = NAME_HEADERS.index(key) if key in NAME_HEADERS else len(NAME_HEADERS)
        is_known = key in NAME_HEADERS and key not in keys
        is_text = not _holds_numbers(table, position)
        if is_known or is_text or (repeats and key.endswith("id")):
            names = {header_key(to_name(cell)) for cell in cells.unique()} - {""}
            if (shared := len(names & keys)) or (repeats and (is_known or len(names) > 1)):
                ranks[position] = (-shared, rank, -len(names))
    return min(ranks, key=ranks.__getitem__, default=None)


def rows_of_quantity(
    table: RawTable, data: dict[int, str], quantity: str, findings: Findings
) -> RawTable:
    """Without the rows of a price's components, and those that a later version replaced."""
    for position, header in data.items():
        if _holds_numbers(table, position):
            continue
        codes, distinct = pd.factorize(table.frame.iloc[:, position], use_na_sentinel=False)
        words = [header_key(to_name(cell)) for cell in distinct]
        if header_key(header) == "rowiscurrent":
            keep = np.array([FLAGS.get(word, True) for word in words])
        else:
            keep = np.array([word == (quantity or "lmp") for word in words])
        if keep.any() and not keep.all():
            findings.notes.append(
                f"{table.origin}: only rows whose {header} is {listed(distinct[keep])} were read."
            )
            table = _only(table, keep[codes])
    return table


def value_column(table: RawTable, data: dict[int, str], quantity: str) -> int:
    keys = {
        position: header_key(header)
        for position, header in data.items()
        if _holds_numbers(table, position)
        and header_key(header) not in NAME_HEADERS
        and not _NOT_A_VALUE.fullmatch(header_key(header))
    }
    meant = _QUANTITIES.get(quantity or "lmp")
    named = [i for i, key in keys.items() if meant and meant.fullmatch(key)]
    others = [form for form in _QUANTITIES.values() if quantity and form is not meant]
    free = [i for i, key in keys.items() if not any(form.fullmatch(key) for form in others)]
    for choice in (named, [i for i in free if keys[i] in _ANY_VALUE], free):
        if len(choice) == 1:
            return choice[0]
    found = listed(data[i] for i in keys) or "none"
    raise InputError(
        f"{table.origin}: it has a row for each time and name, so expected one column of "
        f"{quantity or 'values'}, and found {found}. Head the right one 'value', or list the "
        "others in files.ignore."
    )


def labels(table: RawTable, position: int, findings: Findings) -> tuple[Ints, Names]:
    """Each row's series as a number, and the series' names."""
    codes, distinct = pd.factorize(table.frame.iloc[:, position], use_na_sentinel=False)
    merged, names = pd.factorize(to_names(distinct.to_numpy(dtype=object)))
    header = to_name(table.frame.columns[position])
    findings.rows(
        table, header, (names == "")[merged[codes]], lambda _: "found a blank, expected a name."
    )
    return merged[codes], names


def _holds_numbers(table: RawTable, position: int) -> bool:
    cells = table.frame.iloc[:, position]
    if cells.dtype.kind in "fiu":
        return True
    sample = cells.iloc[:: max(1, len(cells) // _SAMPLE)]
    filled = [name for name in map(to_name, sample) if name]
    return 2 * sum(bool(loose_numbers(name.strip("$%"))) for name in filled) >= max(len(filled), 1)


def _only(table: RawTable, keep: Bools) -> RawTable:
    rows = [table.row(i) for i in np.flatnonzero(keep).tolist()]
    return replace(table, frame=table.frame[keep], rows=rows)
