"""Scope 2: what owners of loads report, their zones' factors, and contracts struck in $/MWh."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from lmemarket.runs.report import charts, theme
from lmemarket.runs.report.charts import Series
from lmemarket.runs.results.blocks import (
    Block,
    Card,
    Chart,
    Printed,
    Rows,
    Table,
)
from lmemarket.runs.results.wording import whole
from lmemarket.studies.credits.wording import SCHEMES, SCORES

_MOST_BARS, _MOST_BUYERS = 6, 3
_TONNES = {
    "location_based_t": "Location-based",
    "market_based_t": "Market-based",
    "market_based_hourly_t": "Market-based, hourly",
}
_SHARES = {score: f"{name}, %" for score, name in SCORES.items()}
_TITLES = {
    **{column: f"{name}, t" for column, name in _TONNES.items()},
    "generation_t_per_mwh": "Generation, t/MWh",
    "location_t_per_mwh": "Location-based, t/MWh",
    "residual_t_per_mwh": "Residual mix, t/MWh",
    "strike_per_mwh": "Strike, $/MWh",
    "market_per_mwh": "Market, $/MWh",
    "payment": "Buyer pays seller, $",
}


def in_percent(table: pd.DataFrame) -> pd.DataFrame:
    scores = table.filter(list(SCORES))
    return table.drop(columns=scores.columns).join(100 * scores.rename(columns=_SHARES))


def buyer_cards(owners: pd.DataFrame, rules: Mapping[str, Any]) -> list[Card]:
    """What each scheme makes of those who buy by contract, in each variant."""
    tables = []
    for buyer in list(dict.fromkeys(each["buyer"] for each in rules["contracts"]))[:_MOST_BUYERS]:
        if len(own := owners[(owners["owner"] == buyer) & owners["energy_mwh"].notna()]):
            rows = [[label, *map(whole, own[key])] for key, label in SCHEMES.items() if key in own]
            for score in own.filter(list(SCORES)).columns:
                shares = ("" if pd.isna(share) else f"{share:.1%}" for share in own[score])
                rows.append([SCORES[score], *shares])
            tables.append(Rows([f"Emissions of {buyer}, t", *own.get("variant", [""])], rows))
    return [Card.of("Buyers", "", *tables)] if tables else []


def scope_2_cards(owners: pd.DataFrame, zones: pd.DataFrame, contracts: pd.DataFrame) -> list[Card]:
    """A run of an earlier release has none of these tables."""
    cards = []
    if len(owners):
        caption = (
            "Holders of certificates come first, and then the largest consumers. The 24/7 score "
            "adds the grid's unclaimed carbon-free energy to what is matched hourly."
        )
        order = owners.assign(holds=owners["matched_annual"] > 0)
        owners = owners.loc[order.sort_values(["holds", "energy_mwh"], ascending=False).index]
        year = {"year": str} if owners["year"].nunique() > 1 else {}
        of_owners: Printed = {
            "owner": str, **year, "location_based_t": whole, "market_based_t": whole,
            **dict.fromkeys(_SHARES.values(), "{:.1f}%".format),
        }  # fmt: skip
        factors = (f"{name}_t_per_mwh" for name in ("generation", "location", "residual"))
        of_zones: Printed = {"zone": str, **year, **dict.fromkeys(factors, "{:.3f}".format)}
        zones = zones.replace({"zone": {"": "(none)"}})
        several = zones["zone"].nunique() > 1
        views: dict[str, list[Block]] = {
            "Chart": _bars(owners.head(_MOST_BARS), bool(year)),
            "Owners": [Table(in_percent(owners), titles=_TITLES, printed=of_owners)],
            "Zones": [Table(zones, titles=_TITLES, printed=of_zones if several else {})],
        }
        cards.append(Card("Scope 2", caption, views))
    if len(contracts):
        caption = "The buyer pays the strike less the market's price, for each MWh of its share."
        printed: Printed = {
            "generator": str, "buyer": str, "energy_mwh": whole, "strike_per_mwh": "{:,.2f}".format,
            "market_per_mwh": "{:,.2f}".format, "payment": whole,
        }  # fmt: skip
        shown = contracts.drop(columns=["contract", "market_value"])
        table = Table(shown, titles=_TITLES, printed=printed)
        cards.append(Card.of("Contracts struck in $/MWh", caption, table))
    return cards


def _bars(rows: pd.DataFrame, with_year: bool) -> list[Block]:
    names = list(rows["owner"] + (", " + rows["year"] if with_year else ""))

    def bars(name: str, labels: dict[str, str], scale: float, title: str) -> Chart:
        colours = (theme.SKY, theme.BLUE, theme.ORANGE)
        series = [
            Series(label, scale * rows[column], colour)
            for (column, label), colour in zip(labels.items(), colours, strict=True)
        ]
        return Chart(name, charts.bars(names, series, title))

    return [
        bars("scope_2_emissions", _TONNES, 1, "Emissions, t CO₂"),
        bars("matching_scores", SCORES, 100, "Share of demand, %"),
    ]
