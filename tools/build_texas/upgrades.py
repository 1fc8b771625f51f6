"""Choose the line upgrades of `texas-connected`: python -m tools.build_texas.upgrades

It reads only the shipped `texas` case, and clears every 25th hour of it, without storage.

1. Clear with no line limits, to find the flows that the market would like.
2. Give each line to wind, solar or load: the one whose hourly total correlates best with the size
   of its flow. Load's lines stay as they are.
3. Raise the limit of each wind or solar line to a percentile of those flows, rounded up to 10 MW,
   unless it is that high already.
4. Search for the two percentiles, wind's and solar's, at which curtailment is ERCOT's in 2022.

An upgrade leaves reactance alone, so shift factors stay those of `texas`.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import lmemarket
from lmemarket.scenarios import texas

# Shares of the available energy, from the EIA. CREDITS.md gives the source.
CURTAILED_IN_2022 = pd.Series({"wind": 0.05, "solar": 0.09})
SAMPLE_EVERY_H = 25  # so that every hour of the day comes round in every month
ROUND_UP_MW = 10
FIRST_PERCENTILE = 80.0
PERCENTILE_STEPS = (8, 4, 2, 2, 1, 1, 0.5)  # some repeat, since each fuel's lines help the other


def sample_of(case: lmemarket.Case) -> lmemarket.Case:
    """The sampled hours, renumbered to follow one another. Without storage none affects another."""
    profiles = case.profiles.iloc[::SAMPLE_EVERY_H]
    return case.replace(profiles=profiles.set_axis(case.profiles.index[: len(profiles)]))


def hourly_totals(case: lmemarket.Case) -> pd.DataFrame:
    """MW of available wind, available solar and load."""
    units, profiles = case.generators, case.profiles
    sizes = {
        fuel: units[units["fuel"] == fuel].groupby("profile")["max_mw"].sum()
        for fuel in CURTAILED_IN_2022.index
    }
    sizes["load"] = case.loads.groupby("profile")["mw"].sum()
    return pd.DataFrame({name: profiles[mw.index] @ mw for name, mw in sizes.items()})


def clear(case: lmemarket.Case, limit_mw: pd.Series | float) -> lmemarket.Result:
    case = case.replace(lines=case.lines.assign(limit_mw=limit_mw))
    return lmemarket.run(case, storage=False, window=len(case.profiles), workers=1)


def curtailed(run: lmemarket.Result) -> pd.Series:
    used_mwh = run.dispatch.sum().groupby(run.case.generators["fuel"]).sum()
    return (1 - used_mwh / hourly_totals(run.case).sum())[CURTAILED_IN_2022.index]


def drivers(flow_mw: pd.DataFrame, totals: pd.DataFrame) -> pd.Series:
    """By line, the column of `totals` that its flow follows most closely."""
    fits = {name: flow_mw.corrwith(mw) for name, mw in totals.items()}
    return pd.DataFrame(fits).idxmax(axis="columns")


def raised_limits(
    limit_mw: pd.Series, flow_mw: pd.DataFrame, driver: pd.Series, percentiles: pd.Series
) -> pd.Series:
    """The new limits of the lines that need one."""
    wanted = pd.concat(
        flow_mw[driver.index[driver == fuel]].quantile(percentile / 100)
        for fuel, percentile in percentiles.items()
    ).reindex(limit_mw.index)
    return np.ceil(wanted[wanted > limit_mw] / ROUND_UP_MW).mul(ROUND_UP_MW).rename("limit_mw")


def choose(case: lmemarket.Case) -> pd.DataFrame:
    limit_mw = case.lines["limit_mw"]
    flow_mw = clear(case, np.inf).flow.abs().round(6)
    overloaded = flow_mw.loc[:, flow_mw.max() > limit_mw]
    driver = drivers(overloaded, hourly_totals(case))
    percentiles = pd.Series(FIRST_PERCENTILE, CURTAILED_IN_2022.index)
    for step in (*PERCENTILE_STEPS, 0):
        raised = raised_limits(limit_mw, flow_mw, driver, percentiles)
        shares = curtailed(clear(case, raised.combine_first(limit_mw)))
        found = (f"{fuel} {shares[fuel]:.1%} at {at:g}" for fuel, at in percentiles.items())
        print(f"{len(raised)} lines, {(raised - limit_mw).sum():,.0f} MW more:", ", ".join(found))
        percentiles += step * np.sign(shares - CURTAILED_IN_2022)
    return raised.astype(int).to_frame().assign(driver=driver)


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m tools.build_texas.upgrades",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--out", type=Path, default=texas.UPGRADES, help="where the table goes")
    out = parser.parse_args().out
    choose(sample_of(lmemarket.load_case("texas"))).to_csv(out, lineterminator="\n")


if __name__ == "__main__":
    main()
