import pandas as pd
import pytest

import lmemarket
from lmemarket import InputError
from lmemarket.scenarios.settings import Settings
from lmemarket.studies.credits.trading import trade
from tests.credits.support import one_bus, owners, random_case, run, traded
from tests.grids import LINE, LOAD, UNIT_A, UNIT_B, grid_g

approx = pytest.approx


@pytest.fixture(scope="module")
def line_limited():
    return run("line-limited")


@pytest.fixture(scope="module")
def days():
    """Wind earns 100 t, then nothing. `town` owes 10 t a day and `mill` 200 t."""
    return run(one_bus([100, 0, 0, 0], start="2024-01-30", town=[10] * 4, mill=[200] * 4))


def figures(trading, *names):
    return [trading.summary[name] for name in names]


def test_the_line_sells_to_the_load():
    result = run("line-limited", credits={"bid": 30.0, "ask": 10.0})
    credits = result.summary["credits"]
    expected = {"issued_t": 100, "traded_t": 100, "retired_t": 100, "forfeited_t": 0}
    assert {key: credits[key] for key in expected} == approx(expected)
    assert (credits["reported_t"], credits["price"]) == approx((150, 30))
    by_owner = result.table("credits/owners").set_index("owner")
    assert by_owner.loc["line", "sold_t"] == approx(100)
    assert by_owner.loc["load_1", "reported_t"] == approx(150)
    # Congestion rent of $1,000 and a bill of $2,500, with $3,000 for credits.
    assert by_owner.loc[["line", "load_1"], "profit"].tolist() == approx([4000, -5500])
    journal = result.table("credits/journal")
    assert journal[["action", "from_account", "to_account"]].to_numpy().tolist() == [
        ["issue", "(issued)", "line"],
        ["auction", "line", "load_1"],
        ["retire", "load_1", "(retired)"],
    ]
    assert set(journal["origin"]) == {"line"}


def test_with_only_generators_eligible_the_line_forfeits(line_limited):
    trading = traded(line_limited, eligible=["generator"])
    assert figures(trading, "traded_t", "forfeited_t", "reported_t") == approx([0, 100, 250])
    assert trading.summary["price"] is None


def test_the_wind_plant_sells_when_its_capacity_is_the_limit():
    by_owner = owners(traded(run("capacity-limited")))
    assert by_owner.loc["wind", "sold_t"] == approx(200)
    assert by_owner.loc["load_1", "reported_t"] == approx(50)


def test_a_portfolio_nets_but_cannot_hide_an_ineligible_asset(line_limited):
    utility = {"utility": {"assets": [{"kind": "load"}, {"kind": "line"}]}}
    names = "issued_t", "forfeited_t", "reported_t"
    assert figures(traded(line_limited, owners=utility), *names) == approx([0, 0, 150])
    strict = traded(line_limited, owners=utility, eligible=["generator"])
    assert figures(strict, *names) == approx([0, 100, 250])


def test_a_net_credit_comes_from_its_origins_in_proportion():
    plants = [
        UNIT_B | {"generator": name, "max_mw": mw, "cost_per_mwh": 0, "co2_t_per_mwh": 0}
        for name, mw in (("east", 30), ("west", 10))
    ]
    case = grid_g(
        lines=[LINE | {"limit_mw": None}],
        generators=[UNIT_A, *(plant | {"owner": "green"} for plant in plants)],
        loads=[LOAD, LOAD | {"load": "office", "mw": 20, "owner": "green"}],
    )
    journal = traded(run(case)).tables["journal"].query("action == 'issue'")
    assert journal.set_index("origin")["tonnes"].to_dict() == approx({"east": 15, "west": 5})


def test_assets_that_share_a_name_are_different_owners():
    result = run(grid_g(loads=[LOAD | {"load": "A"}], lines=[LINE | {"owner": "B"}]))
    assert list(owners(traded(result)).index) == ["load A", "generator A", "generator B", "B"]
    with pytest.raises(InputError, match="Did you mean 'load A' or 'generator A'"):
        traded(result, owners={"A": {"bid": 1}})
    with pytest.raises(InputError, match="name of a load and a generator"):
        traded(result, owners={"firm": {"assets": ["A"]}})


