"""Strategies that depart from the truth in the same way in every window."""

from lmemarket.agents.strategies.base import Strategy
from lmemarket.agents.strategies.parameters import Change, Number, Share, shipped
from lmemarket.agents.strategies.signals import Signals
from lmemarket.agents.strategies.terms import Terms


@shipped("carbon-blind")
class CarbonBlind(Strategy):
    """Accepts every plan of most profit, as if no LME or SCI were published. Lines too."""

    kinds = ("generator", "storage", "load", "link", "line")
    stateless = True

    def respond(self, terms: Terms, signals: Signals) -> Terms:
        return terms.best(signals, carbon_blind=True)


@shipped("markup")
class Markup(Strategy):
    """States cost + markup × |cost| + adder."""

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
    cost = terms._marginal_costs().T
    return terms.replace(cost_per_mwh=cost + share * abs(cost) + adder_per_mwh)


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
