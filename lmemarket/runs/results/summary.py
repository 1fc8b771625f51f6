"""`summary.json`: what a run was, and what its finished windows add up to."""

import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any, TypeAlias

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.market.roster import Roster
from lmemarket.market.verdicts import Verdict

Summary: TypeAlias = Mapping[str, Any]

FINISHED, UNFINISHED = "finished", "unfinished"
THEOREMS = ("first_theorem", "second_theorem")
_SUMS = (
    "periods",
    "unserved_mwh",
    "unserved_cost",
    "charged_while_discharging_mwh",
    "overload_mwh",
    "overload_cost",
    "reserve_shortfall_mwh",
    "reserve_shortfall_cost",
)
_COUNTS = ("tied_periods", "kinked_periods")  # None if a window was saved without them
_LIBRARIES = ("lmemarket", "highspy", "mesa", "numpy", "scipy", "pandas", "pyarrow", "cvxpy")


class Tally:
    """Windows added up in order, so that the sums do not depend on who computed them."""

    def __init__(self, roster: Roster) -> None:
        self.roster = roster
        self.windows = 0
        self.sums: dict[str, float] = dict.fromkeys(_SUMS, 0)
        self.counts: dict[str, int | None] = dict.fromkeys(_COUNTS, 0)
        columns = ("energy_mwh", "profit", "carbon_t", "cost", "emissions_t")
        self.totals = {column: np.zeros(len(roster)) for column in columns}
        self.checks: dict[str, Verdict] = {}
        self.memory: dict[str, Any] | None = None

    def add(self, facts: Mapping[str, Any], totals: Mapping[str, Floats]) -> None:
        self.windows += 1
        self.memory = facts["memory"]
        for name in _SUMS:
            self.sums[name] += facts.get(name, 0.0)
        if (charge := facts.get("load_carbon_charge")) is not None:
            self.sums["load_carbon_charge"] = self.sums.get("load_carbon_charge", 0.0) + charge
        for name, count in self.counts.items():
            self.counts[name] = count + facts[name] if count is not None and name in facts else None
        for column, values in totals.items():
            self.totals[column] = self.totals.get(column, 0.0) + values
        for name, saved in facts["checks"].items():
            earlier = [self.checks[name]] if name in self.checks else []
            self.checks[name] = Verdict.worst([*earlier, Verdict.from_json(saved)])

    def to_json(self) -> dict[str, Any]:
        span = self.roster.span
        kinds = ["load", "generator", "storage", "line"]
        kinds += [kind for kind in ("link", "limit") if span[kind].stop > span[kind].start]

        def by_kind(column: str) -> dict[str, float]:
            return {kind: float(self.totals[column][span[kind]].sum()) for kind in kinds}

        return {
            "windows": self.windows,
            **self.sums,
            **self.counts,
            "cost": float(self.totals["cost"].sum()),
            "emissions_t": float(self.totals["emissions_t"].sum()),
            "energy_mwh": by_kind("energy_mwh"),
            "profits": by_kind("profit"),
            "carbon_accounts_t": by_kind("carbon_t"),
            "checks": {name: verdict.to_json() for name, verdict in self.checks.items()},
        }


def penalties(sums: Mapping[str, Any]) -> float:
    """What is in the prices but not in `cost`, of a run or a window. Old ones lack some sums."""
    kinds = ("unserved_cost", "overload_cost", "reserve_shortfall_cost")
    return float(sum(sums.get(kind, 0.0) for kind in kinds))


@cache
def library_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}
