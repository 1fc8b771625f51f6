"""Commitment, then pricing: against hand-worked cases, and against trying every schedule."""

import itertools

import numpy as np
import pytest
from pytest import approx

import lmemarket
from tests.experiments.support import one_bus, run, unit
from tests.grids import UNIT_A, UNIT_B, assert_all_hold, grid_g

pytestmark = pytest.mark.filterwarnings("ignore::lmemarket.LmeMarketWarning")
B = UNIT_B | {"committable": True, "min_mw": 50, "start_cost": 100, "start_co2_t": 5}
SOLVE = {"commitment": "solve", "commitment_gap": 0.0}
PEAKER = unit("peaker", 500, 100, 0.8)


def first(*tables):
    return [value for table in tables for value in table.iloc[0].tolist()]


def on(result):
    return result.table("commitment")["on"].tolist()


def test_a_committed_unit_needs_to_be_made_whole():
    result = run(grid_g(generators=[UNIT_A, B]), **SOLVE)
    assert first(result.dispatch, result.lmp, result.lme) == approx([50, 50, 10, 10, 1, 1])
    assert [result.summary["cost"], result.summary["emissions_t"]] == approx([2100, 75])
    assert result.summary["commitment"] == approx({
        "starts": 1, "commitment_t": 5, "make_whole": 1100, "forgone_profit": 1100, "gap": 0,
        "windows_past_gap": 0,
    })  # fmt: skip
    assert_all_hold(result)
    assert lmemarket.verify(result).holds


def test_relaxed_it_is_a_fifth_on_and_its_start_is_in_the_signals():
    result = run(grid_g(generators=[UNIT_A, B]), commitment="relaxed")
    assert first(result.dispatch, result.lmp, result.lme) == approx([60, 40, 10, 30.5, 1, 0.425])
    assert on(result) == approx([0.2])
    assert_all_hold(result)


def test_by_default_it_is_always_on():
    result = run(grid_g(generators=[UNIT_A, B | {"fixed_co2_t_per_h": 2}]))
    assert [result.summary["cost"], result.summary["emissions_t"]] == approx([2000, 72])
    assert "commitment" not in result.summary
    assert_all_hold(result)


def test_a_unit_that_is_left_off_forgoes_profit():
    result = run(
        one_bus([unit("coal", 100, 10, committable=True, min_mw=60), PEAKER], [50]), **SOLVE
    )
    assert result.summary["commitment"]["forgone_profit"] == approx(100 * 90)
    assert result.summary["commitment"]["make_whole"] == 0


def cheapest_by_trial(demand, coal):
    """Coal runs whenever it is on, so a schedule's cost has a closed form."""
    costs = []
    for schedule in itertools.product([0, 1], repeat=len(demand)):
        states = [int(coal["initially_on"])] * coal["initial_h"] + list(schedule)
        spells = [(state, len(list(spell))) for state, spell in itertools.groupby(states)][:-1]
        if any(length < coal["min_up_h" if state else "min_down_h"] for state, length in spells):
            continue
        mw = np.array(schedule) * np.minimum(demand, 100)
        if (mw >= 40 * np.array(schedule)).all():
            changes = np.diff(states)
            switching = 700 * (changes > 0).sum() + 50 * (changes < 0).sum()
            costs.append(
                10 * mw.sum() + 100 * (demand - mw).sum() + 4500 * sum(schedule) + switching
            )
    return min(costs, default=None)


@pytest.mark.parametrize("seed", range(12))
def test_minimum_times_against_every_schedule(seed):
    rng = np.random.default_rng(seed)
    demand = rng.choice([20, 45, 45, 70, 120, 120], 8)
    coal = unit(
        "coal", 100, 10, committable=True, min_mw=40, start_cost=700, stop_cost=50,
        fixed_cost_per_h=4500, min_up_h=int(rng.integers(4)), min_down_h=int(rng.integers(4)),
        initially_on=bool(rng.integers(2)), initial_h=int(rng.integers(1, 4)),
    )  # fmt: skip
    case, best = one_bus([coal, PEAKER], demand), cheapest_by_trial(demand, coal)
    if best is None:
        with pytest.raises(lmemarket.InfeasibleError):
            run(case, **SOLVE)
        return
    for windows in ({}, {"window": 2, "lookahead": 6}):
        result = run(case, **SOLVE, **windows)
        assert result.summary["cost"] == approx(best)
        assert_all_hold(result)
    assert run(case, commitment="relaxed").summary["cost"] <= best + 1e-6


def test_state_is_carried_between_windows_and_through_a_resume(tmp_path):
    coal = unit("coal", 100, 50, committable=True, min_mw=40, min_up_h=3, min_down_h=2)
    case = one_bus([coal, unit("wind", 60, 0, 0.0), PEAKER], [150, 50, 50, 50, 150, 150])
    assert on(run(case, out=tmp_path, window=1, **SOLVE)) == [1, 1, 1, 0, 0, 1]
    next((tmp_path / "windows").glob("*1.json")).unlink()
    again = run(case, out=tmp_path, window=1, resume=True, **SOLVE)
    assert on(again) == [1, 1, 1, 0, 0, 1]
    assert lmemarket.verify(again, start="2024-01-01 01:00").holds


