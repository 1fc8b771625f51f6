"""The part of credits in a run."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

from lmemarket.runs.results.blocks import Block, Chapter
from lmemarket.runs.results.checks import Check, Conclusion
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.section import Finished, Launch, Section
from lmemarket.runs.results.summary import Summary
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.rules.seasons import Seasons
from lmemarket.studies.credits.in_run import check_rules, credit_section
from lmemarket.studies.credits.page import credit_chapter, credit_lead
from lmemarket.studies.credits.wording import (
    checks_of,
    no_price,
    traded_above,
    unanticipated,
    unfilled,
)

_PLOTTED = {
    "price": ("Credit price", "$/t"),
    "traded_t": ("Credits traded", "t"),
    "issued_t": ("Credits issued", "t"),
    "reported_t": ("Reported emissions", "t"),
    "anticipated.regret": ("Regret left by anticipated credits", "$"),
}
_ABOVE = "The accounts add up, but this is no equilibrium once agents count credits."
_NO_PRICE = "Not a competitive equilibrium: no credit price was found that brings itself about."
_SEASONS = (
    "credits.anticipated: the targets of seasonal storage are planned before credits have a price, "
    "so only its moves within each window count them."
)
_LEARNERS = (
    "credits.anticipated: a strategy that is not stateless cannot be tried in advance, so agents "
    "expect the credit prices of a truthful market."
)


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

    def excuses_theorems(self, summary: Summary) -> bool:
        return bool(summary[self.name].get("anticipated", {}).get("unsettled_windows"))

    def warnings(self, exchange: Exchange, run: RunReader | None) -> Iterator[str]:
        if exchange.settings.anticipates_credits:
            if exchange.rule(Seasons):
                yield _SEASONS
            if not all(each.stateless for each in exchange.strategists):
                yield _LEARNERS
        found, tax = run.summary.get(self.name) if run else None, exchange.settings.carbon_price
        if found and traded_above(found, tax):
            yield unanticipated(found, tax)
        if found and "anticipated" in found and not found["anticipated"]["found"]:
            yield f"credits.anticipated: {no_price(found)}"
        elif found and (said := unfilled(found)):
            yield f"credits.anticipated: {said}"

    def conclusion(self, summary: Summary) -> Conclusion | None:
        found = summary[self.name]
        if "anticipated" in found and not found["anticipated"]["found"]:
            return Conclusion("finding", _NO_PRICE)
        if traded_above(found, summary["settings"]["carbon_price"]):
            return Conclusion("finding", _ABOVE)
        return None

    def remarks(self, summary: Summary) -> Iterator[str]:
        if "anticipated" in summary[self.name]:
            yield "The LMP, cost and profits leave credits out: the auction pays for them."
            if summary["settings"]["credits"]["variants"]:
                yield "Variants are traded on the dispatch that the base rules brought about."

    def lead(self, run: RunReader) -> list[Block]:
        found, rules = run.summary[self.name], run.summary["settings"]["credits"]
        return credit_lead(found, partial(self.table, run), rules, run.settings)

    def chapter(self, run: RunReader) -> Chapter:
        found, rules = run.summary[self.name], run.summary["settings"]["credits"]
        return credit_chapter(found, partial(self.table, run), rules, run.settings)
