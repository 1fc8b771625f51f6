"""What a run's agents expect of credits, as the search left it and as its folder keeps it."""

import base64
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.scenarios.folders.files import as_json
from lmemarket.simulation.rules.credits.stakes import Expectation


@dataclass(frozen=True)
class Side:
    """What comes of one anticipated price."""

    price: float
    auction_price: float  # with no trade, the least at which there is none
    excess_t: float  # of demand over supply, at the anticipated price
    emissions_t: float


@dataclass(frozen=True)
class Outlook:
    expected: list[Expectation]  # by compliance period. With none, agents expect nothing.
    lme: Mapping[int, Floats] = field(default_factory=dict)  # by window, where worths differ
    unsettled: tuple[int, ...] = ()  # windows whose offers did not bring about the LME expected
    # Of each period that has no price: the side that is played, and then the other.
    sides: Mapping[int, list[Side]] = field(default_factory=dict)
    as_truthful: bool = False  # whether the search set the run's strategies aside
    # By window, where worths depend on the accounts: span × account, from its first span on.
    carbon_t: Mapping[int, Floats] = field(default_factory=dict)
    totals_t: Floats | None = None  # their sums over the run

    @property
    def prices(self) -> list[float]:
        return [each.price for each in self.expected]

    def to_json(self) -> bytes:
        return as_json({
            "prices": self.prices,
            "leads": [each.lead for each in self.expected],
            "negative": _packed(np.array([each.negative for each in self.expected])),
            "selling": _packed(np.array([each.selling for each in self.expected])),
            "lme": {str(window): _packed(lme) for window, lme in self.lme.items()},
            "unsettled": list(self.unsettled),
            "sides": {str(span): list(map(asdict, sides)) for span, sides in self.sides.items()},
            "as_truthful": self.as_truthful,
            "carbon_t": {str(window): _packed(each) for window, each in self.carbon_t.items()},
            "totals_t": None if self.totals_t is None else _packed(self.totals_t),
        })  # fmt: skip

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "Outlook":
        sides = (_unpacked(saved[key]) != 0 for key in ("negative", "selling"))
        return cls(
            list(map(Expectation, saved["prices"], *sides, saved["leads"])),
            {int(window): _unpacked(lme) for window, lme in saved["lme"].items()},
            tuple(saved["unsettled"]),
            {int(span): [Side(**each) for each in two] for span, two in saved["sides"].items()},
            saved["as_truthful"],
            {int(window): _unpacked(each) for window, each in saved.get("carbon_t", {}).items()},
            _unpacked(saved["totals_t"]) if saved.get("totals_t") else None,
        )


def _packed(values: Floats) -> dict[str, Any]:
    """Most of a column is one number, so this is far shorter than a list."""
    content = zlib.compress(values.astype("<f8").tobytes(order="F"))
    return {"shape": list(values.shape), "zlib": base64.b64encode(content).decode()}


def _unpacked(saved: Mapping[str, Any]) -> Floats:
    values = np.frombuffer(zlib.decompress(base64.b64decode(saved["zlib"])), "<f8")
    return values.reshape(saved["shape"], order="F").copy()
