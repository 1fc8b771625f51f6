"""Opens PyPSA's files, offline and within limits."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from lmemarket.errors import InputError
from lmemarket.scenarios.importers.pypsa.components import Network
from lmemarket.scenarios.importers.pypsa.tables import TableReader
from lmemarket.scenarios.settings.reading import FileSettings

MAX_BYTES = 4 * 2**30


def open_network(path: Path, files: FileSettings) -> Network:
    if not path.exists():
        raise InputError(f"{path}: there is no such file.")
    try:
        import pypsa
    except ImportError as error:
        raise InputError(
            f"{path}: reading this needs PyPSA, which cannot be imported ({error}). "
            "Install it with: pip install pypsa"
        ) from None
    try:
        if (size := _unpacked_bytes(path)) > MAX_BYTES:
            raise InputError(f"{path}: holds {size:,} bytes, expected at most {MAX_BYTES:,}.")
        # PyPSA otherwise asks the internet for its latest version whenever it reads a file.
        with pypsa.option_context("general.allow_network_requests", False):
            network = pypsa.Network()
            if _is_netcdf(path):
                network.import_from_netcdf(path.resolve())
            else:
                reader = TableReader(path, network, files)
                with _without_log("pypsa.consistency"):  # unknown buses are named later, by row
                    reader.fill()
    except InputError:
        raise
    except Exception as error:  # PyPSA has no error type of its own for a bad file
        raise InputError(f"{path}: PyPSA cannot read it: {str(error)[:300]}") from error
    if _is_netcdf(path):
        return Network(network, str(path))
    opened = Network(network, str(path), reader.places)
    opened.outputs = reader.outputs
    opened.notes += reader.findings.notes
    for warning in reader.findings.warnings:
        opened.warn(warning)
    return opened


def _is_netcdf(path: Path) -> bool:
    return path.suffix.lower() == ".nc" and not path.is_dir()


@contextmanager
def quiet() -> Iterator[None]:
    """Hide PyPSA's progress and its advice to programmers. Its warnings about the data remain.

    Making a Network turns on INFO logging for the whole process, unless the root has a handler.
    """
    root, handler = logging.getLogger(), logging.StreamHandler()
    if not root.handlers:
        root.addHandler(handler)
    try:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            yield
    finally:
        root.removeHandler(handler)


@contextmanager
def _without_log(name: str) -> Iterator[None]:
    logger = logging.getLogger(name)
    was, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was


def _unpacked_bytes(path: Path) -> int:
    if path.is_dir():
        return sum(file.stat().st_size for file in path.glob("*.csv"))
    if not _is_netcdf(path):
        return 0  # a workbook's reader has limits of its own
    with import_module("netCDF4").Dataset(path.resolve()) as data:
        return sum(8 * int(variable.size) for variable in data.variables.values())
