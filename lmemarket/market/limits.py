"""Limits that many agents share. Each is one linear row, with two signals and an account.

A row over agents' variables, such as a reserve or a cap, is a node of the network that no line
reaches. Those variables inject there as they do at buses, so the node's LMP and LME are the row's
price and marginal emission, and the limit itself is the agent on the other side. A row over flows,
such as an interface or a line after an outage, is a line of the network that joins no buses.
Clearing, best responses, checks and accounts then need to know nothing more.
"""

from dataclasses import dataclass, field

import numpy as np

from lmemarket.market.arrays import Floats, Ints, Names

OUTAGES = "outages"  # the one account of all the rows after outages
ALLOWANCES = "allowances"


@dataclass(frozen=True)
class Interfaces:
    """min_mw ≤ Σ weight × flow ≤ max_mw. A term is one line's part in one interface."""

    name: Names
    min_mw: Floats
    max_mw: Floats
    term_interface: Ints
    term_line: Ints
    term_weight: Floats


@dataclass(frozen=True)
class Reserve:
    """Its members together hold back this many MW that they could add."""

    name: str
    members: Ints  # accounts
    mw: float
    profile: int
    within_h: float  # a unit gives no more than it can ramp in this time
    lasting_h: float  # storage must hold the energy for this long
    penalty: float | None = None  # $/MWh at which it may be short


@dataclass(frozen=True)
class Cap:
    """least ≤ Σ weight × tonnes, or MWh, ≤ most, in a window or else in each of its hours."""

    name: str
    members: Ints
    weights: Floats
    in_tonnes: bool
    least: float
    most: float
    hourly: bool  # the bounds are multiplied by the window's hours
    traded: bool = False  # it has no bounds, and sells at the price of allowances; it comes last


@dataclass(frozen=True)
class Outages:
    """After the loss of any one of `lines`, every other keeps within its emergency limit."""

    lines: Ints
    rating: float
    penalty: float | None  # $/MWh at which a limit may be passed


@dataclass(frozen=True)
class Limits:
    """In the order of their accounts. Reserves and caps have nodes, after the grid's buses."""

    reserves: tuple[Reserve, ...] = ()
    caps: tuple[Cap, ...] = ()
    interfaces: Names = field(default_factory=lambda: np.empty(0, dtype=object))
    outages: Outages | None = None

    @property
    def nodes(self) -> int:
        return len(self.reserves) + len(self.caps)

    @property
    def traded(self) -> Cap | None:
        return self.caps[-1] if self.caps and self.caps[-1].traded else None

    @property
    def name(self) -> Names:
        names = [*(each.name for each in self.reserves), *(each.name for each in self.caps)]
        return np.array([*names, *self.interfaces, *[OUTAGES] * bool(self.outages)], dtype=object)

    @property
    def kind(self) -> Names:
        counts = len(self.reserves), len(self.caps), len(self.interfaces), int(bool(self.outages))
        return np.repeat(np.array(["reserve", "cap", "interface", "outages"], dtype=object), counts)

    @property
    def owner(self) -> Names:
        return np.full(len(self), "", dtype=object)

    def __len__(self) -> int:
        return self.nodes + len(self.interfaces) + bool(self.outages)
