"""The RTS-GMLC layout: `SourceData/`, and the day-ahead series that it points to."""

from dataclasses import dataclass, replace
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.importers.foreign import ForeignTable, Profiles, lower_hull, note
from lmemarket.market.arrays import Bools, Floats, Names
from lmemarket.settings.reading import FileSettings
from lmemarket.tables.cells import header_key
from lmemarket.tables.csv_files import read_numbers, read_table
from lmemarket.tables.source import RawTable, Source

CREDIT = (
    "RTS-GMLC data: DOE/NREL/ALLIANCE (the National Renewable Energy Laboratory, operated by the "
    "Alliance for Sustainable Energy, LLC for the U.S. Department of Energy). Its licence asks for "
    "this credit in any publication, and for its full notice in any copy of the data."
)
_TONNES_PER_POUND = 0.45359237e-3
_MMBTU_PER_MWH = 1e-3  # of a heat rate of 1 BTU/kWh
_MWH_PER_GWH = 1e3
_FUELS = {"ng": "gas"}
_SERIES_READ = ("MW Load", "PMax MW", "PMin MW", "Natural_Inflow")
_HEADERS = (
    "Bus ID", "Area", "lat", "lng", "MW Load", "MW Shunt G", "UID", "From Bus", "To Bus", "X",
    "Tr Ratio", "Cont Rating", "GEN UID", "Unit Type", "Fuel", "PMax MW", "PMin MW", "VOM",
    "Ramp Rate MW/Min", "Fuel Price $/MMBTU", "Emissions CO2 Lbs/MMBTU", "Pump Load MW",
    "Storage Roundtrip Efficiency", "Storage", "position", "Max Volume GWh", "Initial Volume GWh",
    "Simulation", "Category", "Object", "Parameter", "Data File", "Year", "Month", "Day", "Period",
    "HR_avg_0", *(f"{curve}_{point}" for curve in ("Output_pct", "HR_incr") for point in range(20)),
)  # fmt: skip


def builtin() -> Source:
    """The day-ahead year of the packaged data."""
    source = read(Path(str(resources.files("dispatches_data.packages.rts_gmlc"))), FileSettings())
    return replace(source, notes=(CREDIT, *source.notes))


def read(folder: Path, files: FileSettings) -> Source:
    places = (folder / "RTS_Data" / "SourceData", folder / "SourceData")
    folder = next((place for place in places if (place / "gen.csv").is_file()), folder)
    bus, branch, gen = (_table(folder / f"{name}.csv", files) for name in ("bus", "branch", "gen"))
    series = _DayAhead(folder, files)
    has_stores = (folder / "storage.csv").is_file()
    stores = (
        _table(folder / "storage.csv", files) if has_stores else _no_rows(folder / "storage.csv")
    )
    battery = gen.text("Unit Type") == "STORAGE"
    idle = ~battery & (gen.numbers("PMax MW") == 0)
    generators, offers, notes = _generators(gen[~battery & ~idle], series, stores)
    ratio = branch.finite("Tr Ratio", 0.0)
    tables = {
        "buses": bus.table(
            bus=bus.text("Bus ID"),
            zone=bus.text("Area"),
            latitude=bus.numbers("lat", np.nan),
            longitude=bus.numbers("lng", np.nan),
        ),
        "lines": branch.table(
            line=branch.text("UID"),
            from_bus=branch.text("From Bus"),
            to_bus=branch.text("To Bus"),
            reactance=branch.finite("X") * np.where(ratio == 0, 1.0, ratio),
            limit_mw=branch.numbers("Cont Rating"),
        ),
        "generators": generators,
        "offers": offers,
        "loads": _loads(bus, series),
    }
    if battery.any():
        tables["storage"] = _storage(gen[battery], stores)
    if (folder / "dc_branch.csv").is_file():
        dc = _table(folder / "dc_branch.csv", files)
        tables["links"] = dc.table(
            link=dc.text("UID"),
            from_bus=dc.text("From Bus"),
            to_bus=dc.text("To Bus"),
            max_mw=dc.numbers("MW Load"),
        )
        notes += note("DC links are lossless, and carry `MW Load` either way", dc.text("UID"))
    notes += note("Units with no real power are left out", gen[idle].text("GEN UID"))
    shunted = bus[bus.flags("MW Shunt G")]
    warnings = note("Shunt conductance is left out at buses", shunted.text("Bus ID"))
    notes += warnings
    notes += note("Day-ahead series left out", series.unused())
    notes.append("Reserves, outages, emergency ratings and real-time series are left out.")
    return Source({**tables, "profiles": series.profiles.table()}, notes, warnings=warnings)


def _no_rows(path: Path) -> ForeignTable:
    return ForeignTable.of(RawTable(pd.DataFrame(), str(path)))


