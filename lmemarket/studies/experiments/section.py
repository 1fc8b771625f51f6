"""An experiment's part in a run that has strategies, or that asks for a Nash gap."""

from lmemarket.results.reader import RunReader
from lmemarket.results.record import Measured
from lmemarket.results.section import Finished, Launch, Section
from lmemarket.simulation.model import MarketModel
from lmemarket.simulation.outcome import Outcome
from lmemarket.studies.experiments.against_truthful import experiment_section
from lmemarket.studies.experiments.measures import Experiment


class Experiments(Section):
    def prepare(self, model: MarketModel) -> None:
        self.experiment = Experiment()
        self.experiment.prepare(model)

    def measure(self, model: MarketModel, outcome: Outcome) -> Measured:
        return self.experiment(model, outcome)

    def finish(self, run: RunReader, launch: Launch) -> Finished:
        return experiment_section(launch.scenario, run, launch.workers, launch.scheduler)
