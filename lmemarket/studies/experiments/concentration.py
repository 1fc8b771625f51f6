"""Indices of market power: Lerner, Herfindahl-Hirschman and residual supply."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lmemarket.market.arrays import Floats, sum_by
from lmemarket.market.checks import BALANCE_TOLERANCE_MW
from lmemarket.market.credit_terms import with_credits
from lmemarket.market.plans import Role
from lmemarket.runs.results.record import Measured
from lmemarket.runs.results.summary import Tally
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.studies.experiments.firms import Firms
from lmemarket.studies.experiments.welfare import finite

Findings = Sequence[Mapping[str, Any]]


def measure_power(firms: Firms, exchange: Exchange, outcome: Outcome) -> Measured:
    """`firms` are the experiment's, in the truthful market too."""
    truth, plan = outcome.truth, outcome.settled.plan
    plans, variables, own = truth.plans, truth.plans.variables, outcome.window.own
    firm, count = firms.of[variables.agent], len(firms.names)
    sold = (variables.role == Role.OUTPUT) & firms.sells[variables.agent]
    output = sum_by(firm[sold], plan[sold], count).clip(min=0.0)[:, own]

    # (P − MC) / P of the best MW that a firm left unsold. At its true capacity it has none, so a
    # scarcity rent is not taken for market power. Both prices count any price on carbon.
    price = variables.value(outcome.clearing.signals.lmp)
    counted = with_credits(truth, outcome.window.credits, outcome.signals.lme)
    cost = counted.with_carbon_price(exchange.settings.carbon_price).cost_between(plan, plan)
    off = sum_by(variables.agent, (variables.role == Role.ON)[:, None] * (1 - plan), len(firms.of))
    spare = (plans.upper - plan > BALANCE_TOLERANCE_MW) & (off[variables.agent] < 1) & (price > 0)
    margin = np.where(spare, price - cost, 0.0) / np.where(spare, price, 1.0)
    lerner = np.zeros(output.shape)
    np.maximum.at(lerner, firm[sold], margin[sold][:, own])

    supplies = sold | (variables.role == Role.DISCHARGE)
    draws = (variables.role == Role.OUTPUT) & ~sold
    demand = plans.upper[variables.role == Role.DEMAND].sum(axis=0) - plans.lower[draws].sum(axis=0)
    capacity = sum_by(firm[supplies], plans.upper[supplies], count)
    rivals = np.sort(capacity, axis=0)[:-1].sum(axis=0)  # of the largest firm
    rsi = np.where(demand > 0, rivals, np.inf) / np.where(demand > 0, demand, 1.0)
    found = {
        "output": float(output.sum()),
        "lerner_output": float((lerner * output).sum()),
        "rsi": finite(rsi[own].min()),
        "pivotal_periods": int((rivals < demand - BALANCE_TOLERANCE_MW)[own].sum()),
    }
    return Measured(findings={"power": found})


def indices(firms: Firms, tally: Tally, findings: Findings) -> dict[str, float | None]:
    output: Floats = firms.total(tally.totals["energy_mwh"] * firms.sells).clip(min=0.0)
    hhi = float(((100 * output / output.sum()) ** 2).sum()) if output.any() else None
    windows = _of_windows(findings)
    weight = sum(each["output"] for each in windows)
    lerner = sum(each["lerner_output"] for each in windows) / weight if weight else None
    return {"lerner": lerner, "hhi": hhi}


def residual_supply(findings: Findings, periods: int) -> dict[str, float | None]:
    windows = _of_windows(findings)
    pivotal = sum(each["pivotal_periods"] for each in windows)
    return {
        "rsi": min((each["rsi"] for each in windows if each["rsi"] is not None), default=None),
        "pivotal_share": pivotal / periods if windows else None,
    }


def _of_windows(findings: Findings) -> list[Mapping[str, Any]]:
    """Nothing, where a resumed run has windows that were saved without these figures."""
    return [each["power"] for each in findings] if all("power" in f for f in findings) else []
