"""What commands draw beside their results: progress, and where things are."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import typer
from rich import progress
from rich.console import Console

from lmemarket.runs.playing.progress import Progress
from lmemarket.runs.results import layout
from lmemarket.runs.results.wording import counted


@contextmanager
def progress_bar(title: str, unit: str) -> Iterator[Progress]:
    """A function of (done, total) that moves a bar on the terminal, if there is one."""
    screen = Console(stderr=True)
    screen.quiet = not screen.is_terminal  # or rich 13 ends even a disabled bar with a blank line
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn(unit),
        progress.TimeRemainingColumn(),
        console=screen,
        transient=True,
        refresh_per_second=4,
        disable=not screen.is_terminal,
    ) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def show_notes(notes: Sequence[str], where: object) -> None:
    if notes:
        typer.echo(f"{counted(len(notes), 'note')} on how the case was read: see {where}")


def show_files(folder: Path) -> None:
    typer.echo(f"\nSaved in {folder}")
    if (folder / layout.REPORT).exists():
        typer.echo(f"Open {folder / layout.REPORT} to explore it.")
