"""Try reasons why `texas-connected` differs from the paper, and secure it against outages.

python -m benchmarks.texas_trials [reasons] [storage] [outages]

Each trial runs on two samples, the 8th and the 23rd of every month. A cell gives the figure for all
24 days, its standard error, and the figure for each sample. Runs are kept in --cache.
"""

import argparse
import hashlib
import warnings
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

import lmemarket
from benchmarks.texas_figures import figures, hourly, show

SAMPLES = (8, 23)  # days of the month
PAPER_LOAD = 438.3 / 326.0  # the paper's dispatch without storage, over ours
SMALL_LINE_MW = 1_000  # the paper's lines average 1,643 MW
PENALTY = 5_000  # $/MWh, for lost load and for overloads after an outage

load_case = cache(lmemarket.load_case)


def no_upgrades(case):
    return case.replace(lines=load_case("texas").lines)


def more_load(case):
    return case.replace(loads=case.loads.assign(mw=case.loads["mw"] * PAPER_LOAD))


def cheap_coal(case):
    """At half its cost, all coal is cheaper than any gas."""
    units = case.generators
    units.loc[units["fuel"] == "coal", "cost_per_mwh"] /= 2
    return case.replace(generators=units)


def no_solar(case):
    """A kilowatt of each plant stays, so that solar still has its rows in the tables."""
    units = case.generators
    units.loc[units["fuel"] == "solar", "max_mw"] = 1e-3
    return case.replace(generators=units)


def _unlimited(case, which):
    return case.replace(
        lines=case.lines.assign(limit_mw=case.lines["limit_mw"].mask(which, np.inf))
    )


def no_small_limits(case):
    return _unlimited(case, load_case("texas").lines["limit_mw"] < SMALL_LINE_MW)


def no_southern_limits(case):
    return _unlimited(case, case.lines["from_bus"].map(case.buses["zone"]) == "South")


def no_line_limits(case):
    return _unlimited(case, case.lines["limit_mw"] > 0)


def no_power_limit(case):
    return case.replace(storage=case.storage.assign(power_mw=np.inf, charge_power_mw=np.inf))


def sampled(folder, *edits, **settings):
    """The hours of both samples, after these edits to the case. Each day is its own window."""
    case = load_case("texas-connected")
    year = case.profiles
    days = year[year.index.day.isin(SAMPLES)]
    case = case.replace(profiles=days.set_axis(year.index[: len(days)]))
    for edit in edits:
        case = edit(case)
    settings = {"storage": False} | settings
    if more_load in edits:
        settings["value_of_lost_load"] = PENALTY
    key = repr((version("lmemarket"), case.digest, sorted(settings.items())))
    path = folder / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.parquet"
    if not path.exists():
        with warnings.catch_warnings(action="ignore"):  # the tables give lost load and overloads
            run = lmemarket.run(case, settings=settings, workers=1)
        hourly(run).set_axis(days.index).to_parquet(path)
    return pd.read_parquet(path)


def estimate(measure, *runs):
    """The error is the jackknife's over days, and leaves the same day out of every run."""

    def on(kept):
        return measure(*(hours[kept] for hours in runs))

    dates = runs[0].index.normalize()
    without = pd.DataFrame([on(dates != date) for date in dates.unique()])
    error = without.std(ddof=0) * np.sqrt(len(without) - 1)
    parts = [measure(*runs), error, *(on(dates.day == day) for day in SAMPLES)]
    return pd.concat(parts, axis="columns").apply(
        lambda row: "{:z,.2f} ± {:.2f} ({:z,.2f}, {:z,.2f})".format(*row), axis="columns"
    )


def change(before, after):
    before, after = figures(before), figures(after)
    percent = 100 * (after / before - 1)[["Cost, $ million", "Emissions, Mt"]]
    return pd.concat([percent.set_axis(["Cost, %", "Emissions, %"]), after - before])


def compare(title, base, trials):
    levels = {
        name: estimate(figures, hours) for name, hours in {"As built": base, **trials}.items()
    }
    show(title, pd.DataFrame(levels))
    changes = {name: estimate(change, base, hours) for name, hours in trials.items()}
    show(f"{title}: change from as built", pd.DataFrame(changes))


def reasons(run):
    trials = {
        "No upgrades": run(no_upgrades),
        "More load": run(more_load),
        "Cheap coal": run(cheap_coal),
        "More load, cheap coal": run(more_load, cheap_coal),
        "The same, no solar": run(more_load, cheap_coal, no_solar),
        "No small limits": run(no_small_limits),
        "No southern limits": run(no_southern_limits),
        "No line limits": run(no_line_limits),
    }
    compare("Reasons, without storage", run(), trials)


def storage(run):
    grids = {
        "As built": (),
        "No upgrades": (no_upgrades,),
        "More load, cheap coal": (more_load, cheap_coal),
    }
    for title, batteries in (("Batteries", ()), ("No power limit", (no_power_limit,))):
        changes = {
            name: estimate(change, run(*edits), run(*edits, *batteries, storage=True))
            for name, edits in grids.items()
        }
        show(f"{title}: change from no storage", pd.DataFrame(changes))


def outages(run):
    def secured(rating=1.0, penalty=PENALTY):
        return run(security={"outages": "all", "rating": rating, "penalty": penalty})

    trials = {
        "Normal ratings": secured(),
        "Ratings of 125%": secured(rating=1.25),
        "A tenth of the penalty": secured(penalty=PENALTY / 10),
    }
    compare("Every outage, without storage", run(), trials)


def main():
    parts = {part.__name__: part for part in (reasons, storage, outages)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="part", help="by default, all three")
    parser.add_argument("--cache", type=Path, default=Path("runs/texas-trials"))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part is called {', '.join(sorted(unknown))}")
    arguments.cache.mkdir(parents=True, exist_ok=True)
    for name in arguments.parts or parts:
        parts[name](partial(sampled, arguments.cache))


if __name__ == "__main__":
    main()
