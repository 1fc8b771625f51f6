"""Explanations, kinks and curves in plain words and plain tables."""

import math
import textwrap
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from lmemarket.market.limits import ALLOWANCES, OUTAGES
from lmemarket.market.window import time_label
from lmemarket.runs.results.wording import counted
from lmemarket.studies.explanation.answer import Explanation, Side

WIDTH = 96
MOST_MOVES = 12
MOST_LINES = 6
# Past this many MW moved for one, the size of the response needs a word of its own.
LEVERAGED_MW = 5.0


def number(value: float, sign: str = "-") -> str:
    """Four significant digits, and no exponent in the range that people read."""
    if not math.isfinite(value):
        return "none" if math.isnan(value) else "unlimited"
    if abs(value) < 1e-9:
        return "0"
    if abs(value) < 1e-4:
        return f"{value:{sign}.2g}"
    value = float(f"{value:.9g}")  # so that rounding error never decides a half
    decimals = max(0, 3 - math.floor(math.log10(abs(value))))
    digits = f"{value:{sign},.{decimals}f}"
    return digits.rstrip("0").rstrip(".") if decimals else digits


def table(headers: Sequence[str], rows: Iterable[Sequence[str]], align: str) -> str:
    """`align` has "<" or ">" for each column. A column with no entry is left out."""
    columns = [
        [f"{cell:{side}{max(map(len, column))}}" for cell in column]
        for side, column in zip(align, zip(headers, *rows, strict=True), strict=True)
        if any(column[1:])
    ]
    return "\n".join(("  " + "  ".join(row)).rstrip() for row in zip(*columns, strict=True))


def paragraph(*sentences: str) -> str:
    return textwrap.fill(" ".join(filter(None, sentences)), WIDTH, break_on_hyphens=False)


def as_text(why: Explanation) -> str:
    where = f"Bus {why.bus} at {time_label(why.time)}"
    notes = [paragraph("Note:", note) for note in why.notes]
    if math.isnan(why.lme):
        headline = paragraph(f"{where} has no LME or LMP: nobody trades on its island.")
        return "\n\n".join([headline, *notes])
    blocks = [f"{where}: {_signals(why.lme, why.lmp)}\n{_meaning(why)}", *notes]
    if why.up:
        blocks.append(_moves(why, why.up, "more"))
    if why.down and not why.unique:
        blocks.append(_moves(why, why.down, "less"))
    return "\n\n".join([*blocks, _ranges(why), _parts(why), *_limits(why), _formula(why)])


def _signals(lme: float, lmp: float) -> str:
    return f"LME {number(lme)} t/MWh, LMP {number(lmp)} $/MWh"


def _meaning(why: Explanation) -> str:
    if why.up and why.unique:
        lme, lmp = number(abs(why.up.lme)), number(abs(why.up.lmp))
        carbon = "adds no" if lme == "0" else f"{'adds' if why.up.lme > 0 else 'avoids'} {lme} t of"
        money = (
            "costs nothing" if lmp == "0" else f"{'costs' if why.up.lmp > 0 else 'saves'} ${lmp}"
        )
        return paragraph(
            f"At the margin, each MWh more of demand here {carbon} CO2 and {money}.",
            "Less demand does the reverse, so these values are unique.",
        )
    sides = [
        f"  With {word} demand: {_signals(side.lme, side.lmp) if side else 'no feasible dispatch'}"
        for word, side in (("more", why.up), ("less", why.down))
    ]
    kink = paragraph(
        "These values are not unique. The dispatch sits exactly at a limit, so more demand and",
        "less have different effects, and the operator published one valid choice of many.",
    )
    if (
        why.up
        and why.down
        and _signals(why.up.lme, why.up.lmp) == _signals(why.down.lme, why.down.lmp)
    ):
        kink = paragraph(
            "These values are not unique. A cost curve sits exactly at a limit, which a carbon",
            "price would move it off. The published LME counts that move, and demand does not.",
        )
    return "\n".join([kink, *sides])


