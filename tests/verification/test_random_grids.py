"""The theorems on random grids, and proof that each property can fail."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmemarket.scenarios.load import load_scenario
from lmemarket.studies.verification.properties import (
    Played,
    invariance_faults,
    slope_faults,
    theorem_faults,
)
from lmemarket.studies.verification.random_grids import random_grid
from tests.grids import UNIT_A, UNIT_B, grid_g
from tests.verification.support import examples, feasible, grids, seeds


@pytest.mark.parametrize(
    "features", [(), ("storage",), ("ramps",), ("links",), ("curves",), None], ids=str
)
def test_both_theorems_and_both_identities(features):
    @examples(20 if features is not None else 60)
    @given(grids(features))
    def holds(grid):
        assert theorem_faults(feasible(grid)) == []

    holds()


@examples(40)
@given(grids(), seeds, st.sampled_from([0.01, 1.0, 10.0]))
def test_signals_lie_between_the_slopes(grid, rng, step_mw):
    played = feasible(grid)
    bus, period = rng.integers(played.outcome.signals.lmp.shape)
    assert slope_faults(played, bus, period, step_mw) == []


@examples(40)
@given(grids(), seeds, st.sampled_from([1e-3, 0.07, 1.0, 13.0, 1e3]))
def test_row_order_currency_and_cutting_units_change_nothing(grid, rng, factor):
    twin = grid.cut(rng).reordered(rng).rescaled(factor)
    assert invariance_faults(Played.of(grid.scenario()), Played.of(twin.scenario()), factor) == []


def played_g(**tables):
    return Played.of(load_scenario(grid_g(**tables)))


@pytest.mark.parametrize("layer", ["money", "carbon"])
@pytest.mark.parametrize("error", [-1e-4, 1e-4])
def test_a_wrong_signal_is_outside_the_slopes(layer, error):
    played = played_g()
    signals = played.outcome.signals
    duals = getattr(signals, layer)
    wrong = replace(signals, **{layer: replace(duals, bus=duals.bus + error)})
    played = replace(played, outcome=replace(played.outcome, signals=wrong))
    (fault,) = slope_faults(played, 1, 0, 1.0)
    assert f"{'lmp' if layer == 'money' else 'lme'} gap of 0.0001" in fault


def test_a_network_that_accepts_any_flow_breaks_the_first_theorem():
    played = Played.of(load_scenario("line-limited"))
    outcome = played.outcome
    careless = replace(outcome, answers=replace(outcome.answers, network=outcome.limits))
    dearer, dirtier = theorem_faults(replace(played, outcome=careless))
    assert "cost gap of 500 $" in dearer
    assert "emissions gap of 50 t" in dirtier


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"cost_per_mwh": 30.001}, "1800.04 $, not 1800"),
        ({"co2_t_per_mwh": 0.401}, "76.04 t, not 76"),
        ({"max_mw": 30}, "only one"),
    ],
)
def test_another_grid_is_no_twin(change, fault):
    (found,) = invariance_faults(played_g(), played_g(generators=[UNIT_A, UNIT_B | change]), 1.0)
    assert fault in found


def test_the_grids_are_rich_in_ties_and_exact_limits():
    tied = unpriced_at_limit = 0
    for seed in range(40):
        if played := Played.of(random_grid(np.random.default_rng(seed)).scenario()):
            outcome, money = played.outcome, played.measures[0]
            plans, plan = outcome.truth.plans, outcome.central.plan
            at_bound = np.isclose(plan, plans.lower) ^ np.isclose(plan, plans.upper)
            injects = plans.variables.gain.any(axis=1, keepdims=True)
            tied += (at_bound & injects & np.isclose(money.per_mwh, money.earned)).any()
            full = np.isclose(outcome.limits.excess(outcome.central.flow), 0)
            unpriced_at_limit += (full & np.isclose(money.duals.line, 0)).any()
    assert tied >= 15
    assert unpriced_at_limit >= 4
