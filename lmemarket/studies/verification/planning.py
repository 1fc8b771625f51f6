"""Whole-run regret at the signals and the dispatch that were judged."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats, sum_by
from lmemarket.market.lp.highs import FEASIBILITY_MW
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.rules.commitment import Commitments
from lmemarket.studies.verification.deviations import GAINS
from lmemarket.studies.verification.judge import Judgement
from lmemarket.studies.whole_run.planners import Planners
from lmemarket.studies.whole_run.regret import COLUMNS, Settled, in_all, regret_of


def settled_in(
    planners: Planners, outcome: Outcome, judgement: Judgement, given: Collection[str]
) -> Settled:
    """Given signals that are ours to within the tolerance stand for ours, and have our ties."""
    own, variables = outcome.window.own, outcome.truth.plans.variables
    plan, accounts = judgement.dispatch.plan, planners.exchange.roster.participants

    def by_planner(per_mwh: Floats, mw: Floats) -> Floats:
        total = sum_by(variables.agent, (per_mwh * mw)[:, own].sum(axis=1), accounts)
        return total[planners.agents] * outcome.window.period_hours

    signals, profit, doubt = [], [], []
    for layer in judgement.layers:
        rounded, ours = "lmp" in given or "lme" in given, layer.agrees.all()
        signal = layer.exact.duals.bus if rounded and ours else layer.signal
        signals.append(signal[planners.nodes, own])
        profit.append(by_planner(variables.value(signal) - layer.exact.between(0.0, plan), plan))
        doubt.append(layer.tolerance.max() if rounded and not ours else 0.0)
    worth = None
    if credits := outcome.window.credits:  # the judged price counts their common worth
        signals[0] = signals[0] - credits.common[own] * signals[1]
        worth = credits.worth[planners.agents, own]
    solved = outcome.fixed.get(Commitments)
    mwh, on = by_planner(np.abs(variables.gain[:, :1]), np.abs(plan)), solved and solved.on[:, own]
    return Settled(np.array(signals), np.array(profit), mwh, on, np.array(doubt), worth)


def whole_run(
    planners: Planners, windows: list[Settled], deviations: pd.DataFrame, doubt_mw: float
) -> dict[str, Any]:
    """The exchange has just closed. `deviations` are those of the hours that were settled."""
    exchange, agents = planners.exchange, planners.agents
    theirs = exchange.roster.frame().iloc[agents].set_index(["kind", "name"])[[]]
    settled = Settled.join(windows)
    regret = regret_of(
        planners, settled, exchange.state, doubt_mw + FEASIBILITY_MW * planners.units.mw
    )
    theirs = theirs.assign(**dict(zip(COLUMNS, regret, strict=False)))
    others = deviations.groupby(["kind", "name"])[list(GAINS)].sum().set_axis(COLUMNS, axis=1)
    table = pd.concat([theirs, others.drop(theirs.index, errors="ignore")]).astype(float)
    found = in_all(table.reset_index())
    return {name: value for name, value in found.items() if name not in COLUMNS[len(regret) :]}
