"""Ties at a price that spans windows, settled by the quantity that is published with it."""

from dataclasses import replace

import numpy as np

from lmemarket.market.arrays import matrix, sum_by
from lmemarket.market.plans import Constraints, Plans, Role
from lmemarket.market.window import Window


def within_quota(plans: Plans, window: Window) -> Plans:
    """Those of the plans in which each limit hands out what was published.

    That is an amount for each hour; or where hours are linked, for each of its rows.
    """
    terms = window.spans
    if terms is None or terms.quantity is None:
        return plans
    limit, period = np.nonzero(~np.isnan(terms.quantity))
    variable = np.flatnonzero(plans.variables.role == Role.LIMIT)[terms.limits[limit]]
    rate = terms.quantity[limit, period] / window.period_hours
    if links_periods(plans):
        _, first, row = np.unique(terms.row[limit, period], return_index=True, return_inverse=True)
        total = sum_by(row, rate, len(first))
        sums = matrix(1.0, row, variable * window.periods + period, (len(first), plans.lower.size))
        sellers = plans.variables.agent[variable[first]]
        return plans.with_rows(Constraints(sellers, sums, total, total))
    lower, upper = plans.lower.copy(), plans.upper.copy()
    lower[variable, period] = upper[variable, period] = rate
    return replace(plans, lower=lower, upper=upper)


def links_periods(plans: Plans) -> bool:
    """Whether some agent's choice in one period limits it in another."""
    row, column = plans.constraints.matrix.nonzero()
    return bool((np.diff(column % plans.periods) != 0)[np.diff(row) == 0].any())
