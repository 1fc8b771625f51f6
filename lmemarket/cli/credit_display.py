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
from lmemarket.studies.credits.books import with_load_price
from lmemarket.studies.credits.threshold import first_to_deviate

MOST_ROWS = 10
MOST_OWNERS = 5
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
    traded = f"{whole(summary['traded_t'])} t" if summary["traded_t"] else "none"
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
    owners = table("variant_owners" if "variants" in tables else "schemes_by_owner")
    for buyer in list(dict.fromkeys(each["buyer"] for each in rules["contracts"]))[:MOST_BUYERS]:
        if len(own := owners[(owners["owner"] == buyer) & owners["energy_mwh"].notna()]):
            shown.append(_buyer(buyer, own))
    if "scope_2" in tables and len(by_owner := table("scope_2")):
        shown.append(_scope_2(by_owner))
    if "zone_factors" in tables and (zones := table("zone_factors"))["zone"].nunique() > 1:
        shown.append(_zone_factors(zones))
    if "contracts" in tables:
        shown.append(_contracts(table("contracts")))
    if "variants" in tables:
        shown += _variants(table("variants"))
    if "dispatch_prices" in tables:
        shown += _dispatch_prices(table("dispatch_prices"))
    for each in shown:
        screen.print()
        screen.print(each)
    screen.print()
    show_checks(summary["checks"])
    if summary["threshold"]:
        screen.print(f"\n{wording.thresholds(summary, settings.carbon_price, settings.commitment)}")


def show_thresholds(tables: Mapping[str, pd.DataFrame], settings: Settings, credits: bool) -> None:
    above, price = tables["thresholds"], settings.carbon_price
    said = wording.threshold(first_to_deviate(above), price, settings.commitment, credits)
    both = "Credit + carbon price" if price else "Credit price"
    _show_agents(said, above, f"{both if credits else 'Carbon price'} above, $/t")
    if (below := tables.get("thresholds_below")) is not None:
        said = wording.threshold_below(first_to_deviate(below))
        _show_agents(f"\n{said}", below, "Carbon price below, $/t")


def _show_agents(said: str, by_agent: pd.DataFrame, title: str) -> None:
    screen = console()
    screen.print(said)
    table = plain_table("Agent", "When", title, text_columns=2)
    for kind, name, price, time in by_agent.head(MOST_ROWS).itertuples(index=False):
        table.add_row(f"{kind} {name}", time_label(time), wording.dollars(price))
    if len(by_agent):
        screen.print()
        screen.print(_noting_more(table, by_agent))


def _noting_more(table: Table, rows: pd.DataFrame) -> Table:
    if len(rows) > table.row_count:
        table.caption, table.caption_justify = f"and {len(rows) - table.row_count:,} more.", "left"
    return table


def _figure(value: float, form: str) -> str:
    return "" if pd.isna(value) else format(value, form)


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
        if scheme in by_variant:
            table.add_row(label, *map(whole, by_variant[scheme]))
    for score, label in wording.SCORES.items():
        if score in by_variant:
            table.add_row(label, *(_figure(share, ".1%") for share in by_variant[score]))
    return table


def _with_year(rows: pd.DataFrame, names: str) -> pd.DataFrame:
    year = ", " + rows["year"] if rows["year"].nunique() > 1 else ""
    return rows.assign(label=rows[names] + year)


def _scope_2(by_owner: pd.DataFrame) -> Table:
    """Those that hold certificates come first, and then the largest."""
    titles = "Location-\nbased, t", "Market-\nbased, t", "Matched\nannually", "Matched\nhourly"
    table = plain_table("Scope 2", *titles, "24/7\nscore")
    rows = _with_year(by_owner, "owner").assign(holds=by_owner["matched_annual"] > 0)
    rows = rows.sort_values(["holds", "energy_mwh"], ascending=False)
    for row in rows.head(MOST_OWNERS).to_dict("records"):
        tonnes = whole(row["location_based_t"]), whole(row["market_based_t"])
        table.add_row(row["label"], *tonnes, *(_figure(row[s], ".1%") for s in wording.SCORES))
    return _noting_more(table, rows)


def _zone_factors(zones: pd.DataFrame) -> Table:
    table = plain_table("Zone, t/MWh", "Generation", "Location-based", "Residual mix")
    for row in _with_year(zones.replace({"zone": {"": "(none)"}}), "zone")[:MOST_ROWS].to_dict(
        "records"
    ):
        factors = (row[f"{name}_t_per_mwh"] for name in ("generation", "location", "residual"))
        table.add_row(row["label"], *(_figure(factor, ".3f") for factor in factors))
    return _noting_more(table, zones)


def _contracts(contracts: pd.DataFrame) -> Table:
    titles = "MWh", "Strike,\n$/MWh", "Market,\n$/MWh", "Buyer pays, $"
    table = plain_table("Contract on", "Buyer", *titles, text_columns=2)
    for row in contracts.head(MOST_ROWS).to_dict("records"):
        prices = (_figure(row[name], ",.2f") for name in ("strike_per_mwh", "market_per_mwh"))
        energy, payment = whole(row["energy_mwh"]), whole(row["payment"])
        table.add_row(row["generator"], row["buyer"], energy, *prices, payment)
    return _noting_more(table, contracts)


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


def _dispatch_prices(prices: pd.DataFrame) -> list[Table]:
    table = plain_table("Carbon price, $/t", "Cost, $", "Emissions, t", "Would deviate")
    paid = plain_table("Carbon price, $/t", "Loads' LME", "LMP", "+ price × LME", "= paid, $/MWh")
    for row in with_load_price(prices).to_dict("records"):
        price, totals = f"{row['price']:g}", (whole(row["cost"]), whole(row["emissions_t"]))
        table.add_row(price, *totals, f"{row['deviating_agents']:,}")
        parts = (f"{row[name]:,.2f}" for name in ("load_lmp", "load_carbon_charge", "load_price"))
        paid.add_row(price, f"{row['load_lme']:.3f}", *parts)
    return [table, paid]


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
