"""Whole-run regret in words, for a run and for `verify` alike."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from lmemarket.runs.results.blocks import Table
from lmemarket.runs.results.wording import amount
from lmemarket.scenarios.tables.findings import listed
from lmemarket.studies.whole_run.regret import COLUMNS

TITLES = {"regret": ("Whole-run regret", "$"), "regret_t": ("Whole-run carbon regret", "t")}


def has_regret(found: Mapping[str, Any]) -> bool:
    return "largest" in found


def statement(found: Mapping[str, Any]) -> str:
    said = f"Whole-run regret is {_signed(found['regret'], '$')}"
    said += f" and {_signed(found['regret_t'], 't')}" if "regret_t" in found else ""
    planning = "by planning the whole run at the signals that were settled"
    if has_regret(found):
        said += f": agents would gain that {planning}, and {found['largest']} the most."
    else:
        said += f": no {'other ' * bool(found['unmeasured'])}agent would gain {planning}."
    if found["unmeasured"]:
        said = f"No best plan for the whole run was found for {listed(found['unmeasured'])}. {said}"
    return said


def warning(found: Mapping[str, Any]) -> str:
    """Empty where every agent is known to be content."""
    if has_regret(found):
        return (
            "The run is not an equilibrium as a whole. Planning all of it at the settled signals, "
            f"agents would gain {_signed(found['regret'], '$')} and "
            f"{_signed(found.get('regret_t', 0.0), 't')}. Each window sees only its own hours and "
            "any `lookahead`, so a longer `window` or `lookahead` may narrow the gap."
        )
    if found["unmeasured"]:
        return f"Whole-run regret leaves out {listed(found['unmeasured'])}: no best plan was found."
    return ""


def by_agent(table: pd.DataFrame) -> Table:
    """Those who would gain."""
    gaining = table.loc[table[COLUMNS].fillna(0.0).any(axis=1), ["kind", "name", *COLUMNS]]
    titles = {name: ", ".join(title) for name, title in TITLES.items()}
    printed = {
        "kind": str,
        "name": str,
        "regret": lambda value: _signed(value, "$"),
        "regret_t": lambda value: _signed(value, "t"),
    }
    return Table(gaining, "regret", titles=titles, printed=printed)


def _signed(value: float | None, unit: str) -> str:
    """A plan that earns more may take on more carbon."""
    return "unbounded" if value is None else "-" * (value < 0) + amount(abs(value), unit)
