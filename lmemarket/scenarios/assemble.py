"""From clean tables to the `Grid` that the market runs."""

from dataclasses import fields
from typing import Any

import numpy as np

from lmemarket.market.grid import Blocks, Buses, Generators, Grid, Lines, Links, Loads, Storage
from lmemarket.scenarios.interfaces import interfaces_of
from lmemarket.scenarios.schema import TABLES
from lmemarket.scenarios.validate import CleanTables


def assemble(clean: CleanTables) -> Grid:
    """The arrays are shared with the tables, and so are made read-only."""

    def build(kind: type[Any], table: str, **others: object) -> Any:
        columns = clean.columns[table]
        values = columns | clean.positions[table] | {"name": columns[TABLES[table].key]} | others
        return kind(**{field.name: _read_only(values[field.name]) for field in fields(kind)})

    ramp = clean.columns["generators"]["ramp_mw_per_h"]
    return Grid(
        buses=build(Buses, "buses"),
        lines=build(Lines, "lines"),
        generators=build(Generators, "generators", ramp_up_mw_per_h=ramp, blocks=_blocks(clean)),
        loads=build(Loads, "loads"),
        storage=build(Storage, "storage"),
        links=build(Links, "links"),
        times=clean.profiles.times,
        period_hours=clean.profiles.period_hours,
        profiles=_read_only(clean.profiles.values),
        profile_names=clean.profiles.names,
        interfaces=interfaces_of(
            clean.columns["interfaces"], clean.positions["interfaces"]["line"]
        ),
    )


def _blocks(clean: CleanTables) -> Blocks:
    """The offers, and one endless block for each unit that has none."""
    units, offers = clean.columns["generators"], clean.columns["offers"]
    plain = (~np.isnan(units["cost_per_mwh"])).nonzero()[0]
    generator = np.concatenate([clean.positions["offers"]["generator"], plain])
    order = np.argsort(generator, kind="stable")
    generator = generator[order]
    ends = np.concatenate([offers["up_to_mw"], np.full(len(plain), np.inf)])[order]
    cost, rate = (
        np.concatenate([offers[column], units[column][plain]])[order]
        for column in ("cost_per_mwh", "co2_t_per_mwh")
    )
    is_first = np.diff(generator, prepend=-1) != 0
    starts = np.where(is_first, -np.inf, np.roll(ends, 1))
    ends = np.where(np.roll(is_first, -1), np.inf, ends)
    return Blocks(*map(_read_only, (generator, starts, ends, cost, rate)))


def _read_only(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value.setflags(write=False)
    return value
