"""How much of the saving that day-ahead LMEs promise is delivered, on `rts-gmlc-5min`.

python -m benchmarks.designs_study prints the tables of docs/designs.md, and draws its picture.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

import lmemarket

SAMPLES = {"A": 5, "B": 15, "C": 25}  # the day of every month
SETTINGS = {"storage": False, "value_of_lost_load": 10_000, "window": 1}
EFFICIENCY, FRICTION = 0.92, 1e-6
RERUN_MW = 0.25  # at each of the 73 buses
PLANS = ("Zonal day-ahead", "Nodal day-ahead", "Real time, foreseen")
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "designs.png"


def best(lme, agent):
    """Hour × bus: the added demand of least carbon, for an agent of 1 MW at each bus.

    The load moves up to 6 MWh within the day. The battery holds 4 MWh, and starts and ends empty.
    """
    total, lossless = np.tri(24), agent == "Flexible load"
    kept = 1.0 if lossless else EFFICIENCY
    stored = np.hstack([kept * total, -total / kept])
    rows = np.hstack([total, 0 * total])[-1:] if lossless else np.vstack([stored, -stored])
    most = [6.0] if lossless else np.repeat([4.0, 0.0], 24)
    each = sparse.eye_array(buses := lme.shape[1])
    found = linprog(
        np.hstack([lme.T, -lme.T]).ravel() + FRICTION,
        sparse.kron(each, rows), np.tile(most, buses),
        sparse.kron(each, stored[-1:]), np.zeros(buses), (0, 1),
    ).x.reshape(buses, 2, 24)  # fmt: skip
    return (found[:, 0] - found[:, 1]).T


def one_day(year, day, ahead, rerun):
    """Tonnes per MW, as means over the buses."""
    case = year.replace(profiles=year.profiles.loc[day])

    def run(case, network):
        settings = SETTINGS | {"day_ahead": ahead | {"network": network}}
        result = lmemarket.run(case, workers=1, settings=settings)
        assert all(check["holds"] for check in result.summary["checks"].values())
        return result

    zonal, nodal = run(case, "zonal"), run(case, "nodal")
    real = nodal.lme.resample("h").mean()
    signals = zonal.day_ahead.lme, nodal.day_ahead.lme, real
    extra = zonal.summary["design"]["redispatch_cost"] - nodal.summary["design"]["redispatch_cost"]
    tonnes = zonal.summary["design"]["redispatch_t"] - nodal.summary["design"]["redispatch_t"]
    for agent in ("Flexible load", "Battery"):
        for plan, lme in zip(PLANS, signals, strict=True):
            mw = best(lme.to_numpy(), agent)
            promised, delivered = (-(each.to_numpy() * mw).sum(0).mean() for each in (lme, real))
            row = {"agent": agent, "plan": plan, "promised": promised, "delivered": delivered}
            if rerun and plan != PLANS[-1]:
                after = run(with_demand(case, real.columns, mw), "nodal").summary["emissions_t"]
                row["rerun"] = (nodal.summary["emissions_t"] - after) / (RERUN_MW * mw.shape[1])
            yield row | {"zones_cost": extra, "zones_t": tonnes, "cost": nodal.summary["cost"]}


def with_demand(case, buses, mw):
    names = [f"agent {bus}" for bus in buses]
    moves = pd.DataFrame(mw.repeat(12, axis=0), case.profiles.index, names)
    loads = pd.DataFrame({"bus": buses, "mw": RERUN_MW, "profile": names}, names)
    return case.replace(
        profiles=case.profiles.join(moves), loads=pd.concat([case.loads, loads]).rename_axis("load")
    )


def draw(table):
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True, layout="constrained")
    at = np.arange(len(PLANS))
    for axis, (agent, rows) in zip(axes, table.groupby("agent", sort=False), strict=True):
        means = rows.groupby(["sample", "plan"], sort=False)[["promised", "delivered"]].mean()
        for shift, column, colour in ((-0.2, "promised", "#b8c4d0"), (0.2, "delivered", "#2a7f62")):
            by_sample = means[column].unstack()[list(PLANS)]
            axis.bar(at + shift, by_sample.mean(), 0.38, color=colour, label=column.capitalize())
            dots = axis.plot(at + shift, by_sample.T, "k.")
        dots[0].set_label("A sample of 12 days")
        axis.set(title=agent, xticks=at)
        axis.set_xticklabels(["Zonal\nday-ahead", "Nodal\nday-ahead", "Real time,\nforeseen"])
        axis.set_xlabel("The LMEs that it plans on")
        axis.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel("Tonnes saved per MW and day")
    axes[1].legend(frameon=False, loc="upper left")
    figure.savefig(PICTURE, dpi=90)


def report(table):
    rng = np.random.default_rng(0)
    for (agent, plan), rows in table.groupby(["agent", "plan"], sort=False):
        promised, delivered = rows["promised"].to_numpy(), rows["delivered"].to_numpy()
        drawn = rng.integers(len(rows), size=(2000, len(rows)))
        low, high = np.percentile(delivered[drawn].sum(1) / promised[drawn].sum(1), [2.5, 97.5])
        sums, again = rows.groupby("sample").sum(numeric_only=True), rows.dropna()
        print(
            f"{agent}, {plan}: promised {promised.mean():.2f} t, delivered {delivered.mean():.2f}"
            f" ({delivered.sum() / promised.sum():.0%}, {low:.0%} to {high:.0%}); by sample",
            (sums["delivered"] / sums["promised"]).round(2).tolist(),
            (sums["delivered"] / 12).round(2).tolist(),
            f"rerun {again['rerun'].mean():.2f} beside {again['delivered'].mean():.2f}",
        )
    print(table.groupby("sample")[["cost", "zones_cost", "zones_t"]].mean().round())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--csv", type=Path, help="Where to keep each day's figures.")
    given = parser.parse_args()
    year = lmemarket.load_case("rts-gmlc-5min")
    real = [name for name in year.profiles if f"{name}_forecast" in year.profiles]
    ahead = {"period_hours": 1, "profiles": {name: f"{name}_forecast" for name in real}}
    table = pd.DataFrame([
        {"sample": sample, "month": month} | row
        for sample, day in SAMPLES.items()
        for month in range(1, 13)
        for row in one_day(year, f"2020-{month:02}-{day:02}", ahead, rerun=sample == "A")
    ])  # fmt: skip
    if given.csv:
        table.to_csv(given.csv, index=False)
    report(table)
    draw(table)


if __name__ == "__main__":
    main()
