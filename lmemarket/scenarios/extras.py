"""The data that a source holds for market rules, and a user's edits when they come or go."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from lmemarket.errors import InputError
from lmemarket.scenarios.schema import PROFILES
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.tables.findings import listed
from lmemarket.scenarios.tables.source import Source

Frames = Mapping[str, pd.DataFrame]

_CURVE = ["cost_per_mwh", "co2_t_per_mwh"]  # a curve's tables change together, or not at all


@dataclass(frozen=True)
class Origin:
    """How a case was read from a source that has extras."""

    source: Source
    settings: Settings
    rules: frozenset[str]
    edited: bool = False


def rules_asked(settings: Settings, own_reserves: bool, held: Collection[str]) -> frozenset[str]:
    """A rule that the case already `held` stays, unless the settings say otherwise."""
    security, given = settings.security, settings.model_fields_set
    asked = {
        "commitment": settings.commitment != "none"
        or ("commitment" in held and "commitment" not in given),
        "reserves": own_reserves or "reserves" in held,
        "security": (bool(security.outages) or "security" in held)
        and "rating" not in security.model_fields_set,
    }
    return frozenset(rule for rule, is_on in asked.items() if is_on)


def with_extras(source: Source, rules: Collection[str]) -> Source:
    for rule in sorted(rules):
        extra, tables = source.extras[rule](), dict(source.tables)
        for name, columns in extra.columns.items():
            frame = tables[name].frame
            added = pd.DataFrame(dict(columns), index=frame.index)
            kept = frame.drop(columns=added.columns, errors="ignore")
            tables[name] = replace(tables[name], frame=pd.concat([kept, added], axis=1))
        source = replace(
            source,
            tables=tables | dict(extra.tables),
            settings={**source.settings, **extra.settings},
            notes=[*(n for n in source.notes if not n.startswith(extra.ends)), *extra.notes],
            warnings=[
                *(text for text in source.warnings if not text.startswith(extra.ends)),
                *extra.warnings,
            ],
            problems=[*source.problems, *extra.problems],
        )
    return source


def with_edits(old: Frames, edited: Frames, new: Frames, rules: Collection[str]) -> Frames:
    """The `edited` tables, changed as `old` is to `new`. Refuses what both change."""
    merged, clashes = dict(edited), {}
    for name in ("generators", "lines"):
        rows = edited[name].index.intersection(old[name].index)
        before, own, after = (tables[name].loc[rows] for tables in (old, edited, new))
        by_user, by_rule = differ(before, own), differ(before, after)
        merged[name] = edited[name].copy()
        for column in by_rule.columns[by_rule.any()]:
            which = rows[by_rule[column]]
            merged[name].loc[which, column] = after.loc[which, column]
        wrong = (by_user & by_rule).any(axis=1)
        if name == "lines":
            wrong |= by_user["limit_mw"] & by_rule["emergency_limit_mw"]
        else:
            redrawn = by_rule[_CURVE].any(axis=1) | _redrawn(old, new, rows)
            wrong |= redrawn & (by_user[_CURVE].any(axis=1) | _redrawn(old, edited, rows))
            kept, taken = edited["offers"], new["offers"]
            merged["offers"] = pd.concat([
                kept[~kept["generator"].isin(rows[redrawn])],
                taken[taken["generator"].isin(rows[redrawn])],
            ], ignore_index=True)  # fmt: skip
        clashes[name] = list(rows[wrong])
    added = new[PROFILES].columns.difference(old[PROFILES].columns, sort=False)
    if len(added):
        own = edited[PROFILES]
        shared = own.columns.intersection(old[PROFILES].columns)
        # A column that is as it was shows that the rows still stand for the source's times.
        same = (old[PROFILES][shared].reindex(own.index) == own[shared]).all()
        known = own.index.isin(old[PROFILES].index).all() and (same.any() or shared.empty)
        clashes[PROFILES] = list(added.intersection(own.columns) if known else added)
        merged[PROFILES] = own.join(new[PROFILES][added.difference(own.columns, sort=False)])
    for name, names in clashes.items():
        if names:
            raise InputError(
                f"{' and '.join(sorted(rules))}: this setting takes other data from the case's "
                f"source, which cannot be joined to the edits of its {name}: {listed(names)}. "
                "Give the setting to load_case, and edit the case that it returns."
            )
    return merged


def differ(one: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    return (one != other) & ~(one.isna() & other.isna())


def _redrawn(one: Frames, other: Frames, units: "pd.Index[str]") -> "pd.Series[bool]":
    """Whether each unit's offers differ."""
    blocks = pd.concat([one["offers"], other["offers"]]).drop_duplicates(keep=False)
    return pd.Series(units.isin(blocks["generator"]), units)
