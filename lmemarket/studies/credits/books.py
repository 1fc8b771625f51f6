"""The books of a credit market, summed by period, by owner and in all."""

from typing import Any

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats
from lmemarket.studies.credits.history import History
from lmemarket.studies.credits.market import FIGURES, Books
from lmemarket.studies.credits.rulebook import Rulebook

TONNES = [
    "physical_t", "positive_t", "issued_t", "traded_t", "contracted_t", "retired_t", "expired_t",
    "forfeited_t", "held_t", "reported_t", "shortfall_t",
]  # fmt: skip


def periods(books: Books, history: History) -> pd.DataFrame:
    trades = _trades(books)
    trades["contracted_t"] = trades["tonnes"].where(trades["action"] == "contract", 0.0)
    sums = pd.concat(
        [
            books.statements.groupby("period")[FIGURES].sum(),
            trades.groupby("period")[["tonnes", "contracted_t", "payment"]].sum(),
        ],
        axis=1,
    ).rename(columns={"tonnes": "traded_t", "payment": "payments", "penalty": "penalties"})
    table = sums.reindex(history.labels).fillna(0.0).join(books.auctions)
    table = table.assign(
        start=history.starts,
        physical_t=history.physical_t,
        price=table["payments"] / table["traded_t"],
    )
    columns = ["start", *TONNES, *books.auctions.columns, "price", "payments", "penalties"]
    return table[columns].rename_axis("period").reset_index()


def totals(by_period: pd.DataFrame) -> dict[str, Any]:
    sums: dict[str, Any] = {column: float(by_period[column].sum()) for column in TONNES}
    sums["held_t"] = float(by_period["held_t"].iloc[-1])
    payments = float(by_period["payments"].sum())
    return sums | {
        "price": payments / sums["traded_t"] if sums["traded_t"] else None,
        "payments": payments,
        "penalties": float(by_period["penalties"].sum()),
    }


def owners(books: Books, rules: Rulebook, history: History, profit: Floats) -> pd.DataFrame:
    """`profit` is each asset's in the energy market."""
    statements = books.statements
    table = statements.groupby("owner")[FIGURES].sum()
    closing = statements[statements["period"] == history.labels[-1]]
    table["held_t"] = closing.set_index("owner")["held_t"]
    table = table.reindex(pd.Index(rules.owners, dtype=str, name="owner")).fillna(0.0)
    table["energy_profit"] = np.bincount(rules.owner_of, profit)
    table["profit"] = table["energy_profit"] + table["credit_profit"] - table["penalty"]
    return table.reset_index()


def flows(books: Books, rules: Rulebook) -> pd.DataFrame:
    """What each buyer bought, by the fuel of its origin or else by the origin's kind."""
    assets = rules.roster.frame().rename(columns={"kind": "origin_kind", "name": "origin"})
    assets["source"] = assets["fuel"].where(assets["fuel"] != "", assets["origin_kind"])
    trades = _trades(books).merge(assets[["origin_kind", "origin", "source"]])
    trades = trades.rename(columns={"to_account": "buyer"})
    return trades.groupby(["source", "buyer"])[["tonnes", "payment"]].sum().reset_index()


def portfolios(rules: Rulebook) -> pd.DataFrame:
    return rules.roster.frame().assign(eligible=rules.eligible)


def _trades(books: Books) -> pd.DataFrame:
    trades = books.journal[books.journal["price"].notna()]
    return trades.assign(payment=trades["tonnes"] * trades["price"])
