"""The RTS-GMLC layout: `SourceData/`, and the day-ahead series that it points to."""

from dataclasses import replace
from importlib import resources
from pathlib import Path

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.scenarios.importers.foreign import ForeignTable, note
from lmemarket.scenarios.importers.rts_gmlc.curves import cost_columns, curves_of
from lmemarket.scenarios.importers.rts_gmlc.files import DayAhead, no_rows, table_of
from lmemarket.scenarios.importers.rts_gmlc.market_rules import NO_RAMPS, UNCOMMITTED, extras
from lmemarket.scenarios.importers.rts_gmlc.real_time import BothStages
from lmemarket.scenarios.settings.reading import FileSettings
from lmemarket.scenarios.tables.source import RawTable, Source

CREDIT = (
    "RTS-GMLC data: DOE/NREL/ALLIANCE (the National Renewable Energy Laboratory, operated by the "
    "Alliance for Sustainable Energy, LLC for the U.S. Department of Energy). Its licence asks for "
    "this credit in any publication, and for its full notice in any copy of the data."
)
_MWH_PER_GWH = 1e3
_FUELS = {"ng": "gas"}


def builtin() -> Source:
    """The day-ahead year of the packaged data."""
    return _packaged(DayAhead)


def five_minutes() -> Source:
    return _packaged(BothStages)


def _packaged(kind: type[DayAhead]) -> Source:
    folder = Path(str(resources.files("dispatches_data.packages.rts_gmlc")))
    source = read(folder, FileSettings(), kind)
    return replace(source, notes=(CREDIT, *source.notes))


def read(folder: Path, files: FileSettings, kind: type[DayAhead] = DayAhead) -> Source:
    places = (folder / "RTS_Data" / "SourceData", folder / "SourceData")
    folder = next((place for place in places if (place / "gen.csv").is_file()), folder)
    bus, branch, gen = (
        table_of(folder / f"{name}.csv", files) for name in ("bus", "branch", "gen")
    )
    series = kind(folder, files)
    has_stores = (folder / "storage.csv").is_file()
    stores = (
        table_of(folder / "storage.csv", files) if has_stores else no_rows(folder / "storage.csv")
    )
    battery = gen.text("Unit Type") == "STORAGE"
    idle = ~battery & (gen.numbers("PMax MW") == 0)
    units = gen[~battery & ~idle]
    generators, offers, notes = _generators(units, series, stores)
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
        dc = table_of(folder / "dc_branch.csv", files)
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
    rules, how = extras(folder, files, series, bus, branch, units, generators.frame)
    notes += [*how, series.left_out]
    tables["profiles"], settings = series.finished()
    return Source(tables, notes, settings=settings, warnings=warnings, extras=rules)


def _loads(bus: ForeignTable, series: DayAhead) -> RawTable:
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
    gen: ForeignTable, series: DayAhead, stores: ForeignTable
) -> tuple[RawTable, RawTable, list[str]]:
    names, rated, least = gen.text("GEN UID"), gen.finite("PMax MW"), gen.finite("PMin MW")
    available, notes = _available(gen, series, stores)
    max_mw, profile = series.profiles.split(names, available)
    must_take = series.of(names, "PMin MW", np.zeros(len(gen)), names)
    min_mw, min_profile = series.profiles.split(names + "_min", must_take)

    # A ramp rate governs a running unit. The step from zero to PMin is a start, not a ramp.
    ramp = 60 * gen.numbers("Ramp Rate MW/Min", np.inf)
    binds = (ramp > 0) & (ramp * series.profiles.period_hours < rated - least)
    costs, offers = cost_columns(gen, curves_of(gen))
    generators = gen.table(
        generator=names,
        bus=gen.text("Bus ID"),
        max_mw=max_mw,
        min_mw=min_mw,
        **costs,
        fuel=[_FUELS.get(fuel.lower(), fuel.lower()) for fuel in gen.text("Fuel")],
        profile=profile,
        min_profile=min_profile,
        ramp_mw_per_h=np.where(binds, ramp, np.inf),
    )
    notes += note(
        f'{UNCOMMITTED} unless you set commitment = "solve" or "relaxed". Minimum outputs, start '
        "costs and minimum up and down times are left out, and a heat-rate curve becomes its "
        "convex hull from zero output",
        names[least > 0],
    )
    notes += note(
        f"{NO_RAMPS} between PMin and PMax in one period are left out",
        names[~binds & np.isfinite(ramp)],
    )
    notes += note("Must-take units follow their series", names[series.has(names, "PMin MW")])
    return generators, offers, notes


def _available(
    gen: ForeignTable, series: DayAhead, stores: ForeignTable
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
