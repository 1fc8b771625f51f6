"""How much of a bus's price is the price of carbon, in a market that has allowances."""

from dataclasses import replace

import numpy as np

from lmemarket.agents.strategies.steps import Pieces
from lmemarket.market.arrays import Floats
from lmemarket.market.plans import Offer, Role
from lmemarket.market.window import Window
from lmemarket.operator.operator import Operator


def carbon_charge(operator: Operator, window: Window, stated: Offer) -> Floats:
    """Node × period, in $/MWh: what one more MWh pays for allowances and any carbon price.

    It is the LME of the same market at a fixed price, with each tonne weighed by what it pays.
    """
    assert window.spans is not None
    offer, tax = Pieces.of(stated).offer, operator.carbon_price
    most = tax + float(window.spans.price[-1].max())
    if not most:
        return np.zeros((operator.watch.network.buses, window.periods))
    role = offer.plans.variables.role
    sells = (np.arange(len(role)) == np.flatnonzero(role == Role.LIMIT)[-1])[:, None]
    paid = np.where(sells, window.spans.price[-1], tax * offer.co2_t_per_mwh) / most
    cost = offer.cost_per_mwh + tax * (offer.co2_t_per_mwh - paid)  # so that it clears as before
    weighed = replace(offer, cost_per_mwh=cost, co2_t_per_mwh=paid)
    return most * operator.clear(replace(window, spans=None), weighed)[1].signals.lme
