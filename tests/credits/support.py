"""Small markets whose credits can be counted by hand."""

import numpy as np
import pandas as pd

import lmemarket
from lmemarket.studies.credits.trading import trade
from tests.grids import grid_g, profiles

WIND = {"generator": "wind", "bus": "1", "fuel": "wind", "cost_per_mwh": 0, "co2_t_per_mwh": 0}
COAL = {"generator": "coal", "bus": "1", "fuel": "coal", "cost_per_mwh": 10, "co2_t_per_mwh": 1}


def one_bus(wind, step="1D", start="2024-01-01", **loads):
    """Coal is marginal at 1 t/MWh, so each account is the MWh given, and wind's is negative."""
    hours = pd.Timedelta(step) / pd.Timedelta("1h")
    series = {"wind": wind, **loads}
    return grid_g(
        buses=[{"bus": "1"}],
        lines=None,
        generators=[WIND | {"max_mw": 1 / hours, "profile": "wind"}, COAL | {"max_mw": 1e4}],
        loads=[{"load": name, "bus": "1", "mw": 1 / hours, "profile": name} for name in loads],
        profiles=profiles(step, start, **series),
    )


def run(case, **settings):
    return lmemarket.run(case, workers=1, settings={"report": False, **settings})


def traded(result, **rules):
    trading = trade(result, settings={"credits": rules})
    assert all(check["holds"] for check in trading.summary["checks"].values())
    return trading


def owners(trading):
    return trading.tables["owners"].set_index("owner")


def random_case(seed, ramps=True):
    """A meshed, congested grid of four hours with a battery, a link and distinct costs."""
    rng = np.random.default_rng(seed)
    ends = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
    units = [
        {
            "generator": f"g{number}",
            "bus": str(number % 4),
            "max_mw": rng.uniform(20, 60) if number >= 4 else 150.0,
            "cost_per_mwh": rng.uniform(5, 30) + 30 * (number < 4),
            "co2_t_per_mwh": rng.uniform(0, 1) + 0.3 * (number >= 4),
            "ramp_mw_per_h": 8.0 if ramps and number in (4, 5) else None,
        }
        for number in range(8)
    ]
    battery = {"storage": "battery", "bus": "1", "energy_mwh": 30.0, "power_mw": 15.0}
    return grid_g(
        buses=[{"bus": str(bus)} for bus in range(4)],
        lines=[
            {"line": f"l{a}{b}", "from_bus": str(a), "to_bus": str(b)}
            | {"reactance": rng.uniform(0.05, 0.2), "limit_mw": rng.uniform(10, 40)}
            for a, b in ends
        ],
        generators=units,
        loads=[{"load": f"d{b}", "bus": str(b), "mw": 100.0, "profile": f"p{b}"} for b in range(4)],
        storage=[battery | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}],
        links=[{"link": "dc", "from_bus": "1", "to_bus": "3", "max_mw": 10.0}],
        profiles=profiles(**{f"p{bus}": rng.uniform(0.05, 1, 4) for bus in range(4)}),
    )
