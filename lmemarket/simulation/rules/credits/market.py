"""The credit market, as a Mesa model. One step is one compliance period."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats, sum_by
from lmemarket.simulation.mesa_base import Model
from lmemarket.simulation.rules.credits import auction
from lmemarket.simulation.rules.credits.history import History
from lmemarket.simulation.rules.credits.registry import Registry, labelled
from lmemarket.simulation.rules.credits.rulebook import Rulebook
from lmemarket.simulation.rules.credits.traders import Statement, Trader

# A marginal unit's account is zero but for rounding, which must not be sold as a credit.
ROUNDING_T = 1e-9
ROUNDING_OF_TURNOVER = 1e-13
# With more pairs of a negative and a positive account, the journal takes sales through the pool.
MOST_PAIRS = 100_000

FIGURES = [field.name for field in fields(Statement)]


@dataclass(frozen=True)
class Books:
    """Everything that trading wrote down."""

    journal: pd.DataFrame
    statements: pd.DataFrame  # a row for each period and owner with anything to state
    auctions: pd.DataFrame  # by period


def rounding_of(carbon_t: Floats) -> float:
    return ROUNDING_T + ROUNDING_OF_TURNOVER * float(np.abs(carbon_t).sum())


class Orders(NamedTuple):
    bids: list[auction.Order]
    asks: list[auction.Order]
    funds: dict[int, float]


class Netting(NamedTuple):
    """One period's accounts: what is not eligible is forfeited, contracts take, the rest nets."""

    rounding_t: float
    account: Floats  # by asset, as are the next two
    forfeited: Floats
    kept: Floats
    sold: Floats  # by contract and asset
    net: Floats  # by owner

    @classmethod
    def of(cls, rules: Rulebook, history: History, period: int) -> "Netting":
        contracts, owners, account = rules.contracts, len(rules.owners), history.carbon_t[period]
        rounding = rounding_of(account)

        def exact(tonnes: Floats) -> Floats:
            return np.where(np.abs(tonnes) > rounding, tonnes, 0.0)

        account = exact(account)
        forfeited = np.where(rules.eligible, 0.0, np.maximum(-account, 0.0))
        kept = exact((account + forfeited) * contracts.kept(len(account)))
        sold = (account + forfeited)[contracts.asset] * contracts.share
        taken_on = sum_by(contracts.buyer, np.maximum(sold, 0.0), owners)
        net = exact(sum_by(rules.owner_of, kept, owners) + taken_on)
        return cls(rounding, account, forfeited, kept, sold, net)


