"""What `lmemarket.explain` returns."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class Side:
    """What slightly more demand does, or slightly less."""

    lmp: float
    """The one-sided LMP."""
    lme: float
    """The one-sided LME."""
    moves: pd.DataFrame
    """What clearing again would give: a row for each agent and period that changes, per MW more or
    less, by time, kind and name. `mw` is output, net discharge, load shed, a link's flow, a
    reserve's shortfall or overload after outages. `cost` and `emissions_t` are marginal, and sum to
    `lmp` and `lme`, or for less to their negatives. Units on curves keep their marginal costs in
    step, and tied units follow the operator's rule."""
    moves_hold_mw: float
    """How far these very moves go on. With linear costs the LMP holds at least that far."""
    holds_mw: float
    """How far the LME stays the same, whichever units move. The search stops after 20 breakpoints,
    and this is then a lower bound."""
    reached: str
    """The limit that ends it, the first by name of several; or with curves, a unit that starts to
    move. Empty if the search stopped first, or nothing does."""
    next_lme: float
    """The LME beyond. NaN if no dispatch is feasible there, or `reached` is empty."""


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
    """The bus's name."""
    time: pd.Timestamp
    """The period's start."""
    lmp: float
    """As published."""
    lme: float
    """As published."""
    unique: bool
    """Whether more demand and less are both feasible, and both give the published signals."""
    up: Side | None
    """The `Side` of more demand. None if no dispatch is feasible there."""
    down: Side | None
    """Likewise, of less."""
    reference: str | None
    """The bus whose signals are the energy part, or None for the island's load-weighted mean."""
    parts: pd.DataFrame
    """The energy and congestion parts of `lmp` and `lme`."""
    lines: pd.DataFrame
    """The island's lines, interfaces and lines after an outage (`L after the loss of M`) that are
    at a limit: flow, congestion price, SCI, shift factor, `lmp_part` and `lme_part`."""
    formula: FormulaCheck | None
    """The marginal-unit formula's `lmp`, `lme`, counts of `units` and `lines`, and `agrees`. None
    where it does not apply."""
    notes: tuple[str, ...]
    """Cautions."""
    text: str = ""
    """All of it in words."""
    limits: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The reserves and caps that have a signal: `kind`, `price` and `marginal_t`."""
    full_price: float = float("nan")
    """What a load really pays: `lmp` + carbon price × `lme`."""
    carbon_charge: float = 0.0
    """The part of that which is due to a carbon price or to allowances."""

    def __repr__(self) -> str:
        return self.text
