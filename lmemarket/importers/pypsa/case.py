"""A PyPSA network as tables, by the rules of `Network.optimize` with capacities fixed."""

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.importers.foreign import note, stack
from lmemarket.importers.pypsa.components import Component, Network
from lmemarket.market.arrays import Floats, Names
from lmemarket.market.grid import BASE_MVA
from lmemarket.settings import Settings
from lmemarket.tables.source import RawTable, Source

_DEGREES = 4326  # the coordinate system of longitude and latitude
_EXPANSION_LIMITS = (
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
    "tech_capacity_expansion_limit",
)


def to_source(network: Network) -> Source:
    _check_whole(network)
    tables = {
        "buses": _buses(network),
        "lines": _branches(network),
        "generators": _generators(network),
        "loads": _loads(network),
        "storage": _storage(network),
        "links": _links(network),
    }
    for component in network.opened.values():
        network.notes += component.account_for_the_rest()
    profiles, settings = network.profiles, {}
    ramps = tables["generators"].frame[["ramp_mw_per_h", "ramp_down_mw_per_h"]].to_numpy()
    if len(profiles.times) > 1 and (len(tables["storage"].frame) or np.isfinite(ramps).any()):
        settings["window"] = len(profiles.times) * profiles.period_hours
        network.notes.append(
            f"Storage or ramps link the snapshots, so by default all {settings['window']:g} h "
            "are one window, as in PyPSA. A shorter `window` with `carry_state` is faster."
        )
    elif round(Settings().window / profiles.period_hours, 9) % 1:
        settings["window"] = profiles.period_hours
    return Source({**tables, "profiles": profiles.table()}, network.notes, settings)


def _check_whole(network: Network) -> None:
    components = network.source.components
    if not len(network.component("buses")):
        raise InputError(f"{network.origin}: found no buses, expected a PyPSA network.")
    if hasattr(network.source, "processes"):
        processes = network.component("processes")
        processes.refuse(np.True_, "processes are not modelled")
    limits = components["global_constraints"].static
    if binding := list(limits.index[~limits["type"].isin(_EXPANSION_LIMITS)]):
        raise InputError(
            f"{network.origin}: global constraints are not modelled, and {binding} would change "
            "the dispatch. Remove them; `carbon_price` can stand for a CO2 cap's shadow price."
        )
    network.notes += note("Limits on expansion are left out", list(limits.index))
    shunts = list(components["shunt_impedances"].static.index)
    network.notes += note("Shunts are left out, as in PyPSA's optimisation", shunts)


def _buses(network: Network) -> RawTable:
    buses = network.component("buses")
    x, y = buses.constant("x", 0.0), buses.constant("y", 0.0)
    placed = (x != 0) | (y != 0)
    if placed.any() and not (
        network.source.srid == _DEGREES and (np.abs(x) <= 360).all() and (np.abs(y) <= 90).all()
    ):
        network.notes.append("The buses' coordinates are not degrees, and are left out.")
        placed[:] = False
    carriers = np.unique(buses.text("carrier"))
    other = carriers[~np.isin(carriers, ("AC", "DC", ""))]
    network.notes += note("Buses of these carriers are priced like any other", other)
    return buses.rows.table(
        bus=buses.labels,
        zone=buses.text("zone" if "zone" in buses.rows else "country"),
        latitude=np.where(placed, y, np.nan),
        longitude=np.where(placed, x, np.nan),
    )


