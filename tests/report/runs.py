"""Small runs whose figures can be worked out by hand."""

import json

import numpy as np
import pandas as pd

import lmemarket
from lmemarket.runs.results import layout
from tests.grids import LINE, LOAD, UNIT_A, UNIT_B, grid_g

HOSTILE = "</script><b>x"


def run(case, out=None, settings=None, **arguments):
    settings = {"report": False, **(settings or {})}
    return lmemarket.run(case, out, workers=1, settings=settings, **arguments)


def peaky_grid(start="2024-01-30", days=4, step="1h", zone=None, **tables):
    """Grid G with 50 MW of load, but 100 MW from 15:00 to 17:00 in February.

    At 50 MW both buses have LMP 10 and LME 1. At 100 MW bus 2 has 30 and 0.4, and the line has a
    congestion price of 20 and an SCI of 0.6.
    """
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    times = pd.date_range(start, end, freq=step, tz=zone, inclusive="left")
    peak = (times.month == 2) & times.hour.isin([15, 16])
    defaults = {
        "generators": [UNIT_A | {"fuel": "coal", "owner": "North"}, UNIT_B | {"fuel": "gas"}],
        "loads": [LOAD | {"profile": "demand"}],
        "profiles": pd.DataFrame({"time": times, "demand": np.where(peak, 1.0, 0.5)}),
    }
    return grid_g(**defaults | tables)


def hostile_grid():
    """`peaky_grid` in which everything that has a name has a dangerous one."""
    named = {"bus": HOSTILE, "owner": HOSTILE}
    return peaky_grid(
        buses=[{"bus": "1", "zone": "<img src=x>"}, {"bus": HOSTILE, "zone": HOSTILE}],
        lines=[LINE | {"line": HOSTILE, "to_bus": HOSTILE}],
        generators=[UNIT_A | {"fuel": HOSTILE}, UNIT_B | named | {"generator": "<!--<script>"}],
        loads=[LOAD | named | {"load": "%{x} $a$ &amp;", "profile": "demand"}],
    )


def edit_summary(folder, edit):
    path = folder / "summary.json"
    summary = json.loads(path.read_text())
    edit(summary)
    path.write_text(json.dumps(summary))


def unfinish(folder, windows):
    """Leave a run as a kill after `windows` windows would."""
    edit_summary(folder, lambda summary: summary.update(status="unfinished"))
    layout.window_file(folder, layout.WINDOWS, windows).unlink()
