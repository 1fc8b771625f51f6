"""Welfare, market power, audits and Nash gaps, against figures derived by hand."""

import math

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

import lmemarket
from lmemarket.cli import app
from lmemarket.simulation.payoffs.payoff import Payoffs, Takings
from lmemarket.strategies import Strategy
from lmemarket.studies.experiments.wording import statements
from tests.experiments.support import agents, one_bus, run, unit
from tests.grids import LINE, LOAD, grid_g

COAL, GAS = unit("coal", 200, 10, 1.0), unit("gas", 200, 30, 0.4)
PARTS = ["consumer_surplus", "producer_surplus", "network_rent", "carbon_revenue"]


def found_in(result):
    """The experiment's summary, once its books are seen to add up."""
    found = result.summary["experiment"]
    assert agents(result)["gain"].sum() == approx(found["change"]["welfare"], abs=1e-6)
    for side in (found["truthful"], found["actual"], found["change"]):
        if side["welfare"] is not None:
            assert sum(side[part] for part in PARTS) == approx(side["welfare"], abs=1e-6)
    return found


def market(generators, loads):
    return grid_g(buses=[{"bus": "1"}], lines=None, generators=generators, loads=loads)


def demand_curve(*firms):
    """P = 100 − Q exactly: drawing Q is worth 100 Q − Q² / 2."""
    buyer = unit("buyer", 0, 100, 0.0, min_mw=-100, quadratic_cost=0.5)
    return market([*firms, buyer], [{"load": "none", "bus": "1", "mw": 0.0}])


def test_a_town_that_is_priced_out_loses_what_its_energy_was_worth():
    town = {"load": "town", "bus": "1", "mw": 100, "value_per_mwh": 1000}
    result = run(market([COAL], [town]), {"strategy": "markup", "adder_per_mwh": 2000})
    found = found_in(result)
    assert agents(result)["gain"]["town"] == found["change"]["welfare"] == approx(-99_000)
    assert (found["truthful"]["welfare"], found["actual"]["welfare"]) == approx((99_000, 0))
    assert found["change"]["served_mwh"] == approx(-100)


@pytest.mark.parametrize("exact", [True, False])
def test_the_deadweight_loss_of_a_duopoly(exact):
    """Q falls from 90 to 60, so P rises from 10 to 40, and the triangle is 30 × 30 / 2."""
    firms = [unit("a", 100, 10), unit("b", 100, 10)]
    steps = [{"load": f"d{q}", "bus": "1", "mw": 1, "value_per_mwh": 99.5 - q} for q in range(100)]
    case = demand_curve(*firms) if exact else market(firms, steps)
    entry = {"strategy": "withhold", "name": ["a", "b"], "each": "unit", "withhold": 0.7}
    found = found_in(run(case, entry))
    assert (found["change"]["welfare"], found["change"]["served_mwh"]) == approx((-450, -30))
    assert (found["actual"]["hhi"], found["rsi"], found["pivotal_share"]) == approx((5000, 1, 0))
    if exact:
        assert [found["actual"][part] for part in PARTS] == approx([1800, 1800, 0, 0])
        assert found["truthful"]["consumer_surplus"] == approx(90 * 90 / 2)
        assert (found["truthful"]["lerner"], found["actual"]["lerner"]) == approx((0, 30 / 40))


def test_indices_go_by_owner_and_a_scarcity_rent_is_no_mark_up():
    units = [unit("base", 60, 5, owner="big"), unit("mid", 50, 10, owner="big")]
    case = one_bus([*units, unit("peak", 90, 40)], [100, 80])
    found = found_in(run(case, {"strategy": "withhold", "name": "mid", "withhold": 0.5}))
    # In the first hour big sells 85 MW at $40 with $10 MW to spare; in the second the price is $10.
    assert found["actual"]["lerner"] == approx(85 * 0.75 / 180)
    assert found["truthful"]["lerner"] == approx(0)
    assert found["actual"]["hhi"] == approx(1e4 * (165**2 + 15**2) / 180**2)
    assert (found["rsi"], found["pivotal_share"]) == approx((0.9, 0.5))


