"""What two stages cannot be combined with, where it takes the case to tell."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats, Ints, Names
from lmemarket.market.grid import NO_PROFILE, STORAGE_RANGES, Grid
from lmemarket.market.window import time_label
from lmemarket.scenarios.consistency import ROUNDING
from lmemarket.scenarios.profiles import Profiles
from lmemarket.simulation.rules.seasons import Seasons

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange


def check_stages(real: "Exchange", ahead: "Exchange", day_starts: list[int]) -> None:
    settings, starts = real.settings, {window.start for window in real.windows}
    given = settings.day_ahead
    assert given is not None
    for start in (start for start in day_starts if start not in starts):
        time = time_label(real.market_grid.times[start])
        raise InputError(
            f"window = {settings.window:g} must divide day_ahead.hours = {given.hours:g}, but no "
            f"window starts with the day-ahead market of {time}."
        )
    if len(starts) > len(day_starts):
        shorter = "where window is shorter than day_ahead.hours"
        if settings.carry_state is not True:
            raise InputError(f"carry_state must be true {shorter}, since a day's plan spans them.")
        if settings.caps:
            raise InputError(f"caps are for one window, so they cannot be used {shorter}.")
    if real.rule(Seasons):
        raise InputError(
            "lookahead with cyclic storage cannot be combined with day_ahead. Its targets would be "
            "found from the whole run's truth, which neither stage may see."
        )
    for market in (real, ahead):
        for each in market.strategists:
            if "_shipped_as" in vars(type(each.strategy)) and not each.stateless:
                raise InputError(
                    f"{each.label} cannot be combined with day_ahead. It learns from one offer "
                    "in each window, and here there are two."
                )
            if given.network == "zonal" and each.accounts.max() >= market.roster.span["link"].start:
                raise InputError(
                    f'{each.label} has links or lines, which differ under network = "zonal". '
                    "Select its units by kind."
                )


def check_forecasts(grid: Grid) -> None:
    """The day-ahead grid's profiles must keep its limits in order, as the true ones had to."""
    profiles = Profiles(grid.profile_names, grid.profiles, grid.times, grid.period_hours)
    for what, names, (least, least_profile, most, most_profile) in _ranges(grid):
        highest = profiles.extremes(least, least_profile)[1]
        for row in np.flatnonzero(highest > profiles.extremes(most, most_profile)[0]).tolist():
            low = profiles.scaled(least[row], least_profile[row])
            high = profiles.scaled(most[row], most_profile[row])
            if (crossed := low - high > ROUNDING * np.abs(low)).any():
                at = int(crossed.argmax())
                raise InputError(
                    f"day_ahead: at {time_label(grid.times[at])} the forecasts make {what} of "
                    f"{names[row]} {high[at]:z.12g}, expected at least {low[at]:z.12g}."
                )


def _ranges(grid: Grid) -> Iterator[tuple[str, Names, tuple[Floats, Ints, Floats, Ints]]]:
    """Each column that has a least value: that and its profile, then its own."""
    units, links, stores = grid.generators, grid.links, grid.storage
    least = np.where(units.committable, -np.inf, units.min_mw)  # it is then off
    profile = np.where(units.committable, NO_PROFILE, units.min_profile)
    yield "max_mw", units.name, (least, profile, units.max_mw, units.profile)
    yield "max_mw", links.name, (links.min_mw, links.min_profile, links.max_mw, links.profile)
    signed = [
        ("limit_mw", grid.lines.name, grid.lines.limit_mw, grid.lines.limit_profile),
        ("inflow_mw", stores.name, stores.inflow_mw, stores.inflow_profile),
        ("quadratic_cost", units.name, units.quadratic_cost, units.cost_profile),
    ]
    for quantity, columns in STORAGE_RANGES.items():
        low, low_profile, high, high_profile = (getattr(stores, each) for each in columns)
        yield columns[2], stores.name, (low, low_profile, high, high_profile)
        if quantity != "net":
            signed.append((columns[0], stores.name, low, low_profile))
    for what, names, values, scaled_by in signed:
        yield (
            what,
            names,
            (np.zeros(len(names)), np.full(len(names), NO_PROFILE), values, scaled_by),
        )
