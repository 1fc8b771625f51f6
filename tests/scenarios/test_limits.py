"""Oversized input is refused by name, in a process whose memory is capped."""

import os
import subprocess
import sys

import pytest

import lmemarket
from tests.grids import grid_g
from tests.scenarios.support import write

SCRIPT = """
import resource, sys
from lmemarket.errors import InputError
from lmemarket.scenarios.load import load_case
import pyarrow.csv

with open("/proc/self/statm") as status:
    cap = int(status.read().split()[0]) * resource.getpagesize() + 400_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for folder in sys.argv[1:]:
    try:
        load_case(folder)
    except InputError as error:
        print(error.problems[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_oversized_input_is_refused(tmp_path):
    wide = "load,bus,mw" + ",x" * 50_000 + "\n"
    cases = [
        ("levels deep", {"toml": "a = " + "[" * 100_000}),
        ("levels deep", {"toml": "a" + ".a" * 100_000 + " = 1"}),
        ("levels deep", {"toml": "[sweep]\na = " + "[" * 40 + "]" * 40}),
        ("bytes", {"toml": "#" * 6_000_000}),
        ("rows", {"loads": "load,bus,mw" + "\n" * 3_000_000}),
        ("columns", {"loads": "load,bus,mw" + "," * 1_000_000}),
        ("cells", {"loads": "," * 21_000_000}),
        ("cells", {"loads": wide + "a,1\n" * 10_000}),
        ("cells", {"profiles": "time" + ",x" * 50_000 + "\n1" * 10_000}),
        ("characters", {"loads": "load,bus,mw\n" + "x" * 20_000_000}),
        ("bytes", {}),
    ]
    folders = [write(tmp_path / str(i), **files) for i, (_, files) in enumerate(cases)]
    os.truncate(folders[-1] / "loads.csv", 10**10)
    done = subprocess.run([sys.executable, "-c", SCRIPT, *folders], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for (words, _), message in zip(cases, done.stdout.splitlines(), strict=True):
        assert words in message.rpartition(": ")[2]


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"value_of_lost_load": 1e300}, r"value_of_lost_load: found 1e\+300, expected"),
        ({"reserves": [{"name": "spin", "mw": 1e20}]}, "reserves.0.mw: found"),
        ({"caps": [{"max_t": 1, "weights": {"A": -1e300}}]}, "caps.0.weights.A: found"),
        ({"nash": {"markup": [0, 1e300]}}, "nash.markup.1: found"),
        (
            {"nash": dict.fromkeys(["markup", "adder_per_mwh"], tuple(range(10_000)))},
            "nash: .* 100,000,000 actions",
        ),
    ],
)
def test_an_oversized_setting_is_refused(settings, said):
    with pytest.raises(lmemarket.InputError, match=said):
        lmemarket.run(grid_g(), settings=settings)


def test_a_huge_limit_is_no_limit():
    settings = {"window": 1e300, "caps": [{"max_t": 1e300}]}
    assert lmemarket.run(grid_g(), settings=settings).summary["cost"] == pytest.approx(1800)