def scaled_demand(factor):
    class Scaled(Strategy):
        kinds = ("load",)

        def offer(self, terms):
            return terms.replace(min_mw=terms.min_mw * factor, max_mw=terms.max_mw * factor)

    return {"strategy": Scaled}


def test_a_load_that_halves_its_demand_is_shown_to_lose_it():
    case = one_bus([COAL], [100])
    valued = found_in(run(case, scaled_demand(0.5), value_of_lost_load=1000))
    assert valued["change"]["welfare"] == approx(-50 * 990)
    firm = run(case, scaled_demand(0.5))
    change = firm.summary["experiment"]["change"]
    assert (change["served_mwh"], change["lost_mwh"]) == approx((-50, 50))
    assert change["welfare"] is None and agents(firm)["gain"]["D"] == -math.inf
    assert "Loads go without 50 MWh" in " ".join(statements(firm.summary))


def test_energy_beyond_demand_is_worth_nothing_and_energy_moved_keeps_its_worth():
    more = run(one_bus([COAL], [100]), scaled_demand(1.5), value_of_lost_load=1000)
    assert found_in(more)["change"]["welfare"] == approx(-500)
    case = grid_g(loads=[{"load": "C", "bus": "1", "mw": 50.0}, LOAD])
    moved = found_in(run(case, {"strategy": "flexible-load", "signal": "lmp"}))
    assert (moved["change"]["welfare"], moved["change"]["lost_mwh"]) == approx((10 * 20, 0))


def test_a_sham_first_offer_saves_nothing():
    class Sham(Strategy):
        def offer(self, terms):
            return terms.replace(max_mw=0)

        def revise(self, terms, signals):
            return terms.truth

    found = found_in(run(one_bus([COAL, GAS], [100]), {"strategy": Sham, "name": "coal"}))
    assert found["rescheduling"] == approx(dict.fromkeys(found["rescheduling"], 0))


@pytest.mark.parametrize(
    ("audit", "gain"),
    [
        ({}, 0),
        ({"probability": 0}, 800),
        ({"probability": 0.25, "fine_per_t": 60}, 0),
        ({"fine_per_t": 5}, -200),
    ],
)
def test_half_the_rate_is_billed_as_stated_unless_it_is_audited(audit, gain):
    """It hides 40 t at $20. The treasury loses what it gains."""
    case = one_bus([COAL | {"max_mw": 80}, GAS], [100])
    entry = {"strategy": "misreport", "name": "coal", "misreport": -0.5}
    result = run(case, entry, carbon_price=20, audit=audit)
    assert found_in(result)["change"]["welfare"] == approx(0)
    assert agents(result)["gain"][["coal", "treasury"]].tolist() == approx([gain, -gain])
    truthful = run(case, carbon_price=20, audit=audit, nash={"misreport": -0.5})
    gains = truthful.table("experiment/deviations").set_index("firm")["gain"]
    assert gains["generator coal"] == approx(gain)


def test_cheaper_but_dirtier_is_a_loss_once_carbon_counts():
    """At $50/t coal truly costs $60 and gas $50; coal states $35."""
    entry = {"strategy": "misreport", "name": "coal", "misreport": -0.5}
    change = found_in(run(one_bus([COAL, GAS], [100]), entry, carbon_price=50))["change"]
    assert (change["welfare"], change["welfare_less_carbon"]) == approx((2000, -1000))


def test_truthful_coal_is_competitive_and_a_bid_just_under_gas_is_nash():
    case, nash = one_bus([COAL, GAS], [100]), {"adder_per_mwh": [0, 10, 19.99, 20.01]}
    truthful = found_in(run(case, nash=nash))
    assert truthful["equilibrium"] and truthful["nash"]["gap"] == approx(1999)
    assert truthful["nash"]["firm"] == "generator coal"
    entry = {"strategy": "markup", "name": "coal", "adder_per_mwh": 19.99}
    shaded = found_in(run(case, entry, nash=nash))
    assert not shaded["equilibrium"] and shaded["nash"]["gap"] == 0


