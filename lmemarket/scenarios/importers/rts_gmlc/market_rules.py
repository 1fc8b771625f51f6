"""RTS-GMLC's data for commitment, reserves and outages."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.scenarios.importers.foreign import ForeignTable, note
from lmemarket.scenarios.importers.rts_gmlc.curves import TONNES_PER_POUND, cost_columns, curves_of
from lmemarket.scenarios.importers.rts_gmlc.files import DayAhead, requirement, table_of
from lmemarket.scenarios.settings.reading import FileSettings
from lmemarket.scenarios.tables.source import OWN_LIMITS, Extra

UNCOMMITTED = "There is no unit commitment"
NO_RAMPS = "Ramp rates that cannot bind"
_NO_RESERVES = "Upward reserves are left out"
_NO_OUTAGES = "No line is lost"

# The packaged data lack `reserves.csv`. These are the seconds, areas and categories that the file
# has in the GridMod/RTS-GMLC repository.
_ELIGIBLE = "Gas CT,Gas CC,Oil CT,Oil ST,Coal,Solar PV,Wind,CSP"
_PRODUCTS = {
    **{f"Spin_Up_R{area}": (600.0, area, _ELIGIBLE) for area in "123"},
    "Flex_Up": (1200.0, "1,2,3", _ELIGIBLE),
    "Reg_Up": (300.0, "1,2,3", _ELIGIBLE),
}


def extras(
    folder: Path,
    files: FileSettings,
    series: DayAhead,
    bus: ForeignTable,
    branch: ForeignTable,
    gen: ForeignTable,
    plain: pd.DataFrame,
) -> tuple[dict[str, Callable[[], Extra]], list[str]]:
    """By setting, and the notes that say how to turn them on. `plain` has the units without."""
    clock = series.profiles
    found: dict[str, Callable[[], Extra]] = {
        "commitment": partial(_commitment, gen, plain, clock.period_hours)
    }
    notes = []
    if len(series.reserves):
        found["reserves"] = partial(
            _reserves, folder.absolute(), files, series.reserves, series.forecast_times, bus, gen
        )
        notes.append(f'{_NO_RESERVES} unless you set reserves = "case".')
    if "STE Rating" in branch:
        found["security"] = partial(_ratings, branch)
        notes.append(
            f'{_NO_OUTAGES} unless you set security.outages = "all", or to a list. The short-term '
            "emergency ratings then apply, unless you give security.rating."
        )
    return found, notes


def _ratings(branch: ForeignTable) -> Extra:
    rating = branch.numbers("STE Rating", 0.0)
    return Extra(
        {"lines": {"emergency_limit_mw": np.where(rating == 0, np.nan, rating)}},
        notes=["After an outage, a line's limit is its `STE Rating`."],
        ends=(_NO_OUTAGES,),
    )


def _commitment(gen: ForeignTable, plain: pd.DataFrame, hours: float) -> Extra:
    price = gen.finite("Fuel Price $/MMBTU")
    co2 = gen.finite("Emissions CO2 Lbs/MMBTU") * TONNES_PER_POUND
    which = ((price != 0) | (co2 != 0)) & (plain["min_mw"].to_numpy() == 0)
    curves = curves_of(gen, which)
    costs, offers = cost_columns(gen, curves)
    no_load = np.array([curve.no_load_mmbtu for curve in curves])
    start = gen.finite("Start Heat Cold MBTU")  # the header's MBTU are millions
    ramp = 60 * gen.numbers("Ramp Rate MW/Min", np.inf)
    own = {
        "min_mw": gen.finite("PMin MW"),
        "ramp_mw_per_h": np.where(
            (ramp > 0) & (ramp * hours < gen.finite("PMax MW")), ramp, np.inf
        ),
        "fixed_cost_per_h": price * no_load,
        "fixed_co2_t_per_h": co2 * no_load,
        "start_cost": price * start + gen.finite("Non Fuel Start Cost $", 0.0),
        "start_co2_t": co2 * start,
        "stop_cost": gen.finite("Non Fuel Shutdown Cost $", 0.0),
        "min_up_h": gen.finite("Min Up Time Hr"),
        "min_down_h": gen.finite("Min Down Time Hr"),
    }
    columns = {name: np.where(which, new, plain.get(name, 0.0)) for name, new in own.items()}
    columns |= {"committable": which, "initially_on": which & (gen.finite("MW Inj", 0.0) > 0)}
    notes = note(
        "Units that burn fuel are committable. Every start is a cold one. Those with `MW Inj` "
        "above zero are on before the run, and may stop at once",
        gen.text("GEN UID")[which],
    )
    return Extra(
        {"generators": columns | costs},
        {"offers": offers},
        notes=notes,
        ends=(UNCOMMITTED, NO_RAMPS),
    )


def _reserves(
    folder: Path,
    files: FileSettings,
    pointers: ForeignTable,
    times: pd.DatetimeIndex,
    bus: ForeignTable,
    gen: ForeignTable,
) -> Extra:
    pointers = pointers[np.array(["down" not in n.lower() for n in pointers.text("Object")])]
    products = _products(folder / "reserves.csv", files)
    known = np.isin(pointers.text("Object"), list(products))
    pointers.refuse(~known, "Object", f"a product of {folder / 'reserves.csv'}")
    area = pd.Series(gen.text("Bus ID")).map(
        dict(zip(bus.text("Bus ID"), bus.text("Area"), strict=True))
    )
    found, profiles = [], {}
    for name, file in zip(pointers.text("Object"), pointers.text("Data File"), strict=True):
        series = requirement(folder, file, name, files)
        mw = series[~series.index.duplicated(keep=False)].reindex(times).to_numpy()
        if not (mw >= 0).all():
            raise InputError(
                f"{folder / file}: expected one requirement, of 0 MW or more, for "
                f"{times[~(mw >= 0)][0]}."
            )
        seconds, areas, categories = products[name]
        able = np.isin(gen.text("Category"), _items(categories)) & area.isin(_items(areas))
        if not able.any():
            raise InputError(f"{gen.origin}: no unit of {categories} in {areas} can give {name}.")
        profiles[name] = mw / (mw.max() or 1.0)
        found.append({
            "name": name,
            "mw": float(mw.max()),
            "profile": name,
            "minutes": seconds / 60,
            "select": {"kind": "generator", "name": list(gen.text("GEN UID")[able])},
        })  # fmt: skip
    ramp = 60 * gen.numbers("Ramp Rate MW/Min", 0.0)
    return Extra(
        {
            "generators": {"reserve_ramp_mw_per_h": np.where(ramp > 0, ramp, np.inf)},
            "profiles": profiles,
        },
        settings={"reserves": found},
        notes=note(
            f"{OWN_LIMITS['reserves']}. Without commitment, a unit at zero output counts as "
            "spinning",
            list(profiles),
        ),
        ends=(_NO_RESERVES,),
    )


def _products(path: Path, files: FileSettings) -> dict[str, tuple[float, str, str]]:
    if not path.is_file():
        return _PRODUCTS
    rows = table_of(path, files)
    kinds = (
        "Eligible Gen Types" if "Eligible Gen Types" in rows else "Eligible Device SubCategories"
    )
    terms = zip(
        rows.finite("Timeframe (sec)").tolist(), rows.text("Eligible Regions"), rows.text(kinds),
        strict=True,
    )  # fmt: skip
    return dict(zip(rows.text("Reserve Product"), terms, strict=True))


def _items(cell: str) -> list[str]:
    """A list is written `(1,2,3)`."""
    return [item.strip() for item in re.split(r"[(),;]", cell) if item.strip()]