def _branches(network: Network) -> RawTable:
    import pypsa

    # PyPSA applies standard types and per-unit bases in place, so it is given a copy.
    copy = pypsa.Network()
    for kind in ("buses", "lines", "transformers", "line_types", "transformer_types"):
        copy.components[kind].static = network.source.components[kind].static.copy()
    try:
        copy.calculate_dependent_values()
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{network.origin}: PyPSA finds no impedances: {error}") from error

    kinds = network.component("lines"), network.component("transformers")
    parts = []
    for branches, names in zip(kinds, kinds[0].names_beside(kinds[1]), strict=True):
        derived = copy.components[branches.kind].static.loc[branches.rows.frame.index]
        direct = derived["bus0"].map(copy.components["buses"].static["carrier"]).to_numpy() != "AC"
        typed = branches.text("type") != ""
        capacity, shift = network.capacity(branches), branches.constant("phase_shift", 0.0)
        if branches.kind == "transformers":
            extendable = branches.constant("s_nom_extendable", 0.0) != 0
            capacity = np.where(typed & ~extendable, derived["s_nom"], capacity)
            shift = np.where(typed, derived["phase_shift"], shift)
        limits = _times(capacity, branches.series("s_max_pu", 1.0))
        limit_mw, limit_profile = network.profiles.split(names + " limit", limits)
        angle = np.where(direct, np.inf, branches.constant("v_ang_max", np.inf))
        parts.append(
            branches.rows.table(
                line=names,
                from_bus=branches.text("bus0"),
                to_bus=branches.text("bus1"),
                reactance=BASE_MVA * np.where(direct, derived["r_pu_eff"], derived["x_pu_eff"]),
                limit_mw=limit_mw,
                limit_profile=limit_profile,
                shift_deg=shift,
                min_angle_deg=-angle,
                max_angle_deg=angle,
                owner=branches.text("owner"),
            )
        )
    return stack(parts)


def _times(capacity: Floats, per_unit: Floats) -> Floats:
    """Zero times an unlimited capacity is zero."""
    product = np.zeros(per_unit.shape)
    return np.multiply(capacity[:, None], per_unit, out=product, where=per_unit != 0)


def _bounds(network: Network, units: Component, capacity: Floats) -> tuple[Floats, Floats]:
    """The least and most `p` of generators or links, by snapshot."""
    low = _times(capacity, units.series("p_min_pu", 0.0))
    high = _times(capacity, units.series("p_max_pu", 1.0))
    committable = units.constant("committable", 0.0) != 0
    low[committable] = np.minimum(low[committable], 0.0)
    high[committable] = np.maximum(high[committable], 0.0)
    network.notes += note(
        f"There is no unit commitment, so committable {units.kind} run anywhere from zero, and "
        "the cost differs from PyPSA's",
        units.labels[committable],
    )
    fixed = units.series("p_set")
    units.refuse(((fixed < low) | (fixed > high)).any(axis=1), "p_set is outside the limits")
    return np.fmax(low, fixed), np.fmin(high, fixed)


def _generators(network: Network) -> RawTable:
    units, split = network.component("generators"), network.profiles.split
    names, capacity = units.labels, network.capacity(units)
    low, high = _bounds(network, units, capacity)
    up, down = (units.constant(f"ramp_limit_{way}") * capacity for way in ("up", "down"))
    before = units.constant("p_init")
    low[:, 0], high[:, 0] = np.fmax(low[:, 0], before - down), np.fmin(high[:, 0], before + up)

    # The bus receives sign × p, which turns a unit into a consumer or changes its unit of power.
    sign = units.constant("sign", 1.0)
    units.refuse(sign == 0, "sign is zero")
    ends = low * sign[:, None], high * sign[:, None]
    forward = sign > 0
    min_mw, min_profile = split(names + " min", np.where(forward[:, None], *ends))
    most = np.where(forward[:, None], *ends[::-1])
    max_mw, profile = split(names + " max", most)
    up, down = (
        np.where(np.isnan(step), np.inf, step) * np.abs(sign) / network.profiles.period_hours
        for step in (np.where(forward, up, down), np.where(forward, down, up))
    )
    cost, cost_profile = split(names + " cost", units.series("marginal_cost", 0.0) / sign[:, None])
    quadratic = units.constant("marginal_cost_quadratic", 0.0) / sign**2
    units.refuse(
        (quadratic != 0) & (cost_profile != ""),
        "a quadratic cost beside a marginal cost that varies in time is not modelled",
    )
    co2, co2_profile = _emission_rates(network, units, sign)
    consumes = np.isnan(co2) & (most <= 0).all(axis=1)
    return units.rows.table(
        generator=names,
        bus=units.text("bus"),
        max_mw=max_mw,
        min_mw=min_mw,
        cost_per_mwh=cost,
        quadratic_cost=quadratic,
        co2_t_per_mwh=np.where(consumes, 0.0, co2),
        fuel=units.text("carrier"),
        profile=profile,
        min_profile=min_profile,
        cost_profile=cost_profile,
        co2_profile=co2_profile,
        ramp_mw_per_h=up,
        ramp_down_mw_per_h=down,
        owner=units.text("owner"),
    )


