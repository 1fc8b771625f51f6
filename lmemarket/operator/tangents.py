"""Whole-number choices under quadratic costs, by outer approximation (Duran and Grossmann, 1986).

HiGHS has no mixed-integer QP. A MIP on tangents to the curves gives a cost that none can beat, and
a QP the true cost of its choice. Tangents are added at that QP's outputs until the two meet.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lmemarket.errors import SolverError
from lmemarket.market.arrays import Floats
from lmemarket.market.plans import Offer, Role
from lmemarket.operator.curves import in_parts, spans

FIRST_TANGENTS = 21  # to each curve, evenly spaced
MIP_SHARE = 0.9  # of the gap: the rest is left for the tangents, so that one MIP mostly does
ROUNDING = 1e-12  # of the sum of all costs

# From a linear offer, a gap and the seconds left: a plan with whole switches, and its own gap.
Whole = Callable[[Offer, float, float], tuple[Floats, float]]


def least_whole(
    offer: Offer, whole: Whole, exact: Callable[[Offer], Floats], gap: float, seconds: float
) -> tuple[Floats, float]:
    """The cheapest plan with each unit on or off, and by what share it may miss the optimum.

    `exact` gives the cheapest plan of an offer whose switches are fixed.
    """
    if offer.quadratic_cost is None:
        return whole(offer, gap, seconds)
    switch, curved = offer.plans.variables.role == Role.ON, offer.curvature.any(axis=1)
    points, ends = first_points(offer), time.monotonic() + seconds
    best, least, bound, left = offer.plans.lower, np.inf, -np.inf, 1.0
    tried: set[bytes] = set()
    while True:
        linear = on_tangents(offer, points)
        try:
            rough, own_gap = whole(linear, MIP_SHARE * gap, seconds)
        except SolverError:
            if tried and time.monotonic() >= ends:
                return best, left
            raise
        on = np.round(rough[linear.plans.variables.role == Role.ON]) + 0.0
        if on.tobytes() in tried:  # the tangents are exact for it, so only the MIP's gap is left
            return best, min(left, own_gap)
        tried.add(on.tobytes())
        plan = exact(replace(offer, plans=offer.plans.fixing(switch, on)))
        if (cost := float((offer.cost_between(0.0, plan) * plan).sum())) < least:
            best, least = plan, cost
        below = float((linear.cost_per_mwh * rough).sum())
        if own_gap < 1:  # a larger gap is given as 1, which then bounds nothing
            bound = max(bound, below - own_gap * abs(below))
        excess, turnover = least - bound, np.abs(linear.cost_per_mwh * rough).sum()
        left = 1 / max(abs(least) / excess, 1.0) if excess > ROUNDING * turnover else 0.0
        if left <= gap or (seconds := ends - time.monotonic()) <= 0:
            return best, left
        points = np.concatenate([points, plan[curved, None]], axis=1)


def first_points(offer: Offer) -> Floats:
    """Curve × point × period. With one at zero, the steps add up to the tangents themselves."""
    low, high, far = spans(offer)
    plans, curved = offer.plans, offer.curvature.any(axis=1)
    ends = (np.where(np.isinf(plans.lower), -far, 0.0), np.where(np.isinf(plans.upper), far, 0.0))
    others = np.stack([*ends, np.zeros(low.shape)], axis=1)[curved]
    evenly = np.linspace(low[curved], high[curved], FIRST_TANGENTS, axis=1)
    return np.concatenate([others, evenly], axis=1)


def on_tangents(offer: Offer, points: Floats) -> Offer:
    """Two tangents to a parabola cross halfway between their points."""
    points = np.sort(points, axis=1)
    return in_parts(offer, (points[:, 1:] + points[:, :-1]) / 2, points)[0]
