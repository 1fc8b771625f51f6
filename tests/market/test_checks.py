"""Each check fails when its input is corrupted, and the others are left standing."""

from dataclasses import replace

import numpy as np
import pytest

import lmemarket
from lmemarket.agents.best_response import best_response
from lmemarket.agents.fleets import GeneratorFleet
from lmemarket.operator import clearing
from lmemarket.operator.designs import design
from lmemarket.operator.operator import Operator
from lmemarket.scenarios.settings import Settings
from lmemarket.simulation.exchange import Exchange
from tests.grids import FREE_LINE, LINE, LOAD, UNIT_A, UNIT_B, assert_all_hold, grid_g, profiles


def failing(case=None):
    checks = lmemarket.run(case or grid_g()).summary["checks"]
    return {name: check["gaps"] for name, check in checks.items() if not check["holds"]}


def corrupt_clearing(monkeypatch, change):
    honest = Operator.clear

    def corrupted(*given):
        monitor, cleared = honest(*given)
        return monitor, change(cleared)

    monkeypatch.setattr(Operator, "clear", corrupted)


def shift_signal(monkeypatch, layer, buses, by):
    def shifted(cleared):
        getattr(cleared.signals, layer).bus[buses] += by
        return cleared

    corrupt_clearing(monkeypatch, shifted)


def test_a_wrong_lme(monkeypatch):
    shift_signal(monkeypatch, "carbon", 1, 0.1)
    failed = failing()
    assert set(failed) == {"first_theorem", "second_theorem", "footprint"}
    regret = failed["second_theorem"]["carbon_regret"]
    assert regret["gap"] == pytest.approx(0.1 * 160)  # B would rise from 40 to 200 MW
    assert regret["where"].startswith("generator B")
    assert failed["second_theorem"]["money_regret"]["gap"] == 0
    assert failed["footprint"]["carbon"]["gap"] == pytest.approx(0.1 * 60)


def test_a_wrong_lmp(monkeypatch):
    shift_signal(monkeypatch, "money", 1, -1.0)
    failed = failing()
    assert set(failed) == {"first_theorem", "second_theorem", "money"}
    assert failed["second_theorem"]["money_regret"]["gap"] == pytest.approx(40)
    assert failed["first_theorem"]["imbalance"]["gap"] == pytest.approx(40)
    assert failed["money"]["money"]["gap"] == pytest.approx(60)


def test_an_error_of_a_millionth_is_seen(monkeypatch):
    shift_signal(monkeypatch, "carbon", slice(None), 1e-6)
    assert set(failing()) == {"first_theorem", "second_theorem"}


@pytest.mark.parametrize(("layer", "gap"), [("money", "lmp"), ("carbon", "lme")])
def test_a_wrong_signal_where_nobody_trades(monkeypatch, layer, gap):
    shift_signal(monkeypatch, layer, 2, 0.5)
    spur = FREE_LINE | {"line": "M", "from_bus": "2", "to_bus": "3"}
    failed = failing(grid_g(buses=[{"bus": bus} for bus in "123"], lines=[LINE, spur]))
    assert set(failed) == {"second_theorem"}
    assert failed["second_theorem"][f"unexplained_{gap}"]["gap"] == pytest.approx(0.5)


def test_an_agent_that_could_gain_without_limit(monkeypatch):
    shift_signal(monkeypatch, "money", slice(None), 1.0)
    failed = failing(grid_g(generators=[UNIT_A | {"max_mw": None}], lines=[FREE_LINE]))
    assert failed["second_theorem"]["money_regret"]["gap"] is None


def test_a_central_dispatch_that_is_not_optimal(monkeypatch):
    def spoilt(cleared):
        cleared.dispatch.plan[1:, 0] = 50.0
        cleared.dispatch.flow[:] = 50.0
        return cleared

    corrupt_clearing(monkeypatch, spoilt)
    failed = failing()
    assert failed["first_theorem"]["cost"]["gap"] == pytest.approx(200)
    assert failed["first_theorem"]["emissions"]["gap"] == pytest.approx(6)
    assert failed["second_theorem"]["money_regret"]["where"].startswith("line L")


