"""Write a case folder, and never over anything unasked."""

import json
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from lmemarket.errors import InputError
from lmemarket.scenarios.folders.files import Content
from lmemarket.scenarios.folders.folder import Folder
from lmemarket.scenarios.read import SCENARIO_FILE, find_scenario_file, table_files
from lmemarket.scenarios.schema import PROFILES, TABLES
from lmemarket.scenarios.settings.parse import Layer, nest
from lmemarket.scenarios.tables.spreadsheet import csv_files
from lmemarket.scenarios.tables.times import FIRST_TIME, zone_name

NOTES_FILE = "conversion-notes.txt"
_ALWAYS_WRITTEN = {"generators": ("cost_per_mwh", "co2_t_per_mwh")}


def save_folder(
    tables: Mapping[str, pd.DataFrame],
    settings: Mapping[str, object],
    notes: Sequence[str],
    folder: Path,
    overwrite: bool,
) -> Path:
    return write_case(case_files(tables, settings, notes), folder, overwrite)


def conversion_notes(
    notes: Sequence[str], warnings: Sequence[str], absent_rules: Sequence[str]
) -> list[str]:
    """With what a folder cannot hold: the source's warnings, and its data for other rules."""
    lines = [note for note in notes if note not in warnings]
    if absent_rules:
        lines.append(
            f"This folder lacks its source's data for {' and '.join(absent_rules)}. To have them, "
            "convert it again with those rules turned on."
        )
    if warnings:
        lines.append("Reading the source warned as follows. A run of this folder may not do so.")
    return lines + [f"Warning: {warning}" for warning in warnings]


def case_files(
    tables: Mapping[str, pd.DataFrame], settings: Mapping[str, object], notes: Sequence[str]
) -> dict[str, Content]:
    profiles = tables[PROFILES]
    times = pd.DatetimeIndex(profiles.index)
    saved = nest(Layer(settings))
    accepted = saved.get("files", {}).get("accept")
    for spent in ("files", "time", "emissions", "quadratic_blocks"):  # the tables hold their effect
        saved.pop(spent, None)
    if accepted:
        saved["files"] = {"accept": list(accepted)}
    if zone := zone_name(times):
        saved["time"] = {"zone": zone}
    written = {
        name: _without_defaults(name, tables[name])
        for name, schema in TABLES.items()
        if schema.required or len(tables[name])
    }
    if profiles.shape != (1, 0) or times.tz or times[0] != FIRST_TIME:
        stamps = pd.Index([time.isoformat(" ") for time in times], name=times.name)
        written[PROFILES] = profiles.set_axis(stamps)
    texts = {
        SCENARIO_FILE: _toml(saved),
        NOTES_FILE: "".join(textwrap.fill(note, 100) + "\n\n" for note in notes),
    }
    return csv_files(written) | {
        n: text.encode(errors="replace") for n, text in texts.items() if text
    }


def write_case(files: Mapping[str, Content], folder: Path, overwrite: bool) -> Path:
    out = Folder(folder, "case")
    if not (overwrite or out.is_empty()):
        raise InputError(
            f"{folder} is not empty. Choose another folder, or use --overwrite "
            "(overwrite=True in Python)."
        )
    out.save(files, overwrite, stale_in(folder, files))
    return folder


def stale_in(folder: Path, files: Mapping[str, Content]) -> list[str]:
    """An earlier case's settings and other tables, which would join the new one."""
    if not folder.is_dir():
        return []
    tables = [path for _, path in table_files(folder) if path.name not in files]
    return [path.name for path in [*tables, find_scenario_file(folder), Path(NOTES_FILE)] if path]


def _without_defaults(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Leave out the optional columns that say nothing, and write their absent limits as blanks."""
    frame = frame.copy()
    followers = _followers(table, frame)
    for column in TABLES[table].columns[1:]:
        cells = frame[column.name]
        is_default = followers.get(column.name, cells.isna() | (cells == column.default))
        if (
            is_default.all()
            and not column.required
            and column.name not in _ALWAYS_WRITTEN.get(table, ())
        ):
            del frame[column.name]
        elif column.infinity == column.default and not column.required:
            frame[column.name] = cells.mask(is_default)
    return frame


def _followers(table: str, frame: pd.DataFrame) -> dict[str, "pd.Series[bool]"]:
    """Where a column that defaults to another equals it."""
    pairs = {
        "generators": ("ramp_down_mw_per_h", "ramp_mw_per_h"),
        "storage": ("charge_power_mw", "power_mw"),
        "links": ("reverse_efficiency", "efficiency"),
    }
    if table not in pairs:
        return {}
    follower, leader = pairs[table]
    return {follower: frame[follower] == frame[leader]}


def _toml(settings: Mapping[str, object]) -> str:
    given = {key: value for key, value in settings.items() if value is not None}
    tables = {key: value for key, value in given.items() if isinstance(value, dict)}
    text = "".join(f"{pair}\n" for pair in _pairs({k: given[k] for k in given if k not in tables}))
    for name, table in tables.items():
        text += f"\n[{name}]\n" + "".join(f"{pair}\n" for pair in _pairs(table))
    return text.lstrip()


def _pairs(table: Mapping[str, object]) -> list[str]:
    return [
        f"{key if key.isascii() and key.isidentifier() else _value(key)} = {_value(value)}"
        for key, value in table.items()
        if value is not None
    ]


def _value(value: object) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(_pairs(value))}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False)
