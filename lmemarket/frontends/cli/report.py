"""`lmemarket report` and `lmemarket compare`."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from lmemarket.errors import InputError
from lmemarket.frontends.cli import options


def report(
    run: options.RunArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where to write; by default RUN/report.html."),
    ] = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Make a run's report again: one page that works offline."""
    from lmemarket.runs.report.write import write_report
    from lmemarket.runs.results.result import reader_of

    if out is not None:
        _check_name(out)
    typer.echo(write_report(reader_of(run), out, overwrite or out is None))


def compare(
    runs: Annotated[
        list[Path],
        typer.Argument(
            metavar="RUN RUN...",
            help="Run folders; the first is the reference.",
            show_default=False,
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The page; by default a new comparison.html here."),
    ] = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Show how runs differ, as a table and as a page."""
    from lmemarket.runs.report.in_terminal import show
    from lmemarket.runs.results.blocks import Rows, Text
    from lmemarket.scenarios.folders.pages import check_page
    from lmemarket.studies.comparison import answer as comparison

    page = out or _default_page(overwrite)
    _check_name(page)
    check_page(page, overwrite)
    compared = comparison.compare(*runs)
    lines = comparison.as_text(compared)
    # One table for each later run, so that no number is folded on a narrow terminal.
    pairs = ([[*row[:2], *row[at : at + 2]] for row in lines] for at in range(2, len(lines[0]), 2))
    show(
        *(Rows(header, rows) for header, *rows in pairs), *map(Text, comparison.cautions(compared))
    )
    typer.echo(f"\nOpen {compared.save(page, overwrite)} to explore it.")


def _default_page(overwrite: bool) -> Path:
    names = (
        f"comparison{f'-{number}' if number > 1 else ''}.html" for number in itertools.count(1)
    )
    return next(page for page in map(Path, names) if overwrite or not page.exists())


def _check_name(page: Path) -> None:
    if page.is_dir() or page.suffix.lower() not in (".html", ".htm"):
        found = "a folder" if page.is_dir() else "another ending"
        raise InputError(f"--out {page}: found {found}, expected a file name that ends in .html.")