def misbehave(monkeypatch, lower, upper):
    honest = GeneratorFleet.respond

    def respond(fleet, truth, signals):
        response = honest(fleet, truth, signals)
        plans = replace(response.plans, lower=np.c_[lower], upper=np.c_[upper])
        return replace(response, plans=plans)

    monkeypatch.setattr(GeneratorFleet, "respond", respond)


def test_an_agent_that_withholds_breaks_the_balance(monkeypatch):
    misbehave(monkeypatch, [0.0, 0.0], [200.0, 25.0])
    failed = failing()
    assert set(failed) == {"first_theorem"}
    assert failed["first_theorem"]["imbalance"]["gap"] == pytest.approx(15)
    assert "generator B, by 15 MW" in failed["first_theorem"]["imbalance"]["where"]


def test_an_agent_that_runs_at_a_loss_raises_the_cost(monkeypatch):
    misbehave(monkeypatch, [0.0, 10.0], [200.0, 10.0])
    failed = failing(grid_g(lines=[FREE_LINE]))
    assert set(failed) == {"first_theorem"}
    assert failed["first_theorem"]["cost"]["gap"] == pytest.approx(200)
    assert failed["first_theorem"]["largest_difference"]["gap"] == pytest.approx(10)


@pytest.mark.parametrize(("column", "check"), [("carbon_t", "footprint"), ("profit", "money")])
def test_account_errors_that_cancel_over_time_are_seen(monkeypatch, column, check):
    honest = design.settle

    def settle(*given):
        accounts = honest(*given)
        getattr(accounts, column)[0] += [0.01, -0.01]
        return accounts

    monkeypatch.setattr(design, "settle", settle)
    assert set(failing(grid_g(profiles=profiles(unused=[1.0, 1.0])))) == {check}


def test_each_agent_alone_gives_its_fleets_answer():
    batteries = [
        {"storage": name, "bus": bus, "energy_mwh": 20.0, "power_mw": 10.0}
        for name, bus in ("S1", "T2")
    ]
    case = grid_g(
        storage=batteries,
        generators=[UNIT_A | {"ramp_mw_per_h": 15.0}, UNIT_B],
        loads=[LOAD | {"profile": "demand"}],
        profiles=profiles(demand=[0.3, 1.0, 0.5]),
    )
    model = Exchange(case.grid, Settings())
    outcome = model.play(0)
    together = outcome.answers.participants
    for account in range(5):
        own = together.plans.variables.agent == account
        alone = best_response(outcome.truth.select(own), outcome.signals)
        assert alone.plans.distance(together.best[own], 5).max() < 1e-9
        assert together.plans.select(own).distance(alone.best, 5).max() < 1e-9


def spoil(monkeypatch, method):
    honest = getattr(clearing, method)

    def spoilt(*given):
        cleared = honest(*given)
        cleared.dispatch.plan[1] += 1.0
        return cleared

    monkeypatch.setattr(clearing, method, spoilt)


def test_a_bad_residual_is_retried_cold_and_then_named(monkeypatch):
    spoil(monkeypatch, "_clear_warm")
    result = lmemarket.run(grid_g())
    assert result.summary["cost"] == pytest.approx(1800)
    assert_all_hold(result)
    spoil(monkeypatch, "_clear_cold")
    with pytest.raises(lmemarket.SolverError, match=r"clearing 2000-01-01 00:00.* by 1 MW"):
        lmemarket.run(grid_g())


def test_a_solver_that_stops_early_is_retried_and_then_named(monkeypatch):
    monkeypatch.setattr("lmemarket.market.lp.dense_simplex.PIVOTS_PER_ROW", 0)
    assert lmemarket.run(grid_g()).summary["cost"] == pytest.approx(1800)  # by HiGHS
    monkeypatch.setitem(lmemarket.market.lp.highs._OPTIONS, "simplex_iteration_limit", 0)
    assert lmemarket.run(grid_g()).summary["cost"] == pytest.approx(1800)  # by interior point
    monkeypatch.setitem(lmemarket.market.lp.highs._OPTIONS, "ipm_iteration_limit", 0)
    with pytest.raises(lmemarket.SolverError, match=r"2000-01-01 00:00.*Iteration limit"):
        lmemarket.run(grid_g())
