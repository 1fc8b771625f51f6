"""Generators grouped by fuel, in an order and in colours that stay the same from run to run."""

from collections.abc import Iterable

import numpy as np

from lmemarket.market.arrays import Names
from lmemarket.market.grid import Generators
from lmemarket.runs.report import theme
from lmemarket.scenarios.fuels import find_fuel

# From the bottom of a stack to its top.
_COLOURS = {
    "nuclear": theme.PINK,
    "lignite": "#7a5c44",
    "coal": "#454c54",
    "biomass": "#999933",
    "CCGT": theme.ORANGE,
    "gas": "#dd7a3c",
    "OCGT": "#f0b48a",
    "oil": theme.WINE,
    "hydro": theme.BLUE,
    "wind": theme.SKY,
    "solar": "#f2cf45",
}
_SPARE = ("#6b7785", theme.AMBER, theme.INDIGO, "#44aa99", "#aa4499", "#ddcc77", "#117733")
_MOST_NAMED = 6


def fuel_of(generators: Generators) -> Names:
    """A unit without a fuel goes by its own name, if there are only a few of them."""
    blank = generators.fuel == ""
    instead = generators.name if blank.sum() <= _MOST_NAMED else "no fuel given"
    return np.where(blank, instead, generators.fuel)


def fuel_colours(fuels: Iterable[str]) -> dict[str, str]:
    """In stacking order. A second fuel of one kind takes a spare colour."""
    kinds = {fuel: known.name if (known := find_fuel(fuel)) else "" for fuel in sorted(set(fuels))}
    rank = {kind: at for at, kind in enumerate(_COLOURS)}
    colours: dict[str, str] = {}
    for fuel in sorted(kinds, key=lambda fuel: rank.get(kinds[fuel], rank["oil"])):
        wanted = [_COLOURS.get(kinds[fuel]), *_SPARE]
        free = (colour for colour in wanted if colour and colour not in colours.values())
        colours[fuel] = next(free, theme.PALETTE[len(colours) % len(theme.PALETTE)])
    return colours
