"""Strategies that choose a mark-up, a withheld share and a misreport anew for each window."""

from collections.abc import Mapping
from itertools import product
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from lmemarket.agents.strategies.base import Strategy
from lmemarket.agents.strategies.fixed import marked_up, misreported, withheld
from lmemarket.agents.strategies.parameters import Change, NonNegative, Share, shipped
from lmemarket.agents.strategies.signals import Signals
from lmemarket.agents.strategies.terms import Terms
from lmemarket.market.arrays import as_list

Changes = Annotated[tuple[Change, ...], BeforeValidator(as_list), Field(min_length=1)]
Shares = Annotated[tuple[Share, ...], BeforeValidator(as_list), Field(min_length=1)]


@shipped(None)
class Learner(Strategy):
    """What `Bandit` and `RothErev` share. It takes one action for each window.

    Its actions are all combinations of the lists `markup`, `withhold` and `misreport`, and it
    begins by trying each once. It sees neither demand nor weather, so on a real year it needs many
    days to tell an action's effect from the day's.
    """

    kinds = ("generator",)

    markup: Changes = (0.0,)
    withhold: Shares = (0.0,)
    misreport: Changes = (0.0,)
    carbon_price: NonNegative | None = None
    """By default its reward is its payoff. With a price here, the reward is its own units' profit −
    carbon_price × carbon account, plus what it expects of a misreport under the run's audit."""
    training_windows: Annotated[int, Field(strict=True, ge=1)] | None = None
    """After this many it learns no more, and holds the action that it rates highest."""

    def __post_init__(self) -> None:
        self._actions = list(product(self.markup, self.withhold, self.misreport))
        self._tries = np.zeros(len(self._actions))
        self._scores = np.zeros(len(self._actions))
        self._action = 0

    def offer(self, terms: Terms) -> Terms:
        untried = np.flatnonzero(self._tries == 0)
        if self._trained:
            self._action = int(np.where(self._tries > 0, self._scores, -np.inf).argmax())
        else:
            self._action = int(self.rng.choice(untried)) if len(untried) else self._choose()
        markup, withhold, misreport = self._actions[self._action]
        self.record(markup=markup, withhold=withhold, misreport=misreport)
        return misreported(withheld(marked_up(terms, markup), withhold), misreport)

    def learn(self, accounts: pd.DataFrame, signals: Signals) -> None:
        reward = self._position.payoff if self.carbon_price is None else self._own_reward(accounts)
        self.record(reward=reward)
        if not self._trained:
            self._tries[self._action] += 1
            self._reinforce(reward)

    def _own_reward(self, accounts: pd.DataFrame) -> float:
        profit, carbon_t = accounts["profit"].sum(), accounts["carbon_t"].sum()
        return float(profit - self.carbon_price * carbon_t) + self._position._audit_gain

    @property
    def _trained(self) -> bool:
        return self.training_windows is not None and self._tries.sum() >= self.training_windows

    def _choose(self) -> int:
        raise NotImplementedError

    def _reinforce(self, reward: float) -> None:
        raise NotImplementedError


@shipped("roth-erev")
class RothErev(Learner):
    """Chooses each action in proportion to its propensity (Erev and Roth, 1998).

    propensity ← (1 − recency) × propensity + its part of the reinforcement: 1 − experimentation
    for the action taken, and an equal share of the rest for each other. Reinforcement is the reward
    on a scale from the worst so far, 0, to the best so far, 1, so it needs no unit.
    """

    recency: Annotated[Share, Field(lt=1)] = 0.1
    experimentation: Share = 0.03

    def __post_init__(self) -> None:
        super().__post_init__()
        self._scores += 1.0
        self._extremes: list[float] = []

    def _choose(self) -> int:
        total = self._scores.sum()
        return int(self.rng.choice(len(self._scores), p=self._scores / total if total else None))

    def _reinforce(self, reward: float) -> None:
        worst, best = min([reward, *self._extremes]), max([reward, *self._extremes])
        self._extremes = [worst, best]
        if best == worst or not self._tries.all():
            return  # the first tries only set the scale
        part = np.full(len(self._scores), self.experimentation / max(len(self._scores) - 1, 1))
        part[self._action] = 1 - self.experimentation
        self._scores = (1 - self.recency) * self._scores + part * (reward - worst) / (best - worst)

    def memory(self) -> dict[str, Any]:
        return {
            "tries": self._tries.tolist(),
            "propensities": self._scores.tolist(),
            "extremes": self._extremes,
        }

    def recall(self, memory: Mapping[str, Any]) -> None:
        self._tries, self._scores = np.array(memory["tries"]), np.array(memory["propensities"])
        self._extremes = list(memory["extremes"])


@shipped("bandit")
class Bandit(Learner):
    """Takes the action of highest estimated reward, or with chance `exploration` any action.

    An estimate is the mean of the action's rewards until a new one would weigh less than
    `learning_rate`, and an exponential average from then on.
    """

    exploration: Share = 0.1
    learning_rate: Share = 0.1

    def _choose(self) -> int:
        if self.rng.random() < self.exploration:
            return int(self.rng.integers(len(self._scores)))
        return int(self.rng.choice(np.flatnonzero(self._scores == self._scores.max())))

    def _reinforce(self, reward: float) -> None:
        weight = max(1 / self._tries[self._action], self.learning_rate)
        self._scores[self._action] += weight * (reward - self._scores[self._action])

    def memory(self) -> dict[str, Any]:
        return {"tries": self._tries.tolist(), "estimates": self._scores.tolist()}

    def recall(self, memory: Mapping[str, Any]) -> None:
        self._tries, self._scores = np.array(memory["tries"]), np.array(memory["estimates"])
