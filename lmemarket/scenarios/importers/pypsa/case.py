"""A PyPSA network as tables, by the rules of `Network.optimize` with capacities fixed."""

from collections.abc import Collection

import numpy as np

from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools, Floats
from lmemarket.scenarios.importers.foreign import note
from lmemarket.scenarios.importers.pypsa.branches import branches
from lmemarket.scenarios.importers.pypsa.caps import caps
from lmemarket.scenarios.importers.pypsa.commitment import ATTRIBUTES, LEFT_OUT, committed
from lmemarket.scenarios.importers.pypsa.components import NO_SIZE, Component, Network, scaled
from lmemarket.scenarios.importers.pypsa.rates import emission_rates
from lmemarket.scenarios.importers.pypsa.slips import check_columns, check_series
from lmemarket.scenarios.importers.pypsa.storage import storage
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.tables.source import RawTable, Source

_DEGREES = 4326  # the coordinate system of longitude and latitude
_RAMPS = (("up", "start_up"), ("down", "shut_down"))


def to_source(network: Network, ignore: Collection[str]) -> Source:
    _check_whole(network)
    buses, lines, units = _buses(network), branches(network), network.component("generators")
    capacity = network.capacity(units)
    low, high = _bounds(network, units, capacity)
    tables = {
        "buses": buses,
        "lines": lines,
        "generators": _generators(network, capacity, low.copy(), high.copy()),
        "loads": _loads(network),
        "storage": storage(network),
        "links": _links(network),
    }
    profiles, generators, extras = network.profiles, tables["generators"].frame, {}
    limits = caps(network, low, high, generators)
    linked = {}
    if len(profiles.times) > 1:
        hours = len(profiles.times) * profiles.period_hours
        linked = {"window": hours, "carry_state": True, "seasonal_targets": True}
    if (units.rows.flags("committable") & ~units.idle).any():
        extras["commitment"] = committed(network, generators, capacity, linked)
        network.notes.append(f"{LEFT_OUT}: p_min_pu, {', '.join(ATTRIBUTES)}.")
    network.component("carriers").read.add("co2_emissions")
    for kind, component in network.opened.items():
        table, origin = network.source.components[kind], component.rows.origin
        check_columns(table, origin, network, ignore)
        check_series(table, origin, network)
        if kind != "processes":
            component.account_for_the_rest(network)
    settings: dict[str, object] = {"caps": limits} if limits else {}
    ramps = generators[["ramp_mw_per_h", "ramp_down_mw_per_h"]].to_numpy()
    if linked and (limits or len(tables["storage"].frame) or np.isfinite(ramps).any()):
        settings |= linked
        network.notes.append(
            f"Storage, ramps or caps link the snapshots, so by default all {hours:g} h "
            "are one window, as in PyPSA. A shorter `window` is faster, and approximate."
        )
    elif round(Settings().window / profiles.period_hours, 9) % 1:
        settings["window"] = profiles.period_hours
    tables["profiles"] = profiles.table()
    notes, warnings, unread = network.notes, network.warnings, network.unread()
    return Source(tables, notes, settings, warnings=warnings, extras=extras, unread=unread)


def _check_whole(network: Network) -> None:
    components = network.source.components
    if not len(network.component("buses")):
        raise InputError(f"{network.origin}: found no buses, expected a PyPSA network.")
    if hasattr(network.source, "processes"):
        processes = network.component("processes")
        sized = processes.rows.flags("p_nom") | processes.rows.flags("p_nom_extendable")
        processes.refuse(sized, "processes are not modelled")
        network.notes += note("Processes of no size are left out", processes.labels)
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


def _bounds(network: Network, units: Component, capacity: Floats) -> tuple[Floats, Floats]:
    """The least and most `p` of generators or links, by snapshot."""
    units.idle = np.abs(capacity) < NO_SIZE
    low = scaled(capacity, units.series("p_min_pu", 0.0))
    high = scaled(capacity, units.series("p_max_pu", 1.0))
    committable = units.constant("committable", 0.0) != 0
    low[committable] = np.minimum(low[committable], 0.0)
    high[committable] = np.maximum(high[committable], 0.0)
    advice = ' unless you set commitment = "solve"' * (units.kind == "generators")
    network.warn(
        f"There is no unit commitment, so committable {units.kind} run anywhere from zero, and "
        f"the cost differs from PyPSA's{advice}",
        units.labels[committable & ~units.idle],
    )
    fixed = units.series("p_set")
    units.refuse(((fixed < low) | (fixed > high)).any(axis=1), "p_set is outside the limits")
    return np.fmax(low, fixed), np.fmin(high, fixed)


