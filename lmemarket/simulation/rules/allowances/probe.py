"""What every step of the search works with: the parts, and trials of them at any signals."""

from collections.abc import Iterator, Sequence

import numpy as np

from lmemarket.agents.state import State
from lmemarket.errors import SolverError
from lmemarket.market.arrays import Floats
from lmemarket.market.window import AllowanceTerms
from lmemarket.scenarios.settings.allowances import AllowanceSettings
from lmemarket.simulation.rules.allowances.calendar import Calendar
from lmemarket.simulation.rules.allowances.master import Master, Menu, Mixture, Rules
from lmemarket.simulation.rules.allowances.parts import SAME_TONNES, Option, Part
from lmemarket.simulation.rules.allowances.trials import EMISSIONS, RULES, Clearer, Request, Trial

MOST_ROUNDS = 2000


class Probe:
    """It begins by clearing every window with no price, which shows the parts."""

    def __init__(
        self,
        rules: AllowanceSettings,
        calendar: Calendar,
        windows: Sequence[slice],
        clear: Clearer,
        openings: Sequence[State] | None = None,
    ) -> None:
        self.rules, self.calendar, self.clear, self.openings = rules, calendar, clear, openings
        self.period_of = [calendar.during(window) for window in windows]
        self.zero = np.zeros(len(calendar))
        self.parts: list[Part] = []
        self.uncapped = self.trials(range(len(windows)), self.zero, self.zero, RULES)
        for window, first in enumerate(self.uncapped):
            for part in Part.all_of(window, self.period_of[window], first):
                part.add(part.option(first), self.zero)
                self.parts.append(part)
        self.uncapped_t = self.total(self.parts, [part.options[0] for part in self.parts])
        self.rounding_t = SAME_TONNES * (np.abs(self.uncapped_t).mean() + 1e-3)

    def solve(self, menus: list[Menu], rules: Rules, near: Floats) -> Mixture:
        return Master(menus, rules, self.rounding_t).solve(near)

    def total(self, parts: Sequence[Part], options: Sequence[Option]) -> Floats:
        total = self.zero.copy()
        for part, option in zip(parts, options, strict=True):
            total[part.periods] += option.tonnes
        return total

    def add(
        self, parts: list[Part], prices: Floats, signal: Floats, at: Floats, layers: int
    ) -> bool:
        found = self.options(parts, prices, signal, layers)
        return sum(part.add(each, at) for part, each in zip(parts, found, strict=True)) > 0

    def options(
        self, parts: list[Part], prices: Floats, signal: Floats, layers: int
    ) -> list[Option]:
        windows = sorted({part.window for part in parts})
        if all(part.linked for part in parts):  # only their totals matter
            layers = min(layers, EMISSIONS)
        found = dict(zip(windows, self.trials(windows, prices, signal, layers), strict=True))
        return [part.option(found[part.window]) for part in parts]

    def trials(
        self, windows: Sequence[int], prices: Floats, signal: Floats, layers: int
    ) -> list[Trial]:
        requests = []
        for window in windows:
            period_of = self.period_of[window]
            terms = AllowanceTerms(prices[period_of], signal[period_of], period_of)
            opening = self.openings[window] if self.openings else State()
            requests.append(Request(window, terms, layers, opening))
        return list(self.clear(requests))


def rounds() -> Iterator[int]:
    yield from range(MOST_ROUNDS)
    raise SolverError(
        f"The search for the allowances' prices did not end in {MOST_ROUNDS:,} rounds. It needs "
        "fewer where a window with storage or ramps spans fewer compliance periods."
    )
