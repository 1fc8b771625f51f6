"""Commitment's part in a run."""

from collections.abc import Iterator

from lmemarket.market.grid import Grid
from lmemarket.results.reader import RunReader
from lmemarket.results.record import Measured
from lmemarket.results.section import Finished, Launch, Section
from lmemarket.simulation.model import MarketModel
from lmemarket.simulation.outcome import Outcome
from lmemarket.studies.commitment.measures import commitment_section, measure_commitment


class Commitment(Section):
    def applies(self, grid: Grid) -> bool:
        return bool(grid.generators.committable.any())

    def measure(self, model: MarketModel, outcome: Outcome) -> Measured:
        return measure_commitment(model, outcome)

    def finish(self, run: RunReader, launch: Launch) -> Finished:
        return commitment_section(run), {}

    def warnings(self, model: MarketModel, run: RunReader | None) -> Iterator[str]:
        curved = model.market_grid.generators.quadratic_cost.any()
        if curved and model.settings.commitment == "solve":
            yield (
                "The MIP that commits units sees quadratic costs as steps, so its gap is that of "
                "the steps. The dispatch and the signals then use the exact curves."
            )
        found = run.summary[self.name] if run else {}
        if late := found.get("windows_past_gap"):
            yield (
                f"In {late:,} of the windows the commitment stopped at commitment_seconds, with a "
                f"gap of up to {found['gap']:.2%}."
            )
