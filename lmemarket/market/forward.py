"""What a day-ahead market leaves for real time."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from lmemarket.market.arrays import Floats
from lmemarket.market.verdicts import Verdict


@dataclass(frozen=True)
class Forward:
    """The whole day, in real time's periods, variables and accounts. Agents see their own rows."""

    times: pd.DatetimeIndex
    plan: Floats  # variable × period: the positions
    least: Floats  # the true bounds, as they were forecast
    most: Floats
    lmp: Floats  # bus × period
    lme: Floats
    revenue: Floats  # account × period
    displaced_t: Floats
    checks: Mapping[str, Verdict]
    now: slice  # the periods that the present window clears
    on: Floats | None = None  # committable unit × those periods
    gap: float = 0.0  # of that commitment
