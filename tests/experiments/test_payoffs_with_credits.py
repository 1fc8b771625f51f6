"""Every measure agrees with the payoff where credits are hard to share out or to foresee."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket.environments import single_env
from lmemarket.runs.report.in_terminal import as_text
from lmemarket.runs.report.overview import in_brief
from lmemarket.runs.results.result import reader_of
from lmemarket.studies.experiments.wording import of_nash
from tests.credits.test_anticipated import anticipating, town
from tests.experiments.support import one_bus, run, unit
from tests.experiments.test_payoffs import AT_30, LIE, TRY, f, rewards

pytestmark = pytest.mark.filterwarnings("ignore:.*credits.anticipated")


def test_an_action_that_changes_what_a_tonne_is_worth_gains_the_same_in_every_measure():
    """Gas sets the second hour's price for the firm's 80 MW, so $9 more gains it $720.

    The battery would then earn 13.5 × $39 − 15 × $33 by cycling, but its 9.6 t would cost $672.
    """
    units = [
        unit("wind", 40, 0, 0.0, owner="firm"),
        unit("gas", 60, 30, 0.4, owner="firm"),
        unit("coal", 100, 33, 1.0, owner="rival"),
    ]
    battery = {"storage": ["bat"], "bus": "1", "energy_mwh": 15, "power_mw": 15, "owner": "firm"}
    case = one_bus(units, [120, 80])
    case = case.replace(storage=pd.DataFrame(battery).assign(charge_efficiency=0.9))
    credits = {"anticipated": True, "bid": 70, "eligible": ["generator"]}
    tried = run(case, credits=credits, nash={"markup": [0, 0.3], "select": {"name": "gas"}})
    assert tried.table("experiment/deviations")["gain"].tolist() == approx([0, 720])
    for strategy, markup in (("markup", 0.3), ("bandit", [0.3])):
        entry = {"strategy": strategy, "markup": markup, "name": "gas"}
        played = run(case, credits=credits, strategies=[entry])
        assert played.summary["experiment"]["strategies"][0]["gain"] == approx(720)
    env = single_env(case, agent="gas", settings={"credits": credits})
    truthful, dearer = (sum(rewards(env, np.array([adder]))) for adder in (0.0, 0.09))
    assert dearer - truthful == approx(720)


def test_an_evaluation_gains_nothing_where_a_budget_fixes_the_revenue():
    """The town spends its $1,200 whatever the only seller states."""
    learner = {"strategy": "bandit", "name": "gas", "misreport": [0, 1.5], "training_windows": 6}
    result = run(
        f(*[150] * 12), window=1, credits={"bid": 30, "budget": 1200}, strategies=[learner]
    )
    found = result.summary["experiment"]["evaluation"]
    for name in ("gain", "chance_gain", "best_fixed_gain", "over_chance"):
        assert found[name] == approx(0, abs=1e-9)
    assert result.table("experiment/learning")["gain"].sum() == approx(0, abs=1e-9)


def test_an_environment_with_no_price_warns_and_pays_what_the_auction_does():
    """With the coal on, two budgets of $150 buy the wind's 8 t. It also sells 20 MWh at $30."""
    credits = {"anticipated": True, "bid": 100, "budget": 150}
    with pytest.warns(UserWarning, match="No credit price was found"):
        env = single_env(town(), agent="wind", settings={"credits": credits})
    assert sum(rewards(env, np.zeros(1))) == approx(20 * 30 + 2 * 150)


def test_the_terminal_leads_with_the_gain():
    lines = as_text(*in_brief(reader_of(run(f(), credits=AT_30, strategies=[LIE])))).splitlines()
    assert lines[2] == "Who gains"
    assert lines[5].split() == ["firm", "6,900", "2,700", "2,700"]
    lines = as_text(*in_brief(reader_of(run(f(), credits=AT_30, nash=TRY)))).splitlines()
    assert lines[2].startswith("The Nash gap is $2,700")
    assert ["Owner", "Payoff,", "$"] in map(str.split, lines)
    assert ["firm", "4,200"] in map(str.split, lines)


def test_messages_say_a_thing_once_and_plainly():
    with pytest.warns(UserWarning, match="above the threshold"):
        above = run(town(), credits={"bid": 100})
    assert "above the threshold" not in as_text(*in_brief(reader_of(above)))
    said = str(lmemarket.verify(anticipating(town(), bid=100, budget=200)))
    assert "Periods with no price: 1 (the first is 2000-01)" in said
    assert "should be true" not in said
    assert "1 try leaves" in of_nash({"actions": 2, "gap": 0, "infeasible_actions": 1}, 1)[0]
