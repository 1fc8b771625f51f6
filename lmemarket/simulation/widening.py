"""The operator watches only the outages that its own dispatch reaches. Others may reach more."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.market.dispatch import Balance, Clearing, Dispatch
from lmemarket.market.monitor import Monitor, Watch
from lmemarket.market.plans import Offer, Role
from lmemarket.market.signals import Duals, Signals
from lmemarket.market.window import Window
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome

Found = TypeVar("Found")


@dataclass(frozen=True)
class Widening:
    """Carries an optimum over to a monitor with more rows, which are slack and have no signals."""

    old: Monitor
    new: Monitor

    @classmethod
    def to(
        cls, watch: Watch, window: Window, old: Monitor, flows: Iterable[Floats]
    ) -> "Widening | None":
        """None if none of these flows reaches a limit that has no row."""
        pairs = old.pairs
        for flow in flows:
            pairs += watch.unwatched(window, flow, pairs)
        return cls(old, watch.monitor(window, pairs)) if len(pairs) > len(old.pairs) else None

    def offer(self, offer: Offer) -> Offer:
        return self.new.with_relief(offer.select(offer.plans.variables.role != Role.RELIEF))

    def dispatch(self, dispatch: Dispatch, offer: Offer) -> Dispatch:
        """`offer` is already widened."""
        plan, spurs = dispatch.plan, self.old.network.spurs
        plan = np.insert(plan, np.repeat([len(plan) - spurs, len(plan)], self._spurs), 0.0, axis=0)
        network = self.new.network
        flow = network.flows(offer.plans.variables.injection(network.buses) @ plan)
        return Dispatch(plan, self._over(flow, dispatch.flow))

    def signals(self, signals: Signals) -> Signals:
        def widened(duals: Duals) -> Duals:
            bus = np.vstack([duals.bus, duals.bus[[0] * self._spurs]])  # spurs hang off bus 0
            line = self._over(np.zeros(self.new.limits.lower.shape), duals.line)
            return replace(duals, bus=bus, line=line)

        return replace(signals, money=widened(signals.money), carbon=widened(signals.carbon))

    def clearing(self, clearing: Clearing, offer: Offer) -> Clearing:
        dispatch = self.dispatch(clearing.dispatch, offer)
        return replace(clearing, dispatch=dispatch, signals=self.signals(clearing.signals))

    @property
    def _spurs(self) -> int:
        return self.new.network.spurs - self.old.network.spurs

    def _over(self, new: Floats, old: Floats) -> Floats:
        rows = np.arange(len(old))
        new[rows + self._spurs * (rows >= len(self.old.network.lines))] = old
        return new


def under_every_outage(
    exchange: Exchange, outcome: Outcome, attempt: Callable[[Outcome], tuple[Found, list[Floats]]]
) -> Found:
    """Try again with more rows, until the flows that an attempt returns reach no unwatched limit.

    The outcome must be the exchange's latest, and its agents truthful.
    """
    while True:
        found, flows = attempt(outcome)
        if not (wider := Widening.to(exchange.watch, outcome.window, outcome.monitor, flows)):
            return found
        truth = wider.offer(outcome.truth)
        clearing = wider.clearing(outcome.clearing, truth)
        settled = wider.dispatch(outcome.settled, truth)
        outcome = replace(
            outcome, truth=truth, stated=truth, monitor=wider.new, first=clearing,
            clearing=clearing, signals=wider.signals(outcome.signals), settled=settled,
            answers=exchange.traders.respond(wider.new, clearing.signals),
            balance=Balance(settled) if outcome.balanced else outcome.balance,
        )  # fmt: skip
