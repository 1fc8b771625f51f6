"""Learners in markets whose best action is known. Each hour is a window."""

import numpy as np
import pandas as pd
import pytest

from tests.experiments.support import one_bus, outcomes, run, unit

LEARNERS = ["roth-erev", "bandit"]
MARKUPS = [0.0, 0.25, 0.5, 1.0]
WINDOWS = 120


def late_choices(played, figure):
    late = played[-WINDOWS // 4 :]
    return pd.Series([made[figure] for o in late for made in o.decisions.values()])


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_pivotal_supplier_learns_the_top_markup(learner):
    case = one_bus([unit("fringe", 40, 10), unit("big", 200, 20)], [100] * WINDOWS)
    played = outcomes(case, {"strategy": learner, "name": "big", "markup": MARKUPS}, window=1)
    assert late_choices(played, "markup").mode().tolist() == [1.0]


@pytest.mark.parametrize("learner", LEARNERS)
def test_many_small_rivals_do_not(learner):
    """Demand needs three of eight, so one at the top mark-up is undercut and sells nothing."""
    case = one_bus([unit(f"u{n}", 40, 20) for n in range(8)], [100] * WINDOWS)
    played = outcomes(case, {"strategy": learner, "each": "unit", "markup": MARKUPS}, window=1)
    price = np.mean([outcome.signals.lmp[0, 0] for outcome in played[-WINDOWS // 4 :]])
    assert price < 20 * 1.35  # the pivotal supplier gets 20 × 2


@pytest.mark.parametrize(("own", "reward"), [({}, 640), ({"carbon_price": 0}, 1600)])
def test_a_learners_reward_counts_the_markets_carbon_price(own, reward):
    """Gas sets 30 + 20 × 0.4 = $38. Coal's 80 MW cost it 10 + 20 × 1.0 = $30 each."""
    case = one_bus([unit("coal", 80, 10, 1.0), unit("gas", 200, 30, 0.4)], [100])
    [outcome] = outcomes(case, {"strategy": "bandit", "name": "coal", **own}, carbon_price=20)
    [decisions] = outcome.decisions.values()
    assert decisions["reward"] == pytest.approx(reward)


@pytest.mark.parametrize(
    ("audit", "gain"), [({}, 0), ({"probability": 0}, 800), ({"fine_per_t": 5}, -200)]
)
def test_a_learners_reward_counts_what_a_misreport_gains_under_the_audit(audit, gain):
    """It hides 40 of its 80 t, at $20 each. Billed on the truth, it earns $640."""
    case = one_bus([unit("coal", 80, 10, 1.0), unit("gas", 200, 30, 0.4)], [100])
    liar = {"strategy": "bandit", "name": "coal", "misreport": -0.5}
    [outcome] = outcomes(case, liar, carbon_price=20, audit=audit)
    [decisions] = outcome.decisions.values()
    assert decisions["reward"] == pytest.approx(640 + gain)


def test_a_learner_that_values_carbon_overstates_its_marginal_rate():
    """Its stated rate is the LME, so overstating it by 0.25 t turns its account to −25 t."""
    case = one_bus([unit("only", 200, 20, 0.5)], [100] * WINDOWS)
    entry = {"strategy": "bandit", "misreport": [-0.5, 0, 0.5], "carbon_price": 10}
    played = outcomes(case, entry, window=1)
    assert late_choices(played, "misreport").mode().tolist() == [0.5]
    assert late_choices(played, "reward").max() == pytest.approx(250)


def test_seeds_differ_and_one_portfolio_s_draws_ignore_the_others():
    case = one_bus([unit("a", 60, 10), unit("b", 200, 20)], [100] * 12)
    dice = {"strategy": "bandit", "markup": MARKUPS, "exploration": 1}

    def choices(*entries, seed):
        table = run(case, *entries, window=1, seed=seed).table("experiment/decisions")
        return table["markup"][table["portfolio"].str.endswith("generator b")].tolist()

    b, a = dice | {"name": "b", "each": "unit"}, dice | {"name": "a"}
    assert choices(b, seed=1) == choices(a, b, seed=1) != choices(b, seed=2)
