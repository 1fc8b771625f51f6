"""Everything that one window of the market produced."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from lmemarket.equilibrium.verdicts import Verdict
from lmemarket.market.accounts import Accounts
from lmemarket.market.arrays import Floats
from lmemarket.market.dispatch import Answers, Dispatch
from lmemarket.market.network import FlowLimits
from lmemarket.market.plans import Offer
from lmemarket.market.signals import Signals
from lmemarket.market.window import Window


@dataclass(frozen=True)
class Outcome:
    window: Window
    truth: Offer
    limits: FlowLimits
    signals: Signals  # as published: without any carbon price
    answers: Answers
    central: Dispatch
    settled: Dispatch  # the agents' own, or the operator's where their answers do not balance
    accounts: Accounts
    checks: Mapping[str, Verdict]
    # Further figures for the window, each with a value per agent; they add up over a run.
    agent_totals: Mapping[str, Floats] = field(default_factory=dict)
    # What an experiment found in the window, as JSON.
    findings: Mapping[str, Any] = field(default_factory=dict)
