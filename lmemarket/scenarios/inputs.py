"""The files that a scenario is read from, which no command may write over."""

from collections.abc import Mapping
from pathlib import Path

from lmemarket.scenarios.load import Located
from lmemarket.scenarios.read import table_files
from lmemarket.scenarios.schema import TABLE_NAMES
from lmemarket.scenarios.settings.parse import as_layer


def paths_read(scenario: object, overrides: Mapping[str, object] | None = None) -> list[Path]:
    """With a folder's absent tables, since a file of such a name would join the case."""
    located = Located.of(scenario)
    layers = located.layers(as_layer(overrides))
    paths = [file.path for file in located.files]
    paths += [path for layer in layers for path in layer.rate_files().values()]
    if isinstance(target := located.target, Path):
        paths.append(target)
        if target.is_dir():
            paths += [target / f"{table}.csv" for table in TABLE_NAMES]
            paths += [path for _, path in table_files(target)]
    return paths
