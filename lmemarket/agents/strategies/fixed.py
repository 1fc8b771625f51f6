"""Strategies that depart from the truth in the same way in every window."""

from dataclasses import replace

import numpy as np

from lmemarket.agents.strategies.base import Strategy
from lmemarket.agents.strategies.parameters import Change, Number, Share, shipped
from lmemarket.agents.strategies.signals import Signals
from lmemarket.agents.strategies.steps import Steps
from lmemarket.agents.strategies.terms import Terms
from lmemarket.market.arrays import Floats
from lmemarket.market.plans import Role


@shipped("carbon-blind")
class CarbonBlind(Strategy):
    """Accepts every plan of most profit, as if no LME or SCI were published. Lines too."""

    kinds = ("generator", "storage", "load", "link", "line")
    stateless = True

    def respond(self, terms: Terms, signals: Signals) -> Terms:
        return terms.best(signals, carbon_blind=True)


@shipped("markup")
class Markup(Strategy):
    """States cost + markup × |cost| + adder for what it sells. What it consumes is bid truly.

    A quadratic cost that spans both keeps its slope, and is marked up by its value at 0 MW.
    """

    kinds = ("generator",)
    stateless = True

    markup: Change = 0.0
    adder_per_mwh: Number = 0.0

    def offer(self, terms: Terms) -> Terms:
        return marked_up(terms, self.markup, self.adder_per_mwh)


@shipped("withhold")
class Withhold(Strategy):
    """Keeps back this share of each unit's available capacity, but none that must run."""

    kinds = ("generator",)
    stateless = True

    withhold: Share

    def offer(self, terms: Terms) -> Terms:
        return withheld(terms, self.withhold)


@shipped("misreport")
class Misreport(Strategy):
    """States rate + misreport × |rate|: −0.5 is half the true rate."""

    kinds = ("generator",)
    stateless = True

    misreport: Change

    def offer(self, terms: Terms) -> Terms:
        return misreported(terms, self.misreport)


def marked_up(terms: Terms, share: float, adder_per_mwh: float = 0.0) -> Terms:
    if not (share or adder_per_mwh):
        return terms
    own, plans, cost = terms._portfolio, terms._offer.plans, terms._marginal_costs()

    def raised(true: Floats) -> Floats:
        return true + share * abs(true) + adder_per_mwh

    buys = plans.lower.min(axis=1) < 0
    terms = terms.replace(cost_per_mwh=np.where(buys[own.priced, None], cost, raised(cost)).T)
    both = np.flatnonzero(
        buys & (plans.upper > 0).any(axis=1) & (own.variables.role == Role.OUTPUT)
    )
    if not len(both):
        return terms
    # Two steps that meet at 0 MW. It cannot bid more than it asks, or it would trade with itself.
    true = terms._offer.cost_per_mwh[both]
    zero, far = np.zeros(true.shape), np.full(true.shape, np.inf)
    buying = Steps(both, -far, zero, np.minimum(true, raised(true)))
    return replace(terms, _steps=Steps.join([buying, Steps(both, zero, far, raised(true))]))


def withheld(terms: Terms, share: float) -> Terms:
    if not share:
        return terms
    least, most = (each.T for each in terms._range())
    kept = most * (1 - share) if share < 1 else 0.0  # of a unit with no limit, too
    return terms.replace(max_mw=least.clip(min=kept).clip(max=most))


def misreported(terms: Terms, share: float) -> Terms:
    if not share:
        return terms
    rate = terms.co2_t_per_mwh.to_numpy()
    return terms.replace(co2_t_per_mwh=rate + share * abs(rate))
