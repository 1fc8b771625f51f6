"""How far results move when rows are shuffled, all is renamed, and units are cut in two.

python -m benchmarks.invariance [--days N]
"""

import argparse

import numpy as np
import pandas as pd

import lmemarket
from benchmarks.measure import show, spread_days
from lmemarket.runs.results.layout import PERIOD_TABLES

SIZES = (
    "min_mw", "max_mw", "fixed_cost_per_h", "ramp_mw_per_h", "ramp_down_mw_per_h", "up_to_mw", "mw",
    "energy_mwh", "power_mw", "charge_power_mw", "initial_mwh", "final_mwh", "inflow_mw",
)  # fmt: skip
NAMES = ("bus", "from_bus", "to_bus", "generator")


def twin_of(case, rng):
    """Every name is reversed, and a fifth of the generators, loads and batteries are cut 3 : 7."""

    def renamed(names):
        return names.map(lambda name: f"{name[::-1]}#")

    def part(table, share):
        table = table.assign(**{size: table[size] * share for size in SIZES if size in table})
        if "quadratic_cost" in table:
            table["quadratic_cost"] /= share
        return table

    tables = {name: table for name, table in case.tables.items() if name != "profiles"}
    for name, table in tables.items():
        table = table.assign(
            **{column: renamed(table[column]) for column in NAMES if column in table}
        )
        tables[name] = table if name == "offers" else table.set_axis(renamed(table.index))
    for name in ("generators", "loads", "storage"):
        table = tables[name]
        cut = rng.random(len(table)) < 0.2
        parts = [part(table[cut], s).add_suffix(str(s), axis=0) for s in (0.3, 0.7)]
        tables[name] = pd.concat([table[~cut], *parts]).rename_axis(table.index.name)
        if name == "generators":
            offers = tables["offers"]
            its = offers["generator"].isin(table.index[cut])
            parts = [
                part(offers[its], s).assign(generator=[f"{n}{s}" for n in offers["generator"][its]])
                for s in (0.3, 0.7)
            ]
            tables["offers"] = pd.concat([offers[~its], *parts], ignore_index=True)
    return case.replace(**{name: t.sample(frac=1, random_state=rng) for name, t in tables.items()})


def largest_changes(case, twin, **options):
    """By table and column: the most that any entry differs, in its own unit."""
    one, other = (lmemarket.run(each, workers=1, **options) for each in (case, twin))
    changes = {}
    for name, table in PERIOD_TABLES.items():
        for column in table.columns:
            before, after = one.series(name, column).T, other.series(name, column).T
            if len(before):
                after = after.groupby(lambda name: name.rpartition("#")[0][::-1]).sum()
                changes[f"{name}/{column}"] = float((after - before).abs().to_numpy().max())
    return changes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=12)
    days, rows = parser.parse_args().days, {}
    for name, storage in (("rts-gmlc", True), ("texas", False), ("texas", True)):
        case = spread_days(lmemarket.load_case(name), days)
        twin = twin_of(case, np.random.default_rng(0))
        rows[f"{name}, storage {storage}"] = largest_changes(case, twin, storage=storage)
    show("Largest change", pd.DataFrame(rows).map("{:.0e}".format).reset_index())


if __name__ == "__main__":
    main()
