"""The part of credits in a run."""

from functools import partial
from typing import ClassVar

from lmemarket.runs.results.blocks import Chapter
from lmemarket.runs.results.checks import Check
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.section import Finished, Launch, Section
from lmemarket.runs.results.summary import Summary
from lmemarket.simulation.exchange import Exchange
from lmemarket.studies.credits.in_run import check_rules, credit_section
from lmemarket.studies.credits.page import credit_chapter
from lmemarket.studies.credits.wording import checks_of

_PLOTTED = {
    "price": ("Credit price", "$/t"),
    "traded_t": ("Credits traded", "t"),
    "issued_t": ("Credits issued", "t"),
    "reported_t": ("Reported emissions", "t"),
}


class Credits(Section):
    plotted: ClassVar = {"Credits": _PLOTTED}

    def prepare(self, exchange: Exchange) -> None:
        assert exchange.settings.credits is not None
        check_rules(
            exchange.settings.credits, exchange.roster, exchange.agents_depart, exchange.market_grid
        )

    def finish(self, run: RunReader, launch: Launch) -> Finished:
        return credit_section(run)

    def checks(self, summary: Summary) -> list[Check]:
        return checks_of(summary[self.name])

    def chapter(self, run: RunReader) -> Chapter:
        found, rules = run.summary[self.name], run.summary["settings"]["credits"]
        return credit_chapter(found, partial(self.table, run), rules, run.settings)
