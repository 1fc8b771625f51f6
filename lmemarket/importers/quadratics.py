"""Prepares the quadratic costs of a single-period case to become fine enough blocks."""

import math
from dataclasses import replace

import numpy as np

from lmemarket.importers.foreign import note
from lmemarket.market.arrays import Floats
from lmemarket.settings import Settings
from lmemarket.tables.source import Source

PRICE_ERROR_PER_MWH = 0.1
MOST_BLOCKS_PER_UNIT = 1_000
MOST_BLOCKS = 50_000


def with_fine_blocks(source: Source) -> Source:
    """One period solves quickly, so it can afford more blocks than the usual default."""
    raw = source.tables["generators"]
    units = raw.frame.copy()
    quadratic, low, high = (
        units[column].to_numpy(dtype=float) for column in ("quadratic_cost", "min_mw", "max_mw")
    )
    curved = quadratic > 0
    if not curved.any():
        return source

    # Blocks need a finite range. No unit can give more than all the others can take.
    flows = source.tables["links"].frame[["min_mw", "max_mw", "fixed_loss_mw"]]
    demand = source.tables["loads"].frame["mw"]
    spare = 1 + np.abs(demand.to_numpy(float)).sum() + np.abs(flows.to_numpy(float)).sum()
    least = np.where(curved & np.isinf(low), -spare - _sum_of_others(np.maximum(high, 0)), low)
    most = np.where(curved & np.isinf(high), spare + _sum_of_others(np.maximum(-low, 0)), high)
    units["min_mw"], units["max_mw"] = least, most
    bounded = units["generator"].to_numpy()[(least != low) | (most != high)]
    what = "Unlimited units with a quadratic cost get limits that this case's demand cannot reach"

    wanted = float(np.nan_to_num(quadratic * (most - least))[curved].max()) / PRICE_ERROR_PER_MWH
    blocks = math.ceil(min(max(wanted, 0), MOST_BLOCKS_PER_UNIT, MOST_BLOCKS // int(curved.sum())))
    return Source(
        {**source.tables, "generators": replace(raw, frame=units)},
        [*source.notes, *note(what, bounded)],
        {"quadratic_blocks": blocks} if blocks > Settings().quadratic_blocks else {},
    )


def _sum_of_others(values: Floats) -> Floats:
    infinite = np.isinf(values)
    finite = np.where(infinite, 0.0, values)
    return np.where(infinite.sum() > infinite, np.inf, finite.sum() - finite)
