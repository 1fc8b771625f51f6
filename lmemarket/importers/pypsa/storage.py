"""PyPSA's storage units and stores."""

import numpy as np

from lmemarket.importers.foreign import note, stack
from lmemarket.importers.pypsa.components import NO_SIZE, Component, Network, scaled
from lmemarket.importers.pypsa.rates import bus_carriers, carrier_rates, fossil_rates
from lmemarket.market.arrays import Floats
from lmemarket.tables.source import RawTable


def storage(network: Network) -> RawTable:
    units, stores = network.component("storage_units"), network.component("stores")
    unit_names, store_names = units.names_beside(stores)

    power = network.capacity(units)
    inflow = units.series("inflow", 0.0)
    inflow_mw, inflow_profile = network.profiles.split(unit_names + " inflow", inflow)
    energy = power * units.constant("max_hours", 1.0)
    initial = units.constant("state_of_charge_initial", 0.0)
    units.idle = (power < NO_SIZE) & (initial == 0)
    units.excuse("spill_cost", np.abs(inflow).sum(axis=1) == 0)
    units.excuse("marginal_cost_storage", energy < NO_SIZE)
    kept = units.constant("efficiency_store", 1.0)
    unit_table = units.rows.table(
        storage=unit_names,
        **_reservoir(network, units, energy, initial, "cyclic_state_of_charge"),
        power_mw=power * units.constant("p_max_pu", 1.0),
        charge_power_mw=np.where(kept == 0, 0.0, power * (0.0 - units.constant("p_min_pu", -1.0))),
        charge_efficiency=np.where(kept == 0, 1.0, kept),
        discharge_efficiency=units.constant("efficiency_dispatch", 1.0),
        cost_per_mwh=units.constant("marginal_cost", 0.0),
        inflow_mw=inflow_mw,
        inflow_profile=inflow_profile,
    )

    size = network.capacity(stores)
    opening = stores.constant("e_initial", 0.0)
    stores.idle = (size < NO_SIZE) & ((opening == 0) | (stores.constant("e_cyclic", 0.0) != 0))
    shares = np.column_stack([stores.constant("e_min_pu", 0.0), stores.constant("e_max_pu", 1.0)])
    floor, top = scaled(size, shares).T
    initial = opening - floor
    opens_low = (initial < 0) & (stores.constant("e_cyclic", 0.0) == 0)
    stores.refuse(
        (floor != 0) & ((stores.constant("standing_loss", 0.0) != 0) | opens_low | np.isinf(floor)),
        "e_min_pu is modelled only if finite, with no standing loss and e_initial at or above it",
    )
    network.notes += note("State of charge counts from e_min_pu", store_names[floor != 0])
    store_table = stores.rows.table(
        storage=store_names, **_reservoir(network, stores, top - floor, initial, "e_cyclic")
    )
    return stack([unit_table, store_table])


def _reservoir(
    network: Network, units: Component, energy: Floats, initial: Floats, cyclic_attribute: str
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
    stretch = network.storage_stretch() if not units.idle.all() else 1.0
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
    return {
        "bus": units.text("bus"),
        "energy_mwh": energy,
        "initial_mwh": np.where(fits, before_loss, initial),
        "final_mwh": 0.0,
        "cyclic": cyclic,
        "standing_loss_per_h": loss,
        "owner": units.text("owner"),
    }
