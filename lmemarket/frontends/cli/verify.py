"""`lmemarket verify`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lmemarket.errors import InputError
from lmemarket.frontends.cli import options

FAILED_GRIDS = Path("failed-grids")
GRIDS_WORTH_WORKERS = 200


def _table(meaning: str) -> Any:
    return typer.Option(metavar="CSV", help=meaning, rich_help_panel="Tables to judge")


def _tolerance(meaning: str) -> Any:
    return typer.Option(metavar="X", help=meaning, rich_help_panel="Tolerances")


def _random(metavar: str, least: int, meaning: str) -> Any:
    return typer.Option(metavar=metavar, min=least, help=meaning, rich_help_panel="Random grids")


def verify(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]",
            help="A built-in name, a case folder, a scenario .toml, a grid file or a run folder.",
            show_default=False,
        ),
    ] = None,
    lmp: Annotated[Path | None, _table("$/MWh, time × bus. Alone, it is judged on money.")] = None,
    lme: Annotated[Path | None, _table("t/MWh, time × bus.")] = None,
    dispatch: Annotated[Path | None, _table("MW, time × generator.")] = None,
    storage_dispatch: Annotated[Path | None, _table("Net MW injected, time × unit.")] = None,
    link_flow: Annotated[Path | None, _table("MW at the from bus, time × link.")] = None,
    lmp_tolerance: Annotated[float | None, _tolerance("$/MWh; 0.001 by default.")] = None,
    lme_tolerance: Annotated[float | None, _tolerance("t/MWh; 0.0001 by default.")] = None,
    mw_tolerance: Annotated[
        float | None, _tolerance("MW; 0.01, or less in a case of kilowatts.")
    ] = None,
    samples: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="Signals to test by running again; 5 by default."),
    ] = None,
    start: options.StartOption = None,
    hours: options.HoursOption = None,
    window: options.WindowOption = None,
    no_storage: options.NoStorageOption = False,
    assignments: options.SetOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Save the tables, or the random grids that fail, here."),
    ] = None,
    overwrite: options.OverwriteOption = False,
    random: Annotated[int | None, _random("N", 1, "Test N random grids instead.")] = None,
    seed: Annotated[int | None, _random("S", 0, "Which grids; 0 by default.")] = None,
    workers: options.WorkersOption = None,
) -> None:
    """Test signals and a dispatch for a competitive equilibrium: lmemarket's, a run's or yours.

    Exits 1 if they are not one, and says who would deviate.
    """
    from lmemarket.frontends.cli.display import progress_bar
    from lmemarket.scenarios.folders.folder import Folder
    from lmemarket.studies.verification.api import SAMPLES, examine, present
    from lmemarket.studies.verification.findings import FILES
    from lmemarket.studies.verification.judge import Tolerances
    from lmemarket.studies.verification.subject import subject_of

    overrides = options.overrides_from(assignments, start, hours, window, no_storage)
    tables = present({
        "lmp": lmp, "lme": lme, "dispatch": dispatch, "storage_dispatch": storage_dispatch,
        "link_flow": link_flow,
    })  # fmt: skip
    asked = {"lmp": lmp_tolerance, "lme": lme_tolerance, "mw": mw_tolerance}
    tolerances = {name: value for name, value in asked.items() if value is not None}
    if random is not None:
        if scenario is not None or overrides or tables or tolerances or samples is not None:
            raise InputError("--random draws its own grids: give no scenario, table or setting.")
        raise typer.Exit(_verify_random(random, seed or 0, workers, out or FAILED_GRIDS, overwrite))
    if scenario is None:
        raise InputError("Name a scenario or a run folder, or ask for --random N.")
    if seed is not None:
        raise InputError("--seed goes with --random.")
    source, reading = options.run_or_scenario(scenario, overrides)
    reading += filter(None, [lmp, lme, dispatch, storage_dispatch, link_flow])
    folder = Folder(out, "verify", reading) if out else None
    if folder:
        folder.check(FILES, overwrite)

    subject = subject_of(source, overrides, tables)
    within = Tolerances.of(subject.exchange.watch.units, **tolerances)
    with progress_bar(subject.name, "windows") as progress:
        samples = SAMPLES if samples is None else samples
        verification = examine(subject, within, progress, samples, workers)
    typer.echo(str(verification))
    if folder:
        typer.echo(f"\nSaved in {verification.save(folder.path, overwrite)}")
    elif verification.witness or len(verification.deviations):
        what = "the witness" if verification.holds else "every deviation"
        typer.echo(f"\nAdd --out DIR to save {what}.")
    if not verification.holds:
        raise typer.Exit(1)


def _verify_random(count: int, seed: int, workers: int | None, out: Path, overwrite: bool) -> int:
    from lmemarket.frontends.cli.display import progress_bar
    from lmemarket.runs.playing.workers import available_cores
    from lmemarket.studies.verification.trials import run_trials

    workers = workers or (available_cores() if count >= GRIDS_WORTH_WORKERS else 1)
    with progress_bar("Random grids", "grids") as progress:
        tally = run_trials(count, seed, out, workers, overwrite, progress)
    typer.echo(
        f"{tally.grids:,} random grids from seed {seed}: {tally.feasible:,} feasible, "
        f"{tally.congested:,} of them congested.\n"
        f"The first theorem as printed fails on {tally.printed_theorem_fails:,}."
    )
    for folder, faults in tally.failures.items():
        typer.echo("\n  ".join([f"\nFAILS: saved in {folder}", *faults]))
    if tally.failures:
        typer.echo(f"\n{len(tally.failures):,} grids FAIL.")
    else:
        typer.echo(
            "On every one, both theorems hold (the first completed, over every best response),\n"
            "as do both identities, the finite-difference bounds, and invariance of dispatch,\n"
            "signals and accounts under row order, currency and the cutting of units."
        )
    return 1 if tally.failures else 0
