"""Make a scenario's changes, once.

The changed case holds their effect and its notes say what they were, so they leave the settings.
Whatever then saves, sends or reloads that case with those settings cannot make them again.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from lmemarket.errors import InputError
from lmemarket.scenarios.case import (
    Case,
    editable,
    implied_settings,
    read_again,
    successor,
    with_warnings,
)
from lmemarket.scenarios.changes.edits import COST, RATE, make
from lmemarket.scenarios.changes.orphans import without_orphans
from lmemarket.scenarios.changes.sheets import Sheets
from lmemarket.scenarios.emissions import rates_by_fuel
from lmemarket.scenarios.fuels import find_fuel
from lmemarket.scenarios.rule_warnings import warnings_under
from lmemarket.scenarios.schema import TABLES
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.settings.changes import Change
from lmemarket.scenarios.settings.parse import Layer, resolve_settings
from lmemarket.scenarios.settings.reading import EmissionSettings
from lmemarket.scenarios.settings.selection import Selection
from lmemarket.scenarios.tables.findings import Findings, listed, quoted
from lmemarket.scenarios.tables.source import Source

Placed = Sequence[tuple[str, Change]]  # each change, after the words that name it in messages

# What a marginal figure leaves as it was.
_BESIDE = {COST: ("fixed_cost_per_h", "start_cost"), RATE: ("fixed_co2_t_per_h", "start_co2_t")}


def numbered(changes: Sequence[Change], origin: str = "") -> Placed:
    return [(f"{origin}changes[{i}]", change) for i, change in enumerate(changes)]


def changed(
    case: Case, settings: Settings, changes: Placed, share: float = 1.0
) -> tuple[Case, Settings]:
    """The case after the changes, or after this share of each, and the settings that go with it."""
    if "changes" in settings.model_fields_set:
        settings = settings.model_copy(update={"changes": ()})
        settings.model_fields_set.discard("changes")
    if not changes:
        return case, settings
    tables, notes = editable(case, bool(settings.quadratic_blocks))
    sheets, findings = Sheets(tables, case.grid.profile_names), Findings(notes=list(notes))
    before = sheets.roster()
    for where, change in changes:
        reached = make(sheets, change, where, share)
        said = f"{describe(change, reached)}."
        if any(note.endswith(f"]: {said}") for note in notes):
            findings.warnings.append(
                f"{where}: the case already had this change, so it is now made twice: {said}"
            )
        findings.notes.append(f"{where}: {said}")
        findings.warnings += _doubts(sheets, change, reached, where, implied_settings(case))
    _fill_rates(sheets, settings.emissions)
    everyone, after = " and ".join(where for where, _ in changes), sheets.roster()
    implied = dict(implied_settings(case))
    if limits := {key: implied[key] for key in ("caps", "reserves") if implied.get(key)}:
        own = without_orphans(resolve_settings(Layer(limits)), before, after, everyone)
        implied |= own.model_dump(mode="json", include=set(limits), exclude_unset=True)
    source = Source(sheets.raw(case.profiles), findings.notes, implied, warnings=findings.warnings)
    rates = EmissionSettings(default=settings.emissions.default)
    reading = Settings(files=settings.files, quadratic_blocks=settings.quadratic_blocks)
    try:
        new = successor(case, source, reading.model_copy(update={"emissions": rates}), case.name)
    except InputError as error:
        named = (p if "changes[" in p else f"After {everyone}, {p}" for p in error.problems)
        raise InputError(*named) from None
    settings = without_orphans(settings, before, after, everyone)
    if not _keeps_its_rates(new, settings):
        settings = settings.model_copy(update={"emissions": rates})
    return with_warnings(new, warnings_under(new, settings)), settings


def describe(change: Change, reached: Mapping[str, Sequence[str]]) -> str:
    """In full, since a run keeps these words in place of the change."""
    things = " and ".join(_things(table, names, change.select) for table, names in reached.items())
    cells = [f"{k} = {quoted(v)}" for k, v in change.set.items() if k not in (change.add, "name")]
    cells += [f"{name} × {factor:.12g}" for name, factor in change.scale.items()]
    if change.add:
        return f"added {things}{' with ' * bool(cells)}{', '.join(cells)}"
    if not reached:
        return "nothing is changed"
    return f"removed {things}" if change.remove else f"{', '.join(cells)} for {things}"


def _things(table: str, names: Sequence[str], select: Selection | None) -> str:
    if len(names) == 1:
        return f"{TABLES[table].key} {quoted(names[0])}"
    keys = select.model_dump(exclude={"kind"}, exclude_none=True) if select else {}
    if not keys:
        return f"all {len(names):,} {table}"
    chosen = (f"{key} {' or '.join(map(repr, values))}" for key, values in keys.items())
    examples = f" ({listed(sorted(names), most=3)})" * (set(keys.get("name", ())) != set(names))
    return f"{len(names):,} {table} of {' and '.join(chosen)}{examples}"


def _doubts(
    sheets: Sheets,
    change: Change,
    reached: Mapping[str, Sequence[str]],
    where: str,
    implied: Mapping[str, object],
) -> Iterator[str]:
    named = {*change.set, *change.scale}
    if change.add == "generator" and implied.get("caps"):
        caps = resolve_settings(Layer({"caps": implied["caps"]})).caps
        if closed := [cap.name for cap in caps if cap.select.name and cap.max_t is not None]:
            yield f"{where}: the case's own caps list their units, and not this: {listed(closed)}."
    units = sheets.tables["generators"]
    rows = sheets.rows_of("generators", reached.get("generators", ()))
    if change.add == "generator" and "profile" not in named and len(sheets.profiles):
        fuel = find_fuel(units["fuel"][rows][0])
        if fuel and fuel.name in ("wind", "solar"):
            yield (
                f"{where}: this {fuel.name} plant has no profile, so it can give max_mw in every "
                'hour. Set profile to a plant whose weather it shares, or to "" if that is meant.'
            )
    if change.add or change.remove:
        return
    for name, factor in change.scale.items():
        cells = [sheets.tables[t][name][sheets.rows_of(t, names)] for t, names in reached.items()]
        if name in _BESIDE:
            cells.append(sheets.tables["offers"][name][sheets.blocks_of(rows)])
        if name == COST:
            cells.append(units["quadratic_cost"][rows])
        values = np.concatenate(cells)
        if factor and not values[np.isfinite(values)].any():
            yield f"{where}: scaling {name} changes nothing, as it is blank, 0 or without limit."
    for name in sorted(named & _BESIDE.keys()):
        # A fixed cost moves no dispatch unless the unit can stop.
        among = rows & units["committable"] if name == COST else rows
        if left := [c for c in _BESIDE[name] if c not in named and units[c][among].any()]:
            yield f"{where}: {name} does not reach {' or '.join(left)}. To change one, name it too."


def _fill_rates(sheets: Sheets, rates: EmissionSettings) -> None:
    """A new unit that gives no rate takes that of its fuel in `[emissions]`."""
    units = sheets.tables["generators"]
    blank = np.isnan(units[RATE]) & ~sheets.rows_of("generators", sheets.names("offers"))
    if blank.any() and isinstance(rates.by_fuel, dict):
        known = rates_by_fuel(set(units["fuel"]) - {""}, rates.by_fuel, Findings())
        units[RATE][blank] = [known.get(fuel, np.nan) for fuel in units["fuel"][blank]]


def _keeps_its_rates(case: Case, settings: Settings) -> bool:
    """Whether reading the case again under `[emissions]` would leave the changes standing."""
    if not (settings.emissions.by_unit or settings.emissions.by_fuel):
        return True
    try:
        return read_again(case, settings).digest == case.digest
    except InputError:
        return False
