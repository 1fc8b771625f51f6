"""Market rules for a random grid, in numbers as round as its own."""

from collections.abc import Collection
from dataclasses import replace
from math import inf, nan
from typing import Any

import numpy as np

from lmemarket.studies.verification.random_grids import RandomGrid, Row

RULES = ("outages", "interfaces", "reserves", "caps", "relaxed", "solved")


def with_rules(
    grid: RandomGrid, rng: np.random.Generator, rules: Collection[str] | None = None
) -> RandomGrid:
    """The grid under the named rules, or else under each by chance."""
    if rules is None:
        rules = [rule for rule in RULES if rng.random() < 0.25]
    draw = _Draw(grid, rng)
    if "outages" in rules and grid.tables["lines"]:
        draw.outages()
    if "interfaces" in rules and grid.tables["lines"]:
        draw.interfaces()
    if "reserves" in rules:
        draw.reserves()
    if "caps" in rules:
        draw.caps()
    if "relaxed" in rules or "solved" in rules:
        draw.commitment("solve" if "solved" in rules else "relaxed")
    return replace(grid, tables=draw.tables, settings=draw.settings)


class _Draw:
    """Rules select units by owner, which the parts of a cut unit keep."""

    def __init__(self, grid: RandomGrid, rng: np.random.Generator) -> None:
        self.rng, self.settings = rng, dict(grid.settings)
        self.tables = {name: [dict(row) for row in rows] for name, rows in grid.tables.items()}
        self.units = [row for row in self.tables["generators"] if "peaker" not in row["generator"]]
        for row in self.units[:1] + self.some(self.units + self.tables["storage"], 0.5):
            row["owner"] = "chosen"
        times = [row["time"] for row in self.tables["profiles"]]
        self.hours = len(times) * ((times[1] - times[0]).seconds / 3600 if times[1:] else 1.0)

    def one_of(self, *choices: Any) -> Any:
        return choices[int(self.rng.integers(len(choices)))]

    def some(self, rows: list[Row], chance: float) -> list[Row]:
        return [row for row in rows if self.rng.random() < chance]

    def outages(self) -> None:
        lines = self.tables["lines"]
        for line in self.some(lines, 0.2):
            line["emergency_limit_mw"] = self.one_of(10.0, 30.0, 60.0, inf)
        listed = [line["line"] for line in self.some(lines, 0.5) or lines]
        self.settings["security"] = {
            "outages": self.one_of("all", "all", listed),
            "rating": self.one_of(1.0, 1.0, 1.5, 0.5),
        } | self.one_of({}, {}, {"penalty": 10.0}, {"penalty": 100.0})

    def interfaces(self) -> None:
        lines = self.tables["lines"]
        self.tables["interfaces"] = [
            {"interface": name, "line": line["line"], "weight": self.one_of(1.0, 1.0, -1.0, 0.5)}
            | limits
            for name in self.one_of(["i"], ["i", "j"])
            for limits in [{"max_mw": self.one_of(10.0, 20.0), "min_mw": self.one_of(nan, 0.0)}]
            for line in self.some(lines, 0.4) or lines[:1]
        ]

    def reserves(self) -> None:
        self.settings["reserves"] = [
            {"name": name, "mw": self.one_of(5.0, 10.0, 20.0), "hours": self.one_of(1.0, 0.0, 2.0)}
            | self.one_of({}, {"select": {"owner": "chosen"}}, {"select": {"owner": "chosen"}})
            | self.one_of({}, {"profile": "wind"})
            | self.one_of({}, {"minutes": 30.0})
            | self.one_of({}, {}, {"penalty": 10.0}, {"penalty": 100.0})
            for name in self.one_of(["spin"], ["spin"], ["spin", "fast"])
        ]
        for unit in self.some(self.units, 0.3):
            unit["max_reserve_mw"] = self.one_of(0.0, 5.0, 10.0)
        for store in self.some(self.tables["storage"], 0.5):
            store["min_mwh"] = self.one_of(0.5, 1.0) * store.get("initial_mwh", 0.0)

    def caps(self) -> None:
        for unit in self.some(self.units, 0.15):
            unit["co2_profile"] = "demand"
        chosen, both = {"owner": "chosen"}, {"owner": "chosen", "kind": ["generator", "storage"]}
        weights = {self.units[0]["generator"]: 2.0}
        self.settings["caps"] = [
            {"name": name, "per": self.one_of("window", "run")}
            | self.one_of(
                {"max_t": 2 * size},
                {"max_t": size, "select": chosen},
                {"max_t": size, "select": chosen, "weights": weights},
                {"max_mwh": size, "select": self.one_of(chosen, both)},
                {"min_mwh": size / 2, "select": chosen},
                {"min_mwh": size / 2, "max_mwh": size / 2, "select": both},
            )
            for name in self.one_of(["cap"], ["cap"], ["cap", "budget"])
            for size in [self.hours * self.one_of(0.0, 5.0, 10.0, 10.0, 20.0, 20.0)]
        ]

    def commitment(self, how: str) -> None:
        self.settings |= {"commitment": how, "commitment_gap": 0.0}
        for unit in self.some(self.units, 0.6) or self.units[:1]:
            # With a profile, a minimum also forces the unit out at times.
            unit.setdefault("min_mw", self.one_of(0.0, 0.25, 0.5, 1.0) * unit["max_mw"])
            unit |= {
                "committable": True,
                "initially_on": self.one_of(False, True),
                "initial_h": self.one_of(1.0, inf),
                "min_up_h": self.one_of(0.0, 2.0, 3.0),
                "min_down_h": self.one_of(0.0, 2.0),
                "fixed_cost_per_h": self.one_of(0.0, 50.0, 100.0),
                "fixed_co2_t_per_h": self.one_of(0.0, 0.0, 2.0),
                "start_cost": self.one_of(0.0, 100.0, 200.0),
                "start_co2_t": self.one_of(0.0, 5.0),
                "stop_cost": self.one_of(0.0, 0.0, 50.0),
                "start_ramp_mw": self.one_of(nan, nan, unit["max_mw"]),
            }
