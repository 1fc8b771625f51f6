"""Reading users' tables, verifying run folders, and the command."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import lmemarket
from lmemarket import InputError
from lmemarket.agents import traders
from lmemarket.cli import app
from lmemarket.studies.verification.api import verify
from tests.grids import LOAD, UNIT_A, UNIT_B, grid_g, profiles

TIMES = pd.date_range("2024-01-01", periods=4, freq="h")
LMP = pd.DataFrame({"1": 10.0, "2": 30.0}, TIMES)


def four_hours(times=TIMES, **tables):
    return grid_g(profiles=pd.DataFrame({"time": times, "x": 1.0}), **tables)


def command(*words):
    return CliRunner().invoke(app, ["verify", *map(str, words)])


@pytest.mark.parametrize(
    "table",
    [
        LMP.iloc[::-1, ::-1],
        LMP.rename(columns=int),
        LMP.reset_index(drop=True),
        LMP.reset_index(names="time"),
        LMP.reset_index(names="snapshot"),
        LMP.iloc[0],
    ],
)
def test_tables_line_up_by_name_and_time(table):
    assert verify(four_hours(), table).summary["periods"] == 4
    assert verify(four_hours(), table)


@pytest.mark.parametrize(
    "text",
    [
        "bus,lmp\n2,30\n1,10\n",
        "1,2\n10,30\n",
        "snapshot,1,2\nnow,10,30\n",
        "time;1;2\n2031-05-01 10:00;10,0001;30\n",
    ],
)
def test_a_case_of_one_period_needs_no_time(tmp_path, text):
    (tmp_path / "lmp.csv").write_text(text)
    assert verify(grid_g(), tmp_path / "lmp.csv")
    (tmp_path / "lmp.csv").write_text(text.replace("30", "31"))
    assert not verify(grid_g(), tmp_path / "lmp.csv")


def test_the_horizon_is_what_the_tables_cover():
    summary = verify(four_hours(), LMP.iloc[1:3]).summary
    assert (summary["first_period"], summary["periods"]) == ("2024-01-01 01:00", 2)
    assert verify(four_hours(), LMP, start="2024-01-01 03:00").summary["periods"] == 1


def test_times_in_another_zone_or_on_the_local_clock():
    berlin = four_hours(TIMES.tz_localize("Europe/Berlin"))
    wrong_at_two = LMP.add([0, 0, 1, 0], axis=0)
    for table in (wrong_at_two, wrong_at_two.tz_localize("Europe/Berlin").tz_convert("UTC")):
        assert set(verify(berlin, table).deviations["time"].dt.hour) == {2}


def test_a_bus_where_nobody_trades_may_be_blank_or_absent():
    case = four_hours(buses=[{"bus": name} for name in "123"])
    assert verify(case, LMP)
    assert verify(case, LMP.assign(**{"3": np.nan}))


def test_a_column_that_the_case_lacks_is_noted():
    assert "no bus '9'" in str(verify(four_hours(), LMP.assign(**{"9": 0.0})))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lmp": LMP[["1"]]}, "lmp: found nothing for bus '2'"),
        ({"dispatch": {"A": 60, "b": 40}}, "generator 'B'.*Did you mean 'b'"),
        ({"lmp": LMP.drop(TIMES[1])}, "no row for 2024-01-01 01:00"),
        ({"lmp": LMP.shift(freq="365D")}, "no row for 2024-01-01 00:00 and 3 more"),
        ({"lmp": LMP.shift(1)}, "row 2024-01-01 00:00, column '1': found a blank"),
        ({"lme": np.nan}, "found a blank"),
        ({"lme": LMP.astype(str).replace("30.0", "high")}, "lme.*high"),
        ({"lmp": LMP.tz_localize("UTC")}, "time zone"),
        ({"lmp": LMP.reset_index(drop=True)[:3]}, "3 rows with no times"),
        ({"lmp": [10, 30]}, "found list"),
        ({"lmp": "absent.csv"}, "absent.csv"),
        ({"lmp_tolerance": np.nan}, "lmp_tolerance: found nan"),
        ({"mw_tolerance": -1}, "mw_tolerance: found -1"),
        ({"lmp": LMP, "settings": {"carbon_price": 5}}, "give it too"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        verify(four_hours(), **arguments)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Windows of two hours, each opening with what ramps and a reservoir left in the last."""
    case = grid_g(
        generators=[UNIT_A | {"ramp_mw_per_h": 10}, UNIT_B],
        loads=[LOAD | {"profile": "demand"}],
        storage=[{"storage": "S", "bus": "2", "energy_mwh": 90, "power_mw": 15, "initial_mwh": 50}],
        profiles=profiles(demand=[0.3, 0.4, 1.0, 1.0, 0.8, 1.0]),
    )
    folder = tmp_path_factory.mktemp("run")
    return lmemarket.run(case, folder, window=2, settings={"carry_state": True, "report": False})


