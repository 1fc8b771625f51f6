"""A validated grid, as labelled tables and as arrays."""

import os
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from lmemarket.market.grid import Grid
from lmemarket.scenarios.assemble import assemble
from lmemarket.scenarios.digest import digest_of
from lmemarket.scenarios.extras import Origin, rules_asked, with_edits, with_extras
from lmemarket.scenarios.save import conversion_notes, save_folder
from lmemarket.scenarios.schema import PROFILES, TABLE_NAMES, TABLES
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.tables.doubts import is_accepted, is_implausible, subject_of
from lmemarket.scenarios.tables.source import RawTable, Source, Unread
from lmemarket.scenarios.tables.times import TIME
from lmemarket.scenarios.validate import CleanTables, Columns, validate

_DEFAULT_SETTINGS = Settings()


class Case:
    """A grid built from DataFrames that have the columns of a case folder's files.

    Names, and a profile's times, may be a column or the index. Bad input raises `InputError`
    with every problem found. A case never changes: its tables are copies, and `replace` gives
    a new case.

    Attributes:
        name: What it is called.
        buses, lines, generators, offers, loads, storage, links, interfaces, profiles: The clean
            tables, with defaults filled and emission rates resolved. No limit is `inf`.
        grid: The same data as read-only arrays.
    """

    _name: str
    _clean: CleanTables
    _grid: Grid
    _implied: Mapping[str, object]
    _origin: Origin | None = None
    _unread = Unread()

    def __init__(
        self,
        buses: pd.DataFrame,
        generators: pd.DataFrame,
        loads: pd.DataFrame,
        lines: pd.DataFrame | None = None,
        storage: pd.DataFrame | None = None,
        links: pd.DataFrame | None = None,
        offers: pd.DataFrame | None = None,
        profiles: pd.DataFrame | None = None,
        name: str = "case",
        interfaces: pd.DataFrame | None = None,
    ) -> None:
        frames = {
            "buses": buses, "generators": generators, "loads": loads, "lines": lines,
            "storage": storage, "links": links, "offers": offers, "profiles": profiles,
            "interfaces": interfaces,
        }  # fmt: skip
        self._read(source_of(frames), _DEFAULT_SETTINGS, name)

    def _read(self, source: Source, settings: Settings, name: str) -> None:
        clean = validate(source, settings)
        vars(self).update(
            _name=str(name), _clean=clean, _grid=assemble(clean), _implied=dict(source.settings)
        )
        vars(self)["_unread"] = source.unread

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A Case never changes. Use case.replace({name}=...) for a new one.")

    def __repr__(self) -> str:
        sizes = {name: len(self._clean.columns[name][table.key]) for name, table in TABLES.items()}
        parts = [f"{name} {size:,}" for name, size in sizes.items() if size]
        periods = f"periods {len(self.grid.times):,} of {self.grid.period_hours:g} h"
        return f"<Case {self.name!r}: {', '.join(parts)}, {periods}>"

    @property
    def name(self) -> str:
        return self._name

    @property
    def notes(self) -> tuple[str, ...]:
        """What reading left out, assumed or approximated."""
        return self._clean.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        """What may make a run's answer differ from what its author meant."""
        return self._clean.warnings

    @property
    def grid(self) -> Grid:
        return self._grid

    @property
    def buses(self) -> pd.DataFrame:
        return self._table("buses")

    @property
    def lines(self) -> pd.DataFrame:
        return self._table("lines")

    @property
    def generators(self) -> pd.DataFrame:
        return self._table("generators")

    @property
    def offers(self) -> pd.DataFrame:
        return self._table("offers")

    @property
    def loads(self) -> pd.DataFrame:
        return self._table("loads")

    @property
    def storage(self) -> pd.DataFrame:
        return self._table("storage")

    @property
    def links(self) -> pd.DataFrame:
        return self._table("links")

    @property
    def interfaces(self) -> pd.DataFrame:
        return self._table("interfaces")

    @property
    def profiles(self) -> pd.DataFrame:
        return self._table(PROFILES)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, indexed by name or time. `Case(**case.tables)` is the same grid."""
        return {name: self._table(name) for name in TABLE_NAMES}

    @cached_property
    def digest(self) -> str:
        """The SHA-256 of the tables' content, whatever files and spellings they came from.

        Columns that later releases add count only where they depart from their default.
        """
        return digest_of(self._clean)

    def replace(self, *, name: str | None = None, **tables: pd.DataFrame | None) -> "Case":
        """A new, validated case with these tables in place of its own. None removes one.

        Warnings about numbers are worked out afresh. One about a file stays until its column is
        replaced.
        """
        source = replace(source_of(self.tables | tables), notes=self.notes)
        return successor(self, source, _DEFAULT_SETTINGS, self.name if name is None else name)

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write a case folder that reads back to the same grid, and return its path."""
        return save_folder(self.tables, self._implied, notes_to_save(self), Path(folder), overwrite)

    def _table(self, name: str) -> pd.DataFrame:
        if name == PROFILES:
            return self._clean.profiles.frame()
        return _frame(name, self._clean.columns[name])


def source_of(frames: Mapping[str, pd.DataFrame | None]) -> Source:
    return Source({name: RawTable(f, name) for name, f in frames.items() if f is not None})


def case_from(source: Source, settings: Settings, name: str) -> Case:
    case = Case.__new__(Case)
    case._read(source, settings, name)
    return case


