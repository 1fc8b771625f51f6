"""A digest of Python objects and of the user's code that they reach, the same in every process.

A pickle will not do: its bytes depend on the hash seed, on file paths and on objects' identities.
"""

import copyreg
import hashlib
import random
import site
import sys
import sysconfig
import types
from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lmemarket.simulation.loading import names_in

_ATOMS = (type(None), bool, int, float, complex, str, type(...), type(NotImplemented))
_METHODS = (types.FunctionType, staticmethod, classmethod)
# Seeded anew in each process, and held by much else, such as SciPy's distributions.
_SHARED_GENERATORS = (vars(random)["_inst"], vars(np.random.mtrand)["_rand"])


class Fingerprint:
    """Libraries count by name and version. Other code counts by what it does and refers to.

    `packages` count as the user's own even if they are installed.
    """

    def __init__(self, packages: Iterable[str] = ()) -> None:
        self.packages = set(packages) - {"lmemarket"}
        self.own_modules: set[types.ModuleType] = set()  # those met that are not installed
        self._known: dict[int, tuple[object, bytes]] = {}  # holds each object, so no id is reused
        self._depth = 0

    def of(self, value: object) -> bytes:
        if type(value) in _ATOMS:
            return _hash(repr(value).encode())
        if isinstance(value, bytes | bytearray):
            return _hash(b"bytes", value)
        if id(value) not in self._known:
            self._known[id(value)] = value, _hash(b"cycle", str(self._depth).encode())
            self._depth += 1
            parts = list(map(self.of, self._parts(value)))
            self._depth -= 1
            if type(value) in (set, frozenset):
                parts.sort()
            self._known[id(value)] = value, _hash(type(value).__name__.encode(), *parts)
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> Iterable[object]:
        if type(value) in (list, tuple, set, frozenset):
            return list(value)
        if type(value) in (dict, types.MappingProxyType):
            return list(value.items())
        if isinstance(value, types.ModuleType):
            if self._is_own(value.__name__):
                return _members(value)
            return [value.__name__, _version(value.__name__)]
        if isinstance(value, type | types.FunctionType):
            return self._definition(value)
        if isinstance(value, types.CodeType):
            shape = value.co_argcount, value.co_kwonlyargcount, value.co_exceptiontable
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames, shape]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        return [type(value), *_state(value)]

    def _definition(self, value: type | types.FunctionType) -> list[object]:
        if not self._is_own(value.__module__):
            named: list[object] = [value.__module__, value.__qualname__, _version(value.__module__)]
            # A library's closure, such as a decorator's wrapper, may hold the user's function.
            return [*named, *_closure(value)] if "<locals>" in value.__qualname__ else named
        if isinstance(value, type):
            return [value.__qualname__, value.__bases__, *_members(value)]
        names = sorted(names_in(value.__code__) & value.__globals__.keys())
        used = {name: value.__globals__[name] for name in names if not _is_special(name)}
        return [value.__code__, value.__defaults__, value.__kwdefaults__, used, *_closure(value)]

    def _is_own(self, name: str | None) -> bool:
        module, package = sys.modules.get(name or ""), (name or "").partition(".")[0]
        if module is None or name == "__main__":
            return True
        file = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), "")
        if package == "lmemarket" or (file and _is_installed(file)):
            return package in self.packages
        if not file.endswith(".py") and package in sys.stdlib_module_names:
            return False
        self.own_modules.add(module)
        return True


def _hash(*parts: bytes | bytearray) -> bytes:
    return hashlib.sha256(b"".join(parts)).digest()


def _members(owner: type | types.ModuleType) -> list[object]:
    """Python and libraries keep paths and caches under special names; only methods count there."""
    return [
        (name, member)
        for name, member in sorted(vars(owner).items())
        if not _is_special(name) or isinstance(member, _METHODS)
    ]


def _is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def _closure(function: object) -> Iterator[object]:
    for cell in getattr(function, "__closure__", None) or ():
        try:
            yield cell.cell_contents
        except ValueError:  # not yet assigned
            yield None


def _state(value: Any) -> list[object]:
    """What pickle would save. A lock or a solver has nothing."""
    if any(value is shared for shared in _SHARED_GENERATORS):
        return []
    try:
        reduce = copyreg.dispatch_table.get(type(value))
        reduced = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:
        return []
    if isinstance(reduced, str):  # a global's name, as of a cached function
        return [reduced, getattr(value, "__wrapped__", None)]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _version(module: str) -> str:
    package = sys.modules.get(module.partition(".")[0])
    return str(vars(package).get("__version__", "")) if package else ""


@cache
def _is_installed(file: str) -> bool:
    homes = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    path = Path(file)
    return "site-packages" in path.parts or any(map(path.is_relative_to, homes))
