"""The marginal-unit formula of Ruiz and Rudkevich, as a check that uses no LP and no dual.

The marginal units lie strictly between their limits. Their response w to one more MW at bus n
supplies that MW, and leaves the flow on each line at its limit unchanged:

    [ 1ᵀ ]       [ 1   ]
    [ Ψ̃  ] w  =  [ ψ̃_n ]        LME_n = σᵀ w,   LMP_n = cᵀ w

Ψ̃ holds the shift factors of those lines at the units' buses, and ψ̃_n those at bus n. With
quadratic costs more units are marginal than there are equations, and w is the solution of least
Σ q·w², which keeps their marginal costs in step. c is then the marginal cost.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space, pinv

from lmemarket.market.arrays import Bools, Floats, Ints
from lmemarket.studies.explanation.problem import Problem

# A response that misses its equations by more than this, per MW that it moves, is none.
RESIDUAL = 1e-11


@dataclass(frozen=True)
class Formula:
    """By bus. The values are NaN where the marginal units cannot respond alone."""

    lmp: Floats
    lme: Floats
    units: int
    lines: int


def marginal_unit_formula(problem: Problem, period: int, buses: Ints) -> Formula:
    """Where the solution is unique the matrix is square, and this is the paper's inverse.

    Least squares also serves twin lines, tied units and several islands, each with a row of ones.
    A link or a price-responsive load between its limits counts as a unit.
    """
    network, offer = problem.network, problem.offer
    marginal = np.flatnonzero(_free_to_move(problem)[:, period])
    at_lower, at_upper = problem.at_limit
    lines = np.flatnonzero((at_lower | at_upper)[:, period])
    ones = network.island == np.arange(network.islands)[:, None]
    by_bus = np.vstack([ones, network.shift_factors(lines)])

    system = problem.plans.variables.select(marginal).value(by_bus.T).T
    wanted = by_bus[:, buses]
    response = np.linalg.lstsq(system, wanted, rcond=1e-12)[0]
    if (root := np.sqrt(offer.curvature[marginal, period, None])).any():
        swaps = null_space(system, rcond=1e-12)
        inverse = pinv(root * swaps, atol=1e-10 * root.max(), rtol=0.0)
        response -= swaps @ (inverse @ (root * response))
    missed = np.abs(system @ response - wanted).max(axis=0)
    blank = np.where(missed <= RESIDUAL * np.abs(response).sum(axis=0), 0.0, np.nan)
    return Formula(
        problem.marginal_cost(problem.optimum)[marginal, period] @ response + blank,
        offer.co2_t_per_mwh[marginal, period] @ response + blank,
        len(marginal),
        len(lines),
    )


def others_respond(problem: Problem, period: int, change: Floats) -> bool:
    """Whether a change moves more than the period's marginal units, or unloads a full line."""
    marginal = _free_to_move(problem) & (np.arange(problem.plans.periods) == period)
    full = np.logical_or(*problem.at_limit)
    return bool(problem.plan_in(change)[~marginal].any() or problem.flow_in(change)[full].any())


def _free_to_move(problem: Problem) -> Bools:
    """Variable × period: between its limits, and not tied to another period by a binding row."""
    falls, rises = problem.room(problem.optimum)
    inside = falls & rises
    binding = ~inside[problem.first_constraint : problem.first_flow]
    tied = abs(problem.plans.constraints.matrix).T @ binding > 0
    free = inside[: problem.first_constraint] & ~tied
    return np.asarray(free.reshape(problem.plans.lower.shape))
