"""Test every property on many random grids, and keep the grids that fail."""

from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from lmemarket.runs.playing.progress import Progress, unwatched
from lmemarket.runs.playing.workers import in_order
from lmemarket.studies.verification.every_response import printed_theorem
from lmemarket.studies.verification.properties import (
    Played,
    invariance_faults,
    slope_faults,
    theorem_faults,
)
from lmemarket.studies.verification.random_grids import RandomGrid, random_grid
from lmemarket.studies.verification.random_rules import with_rules


@dataclass(frozen=True)
class Trial:
    faults: list[str]
    feasible: bool = False
    congested: bool = False
    printed_theorem_fails: bool = False


@dataclass
class Tally:
    failures: dict[Path, list[str]]  # by saved case folder
    grids: int = 0
    feasible: int = 0
    congested: int = 0
    printed_theorem_fails: int = 0


def _draw(seed: int, number: int) -> tuple[RandomGrid, RandomGrid, float, np.random.Generator]:
    """A grid, its twin, the factor on the twin's costs, and the generator that drew them."""
    rng = np.random.default_rng([seed, number])
    grid, factor = with_rules(random_grid(rng), rng), 10.0 ** rng.uniform(-3, 3)
    return grid, grid.cut(rng).reordered(rng).rescaled(factor), factor, rng


def run_trial(seed: int, number: int) -> Trial:
    grid, twin, factor, rng = _draw(seed, number)
    played = Played.of(grid.scenario())
    faults = invariance_faults(played, Played.of(twin.scenario()), factor)
    if played is None:
        return Trial(faults)
    exchange, outcome = played.exchange, played.outcome
    bus, period = map(int, rng.integers([played.priced_nodes, outcome.window.periods]))
    faults += theorem_faults(played) + slope_faults(played, bus, period, 0.5)
    printed = printed_theorem(exchange, outcome)
    congested = bool((outcome.answers.network.lower == outcome.answers.network.upper).any())
    return Trial(faults, True, congested, not printed.verdict.holds)


def run_trials(
    count: int,
    seed: int,
    folder: Path,
    workers: int = 1,
    overwrite: bool = False,
    progress: Progress = unwatched,
) -> Tally:
    """A failing grid is saved under `folder`, with its twin. Nothing is written if none fails."""
    tally = Tally({})
    with closing(in_order(partial(run_trial, seed), range(count), workers)) as trials:
        for number, trial in enumerate(trials):
            if isinstance(trial, Exception):  # a crash is a finding too, even a worker's death
                trial = Trial([f"{type(trial).__name__}: {trial}"])
            tally.grids += 1
            tally.feasible += trial.feasible
            tally.congested += trial.congested
            tally.printed_theorem_fails += trial.printed_theorem_fails
            if trial.faults:
                name, (grid, twin, *_) = f"seed-{seed}-grid-{number}", _draw(seed, number)
                tally.failures[grid.scenario().save(folder / name, overwrite)] = trial.faults
                twin.scenario().save(folder / f"{name}-twin", overwrite)
            progress(tally.grids, count)
    return tally
