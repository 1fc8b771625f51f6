"""PyPSA networks: the object, netCDF, a CSV folder or a workbook. Signals can be written back."""

from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from lmemarket.errors import InputError
from lmemarket.scenarios.importers.pypsa.case import to_source
from lmemarket.scenarios.importers.pypsa.components import Network
from lmemarket.scenarios.importers.pypsa.files import open_network, quiet
from lmemarket.scenarios.settings.reading import FileSettings
from lmemarket.scenarios.tables.source import Source

_OBJECT = "the PyPSA network"


class _Signals(Protocol):
    @property
    def lmp(self) -> pd.DataFrame: ...
    @property
    def lme(self) -> pd.DataFrame: ...
    @property
    def congestion_price(self) -> pd.DataFrame: ...
    @property
    def sci(self) -> pd.DataFrame: ...


def read(source: object, files: FileSettings) -> Source:
    with quiet():
        if isinstance(source, Path):
            return to_source(open_network(source, files), files.ignore)
        return to_source(Network(source, _OBJECT), files.ignore)


def write_to_pypsa(result: _Signals, network: Any) -> None:
    """Add a run's signals to the PyPSA network that it was read from.

    They become `lmp` and `lme` in `buses_t`, and `congestion_price` and `sci` in `lines_t` and
    `transformers_t`. PyPSA's own results are kept. Snapshots outside the run get NaN.
    """
    read = Network(network, _OBJECT)
    periods = read.profiles.times.get_indexer(result.lmp.index)
    if (periods < 0).any():
        raise InputError(f"{_OBJECT} has no snapshot for {result.lmp.index[periods < 0][0]}.")
    lines, transformers = read.component("lines"), read.component("transformers")
    line_names, transformer_names = lines.names_beside(transformers)
    buses = read.component("buses")
    wanted = [(buses, buses.labels, signal) for signal in ("lmp", "lme")]
    for signal in ("congestion_price", "sci"):
        wanted += [(lines, line_names, signal), (transformers, transformer_names, signal)]

    written = []
    for component, names, signal in wanted:
        table: pd.DataFrame = getattr(result, signal)
        if missing := [name for name in names if name not in table.columns]:
            raise InputError(f"The run has no {signal} for {missing[0]!r}, of {_OBJECT}.")
        values = table[list(names)].to_numpy()
        frame = pd.DataFrame(values, network.snapshots[periods], component.rows.frame.index)
        written.append((component.kind, signal, frame.reindex(network.snapshots)))
    for kind, signal, frame in written:
        network.components[kind].dynamic[signal] = frame
