"""Checks in plain words, each with its gaps, and the conclusion that they allow."""

from collections.abc import Mapping
from typing import Any

from lmemarket.equilibrium.verdicts import Gap, Verdict
from lmemarket.report.markup import Html, tag
from lmemarket.results import wording
from lmemarket.results.summary import FINISHED, failed_checks
from lmemarket.results.wording import counted

Summary = Mapping[str, Any]

_BROKEN = {
    wording.CHECKS[name][0]: sentence
    for name, sentence in {
        "first_theorem": "The agents' own choices do not give the central optimum.",
        "second_theorem": "Some agent would rather leave the central dispatch.",
        "footprint": "The carbon accounts do not sum to physical emissions.",
        "money": "The profits do not sum to minus the production cost.",
    }.items()
}


def conclusion(summary: Summary) -> tuple[str, str]:
    """A tone ("good", "finding" or "bad") and the verdict on the whole run."""
    if not summary["windows"]:
        return "bad", "Nothing was checked."
    if failed := failed_checks(summary):
        return "bad", f"{counted(len(failed), 'check')} failed. Do not rely on these results."
    theorems_hold = all(check["holds"] for check in summary["checks"].values())
    if not (theorems_hold and summary.get("experiment", {}).get("equilibrium", True)):
        return "finding", (
            "Not a competitive equilibrium. In this experiment that is a finding, not a fault."
        )
    if summary["status"] != FINISHED:
        return "finding", "Every check holds in the windows that finished."
    if summary["agents_depart"]:
        return "good", "Every check holds, though this experiment's agents depart from the paper's."
    if "gap" in summary.get("commitment", {}):
        return (
            "good",
            "The market is in equilibrium only given the commitment. Its accounts add up.",
        )
    return "good", "The market is in competitive equilibrium, and its accounts add up."


def run_verdicts(summary: Summary) -> Html:
    tone, sentence = conclusion(summary)
    faults = failed_checks(summary)
    each = [
        verdict(check, *wording.check_words(name, summary), of="window", excused=name not in faults)
        for name, check in summary["checks"].items()
    ]
    return tag(f"div.checks.{tone}", tag("p.conclusion", sentence), tag("div.verdicts", *each))


def verdict(
    check: Summary, title: str, meaning: str, of: str | None, excused: bool = False
) -> Html:
    """`of` is what the check counts its failures in."""
    tone, sign, outcome = "good", "✓", "holds"
    if not check["holds"]:
        tone, sign = "finding" if excused else "bad", "✕"
        outcome = f"fails in {counted(check['failed_windows'], of)}" if of else "fails"
        meaning = _BROKEN.get(
            title, f"This should be true, and is not: {meaning[0].lower()}{meaning[1:]}"
        )
    gaps = [
        _gap(name, gap)
        for name, gap in Verdict.from_json(check).gaps.items()
        if gap.tolerance is not None
        and (gap.unit in ("$", "t") if check["holds"] else not gap.holds)
    ]
    heading = tag("div.title", tag("span.sign", sign), f"{title} {outcome}")
    return tag(f"div.verdict.{tone}", heading, tag("p", meaning), tag("ul", *gaps))


def gap_name(name: str) -> str:
    return wording.GAPS.get(name, name.replace("_", " "))


def _gap(name: str, gap: Gap) -> Html:
    return tag(
        "li",
        f"Worst {gap_name(name)}{'' if 'regret' in name or name == 'imbalance' else ' gap'} ",
        tag("strong", wording.amount(gap.size, gap.unit)),
        ", ",
        tag("span", f"allowed {wording.amount(gap.tolerance or 0.0, gap.unit)}"),
        "" if gap.holds else f": {gap.where}",
    )
