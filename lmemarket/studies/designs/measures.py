"""What a window shows about its design."""

import numpy as np

from lmemarket.market.arrays import Floats, sum_by
from lmemarket.market.plans import Role
from lmemarket.runs.results.record import Measured, Recorder
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.rules.commitment import Commitments
from lmemarket.simulation.rules.day_ahead.rule import SAVED_COMMITMENT, DayAhead

REGRET = "design_regret"


def measure_design(exchange: Exchange, outcome: Outcome) -> Measured:
    forward, own, rule = outcome.window.forward, outcome.window.own, exchange.rule(DayAhead)
    if forward is None or rule is None:
        return Measured({REGRET: exchange.design.regret(outcome.sale)})
    variables, hours = outcome.truth.plans.variables, outcome.window.period_hours
    sold = outcome.settled.plan.copy()
    sold[: len(forward.plan)] = forward.plan[:, forward.now]
    moved = variables.total(
        Role.OUTPUT, (outcome.settled.plan - sold)[:, own], len(exchange.roster)
    )
    totals = {
        "day_ahead_revenue": forward.revenue[:, forward.now][:, own].sum(axis=1),
        "raised_mwh": moved.clip(min=0.0).sum(axis=1) * hours,
        "lowered_mwh": (-moved).clip(min=0.0).sum(axis=1) * hours,
        REGRET: _between_stages(exchange, outcome),
    }
    if forward.now.start:
        return Measured(totals)
    day, market = outcome.fixed[DayAhead], rule.market
    findings = {}
    if found := day.fixed.get(Commitments):
        findings[SAVED_COMMITMENT] = {"gap": found.gap, "on": found.on.tolist()}
    recorder = Recorder(market.market_grid, market.roster, market.network)
    return Measured(totals, findings, day_ahead=recorder.record(day, None, Measured()))


def _between_stages(exchange: Exchange, outcome: Outcome) -> Floats:
    """What a generator would gain by selling its most, or its least, in the dearer stage.

    It knows both prices, keeps its output and commitment, and leaves ramps out of its position.
    """
    forward = outcome.window.forward
    assert forward is not None
    variables, signals = outcome.truth.plans.variables, outcome.signals
    rows = np.flatnonzero(variables.role == Role.OUTPUT)
    agent = variables.agent[rows]
    plan, least, most = (
        each[rows, forward.now] for each in (forward.plan, forward.least, forward.most)
    )
    units, first = exchange.market_grid.generators, exchange.roster.span["generator"].start
    plan, least, most = (sum_by(agent - first, each, len(units)) for each in (plan, least, most))
    if units.committable.any():
        which = units.committable
        on = forward.plan[np.flatnonzero(variables.role == Role.ON), forward.now] > 0.5
        lowest = outcome.window.scaled(units.min_mw[which], units.min_profile[which])
        least[which] = np.where(on, np.minimum(lowest, plan[which]), 0.0)
        most[which] = np.where(on, most[which], 0.0)
    bus, price = units.bus, signals.carbon_price
    spread = forward.lmp[bus, forward.now] - signals.lmp[bus]
    spread += price * (forward.lme[bus, forward.now] - signals.lme[bus])
    differs = np.abs(spread) > 2 * signals.money.resolution
    move = np.where(differs, np.where(spread > 0, most, least) - plan, 0.0)
    regret = np.zeros(len(exchange.roster))
    gain = (spread * move)[:, outcome.window.own].sum(axis=1)
    regret[exchange.roster.span["generator"]] = gain * outcome.window.period_hours
    return regret
