"""Ties at the allowance price, settled by the quantity that is published with it."""

from dataclasses import replace

import numpy as np

from lmemarket.market.arrays import matrix, sum_by
from lmemarket.market.dispatch import Answers, Dispatch
from lmemarket.market.plans import Constraints, Offer, Role
from lmemarket.market.signals import Signals
from lmemarket.market.window import Window


def rationed(answers: Answers, window: Window, seller: int, linked: bool) -> Answers:
    """The seller of allowances is indifferent, and hands out what was published.

    That is an amount for each hour; or where hours are `linked`, for each compliance period.
    """
    terms, plans = window.allowances, answers.participants.plans
    assert terms is not None and terms.quantity_t is not None
    variable = int(np.flatnonzero(plans.variables.agent == seller)[0])
    rate, hours = terms.quantity_t / window.period_hours, np.arange(window.periods)
    if linked:
        row = terms.period - terms.period[0]
        total = sum_by(row, rate, row[-1] + 1)
        sums = matrix(1.0, row, variable * window.periods + hours, (len(total), plans.lower.size))
        plans = plans.with_rows(Constraints(np.full(len(total), seller), sums, total, total))
    else:
        lower, upper, fixed = plans.lower.copy(), plans.upper.copy(), ~np.isnan(rate)
        lower[variable, fixed] = upper[variable, fixed] = rate[fixed]
        plans = replace(plans, lower=lower, upper=upper)
    return replace(answers, participants=replace(answers.participants, plans=plans))


def with_real_average(signals: Signals, stated: Offer, dispatch: Dispatch) -> Signals:
    """The average rate of this dispatch, in which the tonnes of other windows have no part."""
    role, plan = stated.plans.variables.role, dispatch.plan
    served = plan[role == Role.DEMAND].sum(axis=0) - plan[role == Role.UNSERVED].sum(axis=0)
    emitted = (stated.co2_t_per_mwh * plan)[role != Role.LIMIT].sum(axis=0)
    return replace(signals, average_co2_t_per_mwh=emitted / np.where(served > 0, served, np.inf))
