"""The windows that a market has played, kept until it is saved."""

from collections.abc import Generator, Iterable
from pathlib import Path

from lmemarket.agents.state import State
from lmemarket.errors import LmeMarketError
from lmemarket.runs.playing.player import Player
from lmemarket.runs.results.record import WindowRecord
from lmemarket.runs.results.result import Result, open_run
from lmemarket.runs.runner import run_scenario
from lmemarket.scenarios.load import Scenario
from lmemarket.simulation.outcome import Outcome

# Encoding a small window costs more than playing it, so that waits until this many MW figures
# have piled up: about 100 MB of outcomes.
MOST_FIGURES, FIGURES_PER_WINDOW = 1_000_000, 200


class _NoMoreWindows(LmeMarketError):
    pass


class Journal(Player):
    """A player that gives the runner what was played already."""

    def __init__(self, player: Player) -> None:
        vars(self).update(vars(player))
        self._records: list[WindowRecord] = []
        self._waiting: list[tuple[Outcome, State]] = []
        self._figures = 0

    def add(self, outcome: Outcome) -> None:
        self._waiting.append((outcome, self.exchange.state))
        self._figures += outcome.settled.plan.size + outcome.settled.flow.size + FIGURES_PER_WINDOW
        if self._figures > MOST_FIGURES:
            self._encode()

    def records(
        self, first: int, workers: int | None, scheduler: str | None
    ) -> Generator[WindowRecord, None, None]:
        self._encode()
        yield from self._records[first:]
        if len(self._records) < len(self.exchange.windows):
            raise _NoMoreWindows("the market was saved before its last window")

    def save(
        self, scenario: Scenario, folder: Path, overwrite: bool, reading: Iterable[Path]
    ) -> Result:
        try:
            return run_scenario(
                scenario, folder, 1, overwrite=overwrite, reading=reading, player=self
            )
        except _NoMoreWindows:
            return open_run(folder)

    def _encode(self) -> None:
        self._records += [self.record(*each) for each in self._waiting]
        self._waiting, self._figures = [], 0
