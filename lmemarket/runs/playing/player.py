"""Turn a market's windows into records, here or on workers."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import cached_property, partial

from lmemarket.agents.state import State
from lmemarket.runs.playing.crew import Crew
from lmemarket.runs.results.record import Measured, Recorder, WindowRecord
from lmemarket.runs.results.section import Section
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.model import MarketModel
from lmemarket.simulation.outcome import Outcome

Measure = Callable[[Exchange, Outcome], Measured]


class Player:
    """`measures` and `sections` read each outcome, wherever the window is played."""

    def __init__(
        self,
        exchange: Exchange,
        measures: Sequence[Measure] = (),
        keeps_files: bool = True,
        sections: Sequence[Section] = (),
    ) -> None:
        self.sections = sections
        # The last section's columns come first in the saved accounts.
        self.measures = [*measures, *(section.measure for section in reversed(sections))]
        self.exchange = exchange
        self.recorder = Recorder(
            exchange.market_grid, exchange.roster, exchange.network, keeps_files
        )

    @cached_property
    def _market(self) -> MarketModel:
        return MarketModel(self.exchange)

    def play(self, window: int) -> WindowRecord:
        self.exchange.next_window = window
        self._market.step()
        assert self._market._outcome is not None
        return self.record(self._market._outcome, self.exchange.state)

    def record(self, outcome: Outcome, closing: State) -> WindowRecord:
        measured = Measured()
        for found in (measure(self.exchange, outcome) for measure in self.measures):
            measured = Measured(
                measured.totals | found.totals,
                {**measured.findings, **found.findings},
                measured.carbon_charge if found.carbon_charge is None else found.carbon_charge,
                found.day_ahead or measured.day_ahead,
            )
        return self.recorder.record(outcome, closing.to_json(), measured)

    def records(
        self, first: int, workers: int | None, scheduler: str | None
    ) -> Generator[WindowRecord, None, None]:
        """The windows from `first` on, in order. With no number of workers, as many as pay."""
        windows = range(first, len(self.exchange.windows))
        if not self.exchange.independent_windows:
            workers, scheduler = 1, None
        build = partial(_playing, self.exchange.fresh, self.measures, self.recorder.keeps_files)
        with closing(Crew(self.play, build, len(windows), workers, scheduler)) as crew:
            yield from crew.each(windows, len(windows))


def _playing(
    fresh: Callable[[], Exchange], measures: Sequence[Measure], keeps_files: bool
) -> Callable[[int], WindowRecord]:
    return Player(fresh(), measures, keeps_files).play
