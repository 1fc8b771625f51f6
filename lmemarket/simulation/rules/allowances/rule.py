"""Allowances are priced before the first window, and each window trades at those prices."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from lmemarket.errors import InputError
from lmemarket.market.window import Window, horizon_of
from lmemarket.simulation.rules.allowances.calendar import Calendar
from lmemarket.simulation.rules.allowances.pricing import check_market, price_allowances
from lmemarket.simulation.rules.allowances.schedule import Schedule
from lmemarket.simulation.rules.rule import Rule, Saved, Spread

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange


class Allowances(Rule):
    saved_as = "allowance_prices.json"
    plan: Schedule

    def __init__(self, exchange: "Exchange") -> None:
        super().__init__(exchange)
        check_market(exchange)
        assert exchange.settings.allowances is not None
        grid, run = exchange.market_grid, horizon_of(exchange.windows)
        self.calendar = Calendar.of(exchange.settings.allowances, grid, run)

    @classmethod
    def applies(cls, exchange: "Exchange") -> bool:
        return exchange.settings.allowances is not None

    def prepare(self, spread: Spread) -> Schedule:
        fresh = partial(self.exchange.fresh, plans={Allowances: Schedule.free(len(self.calendar))})
        return price_allowances(fresh, self.calendar, spread)

    def terms(self, window: Window) -> Window:
        period_of = self.calendar.during(self.exchange.windows[window.index])
        return replace(window, allowances=self.plan.terms(window.index, period_of))

    def read(self, saved: Saved) -> Schedule | None:
        return saved_schedule(saved)

    def go_on(self, plan: Schedule) -> Schedule:
        raise InputError(
            "Allowances were priced for the units that the market began with, so none can join or "
            "leave now. Change units before the first step, or use carbon_price."
        )


def saved_schedule(saved: Saved) -> Schedule | None:
    content = saved.document(Allowances.saved_as)
    return Schedule.from_json(content) if content else None
