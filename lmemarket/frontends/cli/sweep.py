"""`lmemarket sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from lmemarket.errors import InfeasibleError, LmeMarketError
from lmemarket.frontends.cli import options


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
    from lmemarket.frontends.cli.display import progress_bar, show_files, show_notes
    from lmemarket.runs.report.in_terminal import show
    from lmemarket.studies.sweeps.api import carry_out
    from lmemarket.studies.sweeps.folder import SUMMARY
    from lmemarket.studies.sweeps.page import in_brief
    from lmemarket.studies.sweeps.plan import plan_sweep
    from lmemarket.studies.sweeps.tables import FAILED, INFEASIBLE

    plan = plan_sweep(scenario, None, seeds, options.overrides_from(assignments, start, hours))
    folder = out or options.named_folder(f"{plan.name}-sweep")
    try:
        with progress_bar(plan.name, "runs") as progress:
            tables, made = carry_out(plan, folder, workers, scheduler, overwrite, progress)
    except KeyboardInterrupt:
        again = "Start it again without --overwrite" if overwrite else "Start it again"
        typer.echo(f"The sweep's finished runs are in {folder}. {again} to go on.", err=True)
        raise
    show(*in_brief(tables))
    if kept := len(plan.jobs) - made:
        typer.echo(f"\nMade now: {made:,}. Already in the folder: {kept:,}.")
    show_files(folder)
    show_notes(plan.notes, folder / SUMMARY)
    if tables.failing_checks:
        raise typer.Exit(1)
    if tables.counts[FAILED]:
        raise typer.Exit(LmeMarketError.exit_code)
    if tables.counts[INFEASIBLE]:
        raise typer.Exit(InfeasibleError.exit_code)
