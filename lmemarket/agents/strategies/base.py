"""The class that every strategy derives from."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from operator import attrgetter
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from lmemarket.agents.strategies.past import Past
from lmemarket.agents.strategies.position import Position
from lmemarket.agents.strategies.signals import Signals
from lmemarket.agents.strategies.terms import Terms
from lmemarket.errors import InputError


class _OnRequest:
    """A property that gives way to a subclass's own attribute of the same name."""

    def __init__(self, read: Callable[["Strategy"], Any]) -> None:
        self.read = read

    def __get__(self, strategy: "Strategy | None", owner: type) -> Any:
        return self if strategy is None else self.read(strategy)


class Strategy:
    """How a portfolio of units behaves. As it stands, it is the paper's truthful price-taker.

    In each window the market calls `offer`, `revise`, `respond` and `learn`, in that order.
    Override any of them. The arguments of `__init__` are the keys of its `[[strategies]]` table.
    A method that looks like a misspelt hook, such as `offers`, and that no other method uses, is
    named: in an error if the class has no real hook, and otherwise in a warning.
    """

    kinds: ClassVar[tuple[str, ...]] = ("generator", "storage", "load")
    """The kinds of unit that it takes from its selection. "link" may be added."""
    stateless: ClassVar[bool] = False
    """Set this where no window depends on an earlier one, so that they can run in parallel. It is
    not inherited, since a subclass may add state."""
    past_hours: float = 168.0
    """How far back `past` reaches."""

    units: pd.DataFrame
    """Its own units by name: kind, bus, zone, fuel and owner. Not yet set in `__init__`. Where two
    kinds share a name, all are labelled like `generator A`."""
    rng: np.random.Generator
    """Seeded for each window from the run's seed and the portfolio's units. Not yet set in
    `__init__`."""
    past = _OnRequest(lambda self: self._past_in_market())
    """Its own results by period, and the signals, as a `Past`. In `learn` they end with the present
    window. A strategy that is `stateless` or has `memory` may have skipped earlier windows, so it
    can read this only in `learn`, and for that window alone."""
    position = _OnRequest(attrgetter("_position"))
    """The expected credit price, and its owner's net account and payoff, as a `Position`."""

    _recorded: dict[str, float | None]
    _past_in_market: Callable[[], Past]
    _position = Position()

    def offer(self, terms: Terms) -> Terms:
        """What it states to the operator, given its true terms."""
        return terms

    def revise(self, terms: Terms, signals: Signals) -> Terms:
        """What it states once it has seen the signals. Any change clears again, once."""
        return terms

    def respond(self, terms: Terms, signals: Signals) -> Terms:
        """The plans that it accepts at the final signals, given the terms that it stated."""
        return terms.best(signals)

    def learn(self, accounts: pd.DataFrame, signals: Signals) -> None:
        """Hear the outcome: `energy_mwh`, `profit` and `carbon_t` by own unit, on true data."""

    def record(self, **figures: float) -> None:
        """Save numbers for this window in the run's table "experiment/decisions"."""
        for name, value in figures.items():
            if name in ("time", "portfolio"):
                raise InputError(f"record: the name {name!r} is taken. Choose another.")
            if not isinstance(value, Real | np.bool_):
                raise InputError(f"record, {name}: found {value!r}, expected a number.")
            self._recorded[name] = float(value) if math.isfinite(value) else None

    def memory(self) -> dict[str, Any] | None:
        """All that it has learnt, as JSON. Without this, a resumed run replays its windows.

        It is not inherited, since a subclass may add state.
        """
        return None

    def recall(self, memory: Mapping[str, Any]) -> None:
        """Take up what `memory` returned."""
