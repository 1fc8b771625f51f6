"""A fingerprint of a case's content, which stays the same as the schema grows."""

import hashlib
import json

import pandas as pd

from lmemarket.scenarios.columns import defaults
from lmemarket.scenarios.schema import TABLES
from lmemarket.scenarios.validate import CleanTables

# The first release's columns, in its order. Saved runs and sweeps hold digests of these, so the
# list never changes. Any other column counts only where it departs from its default.
_ALWAYS_COUNTED = {
    "buses": "bus zone latitude longitude",
    "lines": "line from_bus to_bus reactance limit_mw limit_profile shift_deg min_angle_deg "
    "max_angle_deg owner",
    "generators": "generator bus max_mw cost_per_mwh co2_t_per_mwh min_mw fuel profile min_profile "
    "cost_profile co2_profile fixed_cost_per_h quadratic_cost ramp_mw_per_h ramp_down_mw_per_h "
    "owner",
    "offers": "generator up_to_mw cost_per_mwh co2_t_per_mwh",
    "loads": "load bus mw profile value_per_mwh owner",
    "storage": "storage bus energy_mwh power_mw charge_power_mw charge_efficiency "
    "discharge_efficiency initial_mwh final_mwh cyclic standing_loss_per_h cost_per_mwh inflow_mw "
    "inflow_profile owner",
    "links": "link from_bus to_bus max_mw min_mw profile min_profile efficiency "
    "reverse_efficiency fixed_loss_mw cost_per_mwh owner",
}


def digest_of(clean: CleanTables) -> str:
    digest, profiles = hashlib.sha256(), clean.profiles
    clock = [profiles.names, profiles.period_hours, profiles.times[0].isoformat()]
    digest.update(json.dumps([*clock, len(profiles.times), str(profiles.times.tz)]).encode())
    digest.update(profiles.values.astype("<f8").tobytes())
    always = [(table, name) for table, names in _ALWAYS_COUNTED.items() for name in names.split()]
    later = {(table, name) for table in TABLES for name in clean.columns[table]} - set(always)
    for table, name in always + [pair for pair in sorted(later) if not _is_default(clean, *pair)]:
        digest.update(json.dumps([table, name, clean.columns[table][name].tolist()]).encode())
    return digest.hexdigest()


def _is_default(clean: CleanTables, table: str, name: str) -> bool:
    """Right only for a fixed default, which every later column has."""
    given = clean.columns[table][name]
    column = next(column for column in TABLES[table].columns if column.name == name)
    return pd.Series(defaults(column, len(given))).equals(pd.Series(given))
