"""What a run saves, and that nothing is overwritten or mixed."""

import gc
import json

import pandas as pd
import pytest

import lmemarket
from lmemarket.scenarios.folders.folder import Folder
from tests.grids import LINE, LOAD, UNIT_A, UNIT_B, assert_all_hold, grid_g, profiles
from tests.runs.support import fill_disk

QUICK = {"report": False}


def owned_case(demand=(1.0, 0.5, 1.0)):
    return grid_g(
        buses=[{"bus": "1", "zone": "west"}, {"bus": "2", "zone": "east"}],
        lines=[LINE | {"owner": "grid"}],
        generators=[
            UNIT_A | {"fuel": "coal", "owner": "x"},
            UNIT_B | {"fuel": "gas", "owner": "y"},
        ],
        loads=[LOAD | {"profile": "demand", "owner": "y"}],
        profiles=profiles(demand=demand),
    )


def test_a_saved_run_opens_whole(tmp_path):
    case = owned_case()
    lmemarket.run(case, tmp_path, window=2)
    result = lmemarket.open_run(tmp_path)
    assert result.summary == json.loads((tmp_path / "summary.json").read_text())
    assert (result.summary["format"], result.summary["status"]) == (1, "finished")
    assert result.summary["settings"]["window"] == 2
    assert result.summary["inputs_sha256"] == case.digest == result.case.digest
    assert {"lmemarket", "highspy", "mesa"} <= result.summary["versions"].keys()
    assert result.lme.to_dict("list") == {"1": [1.0, 1.0, 1.0], "2": pytest.approx([0.4, 1, 0.4])}
    assert result.series("loads", "carbon_t")["D"].tolist() == pytest.approx([40, 50, 40])
    assert (tmp_path / "report.html").exists()


def test_accounts_by_group():
    result = lmemarket.run(owned_case())
    by_owner = result.accounts_by("owner")
    assert by_owner["carbon_t"].to_dict() == pytest.approx({"grid": 72, "x": 0, "y": 130})
    assert by_owner["profit"].to_dict() == pytest.approx({"grid": 2400, "x": 0, "y": -6500})
    assert result.accounts_by("fuel").loc["coal", "energy_mwh"] == pytest.approx(170)
    assert result.accounts_by(["zone", "kind"]).loc[("east", "load"), "carbon_t"] == pytest.approx(
        130
    )
    with pytest.raises(lmemarket.InputError, match="Did you mean 'owner'"):
        result.accounts_by("owners")


def test_pandas_reads_the_tables_without_lmemarket(tmp_path):
    result = lmemarket.run(owned_case(), tmp_path, window=2, settings=QUICK)
    table = pd.read_parquet(tmp_path / "generators")
    assert table["generator"].tolist() == ["A", "B"] * 3
    assert table["mw"].tolist() == pytest.approx([60, 40, 50, 0, 60, 40])
    pd.testing.assert_frame_equal(table, result.table("generators"))


def test_a_run_is_replaced_only_when_asked(tmp_path):
    lmemarket.run(owned_case(), tmp_path, window=1, settings=QUICK)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(lmemarket.InputError, match="already holds a run"):
        lmemarket.run("line-limited", tmp_path)
    assert lmemarket.open_run(tmp_path).summary["periods"] == 3
    lmemarket.run("line-limited", tmp_path, overwrite=True, settings=QUICK)
    assert len(pd.read_parquet(tmp_path / "buses")) == 2
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["thesis.tex", "summary.json"])
def test_someone_elses_folder_is_never_written_to(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(lmemarket.InputError, match="not"):
        lmemarket.run("line-limited", tmp_path, overwrite=True)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "{}")]


def test_two_runs_at_one_folder_do_not_mix(tmp_path):
    with (
        Folder(tmp_path, "run").claimed(""),
        pytest.raises(lmemarket.InputError, match="Another run"),
    ):
        lmemarket.run("line-limited", tmp_path, overwrite=True)


def test_a_run_without_a_folder_cleans_up():
    result = lmemarket.run("line-limited")
    folder = result.folder
    assert folder.is_dir()
    del result
    gc.collect()
    assert not folder.exists()


def test_damage_and_newer_formats_are_named(tmp_path):
    lmemarket.run("line-limited", tmp_path, settings=QUICK)
    (tmp_path / "buses" / "000000.parquet").write_bytes(b"PAR1")
    with pytest.raises(lmemarket.InputError, match=r"000000\.parquet is missing or damaged"):
        _ = lmemarket.open_run(tmp_path).lmp
    summary = tmp_path / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"format": 2}))
    with pytest.raises(lmemarket.InputError, match="found format 2"):
        lmemarket.open_run(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"start": "2025-01-01"}, "no period starts at"),
        ({"hours": 4}, "runs past the end"),
        ({"hours": 1.5}, "not a whole number"),
        ({"window": 1.5}, "not a whole number"),
        ({"workers": 0}, "workers"),
        ({"resume": True}, "give its folder"),
    ],
)
def test_bad_arguments(arguments, said):
    with pytest.raises(lmemarket.InputError, match=said):
        lmemarket.run(owned_case(), **arguments)


def test_start_and_hours():
    result = lmemarket.run(owned_case(), start=pd.Timestamp("2024-01-01 01:00"), hours=1)
    assert result.dispatch.to_dict("list") == {"A": [50], "B": [0]}
    assert_all_hold(result)


def test_a_report_that_cannot_be_written_does_not_lose_the_run(tmp_path, monkeypatch):
    fill_disk(monkeypatch, at="report.html")
    with pytest.warns(UserWarning, match="No space left.*lmemarket report"):
        result = lmemarket.run(grid_g(), tmp_path)
    assert (result.summary["status"], result.summary["cost"]) == ("finished", pytest.approx(1800))
