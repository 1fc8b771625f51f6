"""Time explanations on Texas against clearing the same window, in CPU seconds of one process.

python benchmarks/explaining.py
"""

import time
from collections.abc import Callable
from functools import partial

import lmemarket
from lmemarket.studies.explanation.market import Market

TIME, BUS = "2016-04-18 13:00", "3066"


def seconds(job: Callable[[], object]) -> float:
    def once() -> float:
        began = time.process_time()
        job()
        return time.process_time() - began

    return min(once() for _ in range(2))


def clear(case: lmemarket.Case, settings: dict[str, object]) -> None:
    Market(case, settings).period(TIME)


def main() -> None:
    case = lmemarket.load_case("texas")
    for storage in (False, True):
        settings: dict[str, object] = {"storage": storage}
        jobs = {
            "one clearing of the day": partial(clear, case),
            "explain": partial(lmemarket.explain, case, BUS, TIME),
            "one_sided, every bus and line": partial(lmemarket.one_sided, case, times=TIME),
            "emissions_curve, 2 MW each way": partial(
                lmemarket.emissions_curve, case, BUS, TIME, less_mw=2, more_mw=2
            ),
        }
        spent = {name: seconds(partial(job, settings=settings)) for name, job in jobs.items()}
        print("With storage" if storage else "No storage")
        for name, each in spent.items():
            print(f"  {name:34} {each:6.2f} s  {each / spent['one clearing of the day']:5.1f}×")


if __name__ == "__main__":
    main()
