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

    def cleared(self, own: slice) -> slice:
        """It looks no further than the run's end."""
        return slice(own.start, min(own.stop + self.periods, self.exchange.windows[-1].stop))

    def terms(self, window: Window) -> Window:
        own, grid = self.exchange.windows[window.index], self.exchange.market_grid
        cleared = self.cleared(own)
        longer = Window.of(grid, cleared, window.index)
        before = Window.of(grid, slice(own.start - 1, own.start)).profiles if window.index else None
        return replace(longer, ahead=cleared.stop - own.stop, foreseen_from=before)
