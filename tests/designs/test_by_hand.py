"""Each design on a case small enough to settle by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lmemarket
from lmemarket.operator.designs.pay_as_bid import PayAsBid
from lmemarket.runs.results.verdicts import conclusion, failed_checks
from lmemarket.simulation.rules.day_ahead.rule import DayAhead
from lmemarket.strategies import Strategy
from lmemarket.studies.designs.section import Designs
from tests.designs.cases import (
    AHEAD,
    AS_BID,
    ZONAL,
    accounts,
    battery,
    one_bus,
    run,
    two_sellers,
    windy,
)  # fmt: skip
from tests.grids import assert_all_hold, grid_g, profiles


def test_wind_buys_back_what_it_failed_to_make():
    result = run(windy(), AHEAD)
    ahead = result.day_ahead
    assert (ahead.lmp.iloc[0, 0], ahead.lme.iloc[0, 0]) == pytest.approx((10, 1))
    assert (result.lmp.iloc[0, 0], result.lme.iloc[0, 0]) == pytest.approx((30, 0.4))
    assert accounts(result) == {
        "wind": (-600, -44), "coal": (400, 12), "gas": (0, 0), "town": (-1200, 120),
    }  # fmt: skip
    assert accounts(ahead)["wind"] == (600, -60)
    assert_all_hold(result)
    # Wind and coal would each keep 60 MWh back, to sell for $20 more.
    assert result.summary["design"]["regret"] == pytest.approx(2400)
    assert conclusion(result.summary).tone == "finding"


def test_the_line_pays_for_redispatch():
    result = run(grid_g(), ZONAL)
    assert result.day_ahead.dispatch.iloc[0].tolist() == pytest.approx([100, 0])
    assert result.day_ahead.lmp.iloc[0].tolist() == pytest.approx([10, 10])
    assert list(accounts(result).values()) == [(-1000, 100), (0, 0), (0, 0), (-800, -24)]
    found = result.summary["design"]
    assert (found["redispatch_cost"], found["redispatch_t"]) == pytest.approx((800, -24))
    assert (found["raised_mwh"], found["lowered_mwh"]) == pytest.approx((40, 40))
    assert_all_hold(result)


@pytest.mark.parametrize(("limits", "sold"), [([], 60), ([{"zones": ["s", "n"], "mw": 80}], 80)])
def test_zones_trade_up_to_their_limit(limits, sold):
    case = grid_g(buses=pd.DataFrame({"bus": ["1", "2"], "zone": ["n", "s"]}))
    result = run(case, {"day_ahead": {"network": "zonal", "limits": limits}})
    assert result.day_ahead.dispatch.iloc[0].tolist() == pytest.approx([sold, 100 - sold])
    # The line sells that flow at a spread of $20, and buys back all but 60 MW at the same.
    assert list(accounts(result).values()) == [(-3000, 40), (0, 0), (0, 0), (1200, 36)]


class IncDec(Strategy):
    def offer(self, terms):
        return terms.replace(cost_per_mwh=0) if terms.stage == "day-ahead" else terms


def test_a_generator_gains_by_bidding_for_redispatch():
    """A (100, 10) and B clear the zone at $30, with or without C (40, 35), which is behind the
    line. Bidding 0, C sells 40 MW at $30, and buys them back at $10 without ever running."""
    units = pd.DataFrame(
        [("A", "1", 100, 10, 1), ("B", "2", 200, 30, 0.4), ("C", "1", 40, 35, 0.6)],
        columns=["generator", "bus", "max_mw", "cost_per_mwh", "co2_t_per_mwh"],
    )
    case = grid_g(generators=units, loads=pd.DataFrame([{"load": "town", "bus": "2", "mw": 150}]))
    assert run(case, ZONAL).accounts.set_index("name")["design_regret"]["C"] == pytest.approx(800)
    game = {"strategies": [{"strategy": IncDec, "name": "C"}]}
    result = run(case, ZONAL | game)
    assert result.dispatch["C"].tolist() == [0]
    assert accounts(result)["C"] == (800, 24)
    assert result.summary["experiment"]["strategies"][0]["gain"] == pytest.approx(800)
    # Day-ahead, taken alone, it sold 40 MW at $5 below its cost.
    assert result.summary["experiment"]["regret"] == pytest.approx(200)
    assert result.summary["experiment"]["equilibrium"] is False
    assert accounts(run(case, {"day_ahead": {}} | game))["C"] == (0, 0)


def test_sellers_get_what_they_asked():
    result = run(two_sellers(), AS_BID)
    assert accounts(result) == {"first": (0, 60), "second": (0, 0), "town": (-2500, 60)}
    assert result.summary["design"]["regret"] == pytest.approx(2000)
    assert not result.summary["checks"]["second_theorem"]["holds"]
    assert failed_checks(result.summary) == []
    assert conclusion(result.summary).tone == "finding"
    with pytest.warns(UserWarning, match="nobody pays full_price"):
        assert result.full_price.iloc[0, 0] == pytest.approx(30)


class Bids(Strategy):
    def __init__(self, sell):
        self.sell = sell

    def offer(self, terms):
        return terms.bid(sell=self.sell)


@pytest.mark.parametrize(("sell", "profit"), [(25, 1500), ([(40, 15), (60, 25)], 1100)])
def test_a_higher_bid_is_paid(sell, profit):
    bids = [{"strategy": Bids, "name": "first", "sell": sell}]
    result = run(two_sellers(), AS_BID | {"strategies": bids})
    assert accounts(result)["first"] == (profit, 60)
    assert accounts(result)["town"] == (-2500 - profit, 60)
    assert result.summary["experiment"]["regret"] == pytest.approx(2000 - profit)
    assert result.summary["experiment"]["equilibrium"] is False


def test_an_ask_includes_the_carbon_price_and_lines_ask_nothing():
    table = run(grid_g(), AS_BID | {"carbon_price": 10}).accounts
    after_carbon = table["profit"] - 10 * table["carbon_t"]
    assert after_carbon.tolist() == pytest.approx([-1800 - 760, 0, 0, 0], abs=1e-9)


def test_a_deviation_is_paid_as_bid():
    nash = {"select": {"name": "first"}, "markup": [0, 1.5]}
    result = run(two_sellers(), AS_BID | {"nash": nash})
    assert result.summary["experiment"]["nash"]["gap"] == pytest.approx(1500)


@pytest.mark.parametrize(("field", "check"), [("revenue", "money"), ("displaced_t", "footprint")])
def test_a_corrupt_position_breaks_its_identity(monkeypatch, field, check):
    honest = DayAhead._forward

    def corrupt(*arguments):
        forward = honest(*arguments)
        getattr(forward, field)[0] += 0.01
        return forward

    monkeypatch.setattr(DayAhead, "_forward", corrupt)
    assert failed_checks(run(grid_g(), ZONAL).summary) == [check]


def test_a_bill_that_is_not_all_paid_breaks_the_money_identity(monkeypatch):
    honest = PayAsBid._shares
    monkeypatch.setattr(PayAsBid, "_shares", lambda *given: 0.999 * honest(*given))
    assert "money" in failed_checks(run(two_sellers(), AS_BID).summary)


@pytest.mark.parametrize("settings", [AS_BID, AHEAD])
def test_a_wrong_first_price_fails_the_run(monkeypatch, settings):
    from lmemarket.operator.operator import Operator

    honest, calls = Operator.clear, []

    def corrupt(*arguments):
        monitor, clearing = honest(*arguments)
        clearing.signals.money.bus[:] += 0 if calls else 5
        calls.append(1)
        return monitor, replace(clearing)

    monkeypatch.setattr(Operator, "clear", corrupt)
    assert "second_theorem" in failed_checks(run(windy(), settings).summary)


def test_storage_follows_its_plan_through_short_windows():
    """The plan charges in the first hour and empties in the second, whatever the wind does."""
    case = windy([0.2] * 4, [0.7, 0.7, 0, 0], "30min", storage=battery(final_mwh=0))
    settings = {"window": 0.5, "day_ahead": AHEAD["day_ahead"] | {"period_hours": 1}}
    result = run(case, settings)
    assert result.day_ahead.storage["battery"].tolist() == pytest.approx([-20, 20])
    assert result.state_of_charge["battery"].tolist() == pytest.approx([10, 20, 10, 0])
    assert accounts(result)["battery"] == (400, 12)  # bought at 10 and 1.0, sold at 30 and 0.4


def committed(most, **coal):
    own = {"committable": True, "min_mw": 20, "initially_on": True, "profile": "up"} | coal
    units = {"coal": (100, 10, 1, own), "gas": (200, 30, 0.4)}
    return one_bus(units, {"mw": 100, "profile": "load"}, profiles=profiles(**most))


def test_a_unit_ramps_down_in_time_for_its_planned_stop():
    """The forecast of 10 MW in the last hour is below coal's minimum, so it is to stop from 30."""
    case = committed({"up": [1] * 4, "load": [1] * 4, "guess": [1, 1, 1, 0.1]}, ramp_mw_per_h=30)
    settings = {"window": 1, "commitment": "solve", "day_ahead": {"profiles": {"load": "guess"}}}
    assert run(case, settings).dispatch["coal"].tolist() == pytest.approx([90, 60, 30, 0])


