"""Polynomial and piecewise-linear cost curves, as MATPOWER and pandapower state them."""

from dataclasses import dataclass, field

import numpy as np

from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats, Names
from lmemarket.scenarios.importers.foreign import ForeignTable, lower_hull, note
from lmemarket.scenarios.tables.source import RawTable

# How far above its convex hull a point may lie, as rounding: a cent, and a millionth of the cost.
_ROUNDING_PER_H = 0.01
_ROUNDING_SHARE = 1e-6


def pinned(least_mw: Floats, most_mw: Floats) -> Floats:
    """The output of each unit that has only one, and NaN for the others."""
    return np.where(least_mw == most_mw, most_mw, np.nan)


@dataclass(frozen=True)
class Costs:
    """Each unit's cost per hour: fixed + linear × P + quadratic × P², or fixed + its blocks."""

    fixed: Floats
    linear: Floats
    quadratic: Floats
    blocks: list[tuple[int, float, float]] = field(default_factory=list)  # unit, up to MW, $/MWh
    smoothed: list[int] = field(default_factory=list)

    @classmethod
    def zero(cls, units: int) -> "Costs":
        return cls(np.zeros(units), np.zeros(units), np.zeros(units))

    def set_points(self, unit: int, mw: Floats, cost: Floats, place: str, pinned_mw: float) -> None:
        """Give a unit the curve through these points. Its end segments extend.

        `pinned_mw` is its output if it has only one, or NaN. A point there is curve enough.
        """
        if len(mw) and (mw == pinned_mw).all() and np.isfinite(cost).all():
            self.fixed[unit] = cost.min()
            return
        moves = np.r_[True, (np.diff(mw) != 0) | (np.diff(cost) != 0)][: len(mw)]
        mw, cost = mw[moves], cost[moves]
        if len(mw) < 2 or not (np.diff(mw) > 0).all() or not np.isfinite([mw, cost]).all():
            raise InputError(
                f"{place}: found points at {mw[:8].tolist()} MW, "
                "expected two or more finite points with rising output."
            )
        corners, heights = lower_hull(mw, cost)
        above = cost - np.interp(mw, corners, heights)
        given = np.diff(cost) / np.diff(mw)
        if above.max() > _ROUNDING_PER_H + _ROUNDING_SHARE * np.abs(cost).max():
            dip = int(np.diff(given).argmin()) if len(given) > 1 else -1
            raise InputError(
                f"{place}: the marginal cost falls from {given[dip]:.6g} to {given[dip + 1]:.6g} "
                f"$/MWh at {mw[dip + 1]:.6g} MW, expected a convex curve."
            )
        if (np.diff(given) < -1e-9 * np.abs(given).max()).any():
            self.smoothed.append(unit)
        slopes = np.diff(heights) / np.diff(corners)
        self.fixed[unit] = (heights[:-1] - slopes * corners[:-1]).max()
        self.linear[unit] = slopes[0] if len(slopes) == 1 else np.nan
        if len(slopes) > 1:
            ends = np.r_[corners[1:-1], np.inf]
            self.blocks.extend((unit, end, slope) for end, slope in zip(ends, slopes, strict=True))

    def columns(self) -> dict[str, Floats]:
        return {
            "cost_per_mwh": self.linear,
            "quadratic_cost": self.quadratic,
            "fixed_cost_per_h": self.fixed,
        }

    def offers(self, rows: ForeignTable, names: Names) -> RawTable:
        """`rows` and `names` have an entry for each unit."""
        units, up_to_mw, cost = np.array(self.blocks).reshape(-1, 3).T
        unit = units.astype(np.intp)
        return rows[unit].table(generator=names[unit], up_to_mw=up_to_mw, cost_per_mwh=cost)

    def notes(self, names: Names) -> list[str]:
        what = "Cost curves whose slope dips by rounding become their convex hull"
        return note(what, names[self.smoothed])
