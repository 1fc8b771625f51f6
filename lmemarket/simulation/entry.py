"""A scenario with one more unit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from lmemarket.errors import InputError, did_you_mean
from lmemarket.scenarios.load import Scenario, load_scenario
from lmemarket.scenarios.schema import TABLES
from lmemarket.scenarios.settings.parse import as_layer
from lmemarket.simulation.presence import TABLE_OF


def with_unit(
    scenario: Scenario, kind: str, name: str, cells: Mapping[str, object], strategy: object
) -> Scenario:
    """It takes the place of any listed unit of its kind and name."""
    if kind not in TABLE_OF:
        raise InputError(f"kind: found {kind!r}, expected one of: {', '.join(TABLE_OF)}.")
    if kind == "storage" and not scenario.settings.storage:
        raise InputError(f"storage {name} cannot join a market that has storage = false.")
    table, case = TABLE_OF[kind], scenario.case
    known = [column.name for column in TABLES[table].columns[1:]]
    for column in (column for column in cells if column not in known):
        raise InputError(
            f"{kind} {name}: there is no column {column!r}.{did_you_mean(column, known)}"
        )
    listed = case.tables[table].drop(index=name, errors="ignore").reset_index()
    rows = [*listed.to_dict("records"), {TABLES[table].key: name, **cells}]
    changed: dict[str, Any] = {table: pd.DataFrame(rows, dtype=object)}
    if kind == "generator":
        changed["offers"] = case.offers[case.offers["generator"] != name]
    settings: dict[str, Any] = dict(as_layer(scenario.settings).values)
    if strategy is not None:
        entry = strategy if isinstance(strategy, Mapping) else {"strategy": strategy}
        own = {**entry, "kind": kind, "name": name}
        settings["strategies"] = [*settings.get("strategies", ()), own]
    loaded = load_scenario(case.replace(**changed), settings)
    if loaded.case.tables[table].index[-1] != name:
        raise InputError(f"name: found {name!r}, expected text with no space at either end.")
    return replace(scenario, case=loaded.case, settings=loaded.settings)