def test_ramps_allow_a_start_and_a_stop():
    coal = unit("coal", 100, 10, committable=True, min_mw=40, ramp_mw_per_h=20, stop_ramp_mw=50)
    result = run(one_bus([coal, PEAKER], [100, 100, 100, 100, 10]), **SOLVE)
    assert result.dispatch["coal"].tolist() == approx([40, 60, 70, 50, 0])
    assert_all_hold(result)


@pytest.mark.parametrize("commitment", ["solve", "relaxed"])
@pytest.mark.parametrize("way", ["start", "stop"])
def test_a_unit_that_can_never_start_or_stop_is_warned_of(way, commitment):
    def said(step_mw):
        coal = unit("coal", 100, 10, committable=True, min_mw=30, **{f"{way}_ramp_mw": step_mw})
        return " ".join(
            run(one_bus([coal, PEAKER], [50]), commitment=commitment).summary["warnings"]
        )

    assert f"for 'coal', which can therefore never {way}" in said(10)
    assert said(30) == ""


def test_reserve_needs_a_unit_that_is_on():
    gas = unit("gas", 100, 30, committable=True, min_mw=20)
    reserve = {"name": "spin", "mw": 30, "select": {"name": "gas"}}
    result = run(one_bus([gas, unit("coal", 200, 10)], [100]), reserves=[reserve], **SOLVE)
    assert first(result.dispatch) == approx([20, 80])
    assert_all_hold(result)


def test_a_cap_counts_the_tonnes_of_a_start():
    result = run(grid_g(generators=[UNIT_A, B]), caps=[{"max_t": 69}], **SOLVE)
    assert first(result.dispatch) == approx([40, 60])
    assert_all_hold(result)


def test_with_a_curve_a_markup_and_outages():
    from tests.market.test_rules import TWINS

    case = grid_g(generators=[UNIT_A, B | {"quadratic_cost": 0.1}], lines=TWINS)
    markup = {"strategy": "markup", "markup": 0.2, "name": "B"}
    result = run(case, markup, security={"outages": "all"}, **SOLVE)
    assert first(result.dispatch) == approx([50, 50])
    assert result.summary["commitment"]["make_whole"] == approx(1350)


@pytest.mark.parametrize("size", [200, 9999, 1e6])
def test_a_curve_is_committed_at_its_true_cost(size):
    """Coal alone costs 100 + 1,000 + 200, and gas alone 100 + 1,900."""
    switched = {"committable": True, "start_cost": 100}
    units = [unit("coal", size, 10, quadratic_cost=0.02), unit("gas", 200, 19)]
    result = run(one_bus([each | switched for each in units], [100]), **SOLVE)
    assert [result.summary["cost"], result.summary["commitment"]["gap"]] == approx([1300, 0])
    assert result.summary["warnings"] == []
    # At an LMP of 14 coal's margin is 200, which pays for its start.
    assert result.summary["commitment"]["forgone_profit"] == approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_curves_against_every_set_of_units(seed):
    """Units at $10 + q·P share a load D by 1/q, for 10·D + D² / Σ(1/q)."""
    rng = np.random.default_rng(seed)
    q, fixed, demand = rng.uniform(0.01, 0.1, 4), rng.uniform(20, 200, 4), rng.uniform(50, 150, 2)
    units = [
        unit(f"G{n}", 5000, 10, committable=True, quadratic_cost=q[n], fixed_cost_per_h=fixed[n])
        for n in range(4)
    ]
    sets = np.array(list(itertools.product([0, 1], repeat=4))[1:])
    least = sum((10 * mw + mw**2 / (sets @ (1 / q)) + sets @ fixed).min() for mw in demand)
    result = run(one_bus(units, demand), **SOLVE)
    assert result.summary["cost"] == approx(least)
    # Alone at a price p, a unit earns (p − 10)² / 4q less its fixed cost, or stays off.
    best = np.maximum((result.lmp.to_numpy() - 10) ** 2 / (4 * q) - fixed, 0).sum()
    forgone = best - result.summary["profits"]["generator"]
    assert result.summary["commitment"]["forgone_profit"] == approx(forgone, abs=1e-6)


def test_no_whole_commitment_is_said_so():
    with pytest.raises(lmemarket.InfeasibleError, match="No feasible commitment"):
        run(one_bus([unit("coal", 100, 10, committable=True, min_mw=60)], [50]), **SOLVE)


def test_turning_commitment_on_gives_storage_no_free_energy():
    store = {"storage": "S", "bus": "2", "energy_mwh": 20, "initial_mwh": 20}
    case = grid_g(generators=[UNIT_A, B], storage=[store])
    assert run(case, **SOLVE).summary["cost"] == approx(2100)
    assert run(case, **SOLVE, carry_state=True).summary["cost"] == approx(1900)
