"""The published signals, as a strategy sees them."""

from dataclasses import dataclass, field

import pandas as pd

from lmemarket.market.arrays import Floats


@dataclass(frozen=True, eq=False)
class Signals:
    """What the operator published for a window, or a strategy's own forecast of it."""

    lmp: pd.DataFrame
    """$/MWh, time × bus."""
    lme: pd.DataFrame
    """t/MWh, time × bus."""
    average_co2_t_per_mwh: "pd.Series[float] | None" = None
    """By time: the whole grid's stated emissions over its demand."""

    # The sizes of a tie in money and in carbon, by period, where the operator published them.
    _resolution: tuple[Floats, Floats] | None = field(default=None, repr=False, kw_only=True)
    # The prices and marginal emissions of reserves and caps. A forecast takes them for zero.
    _limits: tuple[Floats, Floats] | None = field(default=None, repr=False, kw_only=True)
