"""Reads a MATPOWER case from a MAT-file of level 5, which MATLAB's -v6 and -v7 both write.

SciPy's `loadmat` sets no bound on what a file unpacks to, and a few damaged bytes can make it crash
the interpreter (SciPy 1.17). So this reads the few types needed.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from lmemarket.errors import InputError
from lmemarket.scenarios.importers.foreign import MAX_FILE_BYTES
from lmemarket.scenarios.importers.matpower.fields import MAX_NESTING, Fields, Matrix

MAX_ELEMENTS = 2_000_000
MAX_NUMBERS = 50_000_000

_Value: TypeAlias = "Matrix | list[str] | dict[str, _Value] | None"  # None is any other type
_Element: TypeAlias = tuple[int, memoryview]

_HEADER_BYTES = 128
_ARRAY, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX = 0x800
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8",
           13: "u8"}  # fmt: skip


def parse_mat(data: bytes, origin: str) -> Fields:
    order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(data[124:_HEADER_BYTES])
    if order is None:
        found = "a MAT-file of version 7.3" if b"MATLAB 7.3" in data[:20] else "another format"
        raise InputError(
            f"{origin}: found {found}, expected a MAT-file of version 6 or 7. "
            "Write one with: save('case.mat', 'mpc', '-v7')"
        )
    try:
        variables = _Reader(order, origin).variables(memoryview(data)[_HEADER_BYTES:])
    except InputError:
        raise
    except (ValueError, LookupError, StopIteration, struct.error, zlib.error):
        raise InputError(f"{origin}: the MAT-file is damaged or cut short.") from None

    cases = {n: v for n, v in variables.items() if isinstance(v, dict) and "bus" in v}
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"{origin}: found the cases {', '.join(cases)}; expected one, or `mpc`.")
    fields = Fields(texts={} if cases else {"version": ["1"]})
    case = cases.get("mpc") or next(iter(cases.values()), variables)
    for outer in ("if", "reserves"):
        if isinstance(inner := case.get(outer), dict):
            case = {name: value for name, value in case.items() if name != outer}
            case |= {f"{outer}.{name}": value for name, value in inner.items()}
    for name, value in case.items():
        if isinstance(value, Matrix):
            fields.matrices[name] = value
        elif isinstance(value, list):
            fields.texts[name] = value
        else:
            fields.others.append(name)
    return fields


class _Reader:
    def __init__(self, order: str, origin: str) -> None:
        self._order, self._origin = order, origin
        self._bytes = self._elements_read = self._numbers = 0

    def variables(self, data: memoryview) -> dict[str, _Value]:
        found = {}
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                unpacked = zlib.decompressobj().decompress(body, MAX_FILE_BYTES - self._bytes + 1)
                self._bytes += len(unpacked)
                self._limit(self._bytes, MAX_FILE_BYTES, "bytes when unpacked")
                kind, body = next(self._elements(memoryview(unpacked)))
            if kind == _ARRAY:
                name, value = self._array(body, depth=1)
                found[name] = value
        return found

    def _limit(self, count: int, most: int, what: str) -> None:
        if count > most:
            raise InputError(f"{self._origin}: a MAT-file may have at most {most:,} {what}.")

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        at = 0
        while at < len(data):
            self._elements_read += 1
            self._limit(self._elements_read, MAX_ELEMENTS, "elements")
            kind, size = struct.unpack_from(self._order + "II", data, at)
            if kind >> 16:  # a small element packs its size, its type and its data in 8 bytes
                yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
                at += 8
                continue
            if at + 8 + size > len(data):
                raise ValueError
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _array(self, data: memoryview, depth: int) -> tuple[str, _Value]:
        self._limit(depth, MAX_NESTING, "levels of nesting")
        if not data:
            return "", Matrix(np.empty((0, 0)))
        parts = self._elements(data)
        (flags,) = struct.unpack_from(self._order + "I", next(parts)[1])
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC, 3, 5):  # 3 and 5: objects and sparse
            return "", None
        sizes = next(parts)[1]
        self._limit(len(sizes) // 4, MAX_NESTING, "dimensions")
        shape = np.frombuffer(sizes, self._order + "u4").tolist()
        name = str(next(parts)[1], "latin-1")
        if math.prod(shape) == 0:
            return name, Matrix(np.empty((0, 0)))
        if kind == _CELL:
            cells = [self._array(body, depth + 1)[1] for _, body in parts]
            return name, [cell[0] if isinstance(cell, list) and cell else "" for cell in cells]
        if kind == _STRUCT and math.prod(shape) == 1:
            return name, self._struct(parts, depth)
        if kind == _CHAR and len(shape) == 2:
            text = self._text(*next(parts))
            self._elements_read += shape[0]
            self._limit(self._elements_read, MAX_ELEMENTS, "elements")
            return name, [text[row :: shape[0]].strip() for row in range(shape[0])]
        if kind in _NUMERIC and len(shape) == 2 and not flags & _COMPLEX:
            stored, body = next(parts)
            values = np.frombuffer(body, self._order + _DTYPES[stored])
            self._numbers += values.size
            self._limit(self._numbers, MAX_NUMBERS, "numbers")
            return name, Matrix(values.astype(float).reshape(shape, order="F"))
        return name, None

    def _struct(self, parts: Iterator[_Element], depth: int) -> dict[str, _Value]:
        (width,) = struct.unpack_from(self._order + "I", next(parts)[1])
        names = next(parts)[1]
        fields = {}
        for start in range(0, len(names), width or 1):
            name = str(names[start : start + width], "latin-1").partition("\0")[0]
            fields[name] = self._array(next(parts)[1], depth + 1)[1]
        return fields

    def _text(self, stored: int, body: memoryview) -> str:
        end = "le" if self._order == "<" else "be"
        wide = {4: f"utf-16-{end}", 17: f"utf-16-{end}", 18: f"utf-32-{end}"}
        return str(body, wide.get(stored, "utf-8"), "replace")
