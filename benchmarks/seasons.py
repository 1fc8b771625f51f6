"""How near short windows come to one long one, on a case with seasonal storage.

python -m benchmarks.seasons [--case CASE] [--start START] [--hours HOURS] [--window HOURS]
"""

import argparse
import time
import warnings
from pathlib import Path

import lmemarket
from benchmarks.measure import show

CASE = Path(__file__).parents[2] / "shared" / "cases" / "pypsa" / "base_s_4_elec.nc"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", default=CASE)
    parser.add_argument("--start")
    parser.add_argument("--hours", type=float)
    parser.add_argument("--window", type=float, default=168)
    given = parser.parse_args()
    warnings.simplefilter("ignore", lmemarket.LmeMarketWarning)
    case = lmemarket.load_case(given.case, {"emissions.default": 0.0})
    short = {"window": given.window}
    ways = {
        "one window": {"window": len(case.profiles) * case.grid.period_hours},
        "targets": short,
        "targets, and 48 h ahead": short | {"lookahead": 48},
        "no targets": short | {"seasonal_targets": False},
    }
    rows, exact = [], None
    for name, settings in ways.items():
        began, settings = time.process_time(), settings | {"value_of_lost_load": 3000}
        result = lmemarket.run(case, None, given.start, given.hours, workers=1, settings=settings)
        summary, exact = result.summary, result.lme if exact is None else exact
        assert all(check["holds"] for check in summary["checks"].values())
        rows.append({
            "windows": name,
            "GWh shed": summary["unserved_mwh"] / 1e3,
            "cost with shedding, M": (summary["cost"] + summary["unserved_cost"]) / 1e6,
            "Mt": summary["emissions_t"] / 1e6,
            "mean LME, kg": 1e3 * result.lme.to_numpy().mean(),
            "mean error, kg": 1e3 * (result.lme - exact).abs().to_numpy().mean(),
            "seconds": time.process_time() - began,
        })  # fmt: skip
    show("Seasonal storage", rows)


if __name__ == "__main__":
    main()
