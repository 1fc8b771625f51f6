"""Between the bounds of a strategy's variables and the limits on each unit's MW."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.agents.strategies.portfolio import Portfolio
from lmemarket.agents.strategies.reading import read
from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats
from lmemarket.market.plans import Plans, Role, nearest_zero
from lmemarket.market.window import time_label

ROUNDING_MW = 1e-6  # a stated limit this near the present one is taken for it


def mw_range(own: Portfolio, plans: Plans) -> tuple[Floats, Floats]:
    rising, lower, upper = own.sign[:, None] > 0, plans.lower, plans.upper
    return own.mw(np.where(rising, lower, upper)), own.mw(np.where(rising, upper, lower))


def with_limits(
    own: Portfolio, plans: Plans, min_mw: Any, max_mw: Any, times: pd.DatetimeIndex
) -> Plans:
    """None keeps a limit as it is."""
    least, most = mw_range(own, plans)
    low = least if min_mw is None else read("min_mw", min_mw, least, own.names, times)
    high = most if max_mw is None else read("max_mw", max_mw, most, own.names, times)
    demand = own.variables.role == Role.DEMAND
    is_load = np.isin(np.arange(len(own.names)), own.unit[demand])[:, None]
    least, most = np.where(is_load, -np.inf, least), np.where(is_load, np.inf, most)
    for name, values, wrong, expected, bound in (
        ("min_mw", low, low < least - ROUNDING_MW, "at least its own limit", least),
        ("max_mw", high, high > most + ROUNDING_MW, "at most its own limit", most),
        ("min_mw", low, low > high + ROUNDING_MW, "at most max_mw", high),
    ):
        for unit, period in np.argwhere(wrong)[:1]:
            raise InputError(
                f"{name} of {own.names[unit]} at {time_label(times[period])}: "
                f"found {values[unit, period]:g}, expected {expected}, {bound[unit, period]:g}."
            )

    low, high = np.minimum(low, high), high
    rising, on_axis = own.sign[:, None] > 0, own.sign[:, None] != 0
    at_low, at_high = own.plan(low), own.plan(high)
    lower, upper = np.where(rising, at_low, at_high), np.where(rising, at_high, at_low)
    narrowed = on_axis & ~demand[:, None]
    lower = np.where(narrowed, np.clip(lower, plans.lower, plans.upper), lower)
    upper = np.where(narrowed, np.clip(upper, plans.lower, plans.upper), upper)
    lower, upper = np.where(on_axis, lower, plans.lower), np.where(on_axis, upper, plans.upper)
    unserved = own.variables.role == Role.UNSERVED
    upper[unserved] = np.maximum(nearest_zero(low, high), 0.0)[own.unit[unserved]]
    lower[unserved] = 0.0
    return dataclasses.replace(plans, lower=lower, upper=upper)
