"""Everything that one window of the market produced."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from lmemarket.agents.state import State
from lmemarket.market.accounts import Accounts
from lmemarket.market.conversion import Conversion, converted
from lmemarket.market.dispatch import Answers, Balance, Clearing, Dispatch, Revision
from lmemarket.market.monitor import Monitor
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Offer, Plans
from lmemarket.market.signals import Signals
from lmemarket.market.verdicts import Verdict
from lmemarket.market.window import Window
from lmemarket.operator.designs.design import Sale


@dataclass(frozen=True)
class Outcome:
    window: Window
    truth: Offer
    stated: Offer  # what the operator last cleared, less any steps within a variable
    monitor: Monitor
    first: Clearing  # the same as `clearing`, unless there was a revision
    revision: Revision | None
    clearing: Clearing  # its signals count any carbon price as money
    signals: Signals  # as published: without any carbon price
    answers: Answers
    balance: Balance
    settled: Dispatch  # the agents' own, or the operator's where their answers do not balance
    accounts: Accounts
    checks: Mapping[str, Verdict]
    decisions: Mapping[str, Mapping[str, float | None]]  # what strategies recorded, by portfolio
    fixed: Mapping[type, Any]  # what each rule decided; the offers have it fixed
    offers: tuple[Offer, ...]  # the first and any revised one, with their steps
    closing: State  # of the units
    forecast_read: bool = False  # by any strategy

    def without_lookahead(self) -> "Outcome":
        """What is settled. Offers, answers and checks still span all the cleared hours."""
        window, own = self.window, self.window.own
        if not window.ahead:
            return self
        return replace(
            self,
            window=replace(
                window, times=window.times[own], profiles=window.profiles[:, own], ahead=0
            ),
            clearing=self.clearing.during(own),
            signals=self.signals.during(own),
            settled=self.settled.during(own),
            accounts=self.accounts.during(own),
        )

    @property
    def plans(self) -> Plans:
        return self.truth.plans

    @property
    def sale(self) -> Sale:
        stated = self.offers[-1]
        return Sale(self.window, self.monitor, self.truth, stated, self.settled, self.signals)

    @property
    def network(self) -> Network:
        return self.monitor.network

    @property
    def limits(self) -> FlowLimits:
        return self.monitor.limits

    @property
    def central(self) -> Dispatch:
        return self.clearing.dispatch

    @property
    def balanced(self) -> bool:
        return self.balance.dispatch is not None


@converted.register
def _converted(outcome: Outcome, by: Conversion) -> Outcome:
    """What it takes to judge the dispatch. The rest stays in the case's own units."""
    judged = ("truth", "monitor", "clearing", "signals", "answers", "balance", "settled")
    return replace(outcome, **{name: by(getattr(outcome, name)) for name in judged})
