"""Default emission rates by fuel, and the names that fuels go by."""

import re
from dataclasses import dataclass

from lmemarket.scenarios.tables.cells import header_key


@dataclass(frozen=True)
class Fuel:
    name: str
    co2_t_per_mwh: float
    basis: str  # the sources are cited in docs/reference/inputs.md
    aliases: tuple[str, ...] = ()
    family: str = ""  # a user's rate for the family covers this fuel too


def _fuel(name: str, rate: float, basis: str, aliases: str = "", family: str = "") -> Fuel:
    return Fuel(name, rate, basis, tuple(filter(None, aliases.split(", "))), family)


_NEUTRAL = "counted as carbon neutral by EIA"
_BURNS_NOTHING = "burns nothing"

# fmt: off
FUELS = (
    _fuel("coal", 1.05, "709 Mt over 675.1 TWh",
          "COW, hard coal, bituminous, subbituminous, anthracite, BIT, SUB"),
    _fuel("lignite", 1.08, "coal's rate × 97.70 / 95.35 kg per MMBtu", "brown coal, LIG", "coal"),
    _fuel("gas", 0.44, "790 Mt over 1,806.1 TWh", "natural gas, NG, fossil gas, LNG, nat gas"),
    _fuel("CCGT", 0.39, "7.340 MMBtu per MWh × 53.07 kg",
          "combined cycle, gas combined cycle, NGCC, gas CC", "gas"),
    _fuel("OCGT", 0.52, "9.788 MMBtu per MWh × 53.07 kg",
          "SCGT, NGCT, gas CT, gas combustion", "gas"),
    _fuel("oil", 1.11, "18 Mt over 16.2 TWh",
          "petroleum, PEL, DFO, RFO, diesel, distillate, fuel oil, petroleum liquids"),
    _fuel("biomass", 0.0, _NEUTRAL, "wood, solid biomass, biogas"),
    _fuel("hydro", 0.0, _NEUTRAL,
          "ror, run of river, water, WAT, HYC, HY, reservoir, hydrops, PHS, PSH, pumped storage, "
          "hydroelectric, hydropower"),
    _fuel("solar", 0.0, _NEUTRAL,
          "PV, RTPV, CSP, SUN, UPV, DPV, PVGR, photovoltaic, solar PV, solar rooftop, solar-hsat"),
    _fuel("wind", 0.0, _NEUTRAL,
          "WND, WP, WT, WPP, onwind, offwind, offwind-ac, offwind-dc, offwind-float, onshore wind, "
          "offshore wind, wind onshore, wind offshore"),
    _fuel("nuclear", 0.0, _BURNS_NOTHING, "NUC, uranium"),
    _fuel("geothermal", 0.0, "burns nothing; gas from its wells is left out", "GEO"),
    _fuel("marine", 0.0, _BURNS_NOTHING, "tidal, wave"),
    _fuel("storage", 0.0, _BURNS_NOTHING, "battery, batteries, ess, BESS"),
    _fuel("synchronous condenser", 0.0, _BURNS_NOTHING, "SYNC, syncgen, sync_cond"),
    _fuel("load", 0.0, _BURNS_NOTHING, "dl, load shedding"),
)
# fmt: on

_BY_KEY = {header_key(name): fuel for fuel in FUELS for name in (fuel.name, *fuel.aliases)}

# Words that say nothing about what a plant emits, and words that only a clean one has.
_FILLERS = re.compile(
    r"fossil|natural|conventional|steam|fired|turbine|plants?|power|units?|energy"
)
_KINDS = re.compile(
    r"on|off|(?:on|off)?shore|floating|fixed|farm|park|large|small|mini|micro|utility|scale|roof(?:top)?"
    r"|distributed|thermal|tracking|pumped|dam|run|of|river|and|poundage|pondage|ac|dc|new|existing"
    r"|li|lithium|ion|[pb]wr|smr|[a-z]|\d+(?:hr?)?"
)


def named_fuel(name: str) -> Fuel | None:
    """The fuel that goes by exactly this name."""
    return _BY_KEY.get(header_key(name))


def find_fuel(name: str) -> Fuel | None:
    """Also by its words, as in `Storage Hydro`, if all are known: `landfill gas` is not gas."""
    if fuel := named_fuel(name):
        return fuel
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])", " ", name).lower()
    words = [word for word in re.findall(r"[^\W_]+", spaced) if not _FILLERS.fullmatch(word)]
    if fuel := named_fuel("".join(word for word in words if not word.isdigit())):
        return fuel
    if "/" in name and len(either := set(map(find_fuel, name.split("/")))) == 1:
        return either.pop()
    found = [named_fuel(word) for word in words if not _KINDS.fullmatch(word)]
    clean = [fuel for fuel in found if fuel and not fuel.co2_t_per_mwh and fuel.name != "load"]
    return min(clean, key=FUELS.index) if clean and len(clean) == len(found) else None
