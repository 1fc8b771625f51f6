"""What every step of the decomposition works with: the parts, and trials of them at any signals."""

from collections.abc import Iterator, Sequence

import numpy as np

from lmemarket.errors import SolverError
from lmemarket.market.arrays import Floats
from lmemarket.simulation.rules.spans.master import Master, Menu
from lmemarket.simulation.rules.spans.parts import SAME_AMOUNT, Option, Part
from lmemarket.simulation.rules.spans.rows import Rows, Trades
from lmemarket.simulation.rules.spans.trials import EMISSIONS, Bench, Trial, usual_price

MOST_ROUNDS = 2000


class Probe:
    """`free` has each window cleared with no price, which shows the parts."""

    def __init__(self, bench: Bench, rows: Rows, free: Sequence[Trial]) -> None:
        self.bench, self.rows, self.zero = bench, rows, np.zeros(len(rows))
        used = bench.total(rows, free)
        self.usual_price = usual_price(free, used)
        size = np.abs(used).mean() or np.abs(rows.trades.bounds).mean() or 1.0
        self.rounding = SAME_AMOUNT * float(size)
        self.parts: list[Part] = []
        for window, (periods, first) in enumerate(zip(bench.exchange.windows, free, strict=True)):
            least = self.rounding / len(free) / 100
            for part in Part.all_of(window, rows.limits, rows.during(periods), first, least):
                part.add(part.option(first), self.zero)
                self.parts.append(part)

    def master(self, menus: list[Menu], trades: Trades) -> Master:
        return Master(menus, trades, self.rounding)

    def total(self, parts: Sequence[Part], options: Sequence[Option]) -> Floats:
        total = self.zero.copy()
        for part, option in zip(parts, options, strict=True):
            total[part.rows] += option.used
        return total

    def add(
        self, parts: list[Part], prices: Floats, signal: Floats, at: Floats, layers: int
    ) -> bool:
        found = self.options(parts, prices, signal, layers)
        return sum(part.add(each, at) for part, each in zip(parts, found, strict=True)) > 0

    def options(
        self, parts: list[Part], prices: Floats, signal: Floats, layers: int, tilt: float = 0.0
    ) -> list[Option]:
        windows = sorted({part.window for part in parts})
        if all(part.linked for part in parts):  # only their totals matter
            layers = min(layers, EMISSIONS)
        trials = self.bench.trials(self.rows, prices, signal, layers, windows, tilt)
        found = dict(zip(windows, trials, strict=True))
        return [part.option(found[part.window]) for part in parts]


def rounds() -> Iterator[int]:
    yield from range(MOST_ROUNDS)
    raise SolverError(
        f"The search for prices that span windows did not end in {MOST_ROUNDS:,} rounds. It needs "
        "fewer where a window with storage or ramps spans fewer compliance periods."
    )
