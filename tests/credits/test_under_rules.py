"""Thresholds, caps and trading where reserves, caps, outages and commitment have a part."""

import pytest
from pytest import approx

import lmemarket
from lmemarket.studies.credits import wording
from lmemarket.studies.credits.threshold import first_to_deviate
from tests.experiments.support import one_bus, run, unit
from tests.grids import UNIT_A, UNIT_B, grid_g
from tests.market.test_commitment import PEAKER, SOLVE, B
from tests.market.test_rules import ALL, TWINS
from tests.verification.test_under_rules import BOTH, CAP, FREE, SMALL_A, SPIN

pytestmark = pytest.mark.filterwarnings("ignore::lmemarket.LmeMarketWarning")
SOFT = {"security": ALL | {"penalty": 5}}
STARTS = grid_g(generators=[UNIT_A, B])


@pytest.mark.parametrize(
    ("case", "settings", "name", "price"),
    [
        (grid_g(lines=TWINS), {"security": ALL}, "outages", 20 / 0.6),
        (grid_g(lines=TWINS), SOFT, "B", 10 / 0.6),
        (grid_g(lines=TWINS, interfaces=BOTH), {}, "both", 20 / 0.6),
        (SMALL_A, SPIN, "A", 20 / 0.6),
        (FREE, CAP, "cap", 20 / 0.6),
        (STARTS, {"commitment": "relaxed"}, "L", 20.5 / 0.575),
        (STARTS, SOLVE, "B", 20 / 0.6),
    ],
)
def test_the_threshold_and_the_books(case, settings, name, price):
    credits = {"dispatch_prices": [0.99 * price, 1.01 * price]}
    result = run(case, credits=credits, **settings)
    summary = result.summary["credits"]
    first = result.table("credits/thresholds").set_index("name")["price"]
    assert first.min() == approx(price)
    assert first[name] == approx(price)
    below, above = result.table("credits/dispatch_prices")["emissions_t"]
    assert above < below == approx(result.summary["emissions_t"])
    assert all(check["holds"] for check in summary["checks"].values())
    assert summary["forfeited_t"] == 0
    schemes = result.table("credits/schemes").set_index("scheme").drop("lme_traded")
    assert schemes["total_t"].tolist() == approx([result.summary["emissions_t"]] * 7)
    assert result.table("credits/owners")["carbon_t"].sum() == approx(below)


def test_a_threshold_says_that_it_is_given_the_commitment():
    first = first_to_deviate(lmemarket.credit_thresholds(run(STARTS, **SOLVE)))
    assert "given the commitment" in wording.threshold(first, 0.0, "solve")
    with pytest.raises(lmemarket.InputError, match='commitment = "solve"'):
        lmemarket.meet_cap(STARTS, 60, settings=SOLVE)


def test_with_lookahead_only_settled_hours_are_summed():
    store = {"storage": "S", "bus": "1", "energy_mwh": 10, "power_mw": 10}
    case = one_bus([unit("coal", 100, 10, 1.0), PEAKER], [50, 150], storage=[store])
    result = run(case, window=1, lookahead=1, credits={"dispatch_prices": [0]})
    assert result.table("credits/dispatch_prices")["emissions_t"].item() == approx(160 + 40 * 0.8)
    assert result.summary["credits"]["threshold"]["price"] == approx(90 / 0.2)


@pytest.mark.parametrize(
    ("settings", "cap", "price", "from_a", "penalties"),
    [({"security": ALL}, 70, 20 / 0.6, 50, 0), (SOFT, 88, 10 / 0.6, 80, 200)],
)
def test_a_cap_is_met_by_dispatches_that_watch_other_outages(
    settings, cap, price, from_a, penalties
):
    found = lmemarket.meet_cap(grid_g(lines=TWINS), cap, settings=settings)
    summary = found.summary
    assert [summary["price"], found.dispatch["A"].item()] == approx([price, from_a])
    assert [summary["cost"], summary["overload_cost"]] == approx([3000 - 20 * from_a, penalties])
    assert all(check["holds"] for check in summary["checks"].values())


def test_a_plant_that_emits_while_it_is_on_earns_no_certificate():
    def reported(fixed):
        wind = UNIT_B | {"co2_t_per_mwh": 0, "fixed_co2_t_per_h": fixed, "owner": "town"}
        load = {"load": "D", "bus": "2", "mw": 100, "owner": "town"}
        result = run(grid_g(generators=[UNIT_A, wind], loads=[load]))
        return lmemarket.trade(result, settings={"credits.residual_mix": False}).summary["schemes"]

    assert reported(0)["market_annual"] == approx(0.6 * 60)
    assert reported(2)["market_annual"] == approx(62)
