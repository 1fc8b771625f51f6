"""Warnings where a run's market rules do not fit its case. Each is worked out for every run."""

from collections.abc import Iterator

import numpy as np

from lmemarket.scenarios.case import Case, implied_settings
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.tables.findings import listed
from lmemarket.scenarios.tables.source import OWN_LIMITS

_SUBJECTS = ("commitment: ", "security.rating: ", "caps: ", "reserves: ")


def warnings_under(case: Case, settings: Settings) -> list[str]:
    lasting = [text for text in case.warnings if not text.startswith(_SUBJECTS)]
    return [*lasting, *_found(case, settings)]


def _found(case: Case, settings: Settings) -> Iterator[str]:
    grid, implied = case.grid, implied_settings(case)
    if settings.commitment != "none" and not grid.generators.committable.any():
        yield (
            "commitment: no unit is committable, so the setting changes no unit's limits. A case "
            "that was converted or saved has its source's commitment data only if that was on."
        )
    rated = ~np.isnan(grid.lines.emergency_limit_mw)
    if settings.security.outages and settings.security.rating != 1 and rated.any():
        yield (
            "security.rating: it does not apply to lines that have an emergency_limit_mw: "
            f"{listed(grid.lines.name[rated])}."
        )
    for key, words in OWN_LIMITS.items():
        had = any(note.startswith(words) for note in case.notes)
        if had and key not in implied and key not in settings.model_fields_set:
            yield (
                f"{key}: this case's source had {key}, which are settings, and this run has none. "
                f"Give those of the run that the case was saved with, or {key} = []."
            )
    whole = [cap.name for cap in settings.caps if cap.per == "run"]
    if whole and any(note.startswith(OWN_LIMITS["caps"]) for note in case.notes):
        hours = len(grid.times) * grid.period_hours
        late = settings.start is not None and not str(grid.times[0]).startswith(
            settings.start.replace("T", " ")
        )
        if late or (settings.hours or hours) < hours * (1 - 1e-9):
            yield (
                f"caps: the source sets its bounds for {hours:g} h, and this shorter run gets all "
                f"of each: {listed(whole)}."
            )
