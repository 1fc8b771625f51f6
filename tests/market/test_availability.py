"""An outage overrides ramps and minimum times, however the run is cut into windows."""

import numpy as np
import pytest
from pytest import approx

import lmemarket
from tests.experiments.support import run, unit
from tests.grids import assert_all_hold, grid_g, profiles

pytestmark = pytest.mark.filterwarnings("ignore::lmemarket.LmeMarketWarning")
WINDOWS = pytest.mark.parametrize(
    "windows", [{}, {"window": 1}, {"window": 2}, {"window": 1, "lookahead": 1}], ids=str
)
MODES = pytest.mark.parametrize("commitment", ["solve", "relaxed"])
ON = {"committable": True, "min_mw": 50, "initially_on": True}


def case(a, available, demand=90.0, cost=10):
    """Unit a follows `available`, and b makes the rest at $50."""
    return grid_g(
        buses=[{"bus": "1"}],
        lines=None,
        generators=[unit("b", 100, 50), unit("a", 100, cost, profile="a", **a)],
        loads=[{"load": "D", "bus": "1", "mw": 1.0, "profile": "demand"}],
        profiles=profiles(a=np.array(available, float), demand=demand),
    )


def output(case, **settings):
    result = run(case, carry_state=True, **settings)
    assert_all_hold(result)
    return result.dispatch["a"].tolist()


@WINDOWS
@MODES
@pytest.mark.parametrize(
    "a",
    [
        ON | {"min_up_h": 3, "initially_on": False},
        ON | {"ramp_mw_per_h": 10, "initial_mw": 90},
    ],
    ids=["minimum time", "ramp"],
)
def test_a_committed_unit_runs_until_its_outage(a, commitment, windows):
    assert output(case(a, [1, 1, 0]), commitment=commitment, **windows) == approx([90, 90, 0])


@WINDOWS
def test_a_plain_unit_falls_with_its_availability_and_ramps_back(windows):
    slow = case({"ramp_mw_per_h": 10}, [1, 1, 0.3, 0, 1, 1])
    assert output(slow, **windows) == approx([90, 90, 30, 0, 10, 20])


@WINDOWS
def test_a_unit_returns_at_its_minimum(windows):
    dear = {"ramp_mw_per_h": 10, "min_mw": 50, "min_profile": "a"}
    assert output(case(dear, [1, 0, 1], cost=60), **windows) == approx([50, 0, 50])


@WINDOWS
@MODES
@pytest.mark.parametrize("minimum", [{}, {"min_profile": "a", "fixed_cost_per_h": 1}])
def test_an_outage_ends_the_time_on_and_starts_the_time_off(minimum, commitment, windows):
    """After it, nothing holds the unit on for a demand that is below its minimum."""
    a = ON | {"min_up_h": 5, "min_down_h": 2, "initially_on": False} | minimum
    assert output(
        case(a, [1, 0, 1, 1], [100.0, 90, 0, 100]), commitment=commitment, **windows
    ) == approx([100, 0, 0, 100])


@MODES
def test_a_unit_that_is_only_derated_keeps_its_minimum_time(commitment):
    a = ON | {"min_up_h": 4, "initial_h": 1}
    dear = case(a, [1, 0.6, 1, 1], cost=60)
    assert output(dear, commitment=commitment) == approx([50, 50, 50, 0])


def test_a_known_output_falls_no_faster_than_it_must():
    """Only 40 MW run when half the unit is lost, so its ramp still holds."""
    slow = case({"ramp_mw_per_h": 10}, [1, 0.5], [140.0, 90], cost=60)
    assert output(slow, window=1) == approx([40, 30])


def test_what_was_planned_ahead_can_be_done():
    slow = case({"ramp_mw_per_h": 10}, [1, 1, 0.5], [60.0, 60, 10])
    assert output(slow, window=2, lookahead=1) == approx([60, 60, 10])


@pytest.mark.parametrize(("window", "expected"), [(3, [20, 10, 0]), (2, [90, 90, 0])])
def test_a_unit_that_foresees_outages_ramps_down_unless_it_is_too_late(window, expected):
    slow = case({"ramp_mw_per_h": 10, "foresees_outages": True}, [1, 1, 0])
    assert output(slow, window=window) == approx(expected)


@pytest.mark.parametrize(
    ("times", "settings", "said"),
    [
        ({"min_up_h": 10_000}, {}, "min_up_h of 'a': 10000 h is 36,000,000 periods"),
        ({"min_down_h": 2}, {"window": 2}, "min_down_h of 'a'.* a shorter window"),
    ],
)
def test_minimum_times_of_too_many_periods_are_refused(times, settings, said):
    seconds = profiles("1s", a=np.ones(7200), demand=90.0)
    with pytest.raises(lmemarket.InputError, match=said):
        run(case(ON | times, [1]).replace(profiles=seconds), commitment="relaxed", **settings)
