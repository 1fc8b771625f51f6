"""Time the whole run beside PyPSA and a plain HiGHS loop, on the same Texas days.

    python -m benchmarks.speed [--quick] [--days 24] [--storage-days 8] [--case CASE]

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
from lmemarket.agents.traders import Traders
from lmemarket.market.checks import WindowChecks
from lmemarket.market.lp.threads import one_blas_thread
from lmemarket.operator.designs import design
from lmemarket.operator.operator import Operator
from lmemarket.runs import runner
from lmemarket.runs.results.record import Recorder
from lmemarket.runs.results.writer import RunWriter

STEPS = {
    "offer": (Traders, "offer"),
    "clear": (Operator, "clear"),
    "respond": (Traders, "respond"),
    "balance": (Operator, "balance"),
    "settle": (design, "settle"),
    "verify": (WindowChecks, "all"),
    "encode": (Recorder, "record"),
    "write": (RunWriter, "add"),
    "report": (runner, "write_report"),
}
PYPSA_WINDOWS = (12, 24, 48)
# With --quick, PyPSA solves only every so many windows, by whether there is storage.
QUICK_STRIDE, QUICK_WINDOW = {False: 17, True: 8}, 12
REPEATS = 8  # of what takes only seconds; the mean counts


def timed(function, *arguments):
    began = time.process_time()
    value = function(*arguments)
    return time.process_time() - began, value


def our_run(folder, storage, window=24):
    """Seconds, cost by period, and seconds by step."""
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
        options = {"storage": storage, "window": window, "workers": 1}
        seconds, result = timed(lambda: lmemarket.run(folder, out, **options))
        cost = result.series("generators", "cost").sum(axis=1).to_numpy()
    assert all(check["holds"] for check in result.summary["checks"].values())
    spent["read and set up"] = seconds - spent.total()
    return seconds, cost, spent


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


def compare(year, days, storage, scratch, quick):
    case, title = spread_days(year, days), "storage" if storage else "no storage"
    folder, network = case.save(scratch / title), peers.pypsa_network(case, storage)
    window = 24 if storage else QUICK_WINDOW if quick else best_window(network, max(PYPSA_WINDOWS))
    ours, loops, pypsa = [], [], []
    firsts = range(0, 24 * days, window)
    sampled = firsts[QUICK_STRIDE[storage] // 2 :: QUICK_STRIDE[storage]] if quick else firsts
    for number, first in enumerate(sampled):
        # In turns, so that a machine whose speed drifts treats all alike.
        seconds, their_cost = timed(peers.pypsa_cost, network, slice(first, first + window))
        pypsa.append(seconds)
        if number % math.ceil(len(sampled) / REPEATS) == 0:
            ours += [our_run(folder, storage) for _ in range(2 if quick else 1)]
            loops += [] if storage else [timed(peers.angle_loop_cost, case)]
        cost = ours[-1][1]
        assert math.isclose(their_cost, cost[first : first + window].sum(), rel_tol=1e-7)
    assert all(math.isclose(their_cost, cost.sum(), rel_tol=1e-7) for _, their_cost in loops)

    steps = pd.DataFrame([spent for *_, spent in ours]).mean() * 1e3 / days
    show(f"Steps, {title}: ms a day", [steps])
    times = {"lmemarket": np.mean([each[0] for each in ours])}
    times[f"PyPSA, {window} h windows"] = np.mean(pypsa) * len(firsts)
    times |= {"bus-angle HiGHS loop": np.mean(loops, axis=0)[0]} if loops else {}
    rows = [{"who": who, "seconds": s, "ratio": s / times["lmemarket"]} for who, s in times.items()]
    show(f"{days} days, {title}", rows)
    print("Our repeats:", ", ".join(f"{each[0]:.2f}" for each in ours))


def seasons(year, days, quick):
    """The case for so many days from the 15th of each season's first month; or of April alone."""
    for month in (4,) if quick else (1, 4, 7, 10):
        times = year.profiles.index
        first = int(np.argmax((times.month == month) & (times.day == 15)))
        yield (
            f"{times[first]:%d %B}",
            year.replace(profiles=year.profiles.iloc[first:][: 24 * days]),
        )


def many_batteries(year, scratch, quick):
    """Batteries drawn from the case's own, each at a bus drawn at random."""
    rows = []
    for day, case in seasons(year, 1, quick):
        row = {"day": day}
        for count in (100, 1000):
            rng = np.random.default_rng(0)
            drawn = year.storage.iloc[rng.integers(len(year.storage), size=count)]
            drawn = drawn.assign(bus=rng.choice(year.buses.index, count))
            drawn.index = pd.Index([f"battery {n}" for n in range(count)], name="storage")
            folder = case.replace(storage=drawn).save(scratch / f"{day}, {count}")
            row[f"{count:,} batteries"] = our_run(folder, True)[0]
        rows.append(row | {"ratio": row["1,000 batteries"] / row["100 batteries"]})
    show("A day with many batteries: seconds", rows)


def long_window(year, scratch, quick):
    rows = []
    for day, case in seasons(year, 7, quick):
        folder = case.save(scratch / f"week from {day}")
        days, week = (our_run(folder, True, window)[0] for window in (24, 168))
        rows.append({"from": day, "seven days": days, "one window": week, "ratio": week / days})
    show("A week with storage: seconds", rows)


@one_blas_thread()  # the peers too: waiting threads would add to their CPU time
def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", default=TEXAS)
    parser.add_argument("--days", type=int, default=24)
    parser.add_argument("--storage-days", type=int, default=8)
    parser.add_argument("--quick", action="store_true", help="take a sample of each, in minutes")
    given = parser.parse_args()
    year = lmemarket.load_case(given.case)
    with tempfile.TemporaryDirectory() as scratch:
        for days, storage in ((given.days, False), (given.storage_days, True)):
            if days:
                compare(year, days, storage, Path(scratch), given.quick)
        many_batteries(year, Path(scratch), given.quick)
        long_window(year, Path(scratch), given.quick)
    if given.quick:
        return
    done = run_command("rts-gmlc", "--workers", 1)
    assert done.exit_code == 0, done.said
    show("RTS-GMLC's year, as a command", [{"seconds": done.seconds, "MB": done.peak_mb}])


if __name__ == "__main__":
    main()
