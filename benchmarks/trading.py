"""Time trading on a finished Texas run, against dispatching it again, in CPU seconds.

lmemarket run texas --out year
python benchmarks/trading.py year
"""

import sys
import time
from collections.abc import Callable

from threadpoolctl import threadpool_limits

import lmemarket
from lmemarket.runs.results.result import reader_of
from lmemarket.simulation.exchange import Exchange

SAMPLED_WINDOWS = 12


def seconds(job: Callable[[], object]) -> float:
    began = time.process_time()
    job()
    return time.process_time() - began


def main(folder: str) -> None:
    reader = reader_of(folder)
    model = Exchange(reader.case.grid, reader.settings)
    sample = range(0, len(reader.windows), max(len(reader.windows) // SAMPLED_WINDOWS, 1))
    sampled = seconds(lambda: [model.play(window).window for window in sample])
    dispatch = sampled * len(reader.windows) / len(sample)
    jobs = {
        "trade, by month": lambda: lmemarket.trade(folder),
        "trade, by day": lambda: lmemarket.trade(folder, settings={"credits.period": "day"}),
        "credit_thresholds": lambda: lmemarket.credit_thresholds(folder),
    }
    print(f"{len(reader.roster):,} accounts, {len(reader.times):,} periods")
    print(f"{f'dispatch, from {len(sample)} windows':28} {dispatch:7.1f} s")
    for name, job in jobs.items():
        spent = seconds(job)
        print(f"{name:28} {spent:7.1f} s  {spent / dispatch:6.1%} of dispatch")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1])
