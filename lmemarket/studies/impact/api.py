"""`lmemarket.impact`: make the runs that a project's study asks for, and save what it finds."""

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import cloudpickle

from lmemarket.errors import InputError
from lmemarket.runs.playing.crew import WORTH_WORKERS_S
from lmemarket.runs.playing.pickling import pickled
from lmemarket.runs.playing.progress import Progress, unwatched
from lmemarket.runs.playing.workers import available_cores, check_workers, in_order
from lmemarket.runs.results.result import Result, reader_of
from lmemarket.runs.runner import prepare, run_scenario
from lmemarket.scenarios.folders.folder import Folder
from lmemarket.scenarios.load import Scenario
from lmemarket.scenarios.settings.parse import with_named
from lmemarket.studies.impact import folder as impact_folder
from lmemarket.studies.impact.answer import Impact
from lmemarket.studies.impact.page import impact_page
from lmemarket.studies.impact.project import parts_between, read_project
from lmemarket.studies.impact.sizes import SHARES
from lmemarket.studies.impact.study import Questions, Study
from lmemarket.studies.impact.trials import Cleared
from lmemarket.warn import warn


def impact(
    scenario: object,
    changes: object = None,
    out: str | os.PathLike[str] | None = None,
    start: object = None,
    hours: float | None = None,
    window: float | None = None,
    storage: bool | None = None,
    workers: int | None = None,
    *,
    settings: Mapping[str, object] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    scheduler: str | None = None,
    sizes: Sequence[float] = SHARES,
    tolerance: float = 0.05,
    buses: object = None,
    best: int = 5,
    rank_by: str = "emissions",
) -> Impact:
    """Set what the signals claim of a project beside what clearing again finds.

    Args:
        scenario: Anything that `run` takes, or a run.
        changes: The project: a list of `[[changes]]` tables, or a TOML file of them. They follow
            any that the scenario has. By default the scenario's own changes are the project.
        out: A folder for the tables, the page and both runs. Without one, nothing is kept.
        start, hours, window, storage, workers, settings, scheduler: As for `run`.
        resume: Finish the study that is in `out`, keeping what its two runs have done.
        overwrite: Replace the study that is in `out`.
        sizes: The shares of the project to clear again. Where claim and truth first part, up to
            three more narrow it down. With `()`, only the whole project is cleared.
        tolerance: They part where they differ by more than this share of the larger.
        buses: "all", or a list: rank them for a project that adds generators, loads or storage.
            A project that names no bus is put at the one that the signals rank first.
        best: How many of the best buses to clear again.
        rank_by: "emissions" or "cost". The bus that lowers it most comes first.

    Raises:
        InputError: The scenario, the changes or the arguments are at fault.
        InfeasibleError: Some period has no feasible dispatch, without the project or with it.
    """
    overrides = with_named(settings, start=start, hours=hours, window=window, storage=storage)
    asked = Questions(sizes, tolerance, buses, best, rank_by)
    project, reading = read_project(scenario, changes, overrides)
    folder = None if out is None else Path(out)
    return carry_out(
        Study(project, asked), Runs(folder, reading, workers, scheduler, resume, overwrite)
    )


@dataclass
class Runs:
    """The two kept runs share out their windows, and the others go to workers whole."""

    out: Path | None
    reading: Sequence[Path]
    workers: int | None
    scheduler: str | None
    resume: bool
    overwrite: bool
    progress: Progress = unwatched  # of the runs
    done: int = 0
    seconds: float = 0.0  # of the last kept run

    def keep(self, side: str, scenario: Scenario) -> Result:
        began = time.perf_counter()
        result = run_scenario(
            scenario, self.out and self.out / side, self.workers, self.scheduler,
            resume=self.resume, overwrite=self.overwrite, reading=self.reading, tell=_say_nothing,
        )  # fmt: skip
        self.seconds, self.done = time.perf_counter() - began, self.done + 1
        self.progress(self.done, 2)
        return result

    def clear(self, without: Scenario, forms: Sequence[Scenario]) -> Iterator[Cleared | Exception]:
        pays = self.seconds * len(forms) > WORTH_WORKERS_S
        workers = min(self.workers or (available_cores() if pays else 1), len(forms))
        total = self.done + len(forms)
        self.progress(self.done, total)
        task: Callable[[Scenario], Cleared] = partial(_clear, without, self.workers, self.scheduler)
        found = in_order(task, forms)
        if len(forms) > 1 and (workers > 1 or self.scheduler):
            sent = partial(_clear_on_worker, pickled(without))
            found = in_order(sent, map(pickled, forms), workers, self.scheduler)
        with closing(found):
            for each in found:
                self.done += 1
                self.progress(self.done, total)
                yield each


def carry_out(study: Study, runs: Runs) -> Impact:
    check_workers(runs.workers)
    if runs.resume and (runs.overwrite or runs.out is None):
        raise InputError("To resume a study, give its folder and do not ask to overwrite it.")
    for scenario in (study.without, study.made):
        prepare(scenario)
    folder = None if runs.out is None else Folder(runs.out, "impact", runs.reading)
    with ExitStack() as held:
        if folder:
            impact_folder.check(folder, runs.resume, runs.overwrite)
            held.enter_context(folder.claimed("Make room, and then resume the study."))
            impact_folder.begin(folder, runs.resume)
        try:
            found = study.carry_out(runs, runs.out)
        finally:  # a warning may explain an error
            warn(*dict.fromkeys(study.warnings or study.made.case.warnings))
        if folder:
            page = impact_page(found) if study.made.settings.report else None
            impact_folder.save(folder, found, page)
    return found


def _clear(
    without: Scenario, workers: int | None, scheduler: str | None, made: Scenario
) -> Cleared:
    result = run_scenario(made, None, workers, scheduler, tell=_say_nothing)
    return Cleared.of(reader_of(result), parts_between(without.case, made.case), made, without)


def _clear_on_worker(without: bytes, made: bytes) -> Cleared:
    return _clear(cloudpickle.loads(without), 1, None, cloudpickle.loads(made))


def _say_nothing(*warnings: str) -> None:
    """The study gathers them from the runs' summaries."""
