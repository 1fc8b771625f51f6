"""The part of credits in a run."""

from lmemarket.results.reader import RunReader
from lmemarket.results.section import Finished, Launch, Section
from lmemarket.simulation.model import MarketModel
from lmemarket.studies.credits.in_run import check_rules, credit_section


class Credits(Section):
    def prepare(self, model: MarketModel) -> None:
        assert model.settings.credits is not None
        check_rules(model.settings.credits, model.roster, model.agents_depart, model.market_grid)

    def finish(self, run: RunReader, launch: Launch) -> Finished:
        return credit_section(run)
