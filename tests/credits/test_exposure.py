"""Thresholds under credit rules, and below a carbon price. Coal and gas tie at $20 for 0.6 t."""

import pytest
from pytest import approx

import lmemarket
from lmemarket.scenarios.settings import Settings
from lmemarket.studies.credits.priced import model_at
from tests.credits.support import WIND, random_case, run
from tests.credits.test_commands import command
from tests.grids import FREE_LINE, LOAD, UNIT_A, UNIT_B, grid_g, profiles

TIE = 20 / 0.6
ONLY_WIND_AND_LOAD = {
    "eligible": [{"fuel": "wind"}],
    "offset_share": 0,
    "owners": {"D": {"offset_share": 1}},
}


def free(*units, **tables):
    return grid_g(lines=[FREE_LINE], generators=list(units), **tables)


def found(result, below=False, **rules):
    table = lmemarket.credit_thresholds(result, settings={"credits": rules}, below=below)
    return table.set_index("name")["price"].to_dict()


@pytest.fixture(scope="module")
def idle_gas():
    return run(free(UNIT_A, UNIT_B, WIND | {"max_mw": 20}), credits={})


@pytest.fixture(scope="module")
def full_coal():
    """A's account is 60 × (1 − 0.4) = 36 t."""
    return run(free(UNIT_A | {"max_mw": 60}, UNIT_B))


def test_nobody_deviates_who_has_no_exposure(idle_gas):
    assert idle_gas.summary["credits"]["threshold"]["price"] == approx(TIE)
    strict = run(idle_gas.case, credits=ONLY_WIND_AND_LOAD | {"dispatch_prices": [50]})
    assert strict.summary["credits"]["threshold"]["price"] is None
    assert lmemarket.credit_thresholds(strict).empty
    assert strict.table("credits/dispatch_prices")["deviating_agents"].tolist() == [1]
    traded = lmemarket.trade(idle_gas, settings={"credits": ONLY_WIND_AND_LOAD})
    assert traded.summary["threshold"]["price"] is None


def sale(asset, share, price):
    return [{"assets": asset, "buyer": "D", "share": share, "price": price}]


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({"offset_share": 0}, {"B": TIE}),  # it would sell, not buy
        ({"eligible": []}, {}),
        ({"owners": {"firm": {"assets": ["B", "D"], "offset_share": 0.5}}}, {"B": 4000 / 70}),
        ({"contracts": sale("B", 0.5, 20)}, {"B": (TIE - 10) / 0.5}),
        ({"contracts": sale("B", 1, 33)}, {}),
        ({"contracts": sale("B", 1, 34)}, {"B": 0}),
    ],
)
def test_a_would_be_seller(idle_gas, rules, expected):
    """B would lose $4,000 to save 120 t. Beside D's 100 t, that is 50 t not bought and 20 sold."""
    assert found(idle_gas, **rules) == approx(expected)


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({"eligible": []}, {"A": TIE}),  # it would buy less, not sell
        ({"offset_share": 0.5}, {"A": 2 * TIE}),
        ({"offset_share": 0}, {}),
        ({"contracts": sale("A", 0.75, 99)}, {"A": 4 * TIE}),
        ({"budget": 0}, {}),
        ({"budget": 0, "penalty": 40}, {"A": 0}),
    ],
)
def test_a_buyer(full_coal, rules, expected):
    assert found(full_coal, **rules) == approx(expected)


def test_a_line_is_exposed_like_any_asset():
    assert found(run(grid_g()), offset_share=0.5) == approx({"L": 2 * TIE})


def middling(step="1h", **more):
    """M idles under coal, then runs under gas for +3 t. Either way it can save 3 t for $100."""
    unit = UNIT_A | {"generator": "M", "max_mw": 10, "cost_per_mwh": 20, "co2_t_per_mwh": 0.7}
    tables = {"loads": [LOAD | {"profile": "p"}], "profiles": profiles(step, p=[0.5, 1.0])}
    return free(UNIT_A | {"max_mw": 60}, UNIT_B, unit | more, **tables)


@pytest.mark.parametrize(
    ("more", "window"), [({}, 1), ({"ramp_mw_per_h": 50}, 2), ({"quadratic_cost": 0.1}, 2)]
)
def test_a_large_saving_turns_a_buyer_into_a_seller(more, window):
    result = run(middling(**more), window=window)
    assert found(result, offset_share=0)["M"] == approx(200 / 3)
    assert found(result, offset_share=0.25)["M"] == approx(200 / (0.25 * 3 + 3))
    assert "M" not in found(result, offset_share=0, eligible=[])


