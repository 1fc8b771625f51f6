"""Numbers, vectors and tables as a strategy gives them, matched to periods and units."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.errors import InputError, did_you_mean
from lmemarket.market.arrays import Floats
from lmemarket.market.window import time_label


def by_period(name: str, given: Any, times: pd.DatetimeIndex) -> Floats:
    if isinstance(given, pd.Series) and isinstance(given.index, pd.DatetimeIndex):
        given = _in_window(name, given, times)
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape not in ((), (len(times),)):
        found = f"{values.size} values" if values.size else f"a {type(given).__name__}"
        raise InputError(
            f"{name}: found {found}, expected a number, or one for each of the {len(times)} "
            "`terms.times`."
        )
    return np.full(len(times), values)


def labelled(name: str, given: Any, times: pd.DatetimeIndex) -> Any:
    """What names its units, as a table with a row for each period. Anything else stays."""
    if isinstance(given, pd.DataFrame):
        return _in_window(name, given, times)
    if isinstance(given, pd.Series):
        if isinstance(given.index, pd.DatetimeIndex):
            return by_period(name, given, times)[:, None]
        if pd.api.types.is_integer_dtype(given.index):
            return given.to_numpy()
    elif not isinstance(given, Mapping):
        return given
    columns = {key: by_period(f"{name} of {key}", each, times) for key, each in given.items()}
    return pd.DataFrame(columns, times)


def read(
    name: str, given: Any, present: Floats, columns: "pd.Index[Any]", times: pd.DatetimeIndex
) -> Floats:
    """Column × period values: `present`, with whatever the strategy gave in their place."""
    try:
        given = labelled(name, given, times)
        if isinstance(given, pd.DataFrame):
            values = _by_label(name, given, present, columns)
        else:
            values = _by_shape(name, np.asarray(given, dtype=float), columns, len(times))
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            f"{name}: found a {type(given).__name__}, expected a number or a table of numbers "
            f"with {len(times)} rows (times) and {len(columns)} columns (units)."
        ) from None
    if not np.isfinite(values).all():
        for column, period in np.argwhere(~np.isfinite(values) & (values != present))[:1]:
            raise InputError(
                f"{name} of {columns.get_level_values('unit')[column]} at "
                f"{time_label(times[period])}: found {values[column, period]}, expected a number."
            )
    return values


def _in_window(name: str, given: Any, times: pd.DatetimeIndex) -> Any:
    """A longer table, such as a schedule for the whole run, gives this window's rows."""
    if given.index.equals(times):
        return given
    rows = given.index.get_indexer(times) if given.index.is_unique else np.array([-1])
    if (rows < 0).any():
        raise InputError(f"{name}: expected a row for each of this window's `terms.times`.")
    return given.iloc[rows]


def _by_shape(name: str, values: Floats, columns: "pd.Index[Any]", periods: int) -> Floats:
    shape = (periods, len(columns))
    if values.ndim == 1:
        unit, units = pd.factorize(columns.get_level_values("unit"))
        across = len(values) in (len(columns), len(units))
        if across and len(values) == periods > 1:
            raise InputError(
                f"{name}: found {periods} values, which could be by period or by unit. Give a "
                "Series indexed by `terms.times` or by name."
            )
        if not across and len(values) != periods:
            raise ValueError
        if len(values) != len(columns):
            values = values[unit] if across else values[:, None]
    elif values.ndim and values.shape not in (shape, (periods, 1)):
        raise ValueError
    return np.full(shape, values).T


def _by_label(name: str, given: pd.DataFrame, present: Floats, columns: "pd.Index[Any]") -> Floats:
    if given.columns.equals(columns):
        return given.to_numpy(dtype=float).T
    labels = columns if given.columns.nlevels > 1 else columns.get_level_values("unit")
    for label in given.columns[~given.columns.isin(labels)][:1]:
        hint = did_you_mean(str(label), map(str, labels))
        raise InputError(f"{name}: {label!r} is none of its own units that have one.{hint}")
    source = given.columns.get_indexer(labels)
    values = present.copy()
    values[source >= 0] = given.to_numpy(dtype=float).T[source[source >= 0]]
    return values
