"""Default emission rates by fuel, and the names that fuels go by."""

from dataclasses import dataclass

from lmemarket.tables.cells import header_key


@dataclass(frozen=True)
class Fuel:
    name: str
    co2_t_per_mwh: float
    basis: str  # the sources are cited in docs/inputs.md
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
    _fuel("gas", 0.44, "790 Mt over 1,806.1 TWh", "natural gas, NG, fossil gas"),
    _fuel("CCGT", 0.39, "7.340 MMBtu per MWh × 53.07 kg", "combined cycle, NGCC, gas CC", "gas"),
    _fuel("OCGT", 0.52, "9.788 MMBtu per MWh × 53.07 kg", "SCGT, NGCT, gas CT", "gas"),
    _fuel("oil", 1.11, "18 Mt over 16.2 TWh",
          "petroleum, PEL, DFO, RFO, diesel, distillate, fuel oil"),
    _fuel("biomass", 0.0, _NEUTRAL, "wood, solid biomass, biogas"),
    _fuel("hydro", 0.0, _NEUTRAL, "ror, run of river, water, WAT, HYC, reservoir, hydrops, PHS"),
    _fuel("solar", 0.0, _NEUTRAL, "PV, RTPV, CSP, SUN, solar PV, solar rooftop, solar-hsat"),
    _fuel("wind", 0.0, _NEUTRAL,
          "WND, onwind, offwind, offwind-ac, offwind-dc, offwind-float, onshore wind, "
          "offshore wind, wind onshore, wind offshore"),
    _fuel("nuclear", 0.0, _BURNS_NOTHING, "NUC, uranium"),
    _fuel("storage", 0.0, _BURNS_NOTHING, "battery, ess"),
    _fuel("synchronous condenser", 0.0, _BURNS_NOTHING, "SYNC, syncgen, sync_cond"),
    _fuel("load", 0.0, _BURNS_NOTHING, "dl, load shedding"),
)
# fmt: on

_BY_KEY = {header_key(name): fuel for fuel in FUELS for name in (fuel.name, *fuel.aliases)}


def find_fuel(name: str) -> Fuel | None:
    return _BY_KEY.get(header_key(name))
