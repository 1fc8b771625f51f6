"""How far RTS-GMLC's LMEs and accounts move under each market rule: docs/rules-study.md.

python -m benchmarks.rules_study [EVERY_DAY.csv]
"""

import sys

import pandas as pd

import lmemarket

# Two samples, each with a day in every season.
SAMPLES = {
    "A": ["2020-01-15", "2020-04-15", "2020-07-15", "2020-10-15"],
    "B": ["2020-02-28", "2020-05-28", "2020-08-28", "2020-11-28"],
}
RESERVES, OUTAGES = {"reserves": "case"}, {"security.outages": "all"}
COMMITTED = {"commitment": "solve", "commitment_gap": 0.01, "commitment_seconds": 3600}
RULES = {
    "reserves": RESERVES,
    "outages": OUTAGES,
    "outages, normal ratings": OUTAGES | {"security.rating": 1.0},
    "relaxed commitment": {"commitment": "relaxed"},
    "commitment": COMMITTED,
    "commitment, 3% gap": COMMITTED | {"commitment_gap": 0.03},
    "all three": RESERVES | OUTAGES | COMMITTED,
}


def play(case, day, settings):
    """Without carried state, the battery closes each day as it opened under every rule."""
    settings = settings | {"carry_state": False}
    result = lmemarket.run(case, start=day, hours=24, workers=1, settings=settings)
    assert all(check["holds"] for check in result.summary["checks"].values()), (day, settings)
    assert not result.summary.get("commitment", {}).get("windows_past_gap"), (day, settings)
    return result


def moved(result, plain):
    """LMEs are weighted by demand. Accounts are in percent of the run's own tonnes."""
    demand = plain.series("loads", "mw").abs()
    buses = plain.case.loads.loc[demand.columns, "bus"]
    weight = demand.to_numpy() / demand.to_numpy().sum()
    lme, before = (each.lme[buses].to_numpy() for each in (result, plain))
    tonnes, summary = result.summary["emissions_t"], result.summary
    share = 100 * result.accounts_by("kind")["carbon_t"] / tonnes
    return {
        "cost, %": 100 * (summary["cost"] / plain.summary["cost"] - 1),
        "tonnes, %": 100 * (tonnes / plain.summary["emissions_t"] - 1),
        "mean LME": (weight * lme).sum(),
        "change of mean": (weight * (lme - before)).sum(),
        "mean absolute change": (weight * abs(lme - before)).sum(),
        "loads, %": share["load"],
        "generators, %": share["generator"],
        "the rest, %": share.drop(["load", "generator"]).sum(),
        "starts and no load, %": 100
        * summary.get("commitment", {}).get("commitment_t", 0)
        / tonnes,
    }


def one_day(case, day):
    results = {"none": (plain := play(case, day, {}))}
    results |= {name: play(case, day, settings) for name, settings in RULES.items()}
    rows = {name: moved(result, plain) for name, result in results.items()}
    rows["3% gap against 1%"] = moved(results["commitment, 3% gap"], results["commitment"])
    table = pd.DataFrame(rows).T
    print(day, table.round(3).to_string(), sep="\n", file=sys.stderr, flush=True)
    return table


def spread(values):
    digits = 1 if "%" in values.name else 2
    middle, least, most = (
        f"{round(each, digits) + 0:.{digits}f}"
        for each in (values.median(), values.min(), values.max())
    )
    return f"{middle} ({least} to {most})"


def main(out=None):
    case = lmemarket.load_case("rts-gmlc")
    days = [(sample, day) for sample, days in SAMPLES.items() for day in days]
    tables = [one_day(case, day) for _, day in days]
    table = pd.concat(tables, keys=days, names=["sample", "day", "rule"])
    if out:
        table.to_csv(out)
    by_rule = table.groupby("rule", sort=False)
    print("Median (least to most) over the days")
    print(pd.DataFrame({rule: rows.apply(spread) for rule, rows in by_rule}).T.to_string())
    print("Each sample's mean")
    print(table.groupby(["rule", "sample"], sort=False).mean().round(2).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:2])
