"""The cases that come with lmemarket."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module

import pandas as pd

from lmemarket.scenarios.case import source_of
from lmemarket.scenarios.tables.source import Source


@dataclass(frozen=True)
class Builtin:
    description: str
    source: Callable[[], Source]


def _two_buses(fossil_mw: float, loads: dict[str, float]) -> dict[str, pd.DataFrame]:
    """The grid of the paper's examples: wind at bus 1, fossil at bus 2, and `loads` by bus."""
    return {
        "buses": pd.DataFrame({"bus": ["1", "2"]}),
        "lines": pd.DataFrame(
            [{"line": "line", "from_bus": "1", "to_bus": "2", "reactance": 0.1, "limit_mw": 100}]
        ),
        "generators": pd.DataFrame(
            [("wind", "1", "wind", 200, 0, 0), ("fossil", "2", "fossil", fossil_mw, 10, 1)],
            columns=["generator", "bus", "fuel", "max_mw", "cost_per_mwh", "co2_t_per_mwh"],
        ),
        "loads": pd.DataFrame(
            [(f"load_{number}", bus, mw) for number, (bus, mw) in enumerate(loads.items(), 1)],
            columns=["load", "bus", "mw"],
        ),
    }


def _one_period(load_bus: str) -> Source:
    return source_of(_two_buses(200, {load_bus: 250}))


def _two_periods(storage: bool) -> Source:
    frames = _two_buses(300, {"1": 50, "2": 150})
    frames["generators"]["profile"] = ["wind", ""]
    times = pd.date_range("2000-01-01", periods=2, freq="h")
    frames["profiles"] = pd.DataFrame({"time": times, "wind": [1.0, 0.0]})
    if storage:
        frames["storage"] = pd.DataFrame(
            [{"storage": "storage", "bus": "1", "energy_mwh": float("inf"), "power_mw": 100}]
        )
    return source_of(frames)


def _from_module(name: str, function: str = "builtin") -> Source:
    source: Source = getattr(import_module(f"lmemarket.scenarios.{name}"), function)()
    return source


BUILTINS = {
    "line-limited": Builtin(
        "The paper's two buses: a full line keeps wind from the load.", partial(_one_period, "2")
    ),
    "capacity-limited": Builtin(
        "The paper's two buses: wind runs flat out, and fossil is marginal.",
        partial(_one_period, "1"),
    ),
    "two-periods": Builtin(
        "The paper's two buses: a windy hour, then a calm one.", partial(_two_periods, False)
    ),
    "two-periods-storage": Builtin(
        "The same two hours, with a battery beside the wind.", partial(_two_periods, True)
    ),
    "rts-gmlc": Builtin(
        "NREL's RTS-GMLC test system: 73 buses, and the 8,784 hours of 2020.",
        partial(_from_module, "importers.rts_gmlc"),
    ),
    "rts-gmlc-5min": Builtin(
        "The same year as it happened, every five minutes, after an hourly day-ahead market.",
        partial(_from_module, "importers.rts_gmlc", "five_minutes"),
    ),
    "texas": Builtin(
        "A synthetic Texas grid: 2,000 buses, and a year of hours.",
        partial(_from_module, "texas"),
    ),
    "texas-connected": Builtin(
        "The same, with lines raised until curtailment is ERCOT's of 2022.",
        partial(_from_module, "texas", "connected"),
    ),
}
