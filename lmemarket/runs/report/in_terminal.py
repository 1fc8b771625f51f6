"""Blocks as lines of text. Users' names are never read as markup."""

import io
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pandas as pd
from rich import box, table, text
from rich.cells import cell_len
from rich.console import Console

from lmemarket.runs.results.blocks import (
    Block,
    Card,
    Chapter,
    Heading,
    Headline,
    Headlines,
    Rows,
    Table,
    Text,
    Verdicts,
)
from lmemarket.runs.results.wording import money, whole

MOST_ROWS = 12
_STYLES = {
    "lead": "bold", "aside": "dim", "good": "bold green", "finding": "bold yellow",
    "bad": "bold red",
}  # fmt: skip

Line = text.Text | Rows


def show(*blocks: Block, screen: Console | None = None) -> None:
    screen = screen or Console(markup=False, highlight=False, emoji=False)
    for line in _all(blocks)[1:]:
        screen.print(_table(line, screen.width) if isinstance(line, Rows) else line, crop=False)


def as_text(*blocks: Block) -> str:
    """Without colour, and with no line broken."""
    file = io.StringIO()
    show(*blocks, screen=Console(file=file, width=10_000, color_system=None, force_jupyter=False))
    return "\n".join(line.rstrip() for line in file.getvalue().splitlines())


def _all(blocks: Iterable[Block]) -> list[Line]:
    """A blank line comes before each block that prints, but for an aside."""
    lines: list[Line] = []
    for block in blocks:
        if own := list(_lines(block)):
            follows = lines and isinstance(block, Text) and block.style == "aside"
            lines += own if follows else [text.Text(), *own]
    return lines


def _lines(block: Block) -> Iterator[Line]:
    match block:
        case Heading(title, subtitle):
            yield text.Text.assemble((title, "bold"), subtitle and f": {subtitle}")
        case Text(words, style) if words:
            yield text.Text(words, _STYLES.get(style, ""))
        case Headlines(figures):
            width = max(len(each.title) for each in figures)
            yield from (text.Text(f"{each.title:{width}}  {_figure(each)}") for each in figures)
        case Rows(rows=rows) if rows:
            yield block
        case Table() if block.printed and len(block.frame):
            yield _first_rows(block)
        case Verdicts(checks, conclusion):
            if conclusion:
                yield text.Text(conclusion.sentence, _STYLES[conclusion.tone])
            for check in checks:
                outcome = f"{check.outcome('FAILS')}.", _STYLES[check.tone]
                yield text.Text.assemble(outcome, f" {check.explanation()}")
                for name, size, allowed, where in check.evidence():
                    yield text.Text(f"  {name} {size} {allowed}{where}", "" if where else "dim")
        case Card(title, _, views) if inside := _all(b for view in views.values() for b in view):
            yield from [text.Text(title, "underline"), *inside[1:]] if title else inside[1:]
        case Chapter(title, cards) if inside := _all(cards):
            yield from [text.Text(title.upper(), "bold"), *inside]


def _figure(figure: Headline) -> str:
    value, unit = figure.value, figure.unit
    if not isinstance(value, str):
        value, unit = (money(value), "") if unit == "$" else (whole(value), unit)
    unit = f" {unit}" if unit[:1].isalpha() else unit
    return f"{value}{unit}{figure.detail and ': '}{figure.detail}"


def _first_rows(block: Table) -> Rows:
    def cell(value: Any, form: Callable[[Any], str]) -> str:
        return (
            "" if pd.isna(value) else "no bound" if value in (math.inf, -math.inf) else form(value)
        )

    frame, forms, more = block.frame, block.printed, len(block.frame) - MOST_ROWS
    if block.sort_by:
        frame = frame.sort_values(block.sort_by, key=abs, ascending=False, kind="stable")
    first = MOST_ROWS // 2 if block.in_time else MOST_ROWS
    shown = frame[list(forms)].reset_index(drop=True).drop(range(first, first + more))
    rows = [list(map(cell, row, forms.values())) for row in shown.itertuples(index=False)]
    if more > 0:
        rows.insert(first, [f"{more:,} more"])
    words = sum(kind.kind not in "fiu" for kind in shown.dtypes)
    return Rows([block.title(column) for column in forms], rows, words)


def _table(block: Rows, room: int) -> table.Table:
    """To fit, titles are broken and then phrases, but never a word or a number."""

    def width(at: int, most: int) -> int:
        title, cells = block.header[at], [row[at] for row in block.rows if at < len(row)]
        if at < block.text_columns:
            longest = min(max(map(cell_len, cells)), 3 * most)
            cells = [" " * longest, *(word for cell in cells for word in cell.split())]
        return max(min(cell_len(title), most), *map(cell_len, [*title.split(), *cells]))

    for most in (room, *range(24, 5, -2)):
        widths = [width(at, most) for at in range(len(block.header))]
        if (total := sum(widths) + 3 * (len(widths) - 1)) <= room:
            break
    drawn = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, width=total)
    for at, title in enumerate(block.header):
        side: Any = "left" if at < block.text_columns else "right"
        drawn.add_column(text.Text(title), justify=side, width=widths[at], overflow="fold")
    for at, row in enumerate(block.rows, 1):
        drawn.add_row(*map(text.Text, row), style="bold" * (block.summed and at == len(block.rows)))
    return drawn
