"""A check in words. Every verdict that is printed or drawn is worded here."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from lmemarket.market.verdicts import Gap, Verdict
from lmemarket.runs.results.wording import amount

Tone: TypeAlias = Literal["good", "finding", "bad"]

# A check's title, what it means when it holds, and what when it fails.
CHECKS = {
    "first_theorem": (
        "First theorem",
        "In each window, the agents' own choices give the central optimum.",
        "Within a window, the agents' own choices do not give the central optimum.",
    ),
    "second_theorem": (
        "Second theorem",
        "In each window, no agent would rather leave the central dispatch.",
        "Within a window, some agent would rather leave the central dispatch.",
    ),
    "footprint": (
        "Carbon footprint",
        "In each window, the carbon accounts sum to physical emissions.",
        "The carbon accounts do not sum to physical emissions.",
    ),
    "money": (
        "Money identity",
        "In each window, the profits sum to minus the production cost.",
        "The profits do not sum to minus the production cost.",
    ),
}
COUNT = "periods"  # the unit of a gap that only counts where something is missing
_GAPS = {
    "largest_difference": "largest difference of one unit",
    "lmp": "LMP",
    "lme": "LME",
    "unexplained_lmp": "unexplained LMP",
    "unexplained_lme": "unexplained LME",
}


class Conclusion(NamedTuple):
    tone: Tone
    sentence: str


@dataclass(frozen=True)
class Check:
    name: str
    saved: Mapping[str, Any]  # its `Verdict`, as JSON
    title: str
    meaning: str
    broken: str = ""  # by default, the meaning denied
    out_of: str = ""  # what its failures are counted in: "7 windows"
    excused: bool = False  # its failure is a finding, and no fault

    @property
    def tone(self) -> Tone:
        return "good" if self.saved["holds"] else "finding" if self.excused else "bad"

    @property
    def gaps(self) -> Mapping[str, Gap]:
        gaps = Verdict.from_json(self.saved).gaps
        return {_GAPS.get(name, name.replace("_", " ")): gap for name, gap in gaps.items()}

    def outcome(self, fails: str) -> str:
        """`fails` is that word, as loud as the medium needs it."""
        if self.saved["holds"]:
            return f"{self.title} holds"
        count = f" in {self.saved['failed_windows']:,} of {self.out_of}" if self.out_of else ""
        return f"{self.title} {fails}{count}"

    def explanation(self) -> str:
        denied = f"This should be true, and is not: {self.meaning[0].lower()}{self.meaning[1:]}"
        return self.meaning if self.saved["holds"] else self.broken or denied

    def evidence(self) -> list[tuple[str, str, str, str]]:
        """The gaps that fail, or else the worst in dollars, in tonnes and of all.

        Each is in four parts: its name, size, tolerance and, if it fails, place.
        """
        gaps = {name: gap for name, gap in self.gaps.items() if gap.tolerance is not None}
        if counts := [(name, gap) for name, gap in gaps.items() if gap.unit == COUNT]:
            return [
                (f"Periods with no {name}:", f"{gap.size:,.0f}", f"(the first is {gap.where})", "")
                for name, gap in counts
            ]
        worst = sorted(gaps, key=lambda name: -gaps[name].severity)
        by_unit = {gaps[name].unit: name for name in reversed(worst)}
        passing = {by_unit.get("$"), by_unit.get("t"), *worst[:1]}
        shown = {name for name, gap in gaps.items() if not gap.holds} or passing
        return [
            (
                f"Worst {name}{'' if 'regret' in name or name == 'imbalance' else ' gap'}",
                amount(gap.size, gap.unit),
                f"(tolerance {amount(gap.tolerance or 0.0, gap.unit)})",
                "" if gap.holds else f": {gap.where}",
            )
            for name, gap in gaps.items()
            if name in shown
        ]
