"""Columns and series that PyPSA passes over, though their author meant them to count."""

import re
from collections.abc import Collection, Iterable
from typing import Any

import pandas as pd

from lmemarket.errors import InputError, did_you_mean
from lmemarket.scenarios.importers.foreign import Remarks
from lmemarket.scenarios.importers.pypsa.attributes import (
    ESSENTIAL,
    IDLE,
    LISTED,
    OWN_NUMBERS,
    OWN_TEXT,
)
from lmemarket.scenarios.tables.cells import header_key, misspelling_of
from lmemarket.scenarios.tables.findings import listed

PORT = re.compile(r"(bus|efficiency|delay|cyclic_delay|p)\d+")  # of a link's further ends
# Those of IDLE that set a reactance or a rate.
_DERIVING = ("x", "r", "v_nom", "carrier", "tap_ratio", "num_parallel")


def inputs_of(table: Any) -> pd.DataFrame:
    """PyPSA's own table of a component's input attributes."""
    inputs: pd.DataFrame = table.defaults[table.defaults["status"].str.startswith("Input")]
    return inputs


def misspelt(table: Any, headers: Iterable[str], present: Collection[str]) -> dict[str, str]:
    """The headers that look like slips, each with the absent attribute that it is near."""
    own = OWN_NUMBERS.get(table.list_name, ())
    known = [*table.defaults.index, *own, *OWN_TEXT]
    counting = {*inputs_of(table).index, *own} - (IDLE - set(_DERIVING)) - LISTED
    return {
        header: meant
        for header in headers
        if header not in known and not PORT.fullmatch(header)
        if (meant := misspelling_of(header, known)) in counting and meant and meant not in present
    }


def check_columns(table: Any, origin: str, remarks: Remarks, ignore: Collection[str]) -> None:
    static, inputs = table.static, inputs_of(table)
    ignored = set(map(header_key, ignore))
    known = {*table.defaults.index, *OWN_NUMBERS.get(table.list_name, ()), *OWN_TEXT}
    extras = [str(name) for name in static.columns if name not in known]
    series = [str(name) for name, frame in table.dynamic.items() if not frame.empty]
    unread = [name for name in (*extras, *series) if header_key(name) not in ignored]
    if not unread:
        return
    given = {*series, *extras, *(known - set(table.defaults.index)).intersection(static.columns)}
    for attribute, default in inputs["default"].items():
        if attribute in static and (static[attribute].dropna() != default).any():
            given.add(str(attribute))
    slips = misspelt(table, unread, given)
    for header, meant in slips.items():
        remarks.warn(f"{origin}: {header!r} is left out, as in PyPSA. Did you mean {meant!r}?")
    numeric = [
        name
        for name in extras
        if name in unread and name not in slips and not PORT.fullmatch(name)
        if not any(name in columns for columns in ESSENTIAL.values())
        if static[name].dtype.kind in "fi"
    ]
    for attribute in ESSENTIAL.get(table.list_name, ()) if numeric else ():
        if not {attribute, f"{attribute}_extendable"} & {*given, *slips.values()}:
            remarks.warn(
                f"{origin}: no row has a {attribute}, and the numbers under {listed(numeric)} "
                "are not read. Rename the column that holds it, or list them in files.ignore."
            )


def check_series(table: Any, origin: str, remarks: Remarks) -> None:
    inputs, names = inputs_of(table), list(map(str, table.static.index))
    for attribute, frame in table.dynamic.items():
        own = attribute in OWN_NUMBERS.get(table.list_name, ())
        if frame.empty or attribute in IDLE or not (own or attribute in inputs.index):
            continue
        if not own and not inputs.loc[attribute, "varying"]:
            remarks.warn(f"{origin}: {attribute} cannot vary, so its series is left out.")
            continue
        strays = frame.columns[~frame.columns.isin(table.static.index)]
        without = [name for name in names if name not in frame.columns] if len(strays) else []
        by_key = {header_key(name): name for name in without}
        for stray in strays:
            if meant := by_key.get(header_key(str(stray))):
                raise InputError(
                    f"{origin}: the series of {attribute} has a column {stray!r}, and there is "
                    f"none of that name. Did you mean {meant!r}?"
                )
        if len(strays):
            remarks.warn(
                f"{origin}: the series of {attribute} for {listed(strays)} is left out, as there "
                f"is none of that name.{did_you_mean(str(strays[0]), without)}"
            )
