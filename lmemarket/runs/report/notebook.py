"""A run in a notebook: a summary to display, and the report's figures."""

from typing import Any

from lmemarket.runs.report.accounts import grouped_accounts, totals_table
from lmemarket.runs.report.overview import overview
from lmemarket.runs.report.page import plotly_figures, snippet
from lmemarket.runs.report.statistics import Statistics
from lmemarket.runs.report.write import run_chapters
from lmemarket.runs.results.blocks import (
    Text,
)
from lmemarket.runs.results.reader import RunReader


def summary_html(reader: RunReader) -> str:
    """The report's first screen and the accounts by kind. It reads no period's data."""
    blocks = overview(reader)
    if reader.windows:
        blocks.append(totals_table(grouped_accounts(reader, reader.accounts())["kind"], "kind"))
    hint = "Try .lme, .lmp, .dispatch, .flow, .sci, .accounts and .figures()."
    return snippet(*blocks, Text(hint, "aside"))


def figures(reader: RunReader) -> dict[str, Any]:
    """The report's charts as Plotly figures, by name. Maps show the whole run's means."""
    return plotly_figures(run_chapters(Statistics(reader))) if reader.windows else {}
