"""Whatever stops a run, its finished windows are whole, and resuming gives the unbroken run."""

import errno
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lmemarket
from lmemarket.runs.results import layout
from tests.grids import LOAD, UNIT_A, UNIT_B, grid_g, profiles

QUICK = {"report": False}
CARRIED = QUICK | {"carry_state": True, "window": 2}


def storing_case(periods=12, **tables):
    """Round numbers put many periods on a kink, where the signals could go either way."""
    demand = np.random.default_rng(1).choice([0.3, 0.5, 0.6, 0.7, 1.0], periods)
    battery = {"storage": "S", "bus": "2", "energy_mwh": 90, "power_mw": 10, "initial_mwh": 90}
    usual = {
        "storage": [battery],
        "generators": [UNIT_A | {"ramp_mw_per_h": 40.0}, UNIT_B],
        "loads": [LOAD | {"profile": "demand"}],
        "profiles": profiles(demand=demand),
    }
    return grid_g(**usual | tables)


def assert_identical(result, other):
    assert result.summary == other.summary
    for table in ("accounts", *layout.PERIOD_TABLES):
        pd.testing.assert_frame_equal(result.table(table), other.table(table), check_exact=True)


def open_unfinished(folder):
    with pytest.warns(UserWarning, match="unfinished"):
        result = lmemarket.open_run(folder)
    assert result.summary["status"] == "unfinished"
    return result


def test_a_full_disk(tmp_path, monkeypatch):
    write, full = Path.write_bytes, []

    def fill_up(path, content):
        if full or (path.parent.name, path.name) == ("lines", ".000002.parquet.partial"):
            full.append(write(path, content[:10]))
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fill_up)
        with pytest.raises(lmemarket.LmeMarketError, match=r"No space left.*--resume"):
            lmemarket.run(storing_case(), tmp_path, settings=CARRIED)
    whole, part = lmemarket.run(storing_case(), settings=CARRIED), open_unfinished(tmp_path)
    pd.testing.assert_frame_equal(part.state_of_charge, whole.state_of_charge.iloc[:4])
    assert part.accounts["cost"].sum() == pytest.approx(part.summary["cost"])
    assert_identical(lmemarket.run(storing_case(), tmp_path, settings=CARRIED, resume=True), whole)


@pytest.mark.parametrize("workers", [1, 2])
def test_an_infeasible_day_keeps_the_days_before_it(tmp_path, workers):
    case = grid_g(loads=[LOAD | {"profile": "demand"}], profiles=profiles(demand=[1, 1, 3, 1, 4]))
    with pytest.raises(lmemarket.InfeasibleError, match="02:00"):
        lmemarket.run(case, tmp_path, window=1, workers=workers)
    part = open_unfinished(tmp_path)
    assert (len(part.lmp), part.summary["cost"]) == (2, pytest.approx(3600))
    assert "40 MW" in part.summary["stopped_by"]


def test_resume_refuses_changed_inputs(tmp_path):
    lmemarket.run(storing_case(), tmp_path, settings=CARRIED)
    with pytest.raises(lmemarket.InputError, match=r"window was 2 and is now 3\."):
        lmemarket.run(storing_case(), tmp_path, window=3, settings=CARRIED, resume=True)
    other = storing_case(loads=[LOAD])
    with pytest.raises(lmemarket.InputError, match="tables have changed"):
        lmemarket.run(other, tmp_path, settings=CARRIED, resume=True)
    assert lmemarket.open_run(tmp_path).summary["status"] == "finished"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("stop", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_process(tmp_path, stop, code):
    case, out = storing_case(periods=160).save(tmp_path / "case"), tmp_path / "run"
    settings = CARRIED | {"credits.period": "day"}
    command = [sys.executable, "-m", "lmemarket", "run", case, "--out", out]
    command += [f"--set={key}={str(value).lower()}" for key, value in settings.items()]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not layout.window_file(out, layout.WINDOWS, 2).exists():
            time.sleep(0.005)
        process.send_signal(getattr(signal, stop))
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == code
    whole, part = lmemarket.run(case, settings=settings), open_unfinished(out)
    assert 6 <= len(part.lme) < 160
    pd.testing.assert_frame_equal(part.lme, whole.lme.iloc[: len(part.lme)])
    resumed = lmemarket.run(case, out, settings=settings, resume=True)
    assert_identical(resumed, whole)
    pd.testing.assert_frame_equal(resumed.table("credits/journal"), whole.table("credits/journal"))


def test_workers_change_no_bit():
    days = {"hours": 96, "settings": QUICK}
    one = lmemarket.run("rts-gmlc", workers=1, **days)
    assert_identical(lmemarket.run("rts-gmlc", workers=2, **days), one)
    later = lmemarket.run("rts-gmlc", start="2020-01-04", hours=24)
    pd.testing.assert_frame_equal(later.lme, one.lme.iloc[72:], check_exact=True)


def test_a_plain_script_after_another_library_used_highs(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        "import highspy, multiprocessing, lmemarket\n"
        "other = highspy.Highs()\n"
        "other.silent(); other.setOptionValue('threads', 2); other.addVar(0, 1); other.run()\n"
        "for workers in (1, 2):\n"
        "    print(lmemarket.run('two-periods', window=1, workers=workers).summary['cost'])\n"
        "print(multiprocessing.get_start_method(allow_none=True) == 'spawn')\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["2500.0", "2500.0", str(sys.platform != "linux")]
