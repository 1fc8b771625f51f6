"""The one way to go back into a run: any window, from the state that it opened with."""

from dataclasses import replace

from lmemarket.agents.state import State
from lmemarket.market.plans import Offer
from lmemarket.market.window import Window
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.saved_claims import saved_claims
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome


class Replay:
    """The market follows the plans and states that the `run` saved. With none, it finds its own.

    To clear a window with other offers, `open` it and give them to `exchange.clear`.
    """

    def __init__(self, exchange: Exchange, run: RunReader | None = None) -> None:
        self.exchange, self.run = exchange, run
        self._openings = [State()]  # of the first windows, where no run has them
        for rule in exchange.rules:
            if run is not None and (plan := rule.read(run)) is not None:
                rule.plan = plan

    @classmethod
    def of(cls, run: RunReader) -> "Replay":
        """With truthful agents, since opening a run loads no code that it names."""
        settings = run.settings.model_copy(update={"strategies": ()})
        return cls(Exchange(run.case.grid, settings), run)

    def state(self, index: int) -> State:
        """What the units open this window with."""
        exchange = self.exchange
        if index == 0 or exchange.independent_windows:
            return State()
        if self.run is not None:
            return replace(self.run.closing_state(index - 1), learnt=())
        for earlier in range(len(self._openings) - 1, index):
            self._openings.append(self.outcome(earlier).closing)
        return self._openings[index]

    def open(self, index: int) -> tuple[Window, Offer]:
        """The window, and what the agents state in it."""
        window = self.exchange.open(index, state := self.ready(index))
        return window, self.exchange.offer(window, state)

    def outcome(self, index: int) -> Outcome:
        self.exchange.state = self.ready(index)
        return self.exchange.play(index)

    def ready(self, index: int) -> State:
        """The state of a window, once any earlier one that it needs has been opened."""
        state = self.state(index)
        if (first := self.exchange.needs(index)) < index:
            self.exchange.open(first, self.state(first))
        return state

    def resume(self, index: int) -> None:
        """Ready the market to play on from this window, with what its strategies had learnt."""
        exchange = self.exchange
        if index == 0 or exchange.independent_windows:
            return
        assert self.run is not None
        first = exchange.needs(index)
        state = self.run.closing_state(first - 1) if first else State()
        if first and len(state.learnt) == len(exchange.strategists):
            exchange.state = state
            if expected := exchange.expectation:
                expected.take_up(saved_claims(self.run, expected.credits)[:first])
        else:  # it could not be saved, so they learn it again
            first = 0
        for earlier in range(first, index):
            exchange.play(earlier)
