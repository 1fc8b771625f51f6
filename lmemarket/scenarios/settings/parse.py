"""From scenario files, `--set` and Python dictionaries to validated `Settings`."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from os import PathLike, fspath
from reprlib import repr as brief
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from lmemarket.errors import InputError, did_you_mean
from lmemarket.market.arrays import MAX_MAGNITUDE
from lmemarket.scenarios.settings import Settings

MAX_NESTING = 32
# In most of these a huge number says "no limit". Changes and strategies check their own numbers.
_ANY_SIZE = {
    "window", "lookahead", "commitment_seconds", "rating", "minutes", "max_t", "max_mwh", "caps_t",
    "ceiling", "changes", "strategies",
}  # fmt: skip

Key = tuple[str | int, ...]

_KEY_PART = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^."']+?))\s*(?:\.(?!$)|$)""")
_LONG_KEY = re.compile(
    rf"""(?m)(?:^|[{{,])[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+)"""
    rf"{{{MAX_NESTING}}}"
)


@dataclass(frozen=True)
class Layer:
    """Settings from one place. The outermost keys may be dotted."""

    values: Mapping[str, object]
    origin: str = "--set"


def resolve_settings(*layers: Layer | Mapping[str, object] | Settings | None) -> Settings:
    """Merge the layers, later ones winning key by key, and list every problem at once."""
    trees = [(layer.origin, nest(layer)) for layer in map(as_layer, layers)]
    merged: Any = {}
    for _, tree in trees:
        merged = _merge(merged, tree)
    try:
        settings = Settings.model_validate(merged)
    except ValidationError as error:
        faults = _faults(error, merged)
    else:
        faults = dict(_flags_taken_for_numbers(merged, settings, ()))
        faults |= _too_large(settings, ())
    if faults:
        raise InputError(*(_locate(key, trees) + fault for key, fault in faults.items()))
    return settings


def with_named(settings: Mapping[str, object] | None, **named: object) -> dict[str, object]:
    """Settings that have an argument of their own win, unless it is None."""
    return {**(settings or {}), **{key: each for key, each in named.items() if each is not None}}


def parse_assignments(assignments: Iterable[str] | None) -> dict[str, object]:
    """Read `KEY=VALUE` words into dotted keys. A value is TOML, or else plain text."""
    values: dict[str, object] = {}
    for assignment in assignments or ():
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text):
            raise InputError(f"--set: found {assignment!r}, expected KEY=VALUE, as in window=48.")
        try:
            [values[key]] = parse_toml(f"value = {text}", f"--set {key}").values()
        except ValueError:
            if text[0] in "[{\"'":
                raise InputError(
                    f"--set {key}: found {brief(text)}, expected a TOML value such as "
                    '["a", "b"] or {coal = 1.0}.'
                ) from None
            values[key] = text
        if "#" in text and text[0] not in "[{\"'":
            values[key] = text  # not a number and a comment
    return values


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    too_deep = InputError(f"{origin}: nested more than {MAX_NESTING} levels deep.")
    if _LONG_KEY.search(text):  # tomllib's time and memory are quadratic in a key's parts
        raise too_deep
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        at = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1].strip() if at else ""
        found = f" Found {line[:80]!r}." if line else ""
        raise InputError(f"{origin}: not valid TOML: {error}.{found}") from None


def as_layer(layer: Layer | Mapping[str, object] | Settings | None) -> Layer:
    if isinstance(layer, Layer):
        return layer
    if isinstance(layer, Settings):
        return Layer(layer.model_dump(exclude_unset=True, by_alias=True))
    if layer is None or isinstance(layer, Mapping):
        return Layer(layer or {})
    raise InputError(f"Settings: found {brief(layer)}, expected a dictionary.")


def nest(layer: Layer) -> dict[str, Any]:
    """The layer as nested dictionaries of plain values."""
    tree: dict[str, Any] = {}
    for dotted, value in layer.values.items():
        for part in reversed(_split_key(str(dotted), layer.origin)):
            value = {part: value}
        tree = _merge(tree, _plain(value, layer.origin, 0))
    return tree


def _split_key(dotted: str, origin: str) -> list[str]:
    parts: list[str] = []
    position, dotted = 0, re.sub(r"^(\w+)\[(\d+)\]", r"\1.\2", dotted)  # changes[0] is changes.0
    while position < len(dotted) or not parts:
        part = _KEY_PART.match(dotted, position) if len(dotted) < 1000 else None
        if not part:
            raise InputError(
                f"{origin}: found {brief(dotted)}, expected a key such as emissions.default."
            )
        parts.append(part[1] or part[2] or part[3] or "")
        position = part.end()
    return parts


