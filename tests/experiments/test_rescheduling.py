"""Flexible load and self-scheduled storage: what the signals promise, and what comes of it."""

import numpy as np
import pytest
from pytest import approx

from lmemarket.market.plans import Role
from lmemarket.strategies import Strategy
from lmemarket.studies.experiments.nearest import nearest_plan
from tests.experiments.support import agents, one_bus, outcomes, run, unit
from tests.grids import LOAD, grid_g, profiles

# Up to 100 MW the LME is 0.4 at $10; above, 1.0 at $30.
STEPS = [unit("gas", 100, 10, 0.4), unit("coal", 200, 30, 1.0)]


def shifted(share, **more):
    entry = {"strategy": "flexible-load", "share": share, "headroom": 2, **more}
    return run(one_bus(STEPS, [80, 150]), entry)


def test_a_small_flexible_load_saves_what_the_lme_promised():
    result = shifted(0.1)  # 15 MWh, and there is room for 20
    found = result.summary["experiment"]
    assert result.series("loads", "mw")["D"].tolist() == approx([95, 135])
    moved = found["rescheduling"]
    assert (moved["promised_saving_t"], moved["true_saving_t"]) == approx((9, 9))
    assert (moved["promised_saving"], moved["true_saving"]) == approx((300, 300))
    assert moved["promised_by_average_t"] == approx(15 * (90 / 150 - 0.4))
    assert found["change"]["emissions_t"] == approx(-9) and found["equilibrium"]


def test_a_large_one_does_not_and_would_rather_move_back():
    result = shifted(0.4)  # 60 MWh: the hours become 140 and 90 MW, and swap their signals
    found = result.summary["experiment"]
    moved = found["rescheduling"]
    assert (moved["promised_saving_t"], moved["true_saving_t"]) == approx((36, 6))
    assert not found["equilibrium"] and found["unbalanced_windows"] == 1
    # It would now draw 48 MW in the first hour, where it is committed to 140.
    load = agents(result).loc["D"]
    assert (load.lost_opportunity_t, load.regret_t) == approx((92 * 0.6, 92 * 0.6))
    assert result.series("loads", "mw")["D"].tolist() == approx([140, 90])


def test_the_average_factor_can_point_the_wrong_way():
    """Coal is marginal when the average is low, and gas when it is high."""
    generators = [unit("wind", 50, 0, 0.0), unit("coal", 100, 10, 1.0), unit("gas", 200, 30, 0.4)]
    entry = {"strategy": "flexible-load", "signal": "average", "share": 0.05}
    moved = run(one_bus(generators, [80, 200]), entry).summary["experiment"]["rescheduling"]
    assert moved["promised_by_average_t"] == approx(10 * (120 / 200 - 30 / 80))
    assert moved["true_saving_t"] == approx(-6)


@pytest.mark.parametrize(
    ("signal", "across", "mw"),
    [("lme", "buses", [40, 110]), ("lmp", "both", [60, 90]), ("lme", "hours", [50, 100])],
)
def test_load_moves_between_buses_by_the_signal_that_it_follows(signal, across, mw):
    case = grid_g(loads=[{"load": "C", "bus": "1", "mw": 50.0}, LOAD])
    result = run(case, {"strategy": "flexible-load", "signal": signal, "across": across})
    assert result.series("loads", "mw").iloc[0].tolist() == approx(mw)


def test_a_shifted_load_that_can_be_shed_is_shed_from_its_new_demand():
    case = one_bus([unit("gas", 100, 10)], [50, 130])
    entry = {"strategy": "flexible-load", "signal": "lmp", "share": 0.1, "headroom": 1}
    result = run(case, entry, value_of_lost_load=500)
    assert result.series("loads", "unserved_mw")["D"].tolist() == approx([0, 17])
    assert result.summary["experiment"]["equilibrium"]


BATTERY = [{"storage": "S", "bus": "1", "energy_mwh": 10, "power_mw": 10}]
DIRTY_THEN_DEAR = [unit("coal", 100, 10, 1.0), unit("gas", 200, 30, 0.4)]


@pytest.mark.parametrize(("price", "cycled"), [(33, 10), (34, 0)])
def test_storage_gives_up_dirty_arbitrage_at_the_break_even_carbon_price(price, cycled):
    """A MWh moved earns $20 and emits 0.6 t, so it breaks even at $33.33/t."""
    case = one_bus(DIRTY_THEN_DEAR, [50, 150], storage=BATTERY)
    result = run(case, {"strategy": "carbon-aware", "carbon_price": price})
    found, idle = result.summary["experiment"], 10 - cycled
    assert result.storage["S"].tolist() == approx([-cycled, cycled])
    assert found["change"]["emissions_t"] == approx(-0.6 * idle)
    assert found["rescheduling"]["promised_saving_t"] == approx(0.6 * idle)
    assert (agents(result)["gain"]["S"], found["regret"]) == approx((-20 * idle, 20 * idle))


def test_storage_that_plans_on_yesterday_loses_when_the_peak_moves():
    case = one_bus(DIRTY_THEN_DEAR, [50, 150, 150, 50, 50, 150], storage=BATTERY)
    result = run(case, {"strategy": "yesterday"}, window=2)
    assert result.storage["S"].tolist() == approx([-10, 10, -10, 10, 0, 0])
    assert result.series("storage", "profit")["S"].sum() == approx(200 - 200 + 0)
    assert result.table("experiment/windows")["equilibrium"].tolist() == [True, False, False]
    assert agents(result)["regret"]["S"] == approx(400)


def test_yesterday_survives_a_clock_change():
    demand = profiles(start="2024-03-30", demand=[50.0, 150.0] * 35)
    demand["time"] = demand["time"].dt.tz_localize("+01:00").dt.tz_convert("Europe/Berlin")
    case = one_bus(DIRTY_THEN_DEAR, [1], storage=BATTERY).replace(profiles=demand)
    assert run(case, {"strategy": "yesterday"}).summary["windows"] == 3


def test_storage_that_refuses_its_instruction_is_named_with_its_lost_opportunity():
    """It offers to stay idle and then wants to cycle 20 MW, of which coal can supply 5."""

    class Fickle(Strategy):
        def offer(self, terms):
            return terms.replace(min_mw=0, max_mw=0)

        def respond(self, terms, signals):
            return terms.truth.best(signals)

    battery = [BATTERY[0] | {"energy_mwh": 20, "power_mw": 20}]
    result = run(
        one_bus(DIRTY_THEN_DEAR, [95, 105], storage=battery), {"strategy": Fickle, "name": "S"}
    )
    unit = agents(result).loc["S"]
    assert result.storage["S"].tolist() == approx([0, 0])
    assert (unit.refused_mwh, unit.lost_opportunity) == approx((40, 400))
    assert result.summary["experiment"]["largest_imbalance_mw"] == approx(15)


def test_the_nearest_answer_keeps_to_the_state_of_charge():
    """Told to idle, a battery that insists on discharging 8 MW must also charge 8."""
    [outcome] = outcomes(one_bus(DIRTY_THEN_DEAR, [50, 50], storage=BATTERY))
    plans = outcome.truth.plans.select(outcome.truth.plans.linked)
    plans.lower[plans.variables.role == Role.DISCHARGE, 1] = 8.0
    nearest = nearest_plan(plans, np.zeros(plans.lower.shape))
    assert nearest[:2].sum(axis=1) == approx([8, 8])
    assert plans.distance(nearest, 4).max() < 1e-9
