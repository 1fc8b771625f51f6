"""When two numbers count as equal.

Ties decide which dispatches the emissions layer may choose from, so the threshold sits just above
rounding error and scales with the numbers at hand. It is published with the signals.
"""

import numpy as np

from lmemarket.market.arrays import Bools, Floats

OF_TYPICAL_OFFER = 1e-10
OF_LARGEST_DUAL = 1e-11
ROUNDED_ZERO = 1e-14  # of the largest offer: what is left where a cost and a carbon price cancel
AT_BOUND_MW = 1e-9
FINER = (1.0, 0.5, 0.3, 0.2)  # LPs are solved to a tenth of the threshold


def finest_resolution(objective: Floats) -> float:
    """The threshold where duals are of the size of the offers.

    The lower quartile of the distinct offers stands for that size, so that a penalty of 1e9 on a
    unit that never runs does not turn real differences into ties.
    """
    sizes = np.unique(np.abs(objective))
    sizes = sizes[sizes > ROUNDED_ZERO * sizes.max(initial=0.0)]
    return OF_TYPICAL_OFFER * (float(sizes[len(sizes) // 4]) if len(sizes) else 1.0)


def resolution(finest: float, duals: Floats) -> float:
    return max(finest, OF_LARGEST_DUAL * float(np.abs(duals).max(initial=0.0)))


def clear_of(threshold: float, *margins: Floats) -> float:
    """A threshold, this one or a finer, that no margin is near.

    An agent with constraints of its own may see the same margin on another variable, scaled by an
    efficiency. It must find the same ties as the operator.
    """
    sizes = np.abs(np.concatenate(margins))
    sizes = sizes[(sizes > threshold / 10) & (sizes < 2 * threshold)]
    for finer in (threshold * share for share in FINER):
        if not ((sizes > finer / 2) & (sizes < 2 * finer)).any():
            return finer
    return threshold


def would_move(
    reduced: Floats, value: Floats, lower: Floats, upper: Floats, threshold: float | Floats
) -> Bools:
    """Where a value is not at the bound that its reduced cost points to."""
    return ((reduced < -threshold) & (value < upper - AT_BOUND_MW)) | (
        (reduced > threshold) & (value > lower + AT_BOUND_MW)
    )
