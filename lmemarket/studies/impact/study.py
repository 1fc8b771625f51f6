"""From a project's runs to its `Impact`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from math import isfinite, nan
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from lmemarket.errors import InfeasibleError, InputError
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.result import Result, reader_of
from lmemarket.runs.results.verdicts import failed_checks
from lmemarket.scenarios.changes.edits import IndivisibleError
from lmemarket.scenarios.load import Scenario
from lmemarket.studies.impact import sites as siting
from lmemarket.studies.impact.answer import Impact
from lmemarket.studies.impact.claims import Claim, claim, window_totals
from lmemarket.studies.impact.doubts import doubts
from lmemarket.studies.impact.gains import gains_between
from lmemarket.studies.impact.project import Part, Project, buses_of, parts_between
from lmemarket.studies.impact.sizes import SHARES, Agreement, by_size, parting
from lmemarket.studies.impact.trials import FIGURES, Cleared, Try

FORMAT = 1
BEFORE, AFTER = "before", "after"
ROUNDING = 1e-9  # of a run's emissions


@dataclass(frozen=True)
class Questions:
    sizes: Sequence[float] = SHARES
    tolerance: float = 0.05
    buses: object = None
    best: int = 5
    rank_by: str = "emissions"

    def __post_init__(self) -> None:
        if not np.iterable(self.sizes) or not all(_within_one(each) for each in self.sizes):
            raise InputError(
                f"sizes: found {self.sizes!r}, expected shares of the project, above 0 and up to 1."
            )
        if not _within_one(self.tolerance):
            raise InputError(f"tolerance: found {self.tolerance!r}, expected a share such as 0.05.")
        if not isinstance(self.best, Integral) or self.best < 0:
            raise InputError(f"best: found {self.best!r}, expected a whole number of buses.")
        if self.rank_by not in siting.MEASURES:
            raise InputError(f'rank_by: found {self.rank_by!r}, expected "emissions" or "cost".')


def _within_one(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) <= 1


class Clearer(Protocol):
    """Whatever makes the runs."""

    def keep(self, side: str, scenario: Scenario) -> Result:
        """One of the two runs that the study hands back."""

    def clear(self, without: Scenario, forms: Sequence[Scenario]) -> Iterator[Cleared | Exception]:
        """Other forms of the project, whose runs are not kept."""


@dataclass
class Study:
    """Making one finds every fault that needs no solving."""

    project: Project
    asked: Questions
    warnings: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        project, buses = self.project, self.asked.buses
        self.buses = [] if buses is None else siting.candidates(project, buses)
        self.placeless = bool(self.buses) and any("bus" not in c.set for _, c in project.changes)
        self.made = (project.at(self.buses[0]) if self.placeless else project).made()
        self.without = project.without(self.made)
        self.parts = parts_between(self.without.case, self.made.case)

    def carry_out(self, clearer: Clearer, folder: Path | None) -> Impact:
        asked, project, made, parts = self.asked, self.project, self.made, self.parts
        before = _naming("Without the project", lambda: clearer.keep(BEFORE, self.without))
        self.base = base = reader_of(before)
        self._heed("", base.summary["warnings"], failed_checks(base.summary), "without the project")
        sites = siting.screen(made, parts, self.buses, base, asked.rank_by) if self.buses else None
        if sites is not None and self.placeless:
            project = project.at(sites.index[0])
            made = project.made()
        after = _naming("With the project", lambda: clearer.keep(AFTER, made))
        run = reader_of(after)
        cleared = Cleared.of(run, parts, made, self.without)
        self._heed(
            "With the project: ", cleared.warnings, cleared.failed_checks, "with the project"
        )
        claims = claim(parts, base, self.without, made, is_made=False), cleared.claim
        whole = cleared.figures(base, claims[0])
        self.warnings += doubts(parts, claims, base, run, asked.tolerance)

        def clear(forms: Sequence[tuple[str, Scenario]]) -> list[dict[str, float]]:
            is_new = [each.case.digest != made.case.digest for _, each in forms]
            new = [each for (_, each), so in zip(forms, is_new, strict=True) if so]
            found = iter(list(clearer.clear(self.without, new)))
            return [
                self._figures(label, each, next(found)) if so else whole
                for (label, each), so in zip(forms, is_new, strict=True)
            ]

        sizes, size_summary = self._sizes(project, whole, clear)
        summary: dict[str, Any] = {
            "format": FORMAT,
            "status": "finished",
            "name": made.name,
            "changes": _in_words(project, made),
            "buses": buses_of(parts, self.without.case, made.case),
            **{key: value if isfinite(value) else None for key, value in whole.items()},
            "unserved_change_mwh": run.summary["unserved_mwh"] - base.summary["unserved_mwh"],
            "under_allowances": made.settings.allowances is not None,
            **size_summary,
        }
        if sites is not None:
            sites = siting.with_truth(sites, project, asked.best, asked.rank_by, clear)
            summary["sites"] = _site_summary(sites, asked.rank_by)
        summary |= {key: base.summary[key] for key in ("first_period", "last_period", "periods")}
        summary |= {"warnings": list(dict.fromkeys(self.warnings)), "failed_checks": self.failed}
        tables = _by_part(parts, claims), _by_window(claims, base, run), sizes, sites
        return Impact(summary, *tables, gains_between(base, run), before, after, folder)

    def _sizes(
        self, project: Project, whole: dict[str, float], clear: Try
    ) -> tuple[pd.DataFrame, dict[str, Any]]:
        rule = Agreement(self.asked.tolerance, ROUNDING * max(self.base.summary["emissions_t"], 1))
        has_claim = isfinite(whole["claimed_before_t"])
        shares = [float(each) for each in self.asked.sizes] if has_claim and self.parts else []
        try:
            sizes = by_size(project, shares, whole, rule, clear)
        except IndivisibleError as error:
            self.warnings.append(f"No smaller size was tried: {error}")
            sizes, shares = by_size(project, [], whole, rule, clear), []
        capacities = [part.mw for part in self.parts]
        one_kind = len({(part.kind, np.sign(part.mw)) for part in self.parts}) == 1
        size_mw = sum(capacities) if one_kind and isfinite(sum(capacities)) else 0.0
        sizes.insert(1, "mw", sizes["share"] * (size_mw or nan))
        agree, part = parting(sizes) if shares else (None, None)
        return sizes, {
            "size_mw": size_mw or None,
            "tolerance": self.asked.tolerance,
            "agree_up_to_share": agree,
            "part_at_share": part,
        }

    def _figures(self, label: str, made: Scenario, found: Cleared | Exception) -> dict[str, float]:
        parts = parts_between(self.without.case, made.case)
        before = claim(parts, self.base, self.without, made, is_made=False)
        title = label[0].upper() + label[1:]
        if isinstance(found, InfeasibleError):
            self.warnings.append(f"{title}: {str(found).splitlines()[0]}")
            claimed = dict(zip(FIGURES[::3], before.total.tolist(), strict=True))
            return dict.fromkeys(FIGURES, nan) | claimed
        if isinstance(found, Exception):
            raise found
        # A warning that differs from an earlier one in its numbers alone is not repeated.
        said = [_without_numbers(text) for text in self.warnings]
        new = [w for w in found.warnings if not any(s.endswith(_without_numbers(w)) for s in said)]
        self._heed(f"{title}: ", new, found.failed_checks, label)
        return found.figures(self.base, before)

    def _heed(self, lead: str, warnings: Sequence[str], failed: Sequence[str], run: str) -> None:
        known = self.base.summary["warnings"] if lead else []
        self.warnings += [lead + text for text in warnings if text not in known]
        self.failed += [f"{check} {run}" for check in failed]


def _without_numbers(text: str) -> str:
    return "".join(letter for letter in text if letter not in "0123456789,.")


def _naming(side: str, make: Callable[[], Result]) -> Result:
    try:
        return make()
    except InfeasibleError as error:
        raise InfeasibleError(f"{side}: {error}") from None


def _in_words(project: Project, made: Scenario) -> list[str]:
    """From the changed case's notes, where the project's come after any of the scenario's own."""
    said = dict(note.partition("]: ")[::2] for note in made.case.notes)
    return [said[where.removesuffix("]")] for where, _ in project.changes]


