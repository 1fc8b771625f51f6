"""The books of a credit market, summed by period, by owner and in all."""

from typing import Any

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Bools, Floats
from lmemarket.scenarios.settings.credits import steps_of
from lmemarket.simulation.rules.credits.history import History
from lmemarket.simulation.rules.credits.market import FIGURES, Books
from lmemarket.simulation.rules.credits.rulebook import Rulebook

TONNES = [
    "physical_t", "positive_t", "issued_t", "traded_t", "contracted_t", "retired_t", "expired_t",
    "forfeited_t", "held_t", "reported_t", "shortfall_t",
]  # fmt: skip


def periods(books: Books, history: History) -> pd.DataFrame:
    trades = _trades(books)
    trades["contracted_t"] = trades["tonnes"].where(trades["action"] == "contract", 0.0)
    trades["priced_t"] = trades["tonnes"].where(trades["price"].notna(), 0.0)
    sums = pd.concat(
        [
            books.statements.groupby("period")[FIGURES].sum(),
            trades.groupby("period")[["tonnes", "contracted_t", "priced_t", "payment"]].sum(),
        ],
        axis=1,
    ).rename(columns={"tonnes": "traded_t", "payment": "payments", "penalty": "penalties"})
    table = sums.reindex(history.labels).fillna(0.0).join(books.auctions)
    table = table.assign(
        start=history.starts,
        physical_t=history.physical_t,
        price=table["payments"] / table["priced_t"],
    )
    columns = ["start", *TONNES, *books.auctions.columns, "price", "payments", "penalties"]
    return table[columns].rename_axis("period").reset_index()


def totals(books: Books, by_period: pd.DataFrame) -> dict[str, Any]:
    sums: dict[str, Any] = {column: float(by_period[column].sum()) for column in TONNES}
    sums["held_t"] = float(by_period["held_t"].iloc[-1])
    payments = float(by_period["payments"].sum())
    priced = float(_trades(books).dropna(subset="price")["tonnes"].sum())
    return sums | {
        "price": payments / priced if priced else None,
        "payments": payments,
        "penalties": float(by_period["penalties"].sum()),
    }


def echoes_bid(rules: Rulebook, by_period: pd.DataFrame) -> bool:
    """Whether full offsetting left credits short, so that they only fetched the highest bid."""
    bids = [step.price for each in rules.terms for step in steps_of(each.bid) if step.share]
    highest = max([*bids, *(each.penalty for each in rules.terms)], default=0.0)
    prices, full = (
        by_period["auction_price"].dropna(),
        all(t.offset_share == 1 for t in rules.terms),
    )
    return full and len(prices) > 0 and bool((prices == highest).all())


def owners(
    books: Books,
    rules: Rulebook,
    history: History,
    profit: Floats,
    from_strikes: Floats,
    carbon_charge: Floats,
) -> pd.DataFrame:
    """`profit` and `carbon_charge` are each asset's, and `from_strikes` is by owner."""
    statements = books.statements
    table = statements.groupby("owner")[FIGURES].sum()
    closing = statements[statements["period"] == history.labels[-1]]
    table["held_t"] = closing.set_index("owner")["held_t"]
    table = table.reindex(pd.Index(rules.owners, dtype=str, name="owner")).fillna(0.0)
    table["energy_profit"] = np.bincount(rules.owner_of, profit)
    table["profit"] = table["energy_profit"] + table["credit_profit"] - table["penalty"]
    table["profit"] += from_strikes
    table["contract_profit"] = from_strikes
    table["carbon_charge"] = np.bincount(rules.owner_of, carbon_charge)
    table["profit_after_carbon"] = table["profit"] - table["carbon_charge"]
    return table.reset_index()


def flows(books: Books, rules: Rulebook) -> pd.DataFrame:
    """What each buyer bought, by the fuel of its origin or else by the origin's kind."""
    assets = rules.roster.frame().rename(columns={"kind": "origin_kind", "name": "origin"})
    assets["source"] = assets["fuel"].where(assets["fuel"] != "", assets["origin_kind"])
    source, trades = assets[["origin_kind", "origin", "source"]], _trades(books)
    pooled = books.journal[books.journal["action"] == "pool"].merge(source)
    mix = pooled.groupby(["period", "source"])["tonnes"].sum()
    mix = (mix / mix.groupby("period").transform("sum")).rename("part")
    mixed = trades[trades["origin_kind"] == "pool"].groupby(["period", "to_account"])
    shares = mixed[["tonnes", "payment"]].sum().reset_index().merge(mix.reset_index())
    shares[["tonnes", "payment"]] = shares[["tonnes", "payment"]].mul(shares["part"], axis=0)
    trades = pd.concat([trades.merge(source), shares])
    trades = trades.rename(columns={"to_account": "buyer"})
    return trades.groupby(["source", "buyer"])[["tonnes", "payment"]].sum().reset_index()


def portfolios(rules: Rulebook, certified: Bools) -> pd.DataFrame:
    return rules.roster.frame().assign(eligible=rules.eligible, certified=certified)


def with_load_price(by_price: pd.DataFrame) -> pd.DataFrame:
    """What loads pay for a MWh at each carbon price: the LMP, and that price × the LME."""
    charge = by_price["price"] * by_price["load_lme"]
    return by_price.assign(load_carbon_charge=charge, load_price=by_price["load_lmp"] + charge)


def _trades(books: Books) -> pd.DataFrame:
    trades = books.journal[books.journal["action"].isin(["contract", "auction"])]
    return trades.assign(payment=trades["tonnes"] * trades["price"])
