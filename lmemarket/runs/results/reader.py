"""Reading a run folder's files."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lmemarket.agents.state import State
from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats
from lmemarket.market.grid import Grid
from lmemarket.market.roster import Roster
from lmemarket.market.window import horizon_of, split_horizon
from lmemarket.runs.results import layout
from lmemarket.runs.results.inventory import Inventory
from lmemarket.runs.results.load_price import CHARGE, FULL, load_price, price_columns
from lmemarket.runs.results.section_list import SECTIONS
from lmemarket.runs.results.summary import FINISHED, Tally
from lmemarket.scenarios.case import Case, case_from, source_of
from lmemarket.scenarios.folders.folder import Folder
from lmemarket.scenarios.settings import Settings
from lmemarket.simulation.market_grid import market_grid


class DamagedSummaryError(InputError):
    """A run wrote the folder, and its summary is lost."""


class RunReader:
    """The finished windows of a run, whether or not the run itself finished."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.saved_summary = read_summary(folder)
        self.inventory = inventory_of(folder)

    @cached_property
    def summary(self) -> dict[str, Any]:
        summary = self.saved_summary
        if summary["status"] != FINISHED:
            summary = summary | self.tally.to_json()
        return summary | {"load_price": load_price(summary)}

    def document(self, name: str) -> dict[str, Any] | None:
        """A JSON file in which a rule keeps its plan, once it has one."""
        path = self.folder / name
        return _read_json(path) if path.exists() else None

    @cached_property
    def settings(self) -> Settings:
        return Settings.model_validate(self.saved_summary["settings"])

    @cached_property
    def case(self) -> Case:
        files = [self.folder / name for name in self.inventory.tables_in(layout.INPUTS)]
        source = source_of({file.stem: read_parquet(file).to_pandas() for file in files})
        saved = self.saved_summary
        warnings = saved.get("case_warnings", saved["warnings"])
        source = replace(source, notes=saved["notes"], warnings=warnings, judged=True)
        return case_from(source, Settings(), saved["name"])

    @cached_property
    def grid(self) -> Grid:
        return market_grid(self.case.grid, self.settings)

    @cached_property
    def roster(self) -> Roster:
        return Roster.of(self.grid)

    @cached_property
    def windows(self) -> list[slice]:
        """Each finished window's periods, as positions in the case's times."""
        settings = self.settings
        planned = split_horizon(self.grid, settings.start, settings.hours, settings.window)
        return planned[: self.summary["windows"]]

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        return self.grid.times[horizon_of(self.windows)].rename("time")

    @cached_property
    def tally(self) -> Tally:
        return read_tally(self.folder, self.roster)

    def accounts(self) -> pd.DataFrame:
        if self.saved_summary["status"] != FINISHED:
            return self.roster.frame().assign(**self.tally.totals)
        accounts: pd.DataFrame = read_parquet(self.folder / layout.ACCOUNTS).to_pandas()
        return accounts

    def window(self, index: int, table: str, columns: Sequence[str]) -> dict[str, Floats]:
        """One window's period × name arrays."""
        periods = self.windows[index]
        shape = (periods.stop - periods.start, len(layout.PERIOD_TABLES[table].names(self.grid)))
        if shape[1] == 0:
            return {column: np.empty(shape) for column in columns}
        if table == "buses" and {FULL, CHARGE}.intersection(columns):
            own = ["lmp", "lme", *[CHARGE] * bool(self.settings.allowances)]
            signals = self._columns(index, table, own, shape)
            signals |= price_columns(signals, self.settings.carbon_price)
            return {column: signals[column] for column in columns}
        return self._columns(index, table, columns, shape)

    def signals(self, index: int) -> tuple[Floats, Floats]:
        """One window's LMP and LME as node × period: the buses, then the reserves and caps."""
        limits, buses = self.grid.limits, self.window(index, "buses", ["lmp", "lme"])
        shared = self.window(index, "limits", ["price", "marginal_t"])
        marginal_t = shared["marginal_t"] * np.where(limits.kind == "cap", -1, 1)
        return (
            np.vstack([buses["lmp"].T, shared["price"].T[: limits.nodes]]),
            np.vstack([buses["lme"].T, marginal_t.T[: limits.nodes]]),
        )

    def _columns(
        self, index: int, table: str, columns: Sequence[str], shape: tuple[int, int]
    ) -> dict[str, Floats]:
        path = layout.window_file(self.folder, table, index)
        saved = read_parquet(path, columns)
        if saved.num_rows != shape[0] * shape[1] or saved.num_columns != len(columns):
            raise InputError(f"{path}: its rows and columns do not match the run's inputs.")
        return {column: saved[column].to_numpy().reshape(shape) for column in columns}

    def stream(
        self, table: str, columns: Sequence[str]
    ) -> Iterator[tuple[pd.DatetimeIndex, dict[str, Floats]]]:
        """Each window's times and period × name arrays in turn, in flat memory."""
        for index, periods in enumerate(self.windows):
            yield self.grid.times[periods], self.window(index, table, columns)

    def wide(self, table: str, column: str) -> pd.DataFrame:
        """One column of a period table, as time × name."""
        spec = layout.PERIOD_TABLES[table]
        names = pd.Index(spec.names(self.grid), name=spec.key, dtype=str)
        values, row = np.empty((len(self.times), len(names))), 0
        for times, arrays in self.stream(table, [column]):
            values[row : row + len(times)] = arrays[column]
            row += len(times)
        return pd.DataFrame(values, self.times, names, copy=False)

    def listed(self, table: str) -> pd.DataFrame:
        """One of the tables that have a row only for what happened."""
        files = [layout.window_file(self.folder, table, n) for n in range(len(self.windows))]
        found: list[pd.DataFrame] = [read_parquet(f).to_pandas() for f in files if f.exists()]
        return pd.concat(found or [pd.DataFrame(columns=layout.LISTS[table])], ignore_index=True)

    def closing_state(self, index: int) -> State:
        """What a window hands on. If that could not be saved, the tables give the units' part."""
        saved = _read_json(layout.window_file(self.folder, layout.WINDOWS, index))["memory"] or {
            "generator": self.window(index, "generators", ["mw"])["mw"][-1],
            "storage": self.window(index, "storage", ["state_mwh"])["state_mwh"][-1],
        }
        return State.from_json(saved, self.grid)

    def findings(self, index: int) -> dict[str, Any]:
        """What the agents' strategies noted in one window."""
        return dict(_read_json(layout.window_file(self.folder, layout.WINDOWS, index))["findings"])

    def section_tables(self) -> dict[str, Path]:
        """The tables that the summary's sections added, by names like "credits/journal"."""
        return {
            name.removesuffix(".parquet"): self.folder / name
            for section in SECTIONS
            if section in self.saved_summary
            for name in self.inventory.tables_in(section)
        }


