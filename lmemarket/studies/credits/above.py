"""Whether credits traded after the fact did so at a price that would have moved the dispatch."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.market.window import period_at
from lmemarket.runs.results.reader import RunReader
from lmemarket.simulation.rules.credits.exposure import Exposure
from lmemarket.studies.credits.margins import LEAST_PROGRESS
from lmemarket.studies.credits.threshold import thresholds


def above_threshold(
    reader: RunReader, exposure: Exposure, first: Mapping[str, Any], periods: pd.DataFrame
) -> bool:
    """Whether some agent would leave the dispatch at its own compliance period's auction price.

    `first` is the lowest threshold under this exposure.
    """
    if first["price"] is None:
        return False
    tax = reader.settings.carbon_price
    prices = periods["auction_price"].fillna(0.0).to_numpy() * (1 - LEAST_PROGRESS)
    least, when = first["price"] - tax, period_at(reader.times, first["time"], "threshold")
    if least < prices[exposure.span_of(np.array(when))]:
        return True
    if least >= prices.max() and (least > 0 or not exposure.fixed.any()):
        return False
    # A higher threshold may lie in a period of dearer credits. These are parts of each one's price.
    share, never = exposure.share * prices[:, None], np.full(exposure.share.shape, np.inf)
    parts = thresholds(reader, replace(exposure, share=share, unpaid_t=never))["price"] - tax
    return bool((parts < 1).any())
