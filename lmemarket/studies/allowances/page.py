"""The market for allowances, as blocks."""

from typing import Any

import pandas as pd

from lmemarket.runs.report import charts, theme
from lmemarket.runs.report.charts import Series
from lmemarket.runs.results.blocks import (
    Card,
    Chapter,
    Chart,
    Headline,
    Headlines,
    Printed,
    Table,
    Text,
    Verdicts,
)
from lmemarket.runs.results.summary import Summary
from lmemarket.runs.results.wording import cents, whole
from lmemarket.studies.allowances.wording import checks_of, remarks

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


def allowance_chapter(summary: Summary, periods: pd.DataFrame, owners: pd.DataFrame) -> Chapter:
    found = summary["allowances"]
    said, checks = map(Text, remarks(found)), Verdicts(checks_of(summary))
    cards = [Card.of("Cap and trade", "", _headlines(found), *said, checks)]
    if len(periods) > 1:
        caption = "The bank is what is held at each period's end."
        cards.append(Card.of("By compliance period", caption, *_by_period(periods)))
    printed: Printed = {
        "period": str,
        "price": cents,
        "cap_t": whole,
        "covered_t": whole,
        "bank_t": whole,
    }
    views = {
        "Periods": [Table(periods, titles=_TITLES, printed=printed, in_time=True)],
        "Owners": [Table(owners, "covered_t", titles=_TITLES)],
    }
    caption = "All trade is with the regulator, at the period's price."
    intro = "Covered generators surrender an allowance for each tonne, at the market's price."
    return Chapter("Allowances", [*cards, Card("The books", caption, views)], intro)


def _headlines(found: dict[str, Any]) -> Headlines:
    low, high = (f"${cents(end(found['prices']))}" for end in (min, max))
    spread = f"{low} to {high}" if low != high else ""
    shown = [
        Headline("Mean price", f"${cents(found['mean_price'])}", "/t", spread),
        Headline("Covered", found["covered_t"], "t", f"the cap is {whole(found['cap_t'])} t"),
        Headline("Revenue", found["revenue"], "$", f"{whole(found['free_t'])} t given free"),
    ]
    if found["uncovered_t"] or found["leakage_t"]:
        uncovered = f"{whole(found['uncovered_t'])} t uncovered in all"
        shown.append(Headline("Leakage", found["leakage_t"], "t", uncovered))
    return Headlines(shown)


def _by_period(periods: pd.DataFrame) -> list[Chart]:
    tonnes = [
        Series("No cap", periods["uncapped_covered_t"], theme.GREY),
        Series("Cap", periods["cap_t"], theme.INK, {"line": {"dash": "dot"}}),
        Series("Covered", periods["covered_t"], theme.ORANGE),
        Series("Bank", periods["bank_t"], theme.GREEN),
    ]
    price = [Series("Price", periods["price"], theme.BLUE)]
    return [
        Chart(
            "allowance_price", charts.by_period(periods["period"], price, "Allowance price, $/t")
        ),
        Chart("allowance_tonnes", charts.by_period(periods["period"], tonnes, "t CO₂")),
    ]
