"""A run's `report.html`."""

from pathlib import Path

from lmemarket.folders.files import write_file
from lmemarket.folders.pages import check_page, make_room
from lmemarket.report.accounts import account_chapter
from lmemarket.report.dispatch import dispatch_chapter
from lmemarket.report.maps import map_chapter
from lmemarket.report.market_rules import rules_chapter
from lmemarket.report.overview import details_chapter, overview
from lmemarket.report.page import page
from lmemarket.report.patterns import pattern_chapter
from lmemarket.report.statistics import Statistics
from lmemarket.results import layout
from lmemarket.results.blocks import (
    Chapter,
)
from lmemarket.results.reader import RunReader
from lmemarket.results.section import sections_in
from lmemarket.results.summary import FINISHED


def write_report(reader: RunReader, out: str | Path | None = None, overwrite: bool = True) -> Path:
    """Write the page, by default into the run's folder."""
    path = Path(out or reader.folder / layout.REPORT)
    if out is None:
        make_room(path)
    check_page(path, overwrite)
    summary = reader.summary
    statistics = Statistics(reader) if reader.windows else None
    chapters = [*(run_chapters(statistics) if statistics else []), details_chapter(summary)]
    title = summary["name"] + ("" if summary["status"] == FINISHED else " (unfinished)")
    content = page(f"{title} · lmemarket", overview(reader, statistics), chapters)
    write_file(path, content)
    return path


def run_chapters(statistics: Statistics) -> list[Chapter]:
    reader = statistics.reader
    accounts = reader.accounts()
    return [
        *(section.chapter(reader) for section in sections_in(reader.summary)),
        map_chapter(statistics),
        pattern_chapter(statistics),
        dispatch_chapter(reader, statistics.clock, accounts),
        account_chapter(reader, accounts),
        rules_chapter(reader, accounts),
    ]
