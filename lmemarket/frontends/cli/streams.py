"""Output that survives any encoding, and a reader that has gone."""

import codecs
import errno
import io
import sys
from typing import Any

_PLAIN = {"−": "-", "–": "-", "·": "-", "×": "x", "±": "+/-", "₂": "2", "…": "...", "→": "->"}


def _spell(error: UnicodeError) -> tuple[str, int]:
    """Our own signs in ASCII, and a user's letters as escapes, so that names stay distinct."""
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end].translate(str.maketrans(_PLAIN))
    return text.encode("ascii", "backslashreplace").decode(), error.end


class _Pipe(io.FileIO):
    """After `| head` has left, the command still saves its files and exits by its verdict."""

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is Windows's word
                raise
            return len(data)


def harden_streams() -> None:
    codecs.register_error("lmemarket", _spell)
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if isinstance(stream, io.TextIOWrapper):
            if stream is getattr(sys, f"__{name}__") and not stream.isatty():
                pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
                stream = io.TextIOWrapper(pipe, stream.encoding, line_buffering=True)
                setattr(sys, name, stream)
            stream.reconfigure(errors="lmemarket")
