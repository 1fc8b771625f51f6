"""Between an offer and its table of marginal costs, in which a quadratic curve has two."""

import numpy as np
import pandas as pd

from lmemarket.agents.strategies.portfolio import Portfolio
from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats
from lmemarket.market.plans import Offer, Plans
from lmemarket.market.window import time_label

UNLIMITED_SPAN_MW = 1000.0  # between the stated points of a curve whose limits do not give two


def _curve_span(own: Portfolio, truth: Plans) -> tuple[Floats, Floats]:
    """The outputs at which each curve's two marginal costs apply."""
    lower, upper = truth.lower[own.curved], truth.upper[own.curved]
    low = np.where(np.isinf(lower), np.minimum(upper, 0.0) - UNLIMITED_SPAN_MW, lower)
    return low, np.where(np.isinf(upper) | (upper == low), low + UNLIMITED_SPAN_MW, upper)


def marginal_costs(own: Portfolio, offer: Offer, truth: Plans) -> Floats:
    costs = offer.cost_per_mwh[own.priced]
    if len(own.curve_ends) == 0:
        return costs
    for end, mw in zip((own.curve_ends - 1, own.curve_ends), _curve_span(own, truth), strict=True):
        costs[end] += offer.curvature[own.curved] * mw
    return costs


def with_costs(
    own: Portfolio, offer: Offer, truth: Plans, stated: Floats, times: pd.DatetimeIndex
) -> Offer:
    cost = offer.cost_per_mwh.copy()
    cost[own.priced] = stated
    if len(own.curve_ends) == 0:
        return Offer(offer.plans, cost, offer.co2_t_per_mwh)
    first, last = stated[own.curve_ends - 1], stated[own.curve_ends]
    low, high = _curve_span(own, truth)
    for curve, period in np.argwhere(last < first)[:1]:
        raise InputError(
            f"cost_per_mwh of {own.names[own.unit[own.curved][curve]]} at "
            f"{time_label(times[period])}: found a curve that falls from "
            f"{first[curve, period]:g} to {last[curve, period]:g}, expected one that does not."
        )
    quadratic = np.zeros(cost.shape)
    quadratic[own.curved] = (last - first) / (high - low) / 2
    cost[own.curved] = first - 2 * quadratic[own.curved] * low
    return Offer(offer.plans, cost, offer.co2_t_per_mwh, quadratic if quadratic.any() else None)
