"""Small studies on grid G, where A makes 60 MW at $10 and B makes 40 MW at $30."""

import time
from textwrap import dedent

from tests.grids import LOAD, grid_g, profiles

MARKUP = """
[[strategies]]
strategy = "markup"
name = "B"
"""

OWN = """
[[strategies]]
strategy = "own.py:Own"
name = "B"
"""

# Its mark-up is random. `fate` says what else happens to it.
FICKLE = """
import contextlib, os, signal, time, uuid
from pathlib import Path
from lmemarket.strategies import Strategy

class Own(Strategy):
    def __init__(self, fate="live", marker=""):
        self.fate, self.marker = fate, marker

    def offer(self, terms):
        if self.fate == "raise":
            raise KeyError("no such luck")
        if self.fate == "hang" and not os.path.exists(self.marker):
            mine = Path(f"{self.marker}-{uuid.uuid4()}")
            mine.write_text(str(os.getpid()))
            with contextlib.suppress(FileExistsError):
                os.link(mine, self.marker)  # only one can, and the test kills only that one
                time.sleep(600)
        if self.fate == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        markup = self.rng.random()
        self.record(markup=markup)
        return terms.replace(cost_per_mwh=terms.cost_per_mwh * (1 + markup))
"""


def varying_grid():
    return grid_g(loads=[LOAD | {"profile": "p"}], profiles=profiles(p=[1.0, 0.9, 1.3, 0.7]))


def study(folder, text, code=None, case=None, name="study"):
    """Write a scenario file on grid G, with `code` as own.py beside it."""
    if case is not None or not (folder / "g").exists():
        (case or grid_g()).save(folder / "g", overwrite=True)
    if code is not None:
        (folder / "own.py").write_text(dedent(code))
    path = folder / f"{name}.toml"
    path.write_text('case = "g"\n' + dedent(text), encoding="utf-8")
    return path


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
