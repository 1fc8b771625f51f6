"""The folders that release 0.2.0 saved, in `0.2.0/`, open whole. Never make them again.

One bus has 100 MW of coal ($10, 1 t) and 200 MW of gas ($30, 0.5 t). A window is a day of two
12-hour periods, in which the town takes 50 MW and then 150, unless the scenario says otherwise.
Each folder's scenario is beside it, and `interrupted` is `tied` stopped after its first day.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import lmemarket
from tests.grids import assert_all_hold
from tests.runs.support import command

SAVED = Path(__file__).parent / "0.2.0"
# The tests of each market derive these.
LMP = {
    "banked": [30, 40] * 2,
    "tied": [50] * 4,
    "commitment": [10, 30, 10, 10, 10, 10],
    "bids": [10, 45, 45, 10, 10, 45],
    "impact/before": [10, 30],
    "impact/after": [0, 10],
}
EMISSIONS_T = {
    "banked": 4200,
    "tied": 3375,
    "commitment": 5822,
    "bids": 6300,
    "impact/before": 2100,
    "impact/after": 1080,
}


@pytest.fixture
def saved(tmp_path):
    """A copy, so that no fault can change the originals."""
    return shutil.copytree(SAVED, tmp_path / "saved")


@pytest.fixture(params=["saved", "resumed", "run again"])
def result_of(request, saved):
    def result(name):
        if request.param == "saved":
            return lmemarket.open_run(saved / name)
        if request.param == "run again":
            return lmemarket.run(saved / f"{name}.toml")
        max((saved / name / "windows").iterdir()).unlink()
        return lmemarket.run(saved / f"{name}.toml", saved / name, resume=True)

    return result


def assert_signals(result, name, lme):
    assert result.summary["status"] == "finished"
    assert result.lmp["1"].tolist() == approx(LMP[name])
    assert result.lme["1"].tolist() == approx(lme, abs=1e-9)
    assert result.summary["emissions_t"] == approx(EMISSIONS_T[name])


def test_banked_allowances(result_of):
    """The ceiling of $20 leaves coal first, so a day emits 12 × (150 + 50 / 2) = 2,100 t.

    The first day banks 400 of its 2,500 t. The second has 1,000, and buys 700 at the ceiling.
    """
    result = result_of("banked")
    assert_all_hold(result)
    assert_signals(result, "banked", [1, 0.5] * 2)
    assert result.summary["cost"] == approx(24 * (150 * 10 + 50 * 30))
    assert result.summary["allowances"]["prices"] == approx([20, 20])
    assert result.carbon_charge["1"].tolist() == approx([20, 10] * 2)
    periods = result.table("allowances/periods")
    assert periods["bank_t"].tolist() == approx([400, 0])
    assert periods["extra_t"].tolist() == approx([0, 700])


def assert_tied(result):
    """Coal and gas tie at $40/t, where both cost $50/MWh and a tonne only displaces another.

    The battery must close each day with 120 MWh, so it takes 5 MW for the first and then rests.
    All gas would emit 2,460 t, and most coal 4,290. The cap is half-way, so each day burns half
    of the coal that it could: (55 + 100) / 2 and (50 + 100) / 2.
    """
    assert_all_hold(result)
    assert_signals(result, "tied", [0] * 4)
    assert result.summary["allowances"]["prices"] == approx([40])
    assert all(check["holds"] for check in result.summary["allowances"]["checks"].values())
    for dispatch in (result.dispatch, result.central_dispatch):
        assert dispatch["coal"].resample("D").sum().tolist() == approx([77.5, 75])
    assert result.state_of_charge["battery"].tolist() == approx([60, 120, 120, 120])
    assert result.storage["battery"].tolist() == approx([-5, -5, 0, 0], abs=1e-6)
    assert result.summary["cost"] == approx(12 * (152.5 * 10 + 257.5 * 30))


def test_allowances_with_a_published_quantity_and_carried_state(result_of):
    assert_tied(result_of("tied"))


def test_an_interrupted_run_opens_and_resumes(saved):
    with pytest.warns(lmemarket.LmeMarketWarning, match="it has 1 of 2 windows"):
        part = lmemarket.open_run(saved / "interrupted")
    assert part.state_of_charge["battery"].tolist() == approx([60, 120])
    assert part.summary["emissions_t"] == approx(12 * (77.5 + 132.5 / 2))
    assert_tied(lmemarket.run(saved / "tied.toml", saved / "interrupted", resume=True))


def test_solved_commitment(result_of):
    """Demand is 80 MW but for one peak of 150. Gas starts for it, and stays on for 36 hours."""
    result = result_of("commitment")
    assert_all_hold(result)
    assert_signals(result, "commitment", [1, 0.5, 1, 1, 1, 1])
    assert result.dispatch["gas"].tolist() == approx([0, 50, 40, 40, 0, 0])
    assert result.table("commitment")["on"].tolist() == [0, 1, 1, 1, 0, 0]
    assert result.summary["commitment"]["starts"] == 1
    assert result.summary["cost"] == approx(12 * (420 * 10 + 130 * 30) + 500)
    assert result.summary["emissions_t"] == approx(12 * (420 + 130 / 2) + 2)


def test_bids_and_a_strategy_that_remembers(result_of):
    """Gas asks $45, and the second day's peak comes first. The battery follows the day before.

    So it trades well on the first day, backwards on the second, and not at all on the third.
    """
    result = result_of("bids")
    assert_signals(result, "bids", [1, 0.5, 0.5, 1, 1, 0.5])
    assert result.storage["battery"].tolist() == approx([-10, 10, -10, 10, 0, 0])
    assert result.dispatch["gas"].tolist() == approx([0, 40, 60, 0, 0, 50])
    assert result.summary["cost"] == approx(12 * (450 * 10 + 150 * 30 + 20 * 1))
    assert result.table("bids").query("name == 'gas'")["price"].tolist() == approx([45] * 6)
    gain = result.table("experiment/agents").set_index("name")["gain"]
    assert gain["gas"] == approx(12 * 150 * 15)


def test_an_impact_study(saved):
    """60 free and clean MW displace 50 of coal, and then 50 of gas and 10 of coal."""
    expected = {
        "emissions_change_t": -12 * (50 + 50 / 2 + 10),
        "cost_change": -12 * (60 * 10 + 50 * 30),
        "claimed_before_t": -12 * 60 * (1 + 0.5),
        "claimed_after_t": -12 * 60 * (0 + 1),
    }
    as_saved = json.loads((saved / "impact" / "impact.json").read_text("utf-8"))
    resumed = lmemarket.impact(saved / "impact.toml", out=saved / "impact", resume=True)
    for summary in (as_saved, resumed.summary):
        assert {key: summary[key] for key in expected} == approx(expected)
    assert_signals(resumed.before, "impact/before", [1, 0.5])
    assert_signals(resumed.after, "impact/after", [0, 1])


@pytest.mark.parametrize(
    ("name", "period", "lme"),
    [("banked", 3, 0.5), ("tied", 2, 0), ("commitment", 3, 1)],
)
def test_a_later_window_is_explained(saved, name, period, lme):
    time = pd.Timestamp("2024-01-01") + pd.Timedelta(hours=12 * period)
    found = lmemarket.explain(saved / name, "1", time)
    assert (found.lmp, found.up.lmp) == approx([LMP[name][period]] * 2)
    assert (found.lme, found.up.lme) == approx([lme] * 2, abs=1e-9)


def test_a_strategic_run_is_explained_as_if_truthful(saved):
    found = lmemarket.explain(saved / "bids", "1", "2024-01-02")
    assert (found.lmp, found.lme) == approx((30, 0.5))
    assert "an LMP of 45" in " ".join(found.notes)


@pytest.mark.parametrize("name", LMP)
def test_only_the_strategic_run_fails_verification(saved, name):
    assert lmemarket.verify(saved / name).holds == (name != "bids")


@pytest.mark.parametrize("name", LMP)
def test_export(saved, name, tmp_path):
    assert command("export", saved / name, "--out", tmp_path / "csv")[0] == 0
    assert pd.read_csv(tmp_path / "csv" / "lmp.csv")["1"].tolist() == approx(LMP[name])


@pytest.mark.parametrize("name", LMP)
def test_report(saved, name):
    assert command("report", saved / name)[0] == 0
    assert f"{EMISSIONS_T[name]:,}" in (saved / name / "report.html").read_text("utf-8")


@pytest.mark.parametrize("name", LMP)
def test_credits_are_traded(saved, name):
    summary = lmemarket.trade(saved / name).summary
    assert summary["physical_t"] == approx(EMISSIONS_T[name])
    assert all(check["holds"] for check in summary["checks"].values())


@pytest.mark.filterwarnings("ignore::lmemarket.LmeMarketWarning")
def test_a_cap_that_was_shared_among_the_windows_stays_so(saved):
    """Each day had half of 3,600 t, and cut 300 t at the tie of $40. A new run has one bound."""
    assert lmemarket.verify(saved / "shared").holds
    assert lmemarket.explain(saved / "shared", "1").lmp == approx(50)
    max((saved / "shared/windows").iterdir()).unlink()
    resumed = lmemarket.run(saved / "shared.toml", saved / "shared", resume=True)
    assert resumed.summary["emissions_t"] == approx(3600)
    assert any("hours' share" in each for each in resumed.summary["warnings"])
    anew = lmemarket.run(saved / "shared.toml").summary
    assert anew["run_caps"]["caps"]["cap"]["price"] == approx(40)
