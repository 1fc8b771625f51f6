"""Whether a run's credits traded as its agents anticipated, judged from what the run saved."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.market.verdicts import Gap, Verdict
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.replay import Replay
from lmemarket.simulation.rules.credits import auction
from lmemarket.simulation.rules.credits.history import History
from lmemarket.simulation.rules.credits.market import CreditMarket
from lmemarket.simulation.rules.credits.outlook import Side
from lmemarket.simulation.rules.credits.proceeds import Proceeds
from lmemarket.simulation.rules.credits.rule import AnticipatedCredits
from lmemarket.studies.credits.regrets import regrets

Tables = dict[str, pd.DataFrame]


def anticipation(reader: RunReader, days: History) -> tuple[dict[str, Any], Tables, Verdict]:
    replay = Replay.of(reader)
    rule = replay.exchange.rule(AnticipatedCredits)
    assert rule is not None
    plan, rules = rule.plan, rule.stakes.rules
    history = days.by(rules.settings.period, rules.settings.year_start)
    market, rows, proceeds = CreditMarket(rules, history, plan.prices), [], []
    for price in plan.prices:
        orders = market.orders()
        excess, allowed = auction.excess_t(*orders, price)
        traded = price if abs(excess) <= allowed else auction.price_of(*orders)
        rows.append((price, traded, excess, allowed))
        proceeds.append(Proceeds.of(market, traded))
        market.step()
    prices, traded, excess, allowed = np.array(rows).T

    judged = not reader.summary["agents_depart"]
    counted = paid = unfilled = np.zeros((len(prices), len(rules.owners)))
    tolerance = np.zeros(len(prices))
    if judged:
        counted, paid, unfilled, tolerance = regrets(replay, rule, history, proceeds)
    regret = np.maximum(counted, paid)

    verdicts = []
    for span, label in enumerate(history.labels):
        gaps = {"auction": Gap(abs(float(excess[span])), float(allowed[span]), "t", label)}
        for name, each in (("owner_regret", counted), ("payoff_regret", paid)):
            if tolerance[span]:
                who = f"{rules.owners[each[span].argmax()]}, {label}"
                gaps[name] = Gap(float(each[span].max()), float(tolerance[span]), "$", who)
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
        "unfilled_gain": float(unfilled[unfilled > regret + tolerance[:, None]].sum()),
        "search_failed": bool(plan.sides),
        "unsettled_windows": len(plan.unsettled),
        "searched_as_truthful": plan.as_truthful,
    }
    tables = {"anticipation": periods, "anticipation_sides": _sides(plan.sides, history)}
    return summary, {k: v for k, v in tables.items() if len(v)}, Verdict.worst(verdicts)


def _sides(sides: Mapping[int, list[Side]], history: History) -> pd.DataFrame:
    rows = [
        {"period": history.labels[span], "played": not at, **asdict(side)}
        for span, both in sorted(sides.items())
        for at, side in enumerate(both)
    ]
    return pd.DataFrame(rows).rename(columns={"price": "anticipated_price"})