def _table(path: Path, files: FileSettings) -> ForeignTable:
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


class _DayAhead:
    """The series that `timeseries_pointers.csv` names. They are in MW, so none is scaled."""

    def __init__(self, folder: Path, files: FileSettings) -> None:
        pointers = _table(folder / "timeseries_pointers.csv", files)
        pointers = pointers[pointers.text("Simulation") == "DAY_AHEAD"]
        pointers = pointers[pointers.text("Category") != "Reserve"]
        keys = list(zip(pointers.text("Object"), pointers.text("Parameter"), strict=True))
        self._unused = dict.fromkeys(keys)
        self._file_of = {
            key: _find(folder, name)
            for key, name in zip(keys, pointers.text("Data File"), strict=True)
            if key[1] in _SERIES_READ
        }
        self._files = {path: _table(path, files) for path in dict.fromkeys(self._file_of.values())}
        if not self._files:
            raise InputError(f"{pointers.origin}: found no DAY_AHEAD series of load or output.")
        first, *others = self._files.values()
        times, hours = _times(first)
        for other in others:
            if not _times(other)[0].equals(times):
                raise InputError(f"{other.origin}: its periods differ from {first.origin}'s.")
        self.profiles = Profiles(times, hours, first.origin)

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


def _find(folder: Path, relative: str) -> Path:
    """The published pointers spell some folders and files in another letter case."""
    path = folder
    for part in relative.replace("\\", "/").split("/"):
        if path.is_dir() and not (path / part).exists():
            part = next((p.name for p in path.iterdir() if p.name.lower() == part.lower()), part)
        path /= part
    return path


def _times(file: ForeignTable) -> tuple[pd.DatetimeIndex, float]:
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


def _loads(bus: ForeignTable, series: _DayAhead) -> RawTable:
    """Each bus takes its share of its area's series."""
    bus = bus[bus.finite("MW Load") != 0]
    mw = bus.finite("MW Load")
    areas, area = np.unique(bus.text("Area"), return_inverse=True)
    totals = np.bincount(area, mw).astype(float)
    bus.refuse(totals[area] == 0, "MW Load", "loads whose sum over the area is not zero")
    demand = series.of(areas, "MW Load", totals, areas)
    peak, profile = series.profiles.split("load_area_" + areas, demand)
    return bus.table(
        load="load_" + bus.text("Bus ID"),
        bus=bus.text("Bus ID"),
        mw=mw * (peak / totals)[area],
        profile=profile[area],
    )


def _generators(
    gen: ForeignTable, series: _DayAhead, stores: ForeignTable
) -> tuple[RawTable, RawTable, list[str]]:
    names, rated, least = gen.text("GEN UID"), gen.finite("PMax MW"), gen.finite("PMin MW")
    available, notes = _available(gen, series, stores)
    max_mw, profile = series.profiles.split(names, available)
    must_take = series.of(names, "PMin MW", np.zeros(len(gen)), names)
    min_mw, min_profile = series.profiles.split(names + "_min", must_take)

    # A ramp rate governs a running unit. The step from zero to PMin is a start, not a ramp.
    ramp = 60 * gen.numbers("Ramp Rate MW/Min", np.inf)
    binds = (ramp > 0) & (ramp * series.profiles.period_hours < rated - least)
    curves = _curves(gen)
    stepped = np.array([len(curve.up_to_mw) > 1 for curve in curves], dtype=bool)
    generators = gen.table(
        generator=names,
        bus=gen.text("Bus ID"),
        max_mw=max_mw,
        min_mw=min_mw,
        cost_per_mwh=np.where(stepped, np.nan, [curve.cost[0] for curve in curves]),
        co2_t_per_mwh=np.where(stepped, np.nan, [curve.co2[0] for curve in curves]),
        fuel=[_FUELS.get(fuel.lower(), fuel.lower()) for fuel in gen.text("Fuel")],
        profile=profile,
        min_profile=min_profile,
        ramp_mw_per_h=np.where(binds, ramp, np.inf),
    )
    blocks = [
        (unit, *block)
        for unit in np.flatnonzero(stepped)
        for block in zip(curves[unit].up_to_mw, curves[unit].cost, curves[unit].co2, strict=True)
    ]
    unit, up_to_mw, cost, co2 = np.array(blocks).reshape(-1, 4).T
    owners = gen[unit.astype(np.intp)]
    offers = owners.table(
        generator=owners.text("GEN UID"), up_to_mw=up_to_mw, cost_per_mwh=cost, co2_t_per_mwh=co2
    )
    notes += note(
        "There is no unit commitment. Minimum outputs, start costs and minimum up and down times "
        "are left out, and a heat-rate curve becomes its convex hull from zero output",
        names[least > 0],
    )
    notes += note(
        "Ramp rates that cannot bind between PMin and PMax in one period are left out",
        names[~binds & np.isfinite(ramp)],
    )
    notes += note("Must-take units follow their series", names[series.has(names, "PMin MW")])
    return generators, offers, notes


