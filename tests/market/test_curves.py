"""Quadratic costs, against closed forms, MATPOWER's finite differences and Clarabel."""

import csv
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from pytest import approx

import lmemarket
from lmemarket.agents import fleets
from tests.experiments.support import agents, one_bus, run, unit
from tests.explanation.support import random_case
from tests.grids import assert_all_hold, profiles
from tests.importers.test_matpower_cases import ABSENT, case_file
from tests.verification.support import examples, feasible, grids

LMES = Path(__file__).parents[3] / "shared" / "cases" / "quadratic_lmes.csv"
ROWS = list(csv.DictReader(LMES.read_text().splitlines())) if LMES.is_file() else []
COAL = unit("coal", 200, 10, 1.05, quadratic_cost=0.1)
CLEAN = unit("clean", 200, 12, 0.0, quadratic_cost=0.1)


def first(table):
    return table.iloc[0].tolist()


@pytest.mark.parametrize("engine", ["fast", "combined"])
@pytest.mark.parametrize("most", [200, float("inf")])
def test_two_curves_share_one_more_mw(engine, most):
    result = run(one_bus([COAL | {"max_mw": most}, CLEAN], [100]), engine=engine)
    assert first(result.dispatch) == approx([55, 45], abs=1e-9)
    assert first(result.lmp) + first(result.lme) == approx([21, 0.525], abs=1e-10)
    assert result.summary["cost"] == approx(550 + 302.5 + 540 + 202.5)
    assert result.accounts.set_index("name")["profit"]["coal"] == approx(302.5)
    assert result.summary["warnings"] == []
    assert_all_hold(result)


def test_a_linear_unit_takes_the_whole_margin():
    result = run(one_bus([COAL, unit("gas", 200, 20, 0.4)], [100]))
    assert first(result.dispatch) + first(result.lme) == approx([50, 50, 0.4])


def test_a_carbon_price_moves_along_the_curves():
    # 10 + 10.5 + 0.2 p = 12 + 0.2 (100 − p)
    result = run(one_bus([COAL, CLEAN], [100]), carbon_price=10)
    assert first(result.dispatch) == approx([28.75, 71.25])
    assert first(result.lmp)[0] + 10 * first(result.lme)[0] == approx(26.25)
    assert_all_hold(result)


def test_a_battery_spreads_one_more_mw_over_both_hours():
    rates = profiles(demand=[40.0, 100.0], rate=[1.0, 0.5])
    case = one_bus([COAL | {"co2_t_per_mwh": 1.0}], [40, 100], storage=[
        {"storage": "S", "bus": "1", "energy_mwh": 100}
    ])  # fmt: skip
    result = run(
        case.replace(profiles=rates, generators=case.generators.assign(co2_profile="rate"))
    )
    assert result.dispatch["coal"].tolist() == approx([70, 70])
    assert result.lme["1"].tolist() == approx([0.75, 0.75])
    assert_all_hold(result)


def test_a_ramp_holds_a_curve():
    # Coal makes p and p + 10, and 2 (10 + 0.2 p) + 2 = 24 + 0.2 (200 − 2 p − 10) gives p = 50.
    result = run(one_bus([COAL | {"ramp_mw_per_h": 10}, CLEAN], [60, 140]))
    assert result.dispatch["coal"].tolist() == approx([50, 60])
    assert result.lme["1"].tolist() == approx([0.525, 0.525])
    assert_all_hold(result)


def test_a_markup_raises_the_whole_curve():
    # 1.5 (10 + 0.2 p) = 12 + 0.2 (100 − p)
    result = run(
        one_bus([COAL, CLEAN], [100]), {"strategy": "markup", "markup": 0.5, "name": "coal"}
    )
    assert first(result.dispatch) + first(result.lmp) == approx([34, 66, 25.2])
    assert agents(result)["profit"]["coal"] == approx(25.2 * 34 - 340 - 115.6)
    assert agents(result)["regret"]["coal"] == approx(0.1 * (76 - 34) ** 2)


def test_one_stated_price_is_a_flat_offer_and_a_falling_one_is_refused():
    class Stated(lmemarket.Strategy):
        def __init__(self, ends):
            self.ends = ends

        def offer(self, terms):
            assert first(terms.cost_per_mwh) == approx([10, 50])
            return terms.replace(cost_per_mwh=[self.ends])

    case = one_bus([COAL, CLEAN], [100])
    result = run(case, {"strategy": Stated, "ends": [20, 20], "name": "coal"})
    assert first(result.dispatch) + first(result.lme) == approx([60, 40, 1.05])
    with pytest.raises(lmemarket.InputError, match=r"coal .* falls from 20 to 19"):
        run(case, {"strategy": Stated, "ends": [20, 19], "name": "coal"})


