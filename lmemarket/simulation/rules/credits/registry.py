"""The registry: every credit is in exactly one account, and every move is in the journal."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import groupby

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Ints, Names
from lmemarket.market.roster import Roster

# Owners' accounts are numbered from zero, and the registry's own from the end.
REGISTRY_ACCOUNTS = ("(pool)", "(issued)", "(retired)", "(expired)")
POOL, ISSUED, RETIRED, EXPIRED = -4, -3, -2, -1
ACTIONS = ("issue", "contract", "auction", "retire", "expire", "pool")
ISSUE, CONTRACT, AUCTION, RETIRE, EXPIRE, POOLING = range(len(ACTIONS))
MIXED = -1  # the origin of a lot that the pool made


class Registry:
    """A lot is the credits of one issue: one origin and one vintage.

    The oldest vintage moves first, and its lots in proportion to their size.
    """

    def __init__(self) -> None:
        self.period = 0
        self.rounding_t = 0.0  # less than this is no credit, only the error of a sum
        self.holdings: defaultdict[int, dict[int, float]] = defaultdict(dict)  # tonnes by lot
        self._origin: list[int] = []
        self._vintage: list[int] = []
        self._entries: list[tuple[int, int, int, int, int, float, float]] = []

    def without_journal(self) -> "Registry":
        """Another with the same holdings, to trade on without changing this one."""
        twin = Registry()
        twin.holdings.update({owner: dict(lots) for owner, lots in self.holdings.items() if lots})
        twin.period, twin._origin, twin._vintage = self.period, [*self._origin], [*self._vintage]
        return twin

    @contextmanager
    def undone(self) -> Iterator[None]:
        """Forget afterwards whatever is done inside."""
        held = {owner: dict(lots) for owner, lots in self.holdings.items() if lots}
        lots, entries = len(self._origin), len(self._entries)
        yield
        self.holdings = defaultdict(dict, held)
        del self._origin[lots:], self._vintage[lots:], self._entries[entries:]

    def balance(self, owner: int) -> float:
        return sum(self.holdings[owner].values())

    def issue(self, owner: int, origin: int, tonnes: float) -> int:
        lot = self._new_lot(origin, self.period)
        self._post(ISSUE, ISSUED, owner, lot, tonnes, np.nan)
        return lot

    def deliver(self, seller: int, buyer: int, lot: int, price: float) -> None:
        """Hand over a whole lot under a contract."""
        self._post(CONTRACT, seller, buyer, lot, self.holdings[seller].pop(lot), price)

    def transfer(self, seller: int, buyer: int, tonnes: float, price: float) -> None:
        self._move(AUCTION, seller, buyer, tonnes, price)

    def share_out(
        self, sold: Mapping[int, float], bought: Mapping[int, float], price: float, pooled: bool
    ) -> None:
        """Give every buyer the same mixture of all that was sold.

        If `pooled`, the pool takes the lots and gives out one for each vintage, which needs a move
        for each lot and for each buyer, and not for each pair of them.
        """
        lots = [(seller, *each) for seller in sold for each in self._take(seller, sold[seller])]
        if pooled:
            by_vintage: defaultdict[int, float] = defaultdict(float)
            for seller, lot, tonnes in lots:
                self._post(POOLING, seller, POOL, lot, tonnes, price)
                by_vintage[self._vintage[lot]] += tonnes
            lots = [(POOL, self._new_lot(MIXED, v), t) for v, t in sorted(by_vintage.items())]
        volume = sum(bought.values())
        for seller, lot, tonnes in lots:
            for buyer, wanted in bought.items():
                self._post(AUCTION, seller, buyer, lot, tonnes * (wanted / volume), price)

    def retire(self, owner: int, tonnes: float) -> float:
        """Retire up to `tonnes`, and say how many there were."""
        return self._move(RETIRE, owner, RETIRED, tonnes, np.nan)

    def expire(self, owner: int, last_vintage: int) -> float:
        held = self.holdings[owner]
        expired = 0.0
        for lot in [lot for lot in held if self._vintage[lot] <= last_vintage]:
            expired += held[lot]
            self._post(EXPIRE, owner, EXPIRED, lot, held.pop(lot), np.nan)
        return expired

    def _new_lot(self, origin: int, vintage: int) -> int:
        self._origin.append(origin)
        self._vintage.append(vintage)
        return len(self._origin) - 1

    def _move(self, action: int, source: int, target: int, tonnes: float, price: float) -> float:
        taken = self._take(source, tonnes)
        for lot, part in taken:
            self._post(action, source, target, lot, part, price)
        return sum((part for _, part in taken), 0.0)

    def _take(self, owner: int, tonnes: float) -> list[tuple[int, float]]:
        """Take up to `tonnes` out of an account, by lot."""
        held, taken, vintage = self.holdings[owner], [], self._vintage.__getitem__
        for _, group in groupby(sorted(held, key=vintage), vintage):
            if tonnes <= self.rounding_t:
                break
            lots = list(group)
            there = sum(held[lot] for lot in lots)
            for lot in lots:
                if there - tonnes > self.rounding_t:
                    part = tonnes * (held[lot] / there)
                    held[lot] -= part
                else:
                    part = held.pop(lot)
                taken.append((lot, part))
            tonnes -= there
        return taken

    def _post(
        self, action: int, source: int, target: int, lot: int, tonnes: float, price: float
    ) -> None:
        self._entries.append((self.period, action, source, target, lot, tonnes, price))
        if target >= 0:
            held = self.holdings[target]
            held[lot] = held.get(lot, 0.0) + tonnes

    def journal(self, periods: Sequence[str], owners: Names, roster: Roster) -> pd.DataFrame:
        """A row per move, in order: `tonnes` of one lot leave one account and enter another."""
        entries = np.array(self._entries).reshape(-1, 7)
        period, action, source, target, lot = entries[:, :5].astype(np.intp).T
        origin = np.array(self._origin, dtype=np.intp)[lot]
        accounts = [*owners, *REGISTRY_ACCOUNTS]
        return pd.DataFrame(
            {
                "period": labelled(period, periods),
                "action": labelled(action, ACTIONS),
                "from_account": labelled(source, accounts),
                "to_account": labelled(target, accounts),
                "tonnes": entries[:, 5],
                "price": entries[:, 6],
                "lot": lot + 1,
                "origin_kind": labelled(origin, [*roster.kind, "pool"]),
                "origin": labelled(origin, [*roster.name, REGISTRY_ACCOUNTS[POOL]]),
                "vintage": labelled(np.array(self._vintage, dtype=np.intp)[lot], periods),
            }
        )


def labelled(positions: Ints, names: Sequence[str] | Names) -> "pd.Index[str]":
    return pd.Index(names, dtype=str).take(positions)
