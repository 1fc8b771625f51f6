"""PyPSA's storage units and stores."""

from typing import Any

import numpy as np

from lmemarket.market.arrays import Floats, Names
from lmemarket.market.grid import STORAGE_RANGES
from lmemarket.scenarios.importers.foreign import note, stack
from lmemarket.scenarios.importers.pypsa.components import NO_SIZE, Component, Network, scaled
from lmemarket.scenarios.importers.pypsa.rates import bus_carriers, carrier_rates, fossil_rates
from lmemarket.scenarios.tables.source import RawTable

Range = tuple[Floats, Floats]  # the least and the most, by snapshot

_SLACK = 1e-6  # MW or MWh by which a set point that a solver gave may miss its limits


def storage(network: Network) -> RawTable:
    units, stores = network.component("storage_units"), network.component("stores")
    unit_names, store_names = units.names_beside(stores)
    return stack([_units(network, units, unit_names), _stores(network, stores, store_names)])


def _units(network: Network, units: Component, names: Names) -> RawTable:
    power, split = network.capacity(units), network.profiles.split
    inflow = units.series("inflow", 0.0)
    inflow_mw, inflow_profile = split(names + " inflow", inflow)
    energy = power * units.constant("max_hours", 1.0)
    initial = units.constant("state_of_charge_initial", 0.0)
    units.idle = (power < NO_SIZE) & (initial == 0)
    kept, zero = units.constant("efficiency_store", 1.0), np.zeros(inflow.shape)
    most_out = scaled(power, units.series("p_max_pu", 1.0))
    most_in = scaled(np.where(kept == 0, 0.0, power), 0.0 - units.series("p_min_pu", -1.0))
    state = _set(units, "state_of_charge_set", zero, zero + energy[:, None])
    cost, cost_profile = split(names + " storage cost", units.series("marginal_cost", 0.0))
    spills = np.count_nonzero(inflow, axis=1) > 0
    return units.rows.table(
        storage=names,
        **_reservoir(network, units, names, state, energy, initial, "cyclic_state_of_charge"),
        **_columns(network, names, "discharge", _set(units, "p_dispatch_set", zero, most_out)),
        **_columns(network, names, "charge", _set(units, "p_store_set", zero, most_in)),
        **_net(network, units, names, -most_in, most_out),
        charge_efficiency=np.where(kept == 0, 1.0, kept),
        discharge_efficiency=units.constant("efficiency_dispatch", 1.0),
        cost_per_mwh=cost,
        cost_profile=cost_profile,
        spill_cost_per_mwh=units.constant("spill_cost", 0.0, spills) * spills,
        inflow_mw=inflow_mw,
        inflow_profile=inflow_profile,
    )


def _stores(network: Network, stores: Component, names: Names) -> RawTable:
    size, opening = network.capacity(stores), stores.constant("e_initial", 0.0)
    cyclic = stores.constant("e_cyclic", 0.0) != 0
    stores.idle = (size < NO_SIZE) & ((opening == 0) | cyclic)
    low = scaled(size, stores.series("e_min_pu", 0.0))
    high = scaled(size, stores.series("e_max_pu", 1.0))
    # The state counts from the floor, unless its level matters.
    level = stores.constant("standing_loss", 0.0) != 0
    level |= stores.series("marginal_cost_storage", 0.0).any(axis=1) & ~stores.idle
    floor = np.minimum(low.min(axis=1), np.where(cyclic, np.inf, opening))
    stores.refuse(
        np.isinf(floor) | (level & (floor < 0)),
        "e_min_pu must be finite, and not below zero with a standing loss or a cost of storage",
    )
    floor = np.where(level, 0.0, floor)
    network.notes += note("State of charge counts from e_min_pu", names[floor != 0])
    least, most = _set(stores, "e_set", low, high)
    state = least - floor[:, None], most - floor[:, None]
    energy = high.max(axis=1) - floor
    reservoir = _reservoir(network, stores, names, state, energy, opening - floor, "e_cyclic")
    step = np.maximum(energy, opening - floor)[:, None] / network.profiles.period_hours
    reach = np.broadcast_to(step * _stretch(network, stores), low.shape)
    costs = stores.series("marginal_cost", 0.0) * ~stores.idle[:, None]
    cost, cost_profile = network.profiles.split(names + " storage cost", costs)
    return stores.rows.table(
        storage=names,
        **reservoir,
        **_net(network, stores, names, -reach, reach),
        cost_per_mwh=cost,
        charge_cost_per_mwh=0.0 - cost,
        cost_profile=cost_profile,
    )


