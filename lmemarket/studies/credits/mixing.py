"""Average emission factors of regions that trade with each other, and that store energy.

All the tonnes that are emitted in a region, or reach it, are spread over all that is taken from it:

    factor × (demand + charge + exports) = emissions + Σ imports × their factor + tonnes discharged

Storage keeps the tonnes of what it charges, and gives them up in step with its energy. So losses
fall on those who consume. MWh from plants that emit are traced in the same way, beside tonnes.
"""

from dataclasses import dataclass

import numpy as np

from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.grid import Storage
from lmemarket.studies.credits.energy import Energy

TONNES, EMITTING = 0, 1
# Less than this part of all demand is no demand, only the error of a difference.
NOTHING = 1e-12


def per(amount: Floats, base: Floats) -> Floats:
    """amount / base, and zero where there is nothing to spread it over."""
    return np.asarray(np.divide(amount, base, out=np.zeros(amount.shape), where=base > 0))


@dataclass(frozen=True)
class Mix:
    factor: Floats  # span × region, t/MWh
    carbon_free: Floats  # span × region, a share
    stranded_t: float  # with no demand to carry them


class Mixer:
    """Takes spans in order of time. With no `units`, as over a year, storage is left out."""

    def __init__(self, units: Storage | None, region_of_unit: Ints, regions: int) -> None:
        self.units = units if units is not None and len(units) else None
        self.region_of_unit = region_of_unit
        self.member = np.eye(regions)[region_of_unit].T
        self.held = np.zeros((len(region_of_unit), 2))
        self.opened = False

    def add(self, energy: Energy, demand: Floats) -> Mix:
        """`energy` is by region, and `demand` is span × region."""
        taken = demand + (energy.charged @ self.member.T if self.units else 0.0)
        taken = np.where(taken > NOTHING * energy.used.sum(axis=1, keepdims=True), taken, 0.0)
        served = taken > 0
        while (more := ~served & (energy.sent * served[:, None, :]).any(axis=2)).any():
            served |= more
        # A region that reaches no demand keeps what it has, or a loop of them would be singular.
        sent = energy.sent * served[:, :, None]
        outflow = np.where(served, taken + sent.sum(axis=2), 1.0)
        balance = outflow[:, :, None] * np.eye(taken.shape[1]) - sent.swapaxes(1, 2)
        spread = np.asarray(np.linalg.inv(balance), dtype=np.float64)
        own = np.stack([energy.emitted_t, energy.emitting], axis=2)
        if self.units is None:
            factors = spread @ own
        else:
            factors = self._through_storage(self.units, energy, spread, own)
        stranded = float(factors[~served, TONNES].sum())
        factors[~served] = 0.0
        # With losses, a MWh consumed can stand for more than a MWh made.
        return Mix(factors[..., TONNES], 1 - np.minimum(factors[..., EMITTING], 1.0), stranded)

    def _through_storage(
        self, units: Storage, energy: Energy, spread: Floats, own: Floats
    ) -> Floats:
        drawn = energy.discharged / units.discharge_efficiency
        if not self.opened:
            # Any tonnes in what it opens with were emitted before the run. That energy is not
            # known to be carbon-free, unless it is a reservoir's.
            opening = energy.stored[0] + drawn[0] - energy.charged[0] * units.charge_efficiency
            unknown = np.maximum(opening, 0.0) * (units.inflow_mw <= 0)
            self.held[:, EMITTING] = unknown * units.discharge_efficiency
            self.opened = True
        released = per(drawn, drawn + energy.stored)[:, :, None]
        factors = np.empty(own.shape)
        for span, charged in enumerate(energy.charged[:, :, None]):
            given = self.held * released[span]
            factors[span] = spread[span] @ (own[span] + self.member @ given)
            self.held += charged * factors[span, self.region_of_unit] - given
        return factors
