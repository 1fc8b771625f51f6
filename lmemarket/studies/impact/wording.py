"""The plain words for an impact study, shared by the terminal and the page."""

from collections.abc import Mapping
from math import isfinite
from typing import Any

import pandas as pd

from lmemarket.runs.results.wording import KINDS, LME_UNDER_CAP, whole

# A row's title, and its keys for tonnes and for dollars.
ROWS = {
    "Claimed at the signals without it": ("claimed_before_t", "claimed_before_cost"),
    "Found by clearing again": ("emissions_change_t", "cost_change"),
    "Claimed at the signals with it": ("claimed_after_t", "claimed_after_cost"),
}


def signed(value: float | None, unit: str = "") -> str:
    if value is None or not isfinite(value):
        return "none"
    digits = whole(abs(value))
    sign = "" if not digits.strip("0.") else "+" if value > 0 else "-"
    return f"{sign}${digits}" if unit == "$" else f"{sign}{digits} {unit}".strip()


def on_size(summary: Mapping[str, Any]) -> str:
    """Where the tonnes claimed without the project leave the truth."""
    agree, part = summary["agree_up_to_share"], summary["part_at_share"]
    if agree is None:
        return ""

    def size(share: float) -> str:
        mw = f" ({abs(summary['size_mw']) * share:,.4g} MW)" if summary["size_mw"] else ""
        return f"{100 * share:.3g}% of the project{mw}"

    subject = "The tonnes claimed without it are"
    within = f"within {100 * summary['tolerance']:g}% of the truth"
    if part is None:
        return f"{subject} {within} at every size tried."
    if not agree:
        return f"{subject} not {within} even at {size(part)}, the smallest size tried."
    return f"{subject} {within} up to {size(agree)}, and not at {size(part)}."


def on_sites(summary: Mapping[str, Any]) -> str:
    sites = summary.get("sites")
    if not sites or not sites["ranked"]:
        return ""

    def first(bus: str, tied: int) -> str:
        return f"bus {bus} is first" if tied == 1 else f"{tied:,} tie for first"

    said = f"Of {sites['ranked']:,} ranked for {sites['rank_by']} by the signals, "
    said += f"{first(sites['best_by_signals'], sites['tied_by_signals'])}."
    if sites["cleared"] < 2:
        return said
    return f"{said} Of the {sites['cleared']} cleared again, {first(sites['best'], sites['tied'])}."


def on_project(summary: Mapping[str, Any]) -> list[str]:
    said = [f"The project: {change}" for change in summary["changes"]]
    return said + [LME_UNDER_CAP] * summary["under_allowances"]


def grouped(gains: pd.DataFrame, by: str) -> pd.DataFrame:
    """By "fuel" or "owner", the largest gain first. An agent that has none goes by its kind."""
    kind, named = gains["kind"].map(KINDS), gains[by] != ""
    kind = kind.where(~kind.isin(kind[named]), kind + f" with no {by}")
    group = gains[by].where(named, kind)
    return gains.groupby(group).sum(numeric_only=True).sort_values("gain", ascending=False)


def groupings(gains: pd.DataFrame) -> list[str]:
    return ["fuel", "owner"] if gains["owner"].ne("").any() else ["fuel"]


def largest(groups: pd.DataFrame, count: int) -> pd.DataFrame:
    """Gains and losses alike, in the same order."""
    return groups[groups.index.isin(groups["gain"].abs().nlargest(count).index)]
