"""Take out of the settings what a case's changes took out of the case."""

from operator import is_
from typing import Any

from pydantic import BaseModel

from lmemarket.errors import InputError
from lmemarket.market.roster import Roster
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.settings.allowances import AllowanceSettings
from lmemarket.scenarios.settings.rules import CapSettings, Security
from lmemarket.scenarios.settings.selection import Selection

_KEYS = ("name", "fuel", "zone", "owner")


def without_orphans(settings: Settings, before: Roster, after: Roster, where: str) -> Settings:
    """Lists of names lose those that are gone. A cap or strategy goes with its last unit."""
    caps = []
    for cap in settings.caps:
        if not _emptied(cap.select, before, after):
            caps.append(cap)
        elif (cap.min_mwh or 0) > 0 or (cap.max_t or cap.max_mwh or 0) < 0:
            raise InputError(f"{where}: no unit is left to meet the cap {cap.name!r}.")
    for reserve in settings.reserves:
        if _emptied(reserve.select, before, after):
            raise InputError(f"{where}: no unit is left to provide the reserve {reserve.name!r}.")
    if len(caps) < len(settings.caps):
        settings = settings.model_copy(update={"caps": tuple(caps)})
    if settings.allowances and _emptied(settings.allowances.select, before, after):
        raise InputError(f"{where}: no unit is left for allowances.select to cover.")
    strategies = tuple(each for each in settings.strategies if not _emptied(each, before, after))
    if len(strategies) < len(settings.strategies):
        settings = settings.model_copy(update={"strategies": strategies})
    pruned: Settings = _pruned(settings, before, after)
    return pruned


def _emptied(selection: object, before: Roster, after: Roster) -> bool:
    if not (isinstance(selection, Selection) and _selects(selection, before)):
        return False
    return not _selects(_pruned(selection, before, after), after)


def _pruned(value: Any, before: Roster, after: Roster) -> Any:
    """The value itself, where nothing in it is gone."""
    if isinstance(value, tuple):
        left = [item for item in value if not _emptied(item, before, after)] or value
        items = tuple(_pruned(item, before, after) for item in left)
        return value if len(items) == len(value) and all(map(is_, items, value)) else items
    if type(value) is dict:
        pairs = {key: _pruned(item, before, after) for key, item in value.items()}
        return value if all(pairs[key] is value[key] for key in value) else pairs
    if not isinstance(value, BaseModel):
        return value
    new = {name: _pruned(getattr(value, name), before, after) for name in type(value).model_fields}
    update = {name: item for name, item in new.items() if item is not getattr(value, name)}
    if isinstance(value, Selection):
        for key in _KEYS:
            given = getattr(value, key) or ()
            kept = _still_there(value.kind, key, given, before, after)
            if 0 < len(kept) < len(given):  # with none left, whoever uses it says so
                update[key] = kept
    elif isinstance(value, CapSettings):
        kept = _still_there(("generator", "storage"), "name", tuple(value.weights), before, after)
        if len(kept) < len(value.weights):
            update["weights"] = {name: value.weights[name] for name in kept}
    elif isinstance(value, AllowanceSettings) and isinstance(value.free_to, dict):
        gone = {*before.name, *before.owner} - {*after.name, *after.owner}
        weights = {name: weight for name, weight in value.free_to.items() if name not in gone}
        if not any(weights.values()):
            update |= {"free_to": "emissions", "free_share": 0.0}
        elif len(weights) < len(value.free_to):
            update["free_to"] = weights
    elif isinstance(value, Security) and value.outages != "all":
        kept = _still_there(("line",), "name", tuple(value.outages), before, after)
        if len(kept) < len(value.outages):
            update["outages"] = kept
    return value.model_copy(update=update) if update else value


def _still_there(
    kinds: tuple[str, ...] | None, key: str, values: tuple[str, ...], before: Roster, after: Roster
) -> tuple[str, ...]:
    def gone(value: str) -> bool:
        one = Selection.model_validate({"kind": kinds, key: value})
        return _selects(one, before) and not _selects(one, after)

    staying = {
        cell
        for cell, kind in zip(getattr(after, key), after.kind, strict=True)
        if kinds is None or kind in kinds
    }
    return tuple(value for value in values if value in staying or not gone(value))


def _selects(selection: Selection, roster: Roster) -> bool:
    kinds = selection.kind or tuple(set(roster.kind))
    try:
        return bool(selection.model_copy(update={"kind": kinds}).mask(roster, "").any())
    except InputError:
        return False
