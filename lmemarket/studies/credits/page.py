"""The credit market and the accounting schemes, as blocks."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.market.window import time_label
from lmemarket.runs.report import charts, theme
from lmemarket.runs.report.charts import Series
from lmemarket.runs.report.fuels import fuel_colours
from lmemarket.runs.report.markup import compact
from lmemarket.runs.report.theme import Spec
from lmemarket.runs.results.blocks import (
    Block,
    Card,
    Chapter,
    Chart,
    Headline,
    Headlines,
    Printed,
    Rows,
    Table,
    Text,
    Verdicts,
)
from lmemarket.runs.results.wording import cents, counted, money, whole
from lmemarket.scenarios.settings import Settings
from lmemarket.studies.credits.books import with_load_price
from lmemarket.studies.credits.scope_2_page import buyer_cards, in_percent, scope_2_cards
from lmemarket.studies.credits.threshold import first_to_deviate
from lmemarket.studies.credits.wording import (
    ECHO,
    SCHEMES,
    anticipated,
    checks_of,
    threshold,
    threshold_below,
    thresholds,
)

_MOST_NODES, _MOST_SIDES = 7, 6
_PAID = ("load_lmp", "load_carbon_charge", "load_price")
_BALANCE = {
    "positive_t": "Positive accounts",
    "retired_t": "  less credits retired",
    "reported_t": "Reported emissions",
    "held_t": "  less credits still held",
    "expired_t": "  less credits expired",
    "forfeited_t": "  less accounts forfeited",
    "physical_t": "Physical emissions",
}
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
    "deviating_agents": "Would deviate",
    "cost_per_t_avoided": "Cost of a tonne avoided, $",
    "load_lmp": "LMP of demand, $/MWh",
    "load_lme": "LME of demand, t/MWh",
    "load_carbon_charge": "Carbon price × LME, $/MWh",
    "load_price": "Paid by demand, $/MWh",
    **{scheme: f"{name}, t" for scheme, name in SCHEMES.items()},
}


def credit_chapter(
    found: Mapping[str, Any],
    table: Callable[[str], pd.DataFrame],
    rules: Mapping[str, Any],
    settings: Settings,
) -> Chapter:
    """Of a run or of a later trade. `table` gives an empty one for a name that it lacks."""
    periods, flows, prices = table("periods"), table("flows"), table("dispatch_prices")
    market = _market(found, table, settings)
    market.append(
        Rows(["Carbon", "t"], [[_BALANCE[k], whole(found[k])] for k in _BALANCE], 1, True)
    )
    cards = [Card.of(_title(found), "", *market, Verdicts(checks_of(found)))]
    if len(periods) > 1:
        cards.append(Card.of("By compliance period", "", *_by_period(periods)))
    if len(flows):
        cards.append(Card.of("Who bought whose credits, t CO₂", "", _flows(flows)))
    if len(schemes := table("schemes")):
        cards.append(_schemes(schemes))
    variants = table("variants")
    cards += buyer_cards(table("variant_owners" if len(variants) else "schemes_by_owner"), rules)
    cards += scope_2_cards(table("scope_2"), table("zone_factors"), table("contracts"))
    if len(variants):
        cards.append(_variants(variants))
    if len(prices):
        cards.append(_at_prices(prices))
    owners = ["owner", "carbon_t", "issued_t", "bought_t", "sold_t", "retired_t", "reported_t"]
    owners += ["credit_profit", *["contract_profit"] * bool(len(table("contracts"))), "profit"]
    owners += ["carbon_charge", "profit_after_carbon"] * bool(settings.carbon_price)
    views = {"Owners": [Table(table("owners").filter(owners), "carbon_t", titles=_TITLES)]}
    if len(by_owner := table("schemes_by_owner")):
        views["Schemes by owner"] = [Table(in_percent(by_owner), "lme", titles=_TITLES)]
    intro = (
        "Negative carbon accounts are issued as credits, which positive accounts buy and retire."
    )
    return Chapter("Credits", [*cards, Card("The books", "", views)], intro)


def credit_lead(
    found: Mapping[str, Any],
    table: Callable[[str], pd.DataFrame],
    rules: Mapping[str, Any],
    settings: Settings,
) -> list[Block]:
    """The market's result, and the tables that the rules ask for by name."""
    variants, prices = table("variants"), table("dispatch_prices")
    return [
        Card.of(_title(found), "", *_market(found, table, settings)),
        *buyer_cards(table("variant_owners" if len(variants) else "schemes_by_owner"), rules),
        *([_variants(variants)] if len(variants) else []),
        *([_at_prices(prices)] if len(prices) else []),
    ]


