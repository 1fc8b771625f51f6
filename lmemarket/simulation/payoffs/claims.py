"""What a window leaves for the credit market to settle."""

import base64
import zlib
from dataclasses import dataclass, replace

import numpy as np

from lmemarket.market.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Claims:
    spans: Ints  # the compliance periods that the window reaches, in order
    hours: Floats  # how long it is in each
    carbon_t: Floats  # span × account
    strikes: Floats  # by account: the $ that contracts struck in $/MWh pay it
    prices: Floats | None = None  # by span, where agents anticipated them
    found: Bools | None = None  # by span: whether those bring themselves about

    def changes_to(self, other: "Claims") -> str:
        """How the same window differs when cleared again, as text. Most accounts do not."""
        change = np.vstack([other.carbon_t - self.carbon_t, other.strikes - self.strikes])
        packed = zlib.compress(change.astype("<f8").tobytes())
        return base64.b64encode(packed).decode() if change.any() else ""

    def changed(self, text: str) -> "Claims":
        if not text:
            return self
        change = np.frombuffer(zlib.decompress(base64.b64decode(text)), "<f8")
        rows = change.reshape(-1, len(self.strikes))
        return replace(self, carbon_t=self.carbon_t + rows[:-1], strikes=self.strikes + rows[-1])
