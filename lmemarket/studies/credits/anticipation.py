"""Whether a run's credits traded as its agents anticipated, judged from what the run saved."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats, sum_by
from lmemarket.market.verdicts import Gap, Verdict
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.replay import Replay
from lmemarket.simulation.rules.credits import auction
from lmemarket.simulation.rules.credits.gains import Gains
from lmemarket.simulation.rules.credits.history import History
from lmemarket.simulation.rules.credits.market import CreditMarket
from lmemarket.simulation.rules.credits.outlook import Side
from lmemarket.simulation.rules.credits.rule import AnticipatedCredits
from lmemarket.simulation.rules.credits.stakes import Expectation, one_worth

Tables = dict[str, pd.DataFrame]


def anticipation(reader: RunReader, days: History) -> tuple[dict[str, Any], Tables, Verdict]:
    replay = Replay.of(reader)
    rule = replay.exchange.rule(AnticipatedCredits)
    assert rule is not None
    plan, rules = rule.plan, rule.stakes.rules
    history = days.by(rules.settings.period, rules.settings.year_start)
    market, rows = CreditMarket(rules, history, plan.prices), []
    for price in plan.prices:
        orders = market.orders()
        excess, allowed = auction.excess_t(*orders, price)
        traded = price if abs(excess) <= allowed else auction.price_of(*orders)
        rows.append((price, traded, excess, allowed))
        market.step()
    prices, traded, excess, allowed = np.array(rows).T

    real = [replace(each, price=price) for each, price in zip(plan.expected, traded, strict=True)]
    regret, tolerance = np.zeros((len(real), len(rules.owners))), np.zeros(len(real))
    judged = not reader.summary["agents_depart"]
    # With one worth for all and the price that was expected, the second theorem has judged it.
    plain = all(one_worth(rule.stakes.pieces(each)) for each in real) and (prices == traded).all()
    if judged and not plain:
        regret, tolerance = _regrets(replay, rule, real, history)

    verdicts = []
    for span, label in enumerate(history.labels):
        gaps = {"auction": Gap(abs(float(excess[span])), float(allowed[span]), "t", label)}
        if judged and not plain:
            who = f"{rules.owners[regret[span].argmax()]}, {label}"
            gaps["owner_regret"] = Gap(float(regret[span].max()), float(tolerance[span]), "$", who)
        verdicts.append(Verdict.of(**gaps))
    found = np.array([each.holds and span not in plan.sides for span, each in enumerate(verdicts)])
    left = np.where(regret > tolerance[:, None], regret, 0.0)
    periods = pd.DataFrame({
        "period": history.labels, "anticipated_price": prices, "auction_price": traded,
        "excess_t": excess, "regret": left.sum(axis=1) if judged else np.nan, "found": found,
    })  # fmt: skip
    total = float(left.sum())
    summary = {
        "found": bool(found.all()),
        "prices": plan.prices,
        "periods_not_found": int((~found).sum()),
        "regret": total if judged and np.isfinite(total) else None,
        "most_regret": str(rules.owners[left.sum(axis=0).argmax()]) if total else None,
        "search_failed": bool(plan.sides),
        "unsettled_windows": len(plan.unsettled),
        "searched_as_truthful": plan.as_truthful,
    }
    tables = {"anticipation": periods, "anticipation_sides": _sides(plan.sides, history)}
    return summary, {k: v for k, v in tables.items() if len(v)}, Verdict.worst(verdicts)


def _regrets(
    replay: Replay, rule: AnticipatedCredits, real: list[Expectation], history: History
) -> tuple[Floats, Floats]:
    """Period × owner: what a best plan would gain at the `real` prices; and their tolerances."""
    exchange, stakes = replay.exchange, rule.stakes
    gains, tolerance = np.zeros((len(real), 2, 2, len(exchange.roster))), np.zeros(len(real))
    for index in range(len(exchange.windows)):
        window, offer = replay.open(index)
        monitor, clearing = exchange.clear(window, offer)
        offer = offer.with_carbon_price(exchange.settings.carbon_price)
        found = Gains(window, monitor, offer, clearing.dispatch, clearing.signals)
        spans = rule.spans(window)
        own = slice(spans[0], spans[-1] + 1)
        gains[own] += found.by_span([stakes.pieces(each) for each in real[own]], spans - spans[0])
        tolerance += sum_by(spans, found.tolerance, len(real))
    by_span = zip(real, history.carbon_t, gains, tolerance, strict=True)
    return np.array([stakes.best(*each)[1] for each in by_span]), tolerance


def _sides(sides: Mapping[int, list[Side]], history: History) -> pd.DataFrame:
    rows = [
        {"period": history.labels[span], "played": not at, **asdict(side)}
        for span, both in sorted(sides.items())
        for at, side in enumerate(both)
    ]
    return pd.DataFrame(rows).rename(columns={"price": "anticipated_price"})
