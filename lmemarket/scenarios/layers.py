"""A scenario's layers of settings, with the files and dates in them read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os.path import exists
from pathlib import Path
from typing import Any

from lmemarket.scenarios.changes.apply import Placed, numbered
from lmemarket.scenarios.emissions import read_rates
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.settings.changes import Change
from lmemarket.scenarios.settings.parse import Layer, nest, resolve_settings
from lmemarket.scenarios.tables.dates import read_moment

_RATE_TABLES = {"by_unit": "generator", "by_fuel": "fuel"}
_READING_SECTIONS = ("files", "time", "emissions")
_NAMED_LISTS = ("caps", "reserves")
_OWN = "case"  # as `reserves`: those that the case's source has


@dataclass(frozen=True)
class PlacedLayer:
    layer: Layer
    folders: Sequence[Path]  # where the files that it names are looked for, in order
    of_case: bool = False  # it is a case folder's own scenario.toml
    is_file: bool = False

    def only_reading(self) -> "PlacedLayer":
        tree = {key: value for key, value in nest(self.layer).items() if key in _READING_SECTIONS}
        return replace(self, layer=Layer(tree, self.layer.origin))

    def rate_files(self) -> dict[str, Path]:
        """The files that `[emissions]` names, by setting."""
        section, files = nest(self.layer).get("emissions"), {}
        for setting in _RATE_TABLES:
            if isinstance(section, dict) and isinstance(name := section.get(setting), str):
                paths = [folder / name for folder in self.folders]
                files[setting] = next(filter(exists, paths), paths[0])
        return files


def settings_from(implied: Mapping[str, object], layers: Sequence[PlacedLayer]) -> Settings:
    """Files of rates are read in, so that the settings stand alone and merge rate by rate."""
    base, layers = Layer(implied, "the case"), _without_own_reserves(layers)
    settings = resolve_settings(base, *(placed.layer for placed in layers))
    if any(placed.rate_files() for placed in layers):
        settings = resolve_settings(base, *(_with_rates(placed, settings) for placed in layers))
    if settings.start is not None:
        givers = [placed.layer for placed in layers if "start" in placed.layer.values] or [base]
        start = read_moment(settings.start, f"{givers[-1].origin}, start", settings.time)
        settings = settings.model_copy(update={"start": start})
    return _with_own_limits(settings, implied)


def changes_in(settings: Settings, layers: Sequence[PlacedLayer]) -> tuple[Placed, Placed]:
    """Those of the files that a scenario's case leads to, which come first, and then its own."""
    files = [each.layer for each in layers if each.is_file and "changes" in each.layer.values]
    inner: list[tuple[str, Change]] = []
    for file in files[:-1]:
        own = resolve_settings(Layer({"changes": file.values["changes"]}, file.origin))
        inner += numbered(own.changes, f"{file.origin}, ")
    given = [each for each in layers if "changes" in nest(each.layer)]
    origin = f"{given[-1].layer.origin}, " if given and given[-1].is_file else ""
    return inner, numbered(settings.changes, origin)


def asks_own_reserves(layers: Sequence[PlacedLayer]) -> bool:
    given = [nest(placed.layer).get("reserves") for placed in layers]
    whole = [value for value in given if isinstance(value, str | list)]
    return whole[-1:] == [_OWN]


def folder_rules(layers: Sequence[PlacedLayer]) -> dict[str, object]:
    """The settings in a case folder's own file without which its tables mean something else."""
    for tree in (nest(placed.layer) for placed in layers if placed.of_case):
        rules = {key: tree[key] for key in _NAMED_LISTS if isinstance(tree.get(key), list)}
        if tree.get("commitment", "none") != "none":
            rules["commitment"] = tree["commitment"]
        if rules:
            return rules | {key: tree[key] for key in ("window", "carry_state") if key in tree}
    return {}


def _without_own_reserves(layers: Sequence[PlacedLayer]) -> list[PlacedLayer]:
    """`reserves = "case"` leaves the case's own, so it hides those of the layers below it."""
    kept, hidden = [], False
    for placed in reversed(layers):
        tree = nest(placed.layer)
        hidden |= tree.get("reserves") == _OWN
        if hidden and tree.pop("reserves", None) is not None:
            placed = replace(placed, layer=Layer(tree, placed.layer.origin))
        kept.append(placed)
    return kept[::-1]


def _with_own_limits(settings: Settings, implied: Mapping[str, object]) -> Settings:
    """A user's caps and reserves join the case's, or replace them by name. [] leaves none."""
    for key in _NAMED_LISTS:
        if implied.get(key) and (given := getattr(settings, key)):
            names = {each.name for each in given}
            own = getattr(resolve_settings(Layer({key: implied[key]}, "the case")), key)
            kept = tuple(each for each in own if each.name not in names)
            settings = settings.model_copy(update={key: (*given, *kept)})
    return settings


def _with_rates(placed: PlacedLayer, settings: Settings) -> Layer:
    tree: dict[str, Any] = nest(placed.layer)
    for setting, path in placed.rate_files().items():
        tree["emissions"][setting] = read_rates(path, _RATE_TABLES[setting], settings.files)
    return Layer(tree, placed.layer.origin)
