"""What tonnes are worth in a window whose offers the search did not try.

The price is held. But such offers can move the LME, and carry an account across zero, so agents
take the sides that suit their new accounts, with every other window as it was planned.
"""

import numpy as np

from lmemarket.market.accounts import settle
from lmemarket.market.arrays import Floats, sum_by
from lmemarket.market.plans import Offer
from lmemarket.market.window import Window
from lmemarket.simulation.rules.credits.counting import CountingCredits
from lmemarket.simulation.rules.credits.market import rounding_of
from lmemarket.simulation.rules.credits.trials import MOST_GUESSES, MOST_TURNS, Guesser
from lmemarket.simulation.rules.rule import Cleared


def reconsidered(
    rule: CountingCredits, window: Window, offers: tuple[Offer, Offer], cleared: Cleared
) -> tuple[Window, Cleared]:
    exchange, stakes, plan = rule.exchange, rule.stakes, rule.plan
    (truth, stated), spans, own = offers, rule.spans(window), window.own
    among = range(spans[0], spans[-1] + 1)
    planned = plan.carbon_t[rule.planned_as(window)][: len(among)]
    assert plan.totals_t is not None
    assert window.credits is not None

    def accounts(cleared: Cleared) -> Floats:
        monitor, clearing = cleared
        carbon_t = settle(
            monitor.with_relief(truth), clearing.dispatch, clearing.signals,
            monitor, exchange.roster, window.period_hours,
        ).carbon_t  # fmt: skip
        return sum_by(spans[own] - spans[0], carbon_t.T[own], len(among))

    rounding_t = rounding_of(plan.totals_t[among])
    if np.abs(accounts(cleared) - planned).max() <= rounding_t:
        return window, cleared
    guesser, turns = Guesser(exchange, lambda _: stated), []
    expected, lme = {span: plan.expected[span] for span in among}, window.credits.lme
    for _ in range(MOST_TURNS):
        window = rule.expecting(window, expected, lme)
        if window.credits and not window.credits.equal:
            window = guesser.best(window, MOST_GUESSES)[0]
        cleared = exchange.clear(window, stated)
        totals, mistaken = plan.totals_t[among] + accounts(cleared) - planned, 0.0
        for span, carbon_t in zip(among, totals, strict=True):
            was, expected[span] = (
                expected[span],
                stakes.turned(expected[span], carbon_t, rounding_t),
            )
            mistaken += np.abs((stakes.worth(was) - stakes.worth(expected[span])) * carbon_t).sum()
        turns.append((mistaken, window, cleared))
        if not mistaken:
            break
    # Where each side calls for the other, the one that misvalues its tonnes least is played.
    return min(turns, key=lambda each: each[0])[1:]
