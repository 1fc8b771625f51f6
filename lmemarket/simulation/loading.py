"""From a `[[strategies]]` table to a strategy. This is the one place that imports users' code."""

import copy
import difflib
import hashlib
import importlib
import inspect
import sys
import traceback
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from reprlib import repr as brief

import cloudpickle
from pydantic import ValidationError

from lmemarket import strategies
from lmemarket.agents.strategies.base import Strategy
from lmemarket.errors import InputError, LmeMarketError, did_you_mean
from lmemarket.scenarios.settings.behaviour import Assignment
from lmemarket.warn import warn

_PUBLIC = [getattr(strategies, name) for name in strategies.__all__]
SHIPPED: dict[str, type[Strategy]] = {
    cls._shipped_as: cls for cls in _PUBLIC if hasattr(cls, "_shipped_as")
}
_PACKAGE = Path(strategies.__file__).parent
HOOKS = ("offer", "revise", "respond", "learn", "memory", "recall")
_MISTAKEN_FOR = {"bid": "offer", "bids": "offer", "step": "offer", "response": "respond"}


def create(entry: Assignment, folder: Path | None, where: str) -> Strategy:
    """A new strategy. An instance that the user gave is copied, and so never changed."""
    cls, parameters = _class_of(entry, folder, where), entry.parameters
    if isinstance(entry.strategy, Strategy):
        for key in parameters:
            hint = did_you_mean(key, Assignment.model_fields)
            raise InputError(f"{where}.{key}: an instance takes no parameters.{hint}")
        with blamed_on(where):
            return copy.deepcopy(entry.strategy)
    _check_names(cls, entry, where)
    with blamed_on(where):
        try:
            return cls(**copy.deepcopy(parameters))
        except ValidationError as error:
            faults = error.errors()
    expected = [fault["msg"].replace("Input should be", "expected") for fault in faults]
    raise InputError(
        *(
            f"{'.'.join([where, *map(str, fault['loc'])])}: found {brief(fault['input'])}, {text}."
            for fault, text in zip(faults, expected, strict=True)
        )
    )


@contextmanager
def blamed_on(who: str | Callable[[], str]) -> Iterator[None]:
    """Say which strategy failed, and on which line of the user's own code."""
    try:
        yield
    except Exception as error:
        who = who if isinstance(who, str) else who()
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if not Path(frame.filename).is_relative_to(_PACKAGE)
            and not {"site-packages", "contextlib.py"} & set(Path(frame.filename).parts)
            and not frame.filename.startswith("<frozen")
        ]
        place = f" ({frames[0].filename}, line {frames[0].lineno})" if frames else ""
        if isinstance(error, LmeMarketError):
            raise type(error)(f"{who}{place}: {error}") from error
        raise InputError(f"{who}{place}: {type(error).__name__}: {error}") from error


def check_hooks(cls: type[Strategy], where: str) -> None:
    """Name a method that looks meant for a hook. It is an error if the class does nothing else."""
    own = [each for each in cls.__mro__ if each is not object and not _is_shipped(each)]
    methods = {
        name: member
        for each in own
        for name, member in vars(each).items()
        if inspect.isfunction(member)
    }
    called = {name for method in methods.values() for name in names_in(method.__code__)}
    missing, slips = [hook for hook in HOOKS if hook not in methods], []
    for name in sorted(methods.keys() - called - set(dir(Strategy))):
        word = name.lower()
        close = difflib.get_close_matches(word, missing, 1, 0.75)
        within = [hook for hook in missing if hook in word and not word.startswith("_")]
        slips += [
            f"{where}: {cls.__name__} has a method {name!r}, which the market never calls. "
            f"Did you mean {hook!r}?"
            for hook in [*close, *within, _MISTAKEN_FOR.get(word)]
            if hook in missing
        ][:1]
    if slips and all(getattr(cls, hook) is getattr(Strategy, hook) for hook in HOOKS):
        raise InputError(*slips)
    warn(*slips)


def _is_shipped(cls: type) -> bool:
    return cls.__module__.startswith("lmemarket.")


def names_in(code: types.CodeType) -> set[str]:
    inner = (each for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*map(names_in, inner))


def _check_names(cls: type, entry: Assignment, where: str) -> None:
    taken = inspect.signature(cls).parameters
    named = {
        name: each
        for name, each in taken.items()
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    }
    problems = []
    if not any(each.kind is each.VAR_KEYWORD for each in taken.values()):
        listed = f" It takes: {', '.join(named)}." if named else " It takes none."
        problems += [
            f"{where}.{key}: {entry.strategy_name} has no such parameter."
            + (did_you_mean(key, [*named, *Assignment.model_fields]) or listed)
            for key in entry.parameters
            if key not in named
        ]
    for name, each in named.items():
        if name in Assignment.model_fields:
            problems.append(
                f"{where}: {entry.strategy_name} has a parameter called {name!r}, but that key "
                "selects units. Give the parameter another name."
            )
        elif each.default is each.empty and name not in entry.parameters:
            problems.append(f"{where}.{name}: missing, and {entry.strategy_name} has no default.")
    if problems:
        raise InputError(*problems)


def _class_of(entry: Assignment, folder: Path | None, where: str) -> type[Strategy]:
    given = entry.strategy
    found: object = given if isinstance(given, type) else type(given)
    if isinstance(given, str):
        if entry._loaded is None:
            entry._loaded = _find(given, folder or Path(), f"{where}.strategy")
        found = entry._loaded[0]
    if not (isinstance(found, type) and issubclass(found, Strategy)):
        raise InputError(
            f"{where}.strategy: found {entry.strategy_name}, expected a class derived from "
            "lmemarket.strategies.Strategy."
        )
    return found


def _find(name: str, folder: Path, where: str) -> tuple[type, str | None]:
    """What a name or import path stands for, and the digest of its file if it lies in one."""
    if name in SHIPPED:
        return SHIPPED[name], None
    source, _, attribute = name.rpartition(":")
    if not (source and attribute.isidentifier()):
        raise InputError(
            f"{where}: found {name!r}, expected one of {', '.join(sorted(SHIPPED))}, or your own "
            f'as "file.py:Class" or "module:Class".{did_you_mean(name, SHIPPED)}'
        )
    is_file = source.endswith(".py")
    paths = [base / (source if is_file else f"{source}.py") for base in (folder, Path())]
    path = next((path for path in paths if path.is_file()), None)
    if path is None and is_file:
        raise InputError(f"{where}: there is no file {paths[0]}.")
    with blamed_on(where), _importing_from(path.parent if path else folder):
        module, digest = _run_file(path) if path else (importlib.import_module(source), None)
    if not hasattr(module, attribute):
        hint = did_you_mean(attribute, vars(module))
        raise InputError(f"{where}: {source} has no class {attribute}.{hint}")
    return getattr(module, attribute), digest


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """The modules that come from the folder are then pickled by value, as workers lack them."""
    folder, before = folder.resolve(), set(sys.modules)
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
    for name in sys.modules.keys() - before:
        own = (f"{folder / name}.py", str(folder / name / "__init__.py"))
        if getattr(sys.modules[name], "__file__", None) in own:
            cloudpickle.register_pickle_by_value(sys.modules[name])


def _run_file(path: Path) -> tuple[types.ModuleType, str]:
    """The module is left unregistered, so it is read afresh each run and is pickled by value."""
    text, path = path.read_bytes(), path.resolve()
    digest = hashlib.sha256(text).hexdigest()
    module = types.ModuleType(f"_strategy_{digest[:16]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    try:
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    finally:
        sys.modules.pop(module.__name__, None)
    return module, digest
