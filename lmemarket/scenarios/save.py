"""Write a case folder, and never over anything unasked."""

import json
import shutil
import tempfile
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from lmemarket.errors import InputError
from lmemarket.scenarios.folder import SCENARIO_FILE, find_scenario_file, table_files
from lmemarket.scenarios.schema import PROFILES, TABLES
from lmemarket.settings.parse import Layer, nest
from lmemarket.tables.spreadsheet import write_csv
from lmemarket.tables.times import FIRST_TIME, zone_name

NOTES_FILE = "conversion-notes.txt"
_ALWAYS_WRITTEN = {"generators": ("cost_per_mwh", "co2_t_per_mwh")}


def save_folder(
    tables: Mapping[str, pd.DataFrame],
    settings: Mapping[str, object],
    notes: Sequence[str],
    folder: Path,
    overwrite: bool,
) -> Path:
    profiles = tables[PROFILES]
    times = pd.DatetimeIndex(profiles.index)
    saved = nest(Layer(settings))
    for spent in ("files", "time", "emissions", "quadratic_blocks"):  # the tables hold their effect
        saved.pop(spent, None)
    if zone := zone_name(times):
        saved["time"] = {"zone": zone}
    with writing_case(folder, overwrite) as staging:
        for name, schema in TABLES.items():
            if schema.required or len(tables[name]):
                write_csv(_without_defaults(name, tables[name]), staging / f"{name}.csv")
        if profiles.shape != (1, 0) or times.tz or times[0] != FIRST_TIME:
            stamps = pd.Index([time.isoformat(" ") for time in times], name=times.name)
            write_csv(profiles.set_axis(stamps), staging / f"{PROFILES}.csv")
        if saved:
            (staging / SCENARIO_FILE).write_text(_toml(saved), encoding="utf-8")
        if notes:
            text = "".join(textwrap.fill(note, 100) + "\n\n" for note in notes)
            (staging / NOTES_FILE).write_text(text, encoding="utf-8", errors="replace")
    return folder


@contextmanager
def writing_case(folder: Path, overwrite: bool) -> Iterator[Path]:
    """A scratch folder whose files replace the case in `folder` once they are all written.

    The old case's tables and settings go, or they would join the new one. Other files stay.
    """
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, expected a folder to write the case in.")
        if folder.is_dir() and any(folder.iterdir()) and not overwrite:
            raise InputError(
                f"{folder} is not empty. Choose another folder, or use --overwrite "
                "(overwrite=True in Python)."
            )
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        try:
            yield staging
            old = [path for _, path in table_files(folder)]
            for path in filter(None, [*old, find_scenario_file(folder), folder / NOTES_FILE]):
                path.unlink(missing_ok=True)
            for path in list(staging.iterdir()):
                path.replace(folder / path.name)
        finally:
            shutil.rmtree(staging)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}.") from None


def _without_defaults(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Leave out the optional columns that say nothing, and write absent limits as blanks."""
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
        elif column.infinity is not None and column.infinity == column.default:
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
