"""What each window shows about a model's strategies."""

from dataclasses import replace
from typing import Any

import numpy as np

from lmemarket.agents.best_response import best_flows, best_response
from lmemarket.agents.strategies.fixed import CarbonBlind
from lmemarket.errors import InfeasibleError
from lmemarket.market.arrays import Bools, Floats, sum_by
from lmemarket.market.checks import BALANCE_TOLERANCE_MW
from lmemarket.market.conversion import Conversion
from lmemarket.market.credit_terms import with_credits
from lmemarket.market.dispatch import Answers
from lmemarket.market.lp.highs import Infeasible, Unbounded
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Offer, Role
from lmemarket.market.roster import Roster
from lmemarket.operator.solving.grid_program import GridProgram
from lmemarket.runs.results.record import Measured
from lmemarket.scenarios.design_refusals import design_named
from lmemarket.scenarios.settings.findings import AuditSettings
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.payoffs.payoff import Payoffs
from lmemarket.simulation.rules.day_ahead.rule import DayAhead
from lmemarket.studies.experiments.concentration import measure_power
from lmemarket.studies.experiments.deviations import Player, Stage, tried
from lmemarket.studies.experiments.firms import Firms
from lmemarket.studies.experiments.learning import Trainee, measure_learning, trainees
from lmemarket.studies.experiments.nash import players
from lmemarket.studies.experiments.nearest import nearest_plan


class Experiment:
    """Every measure of a window. It stands outside the market: no agent sees it."""

    payoffs: Payoffs
    firms: Firms
    players: list[Player]
    trainees: list[Trainee]

    def prepare(self, exchange: Exchange) -> None:
        """Before the first window, so that faults in the settings are found without solving."""
        self.payoffs = Payoffs(exchange.settings, exchange.market_grid, exchange.roster)
        self.firms = Firms.of_model(exchange)
        self.players = players(exchange, self.firms)
        self.trainees = trainees(exchange, self.payoffs)

    def __call__(self, exchange: Exchange, outcome: Outcome) -> Measured:
        measured = _with_day_ahead(exchange, outcome, _measure(exchange, outcome))
        findings = {**measured.findings, **measure_power(self.firms, exchange, outcome).findings}
        if exchange.settings.audit != AuditSettings():
            measured.totals["audit_gain"] = self.payoffs.of(outcome).audit_gain
        if rules := exchange.settings.nash:
            trials = [(each, rules.actions) for each in self.players]
            findings |= tried("nash", exchange, outcome, self.payoffs, trials)
        if self.trainees:
            findings |= measure_learning(self.trainees, exchange, outcome, self.payoffs)
        return Measured(measured.totals, findings)


def _measure(exchange: Exchange, outcome: Outcome) -> Measured:
    answers = replace(outcome.answers, network=best_flows(outcome.limits, outcome.clearing.signals))
    gains = _gains(exchange, outcome, answers)  # against a truthful price-taker's best plan
    content = all(np.abs(gain).max() <= rounding for gain, rounding in gains)
    unpaid = exchange.design.regret(outcome.sale)
    content = content and bool(unpaid.max() <= gains[0][1])
    if outcome.window.ahead:
        gains = _gains(exchange, outcome, _within_own_hours(outcome, answers))
    losses, refusals = _refusal(exchange, outcome)
    stated = (_own_rates(outcome.stated) * outcome.settled.plan)[:, outcome.window.own].sum(axis=1)
    agent, hours = outcome.truth.plans.variables.agent, outcome.window.period_hours
    totals = {
        "stated_emissions_t": sum_by(agent, stated, len(exchange.roster)) * hours,
        "regret": gains[0][0] + unpaid,
        "regret_t": gains[1][0],
        **losses,
    }
    unknown = _of_unknown_regret(exchange, outcome)
    totals["regret"][unknown] = totals["regret_t"][unknown] = np.nan
    findings: dict[str, Any] = {
        **_totals(exchange.roster, outcome.without_lookahead()),
        "balanced": outcome.balanced,
        "imbalance_mw": _imbalance_mw(outcome),
        "equilibrium": outcome.balanced and content and (None if unknown.any() else True),
        "forecast_read": outcome.forecast_read,
        "refusals": refusals,
        "decisions": outcome.decisions,
    }
    if any(isinstance(each.strategy, CarbonBlind) for each in exchange.strategists):
        findings["carbon_blind"] = _emission_range(outcome.network, outcome)
    if credits := outcome.window.credits:
        findings["credits_per_t"] = float(credits.common[outcome.window.own].mean())
    if outcome.revision and not design_named(exchange.settings):  # the signals promise no payment
        findings["rescheduling"] = _promises(exchange, outcome, outcome.revision.changed)
    return Measured(totals, findings)


