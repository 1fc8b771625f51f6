"""A run's `report.html`."""

from pathlib import Path

from lmemarket.folders.files import write_file
from lmemarket.folders.pages import check_page, make_room
from lmemarket.report.accounts import account_section
from lmemarket.report.dispatch import dispatch_section
from lmemarket.report.maps import map_section
from lmemarket.report.market_rules import rules_section
from lmemarket.report.overview import details_section, overview
from lmemarket.report.page import Section, page
from lmemarket.report.patterns import pattern_section
from lmemarket.report.statistics import Statistics
from lmemarket.results import layout
from lmemarket.results.reader import RunReader
from lmemarket.results.summary import FINISHED


def write_report(reader: RunReader, out: str | Path | None = None, overwrite: bool = True) -> Path:
    """Write the page, by default into the run's folder."""
    path = Path(out or reader.folder / layout.REPORT)
    if out is None:
        make_room(path)
    check_page(path, overwrite)
    summary = reader.summary
    statistics = Statistics(reader) if reader.windows else None
    sections = [*(run_sections(statistics) if statistics else []), details_section(summary)]
    title = summary["name"] + ("" if summary["status"] == FINISHED else " (unfinished)")
    content = page(f"{title} · lmemarket", overview(reader, statistics), sections)
    write_file(path, content)
    return path


def run_sections(statistics: Statistics) -> list[Section]:
    reader = statistics.reader
    accounts = reader.accounts()
    sections = [
        map_section(statistics),
        pattern_section(statistics),
        dispatch_section(reader, statistics.clock, accounts),
        account_section(reader, accounts),
        rules_section(reader, accounts),
    ]
    # Imported only here, since most runs have none of them.
    if "allowances" in reader.summary:
        from lmemarket.studies.allowances.page import allowance_section

        sections.insert(0, allowance_section(reader))
    if "credits" in reader.summary:
        from lmemarket.studies.credits.page import credit_section

        sections.append(credit_section(reader))
    if "experiment" in reader.summary:
        from lmemarket.studies.experiments.page import experiment_section

        sections.insert(0, experiment_section(reader))
    return sections
