"""What is measured in each window of a run that has allowances."""

from dataclasses import replace

import numpy as np

from lmemarket.agents.best_response import best_response
from lmemarket.market.dispatch import Clearing
from lmemarket.market.verdicts import Gap, Verdict
from lmemarket.runs.results.record import Measured
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.rules.allowances.charge import carbon_charge


def measure_allowances(exchange: Exchange, outcome: Outcome) -> Measured:
    buses = len(exchange.market_grid.buses.name)
    charge = carbon_charge(exchange.operator, outcome.window, outcome.offers[-1])
    findings = {"allowances": covered_content(exchange, outcome).to_json()}
    return Measured(findings=findings, carbon_charge=charge[:buses, outcome.window.own])


def covered_content(exchange: Exchange, outcome: Outcome) -> Verdict:
    """At the compliance period's own price, no covered generator could earn more than it did."""
    grid, window, signals = exchange.market_grid, outcome.window, outcome.clearing.signals
    assert window.spans is not None and grid.limits.traded is not None
    prices = signals.lmp.copy()
    prices[len(grid.buses.name) + grid.limits.nodes - 1] = window.spans.price[-1]
    signals = replace(signals, money=replace(signals.money, bus=prices))
    members, truth = grid.limits.traded.members, outcome.truth
    covered = np.isin(truth.plans.variables.agent, members)
    own = best_response(
        truth.select(covered).with_carbon_price(exchange.settings.carbon_price), signals
    )
    best = outcome.settled.plan.copy()
    best[covered] = own.best
    response = replace(outcome.answers.participants, best=best, unbounded=own.unbounded)
    checks = exchange.window_checks(
        window, outcome.monitor, truth, Clearing(outcome.settled, signals)
    )
    regret = checks.regret(checks.money, replace(outcome.answers, participants=response))[members]
    where = f"{exchange.roster.describe(members[regret.argmax()])}, {window}"
    allowed = float(checks.money.tolerance.sum())
    return Verdict.of(money_regret=Gap(max(float(regret.max()), 0.0), allowed, "$", where))
