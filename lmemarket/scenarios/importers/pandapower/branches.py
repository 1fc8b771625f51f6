"""Lines, transformers, impedances and switches, as pandapower's `rundcopp` models them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.cluster.hierarchy import DisjointSet

from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools, Floats, Names
from lmemarket.market.grid import BASE_MVA
from lmemarket.scenarios.importers.foreign import ForeignTable, note, stack
from lmemarket.scenarios.importers.pandapower.net import Net, indices, names
from lmemarket.scenarios.tables.source import RawTable

_SWITCH_R_OVER_X = 0.5
_SIDES = ("hv", "mv", "lv")


def branches(net: Net) -> tuple[RawTable, RawTable]:
    """Every bus and every branch in service, with a star bus for each three-winding transformer."""
    switches = net.table("switch")
    opened = switches[~switches.flags("closed", True)]
    net.notes += note("Open switches, which take their branch out", names("switch", opened))
    three = net.in_service("trafo3w")
    parts = [
        _lines(net, _connected(net.in_service("line", "from_bus", "to_bus"), opened, "l")),
        _two_windings(net, _connected(net.in_service("trafo", "hv_bus", "lv_bus"), opened, "t")),
        *(_winding_of_three(net, three, side, opened) for side in _SIDES),
        _impedances(net),
        _bus_couplers(net, switches),
    ]
    if (net.buses.text("geo", "") != "").any():
        net.notes.append(
            "Coordinates are left out, as pandapower does not say if they are degrees."
        )
    zones = [zone.removesuffix(".0") for zone in net.buses.text("zone", "")]
    buses = net.buses.table(bus=net.buses.labels, zone=zones)
    return stack([buses, three.table(bus=names("trafo3w", three), zone="")]), stack(parts)


def energised(net: Net, buses: RawTable, lines: RawTable) -> dict[str, RawTable]:
    """Like pandapower, keep only what AC branches connect to a slack."""
    islands = DisjointSet(buses.frame["bus"])
    for start, end in zip(lines.frame["from_bus"], lines.frame["to_bus"], strict=True):
        islands.merge(start, end)
    grids, gens = net.table("ext_grid"), net.table("gen")
    slacks = [
        *net.bus(grids[grids.flags("in_service", True)]),
        *net.bus(gens[gens.flags("in_service", True) & gens.flags("slack")]),
    ]
    fed = {islands[bus] for bus in slacks if bus in islands}
    if not fed:
        raise InputError(f"{net.origin}: found no ext_grid or slack gen in service, expected one.")
    labels = buses.frame["bus"].to_numpy(dtype=object)
    live = np.array([islands[bus] in fed for bus in labels], dtype=bool)
    net.live = labels[live]
    net.warn("Buses cut off from every slack are left out", labels[~live])
    return {
        "buses": _rows(buses, live),
        "lines": _rows(lines, lines.frame["from_bus"].isin(net.live).to_numpy()),
    }


def _rows(table: RawTable, chosen: Bools) -> RawTable:
    kept = ForeignTable.of(table)[chosen]
    return RawTable(kept.frame.reset_index(drop=True), kept.origin, kept.rows.tolist())


def _connected(table: ForeignTable, opened: ForeignTable, kind: str) -> ForeignTable:
    return table[~np.isin(table.labels, indices(opened[opened.text("et") == kind], "element"))]


def _limit(net: Net, kind: str, table: ForeignTable, rating_mva: Floats) -> Floats:
    limit = rating_mva * table.numbers("max_loading_percent", 0.0) / 100
    unlimited = (limit == 0) | np.isnan(limit)
    what = (
        "As in rundcopp, these have no limit despite their rating, for want of max_loading_percent"
    )
    net.warn(what, names(kind, table[unlimited & (rating_mva > 0) & np.isfinite(rating_mva)]))
    return np.where(unlimited, np.inf, limit)


def _finite(table: ForeignTable, column: str, reactance: Floats) -> Floats:
    table.refuse(~np.isfinite(reactance), column, "data that give a finite reactance")
    return reactance


def _lines(net: Net, line: ForeignTable) -> RawTable:
    kv, parallel = net.kv(line, "from_bus"), line.finite("parallel", 1.0)
    ohm = line.finite("x_ohm_per_km") * line.finite("length_km") / parallel
    kiloamps = line.numbers("max_i_ka", np.inf) * line.finite("df", 1.0) * parallel
    return line.table(
        line=names("line", line),
        from_bus=net.bus(line, "from_bus"),
        to_bus=net.bus(line, "to_bus"),
        reactance=_finite(line, "x_ohm_per_km", BASE_MVA * ohm / kv**2),
        limit_mw=_limit(net, "line", line, np.sqrt(3) * kv * kiloamps),
    )


def _impedances(net: Net) -> RawTable:
    rows = net.in_service("impedance", "from_bus", "to_bus")
    rating = rows.finite("sn_mva")
    return rows.table(
        line=names("impedance", rows),
        from_bus=net.bus(rows, "from_bus"),
        to_bus=net.bus(rows, "to_bus"),
        reactance=_finite(rows, "sn_mva", BASE_MVA * rows.finite("xft_pu") / rating),
        limit_mw=rating,
    )


def _bus_couplers(net: Net, switches: ForeignTable) -> RawTable:
    """A closed switch between buses is a line, so that each bus keeps its name and its signals."""
    rows = switches[(switches.text("et") == "b") & switches.flags("closed", True)]
    rows = rows[np.isin(net.bus(rows), net.live) & np.isin(net.bus(rows, "element"), net.live)]
    ohm = np.maximum(rows.finite("z_ohm", 0.0), 0.0) / np.hypot(1, _SWITCH_R_OVER_X)
    fused = DisjointSet(net.live)
    ends = zip(net.bus(rows), net.bus(rows, "element"), ohm, strict=True)
    needed = np.array([x > 0 or fused.merge(start, end) for start, end, x in ends], dtype=bool)
    what = "Switches that close a loop of ideal switches change nothing, and are left out"
    net.notes += note(what, names("switch", rows[~needed]))
    rows = rows[needed]
    return rows.table(
        line=names("switch", rows),
        from_bus=net.bus(rows),
        to_bus=net.bus(rows, "element"),
        reactance=_finite(rows, "z_ohm", BASE_MVA * ohm[needed] / net.kv(rows) ** 2),
    )


@dataclass(frozen=True)
class _Windings:
    """Two-winding transformers. Impedance and admittance are per unit on `rating_mva`."""

    rating_mva: Floats
    impedance: NDArray[np.complex128]
    magnetised: Bools | bool
    ratio: Floats  # each winding's voltage, with its tap, over its bus's; the two multiplied

    def reactance(self, rows: ForeignTable) -> Floats:
        """Of the T model as a π model, times the off-nominal ratio."""
        iron = rows.finite("pfe_kw", 0.0) / 1e3 / self.rating_mva
        total = rows.finite("i0_percent", 0.0) / 100
        admittance = (iron - 1j * np.sqrt(np.maximum(total**2 - iron**2, 0))) * self.magnetised
        hv_part = self.impedance.real * rows.finite("leakage_resistance_ratio_hv", 0.5) + (
            1j * self.impedance.imag * rows.finite("leakage_reactance_ratio_hv", 0.5)
        )
        series = self.impedance + hv_part * (self.impedance - hv_part) * admittance
        per_unit = series.imag * BASE_MVA / self.rating_mva
        return np.asarray(per_unit * self.ratio)


def _impedance(rows: ForeignTable, side: str = "") -> NDArray[np.complex128]:
    total, real = (rows.finite(f"{part}{side}_percent") / 100 for part in ("vk", "vkr"))
    return np.asarray(real + 1j * np.sign(total) * np.sqrt(total**2 - real**2))


def _tap(rows: ForeignTable, side: str, changer: str = "tap") -> tuple[Floats, Floats]:
    """The factor on one side's voltage, and the angle in degrees that its tap changer adds."""
    rows.refuse(
        rows.flags("tap_dependency_table") | rows.flags("tap_dependent_impedance"),
        "tap_dependency_table",
        "no table of tap characteristics, as those are not read",
    )
    steps = rows.finite(f"{changer}_pos", np.nan) - rows.finite(f"{changer}_neutral", np.nan)
    steps = np.where(rows.text(f"{changer}_side", "") == side, np.nan_to_num(steps), 0.0)
    share = steps * rows.finite(f"{changer}_step_percent", 0.0) / 100
    degrees = rows.finite(f"{changer}_step_degree", 0.0)
    if f"{changer}_changer_type" in rows:
        kind = rows.text(f"{changer}_changer_type")
    else:  # before pandapower 3
        kind = np.where(rows.flags(f"{changer}_phase_shifter"), "Ideal", "Ratio")
    factor = 1 + np.isin(kind, ("Ratio", "Symmetrical")) * share * np.exp(1j * np.radians(degrees))
    ideal = np.where(degrees != 0, steps * degrees, 2 * np.degrees(np.arcsin(share / 2)))
    return np.abs(factor), np.where(kind == "Ideal", ideal, np.angle(factor, deg=True))


