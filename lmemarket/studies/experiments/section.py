"""An experiment's part in a run that has strategies, or that asks for a Nash gap."""

from functools import partial

from lmemarket.runs.results.blocks import Block, Chapter
from lmemarket.runs.results.checks import Conclusion
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.record import Measured
from lmemarket.runs.results.section import Finished, Launch, Section
from lmemarket.runs.results.summary import Summary
from lmemarket.runs.results.wording import no_equilibrium
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.studies.experiments.against_truthful import experiment_section
from lmemarket.studies.experiments.measures import Experiment
from lmemarket.studies.experiments.page import experiment_chapter, experiment_lead
from lmemarket.studies.experiments.wording import PLOTTED, unknown_regret


class Experiments(Section):
    plotted = PLOTTED

    def prepare(self, exchange: Exchange) -> None:
        self.experiment = Experiment()
        self.experiment.prepare(exchange)

    def measure(self, exchange: Exchange, outcome: Outcome) -> Measured:
        return self.experiment(exchange, outcome)

    def finish(self, run: RunReader, launch: Launch) -> Finished:
        return experiment_section(launch.scenario, run, launch.workers, launch.scheduler)

    def conclusion(self, summary: Summary) -> Conclusion | None:
        if summary[self.name]["equilibrium"] is None:
            return Conclusion("finding", unknown_regret(summary[self.name]))
        if not summary[self.name]["equilibrium"]:
            return Conclusion("finding", no_equilibrium(summary))
        said = "Every check holds in each window, though agents depart from the paper's."
        return Conclusion("good", said) if summary["agents_depart"] else None

    def lead(self, run: RunReader) -> list[Block]:
        if "credits" not in run.summary:
            return []
        return experiment_lead(run.summary, partial(self.table, run))

    def chapter(self, run: RunReader) -> Chapter:
        return experiment_chapter(run.summary, partial(self.table, run))