def _site_summary(sites: pd.DataFrame, rank_by: str) -> dict[str, Any]:
    first, best = (sites["bus"][sites[by].fillna(0) == 1] for by in ("signal_rank", "true_rank"))
    return {
        "rank_by": rank_by,
        "ranked": int(sites["signal_rank"].count()),
        "cleared": int(sites["true_rank"].count()),
        "best_by_signals": first.iloc[0] if len(first) else None,
        "tied_by_signals": len(first),
        "best": best.iloc[0] if len(best) else None,
        "tied": len(best),
    }


def _by_part(parts: Sequence[Part], claims: tuple[Claim, Claim]) -> pd.DataFrame:
    table = pd.DataFrame(
        [(part.kind, part.name, part.change) for part in parts], columns=["kind", "name", "change"]
    )
    for measure, unit in enumerate(("t", "cost")):
        for side, each in zip((BEFORE, AFTER), claims, strict=True):
            table[f"claimed_{side}_{unit}"] = each.values[:, :, measure].sum(axis=0)
    reasons = claims[1].unvalued | claims[0].unvalued
    return table.assign(unvalued=[reasons.get(part.key, "") for part in parts])


def _by_window(claims: tuple[Claim, Claim], before: RunReader, after: RunReader) -> pd.DataFrame:
    old, new = (
        np.array(
            [window_totals(run, at, "emissions_t", "cost").sum(0) for at in range(len(run.windows))]
        )
        for run in (before, after)
    )
    sides = claims[0].values.sum(axis=1), new - old, claims[1].values.sum(axis=1)
    columns = [side[:, measure] for measure in (0, 1) for side in sides]
    times = before.grid.times[[window.start for window in before.windows]]
    return pd.DataFrame({"time": times, **dict(zip(FIGURES, columns, strict=True))})
