"""A run's results, as labelled tables that load when they are first asked for."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from lmemarket.errors import InputError, did_you_mean
from lmemarket.runs.results import layout
from lmemarket.runs.results.day_ahead_reader import DayAheadReader
from lmemarket.runs.results.load_price import CHARGE, FULL, not_what_loads_pay
from lmemarket.runs.results.reader import RunReader, inventory_of, read_parquet
from lmemarket.runs.results.summary import FINISHED
from lmemarket.runs.results.verdicts import all_checks
from lmemarket.scenarios.builtin import BUILTINS
from lmemarket.scenarios.case import Case
from lmemarket.warn import warn

_GROUPS = ("kind", "fuel", "zone", "owner")


class Result:
    """What `run` and `open_run` return. Its tables are time × name unless they say otherwise."""

    def __init__(self, reader: RunReader) -> None:
        self._reader = reader

    def __repr__(self) -> str:
        summary = self.summary
        failed = [check.name for check in all_checks(summary) if check.tone != "good"]
        verdict = f"{', '.join(failed)} failed" if failed else "all checks hold"
        if count := len(summary["warnings"]):
            verdict += f", {count} warning{'s' * (count > 1)}"
        return (
            f"<Result {summary['name']!r}, {summary['status']}: {summary['periods']:,} periods, "
            f"${summary['cost']:,.0f}, {summary['emissions_t']:,.0f} t, {verdict}>"
        )

    def _repr_html_(self) -> str:
        from lmemarket.runs.report.notebook import summary_html

        return summary_html(self._reader)

    def figures(self) -> dict[str, Any]:
        """The report's Plotly figures, by name."""
        from lmemarket.runs.report.notebook import figures

        return figures(self._reader)

    @property
    def folder(self) -> Path:
        """Where the files are."""
        return self._reader.folder

    @property
    def summary(self) -> dict[str, Any]:
        """Totals, checks, warnings and settings: the contents of `summary.json`."""
        return self._reader.summary

    @property
    def case(self) -> Case:
        """The inputs, as they were saved with the run."""
        return self._reader.case

    @cached_property
    def day_ahead(self) -> "Result":
        """The day-ahead market's tables, if the run had one. The run's own are real time's."""
        return Result(DayAheadReader(self._reader))

    @cached_property
    def lmp(self) -> pd.DataFrame:
        """$/MWh by bus, without any `carbon_price`. NaN on an island where nobody trades."""
        return self._reader.wide("buses", "lmp")

    @cached_property
    def full_price(self) -> pd.DataFrame:
        """$/MWh by bus that a load really pays: `lmp` + `carbon_price` × `lme`."""
        warn(*not_what_loads_pay(self.summary["settings"]))
        return self._reader.wide("buses", FULL)

    @cached_property
    def carbon_charge(self) -> pd.DataFrame:
        """The part of `full_price` that is due to a carbon price or to allowances."""
        return self._reader.wide("buses", CHARGE)

    @cached_property
    def lme(self) -> pd.DataFrame:
        """t/MWh by bus."""
        return self._reader.wide("buses", "lme")

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        """MW by generator, balanced from the agents' own answers."""
        return self._reader.wide("generators", "mw")

    @cached_property
    def central_dispatch(self) -> pd.DataFrame:
        """MW by generator, as the operator cleared it."""
        return self._reader.wide("generators", "central_mw")

    @cached_property
    def flow(self) -> pd.DataFrame:
        """MW by line, positive from its from bus."""
        return self._reader.wide("lines", "mw")

    @cached_property
    def congestion_price(self) -> pd.DataFrame:
        """$/MWh by line: the cost saved by one more MW of limit."""
        return self._reader.wide("lines", "congestion_price")

    @cached_property
    def sci(self) -> pd.DataFrame:
        """t/MWh by line: the emissions added by one more MW of limit."""
        return self._reader.wide("lines", "sci")

    @cached_property
    def storage(self) -> pd.DataFrame:
        """Net injection in MW, by storage unit."""
        return self._reader.wide("storage", "mw")

    @cached_property
    def state_of_charge(self) -> pd.DataFrame:
        """MWh at each period's end, by storage unit."""
        return self._reader.wide("storage", "state_mwh")

    @cached_property
    def accounts(self) -> pd.DataFrame:
        """A row per agent, for the whole run."""
        return self._reader.accounts()

    def accounts_by(self, groups: str | Sequence[str]) -> pd.DataFrame:
        """The accounts summed by "kind", "fuel", "zone" or "owner", or by several of them."""
        groups = [groups] if isinstance(groups, str) else list(groups)
        for group in groups:
            _expect(group, _GROUPS, "grouping")
        return self.accounts.groupby(groups).sum(numeric_only=True)

    def series(self, table: str, column: str) -> pd.DataFrame:
        """Any column of a period table as time × name: `series("loads", "carbon_t")`."""
        _expect(table, list(layout.PERIOD_TABLES), "table")
        _expect(column, layout.PERIOD_TABLES[table].columns, f"column of {table}")
        return self._reader.wide(table, column)

    def table(self, name: str) -> pd.DataFrame:
        """A saved table as it is on disk: "generators", "accounts", "credits/journal"."""
        sections = self._reader.section_tables()
        _expect(name, ["accounts", *layout.PERIOD_TABLES, *layout.LISTS, *sections], "table")
        if name == "accounts":
            return self.accounts
        if name in sections:
            return pd.DataFrame(read_parquet(sections[name]).to_pandas())
        if name in layout.LISTS:
            return self._reader.listed(name)
        spec, windows = layout.PERIOD_TABLES[name], range(len(self._reader.windows))
        if not windows or len(spec.names(self._reader.grid)) == 0:
            return pd.DataFrame(columns=["time", spec.key, *spec.columns])
        parts = [read_parquet(layout.window_file(self.folder, name, each)) for each in windows]
        return pd.DataFrame(pa.concat_tables(parts).to_pandas())


def open_run(folder: str | os.PathLike[str]) -> Result:
    """Open a saved run. An unfinished one opens with a warning, and has its finished windows.

    Raises:
        InputError: It is no run, or one of its files is missing or damaged.
    """
    return Result(reader_of(folder))


def as_run(source: object) -> Result | None:
    """The run that `source` is or names, even a half-copied one. None for a scenario."""
    if isinstance(source, str | os.PathLike) and source not in BUILTINS:
        folder, found = Path(source), False
        with suppress(OSError, RuntimeError, ValueError):  # the scenario's reader names the fault
            folder = folder.expanduser()
            found = (folder / layout.SUMMARY).is_file() and (folder / layout.INPUTS).is_dir()
            found = found or inventory_of(folder).is_run()
        return open_run(folder) if found else None
    return source if isinstance(source, Result) else None


def reader_of(run: Result | str | os.PathLike[str], quiet: bool = False) -> RunReader:
    """The files behind a result or a run folder, for code that works window by window.

    A folder is checked for damage, and unless `quiet` its saved warnings are raised again.
    """
    if isinstance(run, Result):
        return run._reader
    reader = RunReader(Path(run).absolute())
    reader.inventory.check(reader.saved_summary)
    summary = reader.summary
    if summary["status"] != FINISHED:
        warn(
            f"{run} is an unfinished run: it has {summary['windows']} of "
            f"{summary['planned_windows']} windows."
        )
    if not quiet:
        warn(*summary["warnings"])
    return reader


def _expect(name: str, known: Sequence[str], what: str) -> None:
    if name not in known:
        raise InputError(
            f"No {what} is called {name!r}; expected one of {', '.join(known)}."
            + did_you_mean(name, known)
        )