def _with_day_ahead(exchange: Exchange, outcome: Outcome, real: Measured) -> Measured:
    """A day's first window answers for the day-ahead market too."""
    rule, forward = exchange.rule(DayAhead), outcome.window.forward
    if rule is None or forward is None or forward.now.start:
        return real
    ahead = _measure(rule.market, outcome.fixed[DayAhead])
    regret = {k: real.totals[k] + rule.by_account(ahead.totals[k]) for k in ("regret", "regret_t")}
    decisions = {label: dict(figures) for label, figures in outcome.decisions.items()}
    for label, figures in ahead.findings["decisions"].items():
        decisions.setdefault(label, {}).update({f"day_ahead_{k}": v for k, v in figures.items()})
    found = real.findings["equilibrium"], ahead.findings["equilibrium"]
    both = {"decisions": decisions, "equilibrium": False not in found and found[0] and found[1]}
    return Measured(real.totals | regret, {**real.findings, **both})


def _of_unknown_regret(exchange: Exchange, outcome: Outcome) -> Bools:
    """By account: loads that chose their own demand, and never said if they would choose it again.

    One that is cleared on a price, or that keeps to its true demand unprompted, has said so.
    """
    truth, stated = outcome.truth.plans, outcome.stated.plans
    moved = (stated.upper < truth.lower - BALANCE_TOLERANCE_MW) | (
        stated.lower > truth.upper + BALANCE_TOLERANCE_MW
    )
    demand, agent = truth.variables.role == Role.DEMAND, truth.variables.agent
    unpriced = demand[:, None] & (outcome.stated.cost_per_mwh == 0)
    unknown = np.zeros(len(exchange.roster), dtype=bool)
    for each in exchange.strategists:
        if not each.overrides("respond"):
            stale = outcome.revision is not None and each.overrides("revise")
            chose = agent[(unpriced & (moved | stale)).any(axis=1)]
            unknown[np.intersect1d(chose, each.units)] = True
    return unknown


def _totals(roster: Roster, outcome: Outcome) -> dict[str, float]:
    plan, role = outcome.settled.plan, outcome.truth.plans.variables.role
    served = plan[role == Role.DEMAND].sum() - plan[role == Role.UNSERVED].sum()
    return {
        "cost": float(outcome.accounts.cost.sum()),
        "emissions_t": float(outcome.accounts.emissions_t.sum()),
        "unserved_cost": float(outcome.accounts.unserved_cost.sum()),
        "load_mwh": float(served * outcome.window.period_hours),
        "load_profit": float(outcome.accounts.profit[roster.span["load"]].sum()),
    }


def _gains(exchange: Exchange, outcome: Outcome, answers: Answers) -> list[tuple[Floats, float]]:
    """What each agent gains by leaving the settlement for `best`, in $ and then in tonnes.

    Each comes with the size below which it is rounding.
    """
    settled = replace(outcome.clearing, dispatch=outcome.settled)
    check = exchange.window_checks(outcome.window, outcome.monitor, outcome.truth, settled)
    return [
        (check.regret(measure, answers), float(measure.tolerance.sum()))
        for measure in (check.money, check.carbon)
    ]


def _within_own_hours(outcome: Outcome, answers: Answers) -> Answers:
    """Best plans that leave the hours ahead as they are, so that no gain is counted twice."""
    counted = with_credits(outcome.truth, outcome.window.credits, outcome.signals.lme)
    truth, settled = counted.with_carbon_price(outcome.signals.carbon_price), outcome.settled
    ahead = np.arange(outcome.window.periods) >= outcome.window.own.stop

    def held(values: Floats, at: Floats) -> Floats:
        return np.where(ahead, at, values)

    plans, flows = truth.plans, answers.network
    plans = replace(
        plans, lower=held(plans.lower, settled.plan), upper=held(plans.upper, settled.plan)
    )
    linked = best_response(replace(truth, plans=plans), outcome.clearing.signals).best
    best = np.where(plans.linked[:, None], linked, held(answers.participants.best, settled.plan))
    flows = FlowLimits(held(flows.lower, settled.flow), held(flows.upper, settled.flow))
    return Answers(replace(answers.participants, best=best), flows)


