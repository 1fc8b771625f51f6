"""A page's data as one compressed block of base64, in which no name can be read as markup.

The block is the length of a JSON text, the text, and then the bytes of the arrays that it names.
`unpack` in assets/page.js reads it.
"""

import base64
import json
import zlib
from typing import Any

import numpy as np


def pack(data: object) -> str:
    """Anything that JSON takes, with NumPy arrays of one or two dimensions anywhere inside."""
    buffers: list[bytes] = []
    stored: dict[int, Any] = {}  # an array that several figures share is stored once
    end = 0

    def store(value: object) -> Any:
        nonlocal end
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"a page cannot hold a {type(value).__name__}")
        if value.dtype.kind in "OUT":
            return value.tolist()
        if id(value) not in stored:
            is_time = value.dtype.kind == "M"  # Plotly's date axes count milliseconds
            numbers = value.astype("datetime64[ms]").astype(np.int64) if is_time else value
            width = 4 if value.dtype == np.float32 else 8
            flat = np.ascontiguousarray(numbers, dtype=f"<f{width}").reshape(-1)
            # Every number's first byte, then every second byte: that compresses far better.
            buffers.append(flat.view(np.uint8).reshape(-1, width).T.tobytes())
            stored[id(value)] = {"packed": [end, width, *value.shape]}
            end += flat.nbytes
        return stored[id(value)]

    text = json.dumps(data, default=store, allow_nan=False, separators=(",", ":")).encode()
    block = b"".join([len(text).to_bytes(4, "little"), text, *buffers])
    return base64.b64encode(zlib.compress(block, level=1)).decode()
