"""One compliance period's trading, for its money alone."""

from dataclasses import replace

import numpy as np

from lmemarket.market.arrays import Floats, sum_by
from lmemarket.simulation.payoffs.closing import Closing, Price
from lmemarket.simulation.rules.credits.auction import Auction, clear, clear_at
from lmemarket.simulation.rules.credits.history import History
from lmemarket.simulation.rules.credits.market import CreditMarket, Netting, Orders
from lmemarket.simulation.rules.credits.registry import Registry
from lmemarket.simulation.rules.credits.rulebook import Rulebook
from lmemarket.simulation.rules.credits.traders import Statement


class Auctions(CreditMarket):
    """The run's own credit market, which can try a period again from the same bank."""

    def __init__(self, rules: Rulebook, calendar: History) -> None:
        blank = np.zeros((len(calendar.labels), len(rules.roster)))
        super().__init__(rules, replace(calendar, carbon_t=blank))
        self._pooled = True  # money does not depend on whose lots a buyer gets
        self._penalties = np.array([each.penalty for each in rules.terms])

    def close(self, span: int, carbon_t: Floats, bank: Registry, at: Price | None) -> Closing:
        self._at = at
        self.registry = bank.without_journal()
        self.registry.period, self.history.carbon_t[span] = span, carbon_t
        idle = Statement()
        for trader in self.traders:
            trader.registry, trader.statement = self.registry, idle
        CreditMarket.step(self)
        self._statements.clear()
        price, netting = self._auctions.pop()[2], Netting.of(self.rules, self.history, span)
        stated = [(each.statement.credit_profit, each.statement.penalty) for each in self.traders]
        traded, penalty = np.array(stated).T
        money = traded - penalty
        per_t = self._per_t(netting, money, price)
        return Closing(price, netting.net, money, penalty, per_t, self.registry)

    def _clear(self, orders: Orders) -> Auction:
        if self._at and self._at.held:
            return clear_at(*orders, self._at.per_t)
        return clear(*orders, self._at.per_t if self._at else None)

    def _per_t(self, netting: Netting, money: Floats, price: float) -> Floats:
        rules, contracts, net = self.rules, self.rules.contracts, netting.net
        agreed = np.nan_to_num(contracts.price) * (netting.sold < -netting.rounding_t)
        paid = -agreed * netting.sold
        on_net = money - sum_by(rules.owner_of[contracts.asset], paid, len(net))
        on_net += sum_by(contracts.buyer, paid, len(net))
        mean = np.divide(-on_net, net, out=np.zeros(len(net)), where=net != 0)
        # Whatever lies outside this range came from the bank, and not from this period's tonnes.
        mean = mean.clip(0.0, np.fmax(price, self._penalties))
        kept = contracts.kept(len(rules.roster)) * (netting.forfeited == 0)
        by_contract = sum_by(contracts.asset, agreed * contracts.share, len(kept))
        return np.asarray(kept * mean[rules.owner_of] + by_contract)
