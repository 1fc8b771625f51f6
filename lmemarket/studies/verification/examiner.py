"""All that is verified of one window, in this process or on a worker."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.equilibrium.verdicts import Verdict
from lmemarket.lp.threads import one_blas_thread
from lmemarket.market.arrays import Floats
from lmemarket.market.plans import Role
from lmemarket.operator.commitment import Commitment
from lmemarket.simulation.allowances.schedule import Schedule
from lmemarket.simulation.model import MarketModel
from lmemarket.simulation.outcome import Outcome
from lmemarket.studies.verification.compliance import Covered, covered_in
from lmemarket.studies.verification.every_response import completed_theorem, printed_theorem
from lmemarket.studies.verification.finite_differences import FiniteDifferences
from lmemarket.studies.verification.given_commitment import fitting_commitment
from lmemarket.studies.verification.judge import Tolerances, judge
from lmemarket.studies.verification.schedules import injections

STEP_MW = 0.1


@dataclass(frozen=True)
class Question:
    window: int
    tables: Mapping[str, Floats]
    commitment: Commitment | None  # a saved run's
    places: list[tuple[int, int]]  # periods and buses at which to add demand and clear again


@dataclass(frozen=True)
class Answer:
    checks: dict[str, Verdict]
    theorems: dict[str, Verdict]
    deviations: pd.DataFrame
    witness_mw: Floats | None  # the worst of the best responses, under the theorem as printed
    covered: Covered


@dataclass(frozen=True)
class Examiner:
    model: MarketModel
    exact: MarketModel | None  # the user's own problem, where `model` approximates it
    given: Collection[str]  # the tables that are the user's
    tolerances: Tolerances

    def recipe(self) -> Callable[[], "Examiner"]:
        """What a worker needs to make another."""
        model, exact = self.model, self.exact and self.exact.fresh
        return partial(_rebuilt, model.fresh, exact, model.schedule, self.given, self.tolerances)

    @one_blas_thread()
    def __call__(self, asked: Question) -> Answer:
        model, tables = self.model, asked.tables
        opening = model.memory() or {}
        model.saved_commitment = saved = lambda index: asked.commitment
        if model.solves_commitment and "dispatch" in self.given:
            mw = injections(model.roster, tables, model.window(asked.window).periods)
            fitting = partial(fitting_commitment, model, saved, mw, self.tolerances.mw)
            model.saved_commitment = fitting
        outcome = model.play(asked.window)
        checks = (
            {"finite_differences": self._slopes(outcome, opening, asked)} if asked.places else {}
        )
        units = outcome.truth.plans.variables.role != Role.RELIEF  # which comes last
        variables = outcome.truth.plans.variables.select(units)
        judgement = judge(model, outcome, tables, self.tolerances)
        covered = covered_in(model, outcome, judgement.dispatch)
        answer = Answer(checks | judgement.checks, {}, judgement.deviations, None, covered)
        own = slice(len(variables)), outcome.window.own
        if not self.given:
            completed = completed_theorem(outcome.network, outcome, model.settings.carbon_price)
            printed = printed_theorem(model, outcome)
            checks |= {**outcome.checks, "every_best_response": completed.verdict}
            answer = replace(
                answer,
                checks=checks | judgement.checks,
                theorems={"completed": completed.verdict, "printed": printed.verdict},
                witness_mw=variables.net_mw(printed.plan[own], model.roster.participants),
            )
        if model.settings.carry_state:
            # The next window opens where the judged dispatch closed, not the operator's.
            model.recall(opening)  # or the window would enter the history of starts and stops twice
            for fleet in model.fleets:
                fleet.carry(judgement.dispatch.plan[own][np.isin(variables.agent, fleet.accounts)])
        return answer

    def _slopes(self, outcome: Outcome, opening: Mapping[str, Any], asked: Question) -> Verdict:
        model, window, offer = self.model, outcome.window, outcome.truth
        if self.exact:
            self.exact.recall(opening)
            self.exact.saved_commitment = lambda index: outcome.commitment
            offer = outcome.monitor.with_relief(self.exact.offer(window)[0])
        price, saved = model.settings.carbon_price, asked.tables
        lmp, lme = saved.get("lmp", outcome.signals.lmp), saved.get("lme", outcome.signals.lme)
        problem = outcome.network, offer.with_carbon_price(price), outcome.limits
        differences, verdicts = FiniteDifferences(*problem), []
        for period, bus in asked.places:
            signals = lmp[bus, period] + price * lme[bus, period], lme[bus, period]
            where = f"bus {model.market_grid.buses.name[bus]}, {window.label(period)}"
            verdicts.append(differences.verdict(bus, period, signals, STEP_MW, where))
        return Verdict.of(**Verdict.worst(verdicts).gaps)


def _rebuilt(
    fresh: Callable[[], MarketModel],
    exact: Callable[[], MarketModel] | None,
    schedule: Schedule | None,
    given: Collection[str],
    tolerances: Tolerances,
) -> Examiner:
    model = fresh()
    model.schedule = schedule
    return Examiner(model, exact() if exact else None, given, tolerances)