def _moves(why: Explanation, side: Side, word: str) -> str:
    moves = side.moves
    size = moves["mw"].abs().round(9).to_numpy()
    shown = np.zeros(len(moves), dtype=bool)
    shown[np.argsort(-size, kind="stable")[: MOST_MOVES + (len(moves) == MOST_MOVES + 1)]] = True
    linked = (moves["time"] != why.time).any()
    rows = [
        [
            time_label(move["time"]) if linked else "",
            _LIMITS.get(
                move["name"], f"reserve {move['name']}, short" if move["mw"] else move["name"]
            )
            if move["kind"] == "limit"
            else f"{move['kind']} {move['name']}" + _ACTION.get(move["kind"], ""),
            move["bus"],
            move["fuel"],
            *(number(move[column], "+") for column in ("mw", "cost", "emissions_t")),
        ]
        for move in moves[shown].to_dict("records")
    ]
    if not shown.all():
        rows.append(_sum_row(f"{(~shown).sum():,} smaller moves", moves[~shown]))
    if len(moves) > 1:
        rows.append(_sum_row("Sum", moves))
    lines = [
        f"Who moves for one MW {word}",
        table(["When", "Who", "Bus", "Fuel", "MW", "$/MWh", "t/MWh"], rows, "<<<<>>>"),
    ]
    if linked:
        lines.append("Storage, ramps, caps or starts carry part of the change into other periods.")
    units = moves["mw"][moves["kind"] == "generator"]
    rise, fall = units[units > 0].sum(), -units[units < 0].sum()
    if rise + fall > LEVERAGED_MW:
        lines.append(
            paragraph(
                f"To keep within every limit, generators rise by {number(rise)} MW and fall by",
                f"{number(fall)} MW for that one MW. Such swaps can make an LME negative, or",
                "larger than any unit's own rate.",
            )
        )
    return "\n".join(lines)


_ACTION = {"storage": ", net output", "link": ", flow", "load": ", shed"}
_LIMITS = {ALLOWANCES: ALLOWANCES, OUTAGES: "overloads after outages"}


def _sum_row(label: str, moves: pd.DataFrame) -> list[str]:
    supplied = moves["mw"][~moves["kind"].isin(["link", "limit"])].sum()
    totals = supplied, moves["cost"].sum(), moves["emissions_t"].sum()
    return ["", label, "", "", *(number(total, "+") for total in totals)]


def _ranges(why: Explanation) -> str:
    lines = ["How far the LME holds"]
    for word, side in (("More", why.up), ("Less", why.down)):
        said = f"{word} demand: {_range(side) if side else 'no dispatch is feasible.'}"
        lines.append(textwrap.fill(said, WIDTH, initial_indent="  ", subsequent_indent="    "))
    return "\n".join(lines)


def _range(side: Side) -> str:
    reach = f"{number(side.holds_mw)} MW"
    if math.isinf(side.holds_mw):
        said = "without end."
    elif not side.reached:
        said = f"at least {reach}."
    elif math.isnan(side.next_lme):
        said = f"{reach}, until {side.reached}. Beyond that no dispatch is feasible."
    else:
        said = f"{reach}, until {side.reached}. Then it is {number(side.next_lme)} t/MWh."
    if number(side.moves_hold_mw) != number(side.holds_mw):
        said += f" The moves change after {number(side.moves_hold_mw)} MW."
    return said