def _swing(units: Component, low: Floats, high: Floats) -> Floats:
    """The most that `p` can change from one snapshot to the next."""
    before = units.rows.numbers("p_init", np.nan)
    return np.asarray(np.fmax(high.max(axis=1), before) - np.fmin(low.min(axis=1), before))


def _ramp(units: Component, way: str, switching: str, wide: Bools) -> Floats:
    """Per unit, or NaN. Given only a limit for switching, PyPSA takes this one as 1."""
    ramp, other = units.constant(f"ramp_limit_{way}"), units.constant(f"ramp_limit_{switching}")
    return np.where(np.isnan(ramp) & ~np.isnan(other) & wide, 1.0, ramp)


def _generators(network: Network, capacity: Floats, low: Floats, high: Floats) -> RawTable:
    units, split = network.component("generators"), network.profiles.split
    names = units.labels
    wide = _swing(units, low, high) > capacity
    up, down = (_ramp(units, *ways, wide) * capacity for ways in _RAMPS)
    hours = network.profiles.period_hours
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
        np.where(np.isnan(step), np.inf, step) * np.abs(sign) / hours
        for step in (np.where(forward, up, down), np.where(forward, down, up))
    )
    cost, cost_profile = split(names + " cost", units.series("marginal_cost", 0.0) / sign[:, None])
    quadratic = units.constant("marginal_cost_quadratic", 0.0) / sign**2
    units.refuse(
        (quadratic != 0) & (cost_profile != "") & ~units.idle,
        "a quadratic cost beside a marginal cost that varies in time is not modelled",
    )
    co2, co2_profile = emission_rates(network, units, sign)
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
        foresees_outages=np.isfinite(np.minimum(up, down))
        & ((profile != "") | (min_profile != "")),
        owner=units.text("owner"),
    )


def _loads(network: Network) -> RawTable:
    loads = network.component("loads")
    demand = -loads.constant("sign", -1.0)[:, None] * loads.series("p_set", 0.0)
    mw, profile = network.profiles.split(loads.labels + " load", demand)
    return loads.rows.table(
        load=loads.labels, bus=loads.text("bus"), mw=mw, profile=profile, owner=loads.text("owner")
    )


def _links(network: Network) -> RawTable:
    links = network.component("links")
    capacity = network.capacity(links)
    low, high = _bounds(network, links, capacity)
    for port in links.rows.frame.filter(regex=r"^bus([2-9]|\d\d+)$").columns:
        ended = (links.text(port) != "") & ~links.idle
        share = links.series(port.replace("bus", "efficiency"), 1.0)
        links.refuse(ended & share.any(axis=1), f"a link with a third end ({port}) is not modelled")
    swing = _swing(links, low, high)
    for ways in _RAMPS:
        ramp = links.rows.numbers(f"ramp_limit_{ways[0]}", 1.0)
        steady = ~links.varies(f"ramp_limit_{ways[0]}")
        for way in ways:
            links.excuse(f"ramp_limit_{way}", links.idle | (steady & (ramp * capacity >= swing)))
    min_mw, min_profile = network.profiles.split(links.labels + " link min", low)
    max_mw, profile = network.profiles.split(links.labels + " link max", high)
    efficiency = links.constant("efficiency", 1.0)
    efficiency[links.idle & (efficiency <= 0)] = 1.0
    links.refuse(efficiency <= 0, "efficiency must be above zero")
    cost, backwards = links.constant("marginal_cost", 0.0), (low < 0).any(axis=1)
    what = "As in PyPSA, these lossy links make energy when they run backwards"
    network.warn(what, links.labels[backwards & (efficiency < 1)])
    what = "As in PyPSA, these links earn their marginal_cost when they run backwards"
    network.warn(what, links.labels[backwards & (cost > 0)])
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
        cost_per_mwh=cost,
        owner=links.text("owner"),
    )
