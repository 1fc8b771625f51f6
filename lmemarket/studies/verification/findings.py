"""What a verification found: as tables, as words and as files."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from lmemarket.equilibrium.verdicts import Verdict
from lmemarket.folders.files import as_json
from lmemarket.folders.folder import Folder
from lmemarket.market.window import time_label
from lmemarket.results import wording
from lmemarket.results.wording import amount, counted
from lmemarket.studies.verification.schedules import SCHEDULES
from lmemarket.tables.spreadsheet import csv_files

FORMAT = 1
SUMMARY = "verification.json"
FILES = (SUMMARY, "deviations.csv", *(f"witness_{name}.csv" for name in SCHEDULES))
SHOWN = 10  # rows of a table in the text

_TITLES = {name: title for name, (title, _) in wording.CHECKS.items()} | {
    "allowances": "The market for allowances clears",
    "every_best_response": "Every best response is optimal",
    "feasible_dispatch": "The dispatch is feasible",
    "finite_differences": "A little more demand costs and emits what the signals say",
    "no_deviation": "No agent would deviate",
}


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """What `verify` returns. It is true if it holds, and printing it gives the report."""

    summary: dict[str, Any]
    """Each check's worst gap beside its tolerance, and both readings of the first theorem."""
    deviations: pd.DataFrame
    """A row for each agent and period in which the agent would leave the dispatch."""
    witness: dict[str, pd.DataFrame]
    """Best responses that break the first theorem as printed, named as `verify`'s arguments."""

    @property
    def holds(self) -> bool:
        return bool(self.summary["holds"])

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        return f"<Verification {self.summary['name']!r}: {self._verdict()}>"

    def __str__(self) -> str:
        summary = self.summary
        periods = counted(summary["periods"], "period")
        span = f"{periods} of {summary['period_hours']:g} h from {summary['first_period']}"
        parts = [
            f"{summary['name']}: {self._verdict()}.\n{span}. {self._sources()}",
            self._checks(),
            self._deviations(),
            self._first_theorem(),
            *(f"Note: {note}" for note in summary["notes"]),
        ]
        return "\n\n".join(filter(None, parts))

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write verification.json, deviations.csv and any witness_*.csv."""
        witness = {f"witness_{name}": table for name, table in self.witness.items()}
        files = csv_files({"deviations": self.deviations, **witness})
        stale = [name for name in FILES[1:] if name not in files]
        Folder(Path(folder), "verify").save(
            files | {SUMMARY: as_json(self.summary)}, overwrite, stale
        )
        return Path(folder)

    def _verdict(self) -> str:
        layer = "" if self.summary["carbon_judged"] else " in money (no LME was given)"
        layer += ", given the commitment" if self.summary.get("given_commitment") else ""
        failed = [name for name, check in self.summary["checks"].items() if not check["holds"]]
        what = "a competitive equilibrium"
        if failed == ["finite_differences"]:
            return f"{what} as modelled{layer}, but its signals are NOT your problem's"
        return f"{'' if self.holds else 'NOT '}{what}{layer}"

    def _sources(self) -> str:
        given, within = self.summary["given"], self.summary["tolerances"]
        rest = "the run's tables" if self.summary["from_run"] else "lmemarket's own results"
        what = f"the given {', '.join(given)}" if given else rest
        return (
            f"Judged {what},\nto within {within['lmp']:g} $/MWh, {within['lme']:g} t/MWh and "
            f"{within['mw']:g} MW."
        )

    def _checks(self) -> str:
        lines = []
        for name, check in self.summary["checks"].items():
            verdict = Verdict.from_json(check)
            deciding = [gap for gap in verdict.gaps.values() if gap.tolerance is not None]
            gap = max(deciding, key=lambda each: each.severity)
            size, allowed = amount(gap.size, gap.unit), amount(gap.tolerance or 0.0, gap.unit)
            state = "holds" if verdict.holds else "FAILS"
            lines.append(f"{state}  {_TITLES[name]}: worst gap {size} (tolerance {allowed})")
            if not verdict.holds:
                windows = f"{verdict.failed_windows} of {self.summary['windows']} windows"
                lines.append(f"       in {windows}; worst at {gap.where}")
        return "\n".join(lines)

    def _deviations(self) -> str:
        table = self.deviations
        if table.empty:
            return ""
        # Money comes first for agents, and so it does here.
        money = table["reason"] == "money"
        gain = table["profit_gain"].where(money, table["carbon_gain_t"])
        order = pd.DataFrame({"money": money, "gain": gain})
        largest = table.loc[order.sort_values(["money", "gain"], ascending=False).index[:SHOWN]]
        rows = [
            [
                _who(row["kind"], row["name"], row["limit"]),
                time_label(row["time"]),
                _mw(row["mw"]),
                _mw(row["best_mw"]),
                _gain(row["profit_gain"], "$")
                if row["reason"] == "money"
                else _gain(row["carbon_gain_t"], "t"),
            ]
            for _, row in largest.iterrows()
        ]
        text = _aligned([["Who would deviate", "When", "From MW", "To MW", "Gain"], *rows], 2)
        if len(table) > SHOWN:
            text += f"\n... and {len(table) - SHOWN:,} more."
        totals = [
            f"{_gain(table.loc[chosen, column].sum(), unit)} for {reason}"
            for reason, chosen, column, unit in (
                ("money", money, "profit_gain", "$"), ("carbon", ~money, "carbon_gain_t", "t"),
            )
            if chosen.any()
        ]  # fmt: skip
        text += f"\nGains in all: {' and '.join(totals)}."
        if self.summary.get("outages") and (table["kind"] == "network").any():
            text += " The network's may be less under outages that the dispatch does not reach."
        if not self.summary["checks"].get("feasible_dispatch", {"holds": True})["holds"]:
            text += " They are measured from the nearest feasible dispatch."
        return text

    def _first_theorem(self) -> str:
        if not (theorem := self.summary["first_theorem"]):
            return ""
        both = theorem["completed"], theorem["printed"]

        def extra(key: str, unit: str) -> list[str]:
            return [amount(float("inf") if each[key] is None else each[key], unit) for each in both]

        windows = self.summary["windows"]
        text = _aligned([
            ["First theorem, over every best response", "Completed", "As printed"],
            ["Windows in which it fails", *(f"{e['failed_windows']} of {windows}" for e in both)],
            ["Cost above the optimum, at worst", *extra("extra_cost", "$")],
            ["Emissions above the optimum, at worst", *extra("extra_emissions_t", "t")],
        ], 1)  # fmt: skip
        if self.witness:
            text += (
                "\nThe printed theorem omits the network's best response; it decides nothing here."
            )
            dispatch = self.witness.get("dispatch", pd.DataFrame())
            if 0 < dispatch.size <= SHOWN:
                for time, (_, row) in zip(dispatch.index, dispatch.iterrows(), strict=True):
                    units = ", ".join(f"{name} {_mw(mw)} MW" for name, mw in row.items())
                    text += f"\nWitness at {time_label(time)}: {units}."
        return text


def _who(kind: str, name: str, limit: str) -> str:
    if kind == "network":
        return f"network on {'' if name.startswith('interface ') else 'line '}{name}"
    if limit:
        return limit if kind == "limit" else f"{kind} {name}, in {limit}"
    return f"{kind} {name}"


def _mw(value: float) -> str:
    return f"{value:z,.2f}".rstrip("0").rstrip(".").replace("inf", "unbounded")


def _gain(value: float, unit: str) -> str:
    """Storage may lose in one period to gain more in another."""
    return ("-" if value < 0 else "") + amount(abs(value), unit)


def _aligned(rows: list[list[str]], text_columns: int) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if position < text_columns else cell.rjust(width)
            for position, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )
