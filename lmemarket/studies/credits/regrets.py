"""What owners would gain by leaving a dispatch that counted credits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmemarket.market.arrays import Floats, sum_by
from lmemarket.market.signals import Signals
from lmemarket.runs.results.replay import Replay
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.rules.credits.gains import Gains
from lmemarket.simulation.rules.credits.history import History
from lmemarket.simulation.rules.credits.proceeds import Proceeds
from lmemarket.simulation.rules.credits.rule import AnticipatedCredits
from lmemarket.simulation.rules.credits.rulebook import Rulebook, settlement_buses
from lmemarket.simulation.rules.credits.stakes import Stakes, one_worth, worth_of


class Regrets(NamedTuple):
    """In $, compliance period × owner."""

    counted: Floats  # at the worths that offers count
    paid: Floats  # at what the auction and contracts pay, with an unfilled bid still counted
    unfilled: Floats  # the same, with an unfilled bid costing only its penalty
    tolerance: Floats  # by period


def regrets(
    replay: Replay, rule: AnticipatedCredits, history: History, proceeds: list[Proceeds]
) -> Regrets:
    exchange, stakes, rules = replay.exchange, rule.stakes, rule.stakes.rules
    played, count, assets = rule.plan.expected, len(proceeds), len(exchange.roster)
    real = [replace(each, price=paid.price) for each, paid in zip(played, proceeds, strict=True)]
    pieces = [stakes.pieces(each) for each in real]
    # With one worth for all and the price that was expected, the second theorem has judged it.
    plain = all(map(one_worth, pieces)) and rule.plan.prices == [each.price for each in real]
    tried = np.unique([*zip(*(_worths(stakes, each) for each in proceeds), strict=True)], axis=0)
    if plain and not np.isfinite(rules.contracts.strike_per_mwh).any():
        tried = tried[(tried != np.array(pieces)[:, 0, 0]).any(axis=(1, 2))]

    gains, tolerance = np.zeros((count, 2, 2, assets)), np.zeros(count)
    moves = np.zeros((len(tried), 2, count, assets))
    for index in range(len(exchange.windows)) if len(tried) or not plain else ():
        window, offer = replay.open(index)
        monitor, clearing = exchange.clear(window, offer)
        offer = offer.with_carbon_price(exchange.settings.carbon_price)
        found = Gains(window, monitor, offer, clearing.dispatch, clearing.signals)
        spans = rule.spans(window)
        own, at = slice(spans[0], spans[-1] + 1), spans - spans[0]
        if not plain:
            gains[own] += found.by_span(pieces[own], at)
        struck = found.with_premium(_premium(exchange, rules, clearing.signals))
        for worth, move in zip(tried, moves, strict=True):
            move[:, own] += struck.moves(worth[spans].T, at)
        tolerance += sum_by(spans, found.tolerance, count)

    counted, paid, unfilled = np.zeros((3, count, len(rules.owners)))
    for span, each in enumerate(proceeds):
        if not plain:
            carbon_t = history.carbon_t[span]
            counted[span] = stakes.best(real[span], carbon_t, gains[span], tolerance[span])[1]
        for most, missed in ((paid, each.missed(stakes.buys)), (unfilled, each.penalty)):
            for cash, more_t in moves[:, :, span]:
                most[span] = np.maximum(most[span], each.gain(cash, more_t, missed))
    return Regrets(counted, paid, unfilled, tolerance)


def _worths(stakes: Stakes, proceeds: Proceeds) -> list[Floats]:
    """By asset: each worth at which an owner's best plan may lie."""
    rules, negative = stakes.rules, proceeds.netting.account <= 0
    return [
        worth_of(rules, rules.contracts, slope, side)
        for missed in (proceeds.missed(stakes.buys), proceeds.penalty)
        for slope in proceeds.slopes(missed)
        for side in (negative, ~negative)
    ]


def _premium(exchange: Exchange, rules: Rulebook, signals: Signals) -> Floats:
    """Account × period: what strikes add to each MWh."""
    contracts, tax = rules.contracts, exchange.settings.carbon_price
    legs = np.flatnonzero(np.isfinite(contracts.strike_per_mwh))
    published = signals.without_carbon_price(tax)
    buses = settlement_buses(rules, exchange.market_grid)[legs]
    margin = contracts.strike_per_mwh[legs, None] - (published.lmp + tax * published.lme)[buses]
    paid = contracts.share[legs, None] * np.nan_to_num(margin)
    return sum_by(contracts.asset[legs], paid, len(rules.roster))