def test_a_minimum_time_reaches_into_the_next_day_in_longer_periods():
    """Too little load stops coal in the second hour, and it must then rest for three."""
    load = np.repeat([1, 0.1, 1, 1, 1, 1], 2)
    case = committed({"step": "30min", "up": [1] * 12, "load": load}, min_down_h=3)
    settings = {"window": 0.5, "commitment": "solve", "day_ahead": {"hours": 2, "period_hours": 1}}
    expected = np.repeat([100, 0, 0, 0, 100, 100], 2)
    assert run(case, settings).dispatch["coal"].to_numpy() == pytest.approx(expected)


def test_a_zone_is_cut_where_only_a_link_joins_its_buses():
    link = {"link": "K", "from_bus": "1", "to_bus": "2", "max_mw": 60}
    result = run(grid_g(lines=None, links=[link]), ZONAL)
    assert result.day_ahead.lmp.iloc[0].tolist() == pytest.approx([10, 30])
    assert accounts(result)["K"] == (1200, 36)


def test_redispatch_that_sheds_load_says_so():
    case = windy().replace(loads=pd.DataFrame([{"load": "town", "bus": "1", "mw": 330}]))
    summary = run(case, AHEAD | {"value_of_lost_load": 500}).summary
    assert "Redispatch also shed 30 MWh" in " ".join(Designs("design").remarks(summary))