def _title(found: Mapping[str, Any]) -> str:
    span = f"{counted(found['owners'], 'owner')}, {counted(found['periods'], 'compliance period')}"
    return f"The credit market: {span}"


def _market(
    found: Mapping[str, Any], table: Callable[[str], pd.DataFrame], settings: Settings
) -> list[Block]:
    blocks: list[Block] = [_headlines(found), Text(ECHO * found.get("echoes_bid", False), "aside")]
    if search := found.get("anticipated"):
        blocks.append(Text(anticipated(found), "lead" if search["found"] else "finding"))
        blocks.append(_sides(table("anticipation_sides")))
    if found["threshold"]:
        blocks.append(Text(thresholds(found, settings.carbon_price, settings.commitment), "lead"))
    if found["penalties"]:
        missed, paid = whole(found["shortfall_t"]), money(found["penalties"])
        blocks.append(Text(f"Targets were missed by {missed} t, for {paid} in penalties."))
    return blocks


def _sides(sides: pd.DataFrame) -> Block:
    header = [
        "Period",
        "Side",
        "Anticipated, $/t",
        "Auction, $/t",
        "Credits short, t",
        "Emissions, t",
    ]
    rows = [
        [
            row["period"], "this run" if row["played"] else "the other",
            f"{row['anticipated_price']:,.3f}", cents(row["auction_price"]),
            whole(row["excess_t"]), whole(row["emissions_t"]),
        ]
        for row in sides.head(_MOST_SIDES).to_dict("records")
    ]  # fmt: skip
    if len(sides) > _MOST_SIDES:
        rows.append([f"{len(sides) - _MOST_SIDES:,} more", *[""] * 5])
    return Rows(header, rows, 2) if rows else Text("")


def _at_prices(prices: pd.DataFrame) -> Card:
    caption = (
        "The market cleared again, with each price on every tonne. A load pays the LMP, plus "
        "that price × its LME."
    )
    return Card.of("Dispatch at a carbon price", caption, *_priced(with_load_price(prices)))


def threshold_blocks(
    tables: Mapping[str, pd.DataFrame], settings: Settings, credits: bool
) -> list[Block]:
    def agents(table: pd.DataFrame, title: str) -> Table:
        printed: Printed = {"kind": str, "name": str, "time": time_label, "price": cents}
        return Table(table, titles={"time": "When", "price": f"{title}, $/t"}, printed=printed)

    above, price = tables["thresholds"], settings.carbon_price
    both = "Credit + carbon price" if price else "Credit price"
    said = threshold(first_to_deviate(above), price, settings.commitment, credits)
    blocks: list[Block] = [
        Text(said),
        agents(above, f"{both if credits else 'Carbon price'} above"),
    ]
    if (below := tables.get("thresholds_below")) is not None:
        said = threshold_below(first_to_deviate(below))
        blocks += [Text(said), agents(below, "Carbon price below")]
    return blocks


def _headlines(found: Mapping[str, Any]) -> Headlines:
    unpriced = "in strikes" if found["traded_t"] else "no trade"
    price = unpriced if found["price"] is None else f"${cents(found['price'])}/t"
    return Headlines([
        Headline("Issued", found["issued_t"], "t"),
        Headline("Traded", found["traded_t"], "t"),
        Headline("Mean price", price, "", f"{money(found['payments'])} paid"),
        Headline("Reported emissions", found["reported_t"], "t"),
    ])  # fmt: skip