def case_under(
    source: Source | Case, settings: Settings, name: str, own_reserves: bool = False
) -> Case:
    """With what its source holds for the rules that these settings turn on."""
    if isinstance(source, Source):
        rules = rules_asked(settings, own_reserves, ()).intersection(source.extras)
        return _with_rules(Origin(source, settings, rules), name, settings.commitment)
    case, origin = source, source._origin
    if origin is not None:
        rules = rules_asked(settings, own_reserves, origin.rules).intersection(origin.source.extras)
        if rules != origin.rules:
            mode = str(case._implied.get("commitment", "none"))
            mode = mode if settings.commitment == "none" else settings.commitment
            new = _with_rules(replace(origin, rules=rules), case.name, mode)
            if origin.edited:
                old = _with_rules(origin, case.name, mode)
                frames = with_edits(old.tables, case.tables, new.tables, rules ^ origin.rules)
                files = settings.files.model_copy(update={"accept": case._clean.accepted})
                edited = replace(source_of(frames), notes=new.notes)
                new = successor(new, edited, Settings(files=files), case.name)
            case = new
    return read_again(case, settings)


def _with_rules(origin: Origin, name: str, commitment: str) -> Case:
    source = with_extras(origin.source, origin.rules)
    if "commitment" in origin.rules:  # or a later run would hold every unit on
        source = replace(source, settings={**source.settings, "commitment": commitment})
    case = case_from(source, origin.settings, name)
    if source.extras:
        vars(case)["_origin"] = origin
    return case


def with_warnings(case: Case, warnings: Sequence[str]) -> Case:
    if tuple(warnings) != case.warnings:
        case = copy(case)
        vars(case)["_clean"] = replace(case._clean, warnings=tuple(warnings))
    return case


def notes_to_save(case: Case) -> list[str]:
    origin = case._origin
    absent = sorted(origin.source.extras.keys() - origin.rules) if origin else []
    return conversion_notes(case.notes, case.warnings, absent)


def implied_settings(case: Case) -> Mapping[str, object]:
    """The defaults that the case's source implies, such as a PyPSA network's single window."""
    return case._implied


def unread_in(case: Case) -> Unread:
    return case._unread


def read_again(case: Case, settings: Settings) -> Case:
    """The case under these settings; itself, if they say nothing about reading."""
    curved = case._clean.quadratic or case.grid.generators.quadratic_cost.any()
    redraw = curved and settings.quadratic_blocks
    rates, time = settings.emissions, settings.time
    accepts = not set(settings.files.accept) <= set(case._clean.accepted)
    if not (redraw or accepts or rates.by_unit or rates.by_fuel or time.zone or time.period_hours):
        return case
    tables, notes = editable(case, bool(redraw))
    frames = {name: _frame(name, columns) for name, columns in tables.items()}
    source = replace(source_of(frames | {PROFILES: case.profiles}), notes=notes)
    return successor(case, source, settings, case.name)


def editable(case: Case, redraw: bool) -> tuple[dict[str, Columns], tuple[str, ...]]:
    """Its tables and notes; with `redraw`, as they were before any chords were drawn."""
    if not redraw:
        return case._clean.columns, case.notes
    notes = tuple(note for note in case.notes if not note.startswith("Quadratic costs ("))
    return case._clean.columns | case._clean.quadratic, notes


def successor(case: Case, source: Source, settings: Settings, name: str) -> Case:
    """A case made from another's tables. It inherits the warnings that still hold."""
    accepted = tuple(dict.fromkeys([*case._clean.accepted, *settings.files.accept]))
    files = settings.files.model_copy(update={"accept": accepted})
    source = replace(source, settings=source.settings or case._implied)
    new = case_from(source, settings.model_copy(update={"files": files}), name)

    def holds(warning: str) -> bool:
        if is_implausible(warning) or is_accepted(warning, accepted):
            return False
        if warning.startswith("quadratic_blocks ="):
            return not new._clean.quadratic and case.offers.equals(new.offers)
        table, _, column = subject_of(warning).partition(".")
        if table not in TABLE_NAMES:
            return True
        before, after = case._table(table), new._table(table)
        if column == TIME:
            return before.index.equals(after.index)
        if column in before and column in after:
            before, after = before[[column]], after[[column]]
        return _shares_a_row(before, after)

    warnings = tuple(dict.fromkeys([*filter(holds, case.warnings), *new.warnings]))
    vars(new)["_clean"] = replace(new._clean, warnings=warnings)
    if new.grid.times.tz_localize(None).equals(case.grid.times.tz_localize(None)):
        vars(new)["_unread"] = case._unread
    if case._origin:
        vars(new)["_origin"] = replace(case._origin, edited=True)
    return new


def _shares_a_row(before: pd.DataFrame, after: pd.DataFrame) -> bool:
    """Whether any row is as it was: mending one cell does not mend its column."""
    old, new = (pd.util.hash_pandas_object(frame) for frame in (before, after))
    return bool(old.isin(new).any())


def _frame(table: str, columns: Columns) -> pd.DataFrame:
    columns = {name: np.array(cells) for name, cells in columns.items()}
    key = TABLES[table].key
    if TABLES[table].columns[0].kind != "name":
        return pd.DataFrame(columns)
    index = pd.Index(columns.pop(key), name=key)
    return pd.DataFrame(columns, index)
