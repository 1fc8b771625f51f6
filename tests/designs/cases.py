"""Small cases whose accounts can be worked out by hand."""

import pandas as pd

import lmemarket
from tests.grids import profiles

AHEAD = {"day_ahead": {"profiles": {"wind": "guess"}}}
ZONAL = {"day_ahead": {"network": "zonal"}}
AS_BID = {"pricing": "pay-as-bid"}


def one_bus(units, load, **tables):
    """`units` are (MW, $/MWh, t/MWh) by name, with any further columns."""
    rows = [
        {"generator": name, "bus": "1", "max_mw": mw, "cost_per_mwh": cost, "co2_t_per_mwh": rate}
        | dict(*more)
        for name, (mw, cost, rate, *more) in units.items()
    ]
    load = {"load": "town", "bus": "1"} | (load if isinstance(load, dict) else {"mw": load})
    return lmemarket.Case(
        buses=pd.DataFrame({"bus": ["1"]}),
        generators=pd.DataFrame(rows),
        loads=pd.DataFrame([load]),
        **tables,
    )


def windy(wind=(0.2,), guess=(0.6,), step="1h", **tables):
    units = {
        "wind": (100, 0, 0, {"profile": "wind", "fuel": "wind"}),
        "coal": (80, 10, 1),
        "gas": (200, 30, 0.4),
    }
    series = profiles(step, wind=list(wind), guess=list(guess))
    if len(series) == 1:
        series["period_hours"] = 1.0
    return one_bus(units, 120, profiles=series, **tables)


def two_sellers():
    return one_bus({"first": (100, 10, 1), "second": (100, 30, 0.4)}, 150)


def battery(**columns):
    row = {"storage": "battery", "bus": "1", "energy_mwh": 40, "power_mw": 20}
    return pd.DataFrame([row | {"charge_efficiency": 1, "discharge_efficiency": 1} | columns])


def run(case, settings, **options):
    return lmemarket.run(case, workers=1, settings={"report": False, **settings}, **options)


def accounts(result):
    """(profit, tonnes) by name."""
    table = result.accounts.set_index("name")[["profit", "carbon_t"]].round(6)
    return {name: tuple(row) for name, row in table.iterrows()}