def _two_windings(net: Net, rows: ForeignTable) -> RawTable:
    shift, ratio = rows.finite("shift_degree", 0.0), np.ones(len(rows))
    for side, direction in (("hv", 1), ("lv", -1)):
        ratio *= rows.finite(f"vn_{side}_kv") / net.kv(rows, f"{side}_bus")
        for changer in ("tap", "tap2"):
            factor, angle = _tap(rows, side, changer)
            ratio *= factor
            shift += direction * angle
    rating, parallel = rows.finite("sn_mva"), rows.finite("parallel", 1.0)
    reactance = _Windings(rating, _impedance(rows), True, ratio).reactance(rows) / parallel
    return rows.table(
        line=names("trafo", rows),
        from_bus=net.bus(rows, "hv_bus"),
        to_bus=net.bus(rows, "lv_bus"),
        reactance=_finite(rows, "vk_percent", reactance),
        limit_mw=_limit(net, "trafo", rows, rating * parallel * rows.finite("df", 1.0)),
        shift_deg=shift,
    )


def _winding_of_three(net: Net, rows: ForeignTable, side: str, opened: ForeignTable) -> RawTable:
    """One arm of the star: from the hv bus to the star bus, or from there to the mv or lv bus."""
    opened = opened[opened.text("et") == "t3"]
    cut = indices(opened, "element") + " " + indices(opened, "bus")
    buses: Names = net.bus(rows, f"{side}_bus")
    rows = rows[pd.Index(buses).isin(net.live) & ~np.isin(rows.labels + " " + buses, cut)]

    # vk_hv is measured from hv to mv, vk_mv from mv to lv and vk_lv from lv to hv.
    ratings = [rows.finite(f"sn_{each}_mva") for each in _SIDES]
    pairs = [
        _impedance(rows, f"_{each}") / np.minimum(ratings[at], ratings[(at + 1) % 3])
        for at, each in enumerate(_SIDES)
    ]
    at = _SIDES.index(side)
    arm = (pairs[at] + pairs[at - 1] - pairs[at - 2]) / 2 * ratings[at]

    factor, angle = _tap(rows, side)
    at_star = rows.flags("tap_at_star_point")
    blank = np.isnan(rows.finite("tap_step_degree", np.nan))
    what = "rundcopp ignores a tap at the star point if tap_step_degree is blank. Here it applies"
    net.warn(what, names("trafo3w", rows[at_star & blank & (factor != 1)]))
    outer = rows.finite(f"vn_{side}_kv") / net.kv(rows, f"{side}_bus")
    inner = rows.finite("vn_hv_kv") / net.kv(rows, "hv_bus")
    magnetised = rows.text("loss_side", "hv") == side
    windings = _Windings(
        ratings[at], arm, magnetised, outer * np.where(at_star, 1 / factor, factor) * inner
    )
    ends = net.bus(rows, f"{side}_bus"), names("trafo3w", rows)
    return rows.table(
        line=names("trafo3w", rows) + f"_{side}",
        from_bus=ends[side != "hv"],
        to_bus=ends[side == "hv"],
        reactance=_finite(rows, f"vk_{side}_percent", windings.reactance(rows)),
        limit_mw=_limit(net, "trafo3w", rows, ratings[at]),
        shift_deg=rows.finite(f"shift_{side}_degree", 0.0) + (angle if side == "hv" else -angle),
    )
