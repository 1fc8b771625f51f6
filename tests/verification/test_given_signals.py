"""Anyone's signals. Expected values are worked out by hand on grid G and the paper's examples."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from lmemarket.market.plans import Offer, Plans, Role, Variables
from lmemarket.operator.clearing import clear
from lmemarket.studies.verification.api import assert_equilibrium, verify
from lmemarket.studies.verification.properties import Played
from tests.grids import FREE_LINE, LINE, LOAD, UNIT_A, UNIT_B, grid_g, profiles
from tests.verification.support import examples, exported, feasible, grids, seeds, with_engine

LMP, LME = {"1": 10, "2": 30}, {"1": 1.0, "2": 0.4}
FIELDS = ["kind", "name", "reason", "mw", "best_mw", "profit_gain", "carbon_gain_t"]


def rows(verification):
    return verification.deviations[FIELDS].round(6).to_numpy().tolist()


def battery_case(**battery):
    """A is marginal in the first hour. It is off in the second, when B is."""
    return grid_g(
        lines=[FREE_LINE],
        generators=[UNIT_A | {"profile": "up"}, UNIT_B],
        storage=[{"storage": "S", "bus": "2", "energy_mwh": 20} | battery],
        profiles=profiles(up=[1.0, 0.0]),
    )


def by_hour(*values):
    return pd.Series(values, pd.date_range("2024-01-01", periods=len(values), freq="h"))


def test_the_printed_theorem_fails_in_the_papers_own_example():
    verification = verify("line-limited")
    assert verification.holds
    assert verification.summary["first_theorem"] == {
        "completed": {"holds": True, "failed_windows": 0, "extra_cost": 0, "extra_emissions_t": 0},
        "printed": {
            "holds": False,
            "failed_windows": 1,
            "extra_cost": pytest.approx(500),
            "extra_emissions_t": pytest.approx(50),
        },
    }
    assert verification.witness["dispatch"].iloc[0].tolist() == pytest.approx([50, 200])
    only_the_network = [["network", "line", "money", 50, 100, 500, 50]]
    assert rows(verify("line-limited", **verification.witness)) == only_the_network


def test_without_congestion_the_printed_theorem_holds():
    verification = verify("capacity-limited")
    assert verification.summary["first_theorem"]["printed"]["holds"]
    assert verification.witness == {}


def test_the_printed_theorem_fails_with_storage_too():
    """G's units are both marginal in both hours, so B may make all 200 MWh: 120 more at $20."""
    case = grid_g(
        storage=[{"storage": "S", "bus": "1", "energy_mwh": 20}], profiles=profiles(x=[1.0, 1.0])
    )
    verification = verify(case)
    assert verification.summary["first_theorem"]["printed"]["extra_cost"] == pytest.approx(2400)
    assert set(verify(case, **verification.witness).deviations["kind"]) == {"network"}


def test_the_right_signals_pass():
    verification = assert_equilibrium(grid_g(), LMP, LME, {"A": 60, "B": 40})
    assert verification
    assert verification.deviations.empty


def test_average_emission_factors_are_no_equilibrium():
    assert rows(verify(grid_g(), lme=0.76)) == [
        ["generator", "A", "carbon", 60, 0, 0, 14.4],
        ["generator", "B", "carbon", 40, 200, 0, 57.6],
    ]
    with pytest.raises(AssertionError, match=r"generator B +2000-01-01 00:00 +40 +200 +57.6 t"):
        assert_equilibrium(grid_g(), lme=0.76)


def test_a_wrong_price_is_counted_in_dollars_over_the_periods_hours():
    case = grid_g(profiles=profiles("3h", x=[1.0, 1.0]))
    expected = ["generator", "B", "money", 40, 200, 160 * 2 * 3, 0]
    assert rows(verify(case, {"1": 10, "2": 32}, LME)) == [expected] * 2


def test_prices_alone_are_judged_on_money_alone():
    tie = grid_g(generators=[UNIT_A, UNIT_B | {"cost_per_mwh": 10}])
    dirty = {"A": 60, "B": 40}
    assert "in money" in repr(assert_equilibrium(tie, lmp=10, dispatch=dirty))
    assert rows(verify(tie, 10, 0.4, dirty)) == [["generator", "A", "carbon", 60, 0, 0, 36]]


