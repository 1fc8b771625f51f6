"""With many batteries, clearing starts from an interior-point guess. It must change no answer."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import lmemarket
from lmemarket.operator.solving.interior_guess import InteriorPoint
from tests.grids import assert_all_hold, profiles

BUSES, UNITS, BATTERIES, PERIODS = 8, 14, 24, 8
RING = np.arange(BUSES)


def tied_grid(seed):
    """A ring with few distinct costs, rates and sizes, and a dear unit at every bus."""
    pick = np.random.default_rng(seed).choice
    efficiency = pick([1.0, 0.9], BATTERIES)
    tables = {
        "buses": {"bus": RING},
        "lines": {
            "line": RING, "from_bus": RING, "to_bus": np.roll(RING, 1),
            "reactance": pick([0.1, 0.2], BUSES), "limit_mw": pick([10, 30, 100], BUSES),
        },
        "generators": {
            "generator": range(UNITS), "bus": [*RING, *pick(RING, UNITS - BUSES)],
            "max_mw": [100] * BUSES + [*pick([40, 80], UNITS - BUSES)],
            "cost_per_mwh": [*pick([40, 50], BUSES), *pick([-5, 0, 10, 20], UNITS - BUSES)],
            "co2_t_per_mwh": pick([0, 0.5, 1], UNITS),
        },
        "loads": {"load": RING, "bus": RING, "mw": pick([0, 40, 80], BUSES), "profile": "demand"},
        "storage": {
            "storage": range(BATTERIES), "bus": pick(RING, BATTERIES),
            "energy_mwh": pick([5, 10], BATTERIES), "power_mw": pick([2.5, 5], BATTERIES),
            "charge_efficiency": efficiency, "discharge_efficiency": efficiency,
        },
    }  # fmt: skip
    frames = {name: pd.DataFrame(table) for name, table in tables.items()}
    return lmemarket.Case(**frames, profiles=profiles(demand=pick([0.25, 0.5, 1], PERIODS)))


def angle_model_optimum(case):
    """Least cost, and the least emissions at that cost."""

    def at(buses):
        return (case.buses.index.to_numpy()[:, None] == buses.to_numpy()).astype(float)

    def column(table, name):
        return table[[name]].to_numpy()

    lines, units, store = case.lines, case.generators, case.storage
    output = cp.Variable((UNITS, PERIODS), nonneg=True)
    charge, discharge = (cp.Variable((BATTERIES, PERIODS), nonneg=True) for _ in range(2))
    incidence = at(lines["from_bus"]) - at(lines["to_bus"])
    flow = (incidence.T / column(lines, "reactance")) @ cp.Variable((BUSES, PERIODS))
    share = column(store, "charge_efficiency")
    state = cp.cumsum(cp.multiply(share, charge) - discharge / share, axis=1)
    supply = at(units["bus"]) @ output + at(store["bus"]) @ (discharge - charge)
    rules = [
        supply - np.outer(case.loads["mw"], case.profiles["demand"]) == incidence @ flow,
        *(way * flow <= column(lines, "limit_mw") for way in (1, -1)),
        output <= column(units, "max_mw"),
        cp.maximum(charge, discharge) <= column(store, "power_mw"),
        state >= 0,
        state <= column(store, "energy_mwh"),
    ]
    cost, tonnes = (cp.sum(column(units, n).T @ output) for n in ("cost_per_mwh", "co2_t_per_mwh"))
    least = cp.Problem(cp.Minimize(cost), rules).solve(cp.HIGHS)
    return least, cp.Problem(cp.Minimize(tonnes), [*rules, cost <= least + 1e-7]).solve(cp.HIGHS)


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_is_an_angle_models(seed, monkeypatch):
    solve, converged = InteriorPoint.solve, []

    def watched(point):
        converged.append(solve(point))
        return converged[-1]

    monkeypatch.setattr(InteriorPoint, "solve", watched)
    case = tied_grid(seed)
    result = lmemarket.run(case)
    assert converged == [True]
    assert_all_hold(result)
    found = result.summary["cost"], result.summary["emissions_t"]
    assert found == pytest.approx(angle_model_optimum(case), abs=1e-4)
