"""`lmemarket.sweep`: make the runs that a folder lacks, and tabulate them all."""

import os
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from lmemarket.runs.playing.progress import Progress, unwatched
from lmemarket.runs.playing.workers import available_cores, check_workers, open_pool
from lmemarket.runs.report.page import plotly_figures
from lmemarket.studies.sweeps.folder import SweepFolder
from lmemarket.studies.sweeps.job import perform, solver_versions
from lmemarket.studies.sweeps.page import plot_chapters
from lmemarket.studies.sweeps.plan import Plan, plan_sweep
from lmemarket.studies.sweeps.tables import Record, Tables
from lmemarket.studies.sweeps.wording import tally
from lmemarket.warn import warn


class Sweep:
    """What `sweep` returns."""

    def __init__(self, tables: Tables, folder: Path | None) -> None:
        self._tables, self._folder = tables, folder

    def __repr__(self) -> str:
        return f"<Sweep {self._tables.name!r}: {tally(self._tables)}>"

    @property
    def folder(self) -> Path | None:
        """Where it is saved. Without `out`, nothing is."""
        return self._folder

    @property
    def runs(self) -> pd.DataFrame:
        """A row per run: the swept settings, seed, status, error, failed_checks, the measures."""
        return self._tables.runs

    @property
    def means(self) -> pd.DataFrame:
        """A row per combination and measure: runs, mean, std, and the 95% ci_low and ci_high."""
        return self._tables.means

    def figures(self) -> dict[str, Any]:
        """The page's Plotly figures, by measure."""
        return plotly_figures(plot_chapters(self._tables))


def sweep(
    scenario: object,
    out: str | os.PathLike[str] | None = None,
    *,
    grid: Mapping[str, Any] | None = None,
    seeds: int | Iterable[int] | None = None,
    settings: Mapping[str, object] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> Sweep:
    """Run every combination of some settings with every seed. A run that fails is recorded.

    Args:
        scenario: A scenario file with a `[sweep]` table, or anything else that `run` takes.
        out: The sweep's folder. The runs that it already holds are not made again.
        grid: Values to try, by dotted setting or "case". Replaces the file's grid.
        seeds: How many, counted from the setting `seed`; or which. Replaces the file's seeds.
        settings: Settings of every run. One that is swept is held at the value given here.
        workers: Local processes. By default, one for each core.
        scheduler: The address of a Dask scheduler whose workers make the runs.
        overwrite: Discard the runs that are in `out`.

    Raises:
        InputError: Some combination or argument is at fault. Nothing has been run or written.
    """
    plan = plan_sweep(scenario, grid, seeds, settings)
    folder = None if out is None else Path(out).absolute()
    tables, _ = carry_out(plan, folder, workers, scheduler, overwrite)
    return Sweep(tables, folder)


def carry_out(
    plan: Plan,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    overwrite: bool = False,
    progress: Progress = unwatched,
) -> tuple[Tables, int]:
    """The tables, and how many runs were made for them."""
    check_workers(workers)
    warn(*plan.warnings)
    with ExitStack() as stack:
        # Local workers write inside this, so that one that is killed leaves nothing behind.
        scratch = stack.enter_context(
            tempfile.TemporaryDirectory(prefix="lmemarket-", ignore_cleanup_errors=True)
        )
        task = partial(perform, scratch if scheduler is None else None, solver_versions())
        pool = open_pool(task, workers or available_cores(), scheduler)
        stack.enter_context(closing(pool))
        folder = None if out is None else SweepFolder(out)
        records: dict[str, Record] = {}
        if folder:
            stack.enter_context(folder.claimed(plan.name, overwrite))
            if overwrite:
                folder.forget()
            records = folder.results(plan)
        missing = [job for job in plan.jobs if job.key not in records]
        if folder and missing:  # whatever stops the sweep, no table of earlier inputs is left
            folder.publish(plan.tables(records))
        try:
            progress(0, len(missing))
            for done, (position, result) in enumerate(pool.as_finished(missing), start=1):
                key = missing[position].key
                records[key] = Record.of_error(result) if isinstance(result, Exception) else result
                if folder:
                    folder.add(key, records[key])
                progress(done, len(missing))
        finally:
            tables = plan.tables(records)
            if folder:
                folder.publish(tables)
    warn(*tables.warnings[len(plan.warnings) :])
    return tables, len(missing)