def test_a_run_is_verified_in_whole_windows(run):
    assert verify(run.folder).summary["periods"] == 6
    middle = verify(run, start="2024-01-01 03:00", hours=1)
    assert middle
    assert (middle.summary["first_period"], middle.summary["periods"]) == ("2024-01-01 02:00", 2)
    assert not verify(run, lme=run.lme + 0.1)
    with pytest.raises(InputError, match="window cannot be set"):
        verify(run, window=6)


def test_a_runs_own_tables_are_what_is_judged():
    """B overstates its cost, so the run's price at bus 2 is one at which it would make more."""
    strategies = [{"name": "B", "strategy": "markup", "markup": 0.5}]
    verification = verify(lmemarket.run(grid_g(), settings={"strategies": strategies}))
    assert verification.deviations["profit_gain"].tolist() == pytest.approx([160 * 15])


def test_the_command_exits_by_its_verdict_and_saves(tmp_path):
    holds = command("line-limited", "--out", tmp_path)
    assert holds.exit_code == 0
    assert "wind 50 MW, fossil 200 MW" in holds.output
    witness = (tmp_path / "witness_dispatch.csv").rename(tmp_path / "mine.csv")

    arguments = "line-limited", "--dispatch", witness, "--out", tmp_path
    assert command(*arguments).exit_code == 2
    assert json.loads((tmp_path / "verification.json").read_text())["holds"]
    fails = command(*arguments, "--overwrite")
    assert fails.exit_code == 1
    assert "NOT a competitive equilibrium" in fails.output
    assert pd.read_csv(tmp_path / "deviations.csv")["deviation_mw"].tolist() == pytest.approx([50])
    assert command(*arguments[:3], "--mw-tolerance", 51).exit_code == 0


@pytest.mark.parametrize(
    "words", [[], ["line-limited", "--random", 2], ["line-limited", "--seed", 1], ["--random", 0]]
)
def test_misuse_of_the_command(words):
    assert command(*words).exit_code == 2


def test_random_grids_that_fail_are_saved(tmp_path, monkeypatch):
    assert command("--random", 6, "--out", tmp_path).exit_code == 0
    assert list(tmp_path.iterdir()) == []

    with monkeypatch.context() as broken:
        broken.setattr(traders, "best_flows", lambda limits, signals: limits)
        result = command("--random", 6, "--out", tmp_path)
        saved = min(tmp_path.iterdir())
        assert result.exit_code == 1
        assert str(saved) in result.output
        assert command(saved).exit_code == 1
    assert command(saved).exit_code == 0


def test_a_crash_on_a_random_grid_is_a_failure(tmp_path, monkeypatch):
    monkeypatch.setattr(traders, "best_flows", lambda limits, signals: 1 / 0)
    result = command("--random", 2, "--out", tmp_path)
    assert result.exit_code == 1
    assert "ZeroDivisionError" in result.output
    assert (tmp_path / "seed-0-grid-1" / "generators.csv").exists()


def test_workers_find_what_one_process_does():
    run = lmemarket.run("rts-gmlc", hours=6, window=2)
    alone, shared = (lmemarket.verify(run, run.lmp + 5, run.lme, workers=n) for n in (1, 2))
    assert not shared.holds
    assert shared.summary == alone.summary
    pd.testing.assert_frame_equal(shared.deviations, alone.deviations)
