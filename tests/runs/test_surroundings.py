"""Any output encoding, a closed pipe, and someone else's worker process."""

import multiprocessing
import os
import subprocess
import sys

import pytest

import lmemarket
from tests.grids import UNIT_A, UNIT_B, grid_g

PROGRAM = [sys.executable, "-m", "lmemarket"]


@pytest.mark.parametrize(("encoding", "name"), [("cp1252", r"\u0141ód\u017a"), ("ascii", r"\xf3d")])
def test_any_output_encoding(tmp_path, encoding, name):
    cleaner = grid_g(generators=[UNIT_A | {"co2_t_per_mwh": 0.5}, UNIT_B])
    for folder, case in (("a", grid_g()), ("Łódź", cleaner)):
        lmemarket.run(case, tmp_path / folder, settings={"report": False})
    done = subprocess.run(
        [*PROGRAM, "compare", "a", "Łódź"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": encoding},
        capture_output=True,
        encoding=encoding,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert name in done.stdout and "-30" in done.stdout


def test_a_closed_pipe_changes_neither_the_files_nor_the_exit_code(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    for words in (["verify", "line-limited", "--out", tmp_path], ["--help"]):
        done = subprocess.run([*PROGRAM, *words], stdout=writing, stderr=subprocess.PIPE)
        assert (done.returncode, done.stderr) == (0, b"")
    os.close(writing)
    assert (tmp_path / "verification.json").exists()


def test_inside_a_pools_worker():
    code = (
        "import lmemarket\n"
        "from lmemarket.runs.playing import crew\n"
        "crew.TRIAL_S = crew.WORTH_WORKERS_S = 0\n"  # so that every run counts as long
        "[lmemarket.run('rts-gmlc', hours=4, window=1, workers=n) for n in (None, 2)]\n"
        "assert lmemarket.sweep('two-periods', seeds=2).runs['cost'].tolist() == [2500, 2500]"
    )
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(exec, (code, {}))
