"""What agents expect of carbon credits in a window, and how that enters their offers.

An agent to whom a tonne is worth w loses cost − LMP + w × (rate − LME) on each MWh. The market
clears with one worth κ on every tonne, as it does with a carbon price, so its duals are
LMP + κ × LME. An agent whose own worth differs adds (w − κ) × (rate − LME) to its offer.
"""

from dataclasses import dataclass, replace

from lmemarket.market.arrays import Bools, Floats
from lmemarket.market.plans import Offer, Role


@dataclass(frozen=True)
class CreditTerms:
    """All in $/t, by dispatch period, and on top of any carbon price."""

    price: Floats  # of a credit
    worth: Floats  # account × period: w
    common: Floats  # κ. It is the lines' worth, since they make no offer to put their own in.
    lme: Floats | None = None  # node × period: what the offers expect, where worths differ
    found: Bools | None = None  # whether that price brings itself about

    @property
    def equal(self) -> bool:
        return bool((self.worth == self.common).all())

    def counted(self, offer: Offer, lme: Floats | None = None) -> Offer:
        """The offer with credits counted as money, at this LME or else at the expected one."""
        rate, variables = offer.co2_t_per_mwh, offer.plans.variables
        cost, lme = offer.cost_per_mwh + self.common * rate, self.lme if lme is None else lme
        if lme is not None and not self.equal:
            # Relief is the operator's own, and no part of an agent's offer.
            apart = (self.worth[variables.agent] - self.common) * (variables.role != Role.RELIEF)[
                :, None
            ]
            cost += apart * (rate - variables.value(lme))
        return replace(offer, cost_per_mwh=cost)


def with_credits(offer: Offer, terms: CreditTerms | None, lme: Floats | None = None) -> Offer:
    return terms.counted(offer, lme) if terms else offer
