"""An experiment's part in a run that has strategies, or that asks for a Nash gap."""

from functools import partial

from lmemarket.results.blocks import Chapter
from lmemarket.results.checks import Conclusion
from lmemarket.results.reader import RunReader
from lmemarket.results.record import Measured
from lmemarket.results.section import Finished, Launch, Section
from lmemarket.results.summary import Summary
from lmemarket.results.wording import NO_EQUILIBRIUM
from lmemarket.simulation.model import MarketModel
from lmemarket.simulation.outcome import Outcome
from lmemarket.studies.experiments.against_truthful import experiment_section
from lmemarket.studies.experiments.measures import Experiment
from lmemarket.studies.experiments.page import experiment_chapter
from lmemarket.studies.experiments.wording import PLOTTED


class Experiments(Section):
    plotted = PLOTTED

    def prepare(self, model: MarketModel) -> None:
        self.experiment = Experiment()
        self.experiment.prepare(model)

    def measure(self, model: MarketModel, outcome: Outcome) -> Measured:
        return self.experiment(model, outcome)

    def finish(self, run: RunReader, launch: Launch) -> Finished:
        return experiment_section(launch.scenario, run, launch.workers, launch.scheduler)

    def conclusion(self, summary: Summary) -> Conclusion | None:
        if not summary[self.name]["equilibrium"]:
            return Conclusion("finding", NO_EQUILIBRIUM)
        said = "Every check holds, though this experiment's agents depart from the paper's."
        return Conclusion("good", said) if summary["agents_depart"] else None

    def chapter(self, run: RunReader) -> Chapter:
        return experiment_chapter(run.summary, partial(self.table, run))
