"""A real Dask cluster, on loopback alone."""

import importlib
import logging
import os
import shutil
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from unittest import mock

import pandas as pd
import psutil
import pytest

import lmemarket
from lmemarket.runs.playing import workers
from lmemarket.runs.playing.workers import LostWorkerError, in_order
from lmemarket.studies.sweeps.api import carry_out
from lmemarket.studies.sweeps.plan import plan_sweep
from tests.grids import grid_g
from tests.sweeps.studies import FICKLE, OWN, study, varying_grid, wait_for

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

LOOPBACK = "127.0.0.1"


@contextmanager
def local_cluster(size, folder):
    scheduler = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0", "allowed_failures": 1}
    with (
        mock.patch.dict(os.environ),  # Dask sets variables for its workers in this process
        # Or a worker that is restarting 15 s after a death is closed for good, and none may remain.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        distributed.LocalCluster(
            n_workers=size,
            threads_per_worker=2,
            processes=True,
            host=LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs=scheduler,
            local_directory=str(folder),
            silence_logs=logging.CRITICAL,
        ) as started,
    ):
        yield started


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with local_cluster(2, tmp_path_factory.mktemp("dask")) as started:
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [each for process in processes for each in process.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {LOOPBACK}
        yield started


def test_only_the_item_that_kills_workers_is_lost(cluster):
    results = list(
        in_order(lambda item: item or os._exit(1), [1, 0, 2, 3, 4], 1, cluster.scheduler_address)
    )
    assert isinstance(results.pop(1), LostWorkerError)
    assert results == [1, 2, 3, 4]


@pytest.mark.filterwarnings("ignore:.*has no workers")  # they may all be restarting
def test_a_sweep_needs_no_shared_disk_and_outlives_a_worker(cluster, tmp_path, request):
    marker = tmp_path / "marker"
    text = f'{OWN}marker = "{marker}"\n[sweep]\nseeds = 4\n'
    text += 'strategies.0.fate = ["live", "hang", "raise"]'
    plan = plan_sweep(study(tmp_path / "study", text, FICKLE))
    shutil.rmtree(tmp_path / "study")
    with ThreadPoolExecutor(1) as thread:
        sweeping = thread.submit(carry_out, plan, tmp_path / "out", None, cluster.scheduler_address)
        wait_for(lambda: marker.exists() and any((tmp_path / "out").glob("records/*.json")))
        pid = int(marker.read_text())
        assert pid in [nanny.pid for nanny in cluster.workers.values()]
        os.kill(pid, signal.SIGKILL)
        runs = sweeping.result()[0].runs
    assert runs["status"].tolist() == ["finished"] * 8 + ["failed"] * 4
    request.getfixturevalue("made")
    alone, _ = carry_out(plan, None, None, None)
    pd.testing.assert_frame_equal(runs, alone.runs, check_exact=True)


def test_a_class_from_a_module_that_the_workers_lack(cluster, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text(FICKLE)
    monkeypatch.syspath_prepend(tmp_path)
    entry = {"strategy": importlib.import_module("only_here").Own, "name": "B"}
    (tmp_path / "only_here.py").unlink()
    done = lmemarket.sweep(
        grid_g(), seeds=1, settings={"strategies": [entry]}, scheduler=cluster.scheduler_address
    )
    del sys.modules["only_here"]
    assert done.runs["error"].tolist() == [""]


def assert_same_files(one, other):
    files = sorted(path.relative_to(one) for path in one.rglob("*") if path.is_file())
    assert len(files) > 20
    assert [
        name for name in files if (one / name).read_bytes() != (other / name).read_bytes()
    ] == []


def test_a_run_on_the_cluster_is_bit_for_bit_the_run_in_one_process(cluster, tmp_path):
    arguments = {"start": "2020-07-01", "hours": 96, "settings": {"report": False}}
    lmemarket.run("rts-gmlc", tmp_path / "one", workers=1, **arguments)
    before = cluster.scheduler.n_tasks
    lmemarket.run("rts-gmlc", tmp_path / "many", scheduler=cluster.scheduler_address, **arguments)
    assert cluster.scheduler.n_tasks >= before + 4
    assert_same_files(tmp_path / "one", tmp_path / "many")


def test_so_is_a_run_with_a_users_strategy(cluster, tmp_path):
    code = FICKLE + "\n    stateless = True\n"
    path = study(tmp_path, "window = 1\nreport = false\n" + OWN, code, varying_grid())
    lmemarket.run(path, tmp_path / "one", workers=1)
    lmemarket.run(path, tmp_path / "many", scheduler=cluster.scheduler_address)
    assert_same_files(tmp_path / "one", tmp_path / "many")


def test_a_lost_scheduler_stops_the_sweep_with_its_runs_pending(tmp_path):
    out = tmp_path / "out"
    with local_cluster(0, tmp_path) as empty, ThreadPoolExecutor(1) as thread:
        closing = thread.submit(lambda: (wait_for(lambda: empty.scheduler.tasks), empty.close()))
        with (
            pytest.warns(UserWarning, match="has no workers"),
            pytest.raises(lmemarket.LmeMarketError, match="The Dask cluster at"),
        ):
            lmemarket.sweep(grid_g(), out, seeds=2, scheduler=empty.scheduler_address)
        closing.result()
    assert pd.read_csv(out / "runs.csv")["status"].tolist() == ["pending"] * 2


def test_a_scheduler_that_does_not_answer_is_named_and_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{deaf.getsockname()[1]}"
        with pytest.raises(lmemarket.InputError, match=f"No Dask scheduler answers at {address}"):
            lmemarket.sweep(grid_g(), tmp_path / "out", seeds=1, scheduler=address)
    assert not (tmp_path / "out").exists()
