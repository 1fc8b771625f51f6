"""Small markets for experiments, and ways to run them."""

import lmemarket
from lmemarket.scenarios.load import load_scenario
from lmemarket.simulation.exchange import Exchange
from tests.grids import grid_g, profiles


def unit(name, max_mw, cost, co2=0.5, bus="1", **more):
    row = {"generator": name, "bus": bus, "max_mw": max_mw}
    return row | {"cost_per_mwh": cost, "co2_t_per_mwh": co2} | more


def one_bus(generators, demand, **tables):
    """One load, whose MW in each hour are `demand`."""
    return grid_g(
        buses=[{"bus": "1"}],
        lines=None,
        generators=generators,
        loads=[{"load": "D", "bus": "1", "mw": 1.0, "profile": "demand"}],
        profiles=profiles(demand=[float(mw) for mw in demand]),
        **tables,
    )


def run(case, *strategies, out=None, workers=1, resume=False, **settings):
    settings = {"strategies": list(strategies), "report": False, **settings}
    return lmemarket.run(case, out, workers=workers, resume=resume, settings=settings)


def outcomes(case, *strategies, **settings):
    """Every window's outcome, with no files."""
    scenario = load_scenario(case, {"strategies": list(strategies), **settings})
    model = Exchange(scenario.case.grid, scenario.settings)
    return [model.play(window) for window in range(len(model.windows))]


def agents(result):
    return result.table("experiment/agents").set_index("name")
