"""Pickles that carry the user's own code, since a cluster's workers lack its files."""

import io
import marshal
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import cache, cached_property, lru_cache
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

_CACHED_FUNCTION = type(cache(len))


def pickled(value: object, own_modules: Iterable[ModuleType] = ()) -> bytes:
    """Modules that cannot be pickled go by name, which does for workers that can import them."""
    by_value = cloudpickle.list_registry_pickle_by_value()
    with suppress(Exception), ExitStack() as undo:
        for module in own_modules:
            if module.__name__ not in by_value:
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return _dumps(value)
    return _dumps(value)


def _dumps(value: object) -> bytes:
    file = io.BytesIO()
    _Pickler(file).dump(value)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """cloudpickle alone fails on functools' caches, and drops the file names that errors cite."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is CodeType:
            return marshal.loads, (marshal.dumps(value),)
        if type(value) is cached_property:
            return cached_property, (value.func,), {"attrname": value.attrname}
        if type(value) is _CACHED_FUNCTION and _goes_by_value(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _goes_by_value(module: str) -> bool:
    registered = cloudpickle.list_registry_pickle_by_value()
    return module == "__main__" or module not in sys.modules or module in registered


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)
