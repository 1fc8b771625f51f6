"""Whether credits traded after the fact did so at a price that would have moved the dispatch."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats
from lmemarket.market.window import period_at
from lmemarket.runs.results.reader import RunReader
from lmemarket.simulation.rules.credits.exposure import Exposure
from lmemarket.studies.credits.margins import LEAST_PROGRESS
from lmemarket.studies.credits.threshold import thresholds


def above_threshold(
    reader: RunReader,
    exposure: Exposure,
    first: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
) -> bool:
    """Whether some agent would leave the dispatch at what its owner's last tonne cost.

    That is its compliance period's auction price, or a higher penalty on a target that it missed.
    `first` is the lowest threshold under this exposure.
    """
    if first["price"] is None:
        return False
    tax = reader.settings.carbon_price
    prices = tables["periods"]["auction_price"].fillna(0.0).to_numpy()
    costs = np.maximum(prices[:, None], _fines(tables)) * (1 - LEAST_PROGRESS)
    least, when = first["price"] - tax, period_at(reader.times, first["time"], "threshold")
    if least < costs[exposure.span_of(np.array(when))].min():
        return True
    if least >= costs.max() and (least > 0 or not exposure.fixed.any()):
        return False
    # A higher threshold may lie in a period of dearer credits. These are parts of each one's price.
    share, never = exposure.share * costs, np.full(exposure.share.shape, np.inf)
    parts = thresholds(reader, replace(exposure, share=share, unpaid_t=never))["price"] - tax
    return bool((parts < 1).any())


def _fines(tables: Mapping[str, pd.DataFrame]) -> Floats:
    """Compliance period × asset: the penalty per tonne that its owner paid."""
    missed = tables["owner_periods"].query("penalty > 0")
    fines = missed.assign(per_t=missed["penalty"] / missed["shortfall_t"]).pivot(
        index="period", columns="owner", values="per_t"
    )
    periods, owners = tables["periods"]["period"], tables["portfolios"]["owner"]
    return np.asarray(fines.reindex(index=periods, columns=owners).fillna(0.0), dtype=float)
