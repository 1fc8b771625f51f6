"""The plain words for a run's figures and facts, shared by the terminal and the report."""

import re
from collections.abc import Mapping
from typing import Any

from lmemarket.scenarios.tables.findings import listed

LME_UNDER_CAP = (
    "The LME shown is the one under the cap, not the one at a fixed price: where the cap sets the "
    "price, a covered tonne displaces another, so with every emitter covered the LME is zero. The "
    "LMP and profits include the price of allowances."
)
CHANGES_SHOWN = 5

KINDS = {
    "load": "Loads",
    "generator": "Generators",
    "storage": "Storage",
    "line": "Lines",
    "link": "DC links",
    "limit": "Shared limits",
}


def amount(value: float, unit: str) -> str:
    """A gap or tolerance with its unit: "$1,250", "3e-09 t"."""
    if value == float("inf"):
        return "unbounded"
    digits = f"{value:,.0f}" if value >= 100 else f"{value:.{3 if value >= 0.01 else 1}g}"
    return f"${digits}{unit[1:]}" if unit.startswith("$") else f"{digits} {unit}"


def whole(value: float) -> str:
    """A total: whole numbers when it is large, and never "-0"."""
    return f"{value:z,.{0 if abs(value) >= 1000 or round(value, 2) == round(value) else 2}f}"


def money(value: float) -> str:
    return f"${whole(value)}".replace("$-", "-$")


def cents(price: float) -> str:
    """A price, to the cent, or to two figures where it is less."""
    return f"{price:z,.2f}" if abs(price) >= 0.1 or price == 0 else f"{price:.2g}"


def changes_made(summary: Mapping[str, Any]) -> dict[str, str]:
    """A run's tables hold its changes, so they are among its notes and not its settings."""
    found = (re.fullmatch(r"(?:.*, )?changes\[\d+\]: (.*)", note) for note in summary["notes"])
    return {f"changes[{at}]": each[1] for at, each in enumerate(filter(None, found))}


def remarks(summary: Mapping[str, Any]) -> list[str]:
    """What a reader of the totals should know about this run."""
    changes = list(changes_made(summary).values())
    said = [f"Changed: {change}" for change in changes[:CHANGES_SHOWN]]
    if len(changes) > CHANGES_SHOWN:
        said.append(f"The notes have all {len(changes):,} changes.")
    if summary["unserved_mwh"] > 1e-6:
        said.append(
            f"{whole(summary['unserved_mwh'])} MWh of demand went unserved, valued at "
            f"${whole(summary['unserved_cost'])}. That is not part of the production cost."
        )
    if summary["charged_while_discharging_mwh"] > 1e-6:
        said.append(
            f"Storage charged {whole(summary['charged_while_discharging_mwh'])} MWh while "
            "discharging, which pays where prices are negative."
        )
    if (tied := summary.get("tied_periods")) or summary.get("kinked_periods"):
        said.append(
            f"Of {summary['periods']:,} periods, {tied:,} had a tie, where equal offers shared in "
            f"proportion to size, and {summary['kinked_periods']:,} had a kink, where the valid "
            "signals nearest zero were published."
        )
    if left_out := summary.get("outages_left_out"):
        said.append(f"Outages that would split the grid are left out: {listed(left_out)}.")
    if price := summary["settings"]["carbon_price"]:
        said.append(
            f"Agents counted carbon at ${price:,.2f}/t. The LMP, cost and profits leave that "
            "carbon price out: a load pays LMP + carbon price × LME."
        )
    if summary["settings"].get("allowances"):
        said.append(LME_UNDER_CAP)
    return said


def no_equilibrium(summary: Mapping[str, Any]) -> str:
    return (
        f"Not a competitive equilibrium{window_by_window(summary)}. In this experiment that is a "
        "finding, not a fault."
    )


def window_by_window(summary: Mapping[str, Any]) -> str:
    """Where state is carried, an agent may lose in one window to gain more in the next."""
    carried = summary["settings"]["carry_state"] and summary["planned_windows"] > 1
    return " in each window taken alone" if carried else ""


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"
