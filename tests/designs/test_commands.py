"""Each design goes through the rest of the program, or is refused by name."""

import re
from importlib import resources

import cloudpickle
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import lmemarket
from lmemarket.environments import single_env
from lmemarket.runs.playing.player import Player
from lmemarket.runs.results.export import export
from lmemarket.runs.runner import prepare
from lmemarket.scenarios.load import load_scenario
from lmemarket.strategies import Strategy
from tests.designs.cases import AHEAD, AS_BID, ZONAL, battery, run, two_sellers, windy
from tests.designs.test_random_grids import FORECASTS, random_tables
from tests.grids import assert_all_hold, grid_g


class Counts(Strategy):
    """Its bids depend on every offer that it has made."""

    made = 0

    def offer(self, terms):
        self.made += 1
        return terms.replace(cost_per_mwh=self.made)

    def memory(self):
        return {"made": self.made}

    def recall(self, memory):
        self.made = memory["made"]


@pytest.mark.parametrize("steps", [1, 3])
def test_a_run_resumes_in_the_middle_of_a_day(tmp_path, steps):
    case = lmemarket.Case(**random_tables(1, linked=True))
    settings = {
        "changes": [{"select": {"name": "g7"}, "set": {"min_up_h": 250}}],  # a long history
        "day_ahead": {"hours": 2, "profiles": FORECASTS}, "window": 1, "commitment": "solve",
        "strategies": [{"strategy": Counts, "name": "g8"}], "report": False,
    }  # fmt: skip
    market = lmemarket.Market(case, settings=settings)
    for _ in range(steps):
        market.step()
    with pytest.warns(UserWarning, match="unfinished"):
        assert len(market.save(tmp_path).day_ahead.lmp) == steps + 1
    resumed, whole = run(case, settings, out=tmp_path, resume=True), run(case, settings)
    assert_frame_equal(resumed.accounts, whole.accounts)
    assert_frame_equal(resumed.day_ahead.lme, whole.day_ahead.lme)
    assert_frame_equal(resumed.day_ahead.table("bids"), whole.day_ahead.table("bids"))


def test_a_worker_can_play_any_day():
    settings = AHEAD | {"window": 1, "day_ahead.hours": 1}
    player = prepare(load_scenario(windy([1, 0.2], [0, 0.6]), settings))
    fresh, measures = cloudpickle.loads(cloudpickle.dumps((player.exchange.fresh, player.measures)))
    assert player.exchange.independent_windows
    record = Player(fresh(), measures).play(1)
    assert record.totals["profit"] == pytest.approx([-1200, -600, 400, 0])
    assert record.day_ahead.index == 1


def test_five_minutes_of_rts_gmlc_have_the_hourly_series_as_their_forecast():
    """The expected values are the packaged files' own."""
    series = resources.files("dispatches_data.packages.rts_gmlc") / "timeseries_data_files"
    result = run("rts-gmlc-5min", {}, hours=2)
    for stage, name, rows in ((result, "REAL_TIME", 24), (result.day_ahead, "DAY_AHEAD", 2)):
        areas = pd.read_csv(series / "Load" / f"{name}_regional_Load.csv", nrows=rows)
        demand = stage.series("loads", "mw").sum(axis=1)
        assert demand.tolist() == pytest.approx(areas[["1", "2", "3"]].sum(axis=1).tolist())
    assert_all_hold(result)
    assert result.summary["warnings"] == []


def test_a_saved_run_has_both_stages(tmp_path):
    folder, settings = tmp_path / "run", AHEAD | {"report": True, "credits": {}}
    run(windy(), settings, out=folder)
    result = lmemarket.open_run(folder)
    assert "The two stages" in (folder / "report.html").read_text()
    export(result, tmp_path / "csv", [], False)
    assert pd.read_csv(tmp_path / "csv" / "day_ahead_lmp.csv")["1"].tolist() == [10]
    assert result.summary["credits"]["issued_t"] == pytest.approx(44)  # wind's, of both stages
    table = lmemarket.compare(run(windy(), {}), result).table
    assert table.loc["load_profit"].tolist() == pytest.approx([-3600, -1200])

    (folder / "day_ahead" / "buses" / "000000.parquet").unlink()
    with pytest.raises(lmemarket.InputError, match="missing or damaged"):
        lmemarket.open_run(folder)
    assert run(windy(), settings, out=folder, resume=True).day_ahead.lmp.iloc[0, 0] == 10
    run(windy(), {}, out=folder, overwrite=True)
    assert not list((folder / "day_ahead").rglob("*.*"))


