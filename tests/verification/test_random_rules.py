"""Random grids under market rules: the theorems, an independent model, and `verify`."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import lmemarket
from lmemarket.studies.verification.properties import (
    Played,
    invariance_faults,
    slope_faults,
    theorem_faults,
)
from lmemarket.studies.verification.random_grids import random_grid
from lmemarket.studies.verification.random_rules import RULES, with_rules
from tests.verification.support import exported
from tests.verification.textbook import Textbook, after_outages

pytestmark = [
    pytest.mark.filterwarnings("ignore::lmemarket.LmeMarketWarning"),
    pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning:cvxpy"),
]


def drawn(rules, seed):
    rng = np.random.default_rng([seed, *(RULES.index(rule) for rule in rules)])
    return with_rules(random_grid(rng, ("storage", "shedding", "blocks"), 4), rng, rules), rng


def worst_overload(grid, played):
    outcome = played.outcome
    injection = outcome.truth.plans.variables.injection(outcome.network.buses)[:4]
    flows = after_outages(grid, injection @ outcome.settled.plan)
    return max((np.abs(flow).max() - limit for *_, flow, limit in flows), default=0.0)


@pytest.mark.parametrize("rules", [*([rule] for rule in RULES), RULES], ids="+".join)
def test_every_property_and_the_textbook_cost(rules):
    for seed in range(20):
        grid, rng = drawn(rules, seed)
        if played := Played.of(grid.scenario()):
            break
        assert Textbook(grid).least_cost() == np.inf
    assert played.total(played.measures[0]) == approx(Textbook(grid).least_cost())
    twin = Played.of(grid.cut(rng).reordered(rng).rescaled(7.0).scenario())
    assert theorem_faults(played) + invariance_faults(played, twin, 7.0) == []
    assert slope_faults(played, played.priced_nodes - 1, 0, 0.5) == []
    lmemarket.assert_equilibrium(played.scenario.case, **exported(played), settings=grid.settings)


def test_a_secured_dispatch_survives_the_real_loss_of_each_line():
    plain = []
    for seed in range(6):
        grid = replace(drawn([], seed)[0], settings={"value_of_lost_load": 1000.0})
        secured = replace(
            grid, settings=grid.settings | {"security": {"outages": "all", "rating": 1}}
        )
        assert worst_overload(secured, Played.of(secured.scenario())) < 1e-6
        plain.append(worst_overload(secured, Played.of(grid.scenario())))
    assert max(plain) > 1
