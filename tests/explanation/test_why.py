"""Explanations that can be derived on paper."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket import InputError, SolverError
from lmemarket.studies.explanation import why as why_module
from lmemarket.studies.explanation.directions import DirectionalProgram
from lmemarket.studies.explanation.market import Market
from lmemarket.studies.explanation.sides import one_sided
from lmemarket.studies.explanation.why import explain
from tests.explanation.support import one_bus, wind_coal_gas
from tests.grids import FREE_LINE, LINE, LOAD, UNIT_A, UNIT_B, grid_g, profiles

SECOND = "2024-01-01 01:00"


def moved(side):
    return {(move.time.hour, move.name): move.mw for move in side.moves.itertuples()}


def words(why):
    return " ".join(str(why).split())


def triangle():
    """Equal lines, and 1–3 full: it carries 2/3 of A and 1/3 of B. So A makes 30 MW and B 90."""
    lines = [
        LINE | {"line": a + b, "from_bus": a, "to_bus": b, "limit_mw": limit}
        for a, b, limit in [("1", "2", None), ("2", "3", None), ("1", "3", 50)]
    ]
    loads = [LOAD | {"bus": "3", "mw": 120}]
    return grid_g(buses=[{"bus": name} for name in "123"], lines=lines, loads=loads)


def battery(**tables):
    """Cheap A has room in the first hour only. The battery fills the second, at 90% each way."""
    unit = {"storage": "S", "bus": "2", "energy_mwh": 100, "power_mw": 100}
    own = {
        "lines": [FREE_LINE],
        "loads": [LOAD | {"profile": "d"}],
        "storage": [unit | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}],
        "profiles": profiles(d=[0.5, 2.2]),
    }
    return grid_g(**own | tables)


def test_loop_flow_makes_a_clean_unit_replace_a_dirty_one():
    why = explain(triangle(), "3")
    assert moved(why.up) == approx({(0, "A"): -1, (0, "B"): 2})
    assert [why.lmp, why.lme, why.formula.lmp, why.formula.lme] == approx([50, -0.2, 50, -0.2])
    assert [why.up.holds_mw, why.down.holds_mw, why.down.next_lme] == approx([30, 45, 1])
    assert why.up.reached == "generator A falls to its minimum"
    assert why.unique
    assert "avoids 0.2 t of CO2 and costs $50" in words(why)


def test_the_parts_follow_the_reference():
    by_load, by_bus = explain(triangle(), "1"), explain(triangle(), "3", reference="1")
    assert by_load.parts.to_numpy() == approx(np.array([[50, -0.2], [-40, 1.2]]))
    assert by_bus.parts.to_numpy() == approx(np.array([[10, 1], [40, -1.2]]))
    line = by_bus.lines.loc["13", ["flow_mw", "congestion_price", "sci", "shift_factor"]]
    assert line.tolist() == approx([50, 60, 1.8, -2 / 3])
    assert "load-weighted" in words(by_load)
    assert "with bus 1 as the reference" in words(by_bus)


def test_the_energy_part_weighs_only_the_islands_own_load():
    case = grid_g(
        buses=[{"bus": name} for name in "1234"],
        generators=[UNIT_A, UNIT_B, UNIT_A | {"generator": "C", "bus": "3", "cost_per_mwh": 50}],
        loads=[LOAD, LOAD | {"load": "E", "bus": "1", "mw": 25}, LOAD | {"load": "F", "bus": "3"}],
    )
    assert explain(case, "2").parts.loc["energy"].tolist() == approx([26, 0.52])
    assert explain(case, "3").parts.to_numpy() == approx(np.array([[50, 1], [0, 0]]))
    assert explain(case, "3").formula.agrees
    assert "nobody trades" in words(explain(case, "4"))
    with pytest.raises(InputError, match="same island"):
        explain(case, "2", reference="3")


def test_a_battery_carries_the_change_to_an_earlier_hour():
    why = explain(battery(), "2", SECOND)
    assert moved(why.up) == approx({(0, "A"): 1 / 0.81, (0, "S"): -1 / 0.81, (1, "S"): 1})
    assert [why.lme, why.up.holds_mw, why.up.next_lme] == approx([1 / 0.81, 81 - 20, 0.4])
    assert why.up.reached == "storage S charges at full power at 2024-01-01 00:00"
    assert why.formula is None
    assert "storage or ramps respond" in words(why)


def test_a_ramp_makes_early_demand_displace_the_dear_unit_later():
    case = battery(
        storage=None,
        generators=[UNIT_A | {"ramp_mw_per_h": 20}, UNIT_B],
        profiles=profiles(d=[0.5, 1]),
    )
    why = explain(case, "2")
    assert moved(why.up) == approx({(0, "A"): 1, (1, "A"): 1, (1, "B"): -1})
    assert [why.up.lmp, why.up.lme, why.up.holds_mw] == approx([-10, 1.6, 30])
    assert explain(case, "2", SECOND).formula.lme == approx(0.4)


def test_a_lossy_link_counts_as_a_marginal_unit():
    link = {"link": "K", "from_bus": "1", "to_bus": "2", "max_mw": 150, "efficiency": 0.8}
    why = explain(grid_g(lines=None, links=[link]), "2")
    assert moved(why.up) == approx({(0, "A"): 1.25, (0, "K"): 1.25})
    assert [why.formula.lme, why.up.holds_mw] == approx([1.25, 20])


def test_the_lme_holds_across_blocks_of_one_rate():
    offers = pd.DataFrame({"generator": "A", "up_to_mw": [40, 70], "cost_per_mwh": [10, 20]})
    why = explain(one_bus([("A", 70, None, 1), ("B", 50, 30, 0.4)], 30, offers=offers))
    assert [why.up.moves_hold_mw, why.up.holds_mw, why.up.next_lme] == approx([10, 40, 0.4])


def test_a_search_that_is_cut_short_says_at_least(monkeypatch):
    monkeypatch.setattr(why_module, "MOST_LEGS", 3)
    why = explain(one_bus([(f"G{n}", 10, n, 1) for n in range(6)], 5))
    assert "More demand: at least 25 MW." in words(why)


def test_a_unit_with_no_limit_holds_without_end():
    assert "More demand: without end." in words(explain(one_bus([("A", None, 10, 1)], 5)))


def test_a_kink_shows_both_sides_and_no_formula():
    why = explain(wind_coal_gas(2))
    assert [moved(why.up), moved(why.down)] == [approx({(0, "gas"): 1}), approx({(0, "coal"): -1})]
    assert why.formula is None
    assert "not unique" in words(why)
    assert "With more demand: no feasible dispatch" in words(explain(wind_coal_gas(3)))


def test_a_carbon_price_reorders_the_units_but_stays_out_of_the_lmp():
    why = explain(grid_g(lines=[FREE_LINE]), "2", settings={"carbon_price": 50})
    assert moved(why.up) == approx({(0, "B"): 1})
    assert [why.lmp, why.up.lmp, why.formula.lmp] == approx([30] * 3)
    assert "$50.00/t" in words(why)


def test_a_dispatch_that_is_not_optimal_is_refused():
    problem = Market(grid_g(), None).period(None).problem
    dearer = replace(problem.offer, cost_per_mwh=2 * problem.offer.cost_per_mwh)
    with pytest.raises(SolverError, match="not optimal"):
        DirectionalProgram(replace(problem, offer=dearer))


CARRIED = {"window": 1, "carry_state": True}


def carried_case():
    """A makes 50 MW in the first hour and can reach 70 in the second; S opens with 30 MWh.

    S, at $20, waits through the first hour and is marginal in the second, at 20 MW.
    """
    unit = {"storage": "S", "bus": "2", "energy_mwh": 50, "initial_mwh": 30, "cost_per_mwh": 20}
    return battery(
        generators=[UNIT_A | {"ramp_mw_per_h": 20}, UNIT_B],
        storage=[unit],
        profiles=profiles(d=[0.5, 0.9, 1.1]),
    )


@pytest.mark.parametrize("saved", [False, True], ids=["scenario", "run"])
def test_carried_state_opens_the_window(saved, tmp_path):
    """In the third hour A reaches 90 MW, S has 10 MWh left, and B makes the last 10 MW."""
    source, settings = carried_case(), CARRIED
    if saved:
        source, settings = lmemarket.run(source, tmp_path / "run", settings=CARRIED).folder, None
    why = explain(source, "2", "2024-01-01 02:00", settings=settings)
    assert moved(why.up) == approx({(2, "B"): 1})
    assert [why.lme, why.down.holds_mw, why.down.next_lme] == approx([0.4, 10, 0])
    assert one_sided(source, "2", settings=settings).buses["lmp_up"].tolist() == approx(
        [10, 20, 30]
    )


def test_a_run_is_explained_with_its_own_settings():
    result = lmemarket.run(battery(), storage=False, start=SECOND)
    why = explain(result, "2")
    assert (why.time, moved(why.up)) == (pd.Timestamp(SECOND), approx({(1, "B"): 1}))
    with pytest.raises(InputError, match="own settings, so storage cannot"):
        explain(result, settings={"storage": True})
    with pytest.raises(InputError, match="no period starts"):
        explain(result, time="2024-01-01 00:00")


def test_saved_signals_that_the_inputs_do_not_give_are_pointed_out():
    result = lmemarket.run(grid_g())
    assert explain(result, "2").notes == ()
    result._reader.case = grid_g(generators=[UNIT_A, UNIT_B | {"co2_t_per_mwh": 0.5}])
    del result._reader.grid
    why = explain(result, "2")
    assert [why.lme, why.up.lme] == approx([0.4, 0.5])
    assert "not the saved values" in words(why)


def test_strategies_are_left_out_and_said_to_be():
    settings = {"strategies": [{"strategy": "absent.py:Strategy", "name": "B"}]}
    why = explain(grid_g(), "2", settings=settings)
    assert why.lmp == approx(30)
    assert "Strategies are left out" in words(why)
    with pytest.warns(UserWarning, match="Strategies are left out"):
        one_sided(grid_g(), settings=settings)


def test_an_experiments_own_signals_stand_beside_the_truthful_ones():
    markup = {"strategy": "markup", "name": "B", "markup": 0.5}
    why = explain(lmemarket.run(grid_g(), settings={"strategies": [markup]}), "2")
    assert why.lmp == approx(30)
    assert "The run itself published an LME of 0.4 and an LMP of 45 here." in words(why)
