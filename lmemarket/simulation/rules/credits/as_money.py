"""An outcome as it would be if credits were part of costs and prices, as allowances are.

Whatever judges a market on money and a carbon price alone can then judge this one.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.simulation.outcome import Outcome


def as_money(
    outcome: Outcome, tables: Mapping[str, Floats]
) -> tuple[Outcome, Mapping[str, Floats]]:
    """`tables` may have an "lmp" and an "lme" to judge, for some of the nodes and periods."""
    terms, signals = outcome.window.credits, outcome.clearing.signals
    if terms is None:
        return outcome, tables
    lme = signals.lme.copy()
    if (given := tables.get("lme")) is not None:
        part = lme[: len(given), : given.shape[1]]
        np.copyto(part, given, where=np.isfinite(given))
    if (lmp := tables.get("lmp")) is not None:
        tables = {**tables, "lmp": lmp + (terms.common * lme)[: len(lmp), : lmp.shape[1]]}
    signals = replace(signals, credits_counted=None)
    counted = replace(
        outcome,
        truth=terms.counted(outcome.truth, lme),
        clearing=replace(outcome.clearing, signals=signals),
        signals=signals.without_carbon_price(outcome.signals.carbon_price),
    )
    return counted, tables
