"""Forecasts that are wrong, impossible or misplaced."""

import pytest

import lmemarket
from lmemarket.runs.results.verdicts import own_checks
from tests.designs.cases import AHEAD, AS_BID, battery, one_bus, run, two_sellers, windy
from tests.grids import profiles

UNITS = {"coal": (80, 10, 1), "gas": (200, 30, 0.4)}
TWO_HOURS = {"day_ahead": {"hours": 2, "profiles": {"true": "guess"}}, "window": 1}


def reservoir(true, guess):
    """It takes in 10 MW × the profile, and the first hour of each day is the dear one."""
    series = profiles("1h", demand=[1.5, 0.5] * 2, true=true * 2, guess=guess * 2)
    store = battery(cyclic=True, charge_power_mw=0, inflow_mw=10, inflow_profile="true")
    return one_bus(UNITS, {"mw": 100, "profile": "demand"}, profiles=series, storage=store)


def test_a_cycle_that_real_time_cannot_close_is_measured():
    """Each day it sells the 10 MWh that it expects in the second hour, and only 4 come."""
    with pytest.warns(lmemarket.LmeMarketWarning, match="12 MWh came from nowhere for 'battery'"):
        result = run(reservoir([0, 0.4], [0, 1]), TWO_HOURS)
    assert result.accounts.set_index("name").energy_mwh["battery"] == pytest.approx(2 * 4 + 12)


@pytest.mark.parametrize(("true", "window"), [([0, 1], 1), ([0, 0.4], 2)])
def test_a_closed_cycle_has_no_warning(true, window):
    result = run(reservoir(true, [0, 1]), TWO_HOURS | {"window": window})
    assert not result.summary["warnings"]


def test_a_forecast_must_keep_limits_in_order():
    units = UNITS | {"coal": (80, 10, 1, {"min_mw": 60, "profile": "true"})}
    case = one_bus(units, 100, profiles=profiles("1h", true=[1, 1], guess=[1, 0.5]))
    with pytest.raises(lmemarket.InputError, match="max_mw of coal 40, expected at least 60"):
        run(case, TWO_HOURS)
    with pytest.raises(lmemarket.InputError, match="inflow_mw of battery -10, expected at least 0"):
        run(reservoir([0, 1], [0, -1]), TWO_HOURS)


def test_a_forecast_named_the_wrong_way_round_is_warned_of():
    with pytest.warns(lmemarket.LmeMarketWarning, match="no effect for 'guess'"):
        run(windy(), {"day_ahead.profiles": {"guess": "wind"}})


def test_a_ramp_that_real_time_did_not_foresee_is_explained():
    """Coal cannot fall from 100 to 50. Foreseen, it makes 90, 70 and 50, and gas 10 and 30."""
    units = UNITS | {"coal": (200, 10, 1, {"ramp_mw_per_h": 20})}
    series = profiles("1h", demand=[1, 1, 0.5])
    case = one_bus(units, {"mw": 100, "profile": "demand"}, profiles=series)
    settings = {"day_ahead.hours": 3, "window": 1}
    with pytest.raises(lmemarket.InfeasibleError, match="a longer lookahead"):
        run(case, settings)
    assert run(case, settings | {"lookahead": 2}).summary["cost"] == pytest.approx(3300)


def test_asking_too_little_is_not_called_a_wish_to_leave_the_dispatch():
    checks = own_checks(run(two_sellers(), AS_BID).summary)
    assert "does not promise it" in checks[1].explanation()


def test_a_forecast_column_is_read_as_one_in_use(tmp_path):
    folder = windy([0.2] * 2, [0.6, 0.75]).save(tmp_path / "case")
    assert "not used" not in str(run(folder, AHEAD).summary["notes"])
    table = folder / "profiles.csv"
    table.write_text(table.read_text().replace("0.75", ""))
    with pytest.raises(lmemarket.InputError, match=r"guess.*no value"):
        run(folder, AHEAD)