def test_the_network_alone_may_deviate():
    """Both units are content, but a line with room sees a difference in price or in carbon."""
    wide = [LINE | {"limit_mw": 150}]
    half = {"A": 60, "B": 40}
    assert rows(verify(grid_g(lines=wide), LMP, LME, half)) == [
        ["network", "L", "money", 60, 150, 90 * 20, 90 * -0.6]
    ]
    tie = grid_g(lines=wide, generators=[UNIT_A, UNIT_B | {"cost_per_mwh": 10}])
    assert rows(verify(tie, 10, LME, half)) == [["network", "L", "carbon", 60, -150, 0, 210 * 0.6]]


def test_gains_without_end():
    verification = verify(grid_g(lines=[FREE_LINE]), LMP, 1.0)
    assert rows(verification)[-1] == ["network", "L", "money", 100, np.inf, np.inf, 0]
    assert "unbounded" in str(verification)
    case = grid_g(generators=[UNIT_A, UNIT_B | {"max_mw": np.inf}])
    assert rows(verify(case, {"1": 10, "2": 31}, LME)) == [
        ["generator", "B", "money", 40, np.inf, np.inf, 0]
    ]


def test_an_idle_battery_would_arbitrage():
    verification = verify(battery_case(), storage_dispatch=0)
    assert rows(verification) == [
        ["storage", "S", "money", 0, -20, -200, -20],
        ["storage", "S", "money", 0, 20, 600, 8],
    ]
    assert "$400 for money" in str(verification)


def test_a_battery_that_breaks_even_follows_carbon():
    case = battery_case(cost_per_mwh=20)
    assert verify(case, storage_dispatch=0)
    found = verify(case, storage_dispatch=by_hour(-20, 20)).deviations
    assert found["reason"].tolist() == ["carbon"] * 2
    assert found["carbon_gain_t"].sum() == pytest.approx(20 * (1.0 - 0.4))


def test_a_link_and_a_load_deviate_in_their_own_direction():
    case = grid_g(
        lines=None,
        links=[{"link": "K", "from_bus": "1", "to_bus": "2", "max_mw": 60}],
        loads=[LOAD, {"load": "E", "bus": "1", "mw": 5, "value_per_mwh": 8}],
    )
    assert rows(verify(case, link_flow=50)) == [["link", "K", "money", 50, 60, 200, -6]]
    served = verify(case, dispatch={"A": 65, "B": 40}, link_flow=60)
    assert rows(served) == [["load", "E", "money", 5, 0, 10, 5]]


@pytest.mark.parametrize(
    ("dispatch", "distance", "cause"),
    [
        ({"A": 100, "B": 0}, 40, "line L is over its limit by 40 MW"),
        ({"A": 60, "B": 30}, 10, "supply falls short of demand by 10 MW"),
        ({"A": -5, "B": 105}, 5, "generator"),
    ],
)
def test_an_infeasible_dispatch_is_no_equilibrium(dispatch, distance, cause):
    verification = verify(grid_g(), dispatch=dispatch)
    gap = verification.summary["checks"]["feasible_dispatch"]["gaps"]["distance"]
    assert not verification
    assert gap["gap"] == pytest.approx(distance)
    assert cause in gap["where"]


def test_storage_cannot_give_what_it_never_took():
    checks = verify(battery_case(), storage_dispatch=by_hour(0, 15)).summary["checks"]
    assert checks["feasible_dispatch"]["gaps"]["distance"]["gap"] == pytest.approx(15)


@pytest.mark.parametrize(
    ("table", "exact", "name", "tolerance", "keyword"),
    [
        ("lmp", LMP, "2", 1e-3, "lmp_tolerance"),
        ("lme", LME, "2", 1e-4, "lme_tolerance"),
        ("dispatch", {"A": 60, "B": 40}, "B", 1e-2, "mw_tolerance"),
    ],
)
def test_each_tolerance_is_what_it_says(table, exact, name, tolerance, keyword):
    def off_by(error):
        return {table: exact | {name: exact[name] + error}}

    assert verify(grid_g(), **off_by(0.9 * tolerance))
    assert not verify(grid_g(), **off_by(3 * tolerance))
    assert verify(grid_g(), **off_by(3 * tolerance), **{keyword: 4 * tolerance})


