"""Each of the allowances' checks fails when what it judges is wrong."""

from dataclasses import replace

import numpy as np
import pytest

import lmemarket
from lmemarket.runs.results.verdicts import failed_checks
from lmemarket.runs.runner import prepare, run_scenario
from lmemarket.scenarios.load import load_scenario
from lmemarket.simulation.rules.credits.registry import Registry
from lmemarket.studies.allowances.measures import covered_content
from tests.allowances.support import FALLING, TIE, g_free

approx = pytest.approx


def failures(rules=FALLING, **corrupted):
    """The failing gaps of a run whose published prices or quantities were changed."""
    scenario = load_scenario(g_free(), {"allowances": rules})
    player = prepare(scenario)
    player.exchange.prepare()
    [rule] = player.exchange.rules
    rule.plan = replace(rule.plan, **corrupted)
    summary = run_scenario(scenario, workers=1, player=player).summary
    checks = summary["allowances"]["checks"]
    return {
        (name, what): gap["gap"]
        for name in failed_checks(summary)
        for what, gap in checks[name]["gaps"].items()
        if gap["gap"] > gap["tolerance"]
    }


def at(*prices, **more):
    return {"prices": np.array(prices, dtype=float), "quantities_t": {}, **more}


def test_a_low_price_leaves_tonnes_uncovered():
    found = failures(**at(30, 30))
    assert found["market", "shortfall"] == found["surrender", "allowances"] == approx(1920)


def test_a_high_price_leaves_allowances_over():
    assert failures(**at(40, 40)) == approx({("market", "surplus"): 960})


def test_a_price_above_the_ceiling():
    found = failures(FALLING | {"ceiling": 20}, **at(25, 25))
    assert found == approx({("market", "price_bounds"): 5})


def test_holders_would_bank_more_or_less():
    def shared(window):
        return {"quantities_t": {window: np.full((1, 4), 1920 / 4)}}

    more = failures(**at(TIE, 40) | shared(0))
    assert more == approx({("banking", "gain_from_banking"): 40 - TIE})
    less = failures(**at(40, TIE) | shared(1))
    assert less == approx({("banking", "loss_from_banking"): 40 - TIE})


def test_a_covered_generator_would_do_otherwise_at_another_price():
    model = prepare(load_scenario(g_free(), {"allowances": FALLING})).exchange
    outcome = model.play(0)
    assert covered_content(model, outcome).holds
    terms = replace(outcome.window.spans, price=np.full((1, 4), TIE + 1))
    wrong = replace(outcome, window=replace(outcome.window, spans=terms))
    gap = covered_content(model, wrong).gaps["money_regret"]
    assert (gap.holds, gap.size, gap.where[:11]) == (False, approx(800), "generator A")


def test_an_allowance_that_is_not_surrendered(monkeypatch):
    retire = Registry.retire
    monkeypatch.setattr(Registry, "retire", lambda self, owner, t: retire(self, owner, t - 1))
    summary = lmemarket.run(g_free(), settings={"allowances": FALLING}).summary
    assert failed_checks(summary) == ["surrender"]
