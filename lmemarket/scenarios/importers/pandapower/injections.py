"""Generators, loads and DC lines with their costs, as pandapower's `rundcopp` models them."""

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools, Floats, Ints
from lmemarket.scenarios.importers.costs import Costs, pinned
from lmemarket.scenarios.importers.foreign import ForeignTable, note, stack
from lmemarket.scenarios.importers.pandapower.net import Net, indices, names
from lmemarket.scenarios.tables.source import RawTable

_CONSUMERS = ("load", "storage")
_NOT_FUELS = ("wye", "delta", "sync", "async")


def generators(net: Net) -> tuple[RawTable, RawTable]:
    """Every source, and every controllable consumer as a unit with negative output."""
    priced = len(net.table("poly_cost")) or len(net.table("pwl_cost"))
    if not priced:
        net.warn("There are no costs. As in pandapower, every MWh costs 1, so prices mean nothing.")
    units, offers = [], []
    for kind in ("ext_grid", "gen", "sgen", *_CONSUMERS):
        rows = net.in_service(kind, "bus")
        rows = rows[rows.flags("controllable")] if kind in _CONSUMERS else rows
        low, high, free = _limits(net, kind, rows)
        costs, given = _costs(net, kind, rows, free | (kind == "gen"), pinned(low, high))
        if priced and kind in ("ext_grid", "gen"):
            what = "These have no row in poly_cost or pwl_cost, so their power is free"
            net.warn(what, names(kind, rows[~given & (low < high)]))
        costs.linear[(free | (kind == "gen")) & (not priced)] = 1.0
        fuel = rows.text("fuel" if "fuel" in rows else "type", "")
        fuel[np.isin(fuel, _NOT_FUELS) | (fuel == "")] = kind if kind == "ext_grid" else ""
        burns_nothing = (high <= 0) | (kind in _CONSUMERS)
        co2 = rows.finite("co2_t_per_mwh", np.nan)
        units.append(
            rows.table(
                generator=names(kind, rows),
                bus=net.bus(rows),
                min_mw=low,
                max_mw=high,
                **costs.columns(),
                co2_t_per_mwh=np.where(np.isnan(co2) & burns_nothing, 0.0, co2),
                fuel=kind if kind in _CONSUMERS else fuel,
                owner=rows.text("owner", ""),
            )
        )
        offers.append(costs.offers(rows, names(kind, rows)))
        net.notes += costs.notes(names(kind, rows))
        if kind == "storage":
            what = "As in pandapower, storage has no state of charge, and is a free source or sink"
            net.warn(what, names(kind, rows))
    poly, pwl = net.table("poly_cost"), net.table("pwl_cost")
    reactive = any(poly.flags(column).any() for column in ("cq1_eur_per_mvar", "cq2_eur_per_mvar2"))
    if reactive or (pwl.text("power_type", "p") != "p").any():
        net.notes.append("Reactive power costs are left out.")
    return stack(units), stack(offers)


def _limits(net: Net, kind: str, rows: ForeignTable) -> tuple[Floats, Floats, Bools]:
    """The least and most injection, and whether the optimisation may move it."""
    low, high = rows.numbers("min_p_mw", -np.inf), rows.numbers("max_p_mw", np.inf)
    free = np.ones(len(rows), dtype=bool)
    if kind in _CONSUMERS:
        return 0.0 - high, 0.0 - low, free
    if kind == "ext_grid":
        return low, high, free
    free, fixed = rows.flags("controllable", kind == "gen"), rows.finite("p_mw", 0.0)
    if kind == "gen" and "controllable" in rows:
        # rundcopp takes the truth of the cell: None, which JSON has for any blank, is false.
        unset = np.array([cell is None for cell in rows.cells("controllable")], dtype=bool)
        what = "As in rundcopp, these run at p_mw, since their `controllable` is None"
        net.warn(what, names(kind, rows[unset]))
        free = free & ~unset
    if kind == "sgen":
        fixed = np.clip(fixed, low, high) * rows.finite("scaling", 1.0)
    return np.where(free, low, fixed), np.where(free, high, fixed), free


