"""The paper's combined model, literally: primal, dual and strong duality in one LP.

Read it beside the paper's "Combined Model" and its storage variant, whose symbols it keeps. P
holds every decision in every period: the generators' P^G, and storage's P^S+, P^S− and E. The
agents' own rows are the state-of-charge equations and the ramps.

The feasible set has no interior, which solvers cope with only on small grids. The model is
linear: where costs are quadratic, it gives the start from which the usual QP finishes.
"""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from lmemarket.errors import SolverError
from lmemarket.market.arrays import Floats, Matrix
from lmemarket.market.dispatch import Clearing, Dispatch
from lmemarket.market.lp.highs import Infeasible, Unbounded
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Offer
from lmemarket.market.signals import Duals, Signals
from lmemarket.operator.clearing import RESIDUAL_MW, residual_mw
from lmemarket.operator.solving import ties

_ADVICE = 'The single LP is ill-posed on all but small cases; set engine = "fast"'
_HIGHS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


class Bounds:
    """lower ≤ expression ≤ upper, with the dual variables `minus` ≥ 0 and `plus` ≤ 0.

    An infinite bound is no constraint and has no dual variable.
    """

    def __init__(self, expression: Any, lower: Floats, upper: Floats) -> None:
        lower, upper = lower.ravel(), upper.ravel()
        identity = sparse.eye_array(len(lower), format="csr")
        self._low, self._high = identity[np.isfinite(lower)], identity[np.isfinite(upper)]
        lower, upper = lower[np.isfinite(lower)], upper[np.isfinite(upper)]
        minus, plus = _variable(len(lower), nonneg=True), _variable(len(upper), nonpos=True)
        self.rows = [
            _times(self._low, expression) >= lower,
            _times(self._high, expression) <= upper,
        ]
        self.dual = _times(self._low.T, minus) + _times(self._high.T, plus)
        self.dual_objective = _times(lower, minus) + _times(upper, plus)

    @property
    def multiplier(self) -> Floats:
        """p⁻ + p⁺: these rows' duals in the combined model."""
        return np.asarray(self._low.T @ _dual(self.rows[0]) - self._high.T @ _dual(self.rows[1]))


@dataclass(frozen=True)
class Layer:
    """An objective, divided by its typical size so that the solver's tolerances are relative."""

    per_mwh: Floats
    scale: float
    finest: float

    @classmethod
    def of(cls, per_mwh: Floats) -> "Layer":
        finest = ties.finest_resolution(per_mwh)
        scale = 2.0 ** round(math.log2(finest / ties.OF_TYPICAL_OFFER))
        return cls(per_mwh.ravel() / scale, scale, finest)

    def duals(self, bus: Floats, line: Floats, own: Floats, periods: int) -> Duals:
        bus, line = (self.scale * each.reshape(-1, periods) for each in (bus, line))
        return Duals(
            bus, line, np.full(periods, ties.resolution(self.finest, bus)), self.scale * own
        )


