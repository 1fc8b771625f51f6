"""What no one window shows: whether the judged dispatch clears the market for allowances."""

import numpy as np

from lmemarket.equilibrium.verdicts import Verdict
from lmemarket.market.dispatch import Dispatch
from lmemarket.simulation.allowances.ledger import Ledger
from lmemarket.simulation.outcome import Outcome
from lmemarket.studies.verification.subject import Subject


class Compliance:
    """Each MW of a given table may be off by `tolerance_mw`."""

    def __init__(self, subject: Subject, tolerance_mw: float) -> None:
        self.model = model = subject.model
        self.judged = subject.judges_allowances
        self.tolerance_mw = tolerance_mw if "dispatch" in subject.given else 0.0
        self.covered_t, self.doubt_t = np.zeros(len(model.calendar or ())), 0.0

    def add(self, outcome: Outcome, dispatch: Dispatch) -> None:
        cap, window, truth = self.model.market_grid.limits.traded, outcome.window, outcome.truth
        if not (self.judged and cap and window.allowances):
            return
        covered = np.flatnonzero(np.isin(truth.plans.variables.agent, cap.members))
        rates = truth.co2_t_per_mwh[covered] * window.period_hours
        tonnes = (rates * dispatch.plan[covered]).sum(axis=0)
        np.add.at(self.covered_t, window.allowances.period, tonnes)
        self.doubt_t += self.tolerance_mw * float(np.abs(rates).sum())

    def checks(self) -> dict[str, Verdict]:
        model = self.model
        rules, calendar, schedule = model.settings.allowances, model.calendar, model.schedule
        if not (self.judged and rules and calendar and schedule):
            return {}
        allowed = schedule.rounding_t + self.doubt_t
        ledger = Ledger.of(rules, calendar, schedule.prices, self.covered_t, allowed)
        return {
            "allowances": Verdict.of(**ledger.market_clears().gaps, **ledger.holders_content().gaps)
        }
