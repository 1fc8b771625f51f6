"""What a fixed commitment costs each unit, and the tonnes that no LME carries."""

from dataclasses import replace
from typing import Any

import numpy as np

from lmemarket.agents.best_response import best_plans, objectives
from lmemarket.market.arrays import Floats, sum_by
from lmemarket.market.conversion import in_working_units
from lmemarket.market.credit_terms import with_credits
from lmemarket.market.lp.own_problem import OwnProblem
from lmemarket.market.plans import SWITCHES, Offer, Role
from lmemarket.market.signals import Signals
from lmemarket.operator.tangents import least_whole
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.record import Measured
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.rules.commitment import Commitments
from lmemarket.simulation.rules.day_ahead.rule import DayAhead

_SUMMED = ("starts", "commitment_t", "make_whole", "forgone_profit")


def measure_commitment(exchange: Exchange, outcome: Outcome) -> Measured:
    """A unit's loss and its forgone profit are over a window, with any carbon price as money."""
    window, truth, accounts = outcome.window, outcome.truth, len(exchange.roster)
    variables, plan = truth.plans.variables, outcome.settled.plan[:, window.own]
    switching = np.isin(variables.role, SWITCHES)[:, None]
    tonnes = (switching * truth.co2_t_per_mwh[:, window.own] * plan).sum(axis=1)
    totals = {
        "starts": variables.total(Role.START, plan, accounts).sum(axis=1),
        "commitment_t": sum_by(variables.agent, tonnes, accounts) * window.period_hours,
    }
    if (commitment := outcome.fixed.get(Commitments)) is None:
        return Measured(totals)
    findings = {"commitment": {"gap": commitment.gap, "on": commitment.on.tolist()}}
    if (rule := exchange.rule(DayAhead)) and window.forward:  # that market made the commitment
        if not window.forward.now.start:
            ahead = measure_commitment(rule.market, outcome.fixed[DayAhead]).totals
            totals |= {name: rule.by_account(ahead[name]) for name in _SUMMED[2:]}
        return Measured(totals, findings)
    own = outcome.accounts.during(window.own)
    earned = (own.profit - outcome.signals.carbon_price * own.carbon_t).sum(axis=1)
    if window.credits:
        earned -= (window.credits.worth[:, window.own] * own.carbon_t).sum(axis=1)
    committed = np.isin(np.arange(accounts), variables.agent[variables.role == Role.ON])
    totals["make_whole"] = np.where(committed, np.maximum(-earned, 0.0), 0.0)
    totals["forgone_profit"] = _forgone(outcome, accounts)
    return Measured(totals, findings)


def commitment_section(reader: RunReader) -> dict[str, Any]:
    totals, settings = reader.tally.totals, reader.settings
    section = {name: float(totals[name].sum()) for name in _SUMMED if name in totals}
    if settings.commitment == "solve":
        gaps = [reader.findings(index)["commitment"]["gap"] for index in range(len(reader.windows))]
        section |= {
            "gap": max(gaps),
            "windows_past_gap": sum(gap > settings.commitment_gap for gap in gaps),
        }
    return section


def _forgone(outcome: Outcome, accounts: int) -> Floats:
    """What each unit would gain at the published signals by choosing its own commitment."""
    variables, signals = outcome.truth.plans.variables, outcome.clearing.signals
    theirs = np.isin(variables.agent, variables.agent[variables.role == Role.ON])
    offer, plan = outcome.truth.select(theirs), outcome.settled.plan[theirs]
    plans, ahead = offer.plans, np.arange(plan.shape[1]) >= outcome.window.own.stop
    switching = np.isin(plans.variables.role, SWITCHES)[:, None]
    lower = np.where(ahead, plan, np.where(switching, 0.0, plans.lower))
    upper = np.where(ahead, plan, np.where(switching, 1.0, plans.upper))
    offer = replace(offer, plans=replace(plans, lower=lower, upper=upper))
    offer = with_credits(offer, outcome.window.credits, signals.lme)
    offer = offer.with_carbon_price(outcome.signals.carbon_price)
    best = own_best(offer, signals)
    margin = offer.cost_between(plan, best) - plans.variables.value(signals.lmp)
    gain = sum_by(plans.variables.agent, (margin * (plan - best)).sum(axis=1), accounts)
    return np.maximum(gain, 0.0) * outcome.window.period_hours  # it may always do as it was told


@in_working_units
def own_best(offer: Offer, signals: Signals) -> Floats:
    """The most profitable plan of units that are either on or off."""
    margin, tie = objectives(offer, signals)[0]

    def whole(linear: Offer, *_: float) -> tuple[Floats, float]:
        on, problem = linear.plans.variables.role == Role.ON, OwnProblem(linear.plans)
        return problem.minimise_whole(linear.cost_per_mwh, on, float(tie.max())), 0.0

    def exact(fixed: Offer) -> Floats:
        return best_plans(fixed.plans, [(margin, tie)], fixed.quadratic_cost).best

    plan = least_whole(replace(offer, cost_per_mwh=margin), whole, exact, 0.0, np.inf)[0]
    on = offer.plans.variables.role == Role.ON
    return exact(replace(offer, plans=offer.plans.fixing(on, np.round(plan[on]))))
