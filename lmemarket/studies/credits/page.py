"""The credit market and the accounting schemes, in a run that has them."""

from typing import Any

import numpy as np
import pandas as pd

from lmemarket.report import charts, theme
from lmemarket.report.charts import Series
from lmemarket.report.fuels import fuel_colours
from lmemarket.report.markup import Html, compact, dollars, fixed, tag, tile, tiles
from lmemarket.report.page import Card, Figure, Item, Section, Table
from lmemarket.report.saved import saved_table, titled
from lmemarket.report.theme import Spec
from lmemarket.report.verdicts import verdict
from lmemarket.results.reader import RunReader
from lmemarket.studies.credits.books import with_load_price
from lmemarket.studies.credits.scope_2_page import in_percent, scope_2_cards
from lmemarket.studies.credits.wording import CHECKS, SCHEMES, thresholds

_MOST_NODES = 7
_BY_PERIOD = ("cash", "single_use", "conservation")
_TITLES = {
    "carbon_t": "Carbon account, t",
    "credit_profit": "Credit profit, $",
    "contract_profit": "From strikes, $",
    "profit": "Total profit, $",
    "carbon_charge": "Carbon price paid, $",
    "profit_after_carbon": "Profit after it, $",
    "price": "Price, $/t",
    "payments": "Payments, $",
    "cost": "Production cost, $",
    "cost_per_t_avoided": "Cost of a tonne avoided, $",
    "load_lmp": "LMP of demand, $/MWh",
    "load_lme": "LME of demand, t/MWh",
    "load_carbon_charge": "Carbon price × LME, $/MWh",
    "load_price": "Paid by demand, $/MWh",
    **{scheme: f"{name}, t" for scheme, name in SCHEMES.items()},
}


def credit_section(reader: RunReader) -> Section:
    found = reader.summary["credits"]

    def table(name: str) -> pd.DataFrame:
        return saved_table(reader, f"credits/{name}")

    periods, flows, prices = table("periods"), table("flows"), table("dispatch_prices")
    checks = [
        verdict(check, *CHECKS[name], of="compliance period" if name in _BY_PERIOD else None)
        for name, check in found["checks"].items()
    ]
    market = [_headlines(found), tag("div.verdicts", *checks)]
    if found["threshold"]:
        said = thresholds(found, reader.settings.carbon_price, reader.settings.commitment)
        market.insert(1, tag("div.statements", tag("p", said)))
    cards = [Card.of("The credit market", "", *market)]
    if len(periods) > 1:
        cards.append(Card.of("By compliance period", "", *_by_period(periods)))
    if len(flows):
        cards.append(Card.of("Who bought whose credits, t CO₂", "", _flows(flows)))
    if len(schemes := table("schemes")):
        caption = "The dashed line is physical emissions."
        cards.append(Card.of("Accounting schemes", caption, _schemes(schemes)))
    cards += scope_2_cards(table("scope_2"), table("zone_factors"), table("contracts"))
    if len(prices):
        caption = (
            "The market cleared again, with each price on every tonne. A load pays the LMP, plus "
            "that price × its LME."
        )
        cards.append(
            Card.of("Dispatch at a carbon price", caption, *_priced(with_load_price(prices)))
        )
    money = ["credit_profit", *["contract_profit"] * bool(len(table("contracts"))), "profit"]
    money += ["carbon_charge", "profit_after_carbon"] * bool(reader.settings.carbon_price)
    owners = ["owner", "carbon_t", "issued_t", "bought_t", "sold_t", "retired_t", "reported_t"]
    variants = ["variant", "issued_t", "traded_t", "retired_t", "reported_t", "price", "payments"]
    books = {
        "Owners": table("owners").filter([*owners, *money]),
        "Schemes by owner": in_percent(table("schemes_by_owner")),
        "Variants": table("variants").filter(variants),
    }
    views = {
        name: [Table(titled(frame, _TITLES), _TITLES["lme" if "lme" in frame else "carbon_t"])]
        for name, frame in books.items()
        if len(frame)
    }
    intro = (
        "Negative carbon accounts are issued as credits, which positive accounts buy and retire."
    )
    return Section("Credits", [*cards, Card("The books", "", views)], intro)


def _headlines(found: dict[str, Any]) -> Html:
    unpriced = "in strikes" if found["traded_t"] else "no trade"
    price = unpriced if found["price"] is None else f"{dollars(fixed(found['price'], 2))}/t"
    return tiles(
        tile(
            "Issued", compact(found["issued_t"]), "t", f"{compact(found['forfeited_t'])} forfeited"
        ),
        tile("Traded", compact(found["traded_t"]), "t", f"{compact(found['retired_t'])} retired"),
        tile("Mean price", price, "", f"{dollars(compact(found['payments']))} paid"),
        tile(
            "Reported emissions",
            compact(found["reported_t"]),
            "t",
            f"{compact(found['physical_t'])} physical",
        ),
    )


