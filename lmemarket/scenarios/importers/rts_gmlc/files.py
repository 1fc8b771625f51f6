"""RTS-GMLC's files, and the day-ahead series that they point to."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools, Floats, Names
from lmemarket.scenarios.importers.foreign import ForeignTable, Profiles
from lmemarket.scenarios.settings.reading import FileSettings
from lmemarket.scenarios.tables.cells import header_key
from lmemarket.scenarios.tables.csv_files import read_numbers, read_table
from lmemarket.scenarios.tables.source import RawTable

_SERIES_READ = ("MW Load", "PMax MW", "PMin MW", "Natural_Inflow")
_HEADERS = (
    "Bus ID", "Area", "lat", "lng", "MW Load", "MW Shunt G", "UID", "From Bus", "To Bus", "X",
    "Tr Ratio", "Cont Rating", "GEN UID", "Unit Type", "Fuel", "PMax MW", "PMin MW", "VOM",
    "Ramp Rate MW/Min", "Fuel Price $/MMBTU", "Emissions CO2 Lbs/MMBTU", "Pump Load MW",
    "Storage Roundtrip Efficiency", "Storage", "position", "Max Volume GWh", "Initial Volume GWh",
    "Simulation", "Category", "Object", "Parameter", "Data File", "Year", "Month", "Day", "Period",
    "LTE Rating", "STE Rating", "MW Inj", "Min Up Time Hr", "Min Down Time Hr",
    "Start Heat Cold MBTU", "Non Fuel Start Cost $", "Non Fuel Shutdown Cost $", "Reserve Product",
    "Timeframe (sec)", "Eligible Regions", "Eligible Device SubCategories", "Eligible Gen Types",
    "HR_avg_0", *(f"{curve}_{point}" for curve in ("Output_pct", "HR_incr") for point in range(20)),
)  # fmt: skip


def no_rows(path: Path) -> ForeignTable:
    return ForeignTable.of(RawTable(pd.DataFrame(), str(path)))


def table_of(path: Path, files: FileSettings) -> ForeignTable:
    """A file's rows, with headers and numbers as published, however a spreadsheet saved them."""
    raw = read_table(path, files, _HEADERS)
    spelling = {header_key(header): header for header in _HEADERS}
    frame = raw.frame.rename(columns=lambda header: spelling.get(header_key(header), header))
    if raw.separator != "," and frame.columns.is_unique:
        raw = replace(raw, frame=frame.replace("NA", ""))
        for header, cells in raw.frame.items():
            if cells.str.contains(",").any() and cells.str.fullmatch(r"[-+\d.,eE]*").all():
                frame[header] = read_numbers(raw, str(header), files.decimal)
    return ForeignTable.of(replace(raw, frame=frame))


class DayAhead:
    """The series that `timeseries_pointers.csv` names. They are in MW, so none is scaled."""

    left_out = "Forced outages, downward reserves and real-time series are left out."

    def __init__(self, folder: Path, files: FileSettings) -> None:
        pointers = table_of(folder / "timeseries_pointers.csv", files)
        pointers = pointers[pointers.text("Simulation") == "DAY_AHEAD"]
        is_reserve = pointers.text("Category") == "Reserve"
        self.reserves, pointers = pointers[is_reserve], pointers[~is_reserve]
        keys = list(zip(pointers.text("Object"), pointers.text("Parameter"), strict=True))
        self._unused = dict.fromkeys(keys)
        self._file_of = {
            key: _find(folder, name)
            for key, name in zip(keys, pointers.text("Data File"), strict=True)
            if key[1] in _SERIES_READ
        }
        self._files = {
            path: table_of(path, files) for path in dict.fromkeys(self._file_of.values())
        }
        if not self._files:
            raise InputError(f"{pointers.origin}: found no DAY_AHEAD series of load or output.")
        first, *others = self._files.values()
        times, hours = times_of(first)
        for other in others:
            if not times_of(other)[0].equals(times):
                raise InputError(f"{other.origin}: its periods differ from {first.origin}'s.")
        self.profiles = Profiles(times, hours, first.origin)
        self.forecast_times = times  # the day-ahead period that each of the case's is in

    def finished(self) -> tuple[RawTable, dict[str, object]]:
        """The case's profiles, and the settings that they imply."""
        return self.profiles.table(), {}

    def has(self, names: Names, parameter: str) -> Bools:
        return np.array([(name, parameter) in self._file_of for name in names], dtype=bool)

    def of(self, names: Names, parameter: str, otherwise: Floats, aliases: Names) -> Floats:
        """Thing × period. A file's column is headed by the thing's name or else by its alias."""
        values = np.repeat(otherwise[:, None], len(self.profiles.times), axis=1)
        for place in np.flatnonzero(self.has(names, parameter)):
            name = names[place]
            file = self._files[self._file_of[name, parameter]]
            values[place] = file.finite(name if name in file else aliases[place])
            self._unused.pop((name, parameter), None)
        return values

    def unused(self) -> list[str]:
        return [f"{parameter} of {name}" for name, parameter in self._unused]


def requirement(folder: Path, relative: str, name: str, files: FileSettings) -> "pd.Series[float]":
    """A reserve's MW by time. Its file has a row for each period, or a column."""
    file = table_of(_find(folder, relative), files)
    if "Period" in file:
        return pd.Series(file.finite(name), times_of(file)[0])
    periods = [str(header) for header in file.frame.columns if str(header).isdecimal()]
    if not periods:
        raise InputError(f"{file.origin}: expected a column 'Period', or one for each period.")
    mw = np.column_stack([file.finite(period) for period in periods]).ravel()
    rows = file[np.repeat(np.arange(len(file)), len(periods))]
    frame = rows.frame.assign(Period=np.tile(np.array(periods, dtype=float), len(file)))
    return pd.Series(mw, times_of(replace(rows, frame=frame))[0])


def _find(folder: Path, relative: str) -> Path:
    """The published pointers spell some folders and files in another letter case."""
    path = folder
    for part in relative.replace("\\", "/").split("/"):
        if path.is_dir() and not (path / part).exists():
            part = next((p.name for p in path.iterdir() if p.name.lower() == part.lower()), part)
        path /= part
    return path


def times_of(file: ForeignTable) -> tuple[pd.DatetimeIndex, float]:
    if not len(file):
        raise InputError(f"{file.origin}: found no rows, expected one for each period.")
    parts = pd.DataFrame({part: file.finite(part) for part in ("Year", "Month", "Day")})
    days = pd.to_datetime(parts.clip(0, 9999), errors="coerce")
    file.refuse(days.isna().to_numpy(), "Day", "a date, with Year and Month")
    period = file.finite("Period")
    file.refuse((period < 1) | (period > 1440), "Period", "a period of the day, from 1")
    hours = 24 / max(float(period.max()), 24.0 if days.nunique() == 1 else 1.0)
    offsets = pd.to_timedelta(np.round((period - 1) * hours * 3600), unit="s")
    return pd.DatetimeIndex(days) + offsets, hours
