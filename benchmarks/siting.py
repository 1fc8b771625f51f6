"""Does the siting study's conclusion hold in other weeks, at other sizes and other settings?

python benchmarks/siting.py
"""

from pathlib import Path

import pandas as pd

import lmemarket

STUDY = Path(__file__).parents[1] / "scenarios" / "siting.toml"
STARTS = ("2020-01-01", "2020-04-01", "2020-07-01", "2020-10-01")
VARIANTS = {
    "as given": {},
    "50 MW": {"changes.0.set.max_mw": 50},
    "400 MW": {"changes.0.set.max_mw": 400},
    "317's weather": {"changes.0.set.profile": "317_WIND_1"},
    "no storage": {"storage": False},
    "weekly windows": {"window": 168},
    "$10/t": {"carbon_price": 10},
}


def row(start: str, variant: str) -> dict[str, object]:
    found = lmemarket.impact(
        STUDY, start=start, settings=VARIANTS[variant], sizes=(), buses="all", best=2, workers=1
    )
    sites = found.sites.set_index("bus")
    first, second = sites["emissions_change_t"].iloc[:2]
    return {
        "start": start,
        "variant": variant,
        "first": sites.index[0],
        "last": sites.index[-1],
        "claimed_t": sites["claimed_before_t"].iloc[0],
        "true_t": first,
        "second_true_t": second,
        "claimed_303_t": found.summary["claimed_before_t"],
        "true_303_t": found.summary["emissions_change_t"],
        "ratio": first / found.summary["emissions_change_t"],
    }


if __name__ == "__main__":
    table = pd.DataFrame([row(start, variant) for start in STARTS for variant in VARIANTS])
    print(table.round(2).to_string(index=False))
