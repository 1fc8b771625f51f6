"""What a verification found: as tables, as words and as files."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from lmemarket.market.window import time_label
from lmemarket.runs.report.in_terminal import as_text
from lmemarket.runs.results.blocks import Block, Heading, Rows, Text, Verdicts
from lmemarket.runs.results.checks import CHECKS, Check
from lmemarket.runs.results.wording import amount, counted
from lmemarket.scenarios.folders.files import as_json
from lmemarket.scenarios.folders.folder import Folder
from lmemarket.scenarios.tables.spreadsheet import csv_files
from lmemarket.studies.verification.schedules import SCHEDULES
from lmemarket.studies.whole_run.wording import has_regret, statement

FORMAT = 1
SUMMARY = "verification.json"
FILES = (SUMMARY, "deviations.csv", *(f"witness_{name}.csv" for name in SCHEDULES))
SHOWN = 10  # rows of a table in the text

_OF_THE_RUN = ("allowances", "run_caps")
_DESIGNS = {
    "day-ahead": ", with each stage judged alone",
    "pay-as-bid": ", at marginal prices that nobody is paid",
}
_CLEARED_AGAIN = (*CHECKS, "every_best_response")
_CHECKS: dict[str, tuple[str, str, str]] = CHECKS | {
    "allowances": (
        "Market clearing",
        "The market for allowances clears.",
        "The market for allowances does not clear.",
    ),
    "run_caps": (
        "Cap compliance",
        "Each cap on the whole run is met, and used in full if it has a price.",
        "A cap on the whole run is passed, or has a price and is partly unused.",
    ),
    "credit_price": (
        "Credit price",
        "Credits trade at the price that agents anticipated.",
        "No credit price was found at which the auction clears on a dispatch that owners keep.",
    ),
    "every_best_response": ("Optimality", "Every best response is optimal.", ""),
    "feasible_dispatch": (
        "Feasibility",
        "The dispatch is feasible.",
        "The dispatch is not feasible.",
    ),
    "finite_differences": (
        "Finite-difference test",
        "A little more demand costs and emits what the signals say.",
        "",
    ),
    "no_deviation": (
        "Best response",
        "In each window, no agent would deviate.",
        "Within a window, some agent would deviate.",
    ),
}


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """What `verify` returns. It is true if it holds, and printing it gives the report."""

    summary: dict[str, Any]
    """Each check's worst gap beside its tolerance, both readings of the first theorem, what was
    `left_out`, the `samples`, and any `whole_run` regret."""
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
        return as_text(*self._blocks())

    def _blocks(self) -> list[Block]:
        summary, left_out = self.summary, self.summary["left_out"]
        periods = counted(summary["periods"], "period")
        span = f"{periods} of {summary['period_hours']:g} h from {summary['first_period']}"
        windows = f"{summary['windows']:,} windows"
        checks = [
            Check(name, saved, *_CHECKS[name], out_of=windows * (name not in _OF_THE_RUN))
            for name, saved in summary["checks"].items()
        ]
        return [
            *(Text(f"Left out: {text}", "finding") for text in left_out),
            *(Text(f"Warning: {text}", "finding") for text in summary["warnings"]),
            Heading(summary["name"], f"{self._verdict()}."),
            Text(f"{span}. {self._sources()}", "aside"),
            *self._by_market(checks),
            Text(statement(summary["whole_run"]) if "whole_run" in summary else ""),
            *self._samples(),
            *self._deviations(),
            *self._first_theorem(),
            *(Text(f"Note: {note}") for note in summary["notes"] if note not in left_out),
        ]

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
        what = "a competitive equilibrium" + " in each window" * self.summary["carries_state"]
        if self.summary["carries_state"] and not self.holds:
            what += " taken alone"
        layer += _DESIGNS.get(self.summary.get("design", ""), "")
        if self.summary["left_out"] and self.holds:
            own = not (self.summary["given"] or self.summary["from_run"])
            layer += ", as lmemarket solves it" if own else ", in what was judged"
        if failed == ["finite_differences"]:
            return f"{what} as modelled{layer}, but its signals are NOT your problem's"
        if self.holds and has_regret(self.summary.get("whole_run", {})):
            layer += ", but NOT over the whole run"
        return f"{'' if self.holds else 'NOT '}{what}{layer}"

    def _by_market(self, checks: list[Check]) -> list[Block]:
        """A run's own tables answer some checks, and its market, cleared again, the others."""
        summary = self.summary
        if summary["given"] or not summary["from_run"]:
            return [Verdicts(checks)]
        saved = "the run's saved signals and dispatch"
        again = "its market, cleared again"
        if summary["strategies_set_aside"]:
            saved += ", as its strategies left them"
            again = "another market, with the same units and every agent truthful"
        return [
            Text(f"Of {saved}:", "lead"),
            Verdicts([each for each in checks if each.name not in _CLEARED_AGAIN]),
            Text(f"Of {again}:", "lead"),
            Verdicts([each for each in checks if each.name in _CLEARED_AGAIN]),
        ]

    def _samples(self) -> list[Block]:
        if not (samples := self.summary["samples"]):
            return []
        places = [f"bus {each['bus']} at {each['time']}" for each in samples]
        more = f"; and {len(places) - SHOWN:,} more" if len(places) > SHOWN else ""
        said = f"Finite differences were sampled at {'; '.join(places[:SHOWN])}{more}."
        again = [each for each in samples if "whole_run" in each]
        differ = [each for each in again if not each["whole_run"]["agrees"]]
        if again and not self.summary["carries_state"]:
            said += " Each ran the whole horizon again, with its prices found afresh."
        elif differ:
            said += (
                f"\nOver the whole run they DIFFER from the signals at {len(differ):,} of "
                f"{len(again):,}. The signals are those of one window, and more demand also "
                "changes other windows. That decides nothing here."
            )
        elif again:
            said += f"\nOver the whole run they agree with the signals at all {len(again):,} tried."
        rows = [
            [each["bus"], each["time"]]
            + [f"{of[name]:z,.6g}" for name in ("lmp", "lme") for of in (each, each["whole_run"])]
            for each in differ[:SHOWN]
        ]
        header = ["Bus", "When", "LMP", "Over the run", "LME", "Over the run"]
        return [Text(said), Rows(header, rows, 2)]

    def _sources(self) -> str:
        given, within = self.summary["given"], self.summary["tolerances"]
        rest = "the run's tables" if self.summary["from_run"] else "lmemarket's own results"
        what = f"the given {', '.join(given)}" if given else rest
        return (
            f"Judged {what},\nto within {within['lmp']:g} $/MWh, {within['lme']:g} t/MWh and "
            f"{within['mw']:g} MW."
            + " Its saved flows and accounts were not read."
            * bool(self.summary["from_run"])
        )

    def _deviations(self) -> list[Block]:
        table = self.deviations
        if table.empty:
            return []
        # Money comes first for agents, and so it does here.
        money = table["reason"] == "money"
        gain = table["profit_gain"].where(money, table["carbon_gain_t"])
        order = pd.DataFrame({"money": money, "gain": gain})
        largest = table.loc[order.sort_values(["money", "gain"], ascending=False).index[:SHOWN]]
        rows = [
            [
                _who(row["kind"], row["name"], row["limit"]),
                time_label(row["time"]) + ", day-ahead" * (row.get("stage") == "day-ahead"),
                _mw(row["mw"]),
                _mw(row["best_mw"]),
                _gain(row["profit_gain"], "$")
                if row["reason"] == "money"
                else _gain(row["carbon_gain_t"], "t"),
            ]
            for _, row in largest.iterrows()
        ]
        text = f"And {len(table) - SHOWN:,} more.\n" if len(table) > SHOWN else ""
        totals = [
            f"{_gain(table.loc[chosen, column].sum(), unit)} for {reason}"
            for reason, chosen, column, unit in (
                ("money", money, "profit_gain", "$"), ("carbon", ~money, "carbon_gain_t", "t"),
            )
            if chosen.any()
        ]  # fmt: skip
        alone = ", in each window taken alone" * self.summary["carries_state"]
        text += f"Gains in all{alone}: {' and '.join(totals)}."
        if self.summary.get("outages") and (table["kind"] == "network").any():
            text += " The network's may be less under outages that the dispatch does not reach."
        if not self.summary["checks"].get("feasible_dispatch", {"holds": True})["holds"]:
            text += " They are measured from the nearest feasible dispatch."
        header = ["Who would deviate", "When", "From MW", "To MW", "Gain"]
        return [Rows(header, rows, 2), Text(text, "aside")]

    def _first_theorem(self) -> list[Block]:
        if not (theorem := self.summary["first_theorem"]):
            return []
        both = theorem["completed"], theorem["printed"]

        def extra(key: str, unit: str) -> list[str]:
            return [amount(float("inf") if each[key] is None else each[key], unit) for each in both]

        windows = self.summary["windows"]
        whose = " of the truthful market" * self.summary["strategies_set_aside"]
        header = [f"First theorem{whose}, over every best response", "Completed", "As printed"]
        rows = [
            ["Windows in which it fails", *(f"{e['failed_windows']} of {windows}" for e in both)],
            ["Cost above the optimum, at worst", *extra("extra_cost", "$")],
            ["Emissions above the optimum, at worst", *extra("extra_emissions_t", "t")],
        ]
        said = "The printed theorem omits the network's best response; it decides nothing here."
        dispatch = self.witness.get("dispatch", pd.DataFrame())
        if 0 < dispatch.size <= SHOWN:
            for time, (_, row) in zip(dispatch.index, dispatch.iterrows(), strict=True):
                units = ", ".join(f"{name} {_mw(mw)} MW" for name, mw in row.items())
                said += f"\nWitness at {time_label(time)}: {units}."
        return [Rows(header, rows), Text(said if self.witness else "", "aside")]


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
