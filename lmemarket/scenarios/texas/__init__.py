"""A year on a synthetic 2,000-bus Texas grid, after the paper's ERCOT study.

tools/build_texas writes the tables beside this file, and CREDITS.md gives their sources.
"""

from pathlib import Path

import pandas as pd

from lmemarket.scenarios.tables.source import RawTable, Source

UPGRADES = Path(__file__).with_name("upgrades.csv")

_TABLES = ("buses", "lines", "generators", "loads", "storage", "profiles")
_NOTES = (
    "The grid is synthetic: it resembles ERCOT's, and models no real line.",
    "Loads are 2016's, but wind and solar follow the weather of 2012 and 2013.",
    "Times are Central Standard Time all year.",
)


def builtin() -> Source:
    folder = Path(__file__).parent
    tables = {
        name: RawTable(pd.read_parquet(folder / f"{name}.parquet"), f"texas, {name}")
        for name in _TABLES
    }
    return Source(tables, _NOTES)


def connected() -> Source:
    """The same case, with the line limits that tools/build_texas/upgrades.py chose."""
    tables = builtin().tables
    lines, raised = tables["lines"].frame, pd.read_csv(UPGRADES, index_col="line")["limit_mw"]
    lines = lines.assign(limit_mw=lines["line"].map(raised).fillna(lines["limit_mw"]))
    note = (
        f"{len(raised)} lines have higher limits than in texas, and the same reactance. Without "
        "storage or outages, about 5% of wind and 9% of solar are curtailed, as in ERCOT in 2022."
    )
    return Source({**tables, "lines": RawTable(lines, "texas-connected, lines")}, (*_NOTES, note))