def _refusal(exchange: Exchange, outcome: Outcome) -> tuple[dict[str, Floats], list[list[float]]]:
    """What agents lost by following the instruction, and [account, period, MW] of each."""
    names = ("lost_opportunity", "lost_opportunity_t", "refused_mwh")
    if outcome.balanced:
        return {name: np.zeros(len(exchange.roster)) for name in names}, []
    answers, instruction = outcome.answers, outcome.settled
    wanted = nearest_plan(answers.participants.plans, instruction.plan)
    ahead = slice(outcome.window.own.stop, None)
    wanted[:, ahead] = instruction.plan[:, ahead]
    variables, flows = outcome.truth.plans.variables, answers.network
    change = variables.net_mw(wanted - instruction.plan, exchange.roster.participants)
    for kind in ("load", "link"):  # their MW are drawn, not injected
        change[exchange.roster.span[kind]] *= -1
    rerouted = np.clip(instruction.flow, flows.lower, flows.upper) - instruction.flow
    units, change = change, sum_by(outcome.monitor.account, rerouted, len(exchange.roster))
    change[: len(units)] += units
    change = change[:, outcome.window.own]
    change[np.abs(change) <= BALANCE_TOLERANCE_MW] = 0.0
    refuses = change.any(axis=1)
    own = replace(answers.participants, best=wanted, unbounded=np.empty(0, dtype=np.intp))
    gains = _gains(exchange, outcome, replace(answers, participants=own))
    lost = [np.where(refuses, gain, 0.0) for gain, _ in gains]
    refused_mwh = np.abs(change).sum(axis=1) * outcome.window.period_hours
    worst = np.abs(change).argmax(axis=1)
    refusals = [
        [agent, int(worst[agent]), float(change[agent, worst[agent]])]
        for agent in np.flatnonzero(refuses).tolist()
    ]
    return dict(zip(names, [*lost, refused_mwh], strict=True)), refusals


def _imbalance_mw(outcome: Outcome) -> float | None:
    """The largest of any period, summed over buses; None where no imbalance would do."""
    if outcome.balanced:
        return 0.0
    mw = outcome.balance.imbalance_mw
    return None if mw is None else float(np.abs(mw).sum(axis=0).max())


def _own_rates(offer: Offer) -> Floats:
    """An allowance's rate stands for tonnes in other windows."""
    return np.where((offer.plans.variables.role == Role.LIMIT)[:, None], 0.0, offer.co2_t_per_mwh)


def _emission_range(network: Network, outcome: Outcome) -> dict[str, float | None] | None:
    """The least and the most that any balanced choice among the answers emits."""
    if not outcome.balanced:
        return None
    into = Conversion(outcome.plans)
    network, answers, rates = into(network), into(outcome.answers), _own_rates(into(outcome.truth))
    rates[:, outcome.window.own.stop :] = 0.0
    found: dict[str, float | None] = {}
    for name, sign in (("best_emissions_t", 1.0), ("worst_emissions_t", -1.0)):
        program = GridProgram(network, answers.participants.plans, answers.network)
        try:
            program.minimise(sign * rates)
            found[name] = (
                float((rates * program.plan).sum()) * outcome.window.period_hours / into.mw
            )
        except Unbounded:
            found[name] = None
        except Infeasible:  # they balance only to within rounding
            return None
    return found


def _promises(exchange: Exchange, outcome: Outcome, revised: Bools) -> dict[str, float]:
    """What the first signals promised those who moved, from where the truth would have put them.

    Their own first offers are no baseline: a sham one would show any saving that they liked.
    """
    truth, buses = Stage.of(exchange, outcome).truth, len(exchange.market_grid.buses.name)
    variables = truth.plans.variables
    try:
        truthful = exchange.operator.clear(outcome.window, truth)[1]
    except InfeasibleError:  # only the strategies' own commitment or state makes this window work
        truthful = outcome.clearing
    before, after = (each.dispatch.plan[: len(revised)] for each in (truthful, outcome.clearing))
    signals = outcome.first.signals.without_carbon_price(outcome.signals.carbon_price)
    average = np.full(signals.lme.shape, signals.average_co2_t_per_mwh)
    average[buses:] = 0.0  # the nodes of limits
    less = (before - after) * outcome.window.period_hours
    less[:, outcome.window.own.stop :] = 0.0

    def promised(own: Floats, signal: Floats) -> float:
        return float(((own - variables.value(signal)) * less)[revised].sum())

    tonnes = promised(truth.co2_t_per_mwh, signals.lme)
    money = promised(truth.cost_between(before, after), signals.lmp)
    if credits := outcome.window.credits:
        margin = truth.co2_t_per_mwh - variables.value(signals.lme)
        money += float((credits.worth[variables.agent] * margin * less)[revised].sum())
    return {
        "promised_saving": money + exchange.settings.carbon_price * tonnes,
        "promised_saving_t": tonnes,
        "promised_by_average_t": promised(truth.co2_t_per_mwh, average),
    }
