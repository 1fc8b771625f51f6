"""Files of format 1 open whole. `format-1` holds a case, a scenario file and their saved runs.

In each window of two hours, A ($10, 0.4 t) first serves 50 MW and fills the battery with 10 MWh.
Then line and link are full at 70 MW, the battery gives 10 and B ($30, 1 t) the last 20.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket.runs.results.export import export
from tests.grids import assert_all_hold

FORMAT_1 = Path(__file__).parent / "format-1"


@pytest.fixture(params=["saved", "run again"])
def source(request):
    return request.param


def result_of(source, folder, scenario):
    if source == "saved":
        return lmemarket.open_run(FORMAT_1 / folder)
    return lmemarket.run(FORMAT_1 / scenario)


def test_the_market(source):
    result = result_of(source, "run", "case")
    assert_all_hold(result)
    assert (result.summary["cost"], result.summary["emissions_t"]) == approx((3800, 144))
    assert result.lmp.index[0] == pd.Timestamp("2024-01-01", tz="Europe/Berlin")
    assert result.lmp["2"].tolist() == approx([10, 30] * 2)
    assert result.lme["2"].tolist() == approx([0.4, 1] * 2)
    assert result.dispatch["B"].tolist() == result.central_dispatch["B"].tolist() == [0, 20] * 2
    assert result.state_of_charge["S"].tolist() == approx([10, 0] * 2)
    assert result.sci["L"].tolist() == approx([0, -0.6] * 2)
    assert result.series("links", "profit")["K"].tolist() == approx([0, 200] * 2)
    assert result.series("loads", "mw")["D"].tolist() == approx([50, 100] * 2)
    carbon = result.accounts.set_index("name")["carbon_t"].to_dict()
    assert carbon == approx({"D": 240, "A": 0, "B": 0, "S": -12, "L": -72, "K": -12})
    assert result.case.offers["cost_per_mwh"].tolist() == [30, 50]


def test_the_credits(source):
    result = result_of(source, "run", "case")
    credits = result.summary["credits"]
    assert (credits["traded_t"], credits["price"], credits["reported_t"]) == approx((96, 30, 144))
    assert result.table("credits/owners")["credit_profit"].min() == approx(-96 * 30)
    strict = lmemarket.trade(result, settings={"credits.eligible": "storage"})
    assert strict.summary["reported_t"] == approx(240 - 12)


def test_the_experiment(source):
    result = result_of(source, "experiment", "markup.toml")
    assert result.lmp["2"].tolist() == approx([10, 45])
    assert result.table("experiment/agents").set_index("name").loc["B", "gain"] == approx(20 * 15)


@pytest.mark.parametrize("folder", ["run", "experiment"])
def test_a_saved_run_can_be_exported_and_drawn(folder, tmp_path):
    result = lmemarket.open_run(FORMAT_1 / folder)
    written = {path.stem for path in export(result, tmp_path, [], False)}
    assert {"lme", "accounts", "link_flow"} <= written
    assert result.figures()


def test_a_saved_run_can_be_verified_and_resumed(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "run", tmp_path / "run")
    lmemarket.assert_equilibrium(folder)
    (folder / "windows" / "000001.json").unlink()
    resumed = lmemarket.run(FORMAT_1 / "case", folder, resume=True)
    assert resumed.lme["2"].tolist() == approx([0.4, 1] * 2)
