"""What credits and contracts bring each owner, and how that is shared among its accounts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Bools, Floats, Ints, sum_by
from lmemarket.market.grid import Grid
from lmemarket.market.roster import KINDS, Roster
from lmemarket.scenarios.settings.credits import CreditSettings
from lmemarket.simulation.payoffs.claims import Claims
from lmemarket.simulation.payoffs.closing import Closing, Price
from lmemarket.simulation.rules.credits.history import History, days_of
from lmemarket.simulation.rules.credits.registry import Registry
from lmemarket.simulation.rules.credits.rulebook import Rulebook, settlement_buses

if TYPE_CHECKING:
    from lmemarket.simulation.payoffs.auctions import Auctions


@dataclass(frozen=True)
class Settled:
    money: Floats  # window × account. An owner's sum over a compliance period is exact.
    closings: Mapping[int, Closing]  # by compliance period

    @property
    def penalties(self) -> float:
        return float(sum(each.penalty.sum() for each in self.closings.values()))


class Credits:
    def __init__(self, settings: CreditSettings, grid: Grid, roster: Roster) -> None:
        self.rules = rules = Rulebook.of(settings, roster)
        self._hours, days = grid.period_hours, days_of(grid.times).max() + 1
        by_day = History.of_days(grid.times, np.zeros((days, 1)), np.zeros(days))
        self._calendar = by_day.by(settings.period, settings.year_start)
        self._struck = np.flatnonzero(np.isfinite(rules.contracts.strike_per_mwh))
        self._settled_at = settlement_buses(rules, grid)[self._struck]
        # Money that follows none of an owner's tonnes goes to its loads, or its first other kind.
        kind = pd.Index(KINDS).get_indexer(pd.Index(roster.kind))
        first = np.full(len(rules.owners), len(KINDS))
        np.minimum.at(first, rules.owner_of, kind)
        home = kind == first[rules.owner_of]
        self._home = home / np.bincount(rules.owner_of, home)[rules.owner_of]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "auctions"}

    @cached_property
    def auctions(self) -> "Auctions":
        from lmemarket.simulation.payoffs.auctions import Auctions  # an exchange needs no Mesa

        return Auctions(self.rules, self._calendar)

    def spans_of(self, times: pd.DatetimeIndex) -> Ints:
        return np.searchsorted(self._calendar.starts.asi8, times.asi8, side="right") - 1

    def claims(
        self,
        times: pd.DatetimeIndex,
        carbon_t: Floats,
        mw: Floats,
        price: Floats,
        anticipated: Floats | None = None,
        found: Bools | None = None,
    ) -> Claims:
        """From account × period arrays, and each bus's price with any carbon price in it."""
        spans, starts, periods = np.unique(
            self.spans_of(times), return_index=True, return_counts=True
        )
        strikes, legs = np.zeros(len(carbon_t)), self._struck
        if len(legs):
            contracts, owners = self.rules.contracts, len(self.rules.owners)
            mwh = (
                mw[contracts.asset[legs]].clip(min=0.0) * contracts.share[legs, None] * self._hours
            )
            margin = contracts.strike_per_mwh[legs, None] - price[self._settled_at]
            paid = (mwh * np.where(mwh > 0, margin, 0.0)).sum(axis=1)
            strikes = sum_by(contracts.asset[legs], paid, len(strikes))
            strikes -= self._at_home(sum_by(contracts.buyer[legs], paid, owners))
        prices = None if anticipated is None else anticipated[starts]
        hours = np.asarray(periods * self._hours, dtype=float)
        tonnes = np.add.reduceat(carbon_t, starts, 1).T
        return Claims(
            spans, hours, tonnes, strikes, prices, None if found is None else found[starts]
        )

    def settle(self, windows: Sequence[Claims], prices: Mapping[int, Price]) -> Settled:
        """Each account gets its tonnes at its owner's mean price. The rest is spread over time."""
        totals, hours = tonnes_by_span(windows), dict[int, float]()
        for each in windows:
            for span, length in zip(each.spans.tolist(), each.hours, strict=True):
                hours[span] = hours.get(span, 0.0) + length
        closings, hourly = self.closings(totals, prices), {}
        for span, tonnes in totals.items():
            closing = closings[span]
            rest = closing.money + np.bincount(self.rules.owner_of, closing.per_t * tonnes)
            hourly[span] = self._at_home(rest) / hours[span]
        money = np.array([each.strikes for each in windows])
        for row, each in zip(money, windows, strict=True):
            for at, span in enumerate(each.spans.tolist()):
                row += hourly[span] * each.hours[at] - closings[span].per_t * each.carbon_t[at]
        return Settled(money, closings)

    def closings(
        self, totals: Mapping[int, Floats], prices: Mapping[int, Price]
    ) -> dict[int, Closing]:
        """Each of these compliance periods in turn, from an empty bank."""
        bank, found = Registry(), {}
        for span in sorted(totals):
            found[span] = self.auctions.close(span, totals[span], bank, prices.get(span))
            bank = found[span].bank
        return found

    def _at_home(self, by_owner: Floats) -> Floats:
        return np.asarray(self._home * by_owner[self.rules.owner_of])


def anticipated_prices(windows: Sequence[Claims], held: bool) -> dict[int, Price]:
    """One that does not bring itself about is never held, since no auction would trade at it."""
    return {
        span: Price(float(each.prices[at]), held and (each.found is None or bool(each.found[at])))
        for each in windows
        if each.prices is not None
        for at, span in enumerate(each.spans.tolist())
    }


def tonnes_by_span(windows: Sequence[Claims]) -> dict[int, Floats]:
    totals: dict[int, Floats] = {}
    for each in windows:
        for span, tonnes in zip(each.spans.tolist(), each.carbon_t, strict=True):
            totals[span] = totals.get(span, 0.0) + tonnes
    return totals
