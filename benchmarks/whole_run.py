"""Runs of seeded grids against the tests' plain program of the whole run.

python -m benchmarks.whole_run --seeds 0 5000 [--without allowances "run cap"] [--ordinary-units]
"""

import argparse
import time
from collections import Counter

from tests.whole_run.compare import disagreements
from tests.whole_run.grids import FEATURES, draw
from tests.whole_run.units import Units


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", nargs=2, type=int, default=[0, 200], metavar=("FIRST", "STOP"))
    parser.add_argument("--having", nargs="+", default=[], choices=FEATURES, help="any of these")
    parser.add_argument("--without", nargs="+", default=[], choices=FEATURES)
    parser.add_argument("--ordinary-units", action="store_true", help="MW, dollars and tonnes")
    arguments = parser.parse_args()
    began, tried, failed, kinds = time.perf_counter(), 0, 0, Counter()
    for seed in range(*arguments.seeds):
        features = draw(seed).features
        if {*features} & {*arguments.without} or not {*features} & {
            *(arguments.having or FEATURES)
        }:
            continue
        units = Units() if arguments.ordinary_units else Units.draw(seed)
        try:
            found = disagreements(seed, units)
        except Exception as error:  # One crash should not hide the seeds after it.
            found = [f"crash: {error!r}"]
        tried, failed = tried + 1, failed + bool(found)
        kinds.update({line.split(":")[0] for line in found})
        if found:
            print(f"seed {seed}: {', '.join(features)}; {units}", *found, sep="\n    ", flush=True)
    print(f"{failed} of {tried} grids disagree, in {time.perf_counter() - began:.0f} s.")
    for kind, number in kinds.most_common():
        print(f"    {kind}: {number}")
    return int(failed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
