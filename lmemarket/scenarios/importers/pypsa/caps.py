"""PyPSA's operational global constraints and energy sums, as the `caps` setting."""

from collections import Counter

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats, Names
from lmemarket.scenarios.importers.foreign import note
from lmemarket.scenarios.importers.pypsa.components import Component, Network
from lmemarket.scenarios.tables.source import OWN_LIMITS

Cap = dict[str, object]

_EXPANSION_LIMITS = (
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
    "tech_capacity_expansion_limit",
)
_BOUNDS = {"<=": ("max_mwh",), ">=": ("min_mwh",), "==": ("min_mwh", "max_mwh")}


def caps(network: Network, low: Floats, high: Floats, generators: pd.DataFrame) -> list[Cap]:
    """`low` and `high` bound each generator's `p`, by snapshot."""
    limits = network.source.components["global_constraints"].static
    expands = limits["type"].isin(_EXPANSION_LIMITS)
    network.notes += note("Limits on expansion are left out", list(limits.index[expands]))
    found = [_global(network, row, low, generators) for _, row in limits[~expands].iterrows()]
    kept = [cap | {"per": "run"} for cap in (*found, *_sums(network, low, high)) if cap]
    what = f"{OWN_LIMITS['caps']} to the whole run, beside any of your own. `caps = []` drops them"
    network.notes += note(what, [cap["name"] for cap in kept])
    return kept


def _sums(network: Network, low: Floats, high: Floats) -> list[Cap]:
    """Those that can bind."""
    units, hours = network.component("generators"), network.profiles.period_hours
    least, most = units.constant("e_sum_min", -np.inf), units.constant("e_sum_max", np.inf)
    units.refuse(least > most, "e_sum_min is above e_sum_max")
    binds = {"min_mwh": least > hours * low.sum(axis=1), "max_mwh": most < hours * high.sum(axis=1)}
    sign, bounds = units.constant("sign", 1.0), {"min_mwh": least, "max_mwh": most}
    return [
        {"name": f"{units.labels[at]} energy", "select": {"name": [units.labels[at]]}}
        | {key: float(bounds[key][at]) for key in bounds if binds[key][at]}
        | ({} if sign[at] == 1 else {"weights": {units.labels[at]: float(1 / sign[at])}})
        for at in np.flatnonzero(binds["min_mwh"] | binds["max_mwh"])
    ]


def _global(network: Network, limit: "pd.Series[str]", low: Floats, table: pd.DataFrame) -> Cap:
    name, attribute, sense = str(limit.name), limit["carrier_attribute"], limit["sense"]
    where, constant = f"{network.origin}, global constraint {name!r}", float(limit["constant"])
    carriers = network.source.components["carriers"].static
    if limit["type"] not in ("primary_energy", "operational_limit"):
        what = "As in PyPSA's own optimisation, constraints of a type unknown to it are left out"
        network.warn(what, [name])
        return {}
    if sense not in _BOUNDS or np.isnan(constant) or pd.notna(limit["investment_period"]):
        raise InputError(
            f"{where}: found {sense} {constant:g}, expected <=, >= or == a number, and no "
            "investment_period."
        )
    of_fuel = limit["type"] == "primary_energy"
    if of_fuel and attribute not in carriers.select_dtypes("number"):
        raise InputError(f"{where}: the carriers have no column of numbers {attribute!r}.")
    factors = carriers[attribute] if of_fuel else pd.Series({attribute: 1.0})

    def factor(units: Component) -> Floats:
        return np.asarray(pd.Series(units.text("carrier")).map(factors).fillna(0.0), dtype=float)

    units = network.component("generators")
    weight, sign = factor(units), units.constant("sign", 1.0)
    efficiency = units.series("efficiency", 1.0) if of_fuel else np.ones((len(units), 1))
    counted = (weight != 0) & (efficiency > 0).all(axis=1)
    stores, store_weights = _spent(network, *(factor(each) for each in _stores(network)), name)
    if not (counted.any() or len(stores)) or constant == {"<=": np.inf, ">=": -np.inf}.get(sense):
        network.warn("As in PyPSA, these global constraints limit nothing", [name])
        return {}

    # Below zero a unit emits nothing here, and a rate of the user's own is not PyPSA's.
    as_ours = np.isnan(units.constant("co2_t_per_mwh")) & (sign > 0) & (low >= 0).all(axis=1)
    is_co2 = of_fuel and attribute == "co2_emissions" and sense == "<=" and not len(stores)
    if is_co2 and as_ours[counted].all():
        others = table["co2_t_per_mwh"].to_numpy()[~counted]
        select = {} if (others == 0).all() else {"select": {"name": list(units.labels[counted])}}
        return {"name": name, "max_t": constant, **select}

    units.refuse(
        counted & ~units.idle & (efficiency != efficiency[:, :1]).any(axis=1),
        f"an efficiency that varies in time is not modelled in a constraint such as {name!r}",
    )
    names = np.concatenate([units.labels[counted], stores])
    weights = np.r_[weight[counted] / (sign * efficiency[:, 0])[counted], store_weights]
    if len(stores):
        unit_names, store_names = Component.names_beside(*_stores(network))
        uses = Counter([*units.labels, *unit_names, *store_names])
        for shared in (each for each in names if uses[each] > 1):
            raise InputError(f"{where}: a generator and a store are both {shared!r}. Rename one.")
    kinds = ["generator", "storage"] if len(stores) else ["generator"]
    return {
        "name": name,
        "select": {"kind": kinds, "name": list(names)},
        "weights": {each: float(by) for each, by in zip(names, weights, strict=True) if by != 1},
        **dict.fromkeys(_BOUNDS[sense], constant),
    }


def _stores(network: Network) -> tuple[Component, Component]:
    return network.component("storage_units"), network.component("stores")


def _spent(network: Network, of_units: Floats, of_stores: Floats, cap: str) -> tuple[Names, Floats]:
    """PyPSA counts the fall in a store's state. Without losses, that follows from its output."""
    units, stores = _stores(network)
    into, out = (units.constant(f"efficiency_{way}", 1.0) for way in ("store", "dispatch"))
    charges = (units.series("p_min_pu", -1.0) < 0).any(axis=1) & (into != 0)
    lossy = units.series("inflow", 0.0).any(axis=1) | (charges & (into * out != 1))
    counted = []
    for kind, factor, cyclic, loses in (
        (units, of_units, "cyclic_state_of_charge", lossy),
        (stores, of_stores, "e_cyclic", False),
    ):
        counted.append((factor != 0) & (kind.constant(cyclic, 0.0) == 0) & ~kind.idle)
        kind.refuse(
            counted[-1] & (loses | (kind.constant("standing_loss", 0.0) != 0)),
            f"the constraint {cap!r} counts the fall in its state, which is modelled only with no "
            "inflow, standing loss or loss on a round trip",
        )
    which = np.concatenate(counted)
    stretch = network.storage_stretch() if which.any() else 1.0
    weights = np.r_[of_units, of_stores][which] / np.r_[out, np.ones(len(stores))][which] / stretch
    return np.concatenate(units.names_beside(stores))[which], weights