def inventory_of(folder: Path) -> Inventory:
    return Inventory(Folder(folder, "run"))


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / layout.SUMMARY
    try:
        if not path.is_file():
            cause = f"it has no {layout.SUMMARY}" if folder.is_dir() else "there is no such folder"
            raise InputError(f"{folder} is not a run folder: {cause}.")
        summary = _read_json(path)
        if not {"format", "status", "settings", "inputs_sha256"} <= summary.keys():
            raise InputError(f"{path} is not the summary of an lmemarket run.")
    except InputError:
        if not inventory_of(folder).is_run():
            raise
        raise DamagedSummaryError(
            f"{path} is missing or damaged. Copy the run again, or run its scenario there with "
            "--resume to remake it."
        ) from None
    if summary["format"] != layout.FORMAT:
        raise InputError(
            f"{path}: found format {summary['format']!r}, and this version reads format "
            f"{layout.FORMAT}. Upgrade lmemarket."
        )
    summary.setdefault("warnings", [])
    return summary


def read_tally(folder: Path, roster: Roster, most: float = np.inf) -> Tally:
    """The sum of the windows on disk, up to the first one that is missing."""
    tally = Tally(roster)
    while (
        tally.windows < most
        and (path := layout.window_file(folder, layout.WINDOWS, tally.windows)).exists()
    ):
        totals = read_parquet(layout.window_file(folder, layout.TOTALS, tally.windows))
        tally.add(_read_json(path), {name: totals[name].to_numpy() for name in totals.column_names})
    return tally


def read_parquet(path: Path, columns: Sequence[str] | None = None) -> Any:
    try:
        with pq.ParquetFile(path) as file:
            return file.read(columns, use_threads=False)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path} is missing or damaged: {error}") from None


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} is damaged: expected a JSON object.")
    return content
