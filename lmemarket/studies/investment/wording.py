"""What investors built, and what it changed, as blocks."""

from lmemarket.runs.results.blocks import (
    Block,
    Heading,
    Rows,
    Text,
)
from lmemarket.runs.results.wording import counted, whole
from lmemarket.studies.experiments.wording import MEASURES
from lmemarket.studies.investment.rounds import Investment

_COLUMNS = {
    "built_mw": "Built, MW",
    "energy_revenue_per_mw": "Energy, $/MW",
    "credit_revenue_per_mw": "Credits, $/MW",
    "revenue_error_per_mw": "± both, $/MW",
    "annual_cost_per_mw": "Cost, $/MW",
}


def in_brief(study: Investment) -> list[Block]:
    summary, failed = study.summary, study.summary["failed_windows"]
    ending = "nothing more pays" if summary["settled"] else "more would pay: allow more rounds"
    if summary["in_doubt"]:
        ending = "NOT settled: the sample is too small to tell what pays"
    last = study.appraisals[study.appraisals["round_number"] == summary["rounds"] - 1]
    sampled = bool(last["revenue_error_per_mw"].any())
    columns = [name for name in _COLUMNS if sampled or name != "revenue_error_per_mw"]
    candidates = [
        [name, *(whole(each) if each < 1e300 else "any" for each in figures)]
        for name, figures in zip(last["candidate"], last[columns].to_numpy(), strict=True)
    ]
    error, years = " ± is their sampling error, at 95%." * sampled, []
    for key, (label, unit) in {"investment_cost": ("Investment cost", "$"), **MEASURES}.items():
        before, after = summary["before"].get(key), summary["after"].get(key)
        if before is not None and after is not None and (before or after):
            years.append([f"{label}, {unit}", *map(whole, (before, after, after - before))])
    return [
        Heading(summary["name"], f"after round {summary['rounds'] - 1}, {ending}."),
        Text(f"A check FAILS in {counted(failed, 'window')}." if failed else "", "bad"),
        Rows(["Candidate", *(_COLUMNS[name] for name in columns)], candidates),
        Text(f"Revenues are a year's, of one more MW in the last round.{error}", "aside"),
        Rows(["A year", "Before", "After", "Change"], years),
    ]
