"""Print the yearly tables of docs/texas.md, and draw its pictures, from two finished runs.

lmemarket run texas-connected --no-storage --out runs/no-storage
lmemarket run texas-connected --out runs/storage
python -m benchmarks.texas_study runs/no-storage runs/storage --images docs/images

texas_trials.py makes the page's other figures, on sampled days.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection

import lmemarket
from benchmarks.texas_figures import (
    FUELS,
    HOURS_A_YEAR,
    REGIONS,
    ROUNDING_MW,
    figures,
    hourly,
    show,
)

COLOURS = {"West": "#0072B2", "South": "#009E73", "East": "#D55E00"}
PLAIN, STORED = "No storage", "Storage"


def paper(emissions_mt, dispatch_twh, accounts_mt, **kinds_mt):
    accounts = dict(zip(FUELS, accounts_mt, strict=True)) | {"generator": sum(accounts_mt)}
    return pd.Series(
        {"Emissions, Mt": emissions_mt}
        | {f"{fuel}, TWh": twh for fuel, twh in zip(FUELS, dispatch_twh, strict=True)}
        | {f"{name} account, Mt": mt for name, mt in (accounts | kinds_mt).items()}
    )


# From the paper's ERCOT section, which gives few totals for the year with storage.
PAPER = {
    PLAIN: paper(
        177.7,
        [115.493, 172.953, 34.662, 100.605, 14.552],
        [31.7, 9.01, -14.8, -20.4, -3.8],
        load=160.6,
        generator=1.8,
        line=15.2,
    ),
    STORED: paper(137.0, [31.655, 243.941, 39.452, 120.783, 17.514], [5.5, -5.2, -13, -24, -5.8]),
}


def beside_the_paper(years):
    columns = {}
    for name, hours in years.items():
        columns[name] = figures(hours)
        columns[f"Paper, {name.lower()}"] = PAPER[name]
    return pd.DataFrame(columns, columns[PLAIN].index)


def fleet(case, hours):
    fuels = case.generators.groupby("fuel")
    mw, cost = fuels["max_mw"].sum(), fuels["cost_per_mwh"]
    available_mw = hours.filter(like=" available").mean().rename(lambda name: name.split()[0])
    return pd.DataFrame(
        {
            "GW": mw / 1e3,
            "Available, %": 100 * available_mw / mw,
            "Least $/MWh": cost.min(),
            "Median $/MWh": cost.median(),
            "Most $/MWh": cost.max(),
        }
    )


def upgrades(case):
    before = lmemarket.load_case("texas").lines["limit_mw"]
    lines = case.lines.assign(before=before).query("limit_mw > before")
    added_mw, times = lines["limit_mw"] - lines["before"], lines["limit_mw"] / lines["before"]
    found = {
        "Lines": len(lines),
        "In the West": lines["from_bus"].map(case.buses["zone"]).isin(REGIONS["West"]).sum(),
        "MW added": added_mw.sum(),
        "As % of all limits": 100 * added_mw.sum() / before.sum(),
        "Median new limit over old": times.median(),
        "Largest": times.max(),
    }
    return pd.DataFrame({"Upgrades": found})


def signals(run, hours):
    """In kg/MWh. A zone's LME is over all its buses and hours, unweighted."""
    lme = 1e3 * run.lme
    found = lme.mean().groupby(run.case.buses["zone"]).mean().add_suffix(", mean").to_dict()
    by_hour = hours[list(REGIONS)].groupby(hours.index.hour).mean()
    found |= (by_hour.max() - by_hour.min()).add_suffix(", highest hour less lowest").to_dict()
    return found | {"Lowest": lme.min(axis=None), "Highest": lme.max(axis=None)}


def largest_sci(runs, count=6):
    plain = runs[PLAIN]
    names = plain.sci.mean().abs().nlargest(count).index
    lines = plain.case.lines.loc[names]
    at_limit = plain.flow[names].abs() > lines["limit_mw"] - ROUNDING_MW
    return pd.DataFrame(
        {
            "Zone": lines["from_bus"].map(plain.case.buses["zone"]),
            "Limit, MW": lines["limit_mw"],
            "Hours full, %": 100 * at_limit.mean(),
            "Mean SCI": 1e3 * plain.sci[names].mean(),
            "Median when full": 1e3 * plain.sci[names].where(at_limit).median(),
            "Mean with storage": 1e3 * runs[STORED].sci[names].mean(),
        }
    )