@pytest.mark.filterwarnings("ignore:The cap")
@pytest.mark.parametrize(
    "settings",
    [
        {"window": 1},
        {"lookahead": 1, "window": 1, "carbon_price": 15},
        {"reserves": [{"name": "spin", "mw": 30}]},
        {"caps": [{"name": "cap", "max_t": 260}]},
    ],
)
def test_an_action_gains_what_a_run_with_that_action_gains(settings):
    own = [unit("a1", 60, 8, 0.9, quadratic_cost=0.05), unit("a2", 90, 12, 0.7)]
    case = one_bus([each | {"owner": "A"} for each in own] + [GAS], [100, 140, 170])
    action = {"markup": 0.5, "withhold": 0.25}
    tried = run(case, nash=action | {"select": {"owner": "A"}}, **settings)
    played = run(case, {"strategy": "bandit", "owner": "A", **action}, **settings)
    found_in(played)
    [gain] = tried.table("experiment/deviations")["gain"]
    assert gain == approx(agents(played)["gain"][["a1", "a2"]].sum()) and abs(gain) > 1


@pytest.mark.filterwarnings("ignore:Limits after outages")
def test_the_books_add_up_with_storage_and_a_penalty_on_outages():
    """Twin lines of 60 MW. A's mark-up puts it behind B, which ends the overloads."""
    lines = [LINE | {"line": name} for name in ("L1", "L2")]
    battery = [{"storage": "S", "bus": "2", "energy_mwh": 10, "power_mw": 10}]
    case, security = grid_g(lines=lines, storage=battery), {"outages": "all", "penalty": 1}
    action = {"markup": 3.0}
    found = found_in(run(case, {"strategy": "markup", "name": "A", **action}, security=security))
    # Each of the two outages overloaded the other line by 40 MW.
    assert found["change"]["welfare"] == approx(-100 * 20 + 2 * 40 * 1)
    assert found_in(run(case, nash={"markup": 1}, security=security))["nash"]["gap"] == approx(1000)


def test_an_action_that_cannot_be_cleared_is_not_passed_over_in_silence():
    result = run(one_bus([COAL], [100]), nash={"withhold": [0.2, 0.9]})
    assert result.summary["experiment"]["nash"]["infeasible_actions"] == 1
    assert "The gap may be larger" in statements(result.summary)[1]


def test_a_market_that_is_stepped_and_then_saved_has_each_windows_own_gap(tmp_path):
    """Coal would gain $10 on 100 MW and then on 50."""
    stepped = lmemarket.Market(one_bus([COAL, GAS], [100, 50]), window=1, nash={"markup": 1})
    while stepped.running:
        stepped.step()
    assert stepped.save(tmp_path).summary["experiment"]["nash"]["gap"] == approx(1500)


def iterated(case, *strategies, **nash):
    return run(case, *strategies, nash=nash).summary["experiment"]["nash"]["best_response"]


@pytest.mark.parametrize(("costs", "mw"), [((10, 10), (30, 30)), ((10, 25), (35, 20))])
def test_best_responses_in_quantity_reach_cournot(costs, mw):
    """q₁ = (100 − 2 c₁ + c₂) / 3. Actions are 5 MW apart, so neighbours may tie with it."""
    case = demand_curve(unit("a", 50, costs[0]), unit("b", 50, costs[1]))
    shares = [1 - each / 50 for each in range(15, 50, 5)]
    found = iterated(case, withhold=shares, rounds=9)
    sold = [50 * (1 - found["actions"][f"generator {n}"]["withhold"]) for n in "ab"]
    assert found["converged"] and sold == approx(mw, abs=5.001)
    assert (found["output_mwh"], found["generator_lmp"]) == approx((sum(mw), 100 - sum(mw)))
    cournot = [
        {"strategy": "withhold", "name": name, "withhold": 1 - each / 50}
        for name, each in zip("ab", mw, strict=True)
    ]
    assert run(case, *cournot, nash={"withhold": shares}).summary["experiment"]["nash"]["gap"] == 0


