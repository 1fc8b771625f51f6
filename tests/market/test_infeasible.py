"""An infeasible period is named, with its buses, its MW and its limits."""

import pytest

import lmemarket
from tests.grids import LINE, LOAD, UNIT_A, UNIT_B, grid_g, profiles


def message(**tables):
    with pytest.raises(lmemarket.InfeasibleError) as caught:
        lmemarket.run(grid_g(**tables))
    return str(caught.value)


@pytest.mark.parametrize("many_buses", [5000, 0], ids=["together", "apart"])
def test_shortage_behind_a_line(many_buses, monkeypatch):
    monkeypatch.setattr("lmemarket.operator.diagnosis.MANY_BUSES", many_buses)
    said = message(
        generators=[UNIT_A, UNIT_B | {"max_mw": 30.0}],
        loads=[LOAD | {"profile": "demand"}],
        profiles=profiles(demand=[0.5, 1.0, 1.2]),
    )
    assert "No feasible dispatch at 2024-01-01 01:00." in said
    assert "10 MW of demand cannot be served, at bus 2 (10 MW)" in said
    assert "Lines at their limits: L (60 MW)" in said
    assert "generator B" in said
    assert "generator A" not in said
    assert "the worst is 2024-01-01 02:00, by 30 MW" in said


def test_surplus():
    said = message(generators=[UNIT_A | {"min_mw": 75.0}, UNIT_B])
    assert "15 MW of output has nowhere to go, at bus 1" in said
    assert "value_of_lost_load" not in said


def test_an_island_with_no_generator():
    assert "at bus 2 (100 MW)" in message(lines=None, generators=[UNIT_A])


def test_a_ramp():
    said = message(
        generators=[UNIT_B | {"ramp_mw_per_h": 20.0}],
        loads=[LOAD | {"profile": "demand"}],
        profiles=profiles(demand=[0.5, 1.0]),
    )
    assert "30 MW" in said
    assert "generator B (linked in time)" in said


def test_a_unit_that_cannot_keep_its_own_limits():
    battery = {"storage": "S", "bus": "2", "energy_mwh": 20.0, "power_mw": 5.0, "final_mwh": 20.0}
    assert "storage S cannot keep within its own limits" in message(storage=[battery])


def test_a_shift_that_overloads_a_loop():
    assert "round a loop" in message(lines=[LINE, LINE | {"line": "M", "shift_deg": 30.0}])
