"""PyPSA's lines and transformers."""

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats
from lmemarket.market.grid import BASE_MVA
from lmemarket.scenarios.importers.foreign import stack
from lmemarket.scenarios.importers.pypsa.components import Component, Network, scaled
from lmemarket.scenarios.tables.source import RawTable


def branches(network: Network) -> RawTable:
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
    parts, carriers = [], _sub_network_carriers(network, kinds)
    for rows, names in zip(kinds, kinds[0].names_beside(kinds[1]), strict=True):
        derived = copy.components[rows.kind].static.loc[rows.rows.frame.index]
        direct = np.array([carriers[bus] != "AC" for bus in rows.text("bus0")], dtype=bool)
        typed = rows.text("type") != ""
        capacity, shift = network.capacity(rows), rows.constant("phase_shift", 0.0)
        if rows.kind == "transformers":
            extendable = rows.constant("s_nom_extendable", 0.0) != 0
            capacity = np.where(typed & ~extendable, derived["s_nom"], capacity)
            shift = np.where(typed, derived["phase_shift"], shift)
            free = rows.constant("phase_shift_min", 0.0) < rows.constant("phase_shift_max", 0.0)
            rows.refuse(
                free, "an optimised shift, from phase_shift_min to phase_shift_max, is not modelled"
            )
        limits = scaled(capacity, rows.series("s_max_pu", 1.0))
        angle, x = _angle_limit(network, rows, derived), derived["x_pu_eff"].to_numpy(dtype=float)
        # Where flows divide by r, PyPSA still finds the angle from x: that is a limit on the flow.
        capped = direct & np.isfinite(angle) & (x != 0)
        rows.refuse(capped & (shift != 0), "v_ang_max beside a shift is modelled only on AC buses")
        limits[capped] = np.minimum(
            limits[capped], (np.radians(angle[capped]) / x[capped])[:, None]
        )
        angle = np.where(direct, np.inf, angle)
        limit_mw, limit_profile = network.profiles.split(names + " limit", limits)
        parts.append(
            rows.rows.table(
                line=names,
                from_bus=rows.text("bus0"),
                to_bus=rows.text("bus1"),
                reactance=BASE_MVA * np.where(direct, derived["r_pu_eff"], derived["x_pu_eff"]),
                limit_mw=limit_mw,
                limit_profile=limit_profile,
                shift_deg=shift,
                min_angle_deg=-angle,
                max_angle_deg=angle,
                owner=rows.text("owner"),
            )
        )
    return stack(parts)


def _sub_network_carriers(network: Network, kinds: tuple[Component, ...]) -> dict[str, str]:
    """By bus. PyPSA gives a sub-network the carrier of its first bus."""
    buses = network.component("buses")
    islands, own = DisjointSet(buses.labels), buses.text("carrier")
    for rows in kinds:
        for port in ("bus0", "bus1"):
            unknown = ~pd.Index(rows.text(port)).isin(buses.labels)
            rows.rows.refuse(unknown, port, "the name of a bus")
        for start, end in zip(rows.text("bus0"), rows.text("bus1"), strict=True):
            islands.merge(start, end)
    first: dict[str, str] = {}
    carriers = {
        bus: first.setdefault(islands[bus], carrier)
        for bus, carrier in zip(buses.labels, own, strict=True)
    }
    network.warn(
        "As in PyPSA, flows divide by r and not x at these buses, since the first bus of their "
        "sub-network is not of carrier AC",
        [
            bus
            for bus, carrier in zip(buses.labels, own, strict=True)
            if carriers[bus] != "AC" and carrier != "DC" and islands.subset_size(bus) > 2
        ],
    )
    return carriers


def _angle_limit(network: Network, rows: Component, derived: pd.DataFrame) -> Floats:
    """PyPSA applies it to transformers, and to lines whose own carrier is AC."""
    angle = rows.constant("v_ang_max", np.inf)
    least = rows.constant("v_ang_min", -np.inf)
    what = f"As in PyPSA, v_ang_min is left out and v_ang_max holds both ways, for the {rows.kind}"
    network.warn(what, rows.labels[np.isfinite(least) & (least != -angle)])
    if rows.kind == "transformers":
        return angle
    applies = derived["carrier"].to_numpy() == "AC"
    what = "As in PyPSA, v_ang_max is left out for lines whose carrier is not AC"
    network.warn(what, rows.labels[np.isfinite(angle) & ~applies])
    return np.where(applies, angle, np.inf)
