"""A year on a synthetic 2,000-bus Texas grid, after the paper's ERCOT study.

tools/build_texas writes the tables beside this file, and CREDITS.md gives their sources.
"""

from pathlib import Path

import pandas as pd

from lmemarket.tables.source import RawTable, Source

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
