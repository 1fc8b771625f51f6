"""The market for allowances, in a run that has one."""

from typing import Any

import pandas as pd

from lmemarket.report import charts, theme
from lmemarket.report.charts import Series
from lmemarket.report.markup import Html, compact, dollars, fixed, tag, tile, tiles
from lmemarket.report.page import Card, Figure, Section, Table
from lmemarket.report.saved import saved_table, titled
from lmemarket.report.verdicts import verdict
from lmemarket.results import wording
from lmemarket.results.reader import RunReader

_TITLES = {
    "price": "Price, $/t",
    "uncapped_covered_t": "Covered with no cap, t",
    "extra_t": "Sold at the ceiling, t",
    "revenue": "Revenue, $",
    "marginal_t": "Tonnes added by one more",
    "allowance_cost": "Allowances used, $",
    "free_value": "Free allowances, $",
    "profit": "Profit after both, $",
}


def allowance_section(reader: RunReader) -> Section:
    found = reader.summary["allowances"]
    periods, owners = (saved_table(reader, f"allowances/{name}") for name in ("periods", "owners"))
    checks = [
        verdict(check, *wording.ALLOWANCE_CHECKS[name], of=wording.counted_in(name))
        for name, check in found["checks"].items()
    ]
    said = tag("div.statements", *(tag("p", text) for text in wording.allowance_remarks(found)))
    cards = [Card.of("Cap and trade", "", _headlines(found), said, tag("div.verdicts", *checks))]
    if len(periods) > 1:
        caption = "The bank is what is held at each period's end."
        cards.append(Card.of("By compliance period", caption, *_by_period(periods)))
    views = {
        "Periods": [Table(titled(periods, _TITLES))],
        "Owners": [Table(titled(owners, _TITLES), "Covered, t")],
    }
    caption = "All trade is with the regulator, at the period's price."
    intro = "Covered generators surrender an allowance for each tonne, at the market's price."
    return Section("Allowances", [*cards, Card("The books", caption, views)], intro)


def _headlines(found: dict[str, Any]) -> Html:
    low, high = (dollars(fixed(end(found["prices"]), 2)) for end in (min, max))
    spread = f"{low} to {high}" if low != high else ""
    shown = [
        tile("Mean price", f"{dollars(fixed(found['mean_price'], 2))}/t", detail=spread),
        tile("Covered", compact(found["covered_t"]), "t", f"cap {compact(found['cap_t'])}"),
        tile(
            "Revenue", dollars(compact(found["revenue"])), "", f"{compact(found['free_t'])} t free"
        ),
    ]
    if found["uncovered_t"] or found["leakage_t"]:
        uncovered = f"{compact(found['uncovered_t'])} uncovered in all"
        shown.append(tile("Leakage", compact(found["leakage_t"], "+"), "t", uncovered))
    return tiles(*shown)


def _by_period(periods: pd.DataFrame) -> list[Figure]:
    x = theme.labels(periods["period"].astype(str))
    xaxis = theme.axis("Compliance period", type="category", showgrid=False, nticks=6)
    tonnes = [
        Series("No cap", periods["uncapped_covered_t"], theme.GREY),
        Series("Cap", periods["cap_t"], theme.INK, {"line": {"dash": "dot"}}),
        Series("Covered", periods["covered_t"], theme.ORANGE),
        Series("Bank", periods["bank_t"], theme.GREEN),
    ]
    price = [Series("Price", periods["price"], theme.BLUE)]
    figures = [
        Figure("allowance_price", charts.lines(x, price, xaxis, "Allowance price, $/t")),
        Figure("allowance_tonnes", charts.lines(x, tonnes, xaxis, "t CO₂")),
    ]
    for figure in figures:
        figure.spec["layout"]["yaxis"]["rangemode"] = "tozero"
    return figures
