"""Arguments and options that several commands share."""

import itertools
import os
import re
import shlex
import subprocess
from pathlib import Path
from typing import Annotated

import typer

RUNS = Path("runs")

ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A built-in name, a case folder, a scenario .toml or a grid file.",
        show_default=False,
    ),
]
RunArgument = Annotated[
    Path, typer.Argument(metavar="RUN", help="A run folder.", show_default=False)
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Any setting. May be repeated."),
]
OverwriteOption = Annotated[
    bool, typer.Option("--overwrite", help="Replace what an earlier command wrote there.")
]
StartOption = Annotated[
    str | None, typer.Option("--start", metavar="TIME", help="The first period's start.")
]
HoursOption = Annotated[
    float | None, typer.Option("--hours", metavar="N", help="How many hours to run.")
]
WindowOption = Annotated[
    float | None,
    typer.Option("--window", metavar="HOURS", help="Hours cleared together; 24 by default."),
]
NoStorageOption = Annotated[bool, typer.Option("--no-storage", help="Leave storage out.")]
WorkersOption = Annotated[
    int | None,
    typer.Option(
        "--workers", metavar="N", min=1, help="Local processes; by default all cores if it pays."
    ),
]
SchedulerOption = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster instead."),
]


def overrides_from(
    assignments: list[str] | None,
    start: str | None = None,
    hours: float | None = None,
    window: float | None = None,
    no_storage: bool = False,
) -> dict[str, object]:
    """The settings that a command line gives. Named options win over `--set`."""
    from lmemarket.scenarios.settings.parse import parse_assignments, with_named

    given, storage = parse_assignments(assignments), False if no_storage else None
    return with_named(given, start=start, hours=hours, window=window, storage=storage)


def run_or_scenario(source: str, overrides: dict[str, object]) -> tuple[object, list[Path]]:
    """The run, opened, or else the scenario with the files that it is read from."""
    from lmemarket.runs.results.result import as_run
    from lmemarket.scenarios.inputs import paths_read

    if run := as_run(source):
        return run, []
    return source, paths_read(source, overrides)


def quoted(argument: str) -> str:
    """As this system's shell takes it."""
    return subprocess.list2cmdline([argument]) if os.name == "nt" else shlex.quote(argument)


def named_folder(name: str) -> Path:
    return RUNS / (re.sub(r"[^\w.-]+", "-", name).strip(".-") or "run")


def default_folder(name: str, reuse: bool) -> Path:
    """runs/NAME, then runs/NAME-2 and so on: the next that is free, or the last that is used."""
    last = folder = first = named_folder(name)
    for number in itertools.count(2):
        if not folder.exists():
            break
        last, folder = folder, RUNS / f"{first.name}-{number}"
    return last if reuse else folder
