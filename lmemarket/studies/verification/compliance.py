"""What no one window shows: whether the judged dispatch meets the bounds that span windows."""

from dataclasses import dataclass

import numpy as np

from lmemarket.market.arrays import Floats, sum_by
from lmemarket.market.checks import RELATIVE_TOLERANCE
from lmemarket.market.dispatch import Dispatch
from lmemarket.market.plans import Role
from lmemarket.market.verdicts import Verdict
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.rules.allowances.ledger import Ledger
from lmemarket.simulation.rules.spans.rule import Spans
from lmemarket.studies.caps.section import met
from lmemarket.studies.verification.subject import Subject


@dataclass(frozen=True)
class Covered:
    used: Floats  # by row, from what the units draw
    per_mw: Floats  # if every unit's output were off by a MW throughout


def covered_in(exchange: Exchange, outcome: Outcome, dispatch: Dispatch) -> Covered:
    window, rule = outcome.window, exchange.rule(Spans)
    if not (window.spans and rule):
        return Covered(np.empty(0), np.empty(0))
    variables, nodes = outcome.truth.plans.variables, len(exchange.market_grid.buses.name)
    units = np.flatnonzero(~np.isin(variables.role, [Role.LIMIT, Role.RELIEF]))
    draws = -variables.injection(outcome.network.buses)[nodes + window.spans.limits][:, units]
    plan, row = dispatch.plan[units, window.own], window.spans.row[:, window.own].ravel()
    used, per_mw = (
        sum_by(row, each.ravel() * window.period_hours, len(rule.plan.prices))
        for each in (draws @ plan, abs(draws) @ np.ones(plan.shape))
    )
    return Covered(used, per_mw)


def compliance(subject: Subject, windows: list[Covered], tolerance_mw: float) -> dict[str, Verdict]:
    """Each MW of a given table may be off by `tolerance_mw`."""
    given, rule = subject.exchange.settings.allowances, subject.exchange.rule(Spans)
    if not (subject.judges_spans and rule and (rows := rule.rows)):
        return {}
    plan, used = rule.plan, np.sum([each.used for each in windows], axis=0)
    slack = np.sum([each.per_mw for each in windows], axis=0) * tolerance_mw
    slack *= "dispatch" in subject.given
    found, own = {}, slice(len(rule.calendar or ()))
    if given and rule.calendar:
        allowed = plan.rounding_t + float(slack[own].sum())
        ledger = Ledger.of(
            given, rule.calendar, plan.prices[own], used[own], allowed, plan.spare[own]
        )
        gaps = {**ledger.market_clears().gaps, **ledger.holders_content().gaps}
        found["allowances"] = Verdict.of(**gaps)
    caps = [
        met(
            rows.names[k], used[k], np.array([rows.least[k], rows.most[k]]), plan.prices[k],
            plan.spare[k], RELATIVE_TOLERANCE * (abs(used[k]) + 1) + slack[k],
            "t" if rows.in_tonnes[k] else "MWh",
        )
        for k in range(own.stop, len(rows))
    ]  # fmt: skip
    return found | ({"run_caps": Verdict.of(**Verdict.worst(caps).gaps)} if caps else {})