def test_rounding_does_not_make_a_tie_of_a_real_difference():
    """Clean C is dearer than A by less than the table can show, so it rightly stays off."""
    clean = UNIT_A | {"generator": "C", "cost_per_mwh": 10.00002, "co2_t_per_mwh": 0}
    assert verify(grid_g(generators=[UNIT_A, UNIT_B, clean]), LMP, LME)


@pytest.mark.parametrize(
    ("lmp", "lme", "holds"),
    [(10, 1.0, True), (10, 0.9, False), (20, -7, True), (30, 0.4, True), (30, 0.5, False)],
)
def test_at_a_kink_every_valid_pair_passes(lmp, lme, holds):
    """A is exactly full, so any pair from (10, 1.0) to (30, 0.4), lexicographically, will do."""
    case = grid_g(lines=[FREE_LINE], generators=[UNIT_A | {"max_mw": 100}, UNIT_B])
    assert verify(case, lmp, lme).holds == holds


def test_a_carbon_price_counts_as_money():
    """At $50/t B costs 50 and A 60, so B serves all, and the LMP is its own cost."""
    settings = {"carbon_price": 50}
    assert verify(grid_g(), 30, 0.4, {"A": 0, "B": 100}, settings=settings)
    assert not verify(grid_g(), LMP, LME, {"A": 60, "B": 40}, settings=settings)


def test_carried_state_follows_the_given_schedule():
    """A full battery may empty in either window at one price; it cannot in both."""
    case = grid_g(
        storage=[{"storage": "S", "bus": "2", "energy_mwh": 20, "initial_mwh": 20}],
        profiles=profiles(x=[1.0, 1.0]),
    )
    options = {"window": 1, "settings": {"carry_state": True}}
    assert verify(case, storage_dispatch=by_hour(20, 0), **options)
    late = verify(case, storage_dispatch=by_hour(0, 20), **options).summary["checks"]
    assert late["feasible_dispatch"]["holds"]
    assert late["no_deviation"]["failed_windows"] == 1
    twice = verify(case, storage_dispatch=by_hour(20, 20), **options).summary["checks"]
    assert not twice["feasible_dispatch"]["holds"]


@examples(20)
@given(grids(), seeds)
def test_rounded_tables_of_another_solution_pass(grid, rng):
    tables = exported(feasible(with_engine(grid.reordered(rng), "combined")))
    decimals = {"lmp": 3, "lme": 4}
    rounded = {name: table.round(decimals.get(name, 2)) for name, table in tables.items()}
    assert_equilibrium(grid.scenario().case, **rounded, settings=grid.settings)


def leaves_no_arbitrage(played: Played, lmp, lme):
    """Signals are optimal duals exactly if trading 1 MW at them cannot improve the optimum."""
    outcome, price = played.outcome, played.exchange.settings.carbon_price
    offer, one, buses = outcome.truth.with_carbon_price(price), np.ones(lmp.shape), len(lmp)
    traders = Variables.at(np.full(buses, 1000), Role.SLACK, np.arange(buses), 1.0)
    both = Offer.join([offer, Offer(Plans.box(traders, -one, one), lmp + price * lme, lme)])
    change = clear(played.exchange.network, both, outcome.limits).dispatch.plan.copy()
    change[:-buses] -= outcome.central.plan
    return all(
        abs((each * change).sum()) < 1e-6 for each in (both.cost_per_mwh, both.co2_t_per_mwh)
    )


@examples(30)
@given(grids(), seeds)
def test_a_changed_signal_passes_only_if_it_is_still_an_optimal_dual(grid, rng):
    played = feasible(grid)
    tables = exported(played)
    lmp, lme = tables["lmp"].copy(), tables["lme"].copy()
    table, step = ((lmp, 1.0), (lmp, 10.0), (lme, 0.1), (lme, 0.5))[rng.integers(4)]
    period, bus = rng.integers(table.shape)
    table.iloc[period, bus if rng.random() < 0.5 else slice(None)] += rng.choice([-step, step])
    verification = verify(grid.scenario().case, lmp, lme, settings=grid.settings)
    assert verification.holds == leaves_no_arbitrage(played, lmp.T.to_numpy(), lme.T.to_numpy())
