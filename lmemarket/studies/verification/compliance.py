"""What no one window shows: whether the judged dispatch clears the market for allowances."""

from dataclasses import dataclass

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.market.dispatch import Dispatch
from lmemarket.market.verdicts import Verdict
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.rules.allowances.ledger import Ledger
from lmemarket.simulation.rules.spans.rule import Spans
from lmemarket.studies.verification.subject import Subject


@dataclass(frozen=True)
class Covered:
    tonnes: Floats  # by compliance period
    t_per_mw: float  # if every covered unit's output were off by a MW throughout


def covered_in(exchange: Exchange, outcome: Outcome, dispatch: Dispatch) -> Covered:
    cap, window, truth = exchange.market_grid.limits.traded, outcome.window, outcome.truth
    tonnes = np.zeros(len(rule.calendar or ()) if (rule := exchange.rule(Spans)) else 0)
    if not (cap and window.spans):
        return Covered(tonnes, 0.0)
    covered = np.flatnonzero(np.isin(truth.plans.variables.agent, cap.members))
    rates = truth.co2_t_per_mwh[covered] * window.period_hours
    np.add.at(
        tonnes,
        window.spans.row[-1, window.own],
        (rates * dispatch.plan[covered]).sum(axis=0)[window.own],
    )
    return Covered(tonnes, float(np.abs(rates).sum()))


def compliance(subject: Subject, windows: list[Covered], tolerance_mw: float) -> dict[str, Verdict]:
    """Each MW of a given table may be off by `tolerance_mw`."""
    exchange = subject.exchange
    rules, rule = exchange.settings.allowances, exchange.rule(Spans)
    if not (subject.judges_allowances and rules and rule and rule.calendar):
        return {}
    calendar, schedule = rule.calendar, rule.plan
    allowed = schedule.rounding_t
    if "dispatch" in subject.given:
        allowed += tolerance_mw * sum(window.t_per_mw for window in windows)
    tonnes = np.sum([window.tonnes for window in windows], axis=0)
    ledger = Ledger.of(
        rules,
        calendar,
        schedule.prices[: len(tonnes)],
        tonnes,
        allowed,
        schedule.spare[: len(tonnes)],
    )
    gaps = {**ledger.market_clears().gaps, **ledger.holders_content().gaps}
    return {"allowances": Verdict.of(**gaps)}
