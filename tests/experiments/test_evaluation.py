"""Learners after their training, and investors who judge by a sample."""

import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import lmemarket
from lmemarket.studies.experiments.wording import of_learning
from tests.experiments.support import one_bus, run, unit

PLANTS = [unit("big", 200, 20), unit("rival", 200, 45)]
LEARNER = {"strategy": "bandit", "name": "big", "markup": [0, 0.5, 1, 1.5], "exploration": 1}


def test_a_trained_learner_holds_its_best_action_and_is_set_beside_the_others():
    """A MW gains $0, $10, $20 and, once the rival undercuts it, $0."""
    case = one_bus(PLANTS, [100] * 4 + [90, 110, 100])
    result = run(case, LEARNER | {"training_windows": 4}, window=1)
    assert result.table("experiment/decisions")["markup"][4:].tolist() == [1, 1, 1]
    found = result.summary["experiment"]["evaluation"]
    gains = [found[name] for name in ("gain", "chance_gain", "best_fixed_gain", "over_chance")]
    assert gains == approx([2000, 750, 2000, 1250])
    assert found["over_chance_error"] == approx(4.3027 * 125 / 3**0.5, rel=1e-4)
    assert (found["windows"], found["at_edge"], found["change"]["load_lmp"]) == approx((3, 0, 20))
    assert "better than chance" in of_learning(result.summary["experiment"])[0]


def test_it_learns_nothing_from_the_windows_that_judge_it():
    """It trains while a cheap rival has enough, so its choice is poor once demand outgrows that."""
    case = one_bus(
        [unit("big", 200, 20), unit("rival", 60, 25), unit("base", 10, 1)], [60] * 2 + [200] * 3
    )
    entry = LEARNER | {"markup": [0.2, 1], "training_windows": 2}
    found = run(case, entry, window=1).summary["experiment"]
    assert (found["evaluation"]["markup"], found["evaluation"]["best_markup"]) == (0.2, 1)
    said = " ".join(of_learning(found))
    assert "worse than chance" in said and "edge of its list" in said


def test_a_run_that_ends_in_training_says_so():
    result = run(one_bus(PLANTS, [100] * 2), LEARNER | {"training_windows": 4}, window=1)
    assert "nothing is evaluated" in of_learning(result.summary["experiment"])[0]


def test_a_sweep_leads_with_what_was_learnt_and_draws_its_curve():
    settings = {"window": 1, "strategies": [LEARNER | {"training_windows": 10}]}
    grid = {"strategies.0.exploration": [0, 1]}
    study = lmemarket.sweep(one_bus(PLANTS, [100] * 11), grid=grid, settings=settings, workers=1)
    figures = study.figures()
    assert next(iter(figures)) == "experiment.evaluation.markup"
    assert figures["experiment.evaluation.markup"].layout.xaxis.title.text == "Exploration"
    assert figures["learning_curves"].data[0].y[4:] == approx([2000] * 6)


def invested(demand, annual_cost, **settings):
    """A MW of wind earns $10 in an hour of low demand, and $30 in one of high."""
    wind = {"name": "w", "kind": "wind", "bus": 1, "step_mw": 1, "annual_cost_per_mw": annual_cost}
    case = one_bus([unit("coal", 100, 10), unit("gas", 200, 30)], demand)
    return lmemarket.invest(
        case, settings={"window": 1, "investment.candidates": [wind], **settings}
    )


def test_a_sample_that_cannot_tell_what_pays_is_not_called_settled():
    demand, sample = [50] * 4 + [150] * 4, {"investment.sample_windows": 4}
    with pytest.warns(lmemarket.LmeMarketWarning, match="cannot tell how much to build of w"):
        study = invested(demand, 21 * 8760, **sample)
    assert not study.summary["settled"] and study.summary["in_doubt"] == ["w"]
    error = 3.1824 * np.std([10, 10, 30, 30], ddof=1) * (0.5 / 4) ** 0.5
    assert study.appraisals["revenue_error_per_mw"].tolist() == approx([error * 8760], rel=1e-4)
    with warnings.catch_warnings(action="error", category=lmemarket.LmeMarketWarning):
        assert invested(demand, 40 * 8760, **sample).summary["settled"]
        assert invested(demand, 21 * 8760).summary["settled"]


def test_hours_looked_ahead_to_are_not_counted_twice():
    study = invested([50, 150], 1e9, lookahead=1)
    assert study.rounds["cost"].tolist() == approx([(500 + 2500) / 2 * 8760])
    assert study.appraisals["energy_revenue_per_mw"].tolist() == approx([20 * 8760])


def test_the_truthful_ames_peak_agrees_with_a_bus_angle_program():
    case = lmemarket.load_case(Path(__file__).parents[2] / "scenarios" / "ames-five-bus")
    ends = np.array([[1, 2], [1, 4], [1, 5], [2, 3], [3, 4], [4, 5]]) - 1
    incidence = np.eye(5)[ends[:, 0]] - np.eye(5)[ends[:, 1]]
    mw, angle = cp.Variable(5, nonneg=True), cp.Variable(5)
    flow = (incidence @ angle) / np.array([0.0281, 0.0304, 0.0064, 0.0108, 0.0297, 0.0297])
    demand = np.array([0, 448.62, 384.53, 320.44, 0])
    balance = demand + incidence.T @ flow == np.eye(5)[:, [0, 0, 2, 3, 4]] @ mw
    cost = np.array([14, 15, 25, 30, 10]) @ mw + np.array([5, 6, 10, 12, 7]) @ mw**2 / 1000
    limits = [mw <= [110, 100, 520, 200, 600], cp.abs(flow) <= [250, 150, 400, 350, 240, 240]]
    cp.Problem(cp.Minimize(cost), [balance, *limits, angle[0] == 0]).solve(solver=cp.CLARABEL)
    result = run(case, start="2024-01-01 17:00", hours=1)
    assert result.lmp.iloc[0].to_numpy() == approx(balance.dual_value, abs=0.005)
    assert result.dispatch.iloc[0].to_numpy() == approx(mw.value, abs=0.02)
