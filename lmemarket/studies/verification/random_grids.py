"""Small random grids, drawn from few round numbers so that ties and exact limits are common."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import inf, isnan, nan
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.scenarios.load import Scenario, load_scenario

FEATURES = (
    "storage", "ramps", "links", "islands", "blocks", "shifters", "odd_reactances", "shedding",
    "carbon_price", "curves", "consumers",
)  # fmt: skip
COSTS = (-10.0, 0.0, 0.0, 10.0, 10.0, 20.0, 20.0, 30.0, 45.0)
RATES = (0.0, 0.0, 0.4, 0.5, 1.0, 1.0)
_UNITS_DOLLARS = ("fixed_cost_per_h", "start_cost", "stop_cost")
_IN_DOLLARS = (
    "cost_per_mwh", "quadratic_cost", "value_per_mwh", "value_of_lost_load", "carbon_price",
    "penalty", *_UNITS_DOLLARS,
)  # fmt: skip
_BY_SIZE = (
    "min_mw", "max_mw", "ramp_mw_per_h", "up_to_mw", "mw", "energy_mwh", "power_mw", "initial_mwh",
    "inflow_mw", "fixed_loss_mw", "start_ramp_mw", "fixed_co2_t_per_h", "start_co2_t",
    "max_reserve_mw", "min_mwh", *_UNITS_DOLLARS,
)  # fmt: skip
_SIZES = ("max_mw", "energy_mwh", "power_mw")
_CUT = {"generators": "generator", "loads": "load", "storage": "storage", "links": "link"}
PART = "~"  # in a name, before the number of a cut unit's part

Row = dict[str, Any]


@dataclass(frozen=True)
class RandomGrid:
    """A case as rows by table, and its settings. It has one window."""

    tables: Mapping[str, list[Row]]
    settings: Row

    def scenario(self) -> Scenario:
        frames = {name: pd.DataFrame(rows) for name, rows in self.tables.items() if rows}
        return load_scenario(frames, self.settings)

    def reordered(self, rng: np.random.Generator) -> "RandomGrid":
        """The same grid with its rows shuffled, which also moves the reference buses."""
        tables = {
            name: rows if name in ("profiles", "offers") else _shuffled(rows, rng)
            for name, rows in self.tables.items()
        }
        return RandomGrid(tables, self.settings)

    def cut(self, rng: np.random.Generator) -> "RandomGrid":
        """The same grid with some of its units in two unequal parts."""
        tables, settings = dict(self.tables), dict(self.settings)
        whole = settings.get("commitment") == "solve"  # parts could be on at different times
        for table, key in _CUT.items():
            # Two parts that each have no limit are more than the whole was.
            limited = [
                row[key]
                for row in tables[table]
                if inf not in map(row.get, _SIZES) and not (whole and row.get("committable"))
            ]
            names = [name for name in limited if rng.random() < 0.4]
            for its in (table, "offers") if key == "generator" else (table,):
                tables[its] = [
                    part
                    for row in tables[its]
                    for part in (_parts(row, key) if row[key] in names else [row])
                ]
        if "caps" in settings:
            units = [row["generator"] for row in tables["generators"]]
            settings["caps"] = [
                cap | {"weights": {n: by[whole_name(n)] for n in units if whole_name(n) in by}}
                for cap in settings["caps"]
                for by in [cap.get("weights", {})]
            ]
        return RandomGrid(tables, settings)

    def rescaled(self, factor: float) -> "RandomGrid":
        """The same grid in another currency."""

        def scaled(row: Row) -> Row:
            inner = {key: scaled(value) for key, value in row.items() if key == "security"}
            if "reserves" in row:
                row = row | {"reserves": [scaled(reserve) for reserve in row["reserves"]]}
            return row | inner | {key: row[key] * factor for key in _IN_DOLLARS if key in row}

        tables = {name: [scaled(row) for row in rows] for name, rows in self.tables.items()}
        return RandomGrid(tables, scaled(self.settings))


def whole_name(name: str) -> str:
    return name.partition(PART)[0]


def _parts(row: Row, key: str) -> list[Row]:
    return [
        row
        | {key: f"{row[key]}{PART}{number}"}
        | {column: row[column] * share for column in _BY_SIZE if column in row}
        | {column: row[column] / share for column in ["quadratic_cost"] if column in row}
        for number, share in enumerate((0.25, 0.75))
    ]


def random_grid(
    rng: np.random.Generator, features: Collection[str] | None = None, buses: int | None = None
) -> RandomGrid:
    """A grid with the named features, or else with each by chance. A few are infeasible."""
    if features is None:
        features = [feature for feature in FEATURES if rng.random() < 0.3]
    draw = _Draw(rng, features, buses or int(rng.integers(1, 9)))
    generators, offers = draw.generators()
    tables = {
        "buses": [{"bus": bus} for bus in draw.buses],
        "lines": draw.lines(),
        "generators": generators,
        "offers": offers,
        "loads": draw.loads(),
        "storage": draw.storage(),
        "links": draw.links(),
        "profiles": draw.profiles(),
    }
    settings = {}
    if "shedding" in features:
        settings["value_of_lost_load"] = draw.one_of(45.0, 1000.0)
    if "carbon_price" in features:
        settings["carbon_price"] = draw.one_of(10.0, 20.0, 25.0)
    return RandomGrid(tables, settings)


class _Draw:
    def __init__(self, rng: np.random.Generator, features: Collection[str], buses: int) -> None:
        self.rng, self.features = rng, features
        self.buses = [f"b{number}" for number in range(buses)]
        self.in_time = "storage" in features or "ramps" in features
        self.demand_buses = [bus for bus in self.buses if rng.random() < 0.6] or self.buses[-1:]

    def one_of(self, *choices: Any) -> Any:
        return choices[int(self.rng.integers(len(choices)))]

    def sometimes(self, feature: str, usual: Any, *others: Any) -> Any:
        return self.one_of(*others) if self._uses(feature, 0.35) else usual

    def _uses(self, feature: str, chance: float) -> bool:
        return feature in self.features and self.rng.random() < chance

    def _some(self, feature: str) -> range:
        return range(self.one_of(1, 1, 2, 3) if feature in self.features else 0)

    def _pair(self) -> list[str]:
        return _shuffled(self.buses, self.rng)[:2]

    def lines(self) -> list[Row]:
        """A tree, less some branches for islands, plus loops and parallel lines."""
        ends = [
            _shuffled([bus, self.one_of(*self.buses[:position])], self.rng)
            for position, bus in enumerate(self.buses)
            if position and not self._uses("islands", 0.4)
        ]
        if len(self.buses) > 1:
            ends += [self._pair() for _ in range(self.one_of(0, 1, 2, len(ends)))]
        lines = []
        for number, (start, end) in enumerate(ends):
            usual = self.one_of(0.1, 0.1, 0.1, 0.2, 0.05)
            # No sum of the others cancels the negative one, which would leave flows undefined.
            reactance = self.sometimes("odd_reactances", usual, 0.0, 0.0, 0.001, -0.7309)
            shift = self.sometimes("shifters", 0.0, -0.5, 1.0) if reactance >= 0.05 else 0.0
            limit = self.one_of(10.0, 20.0, 20.0, 30.0, 40.0, 60.0, inf)
            lines.append({
                "line": f"l{number}", "from_bus": start, "to_bus": end, "reactance": reactance,
                "limit_mw": limit, "shift_deg": shift,
            })  # fmt: skip
        return lines

    def generators(self) -> tuple[list[Row], list[Row]]:
        units, offers = [], []
        for number in range(int(self.rng.integers(1, len(self.buses) + 4))):
            most = self.one_of(10.0, 20.0, 30.0, 40.0, 60.0, 100.0)
            unit = {
                "generator": f"g{number}", "bus": self.one_of(*self.buses), "max_mw": most,
                "cost_per_mwh": self.one_of(*COSTS), "co2_t_per_mwh": self.one_of(*RATES),
                "ramp_mw_per_h": self.one_of(5.0, 10.0, 20.0) if self._uses("ramps", 0.6) else inf,
            }  # fmt: skip
            if self._uses("blocks", 0.6):
                steps = sorted((self.one_of(*COSTS), self.one_of(*RATES)) for _ in range(2))
                offers += [
                    {"generator": f"g{number}", "up_to_mw": end, "cost_per_mwh": cost,
                     "co2_t_per_mwh": rate}
                    for end, (cost, rate) in zip((most / 2, most), steps, strict=True)
                ]  # fmt: skip
                unit |= {"cost_per_mwh": nan, "co2_t_per_mwh": nan}
            elif self.rng.random() < 0.3:
                unit["profile"] = "wind"
            elif self.rng.random() < 0.15:
                unit["min_mw"] = self.one_of(-20.0, 10.0)
            if self._uses("curves", 0.6) and not isnan(unit["cost_per_mwh"]):
                unit["quadratic_cost"] = self.one_of(0.001, 0.05, 0.1, 0.25, 0.25, 1.0)
            if self._uses("consumers", 0.4):
                unit["min_mw"] = self.one_of(-10.0, -20.0, -most)
            units.append(unit)
        # Dear units beside most loads keep most grids feasible.
        units += [
            {"generator": f"peaker_{bus}", "bus": bus, "max_mw": self.one_of(60.0, 100.0, inf),
             "cost_per_mwh": self.one_of(45.0, 45.0, 90.0), "co2_t_per_mwh": self.one_of(*RATES)}
            for bus in self.demand_buses
            if self.rng.random() < (0.4 if "shedding" in self.features else 0.95)
        ]  # fmt: skip
        return units, offers

    def loads(self) -> list[Row]:
        return [
            {"load": f"d_{bus}", "bus": bus, "mw": self.one_of(10.0, 20.0, 30.0, 40.0, 60.0),
             "profile": self.one_of("", "demand"),
             "value_per_mwh": self.sometimes("shedding", inf, 20.0, 30.0)}
            for bus in self.demand_buses
        ]  # fmt: skip

    def storage(self) -> list[Row]:
        units = []
        for number in self._some("storage"):
            efficiency = self.one_of(1.0, 1.0, 0.9, 0.5)
            units.append({
                "storage": f"s{number}", "bus": self.one_of(*self.buses),
                "energy_mwh": self.one_of(10.0, 20.0, 40.0, inf),
                "power_mw": self.one_of(10.0, 20.0, inf),
                "charge_efficiency": efficiency,
                "discharge_efficiency": self.one_of(efficiency, 1.0),
                "cost_per_mwh": self.one_of(0.0, 0.0, 0.0, 10.0),
            } | self.one_of(
                {}, {}, {"initial_mwh": 10.0}, {"cyclic": True}, {"standing_loss_per_h": 0.1},
                {"inflow_mw": 10.0},
            ))  # fmt: skip
        return units

    def links(self) -> list[Row]:
        if len(self.buses) == 1:
            return []
        return [
            dict(zip(("from_bus", "to_bus"), self._pair(), strict=True))
            | {"link": f"k{number}", "max_mw": self.one_of(10.0, 20.0, 40.0)}
            | self.one_of(
                {},
                {},
                {"min_mw": 0.0, "cost_per_mwh": 10.0},
                {"efficiency": 0.9},
                {"efficiency": 0.8, "reverse_efficiency": 1.25},
            )
            for number in self._some("links")
        ]

    def profiles(self) -> list[Row]:
        periods = self.one_of(2, 3, 4, 6) if self.in_time else self.one_of(1, 1, 2, 3)
        step = pd.Timedelta(hours=self.one_of(1.0, 1.0, 1.0, 0.5, 2.0))
        return [
            {"time": pd.Timestamp("2024-01-01") + period * step,
             "wind": self.one_of(0.0, 0.5, 1.0, 1.0), "demand": self.one_of(0.0, 0.5, 1.0, 1.0)}
            for period in range(periods)
        ]  # fmt: skip


def _shuffled(items: Sequence[Any], rng: np.random.Generator) -> list[Any]:
    return [items[position] for position in rng.permutation(len(items))]
