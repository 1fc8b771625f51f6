"""Whole-run regret on one-bus markets whose answers are worked out by hand."""

import warnings

import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket.errors import LmeMarketWarning
from lmemarket.runs.report.in_terminal import as_text
from lmemarket.runs.report.overview import in_brief
from lmemarket.runs.results.result import reader_of
from lmemarket.runs.results.verdicts import conclusion
from lmemarket.studies.whole_run import planners
from tests.grids import assert_all_hold, profiles

pytestmark = pytest.mark.filterwarnings("ignore::lmemarket.errors.LmeMarketWarning")

CARRIED = {"window": 1, "carry_state": True}
AHEAD = {"window": 1, "lookahead": 1}
BATTERY = {
    "storage": "battery", "bus": "1", "power_mw": 10, "energy_mwh": 10, "initial_mwh": 0,
    "charge_efficiency": 1, "discharge_efficiency": 1,
}  # fmt: skip


def unit(name, mw, cost, rate, **more):
    return {"generator": name, "bus": "1", "max_mw": mw, "cost_per_mwh": cost,
            "co2_t_per_mwh": rate, **more}  # fmt: skip


def case(units, demand, storage=(), step="1h"):
    return lmemarket.Case(
        pd.DataFrame({"bus": ["1"]}),
        pd.DataFrame(units),
        pd.DataFrame([{"load": "town", "bus": "1", "mw": 1, "profile": "demand"}]),
        storage=pd.DataFrame(storage) if storage else None,
        profiles=profiles(step, demand=demand),
    )


A, B = unit("a", 500, 25, 1.0), unit("b", 500, 30, 0.4, ramp_mw_per_h=50)
RISING = [420, 590, 590]
STEPS = [unit("cheap", 100, 20, 1.0), unit("dear", 200, 60, 0.4)]


def regret(result):
    found = result.summary["whole_run"]
    assert found["unmeasured"] == []
    return found["regret"], found["regret_t"]


def test_a_unit_that_ramps_early_loses_what_no_later_window_repays(tmp_path):
    """b makes 40 MW at $25 to reach 90, and so loses $200 and saves (1 − 0.4) × 40 t."""
    with pytest.warns(LmeMarketWarning, match=r"not an equilibrium as a whole.*\$200"):
        result = lmemarket.run(case([A, B], RISING), tmp_path / "run", settings=AHEAD)
    assert result.lmp["1"].tolist() == approx([25, 30, 30])
    assert_all_hold(result)
    assert regret(result) == approx((200, -24))
    table = lmemarket.open_run(result.folder).table("whole_run/regret").set_index("name")
    assert table["regret"].to_dict() == approx({"town": 0, "a": 0, "b": 200})
    assert conclusion(result.summary).tone == "finding"
    for shown in (
        as_text(*in_brief(reader_of(result))),
        (tmp_path / "run/report.html").read_text(),
    ):
        assert "Whole-run regret is $200 and -24 t" in shown
        assert "The market is in competitive equilibrium" not in shown


@pytest.mark.parametrize("together", [1, 1000])
def test_order_and_cutting_change_nothing(together, monkeypatch):
    monkeypatch.setattr(planners, "UNIT_PERIODS", together)
    halves = [unit(name, 250, 30, 0.4, ramp_mw_per_h=25) for name in ("b2", "b1")]
    result = lmemarket.run(case([halves[0], A, halves[1]], RISING), settings=AHEAD)
    assert regret(result) == approx((200, -24))


def test_windows_that_foresee_the_ramp_leave_none_and_say_nothing():
    with warnings.catch_warnings():
        warnings.simplefilter("error", LmeMarketWarning)
        result = lmemarket.run(case([A, B], RISING), settings={"window": 2, "carry_state": True})
    assert regret(result) == (0, 0)
    assert conclusion(result.summary).tone == "good"


@pytest.mark.parametrize("settings", [{"window": 1}, {"carry_state": True}])
def test_it_is_measured_only_where_state_is_handed_on(settings):
    assert "whole_run" not in lmemarket.run(case([A, B], RISING), settings=settings).summary


class Trader(lmemarket.Strategy):
    kinds = ("storage",)

    def offer(self, terms):
        return terms.bid(buy=30, sell=50)


