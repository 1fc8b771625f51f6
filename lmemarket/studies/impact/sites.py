"""Buses ranked for a project: all by the signals, and then the best few by clearing again."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.errors import InputError, did_you_mean
from lmemarket.runs.results.reader import RunReader
from lmemarket.scenarios.case import Case
from lmemarket.scenarios.changes.sheets import TABLE_OF
from lmemarket.scenarios.load import Scenario
from lmemarket.studies.impact.project import Part, Project
from lmemarket.studies.impact.takers import PriceTakers
from lmemarket.studies.impact.trials import FIGURES, Try

# What buses can be ranked by: the claim, and the truth.
MEASURES = {
    "emissions": ("claimed_before_t", "emissions_change_t"),
    "cost": ("claimed_before_cost", "cost_change"),
}
_COPIES_AT_ONCE = 500
_DIGITS = 6  # beyond which claims are equal, and buses go by name


def candidates(project: Project, buses: object) -> list[str]:
    for where, change in project.changes:
        if change.add not in ("generator", "load", "storage"):
            raise InputError(
                f"{where}: buses are ranked only for a project that adds generators, loads or "
                "storage. Put any other change in the scenario, and give the project after it."
            )
    known = project.base.case.grid.buses.name.tolist()
    if isinstance(buses, str) and buses == "all":
        return sorted(known)
    listed = buses if isinstance(buses, Iterable) and not isinstance(buses, str) else [buses]
    names = list(dict.fromkeys(map(str, listed)))
    for name in sorted(set(names) - set(known))[:1]:
        raise InputError(f"buses: there is no bus {name!r}.{did_you_mean(name, known)}")
    if not names:
        raise InputError('buses: found none, expected "all" or a list of buses.')
    return names


def screen(
    made: Scenario, parts: Sequence[Part], buses: Sequence[str], base: RunReader, rank_by: str
) -> pd.DataFrame:
    """The claim of a copy of the project at each bus, the lowest first."""
    values = []
    for first in range(0, len(buses), _COPIES_AT_ONCE):
        some = buses[first : first + _COPIES_AT_ONCE]
        keys = [(part.kind, _copy_name(part.name, bus)) for bus in some for part in parts]
        takers = PriceTakers(replace(made, case=_copied(made.case, parts, some)), keys, base)
        total = np.zeros((len(keys), 2))
        for index in range(len(base.windows)):
            takers.open(index)
            total += takers.answer({})
        total[[key in takers.unvalued for key in keys]] = np.nan
        values.append(total.reshape(len(some), len(parts), 2).sum(axis=1))
    claims = [claimed for claimed, _ in MEASURES.values()]
    sites = pd.DataFrame(np.vstack(values) + 0.0, pd.Index(buses, name="bus"), claims).sort_index()
    sites = sites.sort_values(MEASURES[rank_by][0], kind="stable", key=lambda c: c.round(_DIGITS))
    return sites.reindex(columns=list(FIGURES))


def with_truth(
    sites: pd.DataFrame, project: Project, best: int, rank_by: str, clear: Try
) -> pd.DataFrame:
    claimed, true = MEASURES[rank_by]
    chosen = sites.index[sites[claimed].notna()][:best]
    forms = [(f"at bus {bus}", project.at(bus).made()) for bus in chosen]
    sites = sites.copy()
    for bus, figures in zip(chosen, clear(forms), strict=True):
        sites.loc[bus] = pd.Series(figures)
    for name, column in (("signal_rank", claimed), ("true_rank", true)):
        sites[name] = sites[column].round(_DIGITS).rank(method="min").astype("Int64")
    return sites.reset_index()


def _copy_name(name: str, bus: str) -> str:
    return f"{name} (a copy at {bus})"


def _copied(case: Case, parts: Sequence[Part], buses: Sequence[str]) -> Case:
    tables: dict[str, Any] = {}
    for kind, table in [*TABLE_OF.items(), ("generator", "offers")]:
        if names := [part.name for part in parts if part.kind == kind]:
            frame = getattr(case, table).reset_index(drop=table == "offers")
            own = frame[frame[kind].isin(names)]
            copies = own.loc[own.index.repeat(len(buses))].copy()
            where = list(buses) * len(own)
            copies[kind] = list(map(_copy_name, copies[kind], where))
            if "bus" in copies:
                copies["bus"] = where
            tables[table] = pd.concat([frame, copies], ignore_index=True) if len(own) else frame
    return case.replace(**tables)
