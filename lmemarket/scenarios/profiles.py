"""The case's periods, and the profiles that scale its limits and costs."""

from collections.abc import Collection
from dataclasses import dataclass
from math import isclose

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats, Ints
from lmemarket.scenarios.schema import PROFILES
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.tables.cells import Numbers, header_key
from lmemarket.scenarios.tables.findings import Findings, listed
from lmemarket.scenarios.tables.limits import MAX_MAGNITUDE
from lmemarket.scenarios.tables.source import RawTable
from lmemarket.scenarios.tables.time_table import TimeTable, parse_time_table
from lmemarket.scenarios.tables.times import FIRST_TIME, PERIOD_HOURS, TIME, period_length

_ONE_PERIOD = pd.DatetimeIndex([FIRST_TIME], name=TIME).as_unit("us")


@dataclass(frozen=True)
class Profiles:
    names: tuple[str, ...]
    values: Floats  # profile × period
    times: pd.DatetimeIndex
    period_hours: float

    def scaled(self, value: float, profile: int) -> Floats:
        """One value through all periods."""
        return value * self.values[profile] if profile >= 0 else np.full(len(self.times), value)

    def extremes(self, values: Floats, profiles: Ints) -> tuple[Floats, Floats]:
        """The least and the most that each value becomes under its profile."""
        if not (profiles >= 0).any():
            return values, values
        with np.errstate(invalid="ignore"):  # a scaled infinity is reported elsewhere
            low = values * np.append(self.values.min(axis=1), 1.0)[profiles]
            high = values * np.append(self.values.max(axis=1), 1.0)[profiles]
        return np.minimum(low, high), np.maximum(low, high)

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.values.T, self.times.copy(), list(self.names), copy=True)
        if len(self.times) == 1 and self.period_hours != 1:
            frame[PERIOD_HOURS] = self.period_hours
        return frame


def read_profiles(
    raw: RawTable | None, used: Collection[str], settings: Settings, findings: Findings
) -> Profiles:
    """`used` are the profiles that other tables name. Only those must be all numbers."""
    if raw is None:
        if not settings.time.zone:
            return Profiles((), np.empty((0, 1)), _ONE_PERIOD, settings.time.period_hours or 1.0)
        raw = RawTable(pd.DataFrame(index=_ONE_PERIOD), PROFILES)
    table = parse_time_table(raw, settings, findings, used)
    columns = dict(table.columns)
    stated = columns.pop(PERIOD_HOURS, None)
    used_keys = {header_key(name) for name in set(used) - columns.keys()}
    kept, unused = {}, []
    for name, column in columns.items():
        is_used = name in used or header_key(name) in used_keys
        wrong = ~(np.abs(column.values) <= MAX_MAGNITUDE)
        if is_used and wrong.any():
            faults = {i: _not_finite(table, name, i) for i in wrong.nonzero()[0].tolist()}
            findings.faults(table.raw, name, faults)
        if is_used or not wrong.any():
            kept[name] = np.where(wrong, np.nan, column.values + 0.0)[table.order]
        if not is_used:
            unused.append(name)
    if unused:
        findings.notes.append(f"{raw.origin}: columns not used: {listed(unused, most=20)}.")
    hours = 1.0
    with findings.collecting():
        hours = _period_hours(table, stated, settings, findings)
    values = np.array(list(kept.values())).reshape(len(kept), len(table.order))
    # Without times the case is refused, but its other problems can still be listed.
    times = _ONE_PERIOD.repeat(len(table.order)) if table.times is None else table.times
    return Profiles(tuple(kept), values, times, hours)


def _not_finite(table: TimeTable, name: str, position: int) -> str:
    column = table.columns[name]
    value = column.values[position]
    found = "no value" if np.isnan(value) else f"{value:g}"
    if name in table.raw.cell_rows and table.times is not None:  # its row may be missing
        found += f" at {table.times[position]}"
    return column.faults.get(position, f"found {found}, expected a finite number.")


def _period_hours(
    table: TimeTable, stated: Numbers | None, settings: Settings, findings: Findings
) -> float:
    origin, hours = table.raw.origin, settings.time.period_hours
    if table.times is not None and len(table.times) > 1:
        spacing = period_length(table.times, table.order.tolist(), table.raw)
        if hours is not None and not isclose(hours, spacing, rel_tol=1e-6):
            findings.problems.append(
                f"{origin}: its times are {spacing:g} h apart, but time.period_hours is {hours:g}."
            )
        hours = spacing
    elif hours is None and stated is not None and 0 < stated.values[0] <= 8784:
        hours = float(stated.values[0])
    elif hours is not None:
        return hours
    if stated is not None:
        findings.rows(
            table.raw,
            PERIOD_HOURS,
            ~np.isclose(stated.values, hours or np.nan),
            lambda i: f"found {stated.values[i]:g}, expected the hours from one time to the next.",
        )
    return hours or 1.0
