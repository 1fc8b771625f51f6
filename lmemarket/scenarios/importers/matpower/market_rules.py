"""`mpc.if` and `mpc.reserves`, as MATPOWER's `toggle_iflims` and `toggle_reserves` apply them."""

from itertools import combinations

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools, Floats, Names
from lmemarket.scenarios.importers.foreign import ForeignTable, Remarks, note
from lmemarket.scenarios.importers.matpower.fields import Fields
from lmemarket.scenarios.tables.source import OWN_LIMITS, RawTable


def interfaces(fields: Fields, origin: str, lines: Names, remarks: Remarks) -> RawTable | None:
    """`lines` are the names of the branches in service."""
    if not _has(fields, remarks, "interface limits", "if.map", "if.lims"):
        return None
    terms = _table(fields, origin, "if.map", ("IFNUM", "BRANCH"))
    limits = _table(fields, origin, "if.lims", ("IFNUM", "LOWER", "UPPER"))
    numbers, signed = pd.Index(limits.finite("IFNUM")), terms.finite("BRANCH")
    limits.refuse(numbers.duplicated(), "IFNUM", "a number that no other interface has")
    count = len(fields.matrices["branch"].values)
    terms.refuse(~np.isin(np.abs(signed), np.arange(count) + 1), "BRANCH", "± a row of mpc.branch")
    frame = pd.DataFrame({
        "limit": numbers.get_indexer(pd.Index(terms.finite("IFNUM"))),
        "line": [f"branch_{abs(int(row))}" for row in signed],
        "weight": np.sign(signed),
    })  # fmt: skip
    frame = frame[(frame["limit"] >= 0) & frame["line"].isin(lines)]
    frame = frame.groupby(["limit", "line"], sort=False, as_index=False).sum()
    empty = ~np.isin(np.arange(len(limits)), frame["limit"])
    limits.refuse(empty, "IFNUM", "an interface that has a branch in service in mpc.if.map")
    names = np.array([f"interface_{number:g}" for number in numbers], dtype=object)
    remarks.notes += note("Interface limits apply, as after MATPOWER's toggle_iflims", names)
    at = frame["limit"].to_numpy()
    return limits[at].table(
        interface=names[at],
        line=frame["line"].to_numpy(),
        weight=frame["weight"].to_numpy(),
        min_mw=limits.numbers("LOWER")[at],
        max_mw=limits.numbers("UPPER")[at],
    )


def reserves(
    fields: Fields, origin: str, gen: ForeignTable, names: Names, on: Bools, remarks: Remarks
) -> tuple[dict[str, Floats], list[dict[str, object]]]:
    """The columns of the units that are `on`, and the `reserves` setting.

    In MATPOWER a unit's reserve counts in each of its zones, and here in one. So a zone asks only
    for what the zones within it do not, which allows the same reserves at the same cost.
    """
    if not _has(fields, remarks, "reserves", "reserves.zones", "reserves.req", "reserves.cost"):
        return {}, []
    zones = fields.matrices["reserves.zones"].values
    required = fields.matrices["reserves.req"].values.ravel()
    if zones.shape != (len(required), len(on)) or not np.isin(zones, (0, 1)).all():
        raise InputError(
            f"{origin}, mpc.reserves.zones: expected zeros and ones, in a row for each of the "
            f"{len(required)} requirements and a column for each of the {len(on)} units."
        )
    if not np.isfinite(required).all():
        raise InputError(f"{origin}, mpc.reserves.req: expected finite numbers.")
    able = zones.any(axis=0)

    def by_unit(name: str, otherwise: float) -> Floats:
        values = np.full(len(on), otherwise)
        if (found := fields.matrices.get(name)) is not None and found.values.size:
            given = found.values.ravel()
            if len(given) not in (len(on), able.sum()) or np.isnan(given).any():
                raise InputError(
                    f"{origin}, mpc.{name}: found {len(given)} values, expected a number for each "
                    f"of the {len(on)} units, or of the {able.sum()} that are in a zone."
                )
            values[able] = given[able] if len(given) == len(on) else given
        return values[on]

    ramp = gen.numbers("RAMP_10", 0.0)
    columns = {
        "reserve_cost_per_mwh": by_unit("reserves.cost", 0.0),
        "max_reserve_mw": np.minimum(
            by_unit("reserves.qty", np.inf), np.where(ramp == 0, np.inf, ramp)
        ),
    }
    members = {int(zone): set(names[zones[zone, on] != 0]) for zone in np.flatnonzero(required > 0)}
    for zone in (zone for zone, units in members.items() if not units):
        raise InputError(f"{origin}, mpc.reserves.zones: row {zone + 1} has no unit in service.")
    if any(a & b and not (a <= b or b <= a) for a, b in combinations(members.values(), 2)):
        remarks.warn(
            "The reserves in mpc.reserves are left out, as in a plain rundcopf: zones that overlap "
            "are modelled only where one lies within the other."
        )
        return {}, []
    own: dict[int, float] = {}
    for zone in sorted(members, key=lambda zone: len(members[zone])):
        within = sum(mw for inner, mw in own.items() if members[inner] <= members[zone])
        own[zone] = max(float(required[zone]) - within, 0.0)
    found: list[dict[str, object]] = [
        {
            "name": f"reserve_{zone + 1}",
            "mw": own[zone],
            "select": {"kind": "generator", "name": [name for name in names if name in units]},
        }
        for zone, units in members.items()
    ]
    remarks.notes += note(
        f"{OWN_LIMITS['reserves']}, as after MATPOWER's toggle_reserves. A zone asks for what the "
        "zones within it do not. `reserves = []` drops them",
        [each["name"] for each in found],
    )
    return columns, found


def _has(fields: Fields, remarks: Remarks, what: str, *names: str) -> bool:
    given = [name in fields.matrices and fields.matrices[name].values.size > 0 for name in names]
    if not all(given) and (any(given) or names[0].partition(".")[0] in fields.others):
        remarks.warn(f"The {what} are left out, for want of mpc.{names[given.index(False)]}.")
    return all(given)


def _table(fields: Fields, origin: str, name: str, columns: tuple[str, ...]) -> ForeignTable:
    found, origin = fields.matrices[name], f"{origin}, mpc.{name}"
    if (width := found.values.shape[1]) < len(columns):
        raise InputError(f"{origin}: found {width} columns, expected {len(columns)}.")
    frame = pd.DataFrame(found.values[:, : len(columns)], columns=list(columns))
    return ForeignTable.of(RawTable(frame, origin, found.lines))
