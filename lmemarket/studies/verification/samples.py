"""Where finite differences are taken, and what running the whole horizon again finds there."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from contextlib import closing
from numbers import Integral
from typing import Any

import numpy as np

from lmemarket.agents.state import State
from lmemarket.errors import InputError
from lmemarket.market.verdicts import Verdict
from lmemarket.market.window import time_label
from lmemarket.runs.playing.crew import Crew
from lmemarket.runs.playing.progress import Progress
from lmemarket.runs.playing.spreading import on_workers
from lmemarket.simulation.exchange import Exchange
from lmemarket.studies.verification.reruns import (
    HELD,
    Rerun,
    Reruns,
    Sample,
    first_to_see,
    runs_again,
)
from lmemarket.studies.verification.subject import Subject, priced_buses


def places_in(subject: Subject, samples: int) -> dict[int, list[tuple[int, int]]]:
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
        found[_window_of(exchange, period)].append((period, int(buses[place % len(buses)])))
    return found


def run_again(
    subject: Subject,
    samples: list[Sample],
    openings: Mapping[int, State],
    workers: int | None,
    progress: Progress,
) -> list[Rerun]:
    """Nothing, where each window stands alone. `openings` are the states that windows had."""
    exchange = subject.exchange
    if not (samples and runs_again(exchange)):
        return []
    # A saved run's prices are on trial with its signals, and blocks' prices are not the curves'.
    afresh = subject.run is not None or subject.exact is not None
    plans = {kind: plan for kind, plan in exchange.plans.items() if kind in HELD or not afresh}
    base = Exchange(subject.grid, exchange.settings, plans=plans)
    base.prepare(on_workers(workers, None, progress))
    starts = (first_to_see(exchange, each.period) for each in samples)
    states = (openings.get(index) or subject.replay.state(index) for index in starts)
    reruns, found = Reruns(subject.grid, exchange.settings, base.plans), []
    with closing(Crew(reruns, reruns.recipe(), len(samples), workers)) as crew:
        for each in crew.each(zip(samples, states, strict=True), len(samples)):
            found.append(each)
            progress(len(found), len(samples))
    return found


def by_window(exchange: Exchange, samples: list[Sample], reruns: list[Rerun]) -> Verdict:
    """A window fails once, however many of its samples do."""
    verdicts = defaultdict(list)
    for sample, rerun in zip(samples, reruns, strict=True):
        verdicts[_window_of(exchange, sample.period)].append(rerun.verdict)
    return Verdict.worst(Verdict.of(**Verdict.worst(each).gaps) for each in verdicts.values())


def described(
    exchange: Exchange, samples: list[Sample], reruns: list[Rerun]
) -> list[dict[str, Any]]:
    """For the summary, in which an LMP leaves out any carbon price."""
    grid, price = exchange.market_grid, exchange.settings.carbon_price

    def signals(money: float, lme: float) -> dict[str, float]:
        return {"lmp": money - price * lme, "lme": lme}

    found: list[dict[str, Any]] = [
        {"bus": grid.buses.name[each.bus], "time": time_label(grid.times[each.period])}
        | signals(*each.signals)
        for each in samples
    ]
    for entry, rerun in zip(found, reruns, strict=False):
        if rerun.slopes:
            again = signals(*(slope.value for slope in rerun.slopes))
            entry["whole_run"] = again | {"agrees": rerun.verdict.holds}
    return found


def _window_of(exchange: Exchange, period: int) -> int:
    return bisect_right(exchange.windows, period, key=lambda window: window.stop)
