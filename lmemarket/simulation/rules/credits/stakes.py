"""Each owner's payoff from credits, as linear pieces: what a tonne saved is worth to it.

An account is on one side of zero, and so is its owner's net account. Each of the four pairs of
sides gives a tonne one worth. An owner's best plan may lie on other sides than its present one.
"""

from dataclasses import dataclass, replace

import numpy as np

from lmemarket.market.arrays import Bools, Floats, sum_by
from lmemarket.scenarios.settings.credits import SHARE_ROUNDING, CreditSettings, steps_of
from lmemarket.simulation.rules.credits.rulebook import Contracts, Rulebook


@dataclass(frozen=True)
class Expectation:
    """What agents count on in one compliance period."""

    price: float
    negative: Bools  # by asset
    selling: Bools  # by owner
    lead: int  # the account whose worth the market clears with


class Stakes:
    def __init__(self, rules: Rulebook) -> None:
        self.rules, self.contracts = rules, rules.contracts.in_offers()
        terms = [(each.offset_share, _buys(each, rules), each.penalty) for each in rules.terms]
        target, buys, penalty = np.array(terms, dtype=float).T
        self.buys: Bools = buys > 0
        self._bought, self._fined = target * buys, target * (1 - buys) * penalty
        self._kept = np.maximum(self.contracts.kept(len(rules.roster)), 0.0)
        asks = [
            (owner, step.share, step.price)
            for owner, each in enumerate(rules.terms)
            for step in steps_of(each.ask)
        ]
        self._asks = np.array(asks, dtype=float).reshape(-1, 3).T

    def worth(self, expected: Expectation) -> Floats:
        """By asset, in $/t."""
        slope = self._slope(expected.price, expected.selling)
        return worth_of(self.rules, self.contracts, slope, expected.negative)

    def pieces(self, expected: Expectation) -> Floats:
        """2 × 2 × asset: the worth if the owner keeps or changes its side, and the asset its."""
        return np.array([
            [
                self.worth(replace(expected, selling=selling, negative=negative))
                for negative in (expected.negative, ~expected.negative)
            ]
            for selling in (expected.selling, ~expected.selling)
        ])  # fmt: skip

    def alike(self, one: Expectation, other: Expectation) -> bool:
        """Whether they give every tonne the same worth, on whichever side."""
        return one.price == other.price and np.array_equal(self.pieces(one), self.pieces(other))

    def at(self, price: float, carbon_t: Floats, rounding_t: float) -> Expectation:
        """The sides that these accounts are on. The lead is the line with the largest account."""
        net = self._net(carbon_t)
        expected = Expectation(price, carbon_t <= rounding_t, net <= rounding_t, 0)
        return replace(expected, lead=self._lead(expected, carbon_t, rounding_t))

    def turned(self, expected: Expectation, carbon_t: Floats, rounding_t: float) -> Expectation:
        """The same, but on the sides of these accounts. One that is zero keeps its side."""
        negative, selling = (
            np.where(np.abs(tonnes) > rounding_t, tonnes < 0, side)
            for tonnes, side in (
                (carbon_t, expected.negative),
                (self._net(carbon_t), expected.selling),
            )
        )
        return replace(expected, negative=negative, selling=selling)

    def best(
        self, expected: Expectation, carbon_t: Floats, gains: Floats, tie: float
    ) -> tuple[Expectation, Floats]:
        """The sides of each owner's best plan, and what it would gain there.

        `gains` are what each asset would gain by its best plan at each of the `pieces`. The result
        is exact where a payoff is the greater of its pieces, and a bound where it is the lesser.
        """
        rules, price, selling = self.rules, expected.price, expected.selling
        now = -self.pieces(expected) * carbon_t
        values = np.array([now, now + gains])  # now or at best × owner's side × asset's × asset
        turns, by_asset = _kinked(values[:, :, 0], values[:, :, 1], rules.eligible, tie)
        by_owner = sum_by(rules.owner_of, by_asset.reshape(4, -1).T, len(selling)).T
        slopes = np.array([self._slope(price, selling), self._slope(price, ~selling)])
        by_owner = by_owner.reshape(2, 2, -1) - slopes * self._taken_on(carbon_t)
        everyone = np.ones_like(selling)
        convex = self._slope(price, ~everyone) <= self._slope(price, everyone)
        changes, value = _kinked(by_owner[:, 0], by_owner[:, 1], convex, tie)
        turns = np.where(changes[rules.owner_of], turns[1], turns[0])
        sides = replace(expected, negative=expected.negative ^ turns, selling=selling ^ changes)
        return sides, np.maximum(value[1] - value[0], 0.0)

    def _slope(self, price: float, selling: Bools) -> Floats:
        """A seller counts the price on the share of its credits that it offers at that price."""
        owner, share, ask = self._asks
        made = share * (ask <= max(price, self.rules.lowest_ask))
        offered = sum_by(owner.astype(np.intp), made, len(selling))
        offered[offered >= 1 - SHARE_ROUNDING] = 1.0
        return np.where(selling, offered * price, self._bought * price + self._fined)

    def _net(self, carbon_t: Floats) -> Floats:
        rules = self.rules
        counted = np.where(rules.eligible, carbon_t, np.maximum(carbon_t, 0.0)) * self._kept
        return sum_by(rules.owner_of, counted, len(rules.owners)) + self._taken_on(carbon_t)

    def _taken_on(self, carbon_t: Floats) -> Floats:
        contracts = self.contracts
        taken = np.maximum(carbon_t[contracts.asset], 0.0) * contracts.share
        return sum_by(contracts.buyer, taken, len(self.rules.owners))

    def _lead(self, expected: Expectation, carbon_t: Floats, rounding_t: float) -> int:
        """An account with the worth of most of the lines' tonnes, or else with the least worth."""
        worth = self.worth(replace(expected, price=expected.price or 1.0))
        lines = np.arange(len(worth))[self.rules.roster.span["line"]]
        among = lines if len(lines) else np.arange(len(worth))
        tonnes = np.abs(carbon_t[among]) * bool(len(lines))
        _, first, group = np.unique(worth[among], return_index=True, return_inverse=True)
        return int(among[first[np.bincount(group, tonnes * (tonnes > rounding_t)).argmax()]])


def worth_of(rules: Rulebook, contracts: Contracts, slope: Floats, negative: Bools) -> Floats:
    """By asset, in $/t, where a tonne off each owner's net account is worth its `slope`.

    A negative account that is not eligible is forfeited. What a contract takes earns its price.
    """
    assets, eligible = len(negative), rules.eligible
    netted = np.maximum(contracts.kept(assets), 0.0) * slope[rules.owner_of]
    agreed = contracts.paid(assets) * (eligible & negative)
    return np.asarray(netted * (eligible | ~negative) + agreed)


def _buys(terms: CreditSettings, rules: Rulebook) -> bool:
    highest = max([terms.penalty, *(step.price for step in steps_of(terms.bid) if step.share)])
    return terms.budget != 0 and highest >= rules.lowest_ask


def one_worth(pieces: Floats) -> bool:
    """Whether every tonne is worth the same, as under a carbon price."""
    return bool((pieces == pieces.flat[0]).all())


def _kinked(own: Floats, other: Floats, convex: Bools, tie: float) -> tuple[Bools, Floats]:
    """Whether to change to the other piece, and the payoff. Values are now, and then at best.

    Where the payoff is the lesser piece, the best of either may be out of reach, so an owner goes
    by the side that it is on.
    """
    changes = np.where(convex, other[1] > own[1] + tie, other[0] < own[0] - tie)
    return changes, np.where(convex, np.maximum(own, other), np.minimum(own, other))
