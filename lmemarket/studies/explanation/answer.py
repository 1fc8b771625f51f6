"""What `lmemarket.explain` returns."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class Side:
    """What slightly more demand does, or slightly less.

    `moves` has a row for each agent and period that changes, per MW more or per MW less. Its `mw`
    is output, net discharge, load shed, a link's flow or overload after outages. Its `cost` and
    `emissions_t` are per MWh, and sum to `lmp` and `lme`, or for less to their negatives.
    """

    lmp: float
    lme: float
    moves: pd.DataFrame
    moves_hold_mw: float  # how far these very moves go on
    holds_mw: float  # how far the LME stays the same, whichever units move
    reached: str  # the limit that ends it; empty if the search stopped first, or none does
    next_lme: float  # NaN if no dispatch is feasible further on, or `reached` is empty


@dataclass(frozen=True)
class FormulaCheck:
    """The marginal-unit formula's values, and whether those of the directional LPs match them."""

    lmp: float
    lme: float
    units: int
    lines: int
    agrees: bool


@dataclass(frozen=True)
class Explanation:
    """Why one bus has its LMP and LME in one period. `print` it, or read its parts."""

    bus: str
    time: pd.Timestamp
    lmp: float  # as published
    lme: float
    unique: bool
    up: Side | None  # None where no dispatch is feasible on that side
    down: Side | None
    reference: str | None  # a bus, or None for the load-weighted mean of the island
    parts: pd.DataFrame  # energy and congestion × lmp and lme
    lines: pd.DataFrame  # the island's lines at a limit, and each one's share of the congestion
    formula: FormulaCheck | None  # None where it does not apply
    notes: tuple[str, ...]
    text: str = ""  # all of it in words
    limits: pd.DataFrame = field(default_factory=pd.DataFrame)  # reserves and caps with a signal

    def __repr__(self) -> str:
        return self.text