def _carrier_rates(network: Network, units: Component) -> Floats:
    """t per MWh of fuel. PyPSA's default is zero, so a network of zeros has stated no rate."""
    rates = network.source.components["carriers"].static["co2_emissions"]
    stated = rates if rates.fillna(0).ne(0).any() else rates.iloc[:0]
    carriers = units.text("carrier")
    if units.kind == "stores":
        of_bus = pd.Series(units.text("bus")).map(
            network.source.components["buses"].static["carrier"]
        )
        carriers = np.where(carriers == "", of_bus, carriers)
    return np.asarray(pd.Series(carriers).map(stated), dtype=float)


def _emission_rates(network: Network, units: Component, sign: Floats) -> tuple[Floats, Names]:
    own, of_fuel = units.constant("co2_t_per_mwh"), _carrier_rates(network, units)
    efficiency = units.series("efficiency", 1.0)
    emits = np.isnan(own) & (np.nan_to_num(of_fuel) != 0)
    units.refuse(emits & (efficiency <= 0).any(axis=1), "efficiency must be above zero")
    rates = np.zeros(efficiency.shape)
    rates[emits] = (of_fuel / sign)[emits, None] / efficiency[emits]
    scale, profile = network.profiles.split(units.labels + " co2", rates)
    clean = np.unique(units.text("carrier")[np.isnan(own) & (of_fuel == 0)])
    if len(clean):
        network.notes.append(f"Carriers whose co2_emissions is zero: {', '.join(clean)}.")
    return np.where(emits, scale, np.where(np.isnan(own), of_fuel, own)), profile


def _loads(network: Network) -> RawTable:
    loads = network.component("loads")
    demand = -loads.constant("sign", -1.0)[:, None] * loads.series("p_set", 0.0)
    mw, profile = network.profiles.split(loads.labels + " load", demand)
    return loads.rows.table(
        load=loads.labels, bus=loads.text("bus"), mw=mw, profile=profile, owner=loads.text("owner")
    )


def _links(network: Network) -> RawTable:
    links = network.component("links")
    for port in links.rows.frame.filter(regex=r"^bus([2-9]|\d\d+)$").columns:
        links.refuse(links.text(port) != "", f"a link with a third end ({port}) is not modelled")
    low, high = _bounds(network, links, network.capacity(links))
    min_mw, min_profile = network.profiles.split(links.labels + " link min", low)
    max_mw, profile = network.profiles.split(links.labels + " link max", high)
    efficiency = links.constant("efficiency", 1.0)
    links.refuse(efficiency <= 0, "efficiency must be above zero")
    return links.rows.table(
        link=links.labels,
        from_bus=links.text("bus0"),
        to_bus=links.text("bus1"),
        min_mw=min_mw,
        max_mw=max_mw,
        profile=profile,
        min_profile=min_profile,
        efficiency=efficiency,
        reverse_efficiency=1 / efficiency,
        cost_per_mwh=links.constant("marginal_cost", 0.0),
        owner=links.text("owner"),
    )


def _storage(network: Network) -> RawTable:
    units, stores = network.component("storage_units"), network.component("stores")
    unit_names, store_names = units.names_beside(stores)

    power = network.capacity(units)
    kept = units.constant("efficiency_store", 1.0)
    inflow_mw, inflow_profile = network.profiles.split(
        unit_names + " inflow", units.series("inflow", 0.0)
    )
    energy = power * units.constant("max_hours", 1.0)
    initial = units.constant("state_of_charge_initial", 0.0)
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
    shares = np.column_stack([stores.constant("e_min_pu", 0.0), stores.constant("e_max_pu", 1.0)])
    floor, top = _times(size, shares).T
    initial = stores.constant("e_initial", 0.0) - floor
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
    units.refuse(
        np.nan_to_num(_carrier_rates(network, units)) * ~cyclic != 0,
        "a store of a carrier that emits is not modelled. Supply the fuel from a generator",
    )
    # PyPSA spares the opening state the first period's standing loss.
    initial = np.where(cyclic, 0.0, initial)
    before_loss = initial / (1 - loss) ** network.profiles.period_hours
    fits = before_loss <= energy
    network.notes += note(
        "Unlike in PyPSA, the first period's standing loss applies to these, which open full",
        units.labels[~fits],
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
