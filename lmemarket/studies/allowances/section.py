"""The part of allowances in a run."""

from collections.abc import Iterator
from typing import ClassVar

from lmemarket.runs.results.blocks import Chapter
from lmemarket.runs.results.checks import Check
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.record import Measured
from lmemarket.runs.results.section import Finished, Launch, Section
from lmemarket.runs.results.summary import Summary
from lmemarket.runs.results.wording import whole
from lmemarket.scenarios.tables.findings import listed
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.rules.spans.rule import Spans, saved_schedule
from lmemarket.studies.allowances.books import Owners
from lmemarket.studies.allowances.in_run import allowance_section
from lmemarket.studies.allowances.measures import measure_allowances
from lmemarket.studies.allowances.page import allowance_chapter
from lmemarket.studies.allowances.wording import checks_of

_PLOTTED = {
    "mean_price": ("Mean allowance price", "$/t"),
    "cost_of_cap": ("Cost of the cap", "$"),
    "leakage_t": ("Leakage", "t"),
}


class Allowances(Section):
    plotted: ClassVar = {"Allowances": _PLOTTED}

    def prepare(self, exchange: Exchange) -> None:
        Owners.of(exchange.settings, exchange.roster)

    def measure(self, exchange: Exchange, outcome: Outcome) -> Measured:
        return measure_allowances(exchange, outcome)

    def finish(self, run: RunReader, launch: Launch) -> Finished:
        return allowance_section(run)

    def warnings(self, exchange: Exchange, run: RunReader | None) -> Iterator[str]:
        rule = exchange.rule(Spans)
        calendar = rule and rule.calendar
        if calendar and calendar.partial:
            yield (
                f"The run covers only part of the compliance period {listed(calendar.partial)}, "
                "and its hours there get the whole period's cap."
            )
        if calendar and calendar.skips:
            yield (
                "The case's periods are longer than allowances.period. Each counts in the one in "
                "which it starts, so the compliance periods between those add no allowances."
            )
        if calendar and len(calendar) > 1 and (interest := calendar.interest) >= 1:
            meant = f"For {interest:g}%, give {interest / 100:g}."
            yield f"allowances.interest is {interest:.0%} a year. {meant}"
        if run and calendar and (schedule := saved_schedule(run)):
            if price := schedule.uncapped_price:
                yield (
                    "With no cap, a window leaves the next one no feasible dispatch. So the cost "
                    "of the cap, leakage and the tonnes with no cap are measured against a price "
                    f"of ${price:,.2f}/t."
                )
            spare = dict(zip(calendar.labels, schedule.spare.tolist(), strict=False))
            if periods := [label for label, tonnes in spare.items() if tonnes]:
                yield (
                    "No price was found at which these windows use every allowance, since each "
                    "sees only its own hours. At the lowest found to comply, "
                    f"{whole(sum(spare.values()))} t are spare in {listed(periods)}, though their "
                    "price is above the floor."
                )

    def checks(self, summary: Summary) -> list[Check]:
        return checks_of(summary)

    def chapter(self, run: RunReader) -> Chapter:
        return allowance_chapter(run.summary, self.table(run, "periods"), self.table(run, "owners"))
