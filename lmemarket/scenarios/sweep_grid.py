"""A `[sweep]` table: the settings that vary, their values, and the seeds."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from reprlib import repr as brief
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.settings.parse import Layer, nest
from lmemarket.scenarios.tables.cells import misspelling_of
from lmemarket.scenarios.tables.findings import Findings

MOST_RUNS = 100_000
CASE, SEED, SEEDS = "case", "seed", "seeds"

Key = tuple[str, ...]


@dataclass(frozen=True)
class Axis:
    key: Key
    values: tuple[Any, ...]

    @property
    def name(self) -> str:
        return _dotted(self.key)

    @property
    def is_numeric(self) -> bool:
        return all(map(_is_number, self.values))

    @cached_property
    def labels(self) -> list[str]:
        """The values as text, numbered where two objects would read the same."""
        texts = [_text(value) for value in self.values]
        return [
            f"{text} #{number}" if texts.count(text) > 1 else text
            for number, text in enumerate(texts, start=1)
        ]

    @property
    def cells(self) -> list[Any]:
        """The values as one column of one type."""
        plain = self.is_numeric or all(isinstance(value, bool) for value in self.values)
        return list(self.values if plain else self.labels)


@dataclass(frozen=True)
class SweepGrid:
    axes: tuple[Axis, ...]
    seeds: int | tuple[int, ...]  # how many, counted from the scenario's seed; or which

    def choices(self) -> Iterator[tuple[int, ...]]:
        """Every combination, as a position in each axis. The last axis varies fastest."""
        return product(*(range(len(axis.values)) for axis in self.axes))

    def values(self, choice: Sequence[int]) -> dict[str, Any]:
        """Shorter keys first, so that one for an entry reaches into one for its list."""
        pairs = sorted(zip(self.axes, choice, strict=True), key=lambda pair: len(pair[0].key))
        return {axis.name: axis.values[at] for axis, at in pairs}

    def describe(self, choice: Sequence[int]) -> str:
        pairs = zip(self.axes, choice, strict=True)
        return ", ".join(f"{axis.name} = {axis.labels[at]}" for axis, at in pairs)

    def seeds_from(self, first: int) -> Sequence[int]:
        return range(first, first + self.seeds) if isinstance(self.seeds, int) else self.seeds

    @property
    def replications(self) -> int:
        return self.seeds if isinstance(self.seeds, int) else len(self.seeds)

    @property
    def combinations(self) -> int:
        return math.prod(len(axis.values) for axis in self.axes)


def read_grid(table: Mapping[str, Any], seeds: object, fixed: Layer, origin: str) -> SweepGrid:
    """`seeds`, if given, replace the table's. A setting in `fixed` is held at its value there."""
    findings, given = Findings(), {}
    for dotted, values in table.items():
        for key, listed in _leaves(nest(Layer({dotted: _plain(values)}, origin)), ()):
            key = (SEEDS,) if key == (SEED,) and isinstance(listed, list) else key
            if key in given:
                findings.problems.append(f"{origin}, {_dotted(key)}: given twice.")
            given[key] = listed
    held = dict(_leaves(nest(fixed), ()))
    own_seeds = given.pop((SEEDS,), 1)
    where = f"{origin}, {SEEDS}" if seeds is None else SEEDS
    seeds = own_seeds if seeds is None else _plain(seeds)
    if (SEED,) in held and isinstance(seeds, list):
        seeds = 1
    axes = []
    for key, values in given.items():
        with findings.collecting():
            axes.append(_axis(key, values, held, f"{origin}, {_dotted(key)}"))
    with findings.collecting():
        grid = SweepGrid(tuple(axes), _seeds(seeds, where))
    findings.raise_problems()
    if (runs := grid.combinations * grid.replications) > MOST_RUNS:
        raise InputError(f"{origin}: found {runs:,} runs, expected {MOST_RUNS:,} at most.")
    return grid


def _axis(key: Key, values: object, held: Mapping[Key, Any], where: str) -> Axis:
    is_known = key == (CASE,) or key[0] in Settings.model_fields
    if not is_known and (meant := misspelling_of(key[0], (SEEDS, CASE))):
        raise InputError(f"{where}: no such setting. Did you mean {meant!r}?")
    if key[0] == "investment":
        raise InputError(f"{where}: only `lmemarket invest` acts on this, and a sweep makes runs.")
    if not (isinstance(values, list) and values):
        raise InputError(
            f"{where}: found {brief(values)}, expected a list of one or more values to try. A "
            "setting that does not vary belongs above [sweep]."
        )
    _refuse_repeats(values, where)
    for other in held:
        if len(other) > len(key) and other[: len(key)] == key:
            raise InputError(f"{where}: swept as a whole, so {_dotted(other)} cannot be set too.")
    return Axis(key, (held[key],) if key in held else tuple(values))


def _seeds(seeds: object, where: str) -> int | tuple[int, ...]:
    if type(seeds) is int and seeds >= 1:
        return seeds
    if isinstance(seeds, list) and seeds and all(type(s) is int and s >= 0 for s in seeds):
        _refuse_repeats(seeds, where)
        return tuple(seeds)
    raise InputError(
        f"{where}: found {brief(seeds)}, expected how many, such as 10, or a list of whole numbers "
        "from 0 up."
    )


def _refuse_repeats(values: Sequence[object], where: str) -> None:
    seen = set()
    for value in values:
        mark = value if _is_number(value) else json.dumps(value, sort_keys=True, default=id)
        if mark in seen:
            raise InputError(f"{where}: found {_text(value)} twice, expected each value once.")
        seen.add(mark)


def _leaves(tree: Mapping[str, Any], above: Key) -> Iterator[tuple[Key, Any]]:
    for name, value in tree.items():
        if isinstance(value, dict) and value:
            yield from _leaves(value, (*above, name))
        else:
            yield (*above, name), value


def _plain(values: object) -> object:
    """Ranges, arrays and NumPy's numbers as Python's own."""
    if isinstance(values, Mapping):
        return {key: _plain(value) for key, value in values.items()}
    if isinstance(values, range):
        return list(values[: MOST_RUNS + 1])
    if isinstance(values, list | tuple | np.ndarray | pd.Index | pd.Series):
        return [_scalar(value) for value in values]
    return _scalar(values)


def _scalar(value: object) -> object:
    if isinstance(value, np.datetime64):
        return pd.Timestamp(value)
    return value.item() if isinstance(value, np.generic) else value


def _dotted(key: Key) -> str:
    def part(name: str) -> str:
        if name and name == name.strip() and not set(name) & set(".'\""):
            return name
        return f"'{name}'" if '"' in name else f'"{name}"'

    return ".".join(map(part, key))


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _text(value: object) -> str:
    if isinstance(value, str):
        return value
    if value is None or isinstance(value, int | float | list | dict):
        return json.dumps(value, ensure_ascii=False, default=_name)
    return _name(value)


def _name(value: object) -> str:
    """Of a case, a class or an instance that was given from Python."""
    names = (getattr(value, attribute, None) for attribute in ("__name__", "name"))
    return next((name for name in names if isinstance(name, str) and name), type(value).__name__)
