"""Allowances and caps on the whole run are priced before the first window, which trades at that."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from lmemarket.errors import InputError
from lmemarket.market.window import Window, horizon_of
from lmemarket.simulation.rules.allowances.calendar import Calendar
from lmemarket.simulation.rules.commitment import Commitments
from lmemarket.simulation.rules.rule import Rule, Saved, Spread
from lmemarket.simulation.rules.spans.rows import Rows
from lmemarket.simulation.rules.spans.schedule import Schedule
from lmemarket.simulation.rules.spans.search import search

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange

PRICED = "caps_priced"  # a window's finding, which says that the run needs its schedule


class Spans(Rule):
    """A cap that has no row in the plan gives each window its hours' share."""

    saved_as = "allowance_prices.json"
    plan: Schedule

    def __init__(self, exchange: "Exchange") -> None:
        super().__init__(exchange)
        grid, run = exchange.market_grid, horizon_of(exchange.windows)
        self.calendar, self.allowances = None, None
        if given := exchange.settings.allowances:
            if reason := why_unpriced(exchange):
                raise InputError(
                    f"Allowances cannot be priced here. {reason} Use carbon_price, or a limit on "
                    "each window in `caps`."
                )
            self.calendar = Calendar.of(given, grid, run)
            self.allowances = Rows.of_allowances(grid.limits.nodes - 1, given, self.calendar)
        self.caps = [
            Rows.of_cap(limit, cap, run, grid.period_hours)
            for limit, cap in enumerate(grid.limits.caps, len(grid.limits.reserves))
            if cap.hourly and len(exchange.windows) > 1
        ]
        parts = [self.allowances, *self.caps] if self.allowances else self.caps
        self._with_caps = Rows.join(parts) if parts else None

    @classmethod
    def applies(cls, exchange: "Exchange") -> bool:
        whole = any(cap.hourly for cap in exchange.market_grid.limits.caps)
        priced = whole and len(exchange.windows) > 1 and not why_unpriced(exchange)
        return priced or exchange.settings.allowances is not None

    @property
    def prices_caps(self) -> bool:
        periods = len(self.calendar or ())
        return bool(self.caps) and (
            self.plan is None or len(self.plan.prices) == periods + len(self.caps)
        )

    @property
    def rows(self) -> Rows | None:
        return self._with_caps if self.prices_caps else self.allowances

    def prepare(self, spread: Spread) -> Schedule:
        unpriced = {**self.exchange.plans, Spans: Schedule.free(len(self.rows or ()))}
        fresh = partial(self.exchange.fresh, plans=unpriced)
        return search(fresh, self.allowances, self.caps, spread)

    def terms(self, window: Window) -> Window:
        if (rows := self.rows) is None:
            return window
        plan, start = self.plan, self.exchange.windows[window.index].start
        periods = slice(start, start + window.periods)
        quantity = plan.quantities_t.get(window.index)
        return replace(window, spans=rows.terms(periods, plan.prices, plan.elsewhere_t, quantity))

    def read(self, saved: Saved) -> Schedule | None:
        """Version 0.2 shared out every cap, and its runs go on in that way."""
        found = saved_schedule(saved)
        shared = not self.allowances and saved.windows and PRICED not in saved.findings(0)
        return found or (Schedule.free(0) if shared else None)

    def go_on(self, plan: Schedule | None) -> Schedule:
        if self.allowances:
            raise InputError(
                "Allowances were priced for the units that the market began with, so none can join "
                "or leave now. Change units before the first step, or use carbon_price."
            )
        return Schedule.free(0)


def why_unpriced(exchange: "Exchange") -> str | None:
    """In these markets, what is used need not fall steadily with a price that is set beforehand."""
    settings = exchange.settings
    if exchange.rule(Commitments):
        return (
            'With commitment = "solve" emissions jump as units switch on and off, so no price need '
            'meet a cap. Commitment can be "relaxed".'
        )
    if settings.anticipates_credits:
        return "With credits.anticipated, its price and that of credits would each move the other."
    if settings.nash:
        return "nash would hold the price still as firms move."
    for each in exchange.strategists:
        revises = each.overrides("revise") and settings.first_signals
        if revises or not each.stateless:
            return (
                "The price is found before the first window, so offers must not depend on earlier "
                f"signals, but {each.label} "
                f"{'revises its offers' if revises else 'is not declared stateless'}."
            )
    return None


def saved_schedule(saved: Saved) -> Schedule | None:
    content = saved.document(Spans.saved_as)
    return Schedule.from_json(content) if content else None
