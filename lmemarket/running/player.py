"""Turn a model's windows into records, here or on workers."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from lmemarket.market.grid import Grid
from lmemarket.results.record import Measured, Recorder, WindowRecord
from lmemarket.results.section import Section
from lmemarket.running.crew import Crew
from lmemarket.settings import Settings
from lmemarket.simulation.allowances.schedule import Schedule
from lmemarket.simulation.model import MarketModel
from lmemarket.simulation.outcome import Outcome

Measure = Callable[[MarketModel, Outcome], Measured]


class Player:
    """`measures` and `sections` read each outcome, wherever the window is played."""

    def __init__(
        self,
        grid: Grid,
        settings: Settings,
        folder: Path | None,
        measures: Sequence[Measure] = (),
        keeps_files: bool = True,
        sections: Sequence[Section] = (),
    ) -> None:
        self.sections = sections
        # The last section's columns come first in the saved accounts.
        self.measures = [*measures, *(section.measure for section in reversed(sections))]
        self.arguments = (grid, settings, folder, self.measures, keeps_files)
        self.model = model = MarketModel(grid, settings, folder)
        self.recorder = Recorder(model.market_grid, model.roster, model.network, keeps_files)

    def play(self, window: int) -> WindowRecord:
        return self.record(self.model.play(window), self.model.memory())

    def record(self, outcome: Outcome, memory: dict[str, Any] | None) -> WindowRecord:
        measured = Measured()
        for found in (measure(self.model, outcome) for measure in self.measures):
            measured = Measured(
                measured.totals | found.totals,
                {**measured.findings, **found.findings},
                measured.carbon_charge if found.carbon_charge is None else found.carbon_charge,
            )
        return self.recorder.record(outcome, memory, measured)

    def records(
        self, first: int, workers: int | None, scheduler: str | None
    ) -> Generator[WindowRecord, None, None]:
        """The windows from `first` on, in order. With no number of workers, as many as pay."""
        windows = range(first, len(self.model.windows))
        if not self.model.independent_windows:
            workers, scheduler = 1, None
        build = partial(_playing, self.arguments, self.model.schedule)
        with closing(Crew(self.play, build, len(windows), workers, scheduler)) as crew:
            yield from crew.each(windows, len(windows))


def _playing(
    arguments: tuple[Any, ...], schedule: Schedule | None
) -> Callable[[int], WindowRecord]:
    player = Player(*arguments)
    player.model.schedule = schedule
    return player.play
