"""A run's `report.html`."""

from pathlib import Path

from lmemarket.runs.report.accounts import account_chapter
from lmemarket.runs.report.dispatch import dispatch_chapter
from lmemarket.runs.report.maps import map_chapter
from lmemarket.runs.report.market_rules import rules_chapter
from lmemarket.runs.report.overview import details_chapter, overview
from lmemarket.runs.report.page import page
from lmemarket.runs.report.patterns import pattern_chapter
from lmemarket.runs.report.statistics import Statistics
from lmemarket.runs.results import layout
from lmemarket.runs.results.blocks import (
    Chapter,
)
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.section import sections_in
from lmemarket.runs.results.summary import FINISHED
from lmemarket.scenarios.folders.files import write_file
from lmemarket.scenarios.folders.pages import check_page, make_room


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
