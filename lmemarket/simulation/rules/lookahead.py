"""Hours after each window that are cleared with it, but not settled."""

from dataclasses import replace
from typing import TYPE_CHECKING

from lmemarket.market.window import Window, whole_periods
from lmemarket.simulation.rules.rule import Rule

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange


class Lookahead(Rule):
    def __init__(self, exchange: "Exchange") -> None:
        super().__init__(exchange)
        self.periods = whole_periods(exchange.market_grid, exchange.settings.lookahead, "lookahead")

    @classmethod
    def applies(cls, exchange: "Exchange") -> bool:
        return exchange.settings.lookahead > 0

    def terms(self, window: Window) -> Window:
        """It looks no further than the run's end."""
        windows, grid = self.exchange.windows, self.exchange.market_grid
        own = windows[window.index]
        cleared = slice(own.start, min(own.stop + self.periods, windows[-1].stop))
        longer = Window.of(grid, cleared, window.index)
        before = Window.of(grid, slice(own.start - 1, own.start)).profiles if window.index else None
        return replace(longer, ahead=cleared.stop - own.stop, foreseen_from=before)