def test_best_responses_in_price_reach_bertrand():
    """Undercutting by $1 pays at least as well as sharing until the margin is $1."""
    case = one_bus([unit("a", 200, 10), unit("b", 200, 10)], [100])
    high = {"strategy": "markup", "each": "unit", "adder_per_mwh": 6}
    found = iterated(case, high, adder_per_mwh=list(range(7)), rounds=9)
    assert found["converged"] and found["generator_lmp"] == approx(11)
    assert iterated(case, high, adder_per_mwh=[4, 5], rounds=1)["ending"] == "unfinished"


def test_the_cheaper_bertrand_firm_prices_just_under_its_rival():
    adders = [0, 10, 19.99, 25]
    found = iterated(one_bus([COAL, GAS], [100]), adder_per_mwh=adders, rounds=5)
    assert found["converged"] and found["generator_lmp"] == approx(29.99)


def test_a_cycle_of_best_responses_is_not_called_an_equilibrium(monkeypatch):
    """In matching pennies one firm gains by copying the other's mark-up, which gains by not."""

    def pennies(self, window, offers, *others):
        same = float(np.ptp(offers[1].cost_per_mwh[1:3]) == 0)
        return Takings(np.array([0.0, same, 1 - same]), np.zeros(3), None)

    monkeypatch.setattr(Payoffs, "takings", pennies)
    found = iterated(
        one_bus([unit("a", 200, 10), unit("b", 200, 10)], [100]), markup=[0, 1], rounds=9
    )
    assert found["ending"] == "cycle" and not found["converged"]


def test_rivals_bids_in_steps_are_held_and_a_firms_own_are_replaced():
    """Gas bids 40 MW at $35 and the rest at $50. With 80 MW of coal, the price is $35."""

    class Stepped(Strategy):
        def offer(self, terms):
            return terms.bid(sell=[(40, 35), (160, 50)])

    case = one_bus([COAL | {"max_mw": 80}, GAS], [100])
    result = run(case, {"strategy": Stepped, "name": "gas"}, nash={"withhold": 0.5})
    gains = result.table("experiment/deviations")["gain"]
    assert gains.tolist() == approx([40 * 40 - 80 * 25, 0 - 20 * 5])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"nash": {"rounds": 2}}, "expected values to try"),
        ({"nash": {"withhold": [2]}}, "nash.withhold"),
        ({"nash": {"markup": 1, "select": {"name": "cole"}}}, "Did you mean 'coal'"),
        ({"nash": {"markup": 1}, "commitment": "solve"}, "nash cannot be combined"),
        ({"nash": {"markup": 1, "rounds": 1}, "carry_state": True, "window": 1}, "nash.rounds"),
        ({"audit": {"probability": 2}}, "audit.probability"),
    ],
)
def test_faulty_settings_are_named(settings, message):
    with pytest.raises(lmemarket.InputError, match=message):
        run(one_bus([COAL], [100, 100]), **settings)


def test_the_terminal_the_report_and_a_sweep_show_the_findings(tmp_path):
    words = ["--set", "nash.markup=[0.5]", "--set", "nash.rounds=2", "--out", str(tmp_path)]
    said = CliRunner().invoke(app, ["run", "line-limited", *words], catch_exceptions=False).output
    page = (tmp_path / "report.html").read_text("utf-8")
    for text in ("Consumer surplus", "HHI", "The Nash gap is $750", "residual supply index"):
        assert text in " ".join(said.split()) and text in page
    study = lmemarket.sweep("line-limited", grid={"nash.markup": [[0.5], [1.0]]}, workers=1)
    assert study.runs["experiment.nash.gap"].tolist() == approx([750, 1500])