def _parts(why: Explanation) -> str:
    reference = f"bus {why.reference}" if why.reference else "the island's load-weighted mean"
    if why.lines.empty:
        return (
            "Energy and congestion\n  No line of this island is at its limit: all of it is energy."
        )

    def row(label: str, lme: float, lmp: float, *more: str) -> list[str]:
        return [label, *(more or [""] * 3), number(lme), number(lmp)]

    energy, congestion = why.parts[["lme", "lmp"]].to_numpy().tolist()
    rows = [row("Energy", *energy), row("Congestion", *congestion)]
    for name, line in why.lines.head(MOST_LINES).iterrows():
        ends = [line["from_bus"], line["to_bus"]][:: 1 if line["flow_mw"] >= 0 else -1]
        facts = " to ".join(filter(None, ends)), number(abs(line["flow_mw"])), number(line["sci"])
        label = f"  line {name}" if line["from_bus"] else f"  {name}"
        rows.append(row(label, line["lme_part"], line["lmp_part"], *facts))
    if len(rest := why.lines.iloc[MOST_LINES:]):
        label = f"  {counted(len(rest), 'other line')}"
        rows.append(row(label, rest["lme_part"].sum(), rest["lmp_part"].sum()))
    rows.append(row("Sum", *why.parts[["lme", "lmp"]].sum()))
    headers = ["Part", "Buses", "Flow, MW", "SCI, t/MWh", "LME, t/MWh", "LMP, $/MWh"]
    return "\n".join(
        [
            f"Energy and congestion, with {reference} as the reference",
            table(headers, rows, "<<>>>>"),
            "These lines are at their limits. SCI is the CO2 added by one more MW of limit.",
        ]
    )


def _limits(why: Explanation) -> list[str]:
    if why.limits.empty:
        return []
    rows = [
        [f"{kind} {name}", number(price), number(tonnes)]
        for name, kind, price, tonnes in why.limits.itertuples()
    ]
    meaning = paragraph(
        "A reserve's are the cost and CO2 added by one more MW required for an hour. A cap's are",
        "the cost saved and the CO2 added by one more tonne or MWh allowed.",
    )
    return [f"Reserves and caps that bind\n{table(['Limit', '$', 't'], rows, '<>>')}\n{meaning}"]


def _formula(why: Explanation) -> str:
    name, check = "the marginal-unit formula of Ruiz and Rudkevich", why.formula
    if check is None:
        cause = "this is a kink"
        if why.up and why.unique:
            linked = (why.up.moves["time"] != why.time) | (why.up.moves["kind"] == "storage")
            cause = "storage or ramps respond" if linked.any() else "a unit at a limit responds"
            cause = cause if why.limits.empty else "a reserve or a cap binds"
        return paragraph(f"No cross-check: {name} does not apply, as {cause}.")
    return paragraph(
        f"Cross-check: {name}, on {counted(check.units, 'marginal unit')} and",
        f"{counted(check.lines, 'full line')}, gives {_signals(check.lme, check.lmp)}.",
        "It agrees." if check.agrees else "It DISAGREES, so do not trust this explanation.",
    )


def sides_table(sides: pd.DataFrame, headers: Sequence[str]) -> str:
    """One of `OneSided`'s tables, whose first six columns have these headers."""
    rows = [
        [time_label(time), name, *map(number, values[:6]), _verdict(*values[6:])]
        for (time, name), *values in sides.itertuples()
    ]
    return table(["Time", str(sides.index.names[1]).title(), *headers, "Unique"], rows, "<<>>>>>><")


def _verdict(unique: bool, feasible_down: bool, feasible_up: bool) -> str:
    if feasible_down and feasible_up:
        return "yes" if unique else "no: kink"
    return f"no: {'up' if feasible_down else 'down' if feasible_up else 'each side'} infeasible"


def curve_table(curve: pd.DataFrame) -> str:
    def slope(value: float) -> str:
        return "" if math.isnan(value) else number(value)

    def lmps(first: float, last: float) -> str:
        return " to ".join(dict.fromkeys([slope(first), slope(last)]))

    rows = [
        [f"{mw:z,.4f}", f"{tonnes:z,.3f}", f"{cost:z,.2f}", slope(lme), lmps(lmp, end), reached]
        for mw, tonnes, cost, lme, lmp, reached, end in curve.itertuples()
    ]
    headers = ["Extra MW", "Emissions, t", "Cost, $", "LME", "LMP", "Limit reached"]
    return table(headers, rows, ">>>>><")
