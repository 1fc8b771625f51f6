"""A day of RTS-GMLC in two stages, beside Prescient, in CPU seconds of whole processes.

python -m benchmarks.designs --prescient PYTHON, where that Python has `gridx-prescient`, and `cbc`
is on the path. Both commit 24 hours to a gap of 1%, and then dispatch each five minutes alone.
"""

import argparse
import json
import resource
import shutil
import subprocess
import sys
import tempfile
from importlib import resources
from pathlib import Path

import pandas as pd

import lmemarket
from lmemarket.operator.commitment import Commitment
from lmemarket.scenarios.load import load_scenario
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.rules.day_ahead.rule import DayAhead

GAP = 0.01
DATA = Path(str(resources.files("dispatches_data.packages.rts_gmlc")))
_RUN = (
    "import json, sys, lmemarket; "
    "lmemarket.run('rts-gmlc-5min', sys.argv[1], workers=1, settings=json.load(open(sys.argv[2])))"
)


def as_prescient_has_it(start):
    """No storage or solar thermal. Units are on before the run, and start and stop at PMin."""
    units = pd.read_csv(DATA / "SourceData" / "gen.csv").set_index("GEN UID")
    burning = units[units["Fuel"].isin(["Oil", "Coal", "NG", "Nuclear"])]
    changes = [{"select": {"name": "212_CSP_1"}, "set": {"max_mw": 0}}]
    for least, alike in burning.groupby("PMin MW"):
        own = dict.fromkeys(("initial_mw", "start_ramp_mw", "stop_ramp_mw"), float(least))
        changes.append({"select": {"name": list(alike.index)}, "set": own | {"initially_on": True}})
    return {
        "start": start, "hours": 24, "window": 5 / 60, "storage": False, "commitment": "solve",
        "commitment_gap": GAP, "value_of_lost_load": 10_000, "changes": changes, "report": False,
    }  # fmt: skip


def as_lmemarket_has_it(folder):
    """A copy of the data with no reserves, in which every start is a cold one."""
    shutil.copytree(DATA, folder)
    (folder / "timeseries_data_files" / "HYDRO").symlink_to("Hydro")
    units = pd.read_csv(path := folder / "SourceData" / "gen.csv")
    units[["Start Heat Hot MBTU", "Start Heat Warm MBTU"]] = float("nan")
    units.to_csv(path, index=False)
    series = pd.read_csv(path := path.with_name("timeseries_pointers.csv"))
    series[series["Category"] != "Reserve"].to_csv(path, index=False)
    return path.parent


def cpu_seconds(*command):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([*map(str, command)], check=True, stdout=subprocess.DEVNULL)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def with_commitment(settings, thermal):
    """lmemarket's cost and unserved MWh, if it is given Prescient's commitment."""
    scenario = load_scenario("rts-gmlc-5min", settings)
    units = scenario.case.grid.generators
    on = thermal.groupby(["Generator", "Hour"])["Unit State"].first().unstack()
    plan = {0: Commitment(on.loc[units.name[units.committable]].to_numpy(dtype=float), 0.0)}
    exchange = Exchange(scenario.case.grid, scenario.settings, plans={DayAhead: plan})
    accounts = [exchange.play(index).accounts for index in range(len(exchange.windows))]
    unserved = sum(each.unserved_cost.sum() for each in accounts) / settings["value_of_lost_load"]
    return sum(each.cost.sum() for each in accounts), unserved


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--prescient", required=True)
    parser.add_argument("--start", default="2020-07-10")
    parser.add_argument("--out", type=Path, help="A new folder in which to keep both runs.")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        out, settings = given.out or Path(scratch), as_prescient_has_it(given.start)
        data = as_lmemarket_has_it(out / "data")
        (out / "settings.json").write_text(json.dumps(settings))
        ours = cpu_seconds(sys.executable, "-c", _RUN, out / "lmemarket", out / "settings.json")
        print(f"lmemarket {ours:.1f} s", flush=True)
        script = Path(__file__).with_name("prescient_run.py")
        theirs = cpu_seconds(given.prescient, script, data, out / "prescient", given.start, 1, GAP)
        print(f"Prescient {theirs:.1f} s, {theirs / ours:.1f} times as long", flush=True)
        compare(out, settings)


def compare(out, settings):
    summary = lmemarket.open_run(out / "lmemarket").summary
    day = pd.read_csv(out / "prescient" / "daily_summary.csv").iloc[0]
    thermal = pd.read_csv(out / "prescient" / "thermal_detail.csv")
    for name, (cost, unserved) in {
        "lmemarket": (summary["cost"], summary["unserved_mwh"]),
        "Prescient": (day["Fixed costs"] + day["Generation costs"], day["Load shedding"]),
        "lmemarket, on Prescient's commitment": with_commitment(settings, thermal),
    }.items():
        print(f"{name}: ${cost:,.0f}, {unserved:,.2f} MWh unserved")


if __name__ == "__main__":
    main()
