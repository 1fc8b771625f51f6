"""The verdict on a run: its own four checks, its sections', and the conclusion that they allow."""

from lmemarket.runs.results.blocks import Verdicts
from lmemarket.runs.results.checks import CHECKS, Check, Conclusion
from lmemarket.runs.results.section import sections_in
from lmemarket.runs.results.summary import FINISHED, THEOREMS, Summary
from lmemarket.runs.results.wording import counted, no_equilibrium

# Where agents depart from the paper's, the operator clears on what they state.
_STATED = (
    "In each window, the agents' own choices give the dispatch cleared on their stated offers."
)
_UNPAID = "If agents were paid the LMP, which they are not, they would choose this dispatch."
_UNDERPAID = "Pay-as-bid does not promise it: some seller would gain by asking the LMP."


def run_verdicts(summary: Summary) -> Verdicts:
    return Verdicts(own_checks(summary), conclusion(summary))


def own_checks(summary: Summary) -> list[Check]:
    """Agents that depart from the paper's may break the theorems."""
    checks, departs = [], summary["agents_depart"]
    foreseen = departs or _excused(summary)
    for name, saved in summary["checks"].items():
        title, meaning, broken = CHECKS[name]
        meaning = _STATED if departs and name == "first_theorem" else meaning
        if name == "first_theorem" and _as_bid(summary):
            meaning = _UNPAID
        if name == "second_theorem" and _excused(summary) and _as_bid(summary):
            broken = _UNDERPAID
        out_of, excused = f"{summary['windows']:,} windows", foreseen and name in THEOREMS
        checks.append(Check(name, saved, title, meaning, broken, out_of, excused))
    return checks


def _as_bid(summary: Summary) -> bool:
    return bool(summary["settings"].get("pricing") == "pay-as-bid")


def _excused(summary: Summary) -> bool:
    return any(section.excuses_theorems(summary) for section in sections_in(summary))


def all_checks(summary: Summary) -> list[Check]:
    theirs = (check for section in sections_in(summary) for check in section.checks(summary))
    return [*own_checks(summary), *theirs]


def failed_checks(summary: Summary) -> list[str]:
    """The checks that should hold and do not."""
    return [check.name for check in all_checks(summary) if check.tone == "bad"]


def conclusion(summary: Summary) -> Conclusion:
    if not summary["windows"]:
        return Conclusion("bad", "Nothing was checked.")
    if failed := failed_checks(summary):
        said = f"{counted(len(failed), 'check')} failed. Do not rely on these results."
        return Conclusion("bad", said)
    if not all(check["holds"] for check in summary["checks"].values()) and not _excused(summary):
        return Conclusion("finding", no_equilibrium(summary))
    if summary["status"] != FINISHED:
        return Conclusion("finding", "Every check holds in the windows that finished.")
    theirs = filter(None, (section.conclusion(summary) for section in sections_in(summary)))
    usual = Conclusion(
        "good", "The market is in competitive equilibrium in each window, and its accounts add up."
    )
    return min([*theirs, usual], key=lambda each: ("bad", "finding", "good").index(each.tone))