def test_exposure_is_by_compliance_period():
    result = run(middling("1D"), window=48)
    assert found(result, offset_share=0, period="day")["M"] == approx(100 / 3)
    assert found(result, offset_share=0, period="run")["M"] == approx(200 / 3)


@pytest.mark.parametrize("price", [50, TIE])
@pytest.mark.parametrize("ramp", [None, 500])
def test_below_the_tie_coal_comes_back(price, ramp):
    tables = {"loads": [LOAD | {"profile": "p"}], "profiles": profiles(p=[1.0, 1.0])}
    result = run(free(UNIT_A | {"ramp_mw_per_h": ramp}, UNIT_B, **tables), carbon_price=price)
    assert found(result, below=True) == approx({"A": TIE})
    assert found(result, below=True, eligible=[], offset_share=0) == approx({"A": TIE})


def test_no_lower_price_moves_the_cheapest_dispatch():
    assert found(run(grid_g(), carbon_price=20), below=True) == {}
    assert found(run(grid_g()), below=True) == {}


@pytest.mark.parametrize("seed", range(3))
def test_the_lower_threshold_is_where_the_operator_first_emits_more(seed):
    case = random_case(seed)
    result = run(case, carbon_price=80)
    price = max(found(result, below=True).values())

    def emissions(at):
        return model_at(case.grid, Settings(), at).play(0).accounts.emissions_t.sum()

    assert emissions(price * 1.0001) == approx(result.summary["emissions_t"], rel=1e-9)
    assert emissions(price * 0.9999) > result.summary["emissions_t"] + 1e-4


@pytest.mark.parametrize(
    ("terms", "above", "below"),
    [
        ({"caps_t": 70}, {"allowances": TIE}, {}),
        (
            {"caps_t": 70, "floor": 5, "ceiling": 30},
            {"allowances": TIE - 5},
            {"allowances": TIE - 30},
        ),
        ({"caps_t": 70, "ceiling": 20}, {"B": TIE - 20}, {}),
    ],
)
def test_a_carbon_price_first_takes_the_place_of_an_allowances(terms, above, below):
    """The cap binds while the two prices sum to the tie."""
    result = run(free(UNIT_A, UNIT_B), carbon_price=10, allowances=terms)
    assert found(result) == approx(above)
    assert found(result, below=True) == approx(below)


def test_what_a_priced_run_says(tmp_path):
    """Gas sets an LMP of $30 and an LME of 0.4, so at $50/t a load pays $50."""
    free(UNIT_A, UNIT_B, WIND | {"max_mw": 20}).save(tmp_path / "g")
    rules = "--set", "carbon_price=50", "--set", "credits.dispatch_prices=[0, 50]"
    said = command("run", tmp_path / "g", "--out", tmp_path / "run", *rules)
    assert "Below a carbon price of $33.33/t it changes: generator A" in said
    assert "credits at $30.00/t would not hold it" in said
    assert "30.00 20.00 50.00" in said
    assert "Below a carbon price of $33.33/t" in (tmp_path / "run/report.html").read_text("utf-8")
    assert "Below a carbon price of $33.33/t" in command("threshold", tmp_path / "run")
    result = lmemarket.open_run(tmp_path / "run")
    prices = result.table("credits/dispatch_prices")
    assert prices["load_price"].tolist() == approx([10, 50])
    assert prices["deviating_agents"].tolist() == [1, 0]
    load = result.table("credits/owners").set_index("owner").loc["D"]
    assert [load["carbon_charge"], load["profit_after_carbon"]] == approx([2000, -5000 - 8 * 30])


def test_with_no_rules_the_price_is_called_a_carbon_price(full_coal):
    assert "above a carbon price of $33.33/t" in command("threshold", full_coal.folder)
    said = command("threshold", full_coal.folder, "--set", "credits.offset_share=0.5")
    assert "competitive equilibrium above a credit price of $66.67/t" in said


def test_a_threshold_that_many_hours_share_is_given_the_first():
    """Every hour has the same tie, which a cost profile's rounding alone would tell apart."""
    hours = profiles(p=[1.0, 1 - 1e-13, 1.0])
    units = UNIT_A | {"max_mw": 60}, UNIT_B | {"cost_profile": "p"}
    table = lmemarket.credit_thresholds(run(free(*units, profiles=hours)))
    assert table["price"][0] == approx(TIE)
    assert table["time"][0] == hours["time"][0]
