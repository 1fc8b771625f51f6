"""What one auction really pays an owner for any net account.

The owner takes as given the price, and the share that is filled of the orders at that very price.
Unlike `Stakes`, this knows of budgets, the bank, and orders that are never made or filled.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lmemarket.market.arrays import Bools, Floats, sum_by
from lmemarket.simulation.rules.credits import auction
from lmemarket.simulation.rules.credits.market import CreditMarket, Netting
from lmemarket.simulation.rules.credits.rulebook import Rulebook


@dataclass(frozen=True)
class Proceeds:
    """Arrays are by owner."""

    rules: Rulebook
    netting: Netting
    price: float
    trades: bool
    held_t: Floats  # from the bank and from contracts
    affordable_t: Floats
    target: Floats
    penalty: Floats
    sold: Floats  # the share of its spare credits
    insisted: Floats  # the share of its need that it bids for above the price,
    wanted: Floats  # and at the price or above
    filled: float  # the share of bids at the price

    @classmethod
    def of(cls, market: CreditMarket, price: float) -> "Proceeds":
        """Of the market's next step."""
        rules = market.rules
        netting = Netting.of(rules, market.history, market.registry.period)
        volume, of_bids, of_asks = auction.rationing(*market.orders(), price)
        balance, funds = market.means()
        rows = []
        for each in market.traders:
            bids, asks = each.bid_shares, [(step.share, step.price) for step in each.ask_steps]
            rows.append((
                each.terms.offset_share,
                each.terms.penalty,
                sum(share * (of_asks if at == price else at < price) for share, at in asks),
                sum(share for share, at in bids if at > price),
                sum(share for share, at in bids if at >= price),
            ))  # fmt: skip
        target, penalty, sold, insisted, wanted = np.array(rows, dtype=float).T
        held_t = balance - np.maximum(-netting.net, 0.0)
        affordable_t = funds / price if price else np.full(len(funds), np.inf)
        # With nobody on the other side, even an order that insists is not filled.
        affordable_t = np.where((funds > 0) & (volume + of_bids > 0), affordable_t, 0.0)
        sold *= volume + of_asks > 0
        return cls(
            rules, netting, price, volume > 0, held_t, affordable_t, target, penalty, sold,
            insisted, wanted, of_bids,
        )  # fmt: skip

    def missed(self, obliged: Bools) -> Floats:
        """What a tonne of unmet target costs. Those who are `obliged` count at least the price."""
        return np.asarray(np.maximum(self.penalty, self.price * (obliged & self.trades)))

    def slopes(self, missed: Floats) -> Iterator[Floats]:
        """The worths that a tonne off the net account can have."""
        selling = self.price * self.sold
        bought = self.insisted + self.filled * (self.wanted - self.insisted)
        buying = self.target * (missed + (self.price - missed) * bought)
        yield from (selling, buying)
        yield np.where(self.held_t > 0, self.target * selling, selling)
        yield np.where(np.isfinite(self.affordable_t), self.target * missed, buying)

    def gain(self, cash: Floats, carbon_t: Floats, missed: Floats) -> Floats:
        """The most that each owner gains on the way to a plan that adds these to its assets."""
        owner_of, owners = self.rules.owner_of, len(self.target)
        (net, agreed), (end, _) = self._netted(0 * carbon_t), self._netted(carbon_t)
        now, best = self._money(net, missed) + agreed, np.zeros(owners)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            needs = [0 * net, self.affordable_t / self.wanted, self.affordable_t / self.insisted]
            kinks = [0 * net, *((self.held_t + need) / self.target for need in needs), end]
            parts = [np.nan_to_num((kink - net) / (end - net), nan=1.0) for kink in kinks]
        for part in np.clip(parts, 0.0, 1.0):
            moved, agreed = self._netted(carbon_t * part[owner_of])
            then = self._money(moved, missed) + agreed + part * sum_by(owner_of, cash, owners)
            best = np.maximum(best, then - now)
        return best

    def _netted(self, more_t: Floats) -> tuple[Floats, Floats]:
        """Each net account, and what contracts in $/t pay, if only that owner's assets change."""
        rules, netting, owners = self.rules, self.netting, len(self.target)
        account, contracts = netting.account + more_t, rules.contracts
        counted = np.where(rules.eligible, account, np.maximum(account, 0.0))
        kept = counted * contracts.kept(len(account)) - netting.kept
        paid = contracts.paid(len(account)) * np.maximum(-counted, 0.0)
        more, agreed = (sum_by(rules.owner_of, each, owners) for each in (kept, paid))
        return netting.net + more, agreed

    def _money(self, net: Floats, missed: Floats) -> Floats:
        lacking = np.where(net > 0, self.target * net, net) - self.held_t
        need, spare = np.maximum(lacking, 0.0), np.maximum(-lacking, 0.0)
        least, most = np.minimum([need * self.insisted, need * self.wanted], self.affordable_t)
        bought = least + self.filled * (most - least)
        return np.asarray(self.price * (self.sold * spare - bought) - missed * (need - bought))
