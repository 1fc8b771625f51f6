"""What commands draw in the terminal. Users' names are never read as markup."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from lmemarket.results import layout, wording
from lmemarket.results.result import Result
from lmemarket.results.wording import amount, counted, whole
from lmemarket.running.progress import Progress


def console() -> Console:
    return Console(markup=False, highlight=False, emoji=False)


def plain_table(*headers: str, text_columns: int = 1) -> Table:
    """A table whose first columns are text and whose others are numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, header in enumerate(headers):
        justify: Any = "left" if position < text_columns else "right"
        table.add_column(header, justify=justify, overflow="fold")
    return table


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


def show_run(result: Result) -> None:
    summary, screen = result.summary, console()
    span = f"{counted(summary['periods'], 'period')} of {summary['period_hours']:g} h"
    screen.print(
        Text.assemble((summary["name"], "bold"), f": {span} from {summary['first_period']}")
    )
    screen.print(f"\nProduction cost  ${whole(summary['cost'])}")
    screen.print(f"Emissions        {whole(summary['emissions_t'])} t CO2")
    show_load_price(summary)
    screen.print()
    screen.print(_accounts(summary))
    screen.print("A positive carbon account is responsibility for emissions.\n", style="dim")
    show_checks(summary)
    for remark in wording.remarks(summary):
        screen.print(f"\n{remark}")


def show_load_price(summary: Mapping[str, Any]) -> None:
    if paid := wording.load_price_parts(summary):
        console().print(f"Loads pay        {paid[0]}/MWh: {paid[1]}")


def show_notes(notes: Sequence[str], where: object) -> None:
    if notes:
        line = f"{counted(len(notes), 'note')} on how the case was read: see {where}"
        console().print(line, style="dim", soft_wrap=True)


def show_files(folder: Path) -> None:
    screen = console()
    screen.print(f"\nSaved in {folder}", soft_wrap=True)
    if (folder / layout.REPORT).exists():
        screen.print(f"Open {folder / layout.REPORT} to explore it.", soft_wrap=True)


def _accounts(summary: Mapping[str, Any]) -> Table:
    table = plain_table("Accounts", "Energy, MWh", "Profit, $", "Carbon, t")
    columns = [summary[name] for name in ("energy_mwh", "profits", "carbon_accounts_t")]
    if price := summary["settings"]["carbon_price"]:
        table.add_column("After the carbon price, $", justify="right", overflow="fold")
        columns.append({kind: each - price * columns[2][kind] for kind, each in columns[1].items()})
    for kind in summary["profits"]:
        table.add_row(wording.KINDS[kind], *(whole(column[kind]) for column in columns))
    table.add_row("Sum", "", *(whole(sum(column.values())) for column in columns[1:]), style="bold")
    return table


def show_checks(summary: Mapping[str, Any]) -> None:
    screen = console()
    for name, check in summary["checks"].items():
        title, meaning = wording.check_words(name, summary)
        if check["holds"]:
            screen.print(Text.assemble((f"{title} holds.", "bold green"), f" {meaning}"))
        else:
            failed = f"{title} FAILS in {check['failed_windows']} of {summary['windows']} windows."
            screen.print(Text(failed, "bold red"))
        for what, gap in wording.headline_gaps(check).items():
            allowed = amount(gap.tolerance or 0.0, gap.unit)
            where = "" if gap.holds else f": {gap.where}"
            line = f"  worst {what} gap {amount(gap.size, gap.unit)} (tolerance {allowed}){where}"
            screen.print(line.replace("regret gap", "regret"), style="dim" if gap.holds else "")
