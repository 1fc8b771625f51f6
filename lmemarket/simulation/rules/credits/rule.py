"""Anticipated credits: their prices are found before the first window, and agents count them."""

from typing import TYPE_CHECKING

from lmemarket.errors import InputError
from lmemarket.market.plans import Offer
from lmemarket.market.window import Window
from lmemarket.simulation.rules.credits.counting import CountingCredits
from lmemarket.simulation.rules.credits.outlook import Outlook
from lmemarket.simulation.rules.rule import Cleared, Saved, Spread

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange


class AnticipatedCredits(CountingCredits):
    saved_as = "credit_prices.json"

    def __init__(self, exchange: "Exchange") -> None:
        super().__init__(exchange)
        settings, rules = exchange.settings, exchange.settings.credits
        assert rules is not None
        if settings.allowances:
            raise InputError(
                "credits.anticipated cannot be combined with allowances. Each price is found on "
                "the dispatch that the other brings about, and no search finds both. Use "
                "carbon_price or `caps` in place of the allowances, or trade credits afterwards."
            )
        if rules.dispatch_prices:
            raise InputError(
                "credits.anticipated finds the price of a tonne, and credits.dispatch_prices sets "
                "it. To compare carbon prices under anticipated credits, sweep carbon_price."
            )

    @classmethod
    def applies(cls, exchange: "Exchange") -> bool:
        return exchange.settings.anticipates_credits

    def prepare(self, spread: Spread) -> Outlook:
        # The auction's traders are Mesa agents, and a saved run opens without Mesa.
        from lmemarket.simulation.rules.credits.search import find_prices

        return find_prices(self, spread)

    def reconsider(
        self, window: Window, offers: tuple[Offer, Offer], cleared: Cleared
    ) -> tuple[Window, Cleared]:
        if not self.plan.carbon_t:
            return window, cleared
        from lmemarket.simulation.rules.credits.unforeseen import reconsidered

        return reconsidered(self, window, offers, cleared)

    def caveat(self, window: Window) -> str:
        missing = self.plan.sides.keys() & set(self.spans(window)[window.own].tolist())
        return "credits.anticipated found no price, so this is no equilibrium" * bool(missing)

    def read(self, saved: Saved) -> Outlook | None:
        return saved_outlook(saved)

    def go_on(self, plan: Outlook) -> Outlook:
        raise InputError(
            "credits.anticipated found its prices for the units that the market began with, so "
            "none can join or leave now. Change units before the first step."
        )


def saved_outlook(saved: Saved) -> Outlook | None:
    content = saved.document(AnticipatedCredits.saved_as)
    return Outlook.from_json(content) if content else None
