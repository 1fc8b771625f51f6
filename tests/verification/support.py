"""Random grids for Hypothesis, and an outcome as the tables that another tool would export."""

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, assume, settings
from hypothesis import strategies as st

from lmemarket.studies.verification.properties import Played
from lmemarket.studies.verification.random_grids import FEATURES, random_grid
from lmemarket.studies.verification.schedules import SCHEDULES, direction

seeds = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def grids(features=None, without=()):
    allowed = [feature for feature in FEATURES if feature not in without]
    chosen = st.sets(st.sampled_from(allowed)) if features is None else st.just(features)
    return st.builds(random_grid, seeds, chosen, st.integers(1, 8))


def examples(count):
    """The same examples on every run."""
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def feasible(grid):
    played = Played.of(grid.scenario())
    assume(played is not None)
    return played


def with_engine(grid, engine):
    return type(grid)(grid.tables, grid.settings | {"engine": engine})


def exported(played):
    roster, outcome = played.exchange.roster, played.outcome
    times, buses = outcome.window.times, played.exchange.market_grid.buses.name
    net = outcome.truth.plans.variables.net_mw(outcome.central.plan, roster.participants)
    mw = direction(roster)[:, None] * net
    return {
        "lmp": pd.DataFrame(outcome.signals.lmp[: len(buses)].T, times, buses),
        "lme": pd.DataFrame(outcome.signals.lme[: len(buses)].T, times, buses),
    } | {
        name: pd.DataFrame(mw[roster.span[kind]].T, times, roster.name[roster.span[kind]])
        for name, kind in SCHEDULES.items()
        if kind in roster.kind
    }