def test_blocks_warn_and_fail_the_check_against_the_curves():
    case, blocks = one_bus([COAL, CLEAN], [100]), {"quadratic_blocks": 7}
    with pytest.warns(lmemarket.LmeMarketWarning, match="LMEs can be wrong"):
        found = lmemarket.verify(case, settings=blocks)
    check = found.summary["checks"]["finite_differences"]
    assert not found.holds
    assert check["gaps"]["lme"]["gap"] == approx(0.525)
    assert lmemarket.verify(case).summary["checks"]["finite_differences"]["holds"]


def test_verify_says_how_far_along_its_curve_a_unit_would_go():
    case = one_bus([COAL, CLEAN], [100])
    assert lmemarket.verify(case, lmp=21.0004, lme=0.525).holds
    found = lmemarket.verify(case, lmp=23).deviations.set_index("name")
    assert found["best_mw"].tolist() == approx([65, 55])
    assert found["profit_gain"].tolist() == approx([10, 10])


def test_an_agent_that_misreads_its_curve_is_caught(monkeypatch):
    respond = fleets.best_response

    def flatter(offer, signals):
        return respond(replace(offer, quadratic_cost=offer.curvature / 2.001), signals)

    monkeypatch.setattr(fleets, "best_response", flatter)
    assert not run(one_bus([COAL, CLEAN], [100])).summary["checks"]["first_theorem"]["holds"]


@pytest.mark.parametrize("name", sorted({row["case"] for row in ROWS}) or [ABSENT])
def test_matpowers_finite_differences(name):
    case = lmemarket.load_case(case_file(name), {"emissions.default": 0.5})
    units = case.generators
    number = units.index.str.extract(r"(\d+)$")[0].astype(int).to_numpy()
    rates = units["fuel"].map({"coal": 1.05, "ng": 0.44, "gas": 0.44}).fillna(0.0)
    rates = rates if name == "case_ACTIVSg2000" else 7 * number % 11 / 10
    result = run(case.replace(generators=units.assign(co2_t_per_mwh=rates)))
    assert_all_hold(result)
    for row in (row for row in ROWS if row["case"] == name):
        found = result.summary | {
            key: getattr(result, key)[row["bus"]].iloc[0] for key in ("lmp", "lme")
        }
        for key in ("cost", "emissions_t", "lmp", "lme"):
            assert found[key] == approx(float(row[key]), rel=1e-7, abs=1e-5)


@examples(25)
@given(grids(("curves", "storage", "ramps", "consumers", "links")))
def test_cost_agrees_with_clarabel_on_bus_angles(grid):
    played = feasible(grid)
    offer, limits, network = played.outcome.truth, played.outcome.limits, played.exchange.network
    plans, own = offer.plans, offer.plans.constraints
    x = cp.Variable(plans.lower.shape, bounds=[plans.lower, plans.upper])
    injected, rows = plans.variables.injection(network.buses) @ x, []
    if len(network.lines):
        angles = cp.Variable((network.buses, plans.periods))
        flow = cp.multiply(network.mw_per_rad[:, None] / 100, network.incidence @ angles)
        injected -= network.incidence.T @ flow
        rows.append(cp.abs(flow) <= np.minimum(limits.upper, 1e4))
    activity = own.matrix @ cp.vec(x, "C")
    rows += [injected == 0, *([activity >= own.lower, activity <= own.upper] if own else [])]
    cost = cp.sum(cp.multiply(offer.cost_per_mwh, x) + cp.multiply(offer.curvature / 2, x**2))
    best = cp.Problem(cp.Minimize(cost), rows).solve(cp.CLARABEL)
    hours = played.outcome.window.period_hours
    assert played.total(played.measures[0]) == approx(best * hours, rel=1e-6, abs=1e-3)


def test_where_several_curves_are_at_their_limits_the_lme_is_the_prices_slope_in_carbon():
    case, settings = random_case(1, True, curved=True)
    result, priced = run(case, **settings), run(case, **settings | {"carbon_price": 1e-3})
    slope = (priced.lmp + 1e-3 * priced.lme - result.lmp) / 1e-3
    assert result.lme["1"].iloc[1] == approx(slope["1"].iloc[1]) == approx(0.2)
    assert result.summary["kinked_periods"] == 3
    assert lmemarket.verify(result, samples=12).holds


def test_periods_that_are_solved_apart(monkeypatch):
    """10 + 0.2 coal = 12 + 0.2 clean, so coal runs 10 MW more, and they share the next MW."""
    monkeypatch.setattr("lmemarket.operator.clearing.QP_ENTRIES", 0)
    result = run(one_bus([COAL, CLEAN], demand=[50, 100, 150]))
    assert_all_hold(result)
    assert result.dispatch["coal"].tolist() == approx([30, 55, 80])
    assert result.lme.iloc[:, 0].tolist() == approx([0.525] * 3)
