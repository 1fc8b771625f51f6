"""From whatever a user names to a validated case and its settings."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from lmemarket.errors import InputError, did_you_mean
from lmemarket.scenarios.builtin import BUILTINS
from lmemarket.scenarios.case import (
    Case,
    case_under,
    implied_settings,
    notes_to_save,
    source_of,
    with_warnings,
)
from lmemarket.scenarios.changes.apply import changed
from lmemarket.scenarios.layers import (
    PlacedLayer,
    asks_own_reserves,
    changes_in,
    folder_rules,
    settings_from,
)
from lmemarket.scenarios.read import (
    SCENARIO_FILE,
    find_scenario_file,
    read_folder,
    read_workbook,
    table_files,
)
from lmemarket.scenarios.rule_warnings import warnings_under
from lmemarket.scenarios.save import save_folder
from lmemarket.scenarios.scenario_file import ScenarioFile, read_scenario_file
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.settings.parse import Layer, as_layer, nest
from lmemarket.scenarios.settings.reading import FileSettings
from lmemarket.scenarios.tables.findings import Findings
from lmemarket.scenarios.tables.source import Source
from lmemarket.scenarios.tables.workbook import WORKBOOK_SUFFIXES
from lmemarket.warn import warn

_EXPECTED = (
    "a built-in name, a case folder, a scenario .toml, a workbook, a MATPOWER .m or .mat, "
    "a PyPSA network or a pandapower network"
)


@dataclass(frozen=True)
class Scenario:
    case: Case
    settings: Settings
    name: str
    folder: Path | None = None  # where relative paths and import paths in the settings start
    sweep: dict[str, Any] | None = None

    def save(self, folder: Path, overwrite: bool = False) -> Path:
        """Write a case folder whose `scenario.toml` holds the settings that were given."""
        given = self.settings.model_dump(mode="json", exclude_unset=True, by_alias=True)
        axes = self.sweep or {}
        kept = {key: axes[key] for key in axes if "changes" not in nest(Layer({key: None}))}
        if len(kept) < len(axes):
            warn("sweep: the saved tables hold the changes, so the sweep over them is left out.")
        given |= {"sweep": nest(Layer({"sweep": kept or None}))["sweep"]}
        return save_folder(self.case.tables, given, notes_to_save(self.case), folder, overwrite)


def load_case(source: object, settings: Mapping[str, object] | None = None) -> Case:
    """Read and validate anything that `run` takes, or a dictionary of DataFrames by table.

    `settings` are as in `scenario.toml`, with nested or dotted keys: `{"emissions.default": 0.5}`.
    """
    case = load_scenario(source, settings).case
    warn(*case.warnings)
    return case


def load_scenario(
    scenario: object, overrides: Mapping[str, object] | Settings | None = None
) -> Scenario:
    """Settings come from the source, the case folder's file, the scenario file, then overrides."""
    located = Located.of(scenario)
    case, settings = located.load(located.layers(as_layer(overrides)))
    folder, file = located.folder, located.file
    sweep = file.sweep if file else None
    return Scenario(case, settings, located.name, folder and folder.resolve(), sweep)


@dataclass(frozen=True)
class Located:
    """A scenario whose files of settings are read, and whose tables are not yet."""

    target: object  # what holds the tables
    files: Sequence[ScenarioFile]  # the innermost first

    @classmethod
    def of(cls, scenario: object) -> "Located":
        return cls(*_follow(scenario))

    @property
    def file(self) -> ScenarioFile | None:
        """The one that the user named."""
        return self.files[-1] if self.files else None

    @property
    def folder(self) -> Path | None:
        if self.file:
            return self.file.path.parent
        if isinstance(self.target, Path):
            return self.target if self.target.is_dir() else self.target.parent
        return None

    @property
    def name(self) -> str:
        if self.file is None:
            return _name(self.target)
        stem = self.file.path.stem
        return _name(self.folder) if stem.lower() == "scenario" else stem

    def with_case(self, case: object, named_in: Path | None) -> "Located":
        """As if its file named this case. A path starts from the folder of `named_in`."""
        if isinstance(case, str | os.PathLike):
            case = _locate(case, named_in)
        target, files = _follow(case)
        return Located(target, [*files, *self.files[-1:]])

    def layers(self, overrides: Layer) -> list[PlacedLayer]:
        own = [
            PlacedLayer(
                file.layer,
                [file.path.parent],
                not file.case and file.path.name.lower() == SCENARIO_FILE,
                is_file=True,
            )
            for file in self.files
        ]
        return [*own, PlacedLayer(overrides, [Path(), self.folder or Path()])]

    def load(self, layers: Sequence[PlacedLayer]) -> tuple[Case, Settings]:
        case, settings = self.unchanged(layers)
        inner, own = changes_in(settings, layers)
        return changed(case, settings, [*inner, *own])

    def unchanged(self, layers: Sequence[PlacedLayer]) -> tuple[Case, Settings]:
        """Before any of the changes, which the settings still hold."""
        return _load(self.target, layers)


