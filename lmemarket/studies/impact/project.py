"""A project: changes to a scenario, which can be made in part or at another bus."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.roster import Roster
from lmemarket.runs.results import layout
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.result import as_run
from lmemarket.scenarios.case import Case
from lmemarket.scenarios.changes.apply import Placed, changed, numbered
from lmemarket.scenarios.changes.orphans import without_orphans
from lmemarket.scenarios.changes.sheets import TABLE_OF
from lmemarket.scenarios.design_refusals import needs_single_market
from lmemarket.scenarios.extras import differ
from lmemarket.scenarios.inputs import paths_read
from lmemarket.scenarios.layers import changes_in
from lmemarket.scenarios.load import Located, Scenario
from lmemarket.scenarios.scenario_file import read_scenario_file
from lmemarket.scenarios.schema import TABLES
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.settings.credits import CreditSettings
from lmemarket.scenarios.settings.parse import Layer, as_layer, nest, resolve_settings

Key = tuple[str, str]  # an asset's kind and name
ADDED, REMOVED, CHANGED = "added", "removed", "changed"

_CAPACITY = {
    "generator": "max_mw", "load": "mw", "storage": "power_mw", "link": "max_mw",
    "line": "limit_mw",
}  # fmt: skip


@dataclass(frozen=True)
class Project:
    base: Scenario  # whose settings may name what the changes add
    changes: Placed

    def made(self, share: float = 1.0) -> Scenario:
        case, settings = changed(self.base.case, self.base.settings, self.changes, share)
        return replace(self.base, case=case, settings=settings)

    def without(self, made: Scenario) -> Scenario:
        """The scenario as it stands, with no setting that names what only `made` has."""
        whole, bare = (Roster.of(each.case.grid) for each in (made, self.base))
        settings = without_orphans(self.base.settings, whole, bare, "Without the changes")
        return replace(self.base, settings=settings)

    def at(self, bus: str) -> "Project":
        moved = [
            (where, change.model_copy(update={"set": {**change.set, "bus": bus}}))
            for where, change in self.changes
        ]
        return replace(self, changes=moved)


def read_project(
    scenario: object, changes: object, overrides: Mapping[str, object]
) -> tuple[Project, list[Path]]:
    """With the files that it is read from. With no `changes`, the scenario's own are meant."""
    if run := as_run(scenario):
        saved = nest(Layer(run.summary["settings"]))
        given = resolve_settings(Layer(saved, str(run.folder)), as_layer(overrides))
        overrides = given.model_dump(exclude_defaults=True, by_alias=True)
        if given.commitment != "none":  # which would otherwise carry the generators' state
            overrides["carry_state"] = given.carry_state
        # As saved, its case implies no settings of its own.
        scenario, reading = RunReader(run.folder).case, [run.folder / layout.SUMMARY]
    else:
        reading = paths_read(scenario, overrides)
    located = Located.of(scenario)
    layers = located.layers(as_layer(overrides))
    case, settings = located.unchanged(layers)
    earlier, own = changes_in(settings, layers)
    if changes is not None:
        earlier, own = [*earlier, *own], _read_changes(changes)
        reading += [Path(changes)] if isinstance(changes, str | os.PathLike) else []
    if not own:
        raise InputError(
            f"{located.name}: there is no project. Give a scenario file that has [[changes]], or "
            "give the changes after the scenario."
        )
    if not settings.storage and (stores := [w for w, each in own if each.add == "storage"]):
        raise InputError(f"{stores[0]}: it adds storage to a market that has storage = false.")
    case, settings = changed(case, settings, earlier)
    why = "It values a project at one settlement's signals. Make both runs, and compare them."
    needs_single_market(settings, "impact", why)
    # These are worked out from a finished run, and move no dispatch.
    if settings.anticipates_credits:
        raise InputError(
            "credits.anticipated: a project's claim is valued at one run's signals, and the two "
            "runs would each find their own credit prices. Use carbon_price, or make both runs "
            "with `changes` and compare them."
        )
    settings = settings.model_copy(update={"credits": _owners_alone(settings), "nash": None})
    folder = located.folder and located.folder.resolve()
    return Project(Scenario(case, settings, located.name, folder), own), reading


