"""Ties at the price of allowances, settled by the quantity that is published with it."""

from dataclasses import replace

import numpy as np

from lmemarket.market.arrays import matrix, sum_by
from lmemarket.market.plans import Constraints, Plans, Role
from lmemarket.market.window import Window


def within_quota(plans: Plans, window: Window) -> Plans:
    """Those of the plans in which the seller hands out what was published.

    That is an amount for each hour; or where hours are linked, for each compliance period.
    """
    terms = window.allowances
    if terms is None or terms.quantity_t is None:
        return plans
    variable = int(np.flatnonzero(plans.variables.role == Role.LIMIT)[-1])
    rate, hours = terms.quantity_t / window.period_hours, np.arange(window.periods)
    if links_periods(plans):
        row = terms.period - terms.period[0]
        total = sum_by(row, rate, row[-1] + 1)
        sums = matrix(1.0, row, variable * window.periods + hours, (len(total), plans.lower.size))
        seller = np.full(len(total), plans.variables.agent[variable])
        return plans.with_rows(Constraints(seller, sums, total, total))
    lower, upper, fixed = plans.lower.copy(), plans.upper.copy(), ~np.isnan(rate)
    lower[variable, fixed] = upper[variable, fixed] = rate[fixed]
    return replace(plans, lower=lower, upper=upper)


def links_periods(plans: Plans) -> bool:
    """Whether some agent's choice in one period limits it in another."""
    row, column = plans.constraints.matrix.nonzero()
    return bool((np.diff(column % plans.periods) != 0)[np.diff(row) == 0].any())
