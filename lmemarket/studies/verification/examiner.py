"""All that is verified of one window, in this process or on a worker."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from lmemarket.agents.state import State
from lmemarket.market.arrays import Floats
from lmemarket.market.credit_terms import with_credits
from lmemarket.market.lp.threads import one_blas_thread
from lmemarket.market.plans import Role
from lmemarket.market.verdicts import Verdict
from lmemarket.operator.designs.two_settlements import with_earlier
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.rules.commitment import Commitments
from lmemarket.simulation.rules.credits.as_money import as_money
from lmemarket.simulation.rules.day_ahead.rule import DayAhead
from lmemarket.studies.verification.compliance import Covered, covered_in
from lmemarket.studies.verification.every_response import completed_theorem, printed_theorem
from lmemarket.studies.verification.finite_differences import FiniteDifferences, step_of
from lmemarket.studies.verification.given_commitment import fitting_commitment
from lmemarket.studies.verification.judge import Tolerances, judge
from lmemarket.studies.verification.planning import settled_in
from lmemarket.studies.verification.reruns import Sample, whole_run_decides
from lmemarket.studies.verification.schedules import injections
from lmemarket.studies.whole_run.planners import Planners
from lmemarket.studies.whole_run.regret import Settled


@dataclass(frozen=True)
class Question:
    window: int
    tables: Mapping[str, Floats]
    places: list[tuple[int, int]]  # the case's periods and buses at which to add demand
    day_ahead: Mapping[str, Floats]  # the tables of any such market that clears as it opens


@dataclass(frozen=True)
class Answer:
    checks: dict[str, Verdict]
    theorems: dict[str, Verdict]
    deviations: pd.DataFrame
    witness_mw: Floats | None  # the worst of the best responses, under the theorem as printed
    covered: Covered
    samples: list[Sample]
    settled: Settled | None  # where whole-run regret is measured


@dataclass(frozen=True)
class Examiner:
    exchange: Exchange
    exact: Exchange | None  # the user's own problem, where `exchange` approximates it
    given: Collection[str]  # the tables that are the user's
    tolerances: Tolerances
    planners: Planners | None = None  # only where state is carried, and so never on a worker

    def recipe(self) -> Callable[[], "Examiner"]:
        """What a worker needs to make another."""
        exchange, exact = self.exchange, self.exact.fresh if self.exact else None
        return partial(_rebuilt, exchange.fresh, exact, self.given, self.tolerances)

    @one_blas_thread()
    def __call__(self, asked: Question) -> Answer:
        exchange, tables = self.exchange, asked.tables
        opening = exchange.state
        if (rule := exchange.rule(Commitments)) and "dispatch" in self.given:
            window = exchange.window(asked.window)
            mw, offer = (
                injections(exchange.roster, tables, window.periods),
                exchange.traders.offer(window, opening),
            )
            ours = rule.choose(window, offer)
            rule.plan[window.index] = fitting_commitment(
                exchange, window, offer, ours, mw, self.tolerances.mw
            )
        outcome, tables = as_money(exchange.play(asked.window), tables)
        asked = replace(asked, tables=tables)
        if rule:
            rule.plan[asked.window] = outcome.fixed[Commitments]  # for running it again
        samples, checks = self._samples(outcome, asked), {}
        if samples and not whole_run_decides(exchange):
            checks["finite_differences"] = self._slopes(outcome, opening, samples)
        units = outcome.truth.plans.variables.role != Role.RELIEF  # which comes last
        variables = outcome.truth.plans.variables.select(units)
        judgement = judge(exchange, outcome, tables, self.tolerances)
        covered = covered_in(exchange, outcome, judgement.dispatch)
        planners = self.planners
        settled = settled_in(planners, outcome, judgement, self.given) if planners else None
        answer = Answer(
            checks | judgement.checks, {}, judgement.deviations, None, covered, samples, settled
        )
        own = slice(len(variables)), outcome.window.own
        if not self.given:
            completed = completed_theorem(outcome.network, outcome, exchange.settings.carbon_price)
            printed = printed_theorem(exchange, outcome)
            checks |= {**outcome.checks, "every_best_response": completed.verdict}
            answer = replace(
                answer,
                checks=checks | judgement.checks,
                theorems={"completed": completed.verdict, "printed": printed.verdict},
                witness_mw=variables.net_mw(printed.plan[own], exchange.roster.participants),
            )
        if outcome.window.forward:
            answer = self._with_day_ahead(answer, outcome, asked)
        # The next window opens where the judged dispatch closed, not the operator's.
        exchange.state = exchange.traders.state_after(opening, judgement.dispatch.plan[own])
        return answer

    def _with_day_ahead(self, answer: Answer, outcome: Outcome, asked: Question) -> Answer:
        """The day's first window answers for the day-ahead market too."""
        rule, forward = self.exchange.rule(DayAhead), outcome.window.forward
        assert rule is not None
        assert forward is not None
        found = answer.deviations.assign(stage="real-time")
        if forward.now.start:
            return replace(answer, deviations=found)
        market, day = rule.market, outcome.fixed[DayAhead]
        judged = judge(market, day, asked.day_ahead, self.tolerances)
        completed = completed_theorem(day.network, day, market.settings.carbon_price).verdict
        checks = dict(answer.checks)
        for name, verdict in (judged.checks | {"every_best_response": completed}).items():
            checks[name] = with_earlier(checks[name], verdict)
        if len(judged.deviations):
            parts = (judged.deviations.assign(stage="day-ahead"), found)
            found = pd.concat([part for part in parts if len(part)])
        return replace(answer, checks=checks, deviations=found)

    def _samples(self, outcome: Outcome, asked: Question) -> list[Sample]:
        exchange, saved, samples = self.exchange, asked.tables, []
        lmp, lme = saved.get("lmp", outcome.signals.lmp), saved.get("lme", outcome.signals.lme)
        for period, bus in asked.places:
            at = bus, period - exchange.windows[asked.window].start
            signals = float(lmp[at] + exchange.settings.carbon_price * lme[at]), float(lme[at])
            where = f"bus {exchange.market_grid.buses.name[bus]}, {outcome.window.label(at[1])}"
            samples.append(Sample(bus, period, signals, where))
        return samples

    def _slopes(self, outcome: Outcome, opening: State, samples: list[Sample]) -> Verdict:
        exchange, window, offer = self.exchange, outcome.window, outcome.truth
        if self.exact:
            if rule := self.exact.rule(Commitments):
                rule.plan = {window.index: outcome.fixed[Commitments]}
            offer = with_credits(self.exact.offer(window, opening), window.credits)
            offer = outcome.monitor.with_relief(offer)
        offer = offer.with_carbon_price(exchange.settings.carbon_price)
        differences = FiniteDifferences(outcome.network, offer, outcome.limits)
        first, step = exchange.windows[window.index].start, step_of(exchange.market_grid)
        verdicts = (
            differences.verdict(each.bus, each.period - first, each.signals, step, each.where)
            for each in samples
        )
        return Verdict.of(**Verdict.worst(verdicts).gaps)


def _rebuilt(
    fresh: Callable[[], Exchange],
    exact: Callable[[], Exchange] | None,
    given: Collection[str],
    tolerances: Tolerances,
) -> Examiner:
    return Examiner(fresh(), exact() if exact else None, given, tolerances)