def _costs(
    net: Net, kind: str, rows: ForeignTable, counted: Bools, pinned_mw: Floats
) -> tuple[Costs, Bools]:
    """Costs of injection, and which rows have one.

    A consumer's cost is stated for what it takes. rundcopp negates each term and does not mirror
    the curve, which makes a convex one concave. A curve is read in the way that leaves it convex.
    """
    costs, sign = Costs.zero(len(rows)), -1.0 if kind in _CONSUMERS else 1.0
    seen = np.zeros(len(rows), dtype=bool)

    def entries(name: str) -> tuple[ForeignTable, Ints]:
        table = net.table(name)
        table = table[(table.text("et") == kind) & (table.text("power_type", "p") == "p")]
        unit = pd.Index(rows.labels).get_indexer(pd.Index(indices(table, "element")))
        table, unit = table[unit >= 0], unit[unit >= 0]
        table.refuse(pd.Index(unit).duplicated() | seen[unit], "element", "one cost for each")
        seen[unit] = True
        what = "The costs of these are left out, as they are not controllable"
        net.warn(what, names(kind, rows[unit[~counted[unit]]]))
        return table[counted[unit]], unit[counted[unit]]

    poly, unit = entries("poly_cost")
    costs.fixed[unit] = sign * poly.finite("cp0_eur", 0.0)
    costs.linear[unit] = sign * poly.finite("cp1_eur_per_mw", 0.0)
    curvature = poly.finite("cp2_eur_per_mw2", 0.0)
    costs.quadratic[unit] = np.abs(curvature) if kind in _CONSUMERS else curvature
    poly.refuse(costs.quadratic[unit] < 0, "cp2_eur_per_mw2", "the sign that makes the cost convex")
    mirrored = list(unit[(curvature > 0) & (kind in _CONSUMERS)])
    misplaced = []
    pwl, unit = entries("pwl_cost")
    for place, row in enumerate(pwl.rows):
        where = f"{pwl.origin}, row {row}"
        lower, upper, slope = _segments(pwl.cells("points").iloc[place], where).T
        steps = np.r_[lower[0] * slope[0], (upper - lower) * slope]
        mw, cost = np.r_[lower[0], upper], np.cumsum(steps)
        if kind in _CONSUMERS and slope[-1] > slope[0]:
            mirrored.append(unit[place])
            mw, cost = 0.0 - mw[::-1], cost[::-1]
        else:
            cost *= sign
            if kind in _CONSUMERS and slope[-1] < slope[0] and upper[-1] > 0:
                misplaced.append(unit[place])
        costs.set_points(unit[place], mw, cost, where, pinned_mw[unit[place]])
    what = "Unlike in rundcopp, the cost curves of these are read as curves of consumption"
    net.notes += note(what, names(kind, rows)[mirrored])
    net.warn(
        "The slopes of these consumers' pwl_cost fall, so as in rundcopp their points count MW "
        "injected, not consumed. A bid of 50 and then 20 has the slopes -50 and -20",
        names(kind, rows)[misplaced],
    )
    return costs, seen


def _segments(points: object, where: str) -> Floats:
    try:
        segments = np.array(points, dtype=float)
    except (TypeError, ValueError, OverflowError):
        segments = np.empty(0)
    if (
        segments.shape[1:] != (3,)
        or not len(segments)
        or (segments[1:, 0] != segments[:-1, 1]).any()
    ):
        raise InputError(
            f"{where}, column points: expected consecutive segments, each [from MW, to MW, cost]."
        )
    return segments


def loads(net: Net) -> RawTable:
    parts = []

    def add(kind: str, rows: ForeignTable, mw: Floats) -> None:
        rows.refuse(~np.isfinite(mw), "bus", "an element whose data give a finite demand")
        parts.append(
            rows.table(
                load=names(kind, rows), bus=net.bus(rows), mw=mw, owner=rows.text("owner", "")
            )
        )

    for kind in _CONSUMERS:
        rows = net.in_service(kind, "bus")
        rows = rows[~rows.flags("controllable")]
        add(kind, rows, rows.finite("p_mw") * rows.finite("scaling", 1.0))
    rows = net.in_service("motor", "bus")
    shaft = rows.finite("pn_mech_mw") * rows.finite("loading_percent", 100.0)
    add(
        "motor",
        rows,
        shaft / rows.finite("efficiency_percent", 100.0) * rows.finite("scaling", 1.0),
    )
    for kind in ("ward", "xward"):
        rows = net.in_service(kind, "bus")
        add(kind, rows, rows.finite("ps_mw") + rows.finite("pz_mw"))
    rows = net.in_service("shunt", "bus")
    tabled = rows.flags("step_dependency_table")
    rows.refuse(tabled, "step_dependency_table", "no table of steps, as those are not read")
    rows = rows[rows.flags("p_mw")]
    voltage = np.nan_to_num(net.kv(rows) / rows.finite("vn_kv", np.nan), nan=1.0, posinf=np.inf)
    add("shunt", rows, rows.finite("p_mw") * rows.finite("step", 1.0) * voltage**2)
    return stack(parts)


def links(net: Net) -> RawTable:
    """sent = (1 + loss_percent / 100) × received + loss_mw, in the direction of `p_mw` alone."""
    rows = net.in_service("dcline", "from_bus", "to_bus")
    gross, fixed = 1 + rows.finite("loss_percent", 0.0) / 100, rows.finite("loss_mw", 0.0)
    rows.refuse(gross <= 0, "loss_percent", "a percentage")
    most, forward = rows.numbers("max_p_mw", np.inf), rows.finite("p_mw") > 0
    what = "As in pandapower 3.5, DC lines whose p_mw is not positive run only towards from_bus"
    net.warn(what, names("dcline", rows[~forward]))
    what = "loss_mw is taken as MW, though rundcopp multiplies it by the network's sn_mva"
    net.notes += note(what, names("dcline", rows[fixed != 0]))
    what = "As in rundcopp, these lossy DC lines make energy, as they run backwards"
    net.warn(what, names("dcline", rows[~forward & (gross > 1)]))
    what = "As in rundcopp, min_p_mw of DC lines is left out"
    net.warn(what, names("dcline", rows[rows.flags("min_p_mw")]))
    costs, _ = _costs(net, "dcline", rows, np.ones(len(rows), bool), np.full(len(rows), np.nan))
    curved = (costs.quadratic != 0) | (costs.fixed != 0) | np.isnan(costs.linear)
    rows.refuse(curved, "p_mw", "a DC line whose cost is a price per MWh alone")
    efficiency = 1 / gross
    return rows.table(
        link=names("dcline", rows),
        from_bus=net.bus(rows, "from_bus"),
        to_bus=net.bus(rows, "to_bus"),
        min_mw=np.where(forward, fixed, np.maximum(-most, fixed - gross * most)),
        max_mw=np.where(forward, most, 0.0),
        efficiency=efficiency,
        reverse_efficiency=1 / efficiency,
        fixed_loss_mw=fixed * efficiency,
        cost_per_mwh=costs.linear,
    )
