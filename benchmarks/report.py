"""Time a run's report against reading its signals into pandas, in CPU seconds of one process.

python benchmarks/report.py RUN [RUN ...]
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

from lmemarket.runs.report.write import write_report
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.result import reader_of


def cpu_seconds(job: Callable[[], object]) -> float:
    began = time.process_time()
    job()
    return time.process_time() - began


def read_with_pandas(reader: RunReader) -> None:
    """The whole-run means and medians alone, as an analyst would get them."""
    for table, column in (("buses", "lme"), ("buses", "lmp"), ("lines", "sci")):
        frame = reader.wide(table, column)
        frame.mean(), frame.median()


def peak_mb(job: Callable[[], object]) -> float:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        page = Path(scratch) / "report.html"
        for run in sys.argv[1:]:
            reader = reader_of(run)
            jobs = partial(write_report, reader, page), partial(read_with_pandas, reader)
            ours, peer = (min(cpu_seconds(job) for _ in range(3)) for job in jobs)
            held, peer_held = (peak_mb(job) for job in jobs)
            print(
                f"{run}: {page.stat().st_size / 1e6:.1f} MB page, {ours:.2f} s "
                f"({ours / peer:.1f} × pandas), {held:.0f} MB ({held / peer_held:.1f} × pandas)"
            )


if __name__ == "__main__":
    main()
