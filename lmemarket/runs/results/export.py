"""A run's tables as CSV files."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from lmemarket.errors import InputError, did_you_mean
from lmemarket.runs.results import layout
from lmemarket.runs.results.load_price import CHARGE, FULL, carbon_is_priced, not_what_loads_pay
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.result import Result, reader_of
from lmemarket.scenarios.folders.folder import Folder
from lmemarket.scenarios.tables.spreadsheet import write_csv
from lmemarket.warn import warn

# The time × name tables that are written unless others are asked for.
USUAL = {
    "lmp": ("buses", "lmp"),
    "lme": ("buses", "lme"),
    "dispatch": ("generators", "mw"),
    "central_dispatch": ("generators", "central_mw"),
    "flow": ("lines", "mw"),
    "congestion_price": ("lines", "congestion_price"),
    "sci": ("lines", "sci"),
    "storage": ("storage", "mw"),
    "state_of_charge": ("storage", "state_mwh"),
    "link_flow": ("links", "mw"),
}
Writer = Callable[[Path], None]


def _of_rules(reader: RunReader) -> list[str]:
    lists = [name for name in layout.LISTS if reader.inventory.has_windows_of(name)]
    return lists + ["limits"] * bool(len(reader.grid.limits))


def export(result: Result, folder: Path, names: Sequence[str], overwrite: bool) -> list[Path]:
    """Write the named tables, or the usual ones. "loads/carbon_t" names any period column."""
    reader = reader_of(result)
    frames: dict[str, Callable[[], pd.DataFrame]] = {
        "accounts": lambda: result.accounts,
        **{
            f"accounts_by_{group}": partial(result.accounts_by, group)
            for group in ("kind", "fuel", "zone", "owner")
        },
        **{name: partial(result.table, name) for name in reader.section_tables()},
        **{name: partial(result.table, name) for name in _of_rules(reader)},
    }
    writers: dict[str, Writer] = {name: partial(_write_frame, get) for name, get in frames.items()}
    usual = list(writers)
    for name, (table, column) in USUAL.items():
        writers[name] = partial(_write_series, reader, table, column)
        usual += [name] if len(layout.PERIOD_TABLES[table].names(reader.grid)) else []
    for name in (FULL, CHARGE):
        writers[name] = partial(_write_series, reader, "buses", name)
        usual += [name] if carbon_is_priced(reader.summary) else []
    for table, spec in layout.PERIOD_TABLES.items():
        for column in spec.columns:
            writers[f"{table}/{column}"] = partial(_write_series, reader, table, column)

    if reader.settings.day_ahead:
        ahead = reader_of(result.day_ahead)
        own: dict[str, Writer] = {"accounts": partial(_write_frame, ahead.accounts)}
        for name, (table, column) in USUAL.items():
            if len(layout.PERIOD_TABLES[table].names(ahead.grid)):
                own[name] = partial(_write_series, ahead, table, column)
        writers |= {f"{layout.DAY_AHEAD}/{name}": each for name, each in own.items()}
        usual += [f"{layout.DAY_AHEAD}/{name}" for name in own]

    for name in names:
        if name not in writers:
            raise InputError(f"The run has no table {name!r}.{did_you_mean(name, writers)}")
    out = Folder(folder, "export")
    files = {name: f"{name.replace('/', '_')}.csv" for name in writers}
    # A whole export that replaces another leaves none of that one's tables as they were.
    stale = list(out.listed) if overwrite and not names else []
    chosen = names or [*usual, *(name for name in writers if "/" in name and files[name] in stale)]
    if FULL in chosen:
        warn(*not_what_loads_pay(reader.summary["settings"]))
    return out.save({files[name]: writers[name] for name in chosen}, overwrite, stale)


def _write_frame(get: Callable[[], pd.DataFrame], path: Path) -> None:
    write_csv(get(), path)


def _write_series(reader: RunReader, table: str, column: str, path: Path) -> None:
    """Window by window, since a year of a large grid would not fit in memory as text."""
    names = layout.PERIOD_TABLES[table].names(reader.grid)
    write_csv(pd.DataFrame(index=reader.times[:0], columns=names), path)
    with path.open("a", encoding="utf-8", newline="") as file:
        for times, arrays in reader.stream(table, [column]):
            for time, row in zip(times, arrays[column].tolist(), strict=True):
                cells = ",".join([str(time), *map(repr, row)])
                file.write(cells.replace("nan", "") + "\n")
