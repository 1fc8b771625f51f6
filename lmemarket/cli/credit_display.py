"""What the credit commands draw in the terminal."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import pandas as pd
from rich.table import Table
from rich.text import Text

from lmemarket.cli.display import console, plain_table
from lmemarket.equilibrium.verdicts import Verdict
from lmemarket.market.window import time_label
from lmemarket.results.wording import amount, whole
from lmemarket.settings import Settings
from lmemarket.studies.credits import wording
from lmemarket.studies.credits.threshold import first_to_deviate

MOST_ROWS = 10
MOST_BUYERS = 3

_BALANCE = {
    "positive_t": "Positive accounts",
    "retired_t": "less credits retired",
    "reported_t": "Reported emissions",
    "held_t": "less credits still held",
    "expired_t": "less credits expired",
    "forfeited_t": "less accounts forfeited",
    "physical_t": "Physical emissions",
}


def show_trading(
    summary: Mapping[str, Any],
    table: Callable[[str], pd.DataFrame],
    rules: Mapping[str, Any],
    tables: Collection[str],
    settings: Settings,
) -> None:
    screen, periods = console(), summary["periods"]
    span = f"{periods:,} compliance period{'s' * (periods != 1)}"
    screen.print(Text.assemble(("Credits", "bold"), f": {summary['owners']:,} owners, {span}"))
    price = summary["price"]
    traded = "none" if price is None else f"{whole(summary['traded_t'])} t"
    at = "" if price is None else f" at a mean of {_price(price)}"
    screen.print(f"{whole(summary['issued_t'])} t issued, and {traded} traded{at}.")
    if summary["penalties"]:
        missed, paid = whole(summary["shortfall_t"]), whole(summary["penalties"])
        screen.print(f"Targets were missed by {missed} t, for ${paid} in penalties.")

    balance = plain_table("Carbon", "t")
    for key, label in _BALANCE.items():
        total = not label.startswith("less")
        label = label if total else f"  {label}"
        balance.add_row(label, whole(summary[key]), style="bold" if total else "")
    shown = [balance, _schemes(table("schemes"))]
    for buyer in list(dict.fromkeys(each["buyer"] for each in rules["contracts"]))[:MOST_BUYERS]:
        owners = table("variant_owners" if "variants" in tables else "schemes_by_owner")
        if len(own := owners[(owners["owner"] == buyer) & owners["energy_mwh"].notna()]):
            shown.append(_buyer(buyer, own))
    if "variants" in tables:
        shown += _variants(table("variants"))
    if "dispatch_prices" in tables:
        shown.append(_dispatch_prices(table("dispatch_prices")))
    for each in shown:
        screen.print()
        screen.print(each)
    screen.print()
    show_checks(summary["checks"])
    if summary["threshold"]:
        said = wording.threshold(summary["threshold"], settings.carbon_price, settings.commitment)
        screen.print(f"\n{said}")


def show_thresholds(by_agent: pd.DataFrame, settings: Settings) -> None:
    screen = console()
    screen.print(
        wording.threshold(first_to_deviate(by_agent), settings.carbon_price, settings.commitment)
    )
    table = plain_table("Agent", "When", "Deviates above, $/t", text_columns=2)
    for kind, name, price, time in by_agent.head(MOST_ROWS).itertuples(index=False):
        table.add_row(f"{kind} {name}", time_label(time), wording.dollars(price))
    if len(by_agent):
        screen.print()
        screen.print(table)
    if len(by_agent) > MOST_ROWS:
        screen.print(f"and {len(by_agent) - MOST_ROWS:,} more.")


def _price(price: float) -> str:
    return f"${wording.dollars(price)}/t"


def _schemes(schemes: pd.DataFrame) -> Table:
    table = plain_table("Accounting scheme", "Loads, t", "Others, t", "Sum less physical, t")
    for row in schemes.to_dict("records"):
        figures = (whole(row[column]) for column in ("loads_t", "others_t", "gap_t"))
        table.add_row(wording.SCHEMES[row["scheme"]], *figures)
    return table


def _buyer(name: str, by_variant: pd.DataFrame) -> Table:
    table = plain_table(f"Emissions of {name}, t", *by_variant.get("variant", [""]))
    for scheme, label in wording.SCHEMES.items():
        table.add_row(label, *map(whole, by_variant[scheme]))
    return table


def _variants(variants: pd.DataFrame) -> list[Table]:
    table = plain_table("Variant", "Traded, t", "$/t", "Forfeited, t", "Reported, t")
    for row in variants.to_dict("records"):
        price = "" if pd.isna(row["price"]) else wording.dollars(row["price"])
        lost, reported = whole(row["forfeited_t"]), whole(row["reported_t"])
        table.add_row(row["variant"], whole(row["traded_t"]), price, lost, reported)
    gaps = variants[["market_annual_t", "market_hourly_t"]].sub(variants["physical_t"], axis=0)
    if not gaps.round(2).any(axis=None):
        return [table]
    market = plain_table("Market-based sum less physical", "Annual, t", "Hourly, t")
    for variant, tonnes in zip(variants["variant"], gaps.to_numpy(), strict=True):
        market.add_row(variant, *map(whole, tonnes))
    return [table, market]


def _dispatch_prices(prices: pd.DataFrame) -> Table:
    table = plain_table("Price, $/t", "Cost, $", "Emissions, t", "Loads' LME", "Would deviate")
    for row in prices.to_dict("records"):
        totals = whole(row["cost"]), whole(row["emissions_t"])
        lme, deviating = f"{row['load_lme']:.3f}", f"{row['deviating_agents']:,}"
        table.add_row(f"{row['price']:g}", *totals, lme, deviating)
    return table


def show_checks(checks: Mapping[str, Any]) -> None:
    screen = console()
    for name, check in checks.items():
        title, meaning = wording.CHECKS[name]
        verdict = Verdict.from_json(check)
        if verdict.holds:
            screen.print(Text.assemble((f"{title} holds.", "bold green"), f" {meaning}"))
        else:
            screen.print(Text(f"{title} FAILS.", "bold red"))
        gaps = [(what, gap) for what, gap in verdict.gaps.items() if gap.tolerance is not None]
        what, gap = max(gaps, key=lambda each: each[1].severity)
        size, allowed = amount(gap.size, gap.unit), amount(gap.tolerance or 0.0, gap.unit)
        where = "" if gap.holds else f", in {what.replace('_', ' ')}: {gap.where}"
        screen.print(f"  worst gap {size} (tolerance {allowed}){where}", style="dim" * gap.holds)
