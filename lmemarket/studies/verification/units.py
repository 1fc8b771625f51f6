"""Given tables whose numbers are so far from the case's that they are probably in other units."""

from collections.abc import Iterator, Mapping

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.market.grid import Grid

FAR = 20  # times; signals behind a tight line can pass the offers several times over

_POWER = "MW", "Is it in kW?", "Is it in GW, or per unit?"
_UNITS = {
    "lmp": ("$/MWh", "Is it in another currency, or times a weighting?", "Is it in $/kWh?"),
    "lme": (
        "t/MWh",
        "If it is in lb/MWh, divide it by 2,204.62; if in kg/MWh or g/kWh, by 1,000.",
        "Is it in t/kWh?",
    ),
    "dispatch": _POWER,
    "storage_dispatch": _POWER,
    "link_flow": _POWER,
}


def doubts_about_units(grid: Grid, given: Mapping[str, Floats]) -> Iterator[str]:
    """Ask only of tables that fail, since lost load and tiny flows are real."""
    blocks, storage, links = grid.generators.blocks, grid.storage, grid.links
    own = {
        "lmp": ("offers", blocks.cost_per_mwh),
        "lme": ("emission rates", blocks.co2_t_per_mwh),
        "dispatch": ("generators' sizes", grid.generators.max_mw),
        "storage_dispatch": (
            "stores' MW",
            np.append(storage.power_mw, storage.charge_power_mw),
        ),
        "link_flow": ("links' limits", np.append(links.min_mw, links.max_mw)),
    }
    for name, table in given.items():
        (what, known), (unit, if_large, if_small) = own[name], _UNITS[name]
        values, known = _sizes(table), _sizes(known)
        if not (len(values) and len(known)):
            continue
        large, small = np.median(values) > FAR * known.max(), FAR * values.max() < known.min()
        if large or small:
            yield (
                f"{name}: check its units. Its typical value is {np.median(values):,.6g}, read as "
                f"{unit}, and the case's {what} run from {known.min():,.6g} to {known.max():,.6g}. "
                + (if_large if large else if_small)
            )


def _sizes(values: Floats) -> Floats:
    return np.asarray(np.abs(values[np.isfinite(values) & (values != 0)]))
