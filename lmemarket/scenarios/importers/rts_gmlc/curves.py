"""Heat rates as blocks of cost and tonnes."""

from dataclasses import dataclass

import numpy as np

from lmemarket.market.arrays import Bools, Floats
from lmemarket.scenarios.importers.foreign import ForeignTable, lower_hull
from lmemarket.scenarios.tables.source import RawTable

TONNES_PER_POUND = 0.45359237e-3
_MMBTU_PER_MWH = 1e-3  # of a heat rate of 1 BTU/kWh


@dataclass(frozen=True)
class Curve:
    up_to_mw: Floats
    cost: Floats
    co2: Floats
    no_load_mmbtu: float  # burnt each hour, besides what the blocks burn


def curves_of(gen: ForeignTable, committed: Bools | bool = False) -> list[Curve]:
    """The convex hull of each unit's fuel use against output, from zero unless committed."""
    count = 1
    while f"Output_pct_{count}" in gen:
        count += 1
    shares = [gen.finite(f"Output_pct_{point}", np.nan) for point in range(count)]
    columns = ["HR_avg_0", *(f"HR_incr_{point}" for point in range(1, count))]
    heat_rates = np.column_stack([gen.finite(column, np.nan) for column in columns])
    outputs = np.column_stack(shares) * gen.finite("PMax MW")[:, None]
    price, vom = gen.finite("Fuel Price $/MMBTU"), gen.finite("VOM", 0.0)
    co2 = gen.finite("Emissions CO2 Lbs/MMBTU") * TONNES_PER_POUND
    burns = (price != 0) | (co2 != 0)
    widths = np.diff(outputs, axis=1, prepend=0.0)
    gen.refuse(burns & ~(widths > 0).any(axis=1), "Output_pct_0", "a heat-rate curve")
    for point, column in enumerate(columns):
        given = burns & ~np.isnan(outputs[:, point])
        gen.refuse(given & ~(widths[:, point] >= 0), f"Output_pct_{point}", "rising outputs")
        gen.refuse(given & np.isnan(heat_rates[:, point]), column, "a heat rate")

    curves, running = [], np.broadcast_to(committed, len(gen))
    for unit in range(len(gen)):
        mw, fuel = np.array([0.0, 1.0]), np.zeros(2)
        if burns[unit]:
            steps = widths[unit] > 0
            used = np.cumsum(widths[unit, steps] * heat_rates[unit, steps] * _MMBTU_PER_MWH)
            first = int(running[unit] and len(used) > 1)
            mw, fuel = np.r_[0.0, outputs[unit, steps]], np.r_[0.0, used]
            mw, fuel = lower_hull(mw[first:], fuel[first:])
        rate = np.diff(fuel) / np.diff(mw)
        up_to_mw = np.r_[mw[1:-1], np.inf]
        curves.append(
            Curve(
                up_to_mw,
                price[unit] * rate + vom[unit],
                co2[unit] * rate,
                fuel[0] - rate[0] * mw[0],
            )
        )
    return curves


def cost_columns(gen: ForeignTable, curves: list[Curve]) -> tuple[dict[str, Floats], RawTable]:
    """The generators' columns, and the offers of those that have several blocks."""
    stepped = np.array([len(curve.up_to_mw) > 1 for curve in curves], dtype=bool)
    columns = {
        "cost_per_mwh": np.where(stepped, np.nan, [curve.cost[0] for curve in curves]),
        "co2_t_per_mwh": np.where(stepped, np.nan, [curve.co2[0] for curve in curves]),
    }
    blocks = [
        (unit, *block)
        for unit in np.flatnonzero(stepped)
        for block in zip(curves[unit].up_to_mw, curves[unit].cost, curves[unit].co2, strict=True)
    ]
    unit, up_to_mw, cost, co2 = np.array(blocks).reshape(-1, 4).T
    owners = gen[unit.astype(np.intp)]
    offers = owners.table(
        generator=owners.text("GEN UID"), up_to_mw=up_to_mw, cost_per_mwh=cost, co2_t_per_mwh=co2
    )
    return columns, offers
