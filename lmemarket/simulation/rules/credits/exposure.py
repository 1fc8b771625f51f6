"""What a tonne saved is worth to each asset's owner, under a set of credit rules.

With credits at λ $/t, a tonne off an asset's account earns `share` × λ + `fixed`:

- nothing, if the account is not positive and the asset is not eligible, for it is forfeited;
- λ, if its owner's net account is not positive, for it is a credit to sell;
- `offset_share` × λ, if that is positive, for so much less is bought.

What a contract takes is not exposed to λ. It earns the contract's own price in $/t, if any.
"""

from dataclasses import dataclass, replace

import numpy as np

from lmemarket.market.arrays import Floats, Ints
from lmemarket.simulation.rules.credits.history import History
from lmemarket.simulation.rules.credits.market import Netting
from lmemarket.simulation.rules.credits.rulebook import Rulebook
from lmemarket.simulation.rules.credits.stakes import worth_of


@dataclass(frozen=True)
class Exposure:
    """Compliance period × asset."""

    first_period: Ints  # of each compliance period, among the run's periods
    share: Floats
    fixed: Floats
    # A large saving S can turn a buyer into a seller. It then earns λ × (`kept` × S − `unpaid_t`).
    kept: Floats  # by asset
    unpaid_t: Floats  # infinite where that cannot happen, or would earn no more
    most_t: Floats  # the most saving that counts

    @classmethod
    def full(cls, assets: int) -> "Exposure":
        """That of a carbon price, which is on every tonne."""
        one = np.ones((1, assets))
        return cls(np.zeros(1, dtype=np.intp), one, 0 * one, one[0], np.inf * one, np.inf * one)

    @classmethod
    def of(cls, rules: Rulebook, history: History) -> "Exposure":
        rules = replace(rules, contracts=rules.contracts.in_offers())
        contracts, assets = rules.contracts, len(rules.roster)
        nettings = [Netting.of(rules, history, span) for span in range(len(history.labels))]
        account = np.array([each.account for each in nettings])
        nets = np.array([each.net for each in nettings])
        # With no budget at all an owner buys nothing, and pays its penalty instead.
        terms = [(each.offset_share, each.budget != 0, each.penalty) for each in rules.terms]
        target, buys, penalty = np.array(terms, dtype=float).T
        fixed, at_one = (
            np.array([
                worth_of(rules, contracts, np.where(net > 0, target * cost, price), own <= 0)
                for net, own in zip(nets, account, strict=True)
            ])
            for price, cost in ((0.0, (1 - buys) * penalty), (1.0, np.where(buys, 1.0, penalty)))
        )  # fmt: skip
        most = np.where(rules.eligible, np.inf, np.maximum(account, 0.0))
        kept = np.maximum(contracts.kept(assets), 0.0)
        counted = kept * (most > 0)
        net, unpaid = nets[:, rules.owner_of], ((1 - target * buys) * nets)[:, rules.owner_of]
        turns = (unpaid > 0) & (counted > 0) & (np.where(counted > 0, most, 0.0) * counted > net)
        return cls(
            history.first_period,
            at_one - fixed,
            fixed,
            kept,
            np.where(turns, unpaid, np.inf),
            most,
        )

    @property
    def is_full(self) -> bool:
        return bool((self.share == 1).all() and not self.fixed.any())

    def same_as(self, other: "Exposure") -> bool:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return (self.is_full and other.is_full) or all(np.array_equal(*pair) for pair in pairs)

    def span_of(self, periods: Ints) -> Ints:
        return np.searchsorted(self.first_period, periods, side="right") - 1


def price_that_pays(loss_per_t: Floats, share: Floats, fixed: Floats) -> Floats:
    """The least λ above which `share` × λ + `fixed` exceeds the loss."""
    never = np.where(fixed > loss_per_t, 0.0, np.inf)
    return np.asarray(
        np.divide(np.maximum(loss_per_t - fixed, 0.0), share, out=never, where=share > 0)
    )
