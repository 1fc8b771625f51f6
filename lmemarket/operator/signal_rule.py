"""Which of several valid signals to publish: those of least Σ bus² + Σ line².

Money first. Then carbon, in which only what ties in money may move.
"""

import numpy as np

from lmemarket.market.arrays import Bools, Ints, nonzero_rows
from lmemarket.market.dispatch import Clearing, Dispatch
from lmemarket.market.network import FlowLimits
from lmemarket.market.plans import Offer
from lmemarket.market.signals import Duals, Signals
from lmemarket.operator import curves
from lmemarket.operator.solving.quantities import AT_LIMIT_MW, Quantities
from lmemarket.operator.solving.valid_signals import ValidSignals


def published_signals(
    whole: Quantities, offer: Offer, dispatch: Dispatch, found: Clearing
) -> tuple[Signals, Bools]:
    """The signals, and the periods in which they are one of many. `found` is any optimum."""
    layers = found.signals.money, found.signals.carbon
    published = [Duals(d.bus.copy(), d.line.copy(), d.resolution.copy()) for d in layers]
    signals = Signals(published[0], published[1])
    kinked, periods = np.zeros(offer.plans.periods, dtype=bool), _doubtful(whole, offer, found)
    if len(periods) == 0:
        return signals, kinked

    # Only full lines can have a price, and only what can move has a say in it.
    full = whole.limits.excess(dispatch.flow) >= -AT_LIMIT_MW
    lines = nonzero_rows(full | (layers[0].line != 0) | (layers[1].line != 0))
    at, moving = np.ix_(lines, periods), offer.plans.movable | offer.plans.linked
    offer = offer.select(moving)
    if len(periods) < len(kinked):
        offer = offer.during(periods)
    limits = FlowLimits(whole.limits.lower[at], whole.limits.upper[at])
    *chosen, kinked[periods] = _least(
        Quantities(whole.network.only(lines), offer.plans, limits),
        offer,
        Dispatch(dispatch.plan[moving][:, periods], dispatch.flow[at]),
        *(Duals(d.bus[:, periods], d.line[at], d.resolution[periods], d.own) for d in layers),
    )
    for duals, part in zip(published, chosen, strict=True):
        duals.bus[:, periods], duals.line[at] = part.bus, part.line
        duals.resolution[periods] = part.resolution
    return signals, kinked


def _doubtful(whole: Quantities, offer: Offer, found: Clearing) -> Ints:
    """At a linear period's vertex, signals are unique if as many units move as rows bind."""
    plans, vertex = offer.plans, found.dispatch
    if plans.constraints or offer.quadratic_cost is not None:
        return np.arange(plans.periods)
    inside = np.minimum(vertex.plan - plans.lower, plans.upper - vertex.plan) > AT_LIMIT_MW
    full = whole.limits.excess(vertex.flow) >= -AT_LIMIT_MW
    return np.flatnonzero(inside.sum(axis=0) != whole.network.islands + full.sum(axis=0))


def _least(
    quantities: Quantities, offer: Offer, dispatch: Dispatch, money: Duals, carbon: Duals
) -> tuple[Duals, Duals, Bools]:
    marginal, rates = offer.cost_between(dispatch.plan, dispatch.plan), offer.co2_t_per_mwh
    falls, rises = quantities.room(quantities.placed(dispatch))
    valid, inside = ValidSignals(quantities, falls, rises), falls & rises
    money, kinked = valid.least(marginal, money, falls, rises), valid.kinked
    tied = inside | (np.abs(quantities.margins(marginal, money)) <= quantities.tie(money))
    falls, rises = falls & tied, rises & tied
    if offer.quadratic_cost is not None:
        kinked = kinked | curves.about_to_move(quantities, offer, falls ^ rises)
        carbon, rates, falls, rises = curves.marginal_emissions(quantities, offer, falls, rises)
        if not np.array_equal(inside, falls & rises):
            valid = ValidSignals(quantities, falls, rises)
    return money, valid.least(rates, carbon, falls, rises), kinked
