"""A case's grid as a run has it: with the run's storage, value of lost load and market rules."""

from collections import Counter
from dataclasses import replace

import numpy as np

from lmemarket.agents.commitment import check_minimum_times
from lmemarket.errors import InputError, did_you_mean
from lmemarket.market.arrays import Ints
from lmemarket.market.grid import NO_PROFILE, Grid
from lmemarket.market.limits import ALLOWANCES, Cap, Limits, Outages, Reserve
from lmemarket.market.outages import splitting
from lmemarket.market.roster import Roster
from lmemarket.market.window import split_horizon
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.settings.rules import CapSettings, ReserveSettings, Security
from lmemarket.simulation.forecast import with_own_profiles


def market_grid(grid: Grid, settings: Settings) -> Grid:
    grid = with_own_profiles(grid, settings).as_run(settings.storage, settings.value_of_lost_load)
    roster = Roster.of(grid)
    run = split_horizon(grid, settings.start, settings.hours, np.inf)[0]
    hours = (run.stop - run.start) * grid.period_hours
    caps = [_cap(each, roster, hours, f"caps.{n}") for n, each in enumerate(settings.caps)]
    if settings.allowances:
        covered = CapSettings(name=ALLOWANCES, select=settings.allowances.select, max_t=0)
        caps.append(replace(_cap(covered, roster, hours, ALLOWANCES), most=np.inf, traded=True))
    limits = Limits(
        tuple(
            _reserve(each, grid, roster, f"reserves.{n}")
            for n, each in enumerate(settings.reserves)
        ),
        tuple(caps),
        grid.interfaces.name,
        _outages(settings.security, grid),
    )
    for name, count in Counter(limits.name).items():
        if count > 1:
            raise InputError(
                f"{count} reserves, caps or interfaces are named {name!r}. Rename one."
            )
    units = grid.generators
    if settings.commitment == "none":
        units = replace(units, committable=np.zeros(len(units), dtype=bool))
    cleared_h = min(settings.window + settings.lookahead, hours)
    check_minimum_times(units, grid.period_hours, round(cleared_h / grid.period_hours))
    return replace(grid, generators=units, limits=limits)


def outages_left_out(security: Security, grid: Grid) -> list[str]:
    """Of a run's grid: the lines that were asked for, but whose loss would split it."""
    kept = grid.limits.outages.lines if grid.limits.outages else np.empty(0, dtype=np.intp)
    return sorted(grid.lines.name[np.setdiff1d(_asked(security, grid), kept)])


def _asked(security: Security, grid: Grid) -> Ints:
    if security.outages == "all":
        return np.arange(len(grid.lines))
    position = {name: at for at, name in enumerate(grid.lines.name)}
    for name in (name for name in security.outages if name not in position):
        raise InputError(
            f"security.outages: there is no line {name!r}.{did_you_mean(name, position)}"
        )
    return np.unique(np.array([position[name] for name in security.outages], dtype=np.intp))


def _outages(security: Security, grid: Grid) -> Outages | None:
    if not security.outages:
        return None
    lines = _asked(security, grid)
    return Outages(lines[~splitting(grid.lines)[lines]], security.rating, security.penalty)


def _reserve(given: ReserveSettings, grid: Grid, roster: Roster, where: str) -> Reserve:
    able = np.isin(roster.kind, ["generator", "storage"])
    members = np.flatnonzero(given.select.mask(roster, f"{where}.select", able))
    if len(members) == 0:
        raise InputError(f"{where}.select: found no generator or storage to provide it.")
    profile = NO_PROFILE
    if given.profile is not None:
        if given.profile not in grid.profile_names:
            hint = did_you_mean(given.profile, grid.profile_names)
            raise InputError(f"{where}.profile: the case has no profile {given.profile!r}.{hint}")
        profile = grid.profile_names.index(given.profile)
        if (grid.profiles[profile] < 0).any():
            raise InputError(f"{where}.profile: {given.profile!r} goes below zero.")
    within_h = np.inf if given.minutes is None else given.minutes / 60
    return Reserve(given.name, members, given.mw, profile, within_h, given.hours, given.penalty)


def _cap(given: CapSettings, roster: Roster, run_hours: float, where: str) -> Cap:
    in_tonnes = given.max_t is not None
    kinds = ["generator", "storage"] if given.select.kind and not in_tonnes else ["generator"]
    members = np.flatnonzero(
        given.select.mask(roster, f"{where}.select", np.isin(roster.kind, kinds))
    )
    if len(members) == 0:
        raise InputError(f"{where}.select: found no {' or '.join(kinds)} to count.")
    names = roster.name[members]
    for name in sorted(given.weights.keys() - set(names))[:1]:
        raise InputError(f"{where}.weights: {name!r} is not selected.{did_you_mean(name, names)}")
    weights = np.array([given.weights.get(name, 1.0) for name in names])
    most = given.max_t if in_tonnes else given.max_mwh
    hours = run_hours if given.per == "run" else 1.0
    least = -np.inf if given.min_mwh is None else given.min_mwh / hours
    most = np.inf if most is None else most / hours
    return Cap(given.name, members, weights, in_tonnes, least, most, given.per == "run")
