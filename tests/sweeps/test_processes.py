"""Real local processes, some of which die."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing

import psutil
import pytest

import lmemarket
from lmemarket.runs.playing import workers
from lmemarket.runs.playing.workers import LostWorkerError, in_order, open_pool
from tests.sweeps.studies import FICKLE, OWN, study, wait_for

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def test_only_the_item_at_fault_is_blamed(tmp_path):
    log = str(tmp_path / "log")

    def task(item):
        with open(log, "a") as file:  # noqa: PTH123
            file.write(f"{item}\n")
        if item == "die":
            os._exit(1)
        if item == "exit":
            sys.exit(3)
        if item == "odd":
            raise ValueError(threading.Lock())  # which cannot be pickled
        time.sleep(0.5 * (item == "slow"))
        return item

    items = ["slow", "die", "exit", "odd", *range(12)]
    slow, died, exited, odd, *rest = in_order(task, items, 2)
    assert (slow, rest) == ("slow", list(range(12)))
    assert isinstance(died, LostWorkerError)
    assert "exit(3)" in str(exited) and "ValueError" in str(odd)
    assert sorted((tmp_path / "log").read_text().split()) == sorted(map(str, [*items, "die"]))


def test_results_come_as_they_finish_and_closing_stops_the_rest():
    def task(seconds):
        time.sleep(seconds)
        return os.getpid()

    with closing(open_pool(task, 2, None)) as pool:
        position, pid = next(pool.as_finished([600, 0, 600, 600]))
    assert position == 1
    assert not psutil.pid_exists(pid)


def test_few_results_wait_for_a_slow_one():
    taken = []
    items = (taken.append(item) or item for item in [1.0, *[0] * 100])
    with closing(in_order(time.sleep, items, 2)) as results:
        next(results)
    assert len(taken) <= 2 * workers.AHEAD


def test_a_sweep_outlives_its_only_worker(tmp_path):
    path = study(tmp_path, OWN + '[sweep]\nstrategies.0.fate = ["die", "live"]', FICKLE)
    runs = lmemarket.sweep(path, workers=1).runs
    assert runs["status"].tolist() == ["failed", "finished"]
    assert "worker process died" in runs["error"][0]


SCRIPT = """
import sys
import lmemarket
from own import Own

class Mine(Own):
    def learn(self, accounts, signals):
        assert self.fate in {"live", "hang", "one", "two", "three"}

entry = {"strategy": Mine, "kind": "generator", "each": "unit", "marker": "marker"}
lmemarket.sweep(
    "g", "out", grid={"strategies.0.fate": ["live", "hang"]}, seeds=3,
    settings={"strategies": [entry]}, workers=int(sys.argv[1]),
)
"""


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_killed_sweep_goes_on_to_the_same_table_with_other_workers_and_hash_seeds(tmp_path, made):
    """The script has no main guard."""
    path = study(tmp_path, OWN.replace('name = "B"', 'kind = "generator"\neach = "unit"'), FICKLE)
    (tmp_path / "script.py").write_text(SCRIPT)

    def start(count, hash_seed):
        environment = os.environ | {"PYTHONHASHSEED": hash_seed, "TMPDIR": str(tmp_path)}
        return subprocess.Popen([sys.executable, "script.py", count], cwd=tmp_path, env=environment)

    records, marker = tmp_path / "out" / "records", tmp_path / "marker"
    killed = start("1", "1")
    try:
        wait_for(lambda: marker.exists() and any(records.glob("*.json")))
        worker = psutil.Process(int(marker.read_text()))
    finally:
        killed.send_signal(signal.SIGKILL)
        killed.wait()
    wait_for(lambda: has_ended(worker))
    [kept] = records.iterdir()
    written = kept.stat().st_mtime_ns

    assert start("2", "2").wait() == 0
    assert kept.stat().st_mtime_ns == written and len(list(records.iterdir())) == 6
    grid = {"strategies.0.fate": ["live", "hang"], "seeds": 3}
    whole = lmemarket.sweep(
        path, tmp_path / "whole", grid=grid, settings={"strategies.0.marker": str(marker)}
    )
    for name in ("runs.csv", "means.csv"):
        assert (tmp_path / "out" / name).read_text() == (whole.folder / name).read_text()
    assert whole.runs["profits.load"].nunique() == 3
