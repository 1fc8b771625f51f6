"""Give every unit and offer block its emission rate. An unknown rate is never taken as zero."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from lmemarket.errors import InputError, did_you_mean
from lmemarket.market.arrays import Bools, Floats
from lmemarket.scenarios.columns import Draft, read_columns
from lmemarket.scenarios.fuels import find_fuel, named_fuel
from lmemarket.scenarios.headers import expected_headers
from lmemarket.scenarios.schema import Column, Table
from lmemarket.scenarios.settings.reading import EmissionSettings, FileSettings
from lmemarket.scenarios.tables.cells import header_key, misspelling_of, to_name
from lmemarket.scenarios.tables.csv_files import read_table
from lmemarket.scenarios.tables.doubts import misread
from lmemarket.scenarios.tables.findings import Findings, listed, quoted

RATE = "co2_t_per_mwh"
NO_RATE = "found no emission rate"


def read_rates(path: Path, key: str, settings: FileSettings) -> dict[str, float]:
    """A CSV file of rates by `key`, which is "generator" or "fuel"."""
    columns = (
        Column(key, "name", "Whose rate it is.", required=True),
        Column(RATE, "number", "Emission rate.", "t/MWh", required=True),
    )
    schema, findings = Table(path.name, "Emission rates.", columns), Findings()
    raw = read_table(path, settings, expected_headers(schema))
    rates = read_columns(raw, schema, settings, findings)
    findings.raise_problems()
    return dict(zip(rates[key].tolist(), rates[RATE].tolist(), strict=True))


def resolve_rates(
    units: Draft, offers: Draft, settings: EmissionSettings, findings: Findings
) -> None:
    """By unit, then by fuel, then the case's own, then the fuel's default, then the default."""
    rates, owner = units[RATE], offers.positions["generator"]
    blocks = (owner >= 0).nonzero()[0]
    if settings.by_unit or settings.by_fuel:
        chosen = _chosen_rates(units, settings, findings)
        is_chosen = ~np.isnan(chosen)
        replaced = is_chosen & ~np.isnan(rates) & (rates != chosen)
        rates[is_chosen] = chosen[is_chosen]
        for block in blocks[is_chosen[owner[blocks]]]:
            replaced[owner[block]] |= abs(offers[RATE][block] - chosen[owner[block]]) > 0
            offers[RATE][block] = chosen[owner[block]]
        idling = replaced & ((units["fixed_co2_t_per_h"] != 0) | (units["start_co2_t"] != 0))
        if idling.any():
            findings.warnings.append(
                "[emissions] replaces marginal rates alone, so fixed_co2_t_per_h and start_co2_t "
                f"still add to the tonnes of {listed(units['generator'][idling])}."
            )
        if replaced.any():
            findings.notes.append(
                f"[emissions] replaces the rate of {listed(units['generator'][replaced])}."
            )
    needed = units.blank(RATE)
    open_blocks = blocks[offers.blank(RATE)[blocks]]
    needed[np.setdiff1d(owner[blocks], owner[open_blocks]) if len(blocks) else blocks] = False
    if needed.any():
        _fill_defaults(units, needed, settings.default, findings)
    offers[RATE][open_blocks] = rates[owner[open_blocks]]


def _chosen_rates(units: Draft, settings: EmissionSettings, findings: Findings) -> Floats:
    """The rates that the user's settings give; NaN where they give none."""
    if isinstance(settings.by_unit, str) or isinstance(settings.by_fuel, str):
        raise InputError("[emissions] names a file, which only load_case and run can read.")
    by_fuel = rates_by_fuel(set(units["fuel"]) - {""}, settings.by_fuel, findings)
    by_unit = {to_name(name): rate for name, rate in settings.by_unit.items()}
    names = units["generator"].tolist()
    if unknown := sorted(by_unit.keys() - set(names)):
        findings.problems.append(
            f"emissions.by_unit: there is no generator {listed(unknown)}."
            + did_you_mean(unknown[0], names)
        )
    pairs = zip(names, units["fuel"], strict=True)
    return np.array([by_unit.get(name, by_fuel.get(fuel, np.nan)) for name, fuel in pairs])


