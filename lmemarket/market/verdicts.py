"""A verdict is a set of measured gaps, each beside its tolerance."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Gap:
    size: float
    tolerance: float | None  # None for a figure that is reported but decides nothing
    unit: str
    where: str

    @property
    def holds(self) -> bool:
        return self.tolerance is None or self.size <= self.tolerance

    @property
    def severity(self) -> float:
        """How near its tolerance the gap is, for finding the worst of many."""
        if math.isnan(self.size):
            return math.inf
        if self.tolerance is None or self.size == 0:
            return self.size
        return self.size / self.tolerance if self.tolerance else math.inf


@dataclass(frozen=True)
class Verdict:
    gaps: Mapping[str, Gap]
    failed_windows: int

    @classmethod
    def of(cls, **gaps: Gap) -> "Verdict":
        """The verdict on one window."""
        return cls(gaps, int(not all(gap.holds for gap in gaps.values())))

    @classmethod
    def worst(cls, verdicts: Iterable["Verdict"]) -> "Verdict":
        """The verdict on many windows: the worst of each gap."""
        gaps: dict[str, Gap] = {}
        failed = 0
        for verdict in verdicts:
            failed += verdict.failed_windows
            for name, gap in verdict.gaps.items():
                if name not in gaps or gap.severity > gaps[name].severity:
                    gaps[name] = gap
        return cls(gaps, failed)

    @property
    def holds(self) -> bool:
        return self.failed_windows == 0

    def to_json(self) -> dict[str, Any]:
        """JSON has no infinity, so a gap without bound is null."""
        gaps = {
            name: {
                "gap": gap.size if math.isfinite(gap.size) else None,
                "tolerance": gap.tolerance,
                "unit": gap.unit,
                "where": gap.where,
            }
            for name, gap in self.gaps.items()
        }
        return {"holds": self.holds, "failed_windows": self.failed_windows, "gaps": gaps}

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "Verdict":
        gaps = {
            name: Gap(
                math.inf if gap["gap"] is None else gap["gap"],
                gap["tolerance"],
                gap["unit"],
                gap["where"],
            )
            for name, gap in saved["gaps"].items()
        }
        return cls(gaps, saved["failed_windows"])