class CombinedModel:
    """Every vector runs over things, and within each thing over periods."""

    def __init__(self, network: Network, offer: Offer, limits: FlowLimits) -> None:
        self.plans, self.periods = offer.plans, offer.plans.periods
        self.decided = offer.plans.movable | offer.plans.linked
        given, offer = offer.plans.select(~self.decided), offer.select(self.decided)
        plans, own = offer.plans, offer.plans.constraints
        self.money, self.carbon = Layer.of(offer.cost_per_mwh), Layer.of(offer.co2_t_per_mwh)

        def each_period(matrix: Matrix) -> Matrix:
            return sparse.kron(matrix, sparse.eye_array(self.periods), format="csr")

        c, sigma = self.money.per_mwh, self.carbon.per_mwh
        P_D = -(given.variables.injection(network.buses) @ given.lower).ravel()
        at_bus = each_period(plans.variables.injection(network.buses))
        leaving = each_period(network.incidence.T)
        B = each_period(network.flow_matrix)
        shift = np.repeat(network.shifted_mw, self.periods)

        self.P, self.f, theta = _variable(len(c)), _variable(len(shift)), _variable(B.shape[1])
        self.pi, z = _variable(len(P_D)), _variable(len(shift))

        # The DCOPF model. Each constraint's dual variable is in brackets.
        self.balance = _times(at_bus, self.P) - _times(leaving, self.f) == P_D  # [π]
        self.rho = Bounds(self.f, limits.lower, limits.upper)  # [ρ⁻, ρ⁺]
        gamma = Bounds(self.P, plans.lower, plans.upper)  # [γ⁻, γ⁺]
        self.alpha = alpha = Bounds(_times(own.matrix, self.P), own.lower, own.upper)
        angles = _times(B, theta) - self.f == -shift  # [z]
        self.primal = [angles, self.balance, *self.rho.rows, *gamma.rows, *alpha.rows]
        self.cost = _times(c, self.P)

        # Its dual: a row for each P, each f and each θ.
        self.dual = [
            gamma.dual + _times(at_bus.T, self.pi) + _times(own.matrix.T, alpha.dual) == c,
            -z + self.rho.dual - _times(leaving.T, self.pi) == 0,
            _times(B.T, z) == 0,
        ]
        bounds = self.rho.dual_objective + gamma.dual_objective + alpha.dual_objective
        dual_objective = _times(P_D, self.pi) - _times(shift, z) + bounds

        # Strong duality leaves only the cheapest dispatches.
        self.optimality = self.cost - dual_objective <= 0  # [p_o]
        self.emissions = _times(sigma, self.P)

    @property
    def constraints(self) -> list[Any]:
        return [*self.primal, *self.dual, self.optimality]

    def solve(self) -> Clearing:
        status = _minimise(self.emissions, self.constraints)
        if status != cp.OPTIMAL:
            self._explain(status)
        # cvxpy's duals of == and ≤ rows have the opposite sign to the paper's.
        p_pi, p_o = -_dual(self.balance), -_dual(self.optimality)
        pi, rho, alpha = _value(self.pi), _value(self.rho.dual), _value(self.alpha.dual)
        lme = p_pi + p_o * pi
        sci = self.rho.multiplier + p_o * rho  # signed as the flow is

        plan = self.plans.lower.copy()
        plan[self.decided] = _value(self.P).reshape(-1, self.periods)
        money = self.money.duals(pi, rho, alpha, self.periods)
        carbon = self.carbon.duals(lme, sci, self.alpha.multiplier + p_o * alpha, self.periods)
        # The two terms of an LME nearly cancel, so it is only as exact as the larger of them.
        cancelled = ties.resolution(self.carbon.finest, self.carbon.scale * p_pi)
        carbon = replace(carbon, resolution=np.maximum(carbon.resolution, cancelled))
        flow = _value(self.f).reshape(-1, self.periods)
        return Clearing(Dispatch(plan, flow), Signals(money, carbon))

    def _explain(self, status: str) -> None:
        """Tell a fault of the case from the solver's giving up, by the DCOPF model alone."""
        if _minimise(cp.Constant(0.0), self.primal) == cp.INFEASIBLE:
            raise Infeasible
        if status == cp.UNBOUNDED or _minimise(cp.Constant(0.0), self.dual) == cp.INFEASIBLE:
            raise Unbounded
        raise SolverError(
            f"a dispatch exists, but on the combined model HiGHS ended with {status!r}. {_ADVICE}"
        )


def solve_linear(network: Network, offer: Offer, limits: FlowLimits) -> Clearing:
    """Raises Infeasible or Unbounded if the window is, and SolverError if the solver gives up."""
    clearing = CombinedModel(network, offer, limits).solve()
    residual = residual_mw(network, offer.plans, limits, clearing.dispatch)
    if not residual <= RESIDUAL_MW:
        raise SolverError(f"the dispatch breaks a constraint by {residual:.3g} MW. {_ADVICE}")
    return clearing


def _minimise(objective: Any, constraints: list[Any]) -> str:
    problem = cp.Problem(cp.Minimize(objective), [row for row in constraints if row.size])
    for presolve in ("on", "off"):  # either can lose the feasible set to rounding
        try:
            with warnings.catch_warnings(action="ignore"):
                problem.solve(cp.HIGHS, warm_start=False, presolve=presolve, **_HIGHS)
            status = str(problem.status)
        except (cp.SolverError, ValueError):
            status = cp.SOLVER_ERROR
        if status == cp.OPTIMAL:
            break
    return status


# cvxpy has no empty variables, and a grid may have no lines, no storage or no limits.


def _variable(size: int, **sign: bool) -> Any:
    return cp.Variable(size, **sign) if size else cp.Constant(np.empty(0))


def _times(matrix: Any, vector: Any) -> Any:
    return matrix @ vector if 0 not in matrix.shape else cp.Constant(np.zeros(matrix.shape[:-1]))


def _value(expression: Any) -> Floats:
    return np.asarray(expression.value, dtype=float) if expression.size else np.empty(0)


def _dual(row: Any) -> Floats:
    return np.zeros(row.size) if row.dual_value is None else np.ravel(row.dual_value)