def _set(units: Component, attribute: str, low: Floats, high: Floats) -> Range:
    fixed = units.series(attribute)
    outside = (fixed < low - _SLACK) | (fixed > high + _SLACK)
    units.refuse(outside.any(axis=1), f"{attribute} is outside the limits")
    free, fixed = np.isnan(fixed), np.clip(fixed, low, high)
    return np.where(free, low, fixed), np.where(free, high, fixed)


def _net(
    network: Network, units: Component, names: Names, low: Floats, high: Floats
) -> dict[str, object]:
    least, most = _set(units, "p_set", low, high)
    free = np.isnan(units.series("p_set")).all(axis=1, keepdims=True)
    bounds = np.where(free, -np.inf, least), np.where(free, np.inf, most)
    return _columns(network, names, "net", bounds)


def _columns(network: Network, names: Names, quantity: str, bounds: Range) -> dict[str, Any]:
    least = network.profiles.split(names + f" {quantity} min", bounds[0])
    most = network.profiles.split(names + f" {quantity} max", bounds[1])
    return dict(zip(STORAGE_RANGES[quantity], (*least, *most), strict=True))


def _stretch(network: Network, units: Component) -> float:
    return network.storage_stretch() if not units.idle.all() else 1.0


def _reservoir(
    network: Network,
    units: Component,
    names: Names,
    state: Range,
    energy: Floats,
    initial: Floats,
    cyclic_attribute: str,
) -> dict[str, object]:
    cyclic = units.constant(cyclic_attribute, 0.0) != 0
    loss = units.constant("standing_loss", 0.0)
    units.refuse((loss < 0) | (loss >= 1), "standing_loss must be from 0 to below 1")
    rates, spends = carrier_rates(network, units), ~cyclic & ~units.idle
    units.refuse(
        spends & (np.nan_to_num(rates) != 0),
        "a store of a carrier that emits is not modelled. Supply the fuel from a generator",
    )
    of_fuel = np.fmax(
        fossil_rates(units.text("carrier")), fossil_rates(bus_carriers(network, units))
    )
    network.warn(
        "These open with fuel that counts as emitting nothing. Supply it from a generator",
        units.labels[spends & (initial > 0) & np.isnan(rates) & ~np.isnan(of_fuel)],
    )
    stretch, holds = _stretch(network, units), energy >= NO_SIZE
    if stretch != 1:
        # With its energy scaled as time is, a store can follow the same schedules of power.
        energy, initial, loss = energy * stretch, initial * stretch, 1 - (1 - loss) ** (1 / stretch)
        network.warn(
            f"A period lasts {stretch:g} times the stores weighting. Dispatch, prices, cost and "
            f"tonnes are PyPSA's, but every MWh in store is {stretch:g} times PyPSA's."
        )
    # PyPSA spares the opening state the first period's standing loss.
    initial = np.where(cyclic, 0.0, initial)
    before_loss = initial / (1 - loss) ** network.profiles.period_hours
    fits = before_loss <= energy
    network.warn(
        "Unlike in PyPSA, the first period's standing loss applies to these, which open full",
        units.labels[~fits & (loss > 0)],
    )
    least, most = (bound * stretch for bound in state)
    levels = _columns(network, names, "state", (least, most))
    # Set points may keep it below its size throughout, but it can still open above them.
    short = (most.max(axis=1) < energy) & np.isfinite(energy)
    if short.any():
        shares = np.divide(most, energy[:, None], out=np.ones(most.shape), where=short[:, None])
        levels["energy_profile"] = np.array([
            network.profiles.keep(f"{name} state max", share) if is_short else profile
            for name, share, is_short, profile in zip(
                names, shares, short, levels["energy_profile"], strict=True
            )
        ], dtype=object)  # fmt: skip
    return {
        "bus": units.text("bus"),
        **levels,
        "energy_mwh": energy,
        "holding_cost_per_mwh": (
            units.constant("marginal_cost_storage", 0.0, holds) * holds / stretch
        ),
        "initial_mwh": np.where(fits, before_loss, initial),
        "final_mwh": 0.0,
        "cyclic": cyclic,
        "standing_loss_per_h": loss,
        "owner": units.text("owner"),
    }
