"""Which units a given dispatch has on. It need not be the commitment that we would choose."""

from contextlib import suppress
from dataclasses import replace

from lmemarket.errors import InfeasibleError
from lmemarket.market.arrays import Floats
from lmemarket.market.lp.highs import Infeasible
from lmemarket.market.plans import Offer, Role
from lmemarket.market.window import Window
from lmemarket.operator.commitment import Commitment, commit
from lmemarket.simulation.exchange import Exchange
from lmemarket.studies.verification.schedules import held_near


def fitting_commitment(
    exchange: Exchange,
    window: Window,
    offer: Offer,
    ours: Commitment,
    mw: Floats,
    tolerance_mw: float,
) -> Commitment:
    """Ours if the dispatch fits it, else the cheapest that it fits; and ours if it fits none."""
    held, monitor = held_near(offer.plans, mw, tolerance_mw), exchange.watch.monitor(window)
    fixed = replace(offer, plans=held.fixing(held.variables.role == Role.ON, ours.on))
    try:
        commit(monitor.network, fixed, monitor.limits, None, exchange.settings.commitment_seconds)
    except Infeasible:
        with suppress(InfeasibleError):
            return exchange.operator.commit(window, replace(offer, plans=held))
    return ours
