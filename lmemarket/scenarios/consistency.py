"""Defaults that follow from other cells, and the checks that span cells, tables or periods."""

import numpy as np

from lmemarket.market.arrays import Bools
from lmemarket.market.grid import STORAGE_RANGES
from lmemarket.scenarios.columns import Draft
from lmemarket.scenarios.interfaces import check_interfaces
from lmemarket.scenarios.profiles import Profiles
from lmemarket.scenarios.tables.findings import Findings, listed, quoted

# A limit and its profile are rounded apart, so a product may miss an equal limit by this much.
ROUNDING = 1e-12


def derive_defaults(tables: dict[str, Draft]) -> None:
    units, storage, links = tables["generators"], tables["storage"], tables["links"]
    follows = links.blank("min_mw") & (links["min_profile"] == "")
    links["min_profile"][follows] = links["profile"][follows]
    for table, column, default in (
        (units, "ramp_down_mw_per_h", units["ramp_mw_per_h"]),
        (storage, "charge_power_mw", storage["power_mw"]),
        (links, "min_mw", 0.0 - links["max_mw"]),
        (links, "reverse_efficiency", links["efficiency"]),
    ):
        np.copyto(table[column], default, where=table.blank(column))


def check_consistency(tables: dict[str, Draft], profiles: Profiles, findings: Findings) -> None:
    for name, check in (
        ("lines", _check_lines),
        ("generators", _check_generators),
        ("storage", _check_storage),
        ("links", _check_links),
        ("interfaces", check_interfaces),
    ):
        if len(tables[name]):
            check(tables[name], profiles, findings)


def _check_lines(lines: Draft, profiles: Profiles, findings: Findings) -> None:
    _check_ends(lines, findings)
    _check_order(lines, "min_angle_deg", "max_angle_deg", findings)
    _check_scaling(lines, "limit_mw", "limit_profile", findings)
    _check_sign(lines, "limit_mw", "limit_profile", profiles, findings)
    rigid = lines["reactance"] == 0
    for column, wrong in (
        ("shift_deg", np.abs(lines["shift_deg"]) > 0),
        ("min_angle_deg", lines["min_angle_deg"] > 0),
        ("max_angle_deg", lines["max_angle_deg"] < 0),
    ):
        findings.rows(
            lines.raw,
            column,
            rigid & wrong,
            lambda _: (
                "a line of zero reactance holds both its ends at one angle, so it can have "
                "no shift. Give it a small reactance."
            ),
        )
    if (closed := lines["limit_mw"] == 0).any():
        findings.notes.append(
            f"{lines.raw.origin}: limit_mw is 0, which allows no flow, for "
            f"{listed(lines['line'][closed])}. No limit is a blank."
        )


def _check_generators(units: Draft, profiles: Profiles, findings: Findings) -> None:
    _check_range(units, profiles, findings)
    findings.rows(
        units.raw,
        "committable",
        units["committable"] & (np.isinf(units["min_mw"]) | np.isinf(units["max_mw"])),
        lambda _: "a committable unit needs a finite min_mw and max_mw.",
    )
    curved = units["quadratic_cost"] > 0
    if curved.any():
        least, _ = profiles.extremes(np.ones(len(units)), units.positions["cost_profile"])
        findings.rows(
            units.raw,
            "cost_profile",
            curved & (least < 0),
            lambda _: "this profile goes below zero, which would make a quadratic cost fall.",
        )


def _check_storage(storage: Draft, profiles: Profiles, findings: Findings) -> None:
    _check_order(storage, "initial_mwh", "energy_mwh", findings)
    _check_order(storage, "final_mwh", "energy_mwh", findings)
    _check_sign(storage, "inflow_mw", "inflow_profile", profiles, findings)
    for quantity, columns in STORAGE_RANGES.items():
        _check_range(storage, profiles, findings, columns)
        if quantity != "net":
            _check_sign(storage, columns[0], columns[1], profiles, findings)


def _check_links(links: Draft, profiles: Profiles, findings: Findings) -> None:
    _check_ends(links, findings)
    _check_range(links, profiles, findings)
    forward, backward = links["efficiency"], links["reverse_efficiency"]
    findings.rows(
        links.raw,
        "efficiency",
        forward * backward > 1 + ROUNDING,
        lambda i: (
            f"found {forward[i]:g} forwards and {backward[i]:g} in reverse, which would make "
            "power from nothing. Expected fractions whose product is at most 1."
        ),
    )


def _check_ends(table: Draft, findings: Findings) -> None:
    start, end = table["from_bus"], table["to_bus"]
    findings.rows(
        table.raw,
        "to_bus",
        (start == end) & (end != ""),
        lambda i: f"found {quoted(end[i])} at both ends, expected two buses.",
    )


def _check_order(
    table: Draft, low: str, high: str, findings: Findings, among: Bools | bool = True
) -> None:
    findings.rows(
        table.raw,
        low,
        (table[low] > table[high]) & among,
        lambda i: f"found {table[low][i]:.12g}, expected at most {high}, {table[high][i]:.12g}.",
    )


def _check_scaling(table: Draft, column: str, profile: str, findings: Findings) -> None:
    findings.rows(
        table.raw,
        profile,
        np.isinf(table[column]) & (table[profile] != ""),
        lambda _: f"a profile scales {column}, which here has no limit. Give it a number.",
    )


def _check_sign(
    table: Draft, column: str, profile: str, profiles: Profiles, findings: Findings
) -> None:
    def fault(row: int) -> str:
        values = profiles.scaled(table[column][row], table.positions[profile][row])
        period = int((values < 0).argmax())
        return (
            f"at {profiles.times[period]} this profile makes {column} {values[period]:g}, "
            "expected at least 0."
        )

    least, _ = profiles.extremes(table[column], table.positions[profile])
    findings.rows(table.raw, profile, (least < 0) & np.isfinite(least), fault)


def _check_range(
    table: Draft,
    profiles: Profiles,
    findings: Findings,
    columns: tuple[str, str, str, str] = ("min_mw", "min_profile", "max_mw", "profile"),
) -> None:
    """In every period, the minimum × its profile is at most the maximum × its profile."""
    minimum, min_profile, maximum, max_profile = columns
    low, high, unit = table[minimum], table[maximum], "MWh" if "mwh" in minimum else "MW"
    low_profile, high_profile = table.positions[min_profile], table.positions[max_profile]
    varies = (table[min_profile] != "") | (table[max_profile] != "")
    _check_order(table, minimum, maximum, findings, among=~varies)
    if not varies.any():
        return
    _check_scaling(table, maximum, max_profile, findings)
    _check_scaling(table, minimum, min_profile, findings)
    may_cross = profiles.extremes(low, low_profile)[1] > profiles.extremes(high, high_profile)[0]
    if "committable" in table.columns:  # it is then off
        may_cross &= ~table["committable"]
    faults = {}
    for row in (varies & may_cross & np.isfinite(low) & np.isfinite(high)).nonzero()[0].tolist():
        least = profiles.scaled(low[row], low_profile[row])
        most = profiles.scaled(high[row], high_profile[row])
        if (crossed := least - most > ROUNDING * np.abs(least)).any():
            period = int(crossed.argmax())
            faults[row] = (
                f"at {profiles.times[period]} ({crossed.sum():,} of the periods) the minimum is "
                f"{least[period]:.12g} {unit}, above the maximum of {most[period]:.12g} {unit}. "
                f"{min_profile} scales {minimum}, and {max_profile} scales {maximum}."
            )
    findings.faults(table.raw, minimum, faults)
