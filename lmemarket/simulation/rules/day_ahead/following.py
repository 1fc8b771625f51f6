"""How a real-time window keeps to the day-ahead plan, in place of the future that it cannot see."""

from dataclasses import replace

import numpy as np

from lmemarket.agents.availability import forced_out
from lmemarket.market.arrays import Bools, Floats
from lmemarket.market.grid import Generators, Storage
from lmemarket.market.window import Targets, Window


def committed(
    window: Window, units: Generators, planned: Bools, starts: Bools, was_on: Bools
) -> Window:
    """`planned` and `starts` are the whole day's, by committable unit.

    A unit that an outage takes off stays off until its next planned start.
    """
    forward = window.forward
    assert forward is not None
    on = planned[:, forward.now] & ~forced_out(units, window)[units.committable]
    for period, starting in enumerate(starts[:, forward.now].T):
        was_on = on[:, period] = on[:, period] & (was_on | starting)
    later = planned[:, forward.now.stop :]
    left = np.cumprod(later, axis=1).sum(axis=1)  # periods before its next stop
    stops = was_on & (left < later.shape[1])
    closing = _stoppable_mw(window, units, stops, left) if stops.any() else None
    return replace(window, forward=replace(forward, on=on.astype(float)), closing_mw=closing)


def _stoppable_mw(window: Window, units: Generators, stops: Bools, left: Floats) -> Floats:
    """The most output from which each unit can still ramp down to its stop."""
    which, left = np.flatnonzero(units.committable)[stops], left[stops]
    ramp, last = units.ramp_down_mw_per_h[which] * window.period_hours, units.stop_ramp_mw[which]
    least = window.scaled(units.min_mw[which], units.min_profile[which])[:, -1]
    last = np.where(np.isnan(last), np.maximum(least, ramp), last)
    most = np.full(len(units), np.inf)
    most[which] = np.maximum(last + np.where(left > 0, ramp, 0.0) * left, least)
    return most


def stored(window: Window, units: Storage, states: Floats, opening: Floats, step: int) -> Window:
    """A store closes with at least its planned state, or as near to that as it can get.

    `states` are the plan's at the edges of its periods, and `opening` is what it has now.
    """
    forward = window.forward
    assert forward is not None
    edges = step * np.arange(states.shape[1])
    closing = np.array([np.interp(forward.now.stop, edges, each) for each in states])
    opening = opening if forward.now.start else states[:, 0]
    every = np.ones(len(units), dtype=bool)
    return replace(window, targets=Targets(every, closing, opening, has_final=True))
