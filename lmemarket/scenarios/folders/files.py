"""Files that are whole or absent, and errors that name them."""

import errno
import json
import os
import sys
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from lmemarket.errors import InputError, LmeMarketError

Content = bytes | Callable[[Path], None]  # or a function that writes it

_RETRIES_S = (0.01, 0.1, 0.5, 1.0) if sys.platform == "win32" else ()
_BAD_PLACE = (errno.EACCES, errno.EROFS, errno.ENOTDIR, errno.EEXIST, errno.ENAMETOOLONG)


class WriteError(LmeMarketError):
    """The disk is full, or failed."""


@contextmanager
def naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        kind = InputError if error.errno in _BAD_PLACE else WriteError
        raise kind(f"{path} cannot be written: {error.strerror or error}.") from error


@contextmanager
def staged(files: Mapping[Path, Content], sync: bool = True) -> Iterator[dict[Path, Path]]:
    """Write each file beside its place, hidden, and move them all in when the block ends.

    With `sync` a file is whole even after a power cut. Without, only a checksum can tell.
    """
    partials = {path: path.with_name(f".{path.name}.partial") for path in files}
    try:
        for path, content in files.items():
            with naming(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                if callable(content):
                    content(partials[path])
                else:
                    partials[path].write_bytes(content)
                if sync:
                    _sync(partials[path])
        yield partials
        for path, partial in partials.items():
            with naming(path):
                _move(partial, path)
    except BaseException:
        for partial in partials.values():
            with suppress(OSError):
                partial.unlink()
        raise


def _sync(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())
        if sys.platform == "darwin":  # where fsync stops at the drive's cache
            import fcntl

            with suppress(OSError):
                fcntl.fcntl(file, fcntl.F_FULLFSYNC)


def _move(partial: Path, path: Path) -> None:
    """Windows refuses while another program, such as a virus scanner, has either file open."""
    for pause_s in _RETRIES_S:
        with suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(pause_s)
    partial.replace(path)


def write_file(path: Path, content: Content, sync: bool = True) -> None:
    with staged({path: content}, sync):
        pass


def checksum(content: bytes | Path) -> str | None:
    """CRC-32, or None for a file that cannot be read."""
    if isinstance(content, bytes):
        return f"{zlib.crc32(content):08x}"
    total = 0
    try:
        with content.open("rb") as file:
            while block := file.read(1 << 18):
                total = zlib.crc32(block, total)
    except OSError:
        return None
    return f"{total:08x}"


def as_json(content: object, allow_nan: bool = True) -> bytes:
    return (json.dumps(content, indent=2, allow_nan=allow_nan) + "\n").encode()
