"""Random grids rich in ties and exact limits, and totals found by clearing them again."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lmemarket import Case
from lmemarket.market.grid import NO_PROFILE
from lmemarket.market.lp.highs import Infeasible
from lmemarket.market.plans import Role
from lmemarket.market.window import Window
from lmemarket.operator.clearing import clear, optimum
from lmemarket.scenarios.settings import Settings
from lmemarket.simulation.exchange import Exchange
from tests.grids import grid_g, profiles


def one_bus(units, mw, **tables):
    """`units` are (name, max_mw, cost, rate)."""
    columns = ["generator", "max_mw", "cost_per_mwh", "co2_t_per_mwh"]
    own = {
        "buses": [{"bus": "1"}],
        "lines": None,
        "generators": pd.DataFrame(units, columns=columns).assign(bus="1"),
        "loads": [{"load": "D", "bus": "1", "mw": mw}],
    }
    return grid_g(**own | tables)


def wind_coal_gas(mw):
    """The grid of the paper's figure, whose corners are (0, 0), (1, 0), (2, 2) and (3, 2.5)."""
    return one_bus([("wind", 1, 0, 0), ("coal", 1, 10, 2), ("gas", 1, 30, 0.5)], mw)


def random_case(seed, linked, round_numbers=True, curved=False):
    """A case and its settings. Every number is a multiple of 10, unless they are not round."""
    rng = np.random.default_rng(seed)

    def pick(values, count):
        chosen = rng.choice(values, count)
        return chosen if round_numbers else chosen * rng.uniform(0.8, 1.2, count)

    count, periods = int(rng.integers(2, 7)), 3 if linked else 1
    buses = np.arange(count).astype(str)
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, count) if rng.random() < 0.9]
    ends += [rng.choice(count, 2, replace=False) for _ in range(rng.integers(1, 4))]
    lines = pd.DataFrame(np.array(ends).astype(str), columns=["from_bus", "to_bus"]).assign(
        line=[f"L{n}" for n in range(len(ends))],
        reactance=pick([0.1, 0.1, 0.2], len(ends)),
        limit_mw=pick([10.0, 20.0, 20.0, 40.0, np.inf], len(ends)),
    )
    units = 2 * count + 1
    generators = pd.DataFrame(
        {
            "generator": [f"G{n}" for n in range(units)],
            "bus": np.concatenate([buses, rng.choice(buses, units - count)]),
            "max_mw": pick([20.0, 40.0, 60.0], units),
            "cost_per_mwh": pick([-10.0, 0.0, 10.0, 10.0, 20.0, 30.0], units),
            "co2_t_per_mwh": pick([0.0, 0.4, 0.4, 1.0], units),
            "profile": rng.choice(["", "", "wind"], units),
            "ramp_mw_per_h": pick([10.0, np.inf, np.inf] if linked else [np.inf], units),
        }
    )
    generators.loc[0, ["cost_per_mwh", "co2_t_per_mwh", "max_mw"]] = np.nan, 0.4, 40.0
    tables = {
        "buses": pd.DataFrame({"bus": buses}),
        "lines": lines,
        "generators": generators,
        "offers": pd.DataFrame({"generator": "G0", "up_to_mw": [20, 40], "cost_per_mwh": [10, 20]}),
        "loads": pd.DataFrame(
            {
                "load": [f"D{bus}" for bus in buses],
                "bus": buses,
                "mw": pick([0.0, 20.0, 20.0, 40.0], count),
                "profile": "demand",
                "value_per_mwh": pick([30.0, np.inf, np.inf, np.inf], count),
            }
        ),
        "profiles": profiles(
            rng.choice(["1h", "30min", "2h"]),
            wind=rng.choice([0.0, 0.5, 1.0], periods + 1),
            demand=rng.choice([0.5, 1.0, 1.5], periods + 1),
        ),
    }
    if rng.random() < 0.5:
        start, end = rng.choice(buses, 2, replace=False)
        link = {"link": "K", "from_bus": start, "to_bus": end, "max_mw": 10.0}
        tables["links"] = pd.DataFrame([link | {"efficiency": rng.choice([1.0, 0.8])}])
    if linked:
        tables["storage"] = pd.DataFrame(
            {
                "storage": ["S0", "S1"],
                "bus": rng.choice(buses, 2),
                "energy_mwh": pick([20.0, 40.0], 2),
                "power_mw": pick([10.0, 20.0], 2),
                "charge_efficiency": rng.choice([1.0, 0.8], 2),
                "initial_mwh": rng.choice([0.0, 10.0], 2),
            }
        )
    if curved:
        generators["quadratic_cost"] = np.append(0.0, pick([0.0, 0.125, 0.25, 0.5], units - 1))
        generators["min_mw"] = np.append(0.0, rng.choice([0.0, 0.0, 0.0, -10.0], units - 1))
    case = Case(**tables)
    settings = {"hours": periods * case.grid.period_hours, "carbon_price": rng.choice([0, 0, 25.0])}
    return case, {key: float(value) for key, value in settings.items()}


def _cleared(grid, settings, method):
    model = Exchange(grid, Settings(**settings))
    window = Window.of(model.market_grid, model.windows[0])
    offer = model.traders.offer(window, model.state)
    priced = offer.with_carbon_price(model.settings.carbon_price)
    return offer, method(model.network, priced, model.network.limits(window)).dispatch.plan


def outputs(grid, settings):
    """Generator × period."""
    offer, plan = _cleared(grid, settings, clear)
    variables = offer.plans.variables
    units = np.unique(variables.agent[variables.role == Role.OUTPUT])
    return variables.net_mw(plan, variables.agent.max() + 1)[units]


def totals(grid, settings):
    """The first window's cost and emissions; NaN if no dispatch is feasible."""
    try:
        offer, plan = _cleared(grid, settings, optimum)  # how ties are shared changes neither
    except Infeasible:
        return np.full(2, np.nan)
    sums = [np.sum(rate * plan) for rate in (offer.cost_between(0.0, plan), offer.co2_t_per_mwh)]
    return np.array(sums) * grid.period_hours


def with_demand(grid, bus, period, mw):
    """The grid with one more load, which is firm and draws in one period only."""
    only_then = np.arange(len(grid.times)) == period
    extra = {
        "name": "extra", "owner": "", "bus": bus, "mw": mw,
        "profile": len(grid.profiles), "value_per_mwh": np.inf,
    }  # fmt: skip
    loads = {name: np.append(getattr(grid.loads, name), value) for name, value in extra.items()}
    return replace(
        grid, loads=replace(grid.loads, **loads), profiles=np.vstack([grid.profiles, only_then])
    )


def with_limit(grid, line, period, mw):
    """The grid with one line's limit wider in one period."""
    assert grid.lines.limit_profile[line] == NO_PROFILE
    scale = np.ones(len(grid.times))
    scale[period] += mw / grid.lines.limit_mw[line]
    profile = grid.lines.limit_profile.copy()
    profile[line] = len(grid.profiles)
    lines = replace(grid.lines, limit_profile=profile)
    return replace(grid, lines=lines, profiles=np.vstack([grid.profiles, scale]))


def feasible_cases(seeds, **kind):
    for seed in seeds:
        case, settings = random_case(seed, **kind)
        if not np.isnan(base := totals(case.grid, settings)).any():
            yield seed, case, settings, base
