"""Forecasts: the public one of the whole grid's demand, wind and solar, and each profile's."""

from dataclasses import replace

import numpy as np

from lmemarket.errors import InputError, did_you_mean
from lmemarket.market.arrays import Floats, Ints, Names
from lmemarket.market.grid import NO_PROFILE, Grid
from lmemarket.scenarios.fuels import find_fuel
from lmemarket.scenarios.settings import Settings

STREAM = 1  # keeps these draws apart from any others of the same seed
KINDS = ("demand", "wind", "solar")


def public_forecast(grid: Grid, settings: Settings) -> Floats:
    """(demand, wind, solar) × every period of the case, so no window's depends on another's."""
    units, fuels = grid.generators, _fuels(grid)
    truth = [_total(grid, grid.loads.mw, grid.loads.profile)] + [
        _total(grid, units.max_mw[fuels == fuel], units.profile[fuels == fuel])
        for fuel in KINDS[1:]
    ]
    return np.asarray(truth * _errors(grid, settings))


def forecast_profiles(grid: Grid, settings: Settings, run: slice) -> Floats:
    """What the day-ahead market takes the profiles of `with_own_profiles` to be, over the run."""
    split, kinds = _split(grid, settings)
    forecast = split.profiles[:, run].copy()
    for row, guess in _named(grid, settings).items():
        forecast[row] = grid.profiles[guess, run]
    forecast[len(grid.profiles) :] *= _errors(grid, settings)[kinds, run]
    return forecast


def idle_forecasts(grid: Grid, settings: Settings) -> list[str]:
    """The profiles that are given a forecast, and that scale nothing.

    One of several may only have lost its unit, so it counts if its forecast scales something.
    """
    used = {each.profile for each in settings.reserves}
    for table in (grid.generators, grid.loads, grid.storage, grid.links, grid.lines):
        for column in (each for name, each in vars(table).items() if name.endswith("profile")):
            used.update(grid.profile_names[row] for row in np.unique(column[column >= 0]))
    named = settings.day_ahead.profiles if settings.day_ahead else {}
    none = used.isdisjoint(named)
    return [name for name, guess in named.items() if name not in used and (none or guess in used)]


def with_own_profiles(grid: Grid, settings: Settings) -> Grid:
    """Whatever `forecast_error` applies to gets a profile that nothing of another kind shares."""
    return _split(grid, settings)[0] if settings.day_ahead else grid


def _split(grid: Grid, settings: Settings) -> tuple[Grid, list[int]]:
    units, named, fuels = grid.generators, list(_named(grid, settings)), _fuels(grid)
    rows: dict[tuple[int, int], int] = {}  # by kind and profile

    def own(profile: Ints, kind: Names, follows: Ints) -> Ints:
        moved = profile.copy()
        for at in np.flatnonzero(~np.isin(profile, named) & ~np.isin(follows, named)):
            if kind[at] in KINDS and getattr(settings.forecast_error, kind[at]):
                key = KINDS.index(kind[at]), int(profile[at])
                moved[at] = rows.setdefault(key, len(grid.profiles) + len(rows))
        return moved

    demand = np.full(len(grid.loads), KINDS[0], dtype=object)
    loads = replace(grid.loads, profile=own(grid.loads.profile, demand, grid.loads.profile))
    most, least = (own(each, fuels, units.profile) for each in (units.profile, units.min_profile))
    if not rows:
        return grid, []
    more = [np.ones(len(grid.times)) if p == NO_PROFILE else grid.profiles[p] for _, p in rows]
    names = [f"{KINDS[kind]} {grid.profile_names[p] if p >= 0 else ''}" for kind, p in rows]
    return replace(
        grid,
        loads=loads,
        generators=replace(units, profile=most, min_profile=least),
        profiles=np.vstack([grid.profiles, *more]),
        profile_names=(*grid.profile_names, *names),
    ), [kind for kind, _ in rows]


def _named(grid: Grid, settings: Settings) -> dict[int, int]:
    given = settings.day_ahead.profiles if settings.day_ahead else {}
    row = {name: at for at, name in enumerate(grid.profile_names)}
    for name in (name for pair in given.items() for name in pair if name not in row):
        hint = (
            did_you_mean(name, row) + " A column that no table names is dropped if it has blanks."
        )
        raise InputError(f"day_ahead.profiles: the case has no profile {name!r}.{hint}")
    return {row[name]: row[guess] for name, guess in given.items()}


def _fuels(grid: Grid) -> Names:
    known = {name: fuel.name for name in set(grid.generators.fuel) if (fuel := find_fuel(name))}
    return np.array([known.get(name, "") for name in grid.generators.fuel], dtype=object)


def _errors(grid: Grid, settings: Settings) -> Floats:
    """Kind × period: a lognormal factor of mean 1, which keeps the sign and any zero."""
    spread = np.sqrt(np.log1p(np.square([getattr(settings.forecast_error, k) for k in KINDS])))
    rng = np.random.default_rng(np.random.SeedSequence(settings.seed, spawn_key=(STREAM,)))
    noise = rng.standard_normal((len(grid.times), 3))
    return np.asarray(np.exp(spread * noise - spread**2 / 2).T)


def _total(grid: Grid, mw: Floats, profile: Ints) -> Floats:
    weights = np.bincount(profile + 1, mw, minlength=1)  # the first is of those with no profile
    total = np.full(len(grid.times), weights[0], dtype=float)
    for row in np.flatnonzero(weights[1:]):
        factor = grid.profiles[row]
        total += np.where(factor == 0, 0.0, weights[row + 1]) * factor
    return total
