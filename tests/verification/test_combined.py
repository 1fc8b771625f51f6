"""The literal combined model: against the paper, and against the two LPs that stand in for it."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import lmemarket
from lmemarket.operator import combined
from lmemarket.scenarios.load import load_scenario
from lmemarket.studies.verification.properties import Played, invariance_faults, slope_faults
from tests.grids import FREE_LINE, LOAD, UNIT_A, UNIT_B, grid_g, profiles
from tests.verification.support import examples, feasible, grids, with_engine

COMBINED = {"engine": "combined"}


@pytest.mark.parametrize(
    ("scenario", "lmp", "lme", "sci", "dispatch"),
    [
        ("line-limited", [0, 10], [0, 1], -1, [100, 150]),
        ("capacity-limited", [10, 10], [1, 1], 0, [200, 50]),
        (grid_g(), [10, 30], [1, 0.4], 0.6, [60, 40]),
        # Equal costs leave the line without a price, and emissions alone fill it.
        (
            grid_g(generators=[UNIT_A | {"co2_t_per_mwh": 0.1}, UNIT_B | {"cost_per_mwh": 10}]),
            [10, 10], [0.1, 0.4], -0.3, [60, 40],
        ),
    ],
)  # fmt: skip
def test_signals_of_worked_examples(scenario, lmp, lme, sci, dispatch):
    result = lmemarket.run(scenario, settings=COMBINED | {"report": False})
    assert result.lmp.iloc[0].tolist() == pytest.approx(lmp)
    assert result.lme.iloc[0].tolist() == pytest.approx(lme)
    assert result.sci.iloc[0, 0] == pytest.approx(sci)
    assert result.central_dispatch.iloc[0].tolist() == pytest.approx(dispatch)
    assert all(check["holds"] for check in result.summary["checks"].values())


def test_a_ramp_links_the_signals_of_two_periods():
    case = grid_g(
        lines=[FREE_LINE],
        generators=[UNIT_A | {"ramp_mw_per_h": 20}, UNIT_B],
        loads=[LOAD | {"profile": "demand"}],
        profiles=profiles(demand=[0.5, 1.0]),
    )
    signals = Played.of(load_scenario(case, COMBINED)).outcome.signals
    assert signals.lmp[0] == pytest.approx([-10, 30])
    assert signals.lme[0] == pytest.approx([1.6, 0.4])


def test_storage_carries_the_signals_of_the_hour_in_which_it_charges():
    """Coal charges a battery that loses 19%, so the second hour costs and emits 1 / 0.81 of it."""
    battery = {"storage": "S", "bus": "2", "energy_mwh": 500, "charge_efficiency": 0.9}
    case = grid_g(
        lines=[FREE_LINE],
        generators=[UNIT_A | {"max_mw": 400, "profile": "up"}, UNIT_B],
        storage=[battery | {"discharge_efficiency": 0.9}],
        profiles=profiles(up=[1.0, 0.0]),
    )
    signals = Played.of(load_scenario(case, COMBINED)).outcome.signals
    assert signals.lmp[1] == pytest.approx([10, 10 / 0.81])
    assert signals.lme[1] == pytest.approx([1, 1 / 0.81])


@examples(25)
@given(grids())
def test_it_agrees_with_the_fast_path(grid):
    fast, literal = (Played.of(with_engine(grid, each).scenario()) for each in ("fast", "combined"))
    assert invariance_faults(fast, literal, 1.0) == []
    assert literal is None or slope_faults(literal, 0, 0, 1.0) == []


def optimum_and_bound(played, lme_error=0.0):
    """The combined model's optimum with the fast path's P, π and ρ put in, and the Lagrangian
    bound that p_o = −M and p_π = LME + M × LMP give. They meet only at an optimal pair."""
    outcome, price = played.outcome, played.exchange.settings.carbon_price
    offer = outcome.truth.with_carbon_price(price)
    signals = outcome.signals.without_carbon_price(-price)
    model = combined.CombinedModel(played.exchange.network, offer, outcome.limits)
    pi = signals.lmp.ravel() / model.money.scale
    fixed = [
        outcome.central.plan[model.decided].ravel() == model.P,
        model.pi == pi,
        model.rho.dual == signals.money.line.ravel() / model.money.scale,
    ]
    p_o = -1000.0
    p_pi = (signals.lme.ravel() + lme_error) / model.carbon.scale - p_o * pi
    lagrangian = model.emissions - p_pi @ model.balance.expr - p_o * model.optimality.expr
    kept = [row for row in (*model.primal, *model.dual) if row is not model.balance]
    return [
        cp.Problem(cp.Minimize(objective), [row for row in rows if row.size]).solve(cp.HIGHS)
        for objective, rows in ((model.emissions, model.constraints + fixed), (lagrangian, kept))
    ]


@examples(15)
@given(grids(without=["curves"]))
def test_the_fast_paths_duals_extend_to_an_optimal_pair(grid):
    optimum, bound = optimum_and_bound(feasible(grid))
    assert np.isfinite(optimum)
    assert bound == pytest.approx(optimum, abs=1e-4)


def test_a_wrong_lme_does_not_extend():
    optimum, bound = optimum_and_bound(Played.of(load_scenario(grid_g())), lme_error=0.01)
    assert bound < optimum - 0.1


def test_an_infeasible_window_is_explained():
    with pytest.raises(lmemarket.InfeasibleError, match=r"10 MW of demand.*bus 2"):
        lmemarket.run(grid_g(generators=[UNIT_A, UNIT_B | {"max_mw": 30}]), settings=COMBINED)


def test_an_endless_gain_is_named():
    units = pd.DataFrame([UNIT_A, UNIT_B | {"min_mw": -np.inf}]).assign(max_mw=np.inf)
    with pytest.raises(lmemarket.InputError, match="without end"):
        lmemarket.run(grid_g(lines=[FREE_LINE], generators=units), settings=COMBINED)


def test_a_solver_that_gives_up_is_not_blamed_on_the_case(monkeypatch):
    monkeypatch.setattr(combined, "_HIGHS", {"time_limit": 0.0})
    with pytest.raises(lmemarket.SolverError, match=r'clearing 2000-01-01.*engine = "fast"'):
        lmemarket.run("two-periods-storage", settings=COMBINED)
