"""Runs agree with a plain program of the whole run. `benchmarks.whole_run` tries more seeds."""

from dataclasses import replace
from random import Random

import pytest

from tests.whole_run.compare import compare, disagreements
from tests.whole_run.grids import FEATURES, Grid, draw
from tests.whole_run.program import PlainMarket
from tests.whole_run.published import publish
from tests.whole_run.units import Units

SEEDS = range(75)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_run_agrees_with_the_program(seed):
    assert disagreements(seed) == [], draw(seed).features


def test_the_sample_has_every_feature():
    assert {name for seed in SEEDS for name in draw(seed).features} == set(FEATURES)


def unit(name, cost, rate, **columns):
    row = {"generator": name, "bus": "1", "max_mw": 200, "cost_per_mwh": cost}
    return row | {"co2_t_per_mwh": rate, **columns}


def town(*units, **settings):
    """A load of 100 MW for two days, each a period and a window."""
    load = {"load": "town", "bus": "1", "mw": 100}
    settings = {"window": 24, **settings}
    return Grid((), 24, 2, ["1"], generators=list(units), loads=[load], settings=settings)


def test_the_program_shares_by_marginal_cost_and_then_by_rate():
    """10 + 0.3 P meets the tied $25 at 50 MW, and the cleaner of those two serves the rest."""
    curve = unit("curve", 10, 1.0, quadratic_cost=0.15)
    grid = town(curve, unit("dirty", 25, 0.8), unit("clean", 25, 0.2))
    best = PlainMarket(grid, grid.windows).solve()
    assert best.cost == pytest.approx(48 * (500 + 375 + 1250))
    assert best.tonnes == pytest.approx(48 * (50 + 10))


COAL, GAS = unit("coal", 10, 1.0), unit("gas", 30, 0.4)
ALLOWANCES = {
    "caps_t": [1680, 1680],
    "period": "day",
    "banking": False,
    "floor": 0,
    "select": {"name": ["coal", "gas"]},
}


def moved(values, key, by):
    return values | {key: values[key] + by}


def signal(published, price, tonnes):
    was = published.signals["1", 1]
    return {"signals": published.signals | {("1", 1): (was[0] + price, was[1] + tonnes)}}


def swapped(published):
    values = moved(published.values, ("output", "coal", 1), -1)
    return {"values": moved(values, ("output", "gas", 1), 1)}


CORRUPTIONS = {
    "cost": lambda published: {"cost": published.cost + 1},
    "tonnes": lambda published: {"tonnes": published.tonnes + 1},
    "price": lambda published: signal(published, 0.01, 0),
    "marginal tonnes": lambda published: signal(published, 0, 0.01),
    "dispatch": swapped,
    "feasibility": lambda published: {"refusal": "No feasible dispatch.", "periods": 1},
    "check": lambda published: {"failed_checks": ["money"]},
}


def kinds_found(grid, corruption):
    published = publish(grid, Units())
    assert compare(grid, published, Random(0)) == []
    found = compare(grid, replace(published, **corruption(published)), Random(0))
    return {line.split(":")[0] for line in found}


@pytest.mark.parametrize("carry_state", [False, True])
@pytest.mark.parametrize("kind", CORRUPTIONS)
def test_a_corrupted_result_is_caught(kind, carry_state):
    assert kind in kinds_found(town(COAL, GAS, carry_state=carry_state), CORRUPTIONS[kind])


@pytest.mark.parametrize("carry_state", [False, True])
def test_a_corrupted_price_of_allowances_is_caught(carry_state):
    grid = town(COAL, GAS, carry_state=carry_state, allowances=ALLOWANCES)
    assert "price" in kinds_found(grid, lambda published: {"allowances": [(34.0, 1.0)] * 2})


def test_a_price_that_would_do_but_is_not_the_lowest_is_caught():
    """Gas alone emits 960 t a day, at any price from $33.33 up."""
    grid = town(COAL, GAS, allowances=ALLOWANCES | {"caps_t": [960, 960]})
    assert "lowest price" in kinds_found(grid, lambda published: {"allowances": [(40.0, 1.0)] * 2})


def test_a_rolling_run_that_passes_its_cap_is_caught():
    """At the price where coal and gas tie, more coal is optimal in each window, but too much."""

    def more_coal(published):
        values = moved(published.values, ("output", "coal", 1), 1)
        return {"values": moved(values, ("output", "gas", 1), -1)}

    grid = town(COAL, GAS, carry_state=True, allowances=ALLOWANCES)
    assert "compliance" in kinds_found(grid, more_coal)
