"""Blocks as HTML. Charts and long tables leave their numbers in `data`, for the page's script."""

from collections.abc import Iterable, Sequence

import numpy as np

from lmemarket.runs.report.markup import compact, decimals_for, dollars, join, switch, tag
from lmemarket.runs.report.theme import Spec
from lmemarket.runs.results.blocks import (
    Block,
    Card,
    Chapter,
    Chart,
    Heading,
    Headline,
    Headlines,
    Html,
    Rows,
    Table,
    Text,
    Verdicts,
)
from lmemarket.runs.results.checks import Check, Tone


def as_html(blocks: Iterable[Block], data: list[Spec]) -> Html:
    return join(_drawn(block, data) for block in blocks)


def anchor(chapter: Chapter) -> str:
    return chapter.title.lower().replace(" ", "-")


def verdict(tone: Tone, title: str, sentence: str, details: Sequence[str]) -> Html:
    sign = tag("span.sign", {"good": "✓", "finding": "!", "bad": "✕"}[tone])
    listing = tag("ul", *(tag("li", each) for each in details))
    return tag(f"div.verdict.{tone}", tag("div.title", sign, title), tag("p", sentence), listing)


def _drawn(block: Block, data: list[Spec]) -> Html:
    match block:
        case Html():
            return block
        case Heading(title, subtitle):
            return join([tag("h1", title), tag("p.subtitle", subtitle)])
        case Text(words, style):
            kind = "banner" if style in ("finding", "bad") else "text"
            return tag(f"p.{kind}.{style}", words) if words else Html()
        case Headlines(figures):
            return tag("div.tiles", *map(_tile, figures))
        case Rows():
            return _rows(block) if block.rows else Html()
        case Table():
            columns = [_column(block, name) for name in block.frame.columns]
            order = block.sort_by and block.title(block.sort_by)
            data.append({"table": {"columns": columns, "sortBy": order}})
            return tag("div.rows", data_item=len(data) - 1)
        case Verdicts(checks, conclusion):
            listing = tag("div.verdicts", *map(_check, checks))
            if conclusion is None:
                return listing
            sentence = tag("p.conclusion", conclusion.sentence)
            return tag(f"div.checks.{conclusion.tone}", sentence, listing)
        case Chart(name, spec, title, hours):
            data.append({"figure": spec, "views": hours})
            height = f"height:{spec['layout']['height']}px"
            chart = tag("div.chart", data_item=len(data) - 1, data_name=name, style=height)
            return tag("figure", title and tag("figcaption", title), chart)
        case Card(title, caption, views):
            buttons = switch(title, list(views), data_views=True) if len(views) > 1 else ""
            shown = [
                tag("div.view", as_html(view, data), hidden=at > 0)
                for at, view in enumerate(views.values())
            ]
            head = title and tag("div.head", tag("h3", title), buttons)
            return tag("article.card", head, *shown, caption and tag("p.caption", caption))
        case Chapter(title, cards, intro):
            parts = intro and tag("p.intro", intro), tag("div.cards", as_html(cards, data))
            return tag("section", tag("h2", title), *parts, id=anchor(block))


def _check(check: Check) -> Html:
    gaps = [
        join([f"{name} ", tag("strong", size), " ", tag("span", allowed), where])
        for name, size, allowed, where in check.evidence()
    ]
    return verdict(check.tone, check.outcome("fails"), check.explanation(), gaps)


def _tile(figure: Headline) -> Html:
    value, unit = figure.value, figure.unit
    if not isinstance(value, str):
        value, unit = (dollars(compact(value)), "") if unit == "$" else (compact(value), unit)
    number = tag("div.value", _minus(value), unit and tag("small", f" {unit}"))
    return tag("div.tile", tag("div.title", figure.title), number, tag("div.detail", figure.detail))


def _rows(block: Rows) -> Html:
    def row(cell: str, cells: Sequence[str]) -> Html:
        words, numbers = cells[: block.text_columns], cells[block.text_columns :]
        figures = (
            tag(f"{cell}.number", _minus(each) if cell == "td" else each) for each in numbers
        )
        return tag("tr", *(tag(cell, each) for each in words), *figures)

    body = tag("tbody", *(row("td", cells) for cells in block.rows))
    table = tag("table", tag("thead", row("th", block.header)), body)
    return tag("div.scroll.summed" if block.summed else "div.scroll", table)


def _minus(figure: str) -> str:
    return f"−{figure[1:]}" if figure.startswith("-") else figure


def _column(table: Table, name: str) -> Spec:
    column, title = table.frame[name], table.title(str(name))
    if column.dtype.kind not in "fiu":
        return {"title": title, "text": column.astype(str).where(column.notna(), "").tolist()}
    values = column.to_numpy(dtype=float, na_value=np.nan)
    largest = np.abs(values[np.isfinite(values)]).max(initial=0.0)
    usual = decimals_for(largest) if column.dtype.kind == "f" else 0
    return {"title": title, "values": values, "decimals": table.decimals.get(name, usual)}
