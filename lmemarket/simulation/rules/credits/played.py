"""Each window's latest trial, so that only those whose terms have changed are played again."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from lmemarket.agents.state import State
from lmemarket.market.arrays import Floats
from lmemarket.simulation.rules.credits.counting import CountingCredits
from lmemarket.simulation.rules.credits.market import rounding_of
from lmemarket.simulation.rules.credits.stakes import Expectation
from lmemarket.simulation.rules.credits.trials import Request, Trial
from lmemarket.simulation.rules.rule import Mapper

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange

Trials: TypeAlias = dict[int, tuple[Request, Trial]]  # by window


class Played:
    def __init__(self, rule: CountingCredits, exchange: "Exchange", play: Mapper) -> None:
        self.stakes, self.play, self.chained = rule.stakes, play, not exchange.independent_windows
        spans = [rule.spans(exchange.window(index)) for index in range(len(exchange.windows))]
        self.spans = [range(each[0], each[-1] + 1) for each in spans]  # by window
        self.periods = [len(each) for each in spans]
        self.latest: Trials = {}

    def windows_of(self, span: int) -> list[int]:
        return [index for index, spans in enumerate(self.spans) if span in spans]

    def update(self, windows: Sequence[int], expected: Sequence[Expectation], guesses: int) -> int:
        """It returns how many clearings that took."""
        clearings = 0
        for batch in [[index] for index in windows] if self.chained else [windows]:
            requests = [each for at in batch if (each := self._request(at, expected, guesses))]
            for request, found in zip(requests, self.play(requests), strict=True):
                self.latest[request.window] = request, found
                clearings += found.clearings
        return clearings

    def guess(self, index: int, lme: Floats) -> None:
        """Have a window played again, from this guess of the LME."""
        request, found = self.latest[index]
        self.latest[index] = replace(request, expected={}), replace(found, lme=lme)

    def between(self, low: Trials, high: Trials, expected: Expectation) -> None:
        """A window that is the same at two prices on every tonne is the same between them."""
        for index, (request, found) in low.items():
            alone = len(self.spans[index]) == 1 and not self.chained
            if alone and same_accounts(found.carbon_t, high[index][1].carbon_t):
                self.latest[index] = replace(request, expected={found.first: expected}), found

    def _request(self, index: int, by_span: Sequence[Expectation], guesses: int) -> Request | None:
        expected = {span: by_span[span] for span in self.spans[index] if by_span}
        opening = self.latest[index - 1][1].closing if self.chained and index else State()
        if index not in self.latest:
            return Request(index, expected, opening, None, guesses)
        before, found = self.latest[index]
        same = before.expected.keys() == expected.keys() and all(
            self.stakes.alike(each, before.expected[span]) for span, each in expected.items()
        )
        if same and before.opening.to_json() == opening.to_json():
            return None
        return Request(index, expected, opening, found.lme, guesses)


def same_accounts(carbon_t: Floats, other: Floats) -> bool:
    return bool(np.abs(carbon_t - other).max() <= rounding_of(carbon_t))
