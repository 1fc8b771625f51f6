"""Everything that one window of the market produced."""

from collections.abc import Mapping
from dataclasses import dataclass

from lmemarket.equilibrium.verdicts import Verdict
from lmemarket.market.accounts import Accounts
from lmemarket.market.dispatch import Answers, Balance, Clearing, Dispatch, Revision
from lmemarket.market.network import FlowLimits
from lmemarket.market.plans import Offer
from lmemarket.market.signals import Signals
from lmemarket.market.window import Window


@dataclass(frozen=True)
class Outcome:
    window: Window
    truth: Offer
    stated: Offer  # what the operator last cleared
    limits: FlowLimits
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

    @property
    def central(self) -> Dispatch:
        return self.clearing.dispatch

    @property
    def balanced(self) -> bool:
        return self.balance.dispatch is not None