def _load(target: object, layers: Sequence[PlacedLayer]) -> tuple[Case, Settings]:
    """Tables are checked even under faulty settings, if those that read them are sound."""
    findings, of_settings, settings = Findings(), Findings(), None
    with of_settings.collecting():
        settings = settings_from({}, layers)
    with findings.collecting():
        reading = settings or settings_from({}, [placed.only_reading() for placed in layers])
        rate_files = [path.name for placed in layers for path in placed.rate_files().values()]
        files = reading.files.model_copy(update={"ignore": (*reading.files.ignore, *rate_files)})
        source = target if isinstance(target, Case) else _read(target, files)
        if settings is None:  # they may reach into the source's own, as `caps.0.max_t` does
            with suppress(InputError):
                own = implied_settings(source) if isinstance(source, Case) else source.settings
                reading = settings = settings_from(own, layers)
                of_settings.problems.clear()
        if isinstance(source, Source) and settings:
            source = replace(source, settings={**source.settings, **folder_rules(layers)})
        own_reserves = asks_own_reserves(layers)
        case = case_under(source, reading, _name(target), own_reserves)
        implied = implied_settings(case)
        if own_reserves and not implied.get("reserves"):
            raise InputError('reserves: found "case", but this case has no reserves of its own.')
        settings = settings_from(implied, layers) if implied and settings else reading
    findings.problems[:0] = of_settings.problems
    findings.raise_problems()
    assert settings is not None
    return with_warnings(case, warnings_under(case, settings)), settings


def _follow(scenario: object) -> tuple[object, list[ScenarioFile]]:
    """What holds the tables, and the scenario files that led there, the innermost first."""
    files: list[ScenarioFile] = []
    target = _locate(scenario, None) if isinstance(scenario, str | os.PathLike) else scenario
    while isinstance(target, Path):
        path = find_scenario_file(target) if target.is_dir() else target
        if path is None or path.suffix.lower() != ".toml":
            break
        if any(path.samefile(file.path) for file in files):
            if target.is_dir() and path.samefile(files[0].path):
                break
            raise InputError(f"{files[0].path}, case: leads back to {path}.")
        files.insert(0, read_scenario_file(path))
        target = _locate(files[0].case, path) if files[0].case else path.parent
    return target, files


def _locate(name: str | os.PathLike[str], named_in: Path | None) -> str | Path:
    """A built-in's name, or a path that exists. `./texas` is the folder, `texas` the built-in."""
    if isinstance(name, str) and name in BUILTINS:
        return name
    where = f"{named_in}, case: " if named_in else ""
    try:
        path = (named_in.parent if named_in else Path()) / Path(name).expanduser()
        if str(name) and path.exists():
            return path
        siblings = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{where}{str(name)[:200]!r} cannot be opened: {error}.") from None
    hint = did_you_mean(str(name), BUILTINS) or did_you_mean(path.name, siblings)
    raise InputError(
        f"{where}{str(name)!r} is no file, folder or built-in case."
        + (hint or " `lmemarket cases` lists the built-ins.")
    )


def _read(target: object, settings: FileSettings) -> Source:
    if isinstance(target, str):
        return BUILTINS[target].source()
    if type(target) is dict:  # a pandapower network is a subclass
        return source_of(target)
    from lmemarket.scenarios.importers import read_foreign

    if (source := read_foreign(target, settings)) is not None:
        return source
    if not isinstance(target, Path):
        found = "a single DataFrame" if isinstance(target, pd.DataFrame) else type(target).__name__
        raise InputError(f"Found {found}, expected a Case, {_EXPECTED}.")
    if target.is_dir():
        return read_folder(target, settings)
    if target.suffix.lower() in WORKBOOK_SUFFIXES:
        return read_workbook(target, settings)
    hint = ""
    if target.suffix.lower() in (".xlsb", ".numbers", ".fods"):
        hint = " Save it as .xlsx."
    elif target in [path for _, path in table_files(target.parent)]:
        hint = f" Name its folder, {str(target.parent)!r}."
    raise InputError(f"{target}: expected {_EXPECTED}.{hint}")


def _name(target: object) -> str:
    if isinstance(target, Path):
        return (target.resolve().name if target.is_dir() else target.stem) or "case"
    name = target if isinstance(target, str) else getattr(target, "name", None)
    return name if isinstance(name, str) and name else "case"
