"""Mark-ups, withholding, misreports and carbon-blind agents, against figures derived by hand."""

import pytest
from pytest import approx

import lmemarket
from lmemarket.runs.results.verdicts import failed_checks
from lmemarket.strategies import Markup, Strategy
from lmemarket.studies.experiments.wording import statements
from tests.experiments.support import agents, one_bus, run, unit
from tests.grids import FREE_LINE, LOAD, UNIT_A, UNIT_B, grid_g


def test_a_markup_behind_a_full_line_moves_money_and_nothing_else():
    result = run(grid_g(), {"strategy": "markup", "name": "B", "markup": 0.5})
    found, by_agent = result.summary["experiment"], agents(result)
    assert result.lmp.iloc[0].tolist() == approx([10, 45])
    assert found["actual"]["cost"] == found["truthful"]["cost"] == approx(1800)
    assert found["change"]["load_lmp"] == approx(15)
    # B sells 40 MW for $15 more, and the line's 60 MW earn $15 more rent.
    assert by_agent["gain"].to_dict() == approx({"D": -1500, "A": 0, "B": 600, "L": 900})
    # At $45 a price-taker would sell its other 160 MW as well.
    assert by_agent["regret"].to_dict() == approx({"D": 0, "A": 0, "B": 160 * 15, "L": 0})
    assert not found["equilibrium"] and found["unbalanced_windows"] == 0
    assert "not a competitive equilibrium" in statements(result.summary)[0]
    assert not result.summary["checks"]["second_theorem"]["holds"]
    assert failed_checks(result.summary) == []


def test_a_markup_that_changes_the_merit_order_is_costed_truly():
    result = run(grid_g(lines=[FREE_LINE]), {"strategy": Markup(markup=3), "name": "A"})
    change = result.summary["experiment"]["change"]
    assert result.dispatch.iloc[0].tolist() == approx([0, 100])
    assert (change["cost"], change["emissions_t"]) == approx((2000, -60))


def test_withholding_pays_an_owner_through_its_other_unit():
    generators = [
        unit("base", 60, 5, owner="big"),
        unit("mid", 50, 10, owner="big"),
        unit("peak", 100, 40, owner="small"),
    ]
    entry = {"strategy": "withhold", "owner": "big", "withhold": 0.2}
    result = run(one_bus(generators, [100]), entry)
    assert result.dispatch.iloc[0].tolist() == approx([48, 40, 12])
    [portfolio] = result.table("experiment/portfolios").to_dict("records")
    assert portfolio["gain"] == approx(48 * 35 + 40 * 30 - 60 * 5)
    assert portfolio["regret"] == approx(12 * 35 + 10 * 30)


def test_withholding_spares_what_must_run_and_copes_with_no_limit():
    generators = [unit("must", 50, 5, min_mw=30), unit("endless", None, 8), unit("peak", 100, 40)]
    entry = {"strategy": "withhold", "name": ["must", "endless"], "withhold": 1}
    assert run(one_bus(generators, [100]), entry).dispatch.iloc[0].tolist() == approx([30, 0, 70])


def test_withholding_into_a_shortage_says_so_or_measures_it():
    entry = {"strategy": "withhold", "name": "B", "withhold": 0.85}
    with pytest.raises(lmemarket.InfeasibleError, match=r"(?s)10 MW.*strategies stated"):
        run(grid_g(), entry)
    found = run(grid_g(), entry, value_of_lost_load=1000).summary["experiment"]
    assert found["change"]["unserved_mwh"] == approx(10)


def test_an_understated_rate_wins_a_tie_and_the_accounts_stay_true():
    case = one_bus([unit("coal", 200, 10, 1.0), unit("gas", 200, 10, 0.4)], [100])
    result = run(case, {"strategy": "misreport", "name": "coal", "misreport": -0.7})
    coal = result.accounts.set_index("name").loc["coal"]
    assert result.lme.iloc[0, 0] == approx(0.3)
    assert (coal.emissions_t, coal.stated_emissions_t, coal.carbon_t) == approx((100, 30, 70))
    assert coal.regret_t == approx(70) and coal.regret == approx(0)
    assert result.summary["experiment"]["change"]["emissions_t"] == approx(60)
    assert result.summary["checks"]["footprint"]["holds"]


def test_an_understated_rate_changes_the_merit_order_under_a_carbon_price():
    # At $50/t A truly costs 60 and B 50; A states 10 + 25.
    entry = {"strategy": "misreport", "name": "A", "misreport": -0.5}
    result = run(grid_g(lines=[FREE_LINE]), entry, carbon_price=50)
    assert result.dispatch.iloc[0].tolist() == approx([100, 0])
    assert (result.lmp.iloc[0, 0], result.lme.iloc[0, 0]) == approx((10, 0.5))
    # It is paid 10 + 25 for what costs it 60, where the truth would have left it idle.
    assert agents(result).loc["A", ["gain", "regret"]].tolist() == approx([-2500, 2500])


