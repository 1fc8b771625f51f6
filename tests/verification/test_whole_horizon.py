"""`verify` where something spans windows: finite differences of the whole run, and its regret."""

from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket.errors import LmeMarketWarning
from lmemarket.runs.results.record import Recorder
from lmemarket.simulation.exchange import Exchange
from tests.whole_run.test_regret import AHEAD, BATTERY, CARRIED, RISING, STEPS, A, B, case, unit

pytestmark = pytest.mark.filterwarnings("ignore::lmemarket.errors.LmeMarketWarning")

COAL, GAS = unit("coal", 200, 10, 1.0), unit("gas", 200, 30, 0.4)
CAPPED = {"window": 1, "allowances": {"caps_t": 140}}
ON_THE_RUN = {"allowances": None, "caps": [{"max_t": 140, "per": "run"}]}


def failed(verification):
    return {name for name, check in verification.summary["checks"].items() if not check["holds"]}


def over_the_run(verification, signal):
    return [each["whole_run"][signal] for each in verification.summary["samples"]]


@pytest.mark.parametrize(
    "more", [{}, {"window": 2}, {"carbon_price": 5, "value_of_lost_load": 99}, ON_THE_RUN]
)
def test_under_a_cap_the_price_is_found_again(more):
    """One more MWh that emits nothing is 5/3 of gas less 2/3 of coal, for $130/3."""
    found = lmemarket.verify(case([GAS, COAL], [90, 110]), settings=CAPPED | more)
    assert found.holds
    assert over_the_run(found, "lmp") == approx([130 / 3] * 2)
    assert over_the_run(found, "lme") == approx([0, 0], abs=1e-6)
    assert "bus 1 at 2024-01-01 01:00. Each ran the whole horizon again" in str(found)


def test_an_lme_that_is_right_in_its_window_alone_fails(monkeypatch):
    """A market that forgets the tonnes that an allowance displaces agrees with itself."""
    window = Exchange.window

    def forgetful(self, index):
        found = window(self, index)
        terms = found.spans and replace(found.spans, elsewhere_t=0 * found.spans.elsewhere_t)
        return replace(found, spans=terms)

    monkeypatch.setattr(Exchange, "window", forgetful)
    curves = [each | {"quadratic_cost": 0.05} for each in (COAL, GAS)]
    found = lmemarket.verify(case(curves, [100, 100]), settings=CAPPED)
    assert failed(found) == {"finite_differences"}
    # At a fixed price the two equal curves would share one more MWh.
    assert [each["lme"] for each in found.summary["samples"]] == approx([0.7, 0.7])
    assert over_the_run(found, "lme") == approx([0, 0], abs=1e-6)


@pytest.mark.parametrize(("lme", "holds"), [(-0.6, False), (-1.2, True)])
def test_a_saved_lme_must_count_the_next_day(lme, holds, monkeypatch):
    """To meet day 1's cap, one more MWh takes 2 more of clean and 1 less of the curve.

    Clean cannot ramp down, so on day 2 it replaces 2 MWh of dirty: 2 × (0.2 − 0.8) = −1.2 t.
    """
    units = [
        unit("clean", 125, 20, 0.2, ramp_mw_per_h=1),
        unit("dirty", 200, 10, 0.8),
        unit("curve", 200, 10, 0.4, quadratic_cost=0.05),
    ]
    settings = {"window": 48, "allowances": {"period": "day", "caps_t": [700, 5000]}}
    tables = Recorder.tables

    def saved(self, outcome):
        found = tables(self, outcome)
        found["buses"]["lme"][0, 0] = lme
        return found

    monkeypatch.setattr(Recorder, "tables", saved)
    run = lmemarket.run(case(units, [100, 100], step="24h"), settings=settings)
    found = lmemarket.verify(run.folder)
    assert over_the_run(found, "lme") == approx([-1.2, 0.8], abs=1e-5)
    assert found.summary["checks"]["finite_differences"]["holds"] is holds


def test_a_myopic_signal_holds_and_is_said_to_differ():
    """More demand in hour 2 raises b in hour 1 too: $30 + (30 − 25), and 0.4 + (0.4 − 1) t."""
    with pytest.warns(LmeMarketWarning, match="not an equilibrium as a whole"):
        found = lmemarket.verify(case([A, B], RISING), settings=AHEAD)
    assert found.holds
    assert over_the_run(found, "lmp") == approx([25, 35, 30])
    assert over_the_run(found, "lme") == approx([1, -0.2, 0.4])
    assert over_the_run(found, "agrees") == [True, False, True]
    assert found.summary["whole_run"]["regret"] == approx(200)
    said = str(found)
    assert "equilibrium in each window, but NOT over the whole run" in said.splitlines()[0]
    assert "DIFFER from the signals at 1 of 3" in said and "Whole-run regret is $200" in said


def test_a_store_hands_the_change_on():
    """It covers one more MWh in hour 1, and so has one less for the dear unit's hour."""
    store = BATTERY | {"power_mw": 100, "energy_mwh": 80, "initial_mwh": 80}
    found = lmemarket.verify(case(STEPS, [60, 150]), settings=CARRIED)
    assert "they agree with the signals at all 2" in str(found)
    found = lmemarket.verify(case(STEPS, [60, 150], [store]), settings=CARRIED)
    assert [each["lmp"] for each in found.summary["samples"]] == approx([0, 60])
    assert over_the_run(found, "lmp") == approx([60, 60])


def test_regret_is_that_of_the_tables_that_were_given():
    market = case([A, B], RISING)
    lmp = pd.Series([25.0004, 30, 30], market.grid.times)
    found = lmemarket.verify(market, lmp, settings=AHEAD).summary["whole_run"]
    assert found["regret"] == approx(200) and "regret_t" not in found


def test_part_of_a_run_is_run_again_from_its_saved_state():
    run = lmemarket.run(case([A, B], RISING), settings=AHEAD)
    assert lmemarket.verify(run, samples=0).summary["whole_run"]["regret_t"] == approx(-24)
    found = lmemarket.verify(run, start="2024-01-01 01:00")
    assert over_the_run(found, "lmp") == approx([35, 30])
    assert "whole_run" not in found.summary and "regret is not measured" in str(found)