def _variants(variants: pd.DataFrame) -> Card:
    printed: Printed = {
        "variant": str, "traded_t": whole, "price": cents, "forfeited_t": whole,
        "reported_t": whole,
    }  # fmt: skip
    shown = variants.filter([*printed, "issued_t", "retired_t", "payments"])
    sums = variants.set_index("variant")
    gaps = sums.filter(["market_annual_t", "market_hourly_t"]).sub(sums["physical_t"], axis=0)
    rows = [[str(name), *map(whole, tonnes)] for name, tonnes in gaps.iterrows()]
    header = ["Market-based sum less physical", "Annual, t", "Hourly, t"]
    market = Rows(header, rows if gaps.round(2).any(axis=None) else [])
    return Card.of("Variants", "", Table(shown, titles=_TITLES, printed=printed), market)


def _by_period(periods: pd.DataFrame) -> list[Chart]:
    volumes = [
        Series("Positive accounts", periods["positive_t"], theme.ORANGE),
        Series("Reported", periods["reported_t"], theme.INK),
        Series("Issued", periods["issued_t"], theme.SKY),
        Series("Traded", periods["traded_t"], theme.BLUE, {"line": {"dash": "dot"}}),
    ]
    price = Series("Price", periods["price"], theme.BLUE, {"mode": "lines+markers"})
    figures = [
        Chart("credit_volumes", charts.by_period(periods["period"], volumes, "t CO₂")),
        Chart(
            "credit_price", charts.by_period(periods["period"], [price], "Mean credit price, $/t")
        ),
    ]
    return figures if periods["price"].notna().any() else figures[:1]


def _flows(flows: pd.DataFrame) -> Chart:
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
    return Chart("credit_flows", theme.plot([trace], height, margin={"t": 12, "b": 16}))


def _schemes(schemes: pd.DataFrame) -> Card:
    series = [
        Series("Loads", schemes["loads_t"], theme.SKY),
        Series("Everyone", schemes["total_t"], theme.BLUE),
    ]
    names = [SCHEMES.get(scheme, scheme) for scheme in schemes["scheme"]]
    spec = charts.bars(names, series, "Emissions assigned, t CO₂")
    physical = float(schemes["physical_t"].iloc[0])
    rule: Spec = {"type": "line", "x0": physical, "x1": physical, "y0": 0, "y1": 1, "yref": "paper"}
    spec["layout"]["shapes"] = [rule | {"line": {"color": theme.INK, "width": 1, "dash": "dash"}}]
    tonnes = schemes[["loads_t", "others_t", "gap_t"]].to_numpy()
    rows = [[name, *map(whole, row)] for name, row in zip(names, tonnes, strict=True)]
    table = Rows(["Scheme", "Loads, t", "Others, t", "Sum less physical, t"], rows)
    views: dict[str, list[Block]] = {"Chart": [Chart("accounting_schemes", spec)], "Table": [table]}
    return Card("Accounting schemes", "The dashed line is physical emissions.", views)


def _priced(prices: pd.DataFrame) -> list[Block]:
    x, xaxis = np.asarray(prices["price"], dtype=float), theme.axis("Carbon price, $/t")
    figures = [
        Chart(name, charts.lines(x, [Series(title, prices[column], colour)], xaxis, title))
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
    paid = Chart("load_price_by_carbon_price", charts.lines(x, parts, xaxis, "Demand, $/MWh"))
    totals: Printed = {"cost": whole, "emissions_t": whole, "deviating_agents": whole}
    loads: Printed = {"load_lme": "{:.3f}".format} | dict.fromkeys(_PAID, "{:,.2f}".format)
    # Two tables, since one would be too wide for a terminal.
    halves = (prices.drop(columns=list(loads)), totals), (prices[["price", *loads]], loads)
    tables = [
        Table(frame, titles=_TITLES, printed={"price": "{:g}".format, **printed}, in_time=True)
        for frame, printed in halves
    ]
    return [*figures, paid, *tables]