@pytest.mark.parametrize(
    ("period", "labels"),
    [
        ("day", ["2024-01-30", "2024-01-31", "2024-02-01", "2024-02-02"]),
        ("month", ["2024-01", "2024-02"]),
        ("year", ["2024"]),
        ("run", ["run"]),
    ],
)
def test_compliance_periods_follow_the_calendar(days, period, labels):
    table = traded(days, period=period).tables["periods"]
    assert table["period"].tolist() == labels
    assert table["positive_t"].tolist() == approx([840 / len(labels)] * len(labels))


def test_a_window_is_divided_at_local_midnight():
    case = one_bus([0] * 4, "1h", "2024-01-31 22:00+01:00", town=[1, 2, 4, 8])
    assert traded(run(case)).tables["periods"]["physical_t"].tolist() == approx([3, 12])


@pytest.mark.parametrize(
    ("bank", "retired", "expired", "held"),
    [(0, 10, 90, 0), (2, 30, 70, 0), (None, 40, 0, 60)],
)
def test_credits_are_banked_until_they_expire(days, bank, retired, expired, held):
    trading = traded(days, period="day", bank_periods=bank, owners={"mill": {"offset_share": 0}})
    assert figures(trading, "retired_t", "expired_t", "held_t") == approx([retired, expired, held])
    assert owners(trading).loc["wind", "held_t"] == approx(held)
    assert set(trading.tables["journal"]["vintage"]) == {"2024-01-30"}


def test_the_oldest_vintage_is_used_first():
    result = run(one_bus([30, 30], town=[10, 25], mill=[100, 100]))
    trading = traded(result, period="day", owners={"mill": {"offset_share": 0}})
    retired = trading.tables["journal"].query("action == 'retire' and period == '2024-01-02'")
    assert retired["vintage"].tolist() == ["2024-01-01", "2024-01-02"]
    assert retired["tonnes"].tolist() == approx([20, 5])


def test_steps(line_limited):
    bid = [{"share": 0.2, "price": 50}, {"share": 0.8, "price": 15}]
    ask = [{"share": 0.7, "price": 5}, {"share": 0.3, "price": 20}]
    trading = traded(line_limited, bid=bid, ask=ask)
    assert figures(trading, "traded_t", "price", "held_t") == approx([70, 15, 30])


def test_a_budget_is_never_exceeded(line_limited):
    bid = [{"share": 0.04, "price": 50}, {"share": 0.96, "price": 20}]
    trading = traded(line_limited, bid=bid, ask=20, budget=1000)
    assert figures(trading, "traded_t", "payments") == approx([50, 1000])


def test_a_penalty_raises_the_bid_and_is_paid_on_the_shortfall(line_limited):
    trading = traded(line_limited, bid=5, penalty=40, offset_share=0.6)
    assert figures(trading, "price", "shortfall_t", "penalties") == approx([40, 50, 2000])
    assert owners(trading).loc["load_1", "profit"] == approx(-2500 - 4000 - 2000)


def test_owners_win_over_groups_and_groups_over_defaults(days):
    loads = {"loads": {"holding": {"kind": "load"}, "bid": 50}}
    trading = traded(days, period="run", bid=1, groups=loads, owners={"mill": {"bid": 20}})
    assert owners(trading).loc[["town", "mill"], "bought_t"].tolist() == approx([40, 60])
    assert trading.summary["price"] == 20
    barred = traded(days, owners={"wind": {"eligible": []}})
    assert figures(barred, "issued_t", "forfeited_t") == approx([0, 100])


@pytest.mark.parametrize(
    ("eligible", "issued"),
    [([{"fuel": "wind"}], 100), ([{"fuel": "coal"}], 0), ([{"name": "w*"}], 100), ([], 0)],
)
def test_eligibility_by_selection(days, eligible, issued):
    assert traded(days, eligible=eligible).summary["issued_t"] == approx(issued)


def test_eligibility_by_zone():
    buses = [{"bus": "1", "zone": "1"}, {"bus": "2", "zone": "2"}]
    result = run(lmemarket.load_case("capacity-limited").replace(buses=pd.DataFrame(buses)))
    assert traded(result, eligible=[{"zone": 1}]).summary["issued_t"] == approx(200)
    assert traded(result, eligible=[{"zone": 2}]).summary["forfeited_t"] == approx(200)


