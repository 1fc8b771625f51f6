"""An owner, as a Mesa agent in the credit market. It knows its own account and terms alone."""

import math
from dataclasses import dataclass

from lmemarket.scenarios.settings.credits import SHARE_ROUNDING, CreditSettings, steps_of
from lmemarket.simulation.mesa_base import Agent, Model
from lmemarket.simulation.rules.credits.auction import Order
from lmemarket.simulation.rules.credits.registry import Registry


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
        self._register(model)
        self.owner, self.terms, self.registry = owner, terms, registry
        self.bid_steps = steps_of(terms.bid)
        self.ask_steps = steps_of(terms.ask)
        self.statement = Statement()

    @property
    def target_t(self) -> float:
        return self.terms.offset_share * self.statement.positive_t

    @property
    def funds(self) -> float:
        """What contracts have left of its budget."""
        budget = self.terms.budget
        return math.inf if budget is None else max(budget + self.statement.credit_profit, 0.0)

    @property
    def bid_shares(self) -> list[tuple[float, float]]:
        """Shares of its need, and their prices. Every tonne is worth the penalty at least."""
        penalty = self.terms.penalty
        steps = [(step.share, max(step.price, penalty)) for step in self.bid_steps]
        if penalty and (rest := 1 - sum(share for share, _ in steps)) > SHARE_ROUNDING:
            steps.append((rest, penalty))
        return steps

    def bids(self) -> list[Order]:
        """For what its target still needs."""
        needed = self.target_t - self.registry.balance(self.owner)
        return [
            Order(self.owner, share * needed, price)
            for share, price in self.bid_shares
            if share * needed > self.registry.rounding_t
        ]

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
