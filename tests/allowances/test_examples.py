"""Markets whose allowance prices can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from lmemarket import InfeasibleError, InputError
from lmemarket.simulation.rules.spans import search
from tests.allowances.support import (
    DAY,
    FALLING,
    TIE,
    UNCOVERED,
    g_free,
    prices,
    random_market,
    run,
)
from tests.grids import FREE_LINE, UNIT_A, UNIT_B, grid_g

approx = pytest.approx


@pytest.mark.parametrize("window", [24, 18])
def test_banking_meets_a_cap_that_the_second_day_alone_cannot(window):
    result = run(g_free(), FALLING, window=window)
    assert prices(result) == approx([TIE, TIE])
    assert result.summary["emissions_t"] == approx(2880)
    assert result.dispatch["A"].to_numpy() == approx(100 / 3)
    assert result.central_dispatch["A"].to_numpy() == approx(100 / 3)
    assert result.table("allowances/periods")["bank_t"].tolist() == approx([960, 0])
    assert result.summary["cost"] == approx(48 * (3000 - 2000 / 3))


def test_a_cap_that_cannot_be_met_names_its_period_and_the_least_tonnes():
    with pytest.raises(InfeasibleError, match=r"cap of 480 t in 2024-01-02: .* emits 960 t"):
        run(g_free(), FALLING | {"banking": False})
    with pytest.raises(
        InfeasibleError, match=r"1,480 t in all up to the end of 2024-01-02.* 1,920 t"
    ):
        run(g_free(), FALLING | {"caps_t": [1000, 480]})
    with pytest.raises(InfeasibleError, match="cap of 480 t in 2024-01-01"):  # no borrowing
        run(g_free(), FALLING | {"caps_t": [480, 2400]})


@pytest.mark.parametrize(
    ("rules", "price", "tonnes", "revenue", "lme"),
    [({"ceiling": 20}, 20, 4800, 20 * 4800, 1.0), ({"floor": 40}, 40, 1920, 40 * 1920, 0.4)],
)
def test_a_ceiling_or_a_floor_fixes_the_price(rules, price, tonnes, revenue, lme):
    result = run(g_free(), FALLING | rules)
    found = result.summary["allowances"]
    assert found["prices"] == [price, price]
    assert (result.summary["emissions_t"], found["revenue"]) == approx((tonnes, revenue))
    assert found["extra_t"] - found["unused_t"] == approx(tonnes - 2880)
    assert result.lme.to_numpy() == approx(lme)


def test_with_interest_the_price_rises_and_the_last_day_is_cleanest():
    result = run(g_free(), FALLING | {"interest": 0.1})
    assert prices(result) == approx([TIE, TIE * 1.1 ** (1 / 365)], rel=1e-10)
    assert result.table("allowances/periods")["covered_t"].tolist() == approx([1920, 960])


def test_leakage():
    case = grid_g(lines=[FREE_LINE], generators=[UNIT_A, UNIT_B, UNCOVERED])
    result = run(case, {"caps_t": 50, "select": {"name": ["A", "B"]}})
    found = result.summary["allowances"]
    assert (found["prices"], result.summary["emissions_t"]) == (approx([5]), approx(105))
    assert (found["leakage_t"], found["leakage_share"]) == approx((55, 1.1))
    assert result.lme.to_numpy() == approx(1.1)


def test_the_lme_is_the_one_under_the_cap_in_windows_with_no_tie_too():
    """Idle A and full B tie only on the second day, when there is more demand than C can serve."""
    clean = UNIT_B | {"generator": "C", "cost_per_mwh": 5, "max_mw": 60, "co2_t_per_mwh": 0.5}
    case = g_free([0.5] * DAY + [1.0] * DAY, (UNIT_A, UNIT_B, clean))
    result = run(case, {"caps_t": 24 * (25 + 30 + 28)})
    assert prices(result) == approx([TIE])
    assert result.lme.to_numpy() == approx(0)
    assert (result.carbon_charge["2"] / TIE).tolist() == approx([0.5] * DAY + [0.4] * DAY)


def test_a_twin_outside_the_cap_takes_over_at_no_price():
    case = g_free([1.0] * 2, (UNIT_A, UNIT_A | {"generator": "U"}))
    result = run(case, {"caps_t": 20 * 6, "select": {"name": "A"}, "period": "run"}, hours=6)
    assert prices(result) == [0]
    assert result.dispatch["A"].item() <= 20 + 1e-9


def test_ties_are_shared_whatever_the_rows_cuts_and_windows():
    """Each hour is half way from all gas to all coal."""
    demand = np.array([1.0, 0.5, 1.5, 0.2, 0.9, 1.9, 0.1, 0.6])
    rules = {"caps_t": 600 * 0.7 * demand.sum()}
    parts = [UNIT_A | {"max_mw": 50}, UNIT_A | {"generator": "A2", "max_mw": 150}]
    for units, window in [([UNIT_A, UNIT_B], 48), ([UNIT_B, *parts], 18)]:
        mw = run(g_free(demand, units), rules, window=window).dispatch
        assert mw["B"].to_numpy() == approx(50 * demand)
    assert mw["A2"].to_numpy() == approx(3 * mw["A"].to_numpy())


def test_row_order_does_not_matter_where_storage_spans_periods():
    case = random_market(3, storage=True, days=2)
    most = run(case, {"caps_t": 1e9}, window=48).summary["emissions_t"]
    rules = {"period": "day", "caps_t": [0.6 * most, 0.3 * most]}
    turned = grid_g(
        **{
            name: table[::-1] if name != "profiles" else table
            for name, table in case.tables.items()
            if len(table)
        }
    )
    one, other = (run(each, rules, window=48).dispatch for each in (case, turned))
    assert other[one.columns].to_numpy() == approx(one.to_numpy(), abs=1e-6)


def test_free_allowances_move_money_and_nothing_else():
    owned = [UNIT_A | {"owner": "coal co"}, UNIT_B | {"owner": "gas co"}]
    result = run(g_free(units=owned), FALLING | {"free_share": 0.75})
    owners = result.table("allowances/owners").set_index("owner")
    assert owners["covered_t"].to_dict() == approx({"coal co": 1600, "gas co": 1280})
    assert owners["profit"].to_dict() == approx({"coal co": 2160 * TIE, "gas co": 0}, abs=1e-6)
    assert result.summary["allowances"]["revenue"] == approx(720 * TIE)
    moves = result.table("allowances/journal")
    banked = moves[moves["to_account"] == "(bank)"]
    assert (banked["tonnes"].sum(), set(banked["period"])) == (approx(960), {"2024-01-01"})

    shared = run(g_free(units=owned), FALLING | {"free_share": 1, "free_to": {"D": 1, "gas co": 3}})
    free = shared.table("allowances/owners").set_index("owner")["free_t"]
    assert free.to_dict() == approx({"D": 720, "coal co": 0, "gas co": 2160})


def test_a_carbon_price_lowers_the_allowance_price_by_as_much():
    result = run(g_free(), FALLING, carbon_price=10)
    assert prices(result) == approx([TIE - 10] * 2)
    assert result.summary["load_price"] == approx(
        {"full": 10 + TIE, "energy": 30, "carbon": 0.4 * TIE}
    )


@pytest.mark.parametrize(
    ("rules", "said"),
    [
        ({"caps_t": [1, 2, 3]}, "found 3 caps.* 2 compliance periods .2024-01-01 to 2024-01-02"),
        ({"floor": 5, "ceiling": 4}, "ceiling is below the floor"),
        ({"select": {"name": "Z"}}, "allowances.select"),
        ({"free_share": 1, "free_to": {"Z": 1}}, "no owner 'Z'"),
    ],
)
def test_faulty_rules(rules, said):
    with pytest.raises(InputError, match=said):
        run(g_free(), FALLING | rules)


def test_a_price_that_rounding_left_beside_its_tie_is_moved_onto_it(monkeypatch):
    least_cost = search.least_cost

    def slightly_off(probe):
        found, mixtures = least_cost(probe)
        return replace(found, prices=found.prices * (1 + 2e-9)), mixtures

    monkeypatch.setattr(search, "least_cost", slightly_off)
    assert run(g_free(), FALLING).summary["emissions_t"] == approx(2880)


def test_among_the_cheapest_dispatches_that_comply_it_emits_least():
    """At $5 all three cost $15. The cap leaves 50 MW to the others, and V is the cleaner."""
    units = [UNIT_A, UNCOVERED, UNCOVERED | {"generator": "V", "co2_t_per_mwh": 0.9, "max_mw": 30}]
    result = run(
        grid_g(lines=[FREE_LINE], generators=units), {"caps_t": 50, "select": {"name": "A"}}
    )
    assert result.dispatch.iloc[0].to_dict() == approx({"A": 50, "U": 20, "V": 30})