def test_a_contract_delivers_before_the_auction(days):
    contract = {"assets": "wind", "buyer": "town", "share": 0.3, "price": 4}
    trading = traded(days, period="run", contracts=[contract], owners={"town": {"budget": 120}})
    by_owner = owners(trading)
    assert by_owner.loc["town", ["retired_t", "credit_profit"]].tolist() == approx([30, -120])
    assert by_owner.loc["wind", "credit_profit"] == approx(120 + 70 * 30)
    assert figures(trading, "contracted_t", "traded_t", "price") == approx([30, 100, 22.2])
    assert trading.tables["flows"].set_index("buyer")["tonnes"].to_dict() == approx(
        {"town": 30, "mill": 70}
    )


def test_a_contract_passes_on_a_positive_account_and_no_ineligible_credit(days):
    contracts = [
        {"assets": name, "buyer": "town", "share": 0.5, "price": 4} for name in ("mill", "wind")
    ]
    trading = traded(days, contracts=contracts, eligible=[])
    assert owners(trading).loc[["town", "mill"], "reported_t"].tolist() == approx([440, 400])
    assert figures(trading, "payments", "forfeited_t") == approx([0, 100])


@pytest.mark.parametrize("seed", range(3))
def test_stricter_eligibility_can_only_overstate_emissions(seed):
    result = run(random_case(seed))
    kinds = ["generator", "line", "storage", "link", "load"]
    variants = {str(count): {"eligible": kinds[:count]} for count in range(4, -1, -1)}
    reported = traded(result, variants=variants).tables["variants"]["reported_t"]
    accounts = result.accounts["carbon_t"]
    assert reported.iloc[0] == approx(result.summary["emissions_t"])
    assert reported.iloc[-1] == approx(accounts[accounts > 0].sum())
    assert (reported.diff().dropna() > -1e-9).all()


def test_trade_keeps_the_runs_rules_unless_told_otherwise(tmp_path):
    result = run("line-limited", credits={"bid": 44, "offset_share": 0.8})
    assert trade(result).summary == result.summary["credits"]
    assert trade(result, settings={"credits.offset_share": 1}).summary["price"] == 44
    (tmp_path / "rules.toml").write_text("[credits]\nask = 2\n")
    assert trade(result, tmp_path / "rules.toml").summary["price"] == 30


def test_settings_survive_being_saved():
    rules = {
        "bid": [{"share": 0.5, "price": 3}],
        "eligible": ["line", {"zone": 1}],
        "owners": {"a": {"assets": "x", "budget": 0}},
        "contracts": [{"assets": ["w", {"fuel": "wind"}], "buyer": "a", "price": 3}],
        "variants": {"none": {"contracts": []}},
    }
    settings = Settings.model_validate({"credits": rules})
    assert Settings.model_validate(settings.model_dump(mode="json")) == settings


SALE = {"assets": "wind", "buyer": "town", "share": 0.6, "price": 1}


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"eligible": [{"fuel": "wnd"}]}, r"credits.eligible: .* fuel 'wnd'. Did you mean 'wind'"),
        ({"eligible": [{"fuel": "coal", "name": "wind"}]}, "no asset matches name and fuel"),
        ({"owners": {"twon": {"bid": 1}}}, "no owner is called 'twon'. Did you mean 'town'"),
        ({"owners": {"a": {"assets": "town"}, "b": {"assets": {"kind": "load"}}}}, "of 'a'"),
        ({"owners": {"(retired)": {"assets": "town"}}}, "account of the registry"),
        ({"contracts": [SALE, SALE]}, r"contracts.1.share: .* generator wind sum to 1.2"),
        ({"contracts": [SALE | {"buyer": "wind"}]}, "already owns"),
        ({"bid": [{"share": 0.6, "price": 1}] * 2}, "sum to 1 at most, not 1.2"),
        ({"ask": -1}, "credits.ask: found -1"),
        ({"variants": {"x": {"eligible": [{"name": "sun"}]}}}, "credits.variants.x.eligible"),
        ({"variants": {"base": {}}}, "Choose another name"),
        ({"dispatch_prices": [10]}, "no new dispatch"),
    ],
)
def test_bad_rules_are_named(days, rules, message):
    with pytest.raises(InputError, match=message):
        traded(days, **rules)
