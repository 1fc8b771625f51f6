"""Location-based and market-based accounts, with zones, storage, years and strikes."""

import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket import InputError
from lmemarket.studies.credits import energy
from lmemarket.studies.credits.audit import reconcile
from lmemarket.studies.credits.strikes import audit_strikes
from tests.credits.support import COAL, WIND, one_bus, owners, random_case, run, traded
from tests.credits.test_commands import command
from tests.credits.test_schemes import CONTRACT, by_load, sums
from tests.grids import LOAD, UNIT_A, UNIT_B, grid_g, profiles

pytestmark = pytest.mark.filterwarnings("ignore::lmemarket.LmeMarketWarning")
GAS = UNIT_B | {"bus": "1"}
HOURLY = ["hourly_average", "market_hourly", "lme_shifted"]
SCORES = ["matched_annual", "matched_hourly", "cfe_score"]


def at_one_bus(generators, storage=None, step="1h", sun=None, **demand):
    return grid_g(
        buses=[{"bus": "1"}],
        lines=None,
        generators=generators,
        storage=storage and [{"storage": f"S{n}", "bus": "1"} | s for n, s in enumerate(storage)],
        loads=[{"load": name, "bus": "1", "mw": 1, "profile": name} for name in demand],
        profiles=profiles(step, **demand, **({"sun": sun} if sun else {})),
    )


@pytest.mark.parametrize("settings", [{}, {"window": 1, "lookahead": 1}])
def test_a_battery_carries_its_tonnes_to_the_hour_that_it_serves(settings):
    """Coal makes 90 MWh and then 100, beside the battery's 70 and 10 of gas."""
    units = [COAL | {"max_mw": 100}, GAS]
    case = at_one_bus(units, [{"energy_mwh": 70}], night=[20, 0], day=[0, 180])
    loads = by_load(traded(run(case, **settings)))
    for scheme in HOURLY:
        assert loads[scheme].tolist() == approx([20, 100 + 70 + 4])
    assert loads["cfe_score"].tolist() == approx([0, 0])


def test_tonnes_still_in_store_are_not_the_loads():
    case = at_one_bus([COAL | {"max_mw": 100}], [{"energy_mwh": 70, "final_mwh": 70}], D=[10, 10])
    totals = sums(traded(run(case))).loc[HOURLY]
    assert totals[["loads_t", "others_t"]].to_numpy().ravel() == approx([20, 70] * 3)


@pytest.mark.parametrize(("inflow_mw", "score"), [(0, 0), (1, 12 / 40)])
def test_only_a_reservoirs_opening_energy_is_carbon_free(inflow_mw, score):
    store = {"energy_mwh": 20, "initial_mwh": 10, "final_mwh": 0, "inflow_mw": inflow_mw}
    case = at_one_bus([COAL | {"max_mw": 100}], [store | {"charge_power_mw": 0}], D=[20, 20])
    assert by_load(traded(run(case)))["cfe_score"].item() == approx(score)


def test_a_generator_that_consumes_answers_for_itself():
    pump = GAS | {"generator": "pump", "min_mw": -70, "max_mw": 0, "co2_t_per_mwh": 0}
    totals = sums(traded(run(at_one_bus([COAL | {"max_mw": 100}, pump], D=[20, 20]))))
    assert totals.loc[[*HOURLY, "system_average"], "loads_t"].tolist() == approx([40] * 4)


def solar_and_battery(*batteries, **more):
    """Coal is marginal in the first hour and gas in the second, so the battery charges at first."""
    solar = WIND | {"generator": "solar", "max_mw": 100, "profile": "sun", "owner": "buyer"}
    storage = [{"owner": "buyer"} | each for each in batteries]
    units = [solar, COAL | {"max_mw": 150}, GAS]
    return run(at_one_bus(units, storage, sun=[1, 0], buyer=[50, 50], town=[100, 200]), **more)


OWN = {"owners": {"buyer": {"assets": {"kind": "load", "name": "buyer"}}}}


@pytest.mark.parametrize("sizes", [[50], [10, 40]])
def test_storage_shifts_certificates(sizes):
    """Unshifted, the charge takes 100 t / 150 MWh, and the second hour has 170 t and 250 MWh."""
    result = solar_and_battery(*({"energy_mwh": size} for size in sizes))
    loads = by_load(traded(result, **OWN))
    assert loads["market_hourly"].tolist() == approx([0, 270])
    assert loads.loc["buyer", SCORES].tolist() == approx([1, 1, 1])
    assert loads.loc["town", SCORES].tolist() == approx([0, 0, 0])
    buyer = by_load(traded(result, **OWN, storage_shifts_certificates=False)).loc["buyer"]
    assert buyer["market_hourly"] == approx((170 + 100 / 3) / 5)
    assert buyer[SCORES].tolist() == approx([1, 0.5, 0.5 + (50 / 3) / 250 / 2])


