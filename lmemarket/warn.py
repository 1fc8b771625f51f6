"""Warnings of our own class, placed at the user's line of code."""

import inspect
import warnings

from lmemarket.errors import LmeMarketWarning

_INSIDE = ("lmemarket", "contextlib", "functools")


def warn(*texts: str) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in _INSIDE:
        frame, level = frame.f_back, level + 1
    for text in texts:
        warnings.warn(text, LmeMarketWarning, stacklevel=level)
