"""`lmemarket.verify` and `lmemarket.assert_equilibrium`."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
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
from lmemarket.studies.verification.schedules import SCHEDULES, direction
from lmemarket.studies.verification.subject import Subject, priced_buses, subject_of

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
    mw_tolerance: float = Tolerances.mw,
    samples: int = SAMPLES,
    workers: int | None = None,
) -> Verification:
    """Test whether signals and a dispatch are a competitive equilibrium, and who would deviate.

    With no tables it tests lmemarket's own, and the first theorem over every best response.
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
        samples: At how many buses and periods to add a little demand, clear again, and compare the
            change with the signals. Not done for given tables.
        workers: Local processes. By default all cores, where that saves time.

    Raises:
        InputError: The scenario, a table or an argument is at fault.
        InfeasibleError: Some period has no feasible dispatch at all.
    """
    tolerances = Tolerances(lmp_tolerance, lme_tolerance, mw_tolerance)
    overrides = with_named(settings, start=start, hours=hours, window=window, storage=storage)
    tables = {
        "lmp": lmp, "lme": lme, "dispatch": dispatch, "storage_dispatch": storage_dispatch,
        "link_flow": link_flow,
    }  # fmt: skip
    subject = subject_of(scenario, overrides, present(tables))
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
    answers = _answers(subject, tolerances, progress, _sampled(subject, samples), workers)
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
    summary = {
        "format": FORMAT,
        "name": subject.name,
        "holds": all(verdict.holds for verdict in worst.values()),
        "first_period": time_label(times[0]),
        "periods": len(times),
        "period_hours": exchange.market_grid.period_hours,
        "windows": len(subject.windows),
        "given": list(subject.given),
        "from_run": subject.from_run,
        "carbon_judged": judges_carbon([*subject.given, *subject.from_run]),
        "given_commitment": subject.committed,
        "outages": exchange.market_grid.limits.outages is not None,
        "tolerances": {name: float(value) for name, value in asdict(tolerances).items()},
        "checks": {name: verdict.to_json() for name, verdict in worst.items()},
        "first_theorem": {name: _worst_case(verdicts) for name, verdicts in theorems.items()},
        "notes": subject.notes,
    }
    found = pd.concat([part for part in deviations if len(part)] or deviations[:1])
    broken = not all(verdict.holds for verdict in theorems.get("printed", []))
    schedules = _schedules(exchange, np.hstack(witness), times) if broken else {}
    return Verification(summary, found.reset_index(drop=True), schedules)


def _sampled(subject: Subject, samples: int) -> dict[int, list[tuple[int, int]]]:
    """By window, periods and buses. Which they are depends on the seed, and not on row order."""
    if isinstance(samples, bool) or not isinstance(samples, Integral) or samples < 0:
        raise InputError(f"samples: found {samples!r}, expected a whole number of 0 or more.")
    exchange, periods = subject.exchange, subject.periods
    buses = np.argsort(exchange.market_grid.buses.name)
    buses = buses[priced_buses(exchange)[buses]]
    places = 0 if subject.given else len(buses) * (periods.stop - periods.start)
    found = defaultdict(list)
    rng = np.random.default_rng(exchange.settings.seed)
    for place in np.sort(rng.choice(places, min(samples, places), replace=False)).tolist():
        period = periods.start + place // len(buses)
        index = bisect_right(exchange.windows, period, key=lambda window: window.stop)
        found[index].append(
            (period - exchange.windows[index].start, int(buses[place % len(buses)]))
        )
    return found


def _answers(
    subject: Subject,
    tolerances: Tolerances,
    progress: Progress,
    sampled: Mapping[int, list[tuple[int, int]]],
    workers: int | None,
) -> list[Answer]:
    check_workers(workers)
    exchange, windows = subject.exchange, subject.windows
    exchange.prepare(on_workers(workers, None, progress))
    exchange.state = subject.replay.state(windows[0])
    questions = (
        Question(index, subject.tables(index), sampled.get(index, [])) for index in windows
    )
    examiner, answers = Examiner(exchange, subject.exact, list(subject.given), tolerances), []
    workers = workers if exchange.independent_windows else 1
    with closing(Crew(examiner, examiner.recipe(), len(windows), workers)) as crew:
        progress(0, len(windows))
        for answer in crew.each(questions, len(windows)):
            answers.append(answer)
            progress(len(answers), len(windows))
    return answers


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