class CreditMarket(Model):
    """`expected` are the prices that agents anticipated, by period, if they did."""

    def __init__(self, rules: Rulebook, history: History, expected: Sequence[float] = ()) -> None:
        super().__init__(rng=0)  # nothing here is random
        self.rules, self.history, self.expected = rules, history, expected
        self.registry = Registry()
        self.traders = [Trader(self, *owner, self.registry) for owner in enumerate(rules.terms)]
        sides = (history.carbon_t < -ROUNDING_T, history.carbon_t > ROUNDING_T)
        self._pooled = bool(sides[0].sum(axis=1) @ sides[1].sum(axis=1) > MOST_PAIRS)
        self._statements: list[Floats] = []
        self._auctions: list[tuple[float, float, float]] = []

    def step(self) -> None:
        active = self._open(Netting.of(self.rules, self.history, self.registry.period))
        orders = _orders(active)
        cleared, asks = self._clear(orders), orders.asks
        self._settle(cleared)
        for trader in active:
            trader.comply()
        self._close(active)
        self._auctions.append((cleared.bid_t, sum(ask.tonnes for ask in asks), cleared.price))
        self.registry.period += 1
        self.running = self.registry.period < len(self.history.labels)

    def _clear(self, orders: Orders) -> auction.Auction:
        return auction.clear(
            *orders, self.expected[self.registry.period] if self.expected else None
        )

    def orders(self) -> Orders:
        """Those of the next step, but for bids that no ask could meet."""
        with self.registry.undone():
            made = _orders(self._open(Netting.of(self.rules, self.history, self.registry.period)))
        return made._replace(bids=[bid for bid in made.bids if bid.price >= self.rules.lowest_ask])

    def means(self) -> Floats:
        """Each owner's credits, and then its funds, as the next step's auction opens."""
        with self.registry.undone():
            for trader in self.traders:
                trader.statement = Statement()
            self._open(Netting.of(self.rules, self.history, self.registry.period))
            held = [(self.registry.balance(each.owner), each.funds) for each in self.traders]
        return np.array(held, dtype=float).T

    def _open(self, netting: Netting) -> list[Trader]:
        """Carry out contracts, and issue credits."""
        rules, registry, contracts = self.rules, self.registry, self.rules.contracts
        registry.rounding_t, account, forfeited, kept, sold, net = netting

        def by_owner(tonnes: Floats) -> Floats:
            return sum_by(rules.owner_of, tonnes, len(self.traders))

        opening = np.column_stack([by_owner(account), np.maximum(net, 0.0), by_owner(forfeited)])
        involved = net != 0
        involved[rules.owner_of[account != 0]] = involved[contracts.buyer] = True
        involved[[owner for owner, lots in registry.holdings.items() if lots]] = True
        active = [self.traders[owner] for owner in np.flatnonzero(involved).tolist()]
        for trader, (carbon, positive, lost) in zip(
            active, opening[involved].tolist(), strict=True
        ):
            trader.statement = Statement(carbon_t=carbon, positive_t=positive, forfeited_t=lost)

        for leg in np.flatnonzero(sold < -registry.rounding_t).tolist():
            self._deliver(leg, -float(sold[leg]))
        # An owner's net credit comes from its negative accounts, in proportion to their size.
        negative = np.minimum(kept, 0.0)
        origins = np.flatnonzero((kept < 0) & (net[rules.owner_of] < 0))
        owners = rules.owner_of[origins]
        credits = -negative[origins] * (net[owners] / by_owner(negative)[owners])
        for asset, tonnes in zip(origins.tolist(), credits.tolist(), strict=True):
            self._issue(asset, tonnes)
        return active

    def _issue(self, asset: int, tonnes: float) -> int:
        owner = int(self.rules.owner_of[asset])
        self.traders[owner].statement.issued_t += tonnes
        return self.registry.issue(owner, asset, tonnes)

    def _deliver(self, leg: int, tonnes: float) -> None:
        contracts = self.rules.contracts
        asset, buyer = int(contracts.asset[leg]), int(contracts.buyer[leg])
        seller, price = int(self.rules.owner_of[asset]), float(contracts.price[leg])
        self.registry.deliver(seller, buyer, self._issue(asset, tonnes), price)
        paid = 0.0 if np.isnan(price) else price  # the credits come with the energy
        self.traders[seller].sell(tonnes, paid)
        self.traders[buyer].buy(tonnes, paid)

    def _settle(self, cleared: auction.Auction) -> None:
        for owner, tonnes in cleared.bought.items():
            self.traders[owner].buy(tonnes, cleared.price)
        for owner, tonnes in cleared.sold.items():
            self.traders[owner].sell(tonnes, cleared.price)
        self.registry.share_out(cleared.sold, cleared.bought, cleared.price, self._pooled)

    def _close(self, active: list[Trader]) -> None:
        registry, life = self.registry, self.rules.settings.bank_periods
        for trader in active:
            if life is not None:
                trader.statement.expired_t = registry.expire(trader.owner, registry.period - life)
            trader.statement.held_t = registry.balance(trader.owner)
        figures = attrgetter(*FIGURES)
        rows = [(registry.period, each.owner, *figures(each.statement)) for each in active]
        self._statements.append(np.array(rows, dtype=np.float64).reshape(-1, 2 + len(FIGURES)))

    def books(self) -> Books:
        rules, labels = self.rules, self.history.labels
        rows = np.concatenate(self._statements)
        statements = pd.DataFrame(rows[:, 2:], columns=FIGURES)
        statements.insert(0, "period", labelled(rows[:, 0].astype(np.intp), labels))
        statements.insert(1, "owner", labelled(rows[:, 1].astype(np.intp), rules.owners))
        columns = ["bid_t", "offered_t", "auction_price"]
        auctions = pd.DataFrame(self._auctions, labels, columns, dtype=float)
        return Books(
            self.registry.journal(labels, rules.owners, rules.roster), statements, auctions
        )


def _orders(active: list[Trader]) -> Orders:
    return Orders(
        [order for trader in active for order in trader.bids()],
        [order for trader in active for order in trader.asks()],
        {trader.owner: trader.funds for trader in active},
    )


def hold_market(rules: Rulebook, history: History, expected: Sequence[float] = ()) -> Books:
    market = CreditMarket(rules, history, expected)
    while market.running:
        market.step()
    return market.books()
