"""Rules, state and replay; and the checks, which must be able to fail under every rule."""

from dataclasses import replace

import numpy as np
import pytest

import lmemarket
from lmemarket.agents.state import State
from lmemarket.operator.operator import Operator
from lmemarket.runs.results.replay import Replay
from lmemarket.runs.results.result import reader_of
from lmemarket.scenarios.load import load_scenario
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.rules.listed import RULES
from lmemarket.simulation.rules.rule import Rule
from tests.experiments.support import one_bus, unit

pytestmark = pytest.mark.filterwarnings("ignore::lmemarket.LmeMarketWarning")

COAL, GAS = unit("coal", 200, 10, 1.0), unit("gas", 200, 30, 0.4)
OIL = unit("oil", 200, 90, 0.9)
STORE = {"storage": "S", "bus": "1", "energy_mwh": 20, "power_mw": 5, "cyclic": True}
UNDER = {
    "no rule": {},
    "lookahead": {"lookahead": 1},
    "seasons": {"seasonal_targets": True},
    "solved commitment": {"commitment": "solve"},
    "relaxed commitment": {"commitment": "relaxed"},
    "allowances on a tie": {"allowances": {"caps_t": 140}},
    "allowances at a floor": {"allowances": {"caps_t": 500, "floor": 5}},
    "allowances and state": {"allowances": {"caps_t": 140}, "carry_state": "generators"},
    "a cap": {"caps": [{"name": "c", "max_t": 70}]},
    "a cap on the run": {"caps": [{"name": "c", "max_t": 140, "per": "run"}]},
    "a reserve": {"reserves": [{"name": "r", "mw": 10}]},
}


def small(settings):
    coal = COAL | {"committable": "commitment" in settings}
    stores = [STORE] if "seasonal_targets" in settings else None
    scenario = load_scenario(one_bus([coal, GAS, OIL], [100, 100], storage=stores), settings)
    return Exchange(scenario.case.grid, scenario.settings)


def run_the_oil(cleared):
    plan = cleared.dispatch.plan  # the load, then coal, gas and oil
    plan[1] -= 10
    plan[3] += 10


def raise_the(layer):
    def corrupt(cleared):
        getattr(cleared.signals, layer).bus[0] += 0.5

    return corrupt


@pytest.mark.parametrize("settings", UNDER.values(), ids=UNDER)
@pytest.mark.parametrize("corrupt", [run_the_oil, raise_the("money"), raise_the("carbon")])
def test_both_theorems_fail_if_the_operator_errs(monkeypatch, settings, corrupt):
    model, honest = small(settings | {"window": 1}), Operator.clear
    assert all(check.holds for check in model.play(0).checks.values())

    def corrupted(*given):
        monitor, cleared = honest(*given)
        corrupt(cleared)
        return monitor, cleared

    monkeypatch.setattr(Operator, "clear", corrupted)
    checks = model.fresh().play(0).checks
    assert not checks["first_theorem"].holds and not checks["second_theorem"].holds


@pytest.mark.parametrize("settings", UNDER.values(), ids=UNDER)
@pytest.mark.parametrize(("column", "check"), [("carbon_t", "footprint"), ("profit", "money")])
def test_an_identity_fails_if_an_account_errs(settings, column, check):
    model = small(settings | {"window": 1})
    found = model.play(0)
    getattr(found.accounts, column)[0] += 0.01
    checks = model.window_checks(found.window, found.monitor, found.truth, found.clearing)
    verdicts = checks.all(found.answers, found.balance, found.accounts)
    assert [name for name, verdict in verdicts.items() if not verdict.holds] == [check]


def test_the_operator_meets_a_published_quantity_without_any_agent(monkeypatch):
    model = small({"allowances": {"caps_t": 70}, "hours": 1})
    window = model.window(0)
    offer = model.offer(window, State())
    model.traders = None
    assert model.operator.clear(window, offer)[1].dispatch.plan[1:4, 0] == pytest.approx(
        [50, 50, 0]
    )


class Heatwave(Rule):
    """The example of docs/architecture.md."""

    @classmethod
    def applies(cls, exchange):
        return True

    def terms(self, window):
        profiles = window.profiles.copy()
        profiles[:-1] *= 1.1
        return replace(window, profiles=profiles)


def test_a_new_rule_reaches_runs_markets_and_explanations(monkeypatch):
    monkeypatch.setattr("lmemarket.simulation.exchange.RULES", [*RULES, Heatwave])
    case = one_bus([COAL, GAS], [100, 190])
    result = lmemarket.run(case, window=1, workers=1)
    assert result.summary["cost"] == pytest.approx(1100 + 2000 + 9 * 30)
    assert lmemarket.verify(result).holds
    market = lmemarket.Market(case, window=1)
    assert market.step() or market.cost == pytest.approx(1100)


def carrying():
    slow = COAL | {"committable": True, "min_mw": 20, "min_up_h": 3, "ramp_mw_per_h": 30}
    store = STORE | {"cyclic": False, "initial_mwh": 12}
    case = one_bus([slow, GAS], [30, 120, 60, 150], storage=[store])
    return case, {"window": 1, "lookahead": 1, "commitment": "solve"}


def test_a_replay_gives_any_window_in_any_order(monkeypatch):
    case, settings = carrying()
    result = lmemarket.run(case, settings=settings)
    scenario = load_scenario(case, settings)
    afresh = Replay(Exchange(scenario.case.grid, scenario.settings))
    saved = Replay.of(reader_of(result))
    for replay in (afresh, saved):
        for index in (3, 0, 2, 2, 1):
            mw = replay.outcome(index).closing.carried["generator"].values
            assert mw == pytest.approx(result.dispatch.iloc[index].to_numpy())
        monkeypatch.delattr(Operator, "commit", raising=False)  # a saved run has its own


def test_a_state_is_keyed_by_unit_and_survives_json():
    scenario = load_scenario(*carrying())
    model = Exchange(scenario.case.grid, scenario.settings)
    state = model.play(0).closing
    saved = state.to_json()
    # Coal starts at its ramp of 30 MW, and using the store would only lower its next hour.
    assert saved["storage"] == [12] and saved["generator"] == [30, 0]
    assert np.shape(saved["commitment"]) == (3, 1, 3)
    assert State.from_json(saved, model.market_grid).to_json() == saved
    others = np.array(["gas", "new", "coal"], dtype=object)
    assert state.carried["generator"].of(others, np.full(3, -1.0)).tolist() == [0, -1, 30]
