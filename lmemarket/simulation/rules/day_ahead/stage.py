"""The day-ahead market's own grid and settings, and its longer periods."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lmemarket.agents.state import State
from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.grid import Grid
from lmemarket.market.window import whole_periods
from lmemarket.operator.designs.zones import zonal
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.settings.behaviour import ForecastError
from lmemarket.scenarios.settings.rules import Security
from lmemarket.simulation.forecast import forecast_profiles, with_own_profiles


@dataclass(frozen=True)
class Stage:
    grid: Grid
    settings: Settings
    forecast: Floats  # profile × the run's real-time periods
    step: int  # how many of those make one of its own
    ties: Ints  # the lines between zones, which are its last links

    @classmethod
    def of(cls, grid: Grid, settings: Settings, run: slice) -> "Stage":
        given = settings.day_ahead
        assert given is not None
        hours = given.period_hours or grid.period_hours
        step = whole_periods(grid, hours, "day_ahead.period_hours")
        if (run.stop - run.start) % step:
            raise InputError(
                f"day_ahead.period_hours = {hours:g} does not divide the run's "
                f"{(run.stop - run.start) * grid.period_hours:g} h."
            )
        forecast = forecast_profiles(grid, settings, run)
        grid = _averaged(with_own_profiles(grid, settings), forecast, run, step)
        if given.hours < len(grid.times) * grid.period_hours:
            whole_periods(grid, given.hours, "day_ahead.hours")
        own: dict[str, object] = {
            "day_ahead": None, "start": None, "hours": None, "window": given.hours,
            "lookahead": math.ceil(settings.lookahead / hours - 1e-6) * hours,
            "forecast_error": ForecastError(),
        }  # fmt: skip
        ties = np.empty(0, dtype=np.intp)
        if given.network == "zonal":
            grid, ties = zonal(grid, {each.zones: each.mw for each in given.limits})
            own["security"] = Security()
        return cls(grid, settings.model_copy(update=own), forecast, step, ties)


def _averaged(grid: Grid, profiles: Floats, run: slice, step: int) -> Grid:
    """The grid of the run alone, with these as its profiles of those periods."""
    units, hours = grid.generators, grid.period_hours
    if step > 1:  # a stop must be one that real time can make within its own shorter period
        usual = np.maximum(units.min_mw, units.ramp_down_mw_per_h * hours)
        stop_mw = np.where(np.isnan(units.stop_ramp_mw), usual, units.stop_ramp_mw)
        units = replace(units, stop_ramp_mw=stop_mw)
        profiles = profiles.reshape(len(profiles), profiles.shape[1] // step, step).mean(axis=2)
    times = grid.times[run][::step]
    return replace(
        grid, generators=units, times=times, period_hours=hours * step, profiles=profiles
    )


def in_long_periods(state: State, step: int) -> State:
    kept = state.carried.get("commitment")
    if kept is None or step == 1:
        return state
    units, _, periods = kept.values.shape
    values = np.pad(kept.values, ((0, 0), (0, 0), (-periods % step, 0)))
    values = values.reshape(units, 3, -1, step)
    history = np.concatenate([values[:, :1, :, -1], values[:, 1:].sum(axis=3)], axis=1)
    return replace(state, carried={**state.carried, "commitment": replace(kept, values=history)})
