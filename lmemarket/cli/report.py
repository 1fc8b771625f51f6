"""`lmemarket report` and `lmemarket compare`."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from lmemarket.cli import options
from lmemarket.errors import InputError


def report(
    run: options.RunArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where to write; by default RUN/report.html."),
    ] = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Make a run's report again: one page that works offline."""
    from lmemarket.report.write import write_report
    from lmemarket.results.result import reader_of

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
    from lmemarket.cli.display import console, plain_table
    from lmemarket.folders.pages import check_page
    from lmemarket.studies.comparison import answer as comparison

    page = out or _default_page(overwrite)
    _check_name(page)
    check_page(page, overwrite)
    compared, screen = comparison.compare(*runs), console()
    header, *rows = comparison.as_text(compared)
    # One table for each later run, so that no number is folded on a narrow terminal.
    for column in range(2, len(header), 2):
        table = plain_table(*header[:2], *header[column : column + 2])
        for row in rows:
            table.add_row(*row[:2], *row[column : column + 2])
        for numbers in table.columns[1:]:
            numbers.min_width = max(len(str(cell)) for cell in numbers.cells)
        screen.print(table, "")
    for caution in comparison.cautions(compared):
        screen.print(caution)
    screen.print(f"Open {compared.save(page, overwrite)} to explore it.", soft_wrap=True)


def _default_page(overwrite: bool) -> Path:
    names = (
        f"comparison{f'-{number}' if number > 1 else ''}.html" for number in itertools.count(1)
    )
    return next(page for page in map(Path, names) if overwrite or not page.exists())


def _check_name(page: Path) -> None:
    if page.is_dir() or page.suffix.lower() not in (".html", ".htm"):
        found = "a folder" if page.is_dir() else "another ending"
        raise InputError(f"--out {page}: found {found}, expected a file name that ends in .html.")
