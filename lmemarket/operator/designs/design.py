"""The seam through which a market design reaches the step, and its first case."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lmemarket.market.accounts import Accounts, settle
from lmemarket.market.arrays import Floats
from lmemarket.market.dispatch import Dispatch
from lmemarket.market.monitor import Monitor
from lmemarket.market.plans import Offer
from lmemarket.market.roster import Roster
from lmemarket.market.signals import Signals
from lmemarket.market.verdicts import Verdict
from lmemarket.market.window import Window


@dataclass(frozen=True)
class Sale:
    """A window that is ready to settle."""

    window: Window
    monitor: Monitor
    truth: Offer  # with the operator's own variables, which `stated` lacks
    stated: Offer
    dispatch: Dispatch
    published: Signals


class Design:
    """The paper's nodal market: one settlement, at each bus's LMP and LME."""

    promises: ClassVar[tuple[str, ...]] = ("first_theorem", "second_theorem", "footprint", "money")

    def __init__(self, roster: Roster) -> None:
        self.roster = roster

    def settle(self, sale: Sale) -> Accounts:
        hours = sale.window.period_hours
        return settle(sale.truth, sale.dispatch, sale.published, sale.monitor, self.roster, hours)

    def regret(self, sale: Sale) -> Floats:
        """By account: the $ that it forgoes in this window because it is not paid the LMP."""
        return np.zeros(len(self.roster))

    def judge(self, sale: Sale, checks: dict[str, Verdict]) -> dict[str, Verdict]:
        """The four checks, with whatever else this design must answer for."""
        return checks
