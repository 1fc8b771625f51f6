"""An owner, as a Mesa agent in the credit market. It knows its own account and terms alone."""

from dataclasses import dataclass
from operator import attrgetter

from lmemarket.agents.base import Agent, Model
from lmemarket.settings.credits import CreditSettings, steps_of
from lmemarket.studies.credits.auction import Order
from lmemarket.studies.credits.registry import Registry


@dataclass(slots=True)
class Statement:
    """One owner's compliance period."""

    carbon_t: float = 0.0  # the sum of its own assets' accounts
    positive_t: float = 0.0  # what it answers for, after forfeits, contracts and netting
    issued_t: float = 0.0
    bought_t: float = 0.0
    sold_t: float = 0.0
    retired_t: float = 0.0
    expired_t: float = 0.0
    forfeited_t: float = 0.0
    held_t: float = 0.0
    reported_t: float = 0.0
    shortfall_t: float = 0.0
    credit_profit: float = 0.0
    penalty: float = 0.0


class Trader(Agent):
    def __init__(self, model: Model, owner: int, terms: CreditSettings, registry: Registry) -> None:
        super().__init__(model)
        self.owner, self.terms, self.registry = owner, terms, registry
        self.bid_steps = sorted(steps_of(terms.bid), key=attrgetter("price"), reverse=True)
        self.ask_steps = steps_of(terms.ask)
        self.statement = Statement()

    @property
    def target_t(self) -> float:
        return self.terms.offset_share * self.statement.positive_t

    def bids(self) -> list[Order]:
        """For what its target still needs, never below the penalty, and within its budget."""
        terms, needed = self.terms, self.target_t - self.registry.balance(self.owner)
        orders, so_far = [], 0.0
        for step in self.bid_steps:
            price, tonnes = max(step.price, terms.penalty), step.share * needed
            if terms.budget is not None and price > 0:
                # If this step is filled, every tonne costs this price at most.
                funds = terms.budget + self.statement.credit_profit
                tonnes = min(tonnes, funds / price - so_far)
            if tonnes > self.registry.rounding_t:
                orders.append(Order(self.owner, tonnes, price))
                so_far += tonnes
        return orders

    def asks(self) -> list[Order]:
        """For the credits that it holds beyond its target."""
        spare = self.registry.balance(self.owner) - self.target_t
        return [
            Order(self.owner, step.share * spare, step.price)
            for step in self.ask_steps
            if step.share * spare > self.registry.rounding_t
        ]

    def buy(self, tonnes: float, price: float) -> None:
        self.statement.bought_t += tonnes
        self.statement.credit_profit -= tonnes * price

    def sell(self, tonnes: float, price: float) -> None:
        self.statement.sold_t += tonnes
        self.statement.credit_profit += tonnes * price

    def comply(self) -> None:
        """Retire toward the target, and pay for what is missing."""
        own = self.statement
        own.retired_t = self.registry.retire(self.owner, self.target_t)
        own.reported_t = own.positive_t - own.retired_t
        if (missing := self.target_t - own.retired_t) > self.registry.rounding_t:
            own.shortfall_t, own.penalty = missing, missing * self.terms.penalty
