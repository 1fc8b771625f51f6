"""What RTS-GMLC holds for each market rule, against its files, and edits when a rule comes on."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket.errors import InputError
from lmemarket.scenarios.load import load_case, load_scenario
from tests.importers.test_rts_gmlc import DATA, two_days  # noqa: F401

COMMITTED = {"commitment": "relaxed"}
RELEASED_DIGEST = "2a139bbabfe73b51781f4feb616e4dc11c92a9faf66e085318a3853eee638017"


@pytest.fixture(scope="module")
def case():
    return load_case("rts-gmlc")


@pytest.fixture(scope="module")
def committed(case):
    return load_case(pickle.loads(pickle.dumps(case)), COMMITTED)


def test_the_default_is_the_first_releases_and_says_how_to_turn_rules_on(case, committed):
    assert (case.digest, case.warnings, committed.warnings) == (RELEASED_DIGEST, (), ())
    for setting in ('commitment = "solve"', 'reserves = "case"', 'security.outages = "all"'):
        assert setting in " ".join(case.notes)
    assert load_scenario(committed).settings.commitment == "relaxed"
    assert load_case(committed, {"commitment": "none"}).digest == case.digest


def test_a_committed_unit_burns_what_its_heat_rates_say(committed):
    unit, blocks = committed.generators.loc["107_CC_1"], committed.offers
    blocks = blocks[blocks["generator"] == "107_CC_1"]
    price, co2, third = 3.88722, 118 / 2204.6226, 185 / 3
    assert blocks["up_to_mw"].tolist()[:2] == approx([170 + third, 170 + 2 * third])
    assert blocks["cost_per_mwh"].tolist() == approx(price * np.array([5.970, 6.892, 7.854]))
    no_load = 170 * (7.222 - 5.970)
    expected = {
        "min_mw": 170, "fixed_cost_per_h": price * no_load, "fixed_co2_t_per_h": co2 * no_load,
        "start_cost": price * 7215.1, "start_co2_t": co2 * 7215.1, "min_up_h": 8,
        "min_down_h": 4.5, "ramp_mw_per_h": 60 * 4.14,
    }  # fmt: skip
    assert unit[list(expected)].to_dict() == approx(expected)
    assert committed.generators["committable"].sum() == 73


def test_reserves_follow_their_series_within_each_units_ramp(case):
    settings = {"reserves": "case", "security.outages": "all"}
    result = lmemarket.run(case, start="2020-01-01", hours=2, settings=settings)
    assert all(check["holds"] for check in result.summary["checks"].values())
    held = result.table("reserves")
    first = held[held["time"] == "2020-01-01"].groupby("reserve")["mw"].sum()
    assert first.to_dict() == approx(
        {"Flex_Up": 73, "Reg_Up": 55, "Spin_Up_R1": 29.551, "Spin_Up_R2": 33.08,
         "Spin_Up_R3": 37.489}
    )  # fmt: skip
    gen = pd.read_csv(DATA / "SourceData/gen.csv", index_col=0).loc[held["name"]]
    minutes = held["reserve"].map({"Flex_Up": 20, "Reg_Up": 5}).fillna(10).to_numpy()
    assert (held["mw"].to_numpy() <= minutes * gen["Ramp Rate MW/Min"] + 1e-6).all()
    assert not gen["Category"].isin(["Nuclear", "Hydro", "Solar RTPV"]).any()
    assert held[held["reserve"] == "Spin_Up_R2"]["name"].str.startswith("2").all()
    assert result.case.lines.loc["A1", "emergency_limit_mw"] == 200


def test_a_folders_own_reserve_products_and_a_users_rating(two_days):  # noqa: F811
    rows = [f"{name},600,1,(Coal)" for name in ("Flex_Up", "Reg_Up", "Spin_Up_R1", "Spin_Up_R2")]
    header = "Reserve Product,Timeframe (sec),Eligible Regions,Eligible Device SubCategories"
    path = two_days / "SourceData/reserves.csv"
    path.write_text("\n".join([header, *rows, 'Spin_Up_R3,60,"(2,3)","(Nuclear,CSP)"']))
    loaded = load_scenario(
        two_days, {"reserves": "case", "security": {"outages": "all", "rating": 1.2}}
    )
    last = loaded.settings.reserves[-1]
    assert (last.name, last.minutes, last.select.name) == ("Spin_Up_R3", 1, ("212_CSP_1",))
    assert loaded.case.lines["emergency_limit_mw"].isna().all()


def test_edits_survive_a_rule_that_comes_on_later(case, committed):
    units = case.generators.drop("101_CT_1")
    units.loc["107_CC_1", "owner"], units.loc["309_WIND_1", "max_mw"] = "firm", 500.0
    offers = case.offers.query("generator != '101_CT_1'")
    edited = case.replace(generators=units, offers=offers, profiles=case.profiles[24:48])
    later = load_case(edited, COMMITTED | {"reserves": "case"})
    expected = committed.generators.drop("101_CT_1")
    expected[["owner", "max_mw"]] = units[["owner", "max_mw"]]
    ramp = "reserve_ramp_mw_per_h"
    pd.testing.assert_frame_equal(later.generators.drop(columns=ramp), expected.drop(columns=ramp))
    assert later.offers.equals(
        committed.offers.query("generator != '101_CT_1'").reset_index(drop=True)
    )
    assert len(later.profiles) == 24 and "Reg_Up" in later.profiles

    offers.loc[offers["generator"] == "107_CC_1", "cost_per_mwh"] += 1
    with pytest.raises(InputError, match=r"edits of its generators: '107_CC_1'"):
        load_case(edited.replace(offers=offers), COMMITTED)
    moved = edited.replace(profiles=edited.profiles.set_axis(case.profiles.index[:24]))
    with pytest.raises(InputError, match="edits of its profiles"):
        load_case(moved, {"reserves": "case"})


def test_a_rule_that_a_case_has_no_data_for_is_named():
    with pytest.warns(UserWarning, match="no unit is committable"):
        load_case("two-periods", COMMITTED)
    with pytest.raises(InputError, match="no reserves of its own"):
        load_case("two-periods", {"reserves": "case"})
