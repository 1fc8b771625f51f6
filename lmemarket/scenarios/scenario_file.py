"""Read a scenario's TOML file: which case it runs, its settings and its sweep."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lmemarket.errors import InputError
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.settings.parse import Layer, nest, parse_toml
from lmemarket.scenarios.tables.cells import misspelling_of
from lmemarket.scenarios.tables.findings import quoted
from lmemarket.scenarios.tables.limits import MAX_SCENARIO_BYTES
from lmemarket.scenarios.tables.text import decode, read_bytes

FORMAT = 1

_OWN_KEYS = ("case", "format", "sweep")


@dataclass(frozen=True)
class ScenarioFile:
    path: Path
    case: str | None
    layer: Layer
    sweep: dict[str, Any] | None


def read_scenario_file(path: Path) -> ScenarioFile:
    values = _read_toml(path)
    version = values.pop("format", FORMAT)
    if type(version) is not int or version != FORMAT:
        newer = " It needs a newer lmemarket." if type(version) is int and version > FORMAT else ""
        raise InputError(f"{path}, format: found {quoted(version)}, expected {FORMAT}.{newer}")
    case, sweep = values.pop("case", None), values.pop("sweep", None)
    if case is not None and not (isinstance(case, str) and case.strip() and "\0" not in case):
        raise InputError(f"{path}, case: found {quoted(case)}, expected a built-in name or a path.")
    if sweep is not None and not isinstance(sweep, dict):
        raise InputError(f"{path}, sweep: found {quoted(sweep)}, expected a [sweep] table.")
    nest(Layer({"sweep": sweep}, str(path)))  # for its limit on nesting
    for key in values.keys() - Settings.model_fields.keys():
        if meant := misspelling_of(key, _OWN_KEYS):
            raise InputError(f"{path}, {key}: no such setting. Did you mean {meant!r}?")
    return ScenarioFile(path, case, Layer(values, str(path)), sweep)


def _read_toml(path: Path) -> dict[str, Any]:
    data = read_bytes(path, MAX_SCENARIO_BYTES)
    unreadable = None
    try:
        text, _ = decode(data, str(path))
    except InputError as error:  # harmless if the bytes are all in comments
        cause = error.problems[0].partition(" Save the file")[0]
        text, unreadable = data.decode("utf-8-sig", "replace"), f"{cause} Save the file as UTF-8."
    text = re.sub(r"\r\n?", "\n", text)
    if fenced := re.fullmatch(r"(\s*)```\w*(\n.*)```\s*", text, re.DOTALL):
        text = fenced[1] + fenced[2]
    # Text copied from a web page has no-break spaces around its keys.
    text = re.sub(r"""(?m)^[^"'\n]+""", lambda start: start[0].replace("\xa0", " "), text)
    try:
        values = parse_toml(text, str(path))
    except InputError:
        if unreadable:
            raise InputError(unreadable) from None
        raise
    if unreadable and "\ufffd" in repr(nest(Layer({"file": values}, str(path)))):
        raise InputError(unreadable)
    return values