def _plain(value: object, origin: str, depth: int) -> Any:
    if depth > MAX_NESTING:
        raise InputError(f"{origin}: nested more than {MAX_NESTING} levels deep.")
    if isinstance(value, Mapping):
        return {str(key): _plain(item, origin, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, origin, depth + 1) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    return fspath(value) if isinstance(value, PathLike) else value


def _merge(below: Any, above: Any, path: str = "") -> Any:
    """Tables merge and the rest is replaced, but `strategies.0.key` reaches into a list."""
    if isinstance(above, dict) and isinstance(below, dict):
        return below | {
            key: _merge(below.get(key), value, f"{path}.{key}".lstrip("."))
            for key, value in above.items()
        }
    if isinstance(above, dict) and isinstance(below, list):
        by_position = {str(position): item for position, item in enumerate(below)}
        if above.keys() <= by_position.keys():
            return list(_merge(by_position, above, path).values())
        if all(key.isdigit() for key in above):
            beyond = min(above.keys() - by_position.keys())
            raise InputError(
                f"{path}.{beyond}: there is no such entry. {path} has {len(below)}, "
                "numbered from 0."
            )
    return above


def _faults(error: ValidationError, merged: object) -> dict[Key, str]:
    faults: dict[Key, str] = {}
    for detail in error.errors():
        key = _given_part(detail["loc"], merged)
        if detail["type"] == "extra_forbidden":
            fault = f"no such setting.{_nearest_key(key)}"
        elif detail["type"] == "missing":
            key, fault = (*key, detail["loc"][-1]), "missing, and it has no default."
        else:
            expected = re.sub(r"^Input should be ", "expected ", detail["msg"])
            expected = re.sub(r"^Value error, | or instance of \w+", "", expected)
            expected = expected.replace("valid dictionary", "table").replace("valid tuple", "list")
            is_rule = detail["type"] == "value_error" and isinstance(detail["input"], dict)
            fault = expected if is_rule else f"found {brief(detail['input'])}, {expected}"
            fault += "" if fault.endswith((".", "?")) else "."
        faults.setdefault(key, fault)
    # A union fails once for each of its types. The one that got furthest is the one meant.
    parents = {key[:length] for key in faults for length in range(len(key))}
    return {key: fault for key, fault in faults.items() if key not in parents}


def _given_part(location: Key, value: Any) -> Key:
    """Pydantic's location, less the labels that it adds for the types of a union."""
    key = []
    for part in location:
        in_list = isinstance(value, list) and isinstance(part, int) and part < len(value)
        if in_list or (isinstance(value, dict) and part in value):
            key.append(part)
            value = value[part]
    return tuple(key)


def _flags_taken_for_numbers(given: Any, read: Any, key: Key) -> Iterator[tuple[Key, str]]:
    if isinstance(given, bool) and type(read) in (int, float):
        yield key, f"found {str(given).lower()}, expected a number."
    elif isinstance(given, dict) and isinstance(read, BaseModel | dict):
        fields = dict(read)
        for name, value in given.items():
            yield from _flags_taken_for_numbers(value, fields.get(name), (*key, name))
    elif isinstance(given, list) and isinstance(read, list | tuple):
        for position, pair in enumerate(zip(given, read, strict=False)):
            yield from _flags_taken_for_numbers(*pair, (*key, position))


def _too_large(read: Any, key: Key) -> Iterator[tuple[Key, str]]:
    if isinstance(read, float) and abs(read) > MAX_MAGNITUDE:
        yield key, f"found {read:g}, expected a number within ±{MAX_MAGNITUDE:g}."
    elif isinstance(read, BaseModel):
        for name, value in read:
            if name not in _ANY_SIZE:
                yield from _too_large(value, (*key, name))
    elif isinstance(read, dict | tuple):
        for part, value in read.items() if isinstance(read, dict) else enumerate(read):
            yield from _too_large(value, (*key, part))


def _known_keys(annotation: Any, depth: int = 0) -> Iterator[tuple[str, ...]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield (field.alias or name,)
            if depth < 4:
                for inner in _known_keys(field.annotation, depth + 1):
                    yield (field.alias or name, *inner)
    else:
        for argument in get_args(annotation):
            yield from _known_keys(argument, depth)


def _nearest_key(key: Key) -> str:
    """A neighbour spelt nearly so, or the same word in another table."""
    known = list(_known_keys(Settings))
    words = {word for path in known for word in path}
    table, word = tuple(part for part in key[:-1] if part in words), str(key[-1])
    neighbours = [path[-1] for path in known if path[:-1] == table]
    for path in known:
        if path[-1] == word:
            home = f"in [{'.'.join(path[:-1])}]" if path[:-1] else "at the top, before any [table]"
            return f" Did you mean {'.'.join(path)!r}? It belongs {home}."
    return did_you_mean(word, neighbours) or f" Expected one of: {', '.join(neighbours)}."


def _locate(key: Key, trees: list[tuple[str, dict[str, Any]]]) -> str:
    """The start of a message: the last layer that holds most of the key, and the key."""

    def depth(tree: Any) -> int:
        for reached, part in enumerate(key):
            if isinstance(tree, list):
                tree = {str(position): item for position, item in enumerate(tree)}
            if not isinstance(tree, dict) or str(part) not in tree:
                return reached
            tree = tree[str(part)]
        return len(key)

    origin, _ = max(reversed(trees), key=lambda pair: depth(pair[1]))
    dotted = re.sub(r"^changes\.(\d+)", r"changes[\1]", ".".join(map(str, key)))
    return f"{origin}, {dotted}: " if key else f"{origin}: "
