"""Scope 2: what owners of loads report, their zones' factors, and contracts struck in $/MWh."""

import pandas as pd

from lmemarket.report import charts, theme
from lmemarket.report.charts import Series
from lmemarket.report.page import Card, Figure, Table
from lmemarket.report.saved import titled
from lmemarket.studies.credits.wording import SCORES

_MOST_BARS = 6
_TONNES = {
    "location_based_t": "Location-based",
    "market_based_t": "Market-based",
    "market_based_hourly_t": "Market-based, hourly",
}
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
    titles = {score: f"{name}, %" for score, name in SCORES.items()}
    return table.drop(columns=scores.columns).join(100 * scores.rename(columns=titles))


def scope_2_cards(owners: pd.DataFrame, zones: pd.DataFrame, contracts: pd.DataFrame) -> list[Card]:
    """A run of an earlier release has none of these tables."""
    cards = []
    if len(owners):
        caption = (
            "Holders of certificates come first, and then the largest consumers. The 24/7 score "
            "adds the grid's unclaimed carbon-free energy to what is matched hourly."
        )
        views: dict[str, list[Figure | Table]] = {
            "Chart": _bars(owners),
            "Owners": [Table(titled(in_percent(owners), _TITLES), "Energy, MWh")],
            "Zones": [Table(titled(zones, _TITLES))],
        }
        cards.append(Card("Scope 2", caption, views))
    if len(contracts):
        caption = "The buyer pays the strike less the market's price, for each MWh of its share."
        shown = titled(contracts.drop(columns=["contract", "market_value"]), _TITLES)
        cards.append(Card.of("Contracts struck in $/MWh", caption, Table(shown)))
    return cards


def _bars(owners: pd.DataFrame) -> list[Figure | Table]:
    rows = owners.assign(holds=owners["matched_annual"] > 0)
    rows = rows.sort_values(["holds", "energy_mwh"], ascending=False).head(_MOST_BARS)
    names = list(rows["owner"] + (", " + rows["year"] if owners["year"].nunique() > 1 else ""))

    def bars(name: str, labels: dict[str, str], scale: float, title: str) -> Figure:
        colours = (theme.SKY, theme.BLUE, theme.ORANGE)
        series = [
            Series(label, scale * rows[column], colour)
            for (column, label), colour in zip(labels.items(), colours, strict=True)
        ]
        return Figure(name, charts.bars(names, series, title))

    return [
        bars("scope_2_emissions", _TONNES, 1, "Emissions, t CO₂"),
        bars("matching_scores", SCORES, 100, "Share of demand, %"),
    ]
