"""Quadratic costs and shared ties, derived on paper.

Coal's marginal cost is 10 + 0.2·P and gas's 20 + 0.6·P. Gas starts at 50 MW of demand. From there
coal takes 3/4 of each MW, until it is full at 80 MW, when demand is 90.
"""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from lmemarket import emissions_curve, explain, one_sided
from lmemarket.errors import LmeMarketWarning
from tests.explanation.support import feasible_cases, one_bus

SHARED_LME = 0.75 * 1 + 0.25 * 0.4


def coal_and_gas(mw, **coal):
    units = [
        {"generator": "coal", "max_mw": 80, "cost_per_mwh": 10, "co2_t_per_mwh": 1.0} | coal,
        {"generator": "gas", "max_mw": 50, "cost_per_mwh": 20, "co2_t_per_mwh": 0.4},
    ]
    return one_bus(
        [], mw, generators=pd.DataFrame(units).assign(bus="1", quadratic_cost=[0.1, 0.3])
    )


def test_curves_share_one_more_mw():
    why = explain(coal_and_gas(70))
    assert why.up.moves.set_index("name")["mw"].to_dict() == approx({"coal": 0.75, "gas": 0.25})
    assert [why.up.lmp, why.up.lme, why.formula.lme] == approx([23, SHARED_LME, SHARED_LME])
    assert why.unique and why.formula.agrees
    assert [why.up.holds_mw, why.up.next_lme] == approx([20, 0.4])
    assert [why.down.holds_mw, why.down.next_lme] == approx([20, 1])
    assert explain(coal_and_gas(30)).up.reached == "generator gas starts to rise"


def test_under_a_carbon_price_the_lmp_leaves_carbon_out():
    """At $10/t coal runs at 57.5 MW and gas at 12.5, for marginal costs of $21.50 and $27.50."""
    row = one_sided(coal_and_gas(70), settings={"carbon_price": 10}).buses.iloc[0]
    assert row[["lmp_up", "lme_up"]].tolist() == approx([0.75 * 21.5 + 0.25 * 27.5, SHARED_LME])


@pytest.mark.parametrize(
    ("mw", "lmp", "lmes"), [(50, 20, [1, SHARED_LME]), (90, 26, [SHARED_LME, 0.4])]
)
def test_a_curve_just_at_its_limit_shares_on_one_side(mw, lmp, lmes):
    row = one_sided(coal_and_gas(mw)).buses.iloc[0]
    assert row[["lmp_down", "lmp_up", "lme_down", "lme_up"]].tolist() == approx([lmp, lmp, *lmes])
    assert not row["unique"]
    assert explain(coal_and_gas(mw)).formula is None


@pytest.mark.parametrize("mw", [30, 70, 100])
def test_the_curve_bends_where_a_margin_comes_to_zero(mw):
    curve = emissions_curve(coal_and_gas(mw), "1", less_mw=200, more_mw=200)
    assert (curve.index + mw).tolist() == approx(sorted([0, 50, 90, 130, mw]))
    corners = curve.drop(0.0)
    assert corners["emissions_t"].tolist() == approx([0, 50, 84, 100], abs=1e-9)
    assert corners["cost"].tolist() == approx([0, 750, 1670, 3190], abs=1e-9)
    lmp = np.interp(curve.index + mw, [0, 50, 90, 130], [10, 20, 26, 50])
    assert curve[["lmp", "lmp_at_end"]].to_numpy()[:-1] == approx(np.c_[lmp[:-1], lmp[1:]])


def test_a_unit_that_comes_to_consume_stops_saving_carbon():
    down = explain(coal_and_gas(30, min_mw=-20)).down
    assert [down.holds_mw, down.next_lme] == approx([30, 0])
    assert down.reached == "generator coal stops producing"


def test_tied_units_share_by_size():
    why = explain(one_bus([("small", 25, 10, 1), ("large", 75, 10, 1)], 40))
    assert why.up.moves[["name", "mw"]].to_numpy().tolist() == [
        ["large", approx(0.75)],
        ["small", approx(0.25)],
    ]
    assert why.up.moves_hold_mw == approx(60)


@pytest.mark.filterwarnings("ignore::lmemarket.errors.LmeMarketWarning")
@pytest.mark.parametrize("curved", [False, True])
def test_the_text_does_not_depend_on_the_order_of_rows(curved):
    for seed, case, settings, _ in feasible_cases(range(4), linked=True, curved=curved):
        tables = ("buses", "lines", "generators", "loads", "storage")
        other = case.replace(**{name: case.tables[name].iloc[::-1] for name in tables})
        assert str(explain(other, settings=settings)) == str(explain(case, settings=settings)), seed


@pytest.mark.parametrize("function", [explain, one_sided, emissions_curve])
def test_the_cases_warnings_are_raised(function):
    with pytest.warns(LmeMarketWarning, match="a blank is no limit") as raised:
        function(one_bus([("A", None, 10, 1)], 5), "1")
    assert raised[0].filename == __file__
