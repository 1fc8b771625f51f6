"""A run's windows as episodes, some of them held out for evaluation."""

from collections.abc import Iterable
from numbers import Integral, Real

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools

PARTS = ("training", "evaluation")


def episodes_of(
    times: pd.DatetimeIndex, windows: list[slice], days: int | None, evaluation: object, part: str
) -> list[list[slice]]:
    """The windows of each episode of one part. A window belongs to the day on which it starts."""
    if part not in PARTS:
        raise InputError(f"part: found {part!r}, expected {' or '.join(map(repr, PARTS))}.")
    if days is not None and not (isinstance(days, Integral) and days >= 1):
        raise InputError(f"episode_days: found {days!r}, expected a whole number, 1 or more.")
    if evaluation is None and part == "evaluation":
        raise InputError('part = "evaluation" needs `evaluation`: a share, or a list of days.')
    if evaluation is None and days is None:
        return [windows]
    dates = times.tz_localize(None).normalize()
    grouped: dict[int, list[slice]] = {}
    for window, date in zip(windows, dates[[each.start for each in windows]], strict=True):
        grouped.setdefault((date - dates[windows[0].start]).days // (days or 1), []).append(window)
    episodes = list(grouped.values())
    held = _held_out([dates[each[0].start : each[-1].stop] for each in episodes], evaluation)
    chosen = np.flatnonzero(held == (part == "evaluation"))
    if len(chosen) == 0:
        raise InputError(f"evaluation: none of the {len(episodes)} episodes is left for {part}.")
    return [episodes[at] for at in chosen]


def _held_out(dates: list[pd.DatetimeIndex], evaluation: object) -> Bools:
    held = np.zeros(len(dates), dtype=bool)
    if evaluation is None:
        return held
    if isinstance(evaluation, Real):
        if not 0 < (share := float(evaluation)) < 1:
            raise InputError(f"evaluation: found {evaluation}, expected a share between 0 and 1.")
        # No seed decides this, so that any two environments agree on it.
        order = np.random.default_rng(0).permutation(len(dates))
        held[order[: min(max(round(share * len(dates)), 1), len(dates) - 1)]] = True
        return held
    several = isinstance(evaluation, Iterable) and not isinstance(evaluation, str)
    for given in evaluation if several else [evaluation]:  # type: ignore[attr-defined]
        day = pd.to_datetime(str(given), format="ISO8601", errors="coerce")
        found = [not pd.isna(day) and day.tz_localize(None).normalize() in each for each in dates]
        if not any(found):
            raise InputError(
                f"evaluation: found {given!r}, expected a day from {dates[0][0]:%Y-%m-%d} to "
                f"{dates[-1][-1]:%Y-%m-%d}."
            )
        held |= found
    return held
