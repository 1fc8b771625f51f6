"""`lmemarket sweep`."""

import math
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lmemarket.cli import options
from lmemarket.errors import InfeasibleError, LmeMarketError

if TYPE_CHECKING:
    from lmemarket.results.sweep_tables import Tables

COMBINATIONS_LISTED, PROBLEMS_LISTED = 24, 5
TITLE_WIDTH = 16


def sweep(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="A scenario .toml with a [sweep] table.", show_default=False
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The sweep's folder; by default runs/NAME-sweep."),
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="How many seeds, in place of the file's.")
    ] = None,
    start: options.StartOption = None,
    hours: options.HoursOption = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Local processes; by default one for each core."),
    ] = None,
    scheduler: options.SchedulerOption = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Discard the folder's runs, and make them all.")
    ] = False,
    assignments: options.SetOption = None,
) -> None:
    """Run a grid of settings and seeds into one table. Run it again to do only what is missing."""
    from lmemarket.cli.display import progress_bar, show_files, show_notes
    from lmemarket.results.sweep_tables import FAILED, INFEASIBLE
    from lmemarket.sweeps.api import carry_out
    from lmemarket.sweeps.folder import SUMMARY
    from lmemarket.sweeps.plan import plan_sweep

    plan = plan_sweep(scenario, None, seeds, options.overrides_from(assignments, start, hours))
    folder = out or options.named_folder(f"{plan.name}-sweep")
    try:
        with progress_bar(plan.name, "runs") as progress:
            tables, made = carry_out(plan, folder, workers, scheduler, overwrite, progress)
    except KeyboardInterrupt:
        again = "Start it again without --overwrite" if overwrite else "Start it again"
        typer.echo(f"The sweep's finished runs are in {folder}. {again} to go on.", err=True)
        raise
    _show(tables, made, len(plan.jobs) - made)
    show_files(folder)
    show_notes(plan.notes, folder / SUMMARY)
    if tables.failing_checks:
        raise typer.Exit(1)
    if tables.counts[FAILED]:
        raise typer.Exit(LmeMarketError.exit_code)
    if tables.counts[INFEASIBLE]:
        raise typer.Exit(InfeasibleError.exit_code)


def _show(tables: "Tables", made: int, kept: int) -> None:
    from lmemarket.cli.display import console
    from lmemarket.sweeps import wording

    screen = console()
    screen.print(f"{tables.name}: {wording.extent(tables)}, {wording.tally(tables)}.")
    if kept:
        screen.print(f"Made now: {made:,}. Already in the folder: {kept:,}.")
    _show_means(tables)
    for caution in wording.cautions(tables):
        screen.print(f"\n{caution}", style="bold")
    problems = wording.problems(tables)
    for run, status, cause in problems[:PROBLEMS_LISTED]:
        screen.print(f"\n{run}: {status}. {cause}")
    if len(problems) > PROBLEMS_LISTED:
        screen.print(f"\nand {len(problems) - PROBLEMS_LISTED:,} more in runs.csv", style="dim")


def _show_means(tables: "Tables") -> None:
    from lmemarket.cli.display import console, plain_table
    from lmemarket.results.sweep_tables import CONFIDENCE
    from lmemarket.results.wording import whole
    from lmemarket.sweeps.wording import headline_measures

    screen, grid, estimate = console(), tables.grid, tables.estimate
    titles = dict(list(next(iter(headline_measures(tables).values()), {}).items())[:2])
    if not titles:
        return

    def cell(row: int, measure: str) -> str:
        at = row, tables.measures.index(measure)
        mean, half = estimate.mean[at], estimate.ci_high[at] - estimate.mean[at]
        if math.isnan(mean):
            return "-"
        return whole(mean) + ("" if math.isnan(half) else f" ± {whole(half)}")

    # Broken by hand, since rich would rather fold a setting's name than a title.
    headers = [axis.name for axis in grid.axes]
    headers += [textwrap.fill(", ".join(title), TITLE_WIDTH) for title in titles.values()]
    table = plain_table(*headers, text_columns=len(grid.axes))
    for row, choice in enumerate(list(grid.choices())[:COMBINATIONS_LISTED]):
        labels = [axis.labels[at] for axis, at in zip(grid.axes, choice, strict=True)]
        table.add_row(*labels, *(cell(row, measure) for measure in titles))
    screen.print("", table, sep="\n")
    if grid.combinations > COMBINATIONS_LISTED:
        more = grid.combinations - COMBINATIONS_LISTED
        screen.print(f"and {more:,} more in means.csv", style="dim")
    if grid.replications > 1:
        screen.print(f"Means over seeds, with {CONFIDENCE:.0%} confidence intervals.", style="dim")
