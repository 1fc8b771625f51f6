"""The hard case: LMEs of hundreds of tonnes, and 131 batteries."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import lmemarket
from lmemarket.studies.explanation.marginal_units import marginal_unit_formula
from lmemarket.studies.explanation.market import Market
from lmemarket.studies.explanation.why import explain
from tests.explanation.support import totals, with_demand

FOLDER = Path(__file__).parents[3] / "shared" / "cases" / "texas-2016"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the outside Texas case is absent")


@pytest.fixture(scope="module")
def texas():
    return lmemarket.load_case(FOLDER)


def added(case, why, settings, steps_mw):
    grid = case.grid
    bus, period = grid.buses.name.tolist().index(why.bus), grid.times.get_loc(why.time)
    base, *changed = (
        totals(with_demand(grid, bus, period, mw), settings)[1] for mw in (0, *steps_mw)
    )
    return np.array(changed) - base


@pytest.mark.parametrize("time", ["2016-11-24 00:00", "2016-04-23 14:00"])
def test_an_extreme_lme_is_real_and_ends_where_is_said(texas, time):
    settings = {"storage": False, "start": time, "hours": 1}
    why = explain(texas, settings=settings)
    assert abs(why.lme) > 500
    assert why.unique
    assert why.formula.agrees
    for sign, side in ((1, why.up), (-1, why.down)):
        at_end, beyond = added(texas, why, settings, sign * (side.holds_mw + np.array([0, 1e-3])))
        assert at_end == approx(sign * side.holds_mw * why.lme, rel=1e-5)
        assert sign * (beyond - at_end) / 1e-3 == approx(side.next_lme, abs=1e-2)


def test_batteries_move_a_change_between_hours(texas):
    settings = {"start": "2016-04-18 10:00", "hours": 6}
    why = explain(texas, time="2016-04-18 13:00", settings=settings)
    moves = why.up.moves
    assert moves[moves["kind"] == "storage"]["time"].nunique() > 1
    assert moves.groupby("time")["mw"].sum().to_dict() == approx(
        {time: float(time == why.time) for time in moves["time"]}, abs=1e-8
    )
    steps = np.array([why.up.holds_mw, -why.down.holds_mw])
    assert added(texas, why, settings, steps) == approx(steps * why.lme, rel=1e-5)


def test_the_marginal_unit_formula_matches_every_bus_through_the_year(texas):
    market = Market(texas, {"storage": False, "window": 1})
    buses, applied = np.arange(2000), []
    for period in market.periods(range(0, 8784, 731)):
        formula = marginal_unit_formula(period.problem, 0, buses)
        applies = ~np.isnan(formula.lme)
        assert formula.lme[applies] == approx(period.published.lme[applies], rel=1e-7, abs=1e-8)
        assert formula.lmp[applies] == approx(period.published.lmp[applies], rel=1e-7, abs=1e-7)
        applied.append(applies.mean())
    assert np.mean(applied) > 0.9
