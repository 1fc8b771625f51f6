"""The public forecast of the whole grid's demand, wind and solar."""

import numpy as np

from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.grid import Grid
from lmemarket.scenarios.fuels import find_fuel
from lmemarket.scenarios.settings import Settings

STREAM = 1  # keeps these draws apart from any others of the same seed


def public_forecast(grid: Grid, settings: Settings) -> Floats:
    """(demand, wind, solar) × every period of the case, so no window's depends on another's.

    Each is the truth times a lognormal factor of mean 1, which keeps the sign and any zero.
    """
    units, error = grid.generators, settings.forecast_error
    known = {name: fuel.name for name in set(units.fuel) if (fuel := find_fuel(name))}
    fuels = np.array([known.get(name, "") for name in units.fuel], dtype=object)
    truth = [_total(grid, grid.loads.mw, grid.loads.profile)] + [
        _total(grid, units.max_mw[fuels == fuel], units.profile[fuels == fuel])
        for fuel in ("wind", "solar")
    ]
    spread = np.sqrt(np.log1p(np.square([error.demand, error.wind, error.solar])))
    rng = np.random.default_rng(np.random.SeedSequence(settings.seed, spawn_key=(STREAM,)))
    noise = rng.standard_normal((len(grid.times), 3))
    return np.asarray(truth * np.exp(spread * noise - spread**2 / 2).T)


def _total(grid: Grid, mw: Floats, profile: Ints) -> Floats:
    weights = np.bincount(profile + 1, mw, minlength=1)  # the first is of those with no profile
    total = np.full(len(grid.times), weights[0], dtype=float)
    for row in np.flatnonzero(weights[1:]):
        factor = grid.profiles[row]
        total += np.where(factor == 0, 0.0, weights[row + 1]) * factor
    return total