def test_shifted_certificates_suffer_the_losses():
    """50 MWh go in, and 50 × 0.9 × 0.9 × 0.8 = 32.4 come out. Gas makes the last 67.6."""
    losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "standing_loss_per_h": 0.1}
    result = solar_and_battery({"energy_mwh": 45} | losses)
    buyer = by_load(traded(result, **OWN)).loc["buyer"]
    assert buyer["matched_hourly"] == approx(0.824)
    assert buyer["market_hourly"] == approx(17.6 * (150 + 0.4 * 67.6) / 217.6)


def test_only_a_holders_own_share_of_storage_shifts_them():
    result = solar_and_battery({"energy_mwh": 50, "owner": "other"}, window=1, lookahead=1)
    assert by_load(traded(result, **OWN)).loc["buyer", "matched_hourly"] == approx(0.5)
    toll = [{"assets": "S0", "buyer": "buyer", "share": 0.4, "price": 0}]
    tolled = by_load(traded(result, **OWN, contracts=toll))
    assert tolled.loc["buyer", "matched_hourly"] == approx(0.7)


def test_the_score_counts_the_grids_unclaimed_clean_energy():
    """Town claims 10 of the first hour's 40 MWh of wind, which leaves 30 in the mill's 50."""
    result = run(one_bus([40, 0], "1h", town=[10, 10], mill=[50, 30]))
    loads = by_load(traded(result, contracts=CONTRACT))
    assert loads[SCORES].to_numpy().ravel() == approx([1, 0.5, 0.5, 0, 0, 30 / 80])
    barred = by_load(traded(result, contracts=CONTRACT, certified=[]))
    assert barred["market_annual"].tolist() == approx([12, 48])
    assert barred.loc["town", SCORES].tolist() == approx([0, 0, 1 / 3])
    own_terms = by_load(traded(result, contracts=CONTRACT, owners={"wind": {"certified": []}}))
    assert own_terms["market_annual"].tolist() == approx([12, 48])


@pytest.mark.parametrize(
    ("start", "year_start", "years", "town_t"),
    [
        ("2023-12-31 23:00", 7, ["2023/24"], [0]),
        ("2024-06-30 23:00", "07-01", ["2023/24", "2024/25"], [0, 10]),
        ("2024-04-05 23:00", "4-6", ["2023/24", "2024/25"], [0, 10]),
    ],
)
def test_any_reporting_year(start, year_start, years, town_t):
    result = run(one_bus([40, 0], "1h", start, town=[10, 10], mill=[50, 30]))
    tables = traded(result, contracts=CONTRACT, year_start=year_start, period="year").tables
    town = tables["scope_2"].query("owner == 'town'")
    assert town["year"].tolist() == tables["periods"]["period"].tolist() == years
    assert town["market_based_t"].tolist() == approx(town_t)


@pytest.fixture(scope="module")
def zoned():
    """West makes 40 MWh of wind and 60 of coal, uses 40 and sends 60. East adds 40 of gas."""
    return run(
        grid_g(
            buses=[{"bus": "1", "zone": "west"}, {"bus": "2", "zone": "east"}],
            generators=[UNIT_A, UNIT_B, WIND | {"max_mw": 40}],
            loads=[LOAD | {"load": "near", "bus": "1", "mw": 40}, LOAD],
        )
    )


def test_zonal_factors_count_imports(zoned):
    trading = traded(zoned)
    for scheme in ("zonal_annual", "zonal_hourly"):
        assert by_load(trading)[scheme].tolist() == approx([24, 36 + 16])
    zones = trading.tables["zone_factors"].set_index("zone").loc[["west", "east"]]
    assert zones["generation_t_per_mwh"].tolist() == approx([0.6, 0.4])
    assert zones["location_t_per_mwh"].tolist() == approx([0.6, 0.52])
    assert zones["residual_t_per_mwh"].tolist() == approx([76 / 140] * 2)
    assert trading.tables["scope_2"]["location_based_t"].tolist() == approx([24, 52])


@pytest.mark.parametrize(
    ("buyer", "deliverability", "tonnes"),
    [
        ("D", "grid", [76 / 3, 152 / 3]),
        ("D", [["west", "east"]], [76 / 3, 152 / 3]),
        ("D", "zone", [24, 52]),  # its certificates are of no use
        ("near", "zone", [15, 45 + 16]),  # the west's residual mix is 60 t in 80 MWh
        ("near", [["west"]], [15, 45 + 16]),
    ],
)
def test_deliverability(zoned, buyer, deliverability, tonnes):
    contracts = [CONTRACT[0] | {"buyer": buyer}]
    loads = by_load(traded(zoned, contracts=contracts, deliverability=deliverability))
    assert loads["market_annual"].tolist() == loads["market_hourly"].tolist() == approx(tonnes)


def test_tonnes_that_no_demand_is_left_to_carry_are_an_expected_gap():
    idle = at_one_bus([COAL | {"max_mw": 9, "fixed_co2_t_per_h": 2}], D=[0, 5])
    totals = sums(traded(run(idle))).loc[HOURLY]
    assert totals[["gap_t", "expected_gap_t"]].to_numpy().ravel() == approx([-2] * 6)