def _by_period(periods: pd.DataFrame) -> list[Figure]:
    x = theme.labels(periods["period"].astype(str))
    xaxis = theme.axis("Compliance period", type="category", showgrid=False, nticks=6)
    volumes = [
        Series("Positive accounts", periods["positive_t"], theme.ORANGE),
        Series("Reported", periods["reported_t"], theme.INK),
        Series("Issued", periods["issued_t"], theme.SKY),
        Series("Traded", periods["traded_t"], theme.BLUE, {"line": {"dash": "dot"}}),
    ]
    price = Series("Price", periods["price"], theme.BLUE, {"mode": "lines+markers"})
    figures = [
        Figure("credit_volumes", charts.lines(x, volumes, xaxis, "t CO₂")),
        Figure("credit_price", charts.lines(x, [price], xaxis, "Mean credit price, $/t")),
    ]
    for figure in figures:
        figure.spec["layout"]["yaxis"]["rangemode"] = "tozero"
    return figures if periods["price"].notna().any() else figures[:1]


def _flows(flows: pd.DataFrame) -> Figure:
    def largest(column: str) -> "pd.Series[str]":
        names = flows[column].astype(str)
        totals = flows["tonnes"].groupby(names).sum()
        others = f"{len(totals) - _MOST_NODES:,} other {column}s"
        return names.where(names.isin(totals.nlargest(_MOST_NODES).index), others)

    links = flows["tonnes"].groupby([largest("source"), largest("buyer")]).sum()
    sources, buyers = (links.groupby(level=at).sum().sort_values(ascending=False) for at in (0, 1))
    colours = fuel_colours(sources.index)
    source, buyer = (links.index.get_level_values(at) for at in (0, 1))
    names = [f"{name}  {compact(t)}" for side in (sources, buyers) for name, t in side.items()]
    trace = {
        "type": "sankey",
        "valueformat": ",.1f",
        "valuesuffix": " t",
        "textfont": {"shadow": "none"},
        "node": {
            "label": theme.labels(names),
            "color": [*(colours[name] for name in sources.index), *[theme.INK] * len(buyers)],
            "thickness": 12,
            "pad": 16,
            "line": {"width": 0},
        },
        "link": {
            "source": sources.index.get_indexer(source).tolist(),
            "target": (len(sources) + buyers.index.get_indexer(buyer)).tolist(),
            "value": links.tolist(),
            "color": [theme.translucent(colours[name], 0.3) for name in source],
        },
    }
    height = 110 + 32 * max(len(sources), len(buyers))
    return Figure("credit_flows", theme.plot([trace], height, margin={"t": 12, "b": 16}))


def _schemes(schemes: pd.DataFrame) -> Figure:
    series = [
        Series("Loads", schemes["loads_t"], theme.SKY),
        Series("Everyone", schemes["total_t"], theme.BLUE),
    ]
    names = [SCHEMES.get(scheme, scheme) for scheme in schemes["scheme"]]
    spec = charts.bars(names, series, "Emissions assigned, t CO₂")
    physical = float(schemes["physical_t"].iloc[0])
    rule: Spec = {"type": "line", "x0": physical, "x1": physical, "y0": 0, "y1": 1, "yref": "paper"}
    spec["layout"]["shapes"] = [rule | {"line": {"color": theme.INK, "width": 1, "dash": "dash"}}]
    return Figure("accounting_schemes", spec)


def _priced(prices: pd.DataFrame) -> list[Item]:
    x, xaxis = np.asarray(prices["price"], dtype=float), theme.axis("Carbon price, $/t")
    figures = [
        Figure(name, charts.lines(x, [Series(title, prices[column], colour)], xaxis, title))
        for name, column, title, colour in (
            ("emissions_by_credit_price", "emissions_t", "Emissions, t CO₂", theme.ORANGE),
            ("cost_by_credit_price", "cost", "Production cost, $", theme.BLUE),
        )
    ]
    parts = [
        Series("Paid", prices["load_price"], theme.INK),
        Series("LMP", prices["load_lmp"], theme.BLUE),
        Series("Carbon price × LME", prices["load_carbon_charge"], theme.ORANGE),
    ]
    paid = Figure("load_price_by_carbon_price", charts.lines(x, parts, xaxis, "Demand, $/MWh"))
    first = ["price", "cost", "emissions_t", "load_lmp", "load_carbon_charge", "load_price"]
    shown = prices[[*first, *prices.columns.difference(first, sort=False)]]
    return [*figures, paid, Table(titled(shown, _TITLES))]