def test_explain_has_real_time_in_any_window():
    case = windy([0.7, 0.2, 0.7], [0.7, 0, 0.7], storage=battery())
    settings = AHEAD | {"window": 1}
    for source, given in ((run(case, settings), None), (case, settings)):
        found = lmemarket.explain(source, bus="1", time="2024-01-01 02:00", settings=given)
        assert (found.lmp, found.lme) == pytest.approx((10, 1))
        assert "real time's signals" in str(found)


def test_a_sweep_compares_designs():
    table = lmemarket.sweep(
        two_sellers(), grid={"pricing": ["marginal", "pay-as-bid"]}, workers=1
    ).runs
    assert table["profits.load"].tolist() == pytest.approx([-4500, -2500])
    table = lmemarket.sweep(
        grid_g(), grid={"day_ahead.network": ["nodal", "zonal"]}, workers=1
    ).runs
    assert table["design.redispatch_cost"].tolist() == pytest.approx([0, 800])


def test_an_environment_pays_as_bid():
    from gymnasium.spaces import Discrete

    env = single_env(
        two_sellers(), agent="first", settings=AS_BID, action_space=Discrete(30),
        action=lambda view, price: view.terms.bid(sell=float(price)),
    )  # fmt: skip
    env.reset()
    assert env.step(25)[1] == pytest.approx(1500)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        (AS_BID | AHEAD, "day_ahead cannot be combined with pricing"),
        (AS_BID | {"caps": [{"max_t": 99}]}, "caps cannot"),
        (AS_BID | {"commitment": "solve"}, "commitment cannot"),
        (AS_BID | {"allowances": {"caps_t": 99}}, "allowances cannot"),
        (AS_BID | {"credits": {"anticipated": True}}, "credits.anticipated cannot"),
        (AHEAD | {"allowances": {"caps_t": 99}}, "allowances cannot be combined with day_ahead"),
        (AHEAD | {"caps": [{"max_t": 99, "per": "run"}]}, 'per = "run" cannot'),
        (AHEAD | {"caps": [{"max_t": 99}], "window": 1}, "caps are for one window"),
        (AHEAD | {"seasonal_targets": True}, "seasonal_targets cannot"),
        (AHEAD | {"commitment": "relaxed"}, '"relaxed" cannot'),
        (AHEAD | {"nash": {"markup": [1]}}, "nash cannot"),
        (AHEAD | {"window": 1, "carry_state": False}, "carry_state must be true"),
        (AHEAD | {"strategies": [{"strategy": "yesterday"}]}, "(yesterday) cannot"),
        ({"window": 2, "day_ahead": {"hours": 3}}, "window = 2 must divide day_ahead.hours = 3"),
        ({"day_ahead": {"hours": 1.5}}, "day_ahead.hours = 1.5 is not a whole number"),
        ({"day_ahead": {"period_hours": 3}}, "day_ahead.period_hours = 3 does not divide"),
        ({"day_ahead": {"profiles": {"wind": "gues"}}}, "no profile 'gues'"),
        ({"day_ahead": {"limits": [{"zones": ["a", "b"], "mw": 1}]}}, 'need network = "zonal"'),
        (ZONAL | {"day_ahead.limits": [{"zones": ["a", "b"], "mw": 1}]}, "no zone 'a'"),
    ],
)
def test_what_a_design_cannot_do_is_refused_by_name(settings, said):
    with pytest.raises(lmemarket.InputError, match=re.escape(said)):
        run(windy([0.2] * 4, [0.6] * 4, storage=battery()), settings)


@pytest.mark.parametrize("settings", [AS_BID, AHEAD])
def test_studies_of_one_marginal_settlement_are_refused(settings):
    result, project = (
        run(windy(), settings),
        [{"add": "load", "set": {"load": "x", "bus": "1", "mw": 1}}],
    )
    for name, call in {
        "threshold": lambda: lmemarket.credit_thresholds(result),
        "impact": lambda: lmemarket.impact(windy(), project, settings=settings),
        "invest": lambda: lmemarket.invest(windy(), settings=settings),
    }.items():
        with pytest.raises(lmemarket.InputError, match=f"{name} cannot be combined with"):
            call()


def test_an_environment_refuses_two_stages():
    with pytest.raises(lmemarket.InputError, match="environment cannot be combined with day_ahead"):
        single_env(windy(), agent="coal", settings=AHEAD)
