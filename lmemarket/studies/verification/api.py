"""`lmemarket.verify` and `lmemarket.assert_equilibrium`."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.agents.state import State
from lmemarket.market.arrays import Floats
from lmemarket.market.verdicts import Verdict
from lmemarket.market.window import time_label
from lmemarket.runs.playing.crew import Crew
from lmemarket.runs.playing.progress import Progress, unwatched
from lmemarket.runs.playing.spreading import on_workers
from lmemarket.runs.playing.workers import check_workers
from lmemarket.scenarios.settings.parse import with_named
from lmemarket.simulation.exchange import Exchange
from lmemarket.studies.verification.compliance import compliance
from lmemarket.studies.verification.credit_prices import credit_prices
from lmemarket.studies.verification.examiner import Answer, Examiner, Question
from lmemarket.studies.verification.findings import FORMAT, Verification
from lmemarket.studies.verification.judge import Tolerances, judges_carbon
from lmemarket.studies.verification.planning import whole_run
from lmemarket.studies.verification.reruns import first_to_see, whole_run_decides
from lmemarket.studies.verification.samples import by_window, described, places_in, run_again
from lmemarket.studies.verification.schedules import SCHEDULES, direction
from lmemarket.studies.verification.subject import Subject, subject_of
from lmemarket.studies.verification.units import doubts_about_units
from lmemarket.studies.whole_run.planners import Planners
from lmemarket.studies.whole_run.wording import warning
from lmemarket.warn import warn

SAMPLES = 5


def verify(
    scenario: object,
    lmp: object = None,
    lme: object = None,
    dispatch: object = None,
    *,
    storage_dispatch: object = None,
    link_flow: object = None,
    start: object = None,
    hours: float | None = None,
    window: float | None = None,
    storage: bool | None = None,
    settings: Mapping[str, object] | None = None,
    lmp_tolerance: float = Tolerances.lmp,
    lme_tolerance: float = Tolerances.lme,
    mw_tolerance: float | None = None,
    samples: int = SAMPLES,
    workers: int | None = None,
) -> Verification:
    """Test whether signals and a dispatch are a competitive equilibrium, and who would deviate.

    With no tables it tests lmemarket's own, and the first theorem over every best response.
    Whatever it was given and did not judge is named first, and in `summary["left_out"]`.
    A table is a time × name DataFrame or CSV file, a Series by name or by time, or one number.

    Args:
        scenario: Anything that `run` takes, or a run: its folder or its `Result`.
        lmp: $/MWh by bus; by default lmemarket's. Without `lme`, only money is judged.
        lme: t/MWh by bus.
        dispatch: MW by generator; by default the optimal dispatch.
        storage_dispatch: Net injection in MW by storage unit; by default the best that fits.
        link_flow: MW by link, at its from bus; by default the best that fits.
        start, hours, window, storage, settings: As in `run`. By default the horizon is what the
            tables cover. Of a run, only `start` and `hours` can be chosen.
        lmp_tolerance, lme_tolerance, mw_tolerance: How far an entry may be from the exact one.
            For MW the default is 0.01, or less in a case of kilowatts.
        samples: At how many buses and periods to add a little demand, clear again, and compare the
            change with the signals. Where anything spans windows, each may cost another run or
            two. Not done for given tables.
        workers: Local processes. By default all cores, where that saves time.

    Raises:
        InputError: The scenario, a table or an argument is at fault.
        InfeasibleError: Some period has no feasible dispatch at all.
    """
    overrides = with_named(settings, start=start, hours=hours, window=window, storage=storage)
    tables = {
        "lmp": lmp, "lme": lme, "dispatch": dispatch, "storage_dispatch": storage_dispatch,
        "link_flow": link_flow,
    }  # fmt: skip
    subject = subject_of(scenario, overrides, present(tables))
    units = subject.exchange.watch.units
    tolerances = Tolerances.of(units, mw_tolerance, lmp=lmp_tolerance, lme=lme_tolerance)
    return examine(subject, tolerances, samples=samples, workers=workers)


def assert_equilibrium(
    scenario: object,
    lmp: object = None,
    lme: object = None,
    dispatch: object = None,
    **options: Any,
) -> Verification:
    """As `verify`, but raise AssertionError, saying who would deviate, if it does not hold."""
    __tracebackhide__ = True  # pytest then points at the caller's line
    verification = verify(scenario, lmp, lme, dispatch, **options)
    if not verification.holds:
        raise AssertionError(str(verification))
    return verification


def present(values: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in values.items() if value is not None}


def examine(
    subject: Subject,
    tolerances: Tolerances,
    progress: Progress = unwatched,
    samples: int = SAMPLES,
    workers: int | None = None,
) -> Verification:
    exchange = subject.exchange
    checks: dict[str, list[Verdict]] = defaultdict(list)
    theorems: dict[str, list[Verdict]] = defaultdict(list)
    places = places_in(subject, samples)
    check_workers(workers)
    exchange.prepare(on_workers(workers, None, progress))
    plans_ahead = subject.whole and not (
        exchange.independent_windows or exchange.settings.day_ahead
    )
    planners = Planners(exchange) if plans_ahead else None
    answers, openings = _answers(subject, tolerances, planners, places, workers, progress)
    regret = {"whole_run": _regret(subject, planners, answers, tolerances)} if planners else {}
    sampled = [sample for answer in answers for sample in answer.samples]
    reruns = run_again(subject, sampled, openings, workers, progress)
    if reruns and whole_run_decides(exchange):
        checks["finite_differences"] = [by_window(exchange, sampled, reruns)]
    for answer in answers:
        for verdicts, of_window in ((checks, answer.checks), (theorems, answer.theorems)):
            for name, verdict in of_window.items():
                verdicts[name].append(verdict)
    deviations = [answer.deviations for answer in answers]
    witness = [answer.witness_mw for answer in answers if answer.witness_mw is not None]

    times = exchange.market_grid.times[subject.periods].rename("time")
    worst = {name: Verdict.worst(verdicts) for name, verdicts in checks.items()}
    worst |= compliance(subject, [answer.covered for answer in answers], tolerances.mw)
    worst |= credit_prices(subject)
    holds = all(verdict.holds for verdict in worst.values())
    doubts = [] if holds else list(doubts_about_units(exchange.market_grid, subject.given))
    summary: dict[str, Any] = {
        "format": FORMAT,
        "name": subject.name,
        "holds": holds,
        "left_out": subject.left_out,
        "warnings": doubts,
        "first_period": time_label(times[0]),
        "periods": len(times),
        "period_hours": exchange.market_grid.period_hours,
        "windows": len(subject.windows),
        "given": list(subject.given),
        "from_run": subject.from_run,
        "carbon_judged": subject.rated and judges_carbon([*subject.given, *subject.from_run]),
        "carries_state": not exchange.independent_windows,
        "strategies_set_aside": subject.strategic,
        **({"design": "pay-as-bid"} if subject.as_bid else {}),
        **({"design": "day-ahead"} if exchange.settings.day_ahead else {}),
        "given_commitment": subject.committed,
        "outages": exchange.market_grid.limits.outages is not None,
        "tolerances": {name: float(value) for name, value in asdict(tolerances).items()},
        "checks": {name: verdict.to_json() for name, verdict in worst.items()},
        "first_theorem": {name: _worst_case(verdicts) for name, verdicts in theorems.items()},
        **regret,
        "samples": described(exchange, sampled, reruns),
        "notes": subject.notes,
    }
    warn(*doubts, *filter(None, map(warning, regret.values())))
    found = pd.concat([part for part in deviations if len(part)] or deviations[:1])
    broken = not all(verdict.holds for verdict in theorems.get("printed", []))
    schedules = _schedules(exchange, np.hstack(witness), times) if broken else {}
    return Verification(summary, found.reset_index(drop=True), schedules)


def _answers(
    subject: Subject,
    tolerances: Tolerances,
    planners: Planners | None,
    places: Mapping[int, list[tuple[int, int]]],
    workers: int | None,
    progress: Progress,
) -> tuple[list[Answer], dict[int, State]]:
    """With the states from which the samples are to be run again."""
    exchange, windows = subject.exchange, subject.windows
    exchange.state = subject.replay.ready(windows[0])
    questions = (
        Question(
            index, subject.tables(index), places.get(index, []), subject.day_ahead_tables(index)
        )
        for index in windows
    )
    examiner = Examiner(exchange, subject.exact, list(subject.given), tolerances, planners)
    starts = {first_to_see(exchange, period) for each in places.values() for period, _ in each}
    answers, openings = [], {}
    workers = workers if exchange.independent_windows else 1
    with closing(Crew(examiner, examiner.recipe(), len(windows), workers)) as crew:
        progress(0, len(windows))
        for index, answer in enumerate(crew.each(questions, len(windows)), windows.start + 1):
            answers.append(answer)
            if index in starts:
                openings[index] = exchange.state
            progress(len(answers), len(windows))
    return answers, openings


def _regret(
    subject: Subject, planners: Planners, answers: list[Answer], tolerances: Tolerances
) -> dict[str, Any]:
    times, windows = subject.exchange.market_grid.times, subject.exchange.windows
    settled = [
        answer.deviations[answer.deviations["time"] <= times[periods.stop - 1]]
        for answer, periods in zip(answers, windows, strict=True)
    ]
    deviations = pd.concat([part for part in settled if len(part)] or settled[:1])
    doubt_mw = tolerances.mw if subject.given.keys() & SCHEDULES else 0.0
    return whole_run(planners, [a.settled for a in answers if a.settled], deviations, doubt_mw)


def _worst_case(verdicts: list[Verdict]) -> dict[str, Any]:
    """What the worst best responses add to the optimum, over all windows. None is without end."""

    def extra(name: str) -> float | None:
        gaps = [verdict.gaps[name] for verdict in verdicts]
        total = float(sum(gap.size for gap in gaps if not gap.holds))
        return total if np.isfinite(total) else None

    failed = Verdict.worst(verdicts).failed_windows
    return {
        "holds": not failed,
        "failed_windows": failed,
        "extra_cost": extra("cost"),
        "extra_emissions_t": extra("emissions"),
    }


def _schedules(
    exchange: Exchange, injection: Floats, times: pd.DatetimeIndex
) -> dict[str, pd.DataFrame]:
    roster = exchange.roster
    mw = direction(roster)[:, None] * injection + 0.0
    return {
        name: pd.DataFrame(mw[roster.span[kind]].T, times, pd.Index(names, name=kind, dtype=str))
        for name, kind in SCHEDULES.items()
        if len(names := roster.name[roster.span[kind]])
    }
