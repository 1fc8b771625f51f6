"""From a source's raw tables to clean ones, listing every problem at once."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lmemarket.errors import InputError, did_you_mean
from lmemarket.market.arrays import Ints
from lmemarket.scenarios.columns import read_columns
from lmemarket.scenarios.consistency import check_consistency, derive_defaults
from lmemarket.scenarios.emissions import resolve_rates
from lmemarket.scenarios.offers import check_offers, replace_quadratics
from lmemarket.scenarios.plausibility import doubts
from lmemarket.scenarios.profiles import Profiles, read_profiles
from lmemarket.scenarios.references import resolve_references, used_profiles
from lmemarket.scenarios.schema import PROFILES, TABLE_NAMES, TABLES
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.tables.cells import Cells
from lmemarket.scenarios.tables.doubts import is_accepted
from lmemarket.scenarios.tables.findings import Findings
from lmemarket.scenarios.tables.source import Source

Columns = dict[str, Cells]


@dataclass(frozen=True)
class CleanTables:
    columns: dict[str, Columns]  # by table
    positions: dict[str, dict[str, Ints]]  # of the buses, generators and profiles that they name
    profiles: Profiles
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    accepted: tuple[str, ...]  # the subjects that raise no warning
    quadratic: dict[str, Columns]  # generators and offers before any chords were drawn


def validate(source: Source, settings: Settings) -> CleanTables:
    findings = Findings(list(source.problems), list(source.notes), list(source.warnings))
    unusable = _check_presence(source, findings)
    tables = {
        name: read_columns(source.tables.get(name), schema, settings.files, findings)
        for name, schema in TABLES.items()
    }
    unusable |= {name for name, table in tables.items() if table.schema.key in table.failed}
    derive_defaults(tables)
    profiles = read_profiles(None, (), settings, findings)
    if PROFILES in source.tables:
        try:
            forecasts = settings.day_ahead.profiles.values() if settings.day_ahead else ()
            used = [*used_profiles(tables), *forecasts]
            profiles = read_profiles(source.tables[PROFILES], used, settings, findings)
        except InputError as error:
            findings.problems += error.problems
            unusable.add(PROFILES)
    resolve_references(tables, profiles, unusable, findings)
    units, offers = tables["generators"], tables["offers"]
    if "offers" in unusable:
        units.failed["cost_per_mwh"] = units.failed["co2_t_per_mwh"] = np.ones(len(units), bool)
    if "generators" not in unusable:
        resolve_rates(units, offers, settings.emissions, findings)
        check_offers(units, offers, profiles, findings)
    check_consistency(tables, profiles, findings)
    findings.raise_problems()

    findings.warnings += doubts(tables, profiles)
    quadratic = {}
    if settings.quadratic_blocks and units["quadratic_cost"].any():
        quadratic = {
            name: {column: copy(cells) for column, cells in tables[name].columns.items()}
            for name in ("generators", "offers")
        }
        replace_quadratics(tables, profiles, settings.quadratic_blocks, findings)
    order = np.lexsort((offers["up_to_mw"], offers.positions["generator"]))
    tables["offers"] = replace(
        offers,
        columns={name: cells[order] for name, cells in offers.columns.items()},
        positions={"generator": offers.positions["generator"][order]},
    )
    accepted = settings.files.accept
    warnings = [warning for warning in findings.warnings if not is_accepted(warning, accepted)]
    return CleanTables(
        {name: table.columns for name, table in tables.items()},
        {name: table.positions for name, table in tables.items()},
        profiles,
        tuple(dict.fromkeys(findings.notes)),
        tuple(dict.fromkeys(source.warnings if source.judged else warnings)),
        accepted,
        quadratic,
    )


def _check_presence(source: Source, findings: Findings) -> set[str]:
    """Name the tables that are unknown or missing, and return those that others cannot cite."""
    unusable = set(source.unreadable)
    for name, table in source.tables.items():
        findings.notes += table.notes
        findings.warnings += table.warnings
        if name not in TABLE_NAMES:
            raise InputError(f"There is no table {name!r}.{did_you_mean(name, TABLE_NAMES)}")
        if not isinstance(table.frame, pd.DataFrame):
            raise InputError(f"{name}: found a {type(table.frame).__name__}, expected a DataFrame.")
    for name, schema in TABLES.items():
        if not schema.required or name in unusable:
            continue
        if name not in source.tables:
            findings.problems.append(f"The table {name!r} is missing.")
            unusable.add(name)
        elif name == "buses" and not len(source.tables[name].frame):
            findings.problems.append(
                f"{source.tables[name].origin}: found no rows, expected a bus."
            )
            unusable.add(name)
    return unusable
