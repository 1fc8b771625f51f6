"""`lmemarket invest`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lmemarket.cli import options

if TYPE_CHECKING:
    from lmemarket.studies.investment.rounds import Investment

LISTED = 8  # rows of a table that may be long


def invest(
    scenario: options.ScenarioArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The study's folder; by default a new one under runs/."),
    ] = None,
    start: options.StartOption = None,
    hours: options.HoursOption = None,
    overwrite: options.OverwriteOption = False,
    assignments: options.SetOption = None,
) -> None:
    """Let investors add wind, solar, storage and line capacity for as long as it pays."""
    from lmemarket.cli.display import console, progress_bar, show_notes
    from lmemarket.folders.folder import Folder
    from lmemarket.scenarios.inputs import paths_read
    from lmemarket.scenarios.load import load_scenario
    from lmemarket.studies.investment.rounds import invest_in

    overrides = options.overrides_from(assignments, start, hours)
    loaded = load_scenario(scenario, overrides)
    folder = out or options.default_folder(loaded.name, reuse=overwrite)
    with progress_bar(loaded.name, "rounds") as progress:
        files = Folder(folder, "invest", paths_read(scenario, overrides))
        study = invest_in(loaded, files, overwrite, progress)
    _show_investment(study)
    console().print(f"\nSaved in {folder}", soft_wrap=True)
    show_notes(loaded.case.notes, f"`lmemarket check {options.quoted(scenario)}`")
    if study.summary["failed_windows"]:
        console().print(f"A check FAILS in {study.summary['failed_windows']} windows.")
        raise typer.Exit(1)


def _show_investment(study: "Investment") -> None:
    from lmemarket.cli.display import console, plain_table
    from lmemarket.results.wording import whole
    from lmemarket.studies.experiments.wording import MEASURES

    screen, summary = console(), study.summary
    ending = "nothing more pays" if summary["settled"] else "more would pay: allow more rounds"
    if summary["in_doubt"]:
        ending = "NOT settled: the sample is too small to tell what pays"
    screen.print(f"{summary['name']}: after round {summary['rounds'] - 1}, {ending}.\n")
    last = study.appraisals[study.appraisals["round_number"] == summary["rounds"] - 1]
    columns = ["built_mw", "energy_revenue_per_mw", "credit_revenue_per_mw", "annual_cost_per_mw"]
    headers = ["Built, MW", "Energy, $/MW", "Credits, $/MW", "Cost, $/MW"]
    if sampled := last["revenue_error_per_mw"].any():
        columns.insert(3, "revenue_error_per_mw")
        headers.insert(3, "± both, $/MW")
    table = plain_table("Candidate", *headers)
    for name, figures in zip(last["candidate"], last[columns].to_numpy(), strict=True):
        table.add_row(name, *(whole(each) if each < 1e300 else "any" for each in figures))
    screen.print(table)
    error = " ± is their sampling error, at 95%." if sampled else ""
    screen.print(f"Revenues are a year's, of one more MW in the last round.{error}\n", style="dim")
    table = plain_table("A year", "Before", "After", "Change")
    for key, (label, unit) in {"investment_cost": ("Investment cost", "$"), **MEASURES}.items():
        before, after = summary["before"].get(key), summary["after"].get(key)
        if before is not None and after is not None and (before or after):
            table.add_row(f"{label}, {unit}", whole(before), whole(after), whole(after - before))
    screen.print(table)
