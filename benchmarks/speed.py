"""Time the whole run beside PyPSA and a plain HiGHS loop, on the same Texas days.

    python -m benchmarks.speed [--days 24] [--storage-days 8] [--case CASE]

Our time runs from the case folder to the run folder: reading, agents, both layers, checks,
accounts, files and the report. A peer's is its solving alone. Imports count for neither.
Times are CPU seconds of this one process.
"""

import argparse
import functools
import math
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import lmemarket
from benchmarks import peers
from benchmarks.measure import TEXAS, run_command, show, spread_days
from lmemarket import runner
from lmemarket.agents.participants import Traders
from lmemarket.equilibrium.checks import WindowChecks
from lmemarket.lp.threads import one_blas_thread
from lmemarket.operator.agent import OperatorAgent
from lmemarket.results.record import Recorder
from lmemarket.results.writer import RunWriter
from lmemarket.simulation import model as simulation

STEPS = {
    "offer": (Traders, "offer"),
    "clear": (OperatorAgent, "clear"),
    "respond": (Traders, "respond"),
    "balance": (OperatorAgent, "balance"),
    "settle": (simulation, "settle"),
    "verify": (WindowChecks, "all"),
    "encode": (Recorder, "record"),
    "write": (RunWriter, "add"),
    "report": (runner, "write_report"),
}
PYPSA_WINDOWS = (12, 24, 48)
REPEATS = 8  # of what takes only seconds; the mean counts


def timed(function, *arguments):
    began = time.process_time()
    value = function(*arguments)
    return time.process_time() - began, value


def our_run(folder, storage):
    """Seconds, cost, and seconds by step."""
    spent = Counter()

    def clocked(step, function):
        @functools.wraps(function)
        def wrapper(*arguments):
            seconds, value = timed(function, *arguments)
            spent[step] += seconds
            return value

        return wrapper

    with ExitStack() as stack:
        out = stack.enter_context(tempfile.TemporaryDirectory())
        for step, (home, name) in STEPS.items():
            stack.enter_context(mock.patch.object(home, name, clocked(step, getattr(home, name))))
        seconds, result = timed(lambda: lmemarket.run(folder, out, storage=storage, workers=1))
    assert all(check["holds"] for check in result.summary["checks"].values())
    spent["read and set up"] = seconds - spent.total()
    return seconds, result.summary["cost"], spent


def best_window(network, hours):
    trials = {
        length: sum(
            timed(peers.pypsa_cost, network, slice(first, first + length))[0]
            for first in range(0, hours, length)
        )
        for length in PYPSA_WINDOWS
    }
    show(f"PyPSA on {hours} h: seconds by window length", [trials])
    return min(trials, key=trials.get)


def compare(year, days, storage, scratch):
    case, title = spread_days(year, days), "storage" if storage else "no storage"
    folder, network = case.save(scratch / title), peers.pypsa_network(case, storage)
    window = 24 if storage else best_window(network, max(PYPSA_WINDOWS))
    ours, loops, pypsa = [], [], []
    firsts = range(0, 24 * days, window)
    for number, first in enumerate(firsts):
        # In turns, so that a machine whose speed drifts treats all alike.
        pypsa.append(timed(peers.pypsa_cost, network, slice(first, first + window)))
        if number % math.ceil(len(firsts) / REPEATS) == 0:
            ours.append(our_run(folder, storage))
            loops += [] if storage else [timed(peers.angle_loop_cost, case)]

    steps = pd.DataFrame([spent for *_, spent in ours]).mean() * 1e3 / days
    show(f"Steps, {title}: ms a day", [steps])
    seconds, cost = np.mean([each[:2] for each in ours], axis=0)
    rivals = {f"PyPSA, {window} h windows": np.sum(pypsa, axis=0)}
    rivals |= {"bus-angle HiGHS loop": np.mean(loops, axis=0)} if loops else {}
    rows = [{"who": "lmemarket", "seconds": seconds, "ratio": 1.0, "cost": cost}]
    for who, (theirs, their_cost) in rivals.items():
        assert math.isclose(their_cost, cost, rel_tol=1e-7), (who, their_cost, cost)
        rows.append({"who": who, "seconds": theirs, "ratio": theirs / seconds, "cost": their_cost})
    show(f"{days} days, {title}", rows)
    print("Our repeats:", ", ".join(f"{each[0]:.2f}" for each in ours))


@one_blas_thread()  # the peers too: waiting threads would add to their CPU time
def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", default=TEXAS)
    parser.add_argument("--days", type=int, default=24)
    parser.add_argument("--storage-days", type=int, default=8)
    given = parser.parse_args()
    year = lmemarket.load_case(given.case)
    with tempfile.TemporaryDirectory() as scratch:
        for days, storage in ((given.days, False), (given.storage_days, True)):
            if days:
                compare(year, days, storage, Path(scratch))
    done = run_command("rts-gmlc", "--workers", 1)
    assert done.exit_code == 0, done.said
    show("RTS-GMLC's year, as a command", [{"seconds": done.seconds, "MB": done.peak_mb}])


if __name__ == "__main__":
    main()