def test_true_cost_follows_the_curve_whatever_order_the_blocks_are_stated_in():
    class Falling(Strategy):
        def offer(self, terms):
            return terms.replace(cost_per_mwh=[[20.0, 15.0]])

    blocks = [
        {"generator": "A", "up_to_mw": 100, "cost_per_mwh": 10},
        {"generator": "A", "up_to_mw": 200, "cost_per_mwh": 50},
    ]
    case = one_bus([unit("A", 200, None)], [120], offers=blocks)
    assert run(case, {"strategy": Falling, "name": "A"}).summary["cost"] == approx(1000 + 20 * 50)


@pytest.mark.parametrize("settings", [{}, {"carbon_price": 40}, {"carry_state": True, "window": 1}])
def test_the_base_strategy_is_the_truthful_market(settings):
    result = run("two-periods-storage", {"strategy": Strategy}, **settings)
    found = result.summary["experiment"]
    assert found["equilibrium"] and all(c["holds"] for c in result.summary["checks"].values())
    assert found["change"] == approx(dict.fromkeys(found["change"], 0), abs=1e-9)


# Equal costs, and the load beside dirty A: clean B can send it 0 to 60 MW.
TIED = {"generators": [UNIT_A, UNIT_B | {"cost_per_mwh": 10.0}], "loads": [LOAD | {"bus": "1"}]}


@pytest.mark.parametrize(
    ("selection", "worst"),
    [({}, 100), ({"kind": "generator"}, 64), ({"kind": "line"}, 100)],
)
def test_carbon_blind_answers_allow_a_range_of_emissions(selection, worst):
    """Both units are marginal at their own buses, so only the line's SCI holds B at 60 MW."""
    result = run(grid_g(**TIED), {"strategy": "carbon-blind", **selection})
    blind = result.summary["experiment"]["carbon_blind"]
    assert (blind["best_emissions_t"], blind["worst_emissions_t"]) == approx((64, worst))
    assert blind["worth_t"] == approx(worst - 64)
    assert 64 - 1e-9 <= result.summary["emissions_t"] <= worst + 1e-9


def test_carbon_blind_units_at_one_bus():
    case = one_bus([unit("coal", 80, 10, 1.0), unit("gas", 70, 10, 0.4)], [100])
    blind = run(case, {"strategy": "carbon-blind"}).summary["experiment"]["carbon_blind"]
    assert (blind["best_emissions_t"], blind["worst_emissions_t"]) == approx((28 + 30, 80 + 8))


def test_without_ties_the_lme_is_worth_nothing():
    found = run(grid_g(), {"strategy": "carbon-blind"}).summary["experiment"]
    assert found["carbon_blind"]["worth_t"] == approx(0) and found["equilibrium"]


def test_answers_that_cannot_balance_are_settled_on_the_instruction():
    class TwoFaced(Markup):
        def respond(self, terms, signals):
            return terms.truth.best(signals)

    result = run(grid_g(), {"strategy": TwoFaced, "name": "B", "markup": 0.5})
    found, b = result.summary["experiment"], agents(result).loc["B"]
    assert result.dispatch.iloc[0].tolist() == approx([60, 40])
    assert not found["equilibrium"] and not result.summary["checks"]["first_theorem"]["holds"]
    assert (found["unbalanced_windows"], found["largest_imbalance_mw"]) == approx((1, 160))
    assert (b.refused_mwh, b.lost_opportunity) == approx((160, 160 * 15))
    [refusal] = result.table("experiment/refusals").to_dict("records")
    assert (refusal["name"], refusal["mw"]) == ("B", approx(160))
    assert "did not balance in 1 of 1 windows, by up to 160 MW" in statements(result.summary)[1]


def test_a_markup_clears_as_a_case_with_those_costs_does():
    case = lmemarket.load_case("rts-gmlc")
    generators, blocks = case.generators, case.offers
    coal = generators.index[generators["fuel"] == "coal"]
    generators.loc[coal, "cost_per_mwh"] *= 1.25
    blocks.loc[blocks["generator"].isin(coal), "cost_per_mwh"] *= 1.25
    day = {"start": "2020-07-01", "hours": 24}
    dearer = run(case.replace(generators=generators, offers=blocks), **day)
    marked = run(case, {"strategy": "markup", "fuel": "coal", "markup": 0.25}, **day)
    assert marked.lmp.to_numpy() == approx(dearer.lmp.to_numpy())
    assert marked.summary["emissions_t"] == approx(dearer.summary["emissions_t"])
    assert marked.summary["cost"] < dearer.summary["cost"]


@pytest.mark.parametrize("efficiency", [1.0, 0.9])
def test_a_link_can_state_a_narrower_limit(efficiency):
    class Throttle(Strategy):
        kinds = ("link",)

        def offer(self, terms):
            return terms.replace(max_mw=terms.max_mw / 2)

    link = {"link": "K", "from_bus": "1", "to_bus": "2", "max_mw": 60, "efficiency": efficiency}
    result = run(grid_g(lines=None, links=[link]), {"strategy": Throttle})
    assert result.dispatch.iloc[0].tolist() == approx([30, 100 - 30 * efficiency])
