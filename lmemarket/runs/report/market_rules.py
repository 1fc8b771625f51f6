"""Shared limits and outages, in a run that has them."""

import pandas as pd

from lmemarket.runs.results.blocks import (
    Card,
    Chapter,
    Table,
    Text,
)
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.record import SHORTFALL

_BINDS = 1e-9


def rules_chapter(reader: RunReader, accounts: pd.DataFrame) -> Chapter:
    cards = [_limits(reader, accounts), _outages(reader)]
    return Chapter("Market rules", [card for card in cards if card])


def _limits(reader: RunReader, accounts: pd.DataFrame) -> Card | None:
    limits = reader.grid.limits
    own = limits.kind != "outages"
    if not own.any():
        return None
    mw, price, marginal_t = (reader.wide("limits", name) for name in ("mw", "price", "marginal_t"))
    binds = (price.abs() > _BINDS) | (marginal_t.abs() > _BINDS)
    totals = accounts[accounts["kind"] == "limit"]
    table = pd.DataFrame({
        "Limit": limits.name,
        "Kind": limits.kind,
        "Periods with a signal": binds.sum().to_numpy(),
        "Mean MW, or t/h": mw.mean().to_numpy(),
        "Mean price, $": price.mean().to_numpy(),
        "Mean marginal t": marginal_t.mean().to_numpy(),
        "Profit, $": totals["profit"].to_numpy(),
        "Carbon, t": totals["carbon_t"].to_numpy(),
    })  # fmt: skip
    if SHORTFALL in totals:
        table["Shortfall, MWh"] = totals[SHORTFALL].to_numpy()
    caption = (
        "A reserve's signals are the cost and tonnes of one more MW required. A cap's or an "
        "interface's are the cost saved and the tonnes added by one more unit allowed."
    )
    return Card.of("Reserves, caps and interfaces", caption, Table(table[own], "Profit, $"))


def _outages(reader: RunReader) -> Card | None:
    if reader.grid.limits.outages is None:
        return None
    rows, left_out = reader.listed("outages"), reader.summary["outages_left_out"]
    table = rows.groupby(["line", "outage"], as_index=False).agg(**{
        "Periods": ("time", "size"),
        "Largest overload, MW": ("overload_mw", "max"),
        "Rent, $": ("profit", "sum"),
        "Carbon, t": ("carbon_t", "sum"),
    })  # fmt: skip
    table = table.rename(columns={"line": "Line", "outage": "After the loss of"})
    views = {"Limits that bind": [Table(table, "Rent, $") if len(table) else Text("None binds.")]}
    if left_out:
        views["Left out"] = [Table(pd.DataFrame({"Its loss would split the grid": left_out}))]
    caption = f"Every line holds after any one of {len(reader.grid.limits.outages.lines):,} outages"
    caption += ", or pays the penalty." if reader.settings.security.penalty else "."
    return Card("Outages", caption, views)
