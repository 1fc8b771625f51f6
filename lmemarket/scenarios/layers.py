"""A scenario's layers of settings, with the files and dates in them read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os.path import exists
from pathlib import Path
from typing import Any

from lmemarket.scenarios.emissions import read_rates
from lmemarket.settings import Settings
from lmemarket.settings.parse import Layer, nest, resolve_settings
from lmemarket.tables.times import read_moment

_RATE_TABLES = {"by_unit": "generator", "by_fuel": "fuel"}
_READING_SECTIONS = ("files", "time", "emissions")


@dataclass(frozen=True)
class PlacedLayer:
    layer: Layer
    folders: Sequence[Path]  # where the files that it names are looked for, in order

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
    base = Layer(implied, "the case")
    settings = resolve_settings(base, *(placed.layer for placed in layers))
    if any(placed.rate_files() for placed in layers):
        settings = resolve_settings(base, *(_with_rates(placed, settings) for placed in layers))
    if settings.start is not None:
        givers = [placed.layer for placed in layers if "start" in placed.layer.values] or [base]
        start = read_moment(settings.start, f"{givers[-1].origin}, start", settings.time)
        settings = settings.model_copy(update={"start": start})
    return settings


def _with_rates(placed: PlacedLayer, settings: Settings) -> Layer:
    tree: dict[str, Any] = nest(placed.layer)
    for setting, path in placed.rate_files().items():
        tree["emissions"][setting] = read_rates(path, _RATE_TABLES[setting], settings.files)
    return Layer(tree, placed.layer.origin)
