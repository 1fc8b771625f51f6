"""PyPSA's committable generators, as they are under `commitment`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools, Floats
from lmemarket.scenarios.importers.foreign import Profiles, note
from lmemarket.scenarios.importers.pypsa.components import Network, scaled
from lmemarket.scenarios.tables.source import Extra

UNCOMMITTED = "There is no unit commitment, so committable generators"
LEFT_OUT = "Attributes of generators left out without commitment"
ATTRIBUTES = (
    "start_up_cost", "shut_down_cost", "stand_by_cost", "min_up_time", "min_down_time",
    "up_time_before", "down_time_before",
)  # fmt: skip


def committed(
    network: Network, table: pd.DataFrame, capacity: Floats, settings: Mapping[str, object]
) -> Extra:
    """`table` has the units as they are without commitment, which nothing here may refuse."""
    units = network.component("generators")
    which = (units.constant("committable", 0.0) != 0) & ~units.idle
    idle, units.idle = units.idle, ~which
    try:
        return _committed(network, table, capacity, which, settings)
    except InputError as error:
        return Extra({}, problems=error.problems)
    finally:
        units.idle = idle
        units.read.update(ATTRIBUTES)


def _committed(
    network: Network,
    table: pd.DataFrame,
    capacity: Floats,
    which: Bools,
    settings: Mapping[str, object],
) -> Extra:
    units, hours = network.component("generators"), network.profiles.period_hours
    sign = units.constant("sign", 1.0)
    ways = ("up", "down", "start_up", "shut_down")
    limits = np.array([units.constant(f"ramp_limit_{way}") for way in ways])
    for wrong, what in (
        (~np.isnan(units.series("p_set")).all(axis=1), "p_set"),
        (units.rows.flags("p_nom_mod") & units.rows.flags("p_nom_extendable"), "modules"),
        ((sign < 0) & ~np.isnan(limits).all(axis=0), "a negative sign and ramps"),
    ):
        units.refuse(which & wrong, f"a committable unit with {what} is not modelled")

    # Given either limit of a direction, PyPSA takes the other as 1.
    free = np.tile(np.isnan(limits[:2]) & np.isnan(limits[2:]), (2, 1))
    size = np.where(which, capacity * sign, 1.0)
    up, down, start, stop = np.where(free, np.inf, np.nan_to_num(limits, nan=1.0) * size)
    ends = [scaled(size, units.series(f"p_{end}_pu", x)) for end, x in (("min", 0.0), ("max", 1.0))]
    low, high = np.where(sign[:, None] > 0, ends, ends[::-1]) * which[:, None]
    profiles = Profiles(network.profiles.times, hours, units.rows.origin)
    min_mw, min_profile = profiles.split(units.labels + " committed min", low)
    max_mw, profile = profiles.split(units.labels + " committed max", high)
    on_for, off_for = units.constant("up_time_before", 1.0), units.constant("down_time_before", 0.0)
    is_on = (off_for <= 0) & (on_for > 0)
    own = {
        "min_mw": min_mw,
        "min_profile": min_profile,
        "max_mw": max_mw,
        "profile": profile,
        "ramp_mw_per_h": up / hours,
        "ramp_down_mw_per_h": down / hours,
        "start_ramp_mw": start,
        "stop_ramp_mw": stop,
        "fixed_cost_per_h": units.constant("stand_by_cost", 0.0),
        "start_cost": units.constant("start_up_cost", 0.0),
        "stop_cost": units.constant("shut_down_cost", 0.0),
        "min_up_h": hours * units.constant("min_up_time", 0.0),
        "min_down_h": hours * units.constant("min_down_time", 0.0),
        "initial_h": hours * np.where(is_on, on_for, np.where(off_for > 0, off_for, np.inf)),
        "initial_mw": np.where(is_on, units.constant("p_init") * sign, np.nan),
    }
    columns = {name: np.where(which, new, table.get(name, np.nan)) for name, new in own.items()}
    columns |= {"committable": which, "initially_on": which & is_on}
    columns["foresees_outages"] = which | table["foresees_outages"].to_numpy()

    # PyPSA's row for a rise also holds at a stop, and its row for a fall at a start.
    with np.errstate(invalid="ignore"):
        raised = np.fmax(start - up, stop - down) > low.min(axis=1) + 1e-9 * np.abs(size)
    warnings = note(
        "PyPSA holds these at ramp_limit_start_up less ramp_limit_up, or above, before a stop, and "
        "at ramp_limit_shut_down less ramp_limit_down after a start. Here only p_min_pu holds "
        "them, so the cost can be lower",
        units.labels[which & raised],
    )
    notes = note("Committed as in PyPSA", units.labels[which]) + warnings
    tables = {"generators": columns, "profiles": profiles.shapes}
    return Extra(tables, {}, settings, notes, warnings, (UNCOMMITTED, LEFT_OUT))
