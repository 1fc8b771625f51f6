"""What each kind of change does to the tables. Columns follow a capacity by their units."""

from collections.abc import Collection

import numpy as np

from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools, Floats
from lmemarket.scenarios.changes.cells import read_cells, read_row
from lmemarket.scenarios.changes.sheets import TABLE_OF, Sheets, column_of
from lmemarket.scenarios.schema import TABLES
from lmemarket.scenarios.settings.changes import Change
from lmemarket.scenarios.settings.selection import Selection
from lmemarket.scenarios.validate import Columns

COST, RATE = "cost_per_mwh", "co2_t_per_mwh"

# A capacity, and the units of the columns that grow with it.
_GROW_WITH = {
    ("generators", "max_mw"): ("MW", "MW/h", "$/h", "t/h", "$", "t"),
    ("loads", "mw"): (),
    ("storage", "power_mw"): ("MW",),
    ("storage", "energy_mwh"): ("MWh",),
    ("links", "max_mw"): ("MW",),
    ("lines", "limit_mw"): ("MW",),
    ("interfaces", "max_mw"): ("MW",),
}
# A column that a blank makes follow another, by this factor. It goes on following.
_FOLLOWERS = {
    ("generators", "ramp_mw_per_h"): ("ramp_down_mw_per_h", 1),
    ("storage", "power_mw"): ("charge_power_mw", 1),
    ("links", "max_mw"): ("min_mw", -1),
    ("links", "efficiency"): ("reverse_efficiency", 1),
}


class IndivisibleError(InputError):
    """A part of this change has no meaning."""


def make(sheets: Sheets, change: Change, where: str, share: float = 1.0) -> dict[str, list[str]]:
    """Make the change, or this share of it, and return the names that it reached, by table."""
    if change.add:
        table = TABLE_OF.get(change.add, "buses")
        row = read_row(sheets, table, change.set, where)
        sheets.append(table, row)
        chosen = {table: sheets.rows_of(table, row[TABLES[table].key])}
    elif change.remove or change.set or change.scale:
        chosen = sheets.select(change.select or Selection(), [*change.set, *change.scale], where)
    else:
        return {}
    reached = {table: list(dict.fromkeys(sheets.names(table)[at])) for table, at in chosen.items()}
    for table, names in reached.items():
        rows = sheets.rows_of(table, names)
        sheets.touch(table, rows, where)
        if change.remove and share == 1:
            _remove(sheets, table, rows)
        elif change.remove or (change.add and share != 1):
            _resize(sheets, table, rows, share if change.add else 1 - share, where)
        elif not change.add:
            _edit(sheets, table, rows, change, where, share)
    return reached


def _edit(
    sheets: Sheets, table: str, rows: Bools, change: Change, where: str, share: float
) -> None:
    named = {*change.set, *change.scale}
    cells = read_cells(sheets, table, change.set, where) if change.set else {}
    for name, factor in change.scale.items():
        if column_of(table, name, f"{where}.scale").kind != "number":
            raise InputError(f"{where}.scale.{name}: only a column of numbers can be scaled.")
        if factor < 0 and _GROW_WITH.get((table, name)):
            raise InputError(f"{where}.scale.{name}: found {factor:g}, expected at least 0.")
        _scale(sheets, table, rows, name, factor if share == 1 else 1 + share * (factor - 1), named)
    for name, cell in cells.items():
        _set(sheets, table, rows, name, cell[0], named, share, f"{where}.set.{name}")
    if table == "generators" and COST in cells and share == 1:
        _merge_flat_curves(sheets, rows)


def _scale(
    sheets: Sheets, table: str, rows: Bools, name: str, factor: float, named: Collection[str]
) -> None:
    """A column that the change has `named` follows no other."""
    columns = sheets.tables[table]
    units = _GROW_WITH.get((table, name), ())
    if not units:
        _lead(columns, table, rows, name, _times(columns[name][rows], factor), named)
    for column in TABLES[table].columns:
        cells = columns[column.name]
        follows = column.name not in named and column.name != "inflow_mw"
        if column.unit in units and (column.name == name or follows):
            which = rows if column.name == name else rows & np.isfinite(cells)
            cells[which] = _times(cells[which], factor)
    if table != "generators":
        return
    offers, blocks = sheets.tables["offers"], sheets.blocks_of(rows)
    if name in (COST, RATE):
        offers[name][blocks] *= factor
    if name == "max_mw" and factor:
        offers["up_to_mw"][blocks] *= factor
    if name == COST and "quadratic_cost" not in named:
        columns["quadratic_cost"][rows] *= factor
    if name == "max_mw" and factor and "quadratic_cost" not in named:
        columns["quadratic_cost"][rows] /= factor