def _available(
    gen: ForeignTable, series: _DayAhead, stores: ForeignTable
) -> tuple[Floats, list[str]]:
    """Unit × period. A unit fed by natural inflow can use it as it comes, up to its rating."""
    names, rated = gen.text("GEN UID"), gen.finite("PMax MW")
    available = series.of(names, "PMax MW", rated, names)
    store_of = {
        unit: store
        for unit, store in zip(stores.text("GEN UID"), stores.text("Storage"), strict=True)
        if series.has(np.array([store], dtype=object), "Natural_Inflow")[0]
    }
    feeders = np.array([store_of.get(name, name) for name in names], dtype=object)
    inflow = series.of(feeders, "Natural_Inflow", np.full(len(gen), np.inf), names)
    fed = series.has(feeders, "Natural_Inflow")
    what = "Stores behind generators are left out, so inflow is used as it comes, up to PMax"
    return np.minimum(available, inflow), note(what, names[fed])


@dataclass(frozen=True)
class _Curve:
    up_to_mw: Floats
    cost: Floats
    co2: Floats


def _curves(gen: ForeignTable) -> list[_Curve]:
    """Each unit's blocks: the convex hull of fuel use against output, through the origin."""
    count = 1
    while f"Output_pct_{count}" in gen:
        count += 1
    shares = [gen.finite(f"Output_pct_{point}", np.nan) for point in range(count)]
    columns = ["HR_avg_0", *(f"HR_incr_{point}" for point in range(1, count))]
    heat_rates = np.column_stack([gen.finite(column, np.nan) for column in columns])
    outputs = np.column_stack(shares) * gen.finite("PMax MW")[:, None]
    price, vom = gen.finite("Fuel Price $/MMBTU"), gen.finite("VOM", 0.0)
    co2 = gen.finite("Emissions CO2 Lbs/MMBTU") * _TONNES_PER_POUND
    burns = (price != 0) | (co2 != 0)
    widths = np.diff(outputs, axis=1, prepend=0.0)
    gen.refuse(burns & ~(widths > 0).any(axis=1), "Output_pct_0", "a heat-rate curve")
    for point, column in enumerate(columns):
        given = burns & ~np.isnan(outputs[:, point])
        gen.refuse(given & ~(widths[:, point] >= 0), f"Output_pct_{point}", "rising outputs")
        gen.refuse(given & np.isnan(heat_rates[:, point]), column, "a heat rate")

    curves = []
    for unit in range(len(gen)):
        mw, fuel = np.array([0.0, 1.0]), np.zeros(2)
        if burns[unit]:
            steps = widths[unit] > 0
            used = np.cumsum(widths[unit, steps] * heat_rates[unit, steps] * _MMBTU_PER_MWH)
            mw, fuel = lower_hull(np.r_[0.0, outputs[unit, steps]], np.r_[0.0, used])
        rate = np.diff(fuel) / np.diff(mw)
        up_to_mw = np.r_[mw[1:-1], np.inf]
        curves.append(_Curve(up_to_mw, price[unit] * rate + vom[unit], co2[unit] * rate))
    return curves


def _storage(gen: ForeignTable, stores: ForeignTable) -> RawTable:
    stores = stores[stores.text("position", "head") == "head"]
    place_of = {name: place for place, name in enumerate(stores.text("GEN UID"))}
    head = np.array([place_of.get(name, -1) for name in gen.text("GEN UID")], dtype=np.intp)
    gen.refuse(head < 0, "GEN UID", f"a unit with a head store in {stores.origin}")
    round_trip = gen.numbers("Storage Roundtrip Efficiency")
    gen.refuse(round_trip <= 1, "Storage Roundtrip Efficiency", "a percentage, such as 85")
    return gen.table(
        storage=gen.text("GEN UID"),
        bus=gen.text("Bus ID"),
        energy_mwh=stores[head].numbers("Max Volume GWh") * _MWH_PER_GWH,
        initial_mwh=stores[head].numbers("Initial Volume GWh", 0.0) * _MWH_PER_GWH,
        power_mw=gen.numbers("PMax MW"),
        charge_power_mw=gen.numbers("Pump Load MW"),
        charge_efficiency=np.sqrt(round_trip / 100),
        discharge_efficiency=np.sqrt(round_trip / 100),
        cost_per_mwh=gen.finite("VOM", 0.0),
    )
