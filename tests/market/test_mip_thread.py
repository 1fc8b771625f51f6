"""A MIP leaves the process able to fork, and gives way to Ctrl-C."""

import os
import signal
import subprocess
import sys
import threading

import highspy
import numpy as np
import pytest

from lmemarket.market.lp.highs import LinearProgram

FORKS = """
import multiprocessing
from tests.market.test_mip_thread import split

split(2, 12)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(split, (2, 12)).get(60)[1])
"""


def split(rows, items):
    """Cornuéjols and Dawande's market split: past five rows, branch and bound takes hours."""
    weights = np.random.default_rng(0).integers(100, size=(rows, items)).astype(float)
    half, slack = weights.sum(axis=1) // 2, np.arange(items + 2 * rows) >= items
    program = LinearProgram()
    program.add_columns(slack * 1.0, slack * 0.0, np.where(slack, np.inf, 1.0))
    program.add_dense_rows(half, half, np.hstack([weights, np.eye(rows), -np.eye(rows)]))
    return program.solve_whole(~slack, 0.0, 0.0, 120.0)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
def test_a_forked_process_solves_a_mip_after_its_parent():
    done = subprocess.run(
        [sys.executable, "-c", FORKS], capture_output=True, text=True, check=False
    )
    assert done.stdout == "0.0\n", done.stderr


def test_ctrl_c_stops_a_mip(monkeypatch):
    run, ended, status = highspy.Highs.run, threading.Event(), []

    def interrupted(highs):
        signal.raise_signal(signal.SIGINT)
        run(highs)
        status.append(highs.getModelStatus())
        ended.set()

    monkeypatch.setattr(highspy.Highs, "run", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            split(7, 60)
    finally:
        signal.signal(signal.SIGINT, before)
    ended.wait()
    assert status == [highspy.HighsModelStatus.kInterrupt]


def test_an_optimal_mip_has_met_its_gap(monkeypatch):
    get = highspy.Highs.getInfo

    def rounded(highs):
        info = get(highs)
        info.mip_gap = 2e-16
        return info

    monkeypatch.setattr(highspy.Highs, "getInfo", rounded)
    assert split(1, 6)[1] == 0
