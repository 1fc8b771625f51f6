"""Compliance periods, and the rules that tie their prices together."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.grid import Grid
from lmemarket.scenarios.settings.allowances import AllowanceSettings

YEAR_H = 8760.0
_FREQUENCY = {"day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}


@dataclass(frozen=True)
class Calendar:
    """A dispatch period counts in the compliance period in which it starts."""

    labels: list[str]
    first: int  # the run's first dispatch period, as a position in the case
    period_of: Ints  # by dispatch period of the run
    caps_t: Floats
    interest: float  # a year
    discount: Floats  # what a dollar at each period's start is worth at the run's
    partial: list[str]  # the periods that the run covers only in part
    skips: bool  # whether some period has no dispatch period that starts in it

    @classmethod
    def of(cls, rules: AllowanceSettings, grid: Grid, run: slice) -> "Calendar":
        clock = grid.times[run].tz_localize(None)
        period_of, labels, partial = np.zeros(len(clock), dtype=np.intp), ["run"], []
        skips = False
        if rules.period != "run":
            spans = clock.to_period(_FREQUENCY[rules.period])
            period_of, distinct = pd.factorize(spans)
            period_of = np.maximum.accumulate(period_of)  # a clock may go back over midnight
            labels = [str(each).partition("/")[0] for each in distinct]
            step = pd.Timedelta(hours=grid.period_hours)
            ends = (clock[0] - step, spans[0], 0), (clock[-1] + step, spans[-1], -1)
            short = [labels[at] for t, span, at in ends if span.start_time <= t <= span.end_time]
            skips = bool((np.diff(spans.asi8) > 1).any())
            partial = list(dict.fromkeys(short))
        if len(rules.caps_t) not in (1, len(labels)):
            extent = labels[0] if len(labels) == 1 else f"{labels[0]} to {labels[-1]}"
            raise InputError(
                f"allowances.caps_t: found {len(rules.caps_t)} caps, and with period = "
                f'"{rules.period}" the run has {len(labels)} compliance '
                f"period{'s' * (len(labels) > 1)} ({extent}). Give one for each, or one for all."
            )
        years = np.searchsorted(period_of, np.arange(len(labels))) * grid.period_hours / YEAR_H
        caps_t = np.zeros(len(labels)) + rules.caps_t
        discount = (1 + rules.interest) ** -years
        return cls(labels, run.start, period_of, caps_t, rules.interest, discount, partial, skips)

    def __len__(self) -> int:
        return len(self.labels)

    def during(self, window: slice) -> Ints:
        return self.period_of[window.start - self.first : window.stop - self.first]

    @property
    def growth(self) -> Floats:
        """By how much the price must rise, from each period to the next, to repay banking."""
        return self.discount[:-1] / self.discount[1:]
