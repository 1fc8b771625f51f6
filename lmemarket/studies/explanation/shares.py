"""How tied units share one more MW: the rate of change of the operator's `sharing` rule."""

from copy import copy

import numpy as np

from lmemarket.operator.sharing import NEEDLESS, SHARE_TIE, measure, spill
from lmemarket.studies.explanation.equations import failing_by_name
from lmemarket.studies.explanation.layers import Responses

TIE = 1e3 * SHARE_TIE  # the cleared shares have an error of their own


def shared(best: Responses, rationed: bool = False) -> Responses:
    """Of the responses that tie in cost and emissions, the one that clearing again would give.

    Where a quantity of allowances settled the tie instead, they share the change by size alone.
    """
    responses, problem = copy(best), best.equations.problem
    responses.drifts = list(best.drifts)
    plans, role = problem.plans, problem.plans.variables.role[:, None]
    rest, weight, limited = measure(plans.lower, plans.upper, role)
    needless = np.isin(role, NEEDLESS) & (not rationed)
    rest = problem.plan_in(problem.optimum) if rationed else rest
    with failing_by_name(problem):
        responses.least(problem.by_quantity(needless.astype(float)), TIE)
        if (spilt := spill(role, np.arange(plans.periods), plans.periods)).any() and not rationed:
            responses.least(problem.by_quantity(spilt), TIE)
        for sharing in (limited, (plans.upper > plans.lower) & ~limited):
            open_ = problem.plan_in(responses.upper > responses.lower)
            curvature = (sharing & open_) * weight
            if curvature.any():
                slope = curvature * (problem.plan_in(problem.optimum) - rest)
                responses.least(problem.by_quantity(slope), TIE, curvature)
    return responses