def test_a_battery_that_earns_the_most_possible_has_none():
    settings = CARRIED | {"strategies": [{"strategy": Trader}]}
    result = lmemarket.run(case(STEPS, [60, 150], [BATTERY]), settings=settings)
    assert result.summary["profits"]["storage"] == approx(400)
    assert regret(result) == (0, 0)
    said = as_text(*in_brief(reader_of(result))).splitlines()
    doubts = [line for line in said if "would gain $200" in line or "Not a competitive" in line]
    assert len(doubts) == 2 and all("in each window" in line for line in doubts)


@pytest.mark.parametrize(
    ("store", "settings", "expected"),
    [
        # It would buy 10 MWh at $20 and 1 t, and sell them at $60 and 0.4 t.
        ({}, {}, (400, -6)),
        ({}, {"carbon_price": 10}, (400 - 60, -6)),
        # It sold at $20 what it could have kept for $60.
        ({"initial_mwh": 10}, {}, (400, -6)),
        # It must close full, so it has nothing to sell.
        ({"initial_mwh": 10, "final_mwh": 10}, {}, (0, 0)),
        ({"initial_mwh": 4, "final_mwh": 4}, {}, (240, -3.6)),
        # These close each window as they opened it, by the run's own rules.
        ({"cyclic": True}, {}, (0, 0)),
        ({}, {"carry_state": "generators"}, (0, 0)),
        # Cyclic over the run, it opens empty and foresees the dear hour.
        ({"cyclic": True}, {"lookahead": 1}, (0, 0)),
    ],
)
def test_a_store_keeps_the_runs_own_ends(store, settings, expected):
    result = lmemarket.run(case(STEPS, [60, 150], [BATTERY | store]), settings=CARRIED | settings)
    assert regret(result) == approx(expected)


def test_a_cyclic_store_cannot_gain_by_ending_empty():
    """It opens full, sells at $60 and must buy back at $20."""
    result = lmemarket.run(case(STEPS, [150, 60], [BATTERY | {"cyclic": True}]), settings=AHEAD)
    assert result.state_of_charge["battery"].tolist() == approx([0, 10])
    assert regret(result) == (0, 0)


def test_half_hours_and_a_later_start():
    """5 MWh fit into half an hour."""
    settings = {"window": 0.5, "carry_state": True, "start": "2024-01-01 00:30"}
    result = lmemarket.run(case(STEPS, [150, 60, 150], [BATTERY], "30min"), settings=settings)
    assert regret(result) == approx((200, -3))


def test_a_store_counts_what_a_reserve_pays():
    """Only the cheap unit or the battery may give it, so it costs $40 in the two dear hours.

    Buying at $20, the battery would hold reserve for $40 and then sell for $60.
    """
    reserve = {"name": "spin", "mw": 20, "select": {"name": ["cheap", "battery"]}}
    market = case(STEPS, [60, 150, 150], [BATTERY])
    result = lmemarket.run(market, settings=CARRIED | {"reserves": [reserve]})
    assert result.series("limits", "price")["spin"].tolist() == approx([0, 40, 40])
    assert regret(result)[0] == approx(10 * (-20 + 40 + 60))


def test_a_curve_would_have_ramped_sooner():
    """At $20 and $60 it made 10 and 20 MW. The best x and x + 10 have 20 − 2x + 60 − 2(x + 10) = 0.

    So it would make 15 and 25 for $950, and made $900.
    """
    curve = unit("curve", 100, 0, 0.0, quadratic_cost=1, ramp_mw_per_h=10)
    result = lmemarket.run(case([*STEPS, curve], [60, 150]), settings=CARRIED)
    assert regret(result) == approx((50, 5 * 1.0 + 5 * 0.4))


def test_a_solved_commitment_is_given_and_a_relaxed_one_is_not():
    """A start costs $500, and saves $400 in each of two hours. No one window would pay for it."""
    peaker = unit("peaker", 10, 20, 0.4, committable=True, start_cost=500, initially_on=False,
                  ramp_mw_per_h=10)  # fmt: skip
    market = case([*STEPS, peaker], [150, 150])
    found = [
        regret(lmemarket.run(market, settings={"window": 1, "commitment": how}))[0]
        for how in ("solve", "relaxed")
    ]
    assert found == approx([0, 300])


def test_a_unit_with_no_state_adds_up_its_windows():
    """The cheap unit withholds 20 MW that would earn $40 each, in both hours."""
    strategy = {"strategy": "withhold", "name": "cheap", "withhold": 0.2}
    result = lmemarket.run(case(STEPS, [150, 150]), settings=CARRIED | {"strategies": [strategy]})
    assert regret(result)[0] == approx(1600)
