"""`lmemarket.verify` and `lmemarket.assert_equilibrium`."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.equilibrium.verdicts import Verdict
from lmemarket.errors import InputError
from lmemarket.lp.threads import one_blas_thread
from lmemarket.market.arrays import Floats
from lmemarket.market.plans import Role, Variables
from lmemarket.market.window import time_label
from lmemarket.simulation.model import MarketModel
from lmemarket.simulation.outcome import Outcome
from lmemarket.studies.verification.compliance import Compliance
from lmemarket.studies.verification.every_response import completed_theorem, printed_theorem
from lmemarket.studies.verification.findings import FORMAT, Verification
from lmemarket.studies.verification.finite_differences import FiniteDifferences
from lmemarket.studies.verification.given_commitment import fitting_commitment
from lmemarket.studies.verification.judge import Tolerances, judge, judges_carbon
from lmemarket.studies.verification.schedules import SCHEDULES, direction, injections
from lmemarket.studies.verification.subject import Subject, priced_buses, subject_of

SAMPLES, STEP_MW = 5, 0.1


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
) -> Verification:
    """Test whether signals and a dispatch are an equilibrium, and if not, who would deviate.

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

    Raises:
        InputError: The scenario, a table or an argument is at fault.
        InfeasibleError: Some period has no feasible dispatch at all.
    """
    tolerances = Tolerances(lmp_tolerance, lme_tolerance, mw_tolerance)
    named = {"start": start, "hours": hours, "window": window, "storage": storage}
    tables = {
        "lmp": lmp, "lme": lme, "dispatch": dispatch, "storage_dispatch": storage_dispatch,
        "link_flow": link_flow,
    }  # fmt: skip
    subject = subject_of(scenario, {**(settings or {}), **present(named)}, present(tables))
    return examine(subject, tolerances, samples=samples)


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


@one_blas_thread()
def examine(
    subject: Subject,
    tolerances: Tolerances,
    progress: Callable[[int, int], None] = lambda done, total: None,
    samples: int = SAMPLES,
) -> Verification:
    model, price = subject.model, subject.model.settings.carbon_price
    checks: dict[str, list[Verdict]] = defaultdict(list)
    theorems: dict[str, list[Verdict]] = defaultdict(list)
    deviations, witness, sampled = [], [], _sampled(subject, samples)
    saved, compliance = model.saved_commitment, Compliance(subject, tolerances.mw)
    for done, index in enumerate(subject.windows):
        progress(done, len(subject.windows))
        if model.settings.carry_state and subject.run and index and not done:
            model.recall(subject.run.closing_state(index - 1))
        opening, tables = model.memory(), subject.tables(index)
        if "dispatch" in subject.given and subject.committed:
            mw = injections(model.roster, tables, model.window(index).periods)
            model.saved_commitment = partial(fitting_commitment, model, saved, mw, tolerances.mw)
        outcome = model.play(index)
        if here := sampled.get(index):
            checks["finite_differences"].append(_against_own(subject, outcome, opening, here))
        units = outcome.truth.plans.variables.role != Role.RELIEF  # which comes last
        variables = outcome.truth.plans.variables.select(units)
        judgement = judge(model, outcome, tables, tolerances)
        own = slice(len(variables)), outcome.window.own
        deviations.append(judgement.deviations)
        compliance.add(outcome, judgement.dispatch)
        verdicts = judgement.checks
        if not subject.given:
            completed = completed_theorem(outcome.network, outcome, price)
            printed = printed_theorem(model, outcome)
            theorems["completed"].append(completed.verdict)
            theorems["printed"].append(printed.verdict)
            witness.append(variables.net_mw(printed.plan[own], model.roster.participants))
            verdicts = {**outcome.checks, "every_best_response": completed.verdict, **verdicts}
        for name, verdict in verdicts.items():
            checks[name].append(verdict)
        if model.settings.carry_state:
            _carry(model, opening or {}, variables, judgement.dispatch.plan[own])

    times = model.market_grid.times[subject.periods].rename("time")
    worst = {name: Verdict.worst(verdicts) for name, verdicts in checks.items()}
    worst |= compliance.checks()
    summary = {
        "format": FORMAT,
        "name": subject.name,
        "holds": all(verdict.holds for verdict in worst.values()),
        "first_period": time_label(times[0]),
        "periods": len(times),
        "period_hours": model.market_grid.period_hours,
        "windows": len(subject.windows),
        "given": list(subject.given),
        "from_run": subject.from_run,
        "carbon_judged": judges_carbon([*subject.given, *subject.from_run]),
        "given_commitment": subject.committed,
        "outages": model.market_grid.limits.outages is not None,
        "tolerances": {name: float(value) for name, value in asdict(tolerances).items()},
        "checks": {name: verdict.to_json() for name, verdict in worst.items()},
        "first_theorem": {name: _worst_case(verdicts) for name, verdicts in theorems.items()},
        "notes": subject.notes,
    }
    found = pd.concat([part for part in deviations if len(part)] or deviations[:1])
    broken = not all(verdict.holds for verdict in theorems.get("printed", []))
    schedules = _schedules(model, np.hstack(witness), times) if broken else {}
    return Verification(summary, found.reset_index(drop=True), schedules)


def _sampled(subject: Subject, samples: int) -> dict[int, list[tuple[int, int]]]:
    """By window, periods and buses. Which they are depends on the seed, and not on row order."""
    if isinstance(samples, bool) or not isinstance(samples, Integral) or samples < 0:
        raise InputError(f"samples: found {samples!r}, expected a whole number of 0 or more.")
    model, periods = subject.model, subject.periods
    buses = np.argsort(model.market_grid.buses.name)
    buses = buses[priced_buses(model)[buses]]
    places = 0 if subject.given else len(buses) * (periods.stop - periods.start)
    found = defaultdict(list)
    rng = np.random.default_rng(model.settings.seed)
    for place in np.sort(rng.choice(places, min(samples, places), replace=False)).tolist():
        period = periods.start + place // len(buses)
        index = bisect_right(model.windows, period, key=lambda window: window.stop)
        found[index].append((period - model.windows[index].start, int(buses[place % len(buses)])))
    return found


def _against_own(
    subject: Subject,
    outcome: Outcome,
    opening: Mapping[str, Any] | None,
    places: list[tuple[int, int]],
) -> Verdict:
    model, window, offer = subject.model, outcome.window, outcome.truth
    if subject.exact:
        subject.exact.recall(opening or {})
        subject.exact.saved_commitment = lambda index: outcome.commitment
        offer = outcome.monitor.with_relief(subject.exact.offer(window)[0])
    price, saved = model.settings.carbon_price, subject.tables(window.index)
    lmp, lme = saved.get("lmp", outcome.signals.lmp), saved.get("lme", outcome.signals.lme)
    differences = FiniteDifferences(outcome.network, offer.with_carbon_price(price), outcome.limits)
    verdicts = []
    for period, bus in places:
        signals = lmp[bus, period] + price * lme[bus, period], lme[bus, period]
        where = f"bus {model.market_grid.buses.name[bus]}, {window.label(period)}"
        verdicts.append(differences.verdict(bus, period, signals, STEP_MW, where))
    return Verdict.of(**Verdict.worst(verdicts).gaps)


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
    model: MarketModel, injection: Floats, times: pd.DatetimeIndex
) -> dict[str, pd.DataFrame]:
    roster = model.roster
    mw = direction(roster)[:, None] * injection + 0.0
    return {
        name: pd.DataFrame(mw[roster.span[kind]].T, times, pd.Index(names, name=kind, dtype=str))
        for name, kind in SCHEDULES.items()
        if len(names := roster.name[roster.span[kind]])
    }


def _carry(
    model: MarketModel, opening: Mapping[str, Any], variables: Variables, plan: Floats
) -> None:
    """The next window opens where the judged dispatch closed, which may not be the operator's."""
    model.recall(opening)  # or the window would enter the history of starts and stops twice
    for fleet in model.fleets:
        fleet.carry(plan[np.isin(variables.agent, fleet.accounts)])