def rates_by_fuel(
    fuels: set[str], given: Mapping[str, float], findings: Findings
) -> dict[str, float]:
    """Match by spelling, then by another name of the same fuel, then by its family."""
    by_key = {header_key(name): name for name in given}
    by_fuel = {known.name: name for name in given if (known := named_fuel(name))}
    by_fuel |= {fuel: by_key[header_key(fuel)] for fuel in by_fuel if header_key(fuel) in by_key}
    matched = {}
    for fuel in sorted(fuels):
        known = find_fuel(fuel)
        alias = known and (by_fuel.get(known.name) or by_fuel.get(known.family))
        if name := by_key.get(header_key(fuel)) or alias:
            matched[fuel] = name
    unused = [name for name in given if name not in matched.values()]
    for name in unused:
        if not find_fuel(name) and (meant := misspelling_of(name, sorted(fuels - matched.keys()))):
            findings.problems.append(
                f"emissions.by_fuel: no generator has the fuel {name!r}. Did you mean {meant!r}?"
            )
    if unused:
        # A list of rates may well cover more fuels than one case has.
        is_spare = matched and all(map(find_fuel, unused))
        say = findings.notes.append if is_spare else findings.warn
        say(f"emissions.by_fuel: no generator has the fuel {listed(unused)}.")
    return {fuel: given[name] for fuel, name in matched.items()}


def _fill_defaults(units: Draft, needed: Bools, default: float | None, findings: Findings) -> None:
    rates, fuels, names = units[RATE], units["fuel"], units["generator"]
    idle = needed & (units["max_mw"] <= 0) & (units["profile"] == "")
    if idle.any():
        rates[idle] = 0.0
        findings.notes.append(f"Units that never produce emit nothing: {listed(names[idle])}.")
    needed = needed & ~idle
    used = []
    for fuel in sorted(set(fuels[needed])):
        if known := find_fuel(fuel):
            burning = needed & (fuels == fuel)
            rates[burning] = known.co2_t_per_mwh
            needed = needed & ~burning
            used.append(f"{fuel} {known.co2_t_per_mwh:g} ({burning.sum():,})")
    if used:
        findings.notes.append(
            "Default emission rates were used, in t/MWh (and for how many units): "
            f"{', '.join(used)}. They are U.S. averages from the Energy Information "
            "Administration; give your own in emissions.by_fuel."
        )
    if default is not None and needed.any():
        rates[needed] = default
        findings.notes.append(
            f"emissions.default = {default:g} t/MWh was used for {listed(names[needed])}."
        )
        # pandapower's outside grid is no fuel: nobody could know a rate by that name.
        if counts := Counter(fuels[needed & ~np.isin(fuels, ("", "ext_grid"))].tolist()):
            took = ", ".join(
                f"{quoted(fuel)} ({count:,})" for fuel, count in sorted(counts.items())[:30]
            )
            text = (
                f"emissions.default = {default:g} t/MWh went to these fuels (and how many units): "
                f"{took}{', and more' * (len(counts) > 30)}. Give each its own in "
                "emissions.by_fuel."
            )
            findings.warnings.append(misread(f"generators.{RATE}", text))
    elif needed.any():
        first = int(needed.argmax())
        unknown = sorted(set(fuels[needed]) - {""})
        cause = f"no default for the fuel {listed(unknown, most=30)}" if unknown else "no fuel"
        who = listed(names[needed]) if needed.sum() > 1 else quoted(names[first])
        advice = " Units that all share one rate give that rate as every LME." * bool(
            needed.sum() == (~idle).sum()
        )
        findings.problems.append(
            f"{units.raw.where(first, RATE)}: {NO_RATE}, and {cause}, for {who}. Fill "
            "the column, or give emissions.by_fuel, emissions.by_unit or a rate for all such "
            f"units, as in --set emissions.default=0.5.{advice}"
        )