def test_an_unforeseen_outage_overrides_the_commitment():
    case = committed({"up": [1, 0, 1], "load": [1] * 3, "guess": [1] * 3}, min_down_h=2)
    settings = {"window": 1, "commitment": "solve", "day_ahead": {"profiles": {"up": "guess"}}}
    result = run(case, settings)
    assert result.dispatch["coal"].tolist() == pytest.approx([100, 0, 0])
    assert accounts(result)["coal"][0] == pytest.approx(
        100 * (result.day_ahead.lmp["1"].sum() - 10 - 30 - 30)
    )


def test_a_flexible_load_makes_the_move_that_it_planned():
    """The forecast puts gas at the margin in the second hour; in fact it is so in the first."""
    flexible = [{"strategy": "flexible-load", "share": 0.1, "headroom": 0.1}]
    result = run(windy([0.1, 0.7], [0.7, 0.1]), AHEAD | {"window": 1, "strategies": flexible})
    assert result.series("loads", "mw")["town"].tolist() == pytest.approx([108, 132])
    assert accounts(result)["town"][1] == pytest.approx(108 * 1 + 132 * 0.4)
    assert result.summary["experiment"]["change"]["emissions_t"] == pytest.approx(12 * 0.6)


def test_both_stages_share_one_forecast_and_strategies_know_their_positions():
    seen = []

    class Looks(Strategy):
        def offer(self, terms):
            seen.append((terms.stage, terms.forecast["wind_mw"], terms.max_mw, terms.day_ahead))
            return terms

    settings = {"day_ahead": {}, "forecast_error": {"wind": 0.3}}
    looks = {"strategies": [{"strategy": Looks, "name": "wind"}]}
    result = run(windy([0.2] * 3, [0] * 3), settings | looks)
    (first, public, most, nothing), (second, later, true, ahead) = seen
    assert (first, second, nothing) == ("day-ahead", "real-time", None)
    assert true["wind"].tolist() == [20] * 3 and not np.allclose(public, 20)
    for same in (most["wind"], later, ahead.mw["wind"], result.day_ahead.dispatch["wind"]):
        assert same.tolist() == pytest.approx(public.tolist())
    assert ahead.lme.to_numpy() == pytest.approx(result.day_ahead.lme.to_numpy())
    run(windy([0.2] * 3, [0] * 3), {"forecast_error": {"wind": 0.3}} | looks)
    assert seen[-1][1].tolist() == pytest.approx(public.tolist())


def test_units_leave_only_between_days():
    settings = {"window": 1, "day_ahead": {"hours": 2, "profiles": {"wind": "guess"}}}
    for steps in (1, 2):
        market = lmemarket.Market(windy([0.2] * 4, [0.6] * 4), settings=settings)
        for _ in range(steps):
            market.step()
        next(unit for unit in market.agents if unit.name == "coal").remove()
        if steps == 1:
            with pytest.raises(lmemarket.InputError, match="between two day-ahead markets"):
                market.step()
        else:
            market.step()
            assert market.accounts["profit"].tolist() == pytest.approx([-3600, 600, 0])