@pytest.mark.parametrize("seed", range(2))
def test_everything_together_reconciles_whatever_the_order_of_rows(seed):
    case = random_case(seed)
    clean = case.generators.index.isin(["g5", "g6"])
    case = case.replace(
        buses=case.buses.assign(zone=["a", "b", "b", "c"]),
        generators=case.generators.assign(co2_t_per_mwh=case.generators["co2_t_per_mwh"] * ~clean),
    )
    rules = {
        "deliverability": "zone",
        "owners": {"firm": {"assets": ["d1", "d3", "battery", "g5"]}},
        "contracts": [{"assets": "g6", "buyer": "firm", "share": 0.7, "strike_per_mwh": 20}],
        "variants": {"plain": {"residual_mix": False}},
    }
    turned = case.replace(**{n: getattr(case, n)[::-1] for n in ("buses", "generators", "loads")})
    first, second = (traded(run(each), **rules) for each in (case, turned))
    assert sums(first).drop("lme_traded")["gap_t"].tolist() == approx([0] * 9, abs=1e-9)
    pd.testing.assert_frame_equal(by_load(first), by_load(second), check_like=True, atol=1e-7)


def test_the_reconciliation_fails_on_lost_tonnes(zoned):
    schemes = traded(zoned).tables["schemes"]
    schemes.loc[schemes["scheme"] == "zonal_hourly", "loads_t"] -= 0.01
    gap = reconcile(schemes, 200).gaps["scheme"]
    assert (gap.holds, gap.size, gap.where) == (False, approx(0.01), "zonal_hourly")


STRIKE = {"assets": "wind", "buyer": "D", "share": 0.5, "strike_per_mwh": 25}


@pytest.mark.parametrize(("more", "payment"), [({}, 20 * 15), ({"settlement_bus": 2}, 20 * -5)])
def test_a_strike_is_settled_against_the_lmp(zoned, more, payment):
    """Half of the wind is 20 MWh and 20 t. The other 20 t fetch $30 at auction."""
    trading = traded(zoned, contracts=[STRIKE | more], owners={"D": {"budget": 0}})
    money = owners(trading).loc[["wind", "D"]]
    assert money["contract_profit"].tolist() == approx([payment, -payment])
    assert money["profit"].tolist() == approx([400 + 600 + payment, -3000 - payment])
    assert owners(trading)["profit"].sum() == approx(-1800)
    keys = "contract_payments", "contracted_t", "price"
    assert [trading.summary[key] for key in keys] == approx([payment, 20, 30])


def test_under_a_carbon_price_a_strike_meets_the_whole_price(zoned):
    """Wind's bus has an LMP of $10 and an LME of 1, at $5/t."""
    table = traded(run(zoned.case, carbon_price=5), contracts=[STRIKE]).tables["contracts"]
    assert table.loc[0, ["market_per_mwh", "payment"]].tolist() == approx([15, 200])


def test_the_cash_check_fails_on_a_wrong_settlement(zoned):
    tables = traded(zoned, contracts=[STRIKE]).tables
    tables["owners"].loc[tables["owners"]["owner"] == "wind", "contract_profit"] += 1
    gap = audit_strikes(tables["contracts"], tables["owners"]).gaps["settlement"]
    assert (gap.holds, gap.size, gap.where) == (False, approx(1), "wind")


def test_the_terminal_and_the_report_show_them(zoned):
    contract = 'credits.contracts=[{assets="wind", buyer="D", share=0.5, strike_per_mwh=25}]'
    said = command("trade", zoned.folder, "--set", contract)
    assert "D 52 50.67 20.0% 20.0% 33.3%" in said
    assert "east 0.400 0.520 0.633" in said
    assert "wind D 20 25.00 10.00 300" in said
    drawn = run(zoned.case, credits={"contracts": [STRIKE]}).figures()
    assert list(drawn["matching_scores"].data[2].x) == approx([100 / 3, 100 / 6])


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"deliverability": [["west", "eats"]]}, "no bus has the zone 'eats'. Did you mean 'east'"),
        ({"deliverability": [["west"], ["west"]]}, "listed twice"),
        ({"year_start": "02-30"}, "month and day"),
        ({"year_start": 13}, "month and day"),
        ({"contracts": [{"assets": "wind", "buyer": "D"}]}, "a strike_per_mwh, or both"),
        ({"contracts": [STRIKE | {"assets": "L"}]}, "takes line L"),
        ({"contracts": [STRIKE | {"settlement_bus": "hub"}]}, "no bus is called 'hub'"),
    ],
)
def test_bad_rules_are_named(zoned, rules, message):
    with pytest.raises(InputError, match=message):
        traded(zoned, **rules)


def test_deliverability_needs_zones_before_a_run_starts(tmp_path):
    with pytest.raises(InputError, match="no bus has a zone"):
        lmemarket.run(grid_g(), tmp_path / "run", settings={"credits.deliverability": "zone"})
    assert not (tmp_path / "run").exists()


def test_reading_windows_in_batches_changes_no_figure(monkeypatch):
    result = run(random_case(0), window=2)
    assert result.summary["windows"] > 1
    together = lmemarket.trade(result).tables["schemes_by_load"]
    monkeypatch.setattr(energy, "BATCH_CELLS", 1)
    pd.testing.assert_frame_equal(lmemarket.trade(result).tables["schemes_by_load"], together)
