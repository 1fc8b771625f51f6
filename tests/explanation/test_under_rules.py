"""Explanations under market rules, worked by hand and against clearing again."""

import numpy as np
import pytest
from pytest import approx

import lmemarket
from tests.experiments.support import one_bus, run, unit
from tests.grids import UNIT_A, UNIT_B, grid_g
from tests.market.test_commitment import PEAKER, SOLVE
from tests.market.test_rules import ALL, TWINS
from tests.verification.test_under_rules import BOTH, CAP, FREE, SMALL_A, SPIN

pytestmark = pytest.mark.filterwarnings("ignore::lmemarket.LmeMarketWarning")
LIGHT = grid_g(lines=TWINS, loads=[{"load": "D", "bus": "2", "mw": 40}])


@pytest.mark.parametrize(
    ("case", "settings", "named", "signals"),
    [
        (grid_g(lines=TWINS), {"security": ALL}, "line L after the loss of M", [30, 0.4]),
        (grid_g(lines=TWINS, interfaces=BOTH), {}, "interface both", [30, 0.4]),
        (SMALL_A, SPIN, "reserve spin  20  -0.6", [30, 0.4]),
        (FREE, CAP, "cap cap  33.33  1", [130 / 3, 0]),
    ],
)
def test_what_binds_is_named(case, settings, named, signals):
    for source, given in ((case, settings), (run(case, **settings), None)):
        why = lmemarket.explain(source, "2", settings=given)
        assert named in str(why)
        assert why.parts.sum().tolist() == approx(signals)
        assert why.up.moves[["cost", "emissions_t"]].sum().tolist() == approx(signals)
    sides = lmemarket.one_sided(case, settings=settings).buses
    assert sides[["lmp_up", "lme_down"]].iloc[1].tolist() == approx(signals)


def test_a_curve_and_a_range_end_at_an_outage_that_was_not_watched():
    curve = lmemarket.emissions_curve(LIGHT, "2", less_mw=0, settings={"security": ALL})
    assert curve.index.tolist() == approx([0, 20, 100])
    assert curve["emissions_t"].tolist() == approx([40, 60, 92])
    assert curve["reached"].iloc[1] == "line L after the loss of M reaches its limit"
    up = lmemarket.explain(LIGHT, "2", settings={"security": ALL}).up
    assert [up.holds_mw, up.moves_hold_mw, up.next_lme] == approx([20, 20, 0.4])


def test_with_a_penalty_the_curve_passes_the_limit():
    settings = {"security": ALL | {"penalty": 5}}
    curve = lmemarket.emissions_curve(LIGHT, "2", less_mw=0, settings=settings)
    assert curve.index.tolist() == approx([0, 20, 80, 100])
    assert curve["lmp"].tolist()[:3] == approx([10, 20, 30])
    why = lmemarket.explain(grid_g(lines=TWINS), "2", settings=settings)
    assert why.up.moves.set_index("name")["mw"].to_dict() == approx({"A": 1, "outages": 2})
    assert why.lines["flow_mw"].tolist() == approx([100, 100])


@pytest.mark.parametrize(
    ("case", "settings", "mw", "reached"),
    [
        (FREE, {"caps": [{"max_t": 110}]}, 10, "cap 'cap' reaches its limit"),
        (
            grid_g(lines=TWINS, generators=[UNIT_A | {"max_mw": 145}, UNIT_B]),
            SPIN,
            15,
            "generator A reaches the limit that its reserve leaves it",
        ),
        (
            grid_g(lines=TWINS, generators=[UNIT_A | {"max_mw": 105, "committable": True}, UNIT_B]),
            SOLVE,
            5,
            "generator A reaches its maximum",
        ),
    ],
)
def test_the_limit_that_ends_a_range(case, settings, mw, reached):
    up = lmemarket.explain(case, "2", settings=settings).up
    assert (up.holds_mw, up.reached) == (approx(mw), reached)


def test_with_lookahead_totals_are_of_the_settled_hours():
    store = {"storage": "S", "bus": "1", "energy_mwh": 10, "power_mw": 10}
    case = one_bus([unit("coal", 100, 10, 1.0), PEAKER], [50, 150], storage=[store])
    with pytest.warns(lmemarket.LmeMarketWarning, match="hours ahead"):
        curve = lmemarket.emissions_curve(run(case, window=1, lookahead=1), "1", less_mw=0)
    assert curve.iloc[0, :2].tolist() == approx([60, 600])
    assert np.array(curve.index[:2]) == approx([0, 40])