def _owners_alone(settings: Settings) -> CreditSettings | None:
    """The credit market's portfolios, where free allowances go to any of them."""
    if not (settings.credits and settings.allowances):
        return None
    owners = {
        name: {"assets": each.assets}
        for name, each in settings.credits.owners.items()
        if each.assets
    }
    free_to = settings.allowances.free_to
    named = isinstance(free_to, dict) and owners.keys() & free_to
    return CreditSettings.model_validate({"owners": owners}) if named else None


def _read_changes(changes: object) -> Placed:
    if not isinstance(changes, str | os.PathLike):
        listed = [changes] if isinstance(changes, Mapping) else changes
        return numbered(resolve_settings(Layer({"changes": listed}, "The project")).changes)
    file = read_scenario_file(Path(changes))
    if others := [*(["case"] if file.case else []), *file.layer.values.keys() - {"changes"}]:
        raise InputError(
            f"{file.path}: found {', '.join(sorted(others))}, expected [[changes]] alone. To use "
            "its settings too, give it as the scenario."
        )
    if not file.layer.values:
        raise InputError(f"{file.path}: found nothing, expected [[changes]].")
    return numbered(resolve_settings(file.layer).changes, f"{file.path}, ")


@dataclass(frozen=True)
class Part:
    """One asset that differs between two cases."""

    kind: str
    name: str
    change: str
    columns: tuple[str, ...]  # that differ; of a generator's blocks too
    mw: float  # the change of its capacity

    @property
    def key(self) -> Key:
        return self.kind, self.name


def parts_between(before: Case, after: Case) -> list[Part]:
    parts = []
    for kind, table in TABLE_OF.items():
        old, new = (_assets(case, table) for case in (before, after))
        both = old.index.intersection(new.index)
        differs = differ(old.loc[both], new.loc[both])
        found = dict.fromkeys(new.index.difference(both), (ADDED, ()))
        found |= dict.fromkeys(old.index.difference(both), (REMOVED, ()))
        edits = {
            name: (CHANGED, tuple(differs.columns[differs.loc[name]]))
            for name in both[differs.any(axis=1)]
        }
        for name, (change, columns) in sorted({**found, **edits}.items()):
            sizes = [each.get(_CAPACITY.get(kind), {}).get(name, 0.0) for each in (old, new)]
            mw = 0.0 if sizes[0] == sizes[1] else float(sizes[1] - sizes[0])
            parts.append(Part(kind, name, change, columns, mw))
    return parts


def _assets(case: Case, table: str) -> pd.DataFrame:
    """A row for each, in which the cells of its several rows are tuples."""
    frame: pd.DataFrame = getattr(case, table)
    if table == "interfaces":
        return _gathered(frame, "interface")
    if table != "generators" or not len(case.offers):
        return frame.assign(up_to_mw=np.nan) if table == "generators" else frame
    blocks = _gathered(case.offers, "generator").reindex(frame.index)
    return blocks.combine_first(frame)[[*frame.columns, "up_to_mw"]]


def _gathered(rows: pd.DataFrame, key: str) -> pd.DataFrame:
    return rows.astype(object).where(rows.notna(), "").groupby(key).agg(tuple)


def buses_of(parts: Sequence[Part], *cases: Case) -> list[str]:
    """Where the parts connect, in any of the cases."""
    found: set[str] = set()
    for table in {TABLE_OF[part.kind] for part in parts} - {"interfaces"}:
        names = [part.name for part in parts if TABLE_OF[part.kind] == table]
        ends = [column.name for column in TABLES[table].columns if column.kind == "bus"]
        for frame in (getattr(case, table) for case in cases):
            found.update(frame.loc[frame.index.isin(names), ends].to_numpy().ravel())
    return sorted(found)
