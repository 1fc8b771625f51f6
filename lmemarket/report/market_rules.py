"""Shared limits and commitment, in a run that has them."""

import pandas as pd

from lmemarket.report.markup import tag
from lmemarket.report.page import Card, Section, Table
from lmemarket.results.reader import RunReader

_BINDS = 1e-9


def rules_section(reader: RunReader, accounts: pd.DataFrame) -> Section:
    cards = [_limits(reader, accounts), _outages(reader), _commitment(reader, accounts)]
    return Section("Market rules", [card for card in cards if card])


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
    views = {
        "Limits that bind": [Table(table, "Rent, $") if len(table) else tag("p", "None binds.")]
    }
    if left_out:
        views["Left out"] = [Table(pd.DataFrame({"Its loss would split the grid": left_out}))]
    caption = f"Every line holds after any one of {len(reader.grid.limits.outages.lines):,} outages"
    caption += ", or pays the penalty." if reader.settings.security.penalty else "."
    return Card("Outages", caption, views)


def _commitment(reader: RunReader, accounts: pd.DataFrame) -> Card | None:
    if "starts" not in accounts:
        return None
    titles = {
        "name": "Generator",
        "starts": "Starts",
        "commitment_t": "Start and no-load t",
        "profit": "Profit, $",
        "make_whole": "To be made whole, $",
        "forgone_profit": "Lost opportunity, $",
    }
    units = accounts.iloc[reader.roster.span["generator"]][reader.grid.generators.committable]
    table = units[[column for column in titles if column in units]].rename(columns=titles)
    caption = (
        "A unit is made whole for its loss in each window. Its lost opportunity is what it would "
        "gain, at the published signals, by choosing its own commitment."
        if reader.settings.commitment == "solve"
        else "Units may be partly on, so starts are fractions, and the signals carry their share."
    )
    return Card.of("Commitment", caption, Table(table, str(table.columns[-1])))
