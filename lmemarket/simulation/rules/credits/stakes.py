"""Each owner's payoff from credits, as linear pieces: the table in `exposure`, side by side.

An account is on one side of zero, and so is its owner's net account. Each of the four pairs of
sides gives a tonne one worth. An owner's best plan may lie on other sides than its present one.
"""

from dataclasses import dataclass, replace

import numpy as np

from lmemarket.market.arrays import Bools, Floats, sum_by
from lmemarket.scenarios.settings.credits import CreditSettings, steps_of
from lmemarket.simulation.rules.credits.rulebook import Rulebook


@dataclass(frozen=True)
class Expectation:
    """What agents count on in one compliance period."""

    price: float
    negative: Bools  # by asset
    selling: Bools  # by owner
    lead: int  # the account whose worth the market clears with


class Stakes:
    def __init__(self, rules: Rulebook) -> None:
        self.rules, contracts, assets = rules, rules.contracts, len(rules.roster)
        terms = [(each.offset_share, _buys(each, rules), each.penalty) for each in rules.terms]
        target, buys, penalty = np.array(terms, dtype=float).T
        self._bought, self._fined = target * buys, target * (1 - buys) * penalty
        self._kept = np.maximum(contracts.kept(assets), 0.0)
        paid = contracts.share * np.nan_to_num(contracts.price)
        self._contracted = sum_by(contracts.asset, paid, assets)

    def worth(self, expected: Expectation) -> Floats:
        """By asset, in $/t."""
        eligible, negative = self.rules.eligible, expected.negative
        netted = self._kept * self._slope(expected.price, expected.selling)[self.rules.owner_of]
        return np.asarray(
            netted * (eligible | ~negative) + self._contracted * (eligible & negative)
        )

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
        rules = self.rules
        counted = np.where(rules.eligible, carbon_t, np.maximum(carbon_t, 0.0)) * self._kept
        net = sum_by(rules.owner_of, counted, len(rules.owners)) + self._taken_on(carbon_t)
        expected = Expectation(price, carbon_t <= rounding_t, net <= rounding_t, 0)
        return replace(expected, lead=self._lead(expected, carbon_t, rounding_t))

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
        convex = self._slope(price, np.zeros_like(selling)) <= price
        changes, value = _kinked(by_owner[:, 0], by_owner[:, 1], convex, tie)
        turns = np.where(changes[rules.owner_of], turns[1], turns[0])
        sides = replace(expected, negative=expected.negative ^ turns, selling=selling ^ changes)
        return sides, np.maximum(value[1] - value[0], 0.0)

    def _slope(self, price: float, selling: Bools) -> Floats:
        return np.where(selling, price, self._bought * price + self._fined)

    def _taken_on(self, carbon_t: Floats) -> Floats:
        contracts = self.rules.contracts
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
