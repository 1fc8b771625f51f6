"""Commitment's part in a run."""

from collections.abc import Iterator

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.market.grid import Grid
from lmemarket.market.window import Window
from lmemarket.runs.results.blocks import Card, Chapter, Table
from lmemarket.runs.results.checks import Conclusion
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.record import Measured
from lmemarket.runs.results.section import Finished, Launch, Section
from lmemarket.runs.results.summary import Summary
from lmemarket.runs.results.wording import money, whole
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.tables.findings import listed
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.studies.commitment.measures import commitment_section, measure_commitment

ROUNDING = 1e-9  # of a minimum, which is a product with its profile
_TITLES = {
    "name": "Generator",
    "starts": "Starts",
    "commitment_t": "Start and no-load t",
    "profit": "Profit, $",
    "make_whole": "To be made whole, $",
    "forgone_profit": "Lost opportunity, $",
}


class Commitment(Section):
    def applies(self, grid: Grid, settings: Settings) -> bool:
        return bool(grid.generators.committable.any())

    def measure(self, exchange: Exchange, outcome: Outcome) -> Measured:
        return measure_commitment(exchange, outcome)

    def finish(self, run: RunReader, launch: Launch) -> Finished:
        return commitment_section(run), {}

    def warnings(self, exchange: Exchange, run: RunReader | None) -> Iterator[str]:
        units, lowest = exchange.market_grid.generators, _lowest_minimum(exchange.market_grid)
        for way, step_mw in (("start", units.start_ramp_mw), ("stop", units.stop_ramp_mw)):
            if (stuck := units.committable & (step_mw < lowest)).any():
                yield (
                    f"{way}_ramp_mw is below min_mw for {listed(units.name[stuck])}, which can "
                    f"therefore never {way}. Raise it to min_mw, or leave it blank."
                )
        found = run.summary[self.name] if run else {}
        if late := found.get("windows_past_gap"):
            yield (
                f"In {late:,} of the windows the commitment stopped at commitment_seconds, with a "
                f"gap of up to {100 * found['gap']:.3g}%."
            )

    def conclusion(self, summary: Summary) -> Conclusion | None:
        said = "The market is in equilibrium only given the commitment. Its accounts add up."
        return Conclusion("good", said) if "gap" in summary[self.name] else None

    def remarks(self, summary: Summary) -> Iterator[str]:
        if "gap" in (found := summary[self.name]):
            yield (
                "The equilibrium holds only given the commitment, whose cost is within "
                f"{found['gap']:.3%} of the least. Units need {money(found['make_whole'])} to be "
                f"made whole, and would gain {money(found['forgone_profit'])} by committing "
                f"themselves. No LME carries their {whole(found['commitment_t'])} t from starts "
                "and no-load running."
            )
            if summary["settings"].get("day_ahead"):
                yield "Those two sums of money are the day-ahead market's, before real time."

    def chapter(self, run: RunReader) -> Chapter:
        units = run.accounts().iloc[run.roster.span["generator"]][run.grid.generators.committable]
        units = units.filter(list(_TITLES))
        caption = (
            "A unit is made whole for its loss in each window. Its lost opportunity is what it "
            "would gain, at the published signals, by choosing its own commitment."
            if run.settings.commitment == "solve"
            else "Units may be partly on, so starts are fractions, and signals carry their share."
        )
        table = Table(units, str(units.columns[-1]), titles=_TITLES)
        return Chapter("Commitment", [Card.of("By unit", caption, table)])


def _lowest_minimum(grid: Grid) -> Floats:
    """Each committable unit's, over the periods in which it can run. It is 0 if there are none."""
    units, window, lowest = (
        grid.generators,
        Window.of(grid, slice(None)),
        np.zeros(len(grid.generators)),
    )
    which = units.committable & np.isfinite(np.fmin(units.start_ramp_mw, units.stop_ramp_mw))
    least = window.scaled(units.min_mw[which], units.min_profile[which])
    most = window.scaled(units.max_mw[which], units.profile[which])
    runs = (most > 0) & (most >= least)
    lowest[which] = np.where(runs.any(axis=1), least.min(axis=1, where=runs, initial=np.inf), 0.0)
    return lowest * (1 - ROUNDING)
