"""Each conservation check fails when the books are corrupted in the way that it guards against."""

from dataclasses import replace

import pandas as pd
import pytest

from lmemarket.runs.results.result import reader_of
from lmemarket.scenarios.settings.credits import CreditSettings
from lmemarket.simulation.rules.credits.market import hold_market
from lmemarket.simulation.rules.credits.rulebook import Rulebook
from lmemarket.studies.credits.audit import audit
from lmemarket.studies.credits.saved_days import saved_days
from tests.credits.support import run


@pytest.fixture(scope="module")
def market():
    """Three moves of 100 t: issued to the line, sold to the load, retired."""
    reader = reader_of(run("line-limited"))
    rules, history = Rulebook.of(CreditSettings(), reader.roster), saved_days(reader)
    return hold_market(rules, history), rules, history


def failures(books, rules, history):
    return {
        f"{name}.{what}": gap.size
        for name, verdict in audit(books, rules, history).items()
        for what, gap in verdict.gaps.items()
        if not gap.holds and not verdict.holds
    }


def restated(books, column, **changes):
    table = books.statements.copy()
    table[column] += table["owner"].map(changes).fillna(0.0)
    return replace(books, statements=table)


def with_move(books, **move):
    return replace(books, journal=pd.concat([books.journal, books.journal.tail(1).assign(**move)]))


def test_true_books_pass(market):
    assert failures(*market) == {}


def test_cash_that_goes_missing_or_astray(market):
    books, *rest = market
    lost = restated(books, "credit_profit", line=-1)
    assert failures(lost, *rest) == {"cash.cash": 1, "cash.payment": 1}
    astray = restated(books, "credit_profit", line=-1, load_1=1)
    assert failures(astray, *rest) == {"cash.payment": 1}


def test_a_credit_retired_twice(market):
    books, *rest = market
    twice = restated(with_move(books), "reported_t", load_1=-100)
    assert failures(twice, *rest)["single_use.overdraft"] == 100


def test_a_retired_credit_brought_back(market):
    books, *rest = market
    back = with_move(books, from_account="(retired)", to_account="line")
    assert failures(back, *rest)["single_use.overdraft"] == 100


def test_a_claim_with_no_retirement(market):
    books, *rest = market
    found = failures(restated(books, "reported_t", load_1=-5), *rest)
    assert found == {"single_use.claim": 5, "conservation.carbon": 5}


def test_credits_issued_twice_or_to_the_ineligible(market):
    books, rules, history = market
    again = with_move(books, from_account="(issued)", to_account="line", lot=2)
    assert failures(again, rules, history)["single_use.overissue"] == 100
    barred = replace(rules, eligible=~rules.eligible)
    assert failures(books, barred, history) == {"single_use.overissue": 100}


def test_emissions_or_holdings_that_do_not_add_up(market):
    books, rules, history = market
    more = replace(history, physical_t=history.physical_t + 0.5)
    assert failures(books, rules, more) == {"conservation.carbon": 0.5}
    hoard = restated(books, "held_t", line=7)
    assert failures(hoard, rules, history) == {"conservation.holdings": 7}
