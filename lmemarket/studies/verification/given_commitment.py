"""Which units a given dispatch has on. It need not be the commitment that we would choose."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from lmemarket.errors import InfeasibleError
from lmemarket.lp.highs import Infeasible
from lmemarket.market.arrays import Floats
from lmemarket.market.plans import Role
from lmemarket.operator.commitment import Commitment, commit
from lmemarket.simulation.model import MarketModel
from lmemarket.studies.verification.schedules import held_near


def fitting_commitment(
    model: MarketModel,
    saved: Callable[[int], Commitment | None],
    mw: Floats,
    tolerance_mw: float,
    index: int,
) -> Commitment:
    """Ours if the dispatch fits it, else the cheapest that it fits; and ours if it fits none."""
    window, offer = model.window(index), model.traders.stated
    ours = saved(index) or model.operator.commit(window, offer)
    held, monitor = held_near(offer.plans, mw, tolerance_mw), model.watch.monitor(window)
    fixed = replace(offer, plans=held.fixing(held.variables.role == Role.ON, ours.on))
    try:
        commit(monitor.network, fixed, monitor.limits, None, model.settings.commitment_seconds)
    except Infeasible:
        with suppress(InfeasibleError):
            return model.operator.commit(window, replace(offer, plans=held))
    return ours
