"""An outage overrides ramps and minimum times: a unit cannot be made to do what it is unable to."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lmemarket.market.arrays import Bools, Floats
from lmemarket.market.grid import Generators
from lmemarket.market.lp.own_problem import stuck_agents
from lmemarket.market.plans import Offer
from lmemarket.market.window import Window

ROUNDING = 1e-9  # of a unit's most output


def forced_moves(units: Generators, window: Window, before: Floats) -> tuple[Floats, Floats]:
    """Unit × period: how far its least output rises, and how far its most falls.

    A window opens from the output `before`, or NaN. If the last window looked ahead, it opens from
    the last period's limits instead, so that what was planned then can still be done.
    """
    least, most = _limits(units, window)
    low = high = before[:, None]
    if window.foreseen_from is not None:
        earlier = _limits(units, replace(window, profiles=window.foreseen_from))
        low, high = np.minimum(low, earlier[0]), np.maximum(high, earlier[1])
    with np.errstate(invalid="ignore"):  # no limit, twice running
        rise, fall = np.diff(least, prepend=low), -np.diff(most, prepend=high)
    ready = units.foresees_outages[:, None]
    return np.where(ready, 0.0, np.fmax(rise, 0.0)), np.where(ready, 0.0, np.fmax(fall, 0.0))


def forced_out(units: Generators, window: Window) -> Bools:
    """Unit × period: it can make nothing, or less than its minimum."""
    least, most = _limits(units, window)
    unable = (least - most > ROUNDING * np.abs(most)) | ((least == 0) & (most == 0))
    return np.asarray(unable & ~units.foresees_outages[:, None])


def planned_if_possible(
    units: Generators, first: int, offer_of: Callable[[Generators], Offer]
) -> Offer:
    """The units' offer. One that foresees outages is overridden too, if it is too late to plan."""
    offer = offer_of(units)
    if not units.foresees_outages.any():
        return offer
    theirs = units.foresees_outages[offer.plans.variables.agent - first]
    late = np.isin(first + np.arange(len(units)), stuck_agents(offer.plans.select(theirs)))
    if not late.any():
        return offer
    return offer_of(replace(units, foresees_outages=units.foresees_outages & ~late))


def _limits(units: Generators, window: Window) -> tuple[Floats, Floats]:
    least = window.scaled(units.min_mw, units.min_profile)
    return least, window.scaled(units.max_mw, units.profile)