def draw_map(run, path):
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 5.4), layout="constrained")
    lines, place = run.case.lines, run.case.buses[["longitude", "latitude"]]
    ends = np.stack([place.loc[lines["from_bus"]], place.loc[lines["to_bus"]]], axis=1)
    for axes in (left, right):
        axes.add_collection(LineCollection(ends, colors="0.85", linewidths=0.4, zorder=0))
        axes.autoscale()
        axes.set_aspect(1 / np.cos(np.radians(31)))
        axes.set_axis_off()
    bar = {"location": "bottom", "shrink": 0.7, "extend": "both", "pad": 0.01}

    lme = 1e3 * run.lme.mean()
    dots = left.scatter(*place.to_numpy().T, c=lme, s=14, cmap="viridis_r", vmin=300, vmax=650)
    figure.colorbar(dots, label="Mean LME, kg CO₂/MWh", **bar)

    sci = 1e3 * run.sci.mean().to_numpy()
    shown = np.argsort(np.abs(sci))[-25:]
    scale = {"cmap": "coolwarm", "norm": plt.Normalize(-600, 600)}
    right.add_collection(LineCollection(ends[shown], array=sci[shown], linewidths=3, **scale))
    # A transformer has no length, so each line also gets a dot.
    middles = ends[shown].mean(axis=1).T
    dots = right.scatter(*middles, c=sci[shown], s=45, edgecolors="0.2", zorder=3, **scale)
    figure.colorbar(dots, label="The 25 largest mean SCIs, kg CO₂/MWh", **bar)
    figure.savefig(path, dpi=90)


def draw_patterns(years, path):
    figure, (by_hour, by_month) = plt.subplots(
        1, 2, figsize=(11, 3.6), sharey=True, layout="constrained"
    )
    for axes, part in ((by_hour, "hour"), (by_month, "month")):
        for (name, hours), style in zip(years.items(), ("-", "--"), strict=True):
            means = hours[list(REGIONS)].groupby(getattr(hours.index, part)).mean()
            for region, kg in means.items():
                axes.plot(kg, style, color=COLOURS[region], label=f"{region}, {name.lower()}")
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="0.92")
    by_hour.set(xlabel="Hour, Central Standard Time", xticks=range(0, 24, 3))
    by_hour.set_ylabel("Mean LME, kg CO₂/MWh")
    by_month.set(xlabel="Month", xticks=range(1, 13), xticklabels=list("JFMAMJJASOND"))
    figure.legend(*by_hour.get_legend_handles_labels(), loc="outside right", frameon=False)
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("no_storage", type=Path, help="the run folder of the year without storage")
    parser.add_argument("storage", type=Path, help="the run folder of the year with storage")
    parser.add_argument("--images", type=Path, help="a folder to draw the pictures in")
    arguments = parser.parse_args()
    runs = {
        PLAIN: lmemarket.open_run(arguments.no_storage),
        STORED: lmemarket.open_run(arguments.storage),
    }
    for name, run in runs.items():
        if run.summary["periods"] != HOURS_A_YEAR:
            parser.error(f"the '{name}' run has {run.summary['periods']} hours, not a whole year")

    years, case = {name: hourly(run) for name, run in runs.items()}, runs[PLAIN].case
    show("Plants", fleet(case, years[PLAIN]))
    show("Lines raised", upgrades(case))
    show("The year", beside_the_paper(years), decimals=2)
    lme = {name: signals(run, years[name]) for name, run in runs.items()}
    show("LME, kg/MWh", pd.DataFrame(lme), decimals=0)
    show("Largest SCI without storage, kg/MWh", largest_sci(runs), decimals=0)
    if arguments.images:
        arguments.images.mkdir(parents=True, exist_ok=True)
        draw_map(runs[PLAIN], arguments.images / "texas-map.png")
        draw_patterns(years, arguments.images / "texas-patterns.png")


if __name__ == "__main__":
    main()
