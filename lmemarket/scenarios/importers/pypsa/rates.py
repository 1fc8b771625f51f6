"""Emission rates. PyPSA's are per MWh of fuel, and a generator may supply the fuel itself."""

import re

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Bools, Floats, Names
from lmemarket.scenarios.importers.pypsa.components import Component, Network

_MMBTU_PER_MWH = 3.412142
# EIA's kg of CO2 per MMBtu, by the words for each fuel. The first that a carrier has counts.
_FOSSIL = {
    "lignite|brown coal": 97.70,
    "coal": 95.35,
    "oil|diesel|petroleum": 74.14,
    "gas|ng|lng|methane|ch4|ccgt|ocgt": 53.07,
}
_ELECTRIC = re.compile(r"|ac|dc|.*(elec|voltage|power|batter).*|[ehml]+v|.*kv", re.IGNORECASE)
_BEST_PLANT = 0.7  # no plant turns more of its fuel into power, and no line loses so much


def carrier_rates(network: Network, units: Component) -> Floats:
    """t per MWh of fuel. PyPSA's default is zero, so a network of zeros has stated no rate."""
    rates = network.source.components["carriers"].static["co2_emissions"]
    stated = rates if rates.fillna(0).ne(0).any() else rates.iloc[:0]
    carriers = units.text("carrier")
    if units.kind == "stores":
        carriers = np.where(carriers == "", bus_carriers(network, units), carriers)
    return np.asarray(pd.Series(carriers).map(stated), dtype=float)


def emission_rates(network: Network, units: Component, sign: Floats) -> tuple[Floats, Names]:
    own, of_fuel = units.constant("co2_t_per_mwh"), carrier_rates(network, units)
    supplied = _supply_rates(network, units, np.isnan(own) & np.isnan(of_fuel) & (sign > 0))
    of_fuel = np.where(np.isnan(supplied), of_fuel, supplied)
    efficiency = units.series("efficiency", 1.0)
    emits = np.isnan(own) & (np.nan_to_num(of_fuel) != 0)
    unfit = emits & (efficiency <= 0).any(axis=1)
    units.refuse(unfit & ~units.idle, "efficiency must be above zero")
    emits &= ~unfit
    rates = np.zeros(efficiency.shape)
    rates[emits] = (of_fuel / sign)[emits, None] / efficiency[emits]
    scale, profile = network.profiles.split(units.labels + " co2", rates)
    clean = np.unique(units.text("carrier")[np.isnan(own) & (of_fuel == 0)])
    if len(clean):
        network.notes.append(f"Carriers whose co2_emissions is zero: {', '.join(clean)}.")
    what = "These carriers look like fossil fuels, but their co2_emissions is zero"
    network.warn(what, clean[~np.isnan(fossil_rates(clean))])
    return np.where(emits, scale, np.where(np.isnan(own), of_fuel, own)), profile


def fossil_rates(carriers: Names) -> Floats:
    """t per MWh of fuel, or NaN for a carrier that is not known as a fossil fuel."""

    def rate(carrier: str) -> float:
        spaced = re.sub(r"[\W_]+", " ", carrier.lower())
        found = (kg for words, kg in _FOSSIL.items() if re.search(rf"\b({words})\b", spaced))
        return next(found, np.nan) * _MMBTU_PER_MWH / 1000

    rates = {carrier: rate(carrier) for carrier in set(carriers)}
    return np.array([rates[carrier] for carrier in carriers], dtype=float)


def bus_carriers(network: Network, units: Component) -> Names:
    carriers = network.source.components["buses"].static["carrier"]
    return np.asarray(pd.Series(units.text("bus")).map(carriers).fillna(""), dtype=object)


def _feeds_plants(network: Network, units: Component) -> Bools:
    """Whether all that leaves each unit's bus goes through links as lossy as power plants."""
    links = network.component("links")
    burns = links.series("efficiency", 1.0).max(axis=1) < _BEST_PLANT
    others = [links.text("bus0")[~burns], network.component("loads").text("bus")]
    for kind in ("lines", "transformers"):
        others += [network.component(kind).text(end) for end in ("bus0", "bus1")]
    at = pd.Index(units.text("bus"))
    return np.asarray(at.isin(links.text("bus0")[burns]) & ~at.isin(np.concatenate(others)))


def _supply_rates(network: Network, units: Component, unrated: Bools) -> Floats:
    """Of units that supply fuel, where a default per MWh of electricity would be wrong."""
    carriers = bus_carriers(network, units)
    of_bus, of_unit = fossil_rates(carriers), fossil_rates(units.text("carrier"))
    supplies = unrated & (~np.isnan(of_bus) | _feeds_plants(network, units))
    rates = np.where(supplies, np.where(units.text("carrier") == "", of_bus, of_unit), np.nan)
    known = ~np.isnan(rates)
    network.warn(
        "These supply fuel and state no rate, so by default they emit the fuel's own CO2, such as "
        "0.181 t per MWh of gas. Give any other rate for them per MWh of fuel",
        units.labels[known],
    )
    electric = np.array([bool(_ELECTRIC.fullmatch(carrier)) for carrier in carriers], dtype=bool)
    network.warn(
        "These seem not to make electricity and state no rate. Default rates are per MWh of "
        "electricity, so give theirs per MWh of what they supply, in emissions.by_unit",
        units.labels[unrated & ~known & (supplies | ~electric)],
    )
    return rates