def _times(cells: Floats, factor: float) -> Floats:
    """Even no limit, times zero, is zero."""
    return cells * factor if factor else np.where(np.isnan(cells), np.nan, 0.0)


def _lead(
    columns: Columns, table: str, rows: Bools, name: str, new: object, named: Collection[str]
) -> None:
    """Write a column, and any that was following it."""
    old = columns[name].copy()
    columns[name][rows] = new
    follower, sign = _FOLLOWERS.get((table, name), ("", 0))
    if follower and follower not in named:
        follows = rows & (columns[follower] == sign * old)
        columns[follower][follows] = sign * columns[name][follows]
    if (table, name) == ("links", "profile") and "min_profile" not in named:
        follows = rows & (columns["min_profile"] == old) & (columns["min_mw"] < 0)
        columns["min_profile"][follows] = new
    if (table, name) == ("lines", "limit_mw") and "emergency_limit_mw" not in named:
        rated = rows & np.isfinite(old) & (old > 0) & np.isfinite(columns["emergency_limit_mw"])
        columns["emergency_limit_mw"][rated] *= columns[name][rated] / old[rated]


def _set(
    sheets: Sheets,
    table: str,
    rows: Bools,
    name: str,
    value: object,
    named: Collection[str],
    share: float,
    where: str,
) -> None:
    columns = sheets.tables[table]

    def towards(old: Floats, new: object) -> object:
        if share == 1 or (old == new).all() or name in ("owner", "fuel"):
            return new
        if not isinstance(new, float) or not np.isfinite(new) or np.isinf(old).any():
            raise IndivisibleError(f"{where} cannot be made in part.")
        return old + share * (new - old)

    if table != "generators" or name not in (COST, RATE):
        _lead(columns, table, rows, name, towards(columns[name][rows], value), named)
    else:
        offers, blocks = sheets.tables["offers"], sheets.blocks_of(rows)
        plain = rows & ~sheets.rows_of(table, offers["generator"]) if name == COST else rows
        columns[name][plain] = towards(columns[name][plain], value)
        offers[name][blocks] = towards(offers[name][blocks], value)
        if name == COST and "quadratic_cost" not in named:
            columns["quadratic_cost"][rows] *= 1 - share
    profile = {COST: "cost_profile", RATE: "co2_profile"}.get(name, "")
    if profile in columns and profile not in named:
        if table == "storage":  # its profile scales the cost of charge too
            rows = rows & (columns["charge_cost_per_mwh"] == 0)
        columns[profile][rows] = towards(columns[profile][rows], "")


def _merge_flat_curves(sheets: Sheets, rows: Bools) -> None:
    """Blocks of one cost and one rate say no more than the unit's own row can."""
    units = sheets.tables["generators"]
    for unit in np.flatnonzero(rows & sheets.rows_of("generators", sheets.names("offers"))):
        offers, blocks = sheets.tables["offers"], sheets.names("offers") == units["generator"][unit]
        if len(np.unique(offers[RATE][blocks])) == 1:
            units[COST][unit], units[RATE][unit] = offers[COST][blocks][0], offers[RATE][blocks][0]
            sheets.drop("offers", blocks)


def _remove(sheets: Sheets, table: str, rows: Bools) -> None:
    if table == "generators":
        sheets.drop("offers", sheets.blocks_of(rows))
    if table == "lines":
        terms = sheets.tables["interfaces"]
        for name in set(terms["interface"]):  # the row that goes may be the one with the limits
            own = terms["interface"] == name
            for cells in (terms["max_mw"], terms["min_mw"]):
                cells[own] = np.fmax.reduce(cells[own])
        sheets.drop("interfaces", sheets.rows_of("interfaces", sheets.names(table)[rows], "line"))
    sheets.drop(table, rows)


def _resize(sheets: Sheets, table: str, rows: Bools, factor: float, where: str) -> None:
    """To this share of a whole asset. A part of a line is a part of its conductors."""
    sizes = [name for each, name in _GROW_WITH if each == table]
    columns = sheets.tables[table]
    endless = all(np.isinf(columns[name][rows]).any() for name in sizes)
    if table == "interfaces" or (endless and table not in ("lines", "buses")):
        raise IndivisibleError(f"{where} cannot be made in part, as it has no size.")
    for name in sizes:
        _scale(sheets, table, rows, name, factor, ())
    if table == "storage":
        columns["inflow_mw"][rows] *= factor
    if table == "lines":
        columns["reactance"][rows] /= factor
