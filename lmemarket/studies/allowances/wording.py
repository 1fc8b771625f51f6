"""The plain words for a market for allowances."""

from collections.abc import Mapping
from typing import Any

from lmemarket.runs.results.checks import Check
from lmemarket.runs.results.summary import Summary
from lmemarket.runs.results.wording import whole

_CHECKS = {
    "market": (
        "Market clearing",
        "Allowances cover every tonne, and none is spare above the floor unless a warning says so.",
    ),
    "covered": ("Best response", "At its period's price, no covered generator could earn more."),
    "banking": ("Banking", "Nobody would gain by holding more allowances, or fewer."),
    "surrender": ("Surrender", "By the registry, each owner gave up an allowance for each tonne."),
}


def checks_of(summary: Summary) -> list[Check]:
    """Agents that depart from the paper's need not give a best response."""
    found, departs = summary["allowances"], summary["agents_depart"]
    windows = f"{summary['windows']:,} windows"
    periods = f"{len(found['periods']):,} compliance periods"
    return [
        Check(name, saved, *_CHECKS[name], out_of=windows, excused=departs)
        if name == "covered"
        else Check(name, saved, *_CHECKS[name], out_of=periods)
        for name, saved in found["checks"].items()
    ]


def remarks(found: Mapping[str, Any]) -> list[str]:
    cut = found["uncapped_covered_t"] - found["covered_t"]
    said = [
        f"Covered generators emit {whole(found['covered_t'])} t, against "
        f"{whole(found['uncapped_covered_t'])} t with no cap. The cap adds "
        f"${whole(found['cost_of_cap'])} to the cost, and the regulator takes in "
        f"${whole(found['revenue'])}.".replace("$-", "-$")
    ]
    if leaked := found["leakage_t"]:
        share = found["leakage_share"]
        said.append(
            f"Leakage: uncovered generators emit {whole(abs(leaked))} t "
            + ("more" if leaked > 0 else "less")
            + (f", which is {abs(share):.0%} of the covered cut" if share else "")
            + f". In all, the cap {'raises' if leaked > cut else 'lowers'} emissions by "
            f"{whole(abs(leaked - cut))} t."
        )
    if found["uncovered_t"] and any(added := found["marginal_t"]):
        span = " to ".join(dict.fromkeys(f"{end(added):z.2f}" for end in (min, max)))
        said.append(
            f"One more allowance would add {span} t in all. The LMEs count that, and it can jump "
            "with a small change in the cap."
        )
    if round(found["extra_t"], 2):
        said.append(f"{whole(found['extra_t'])} t beyond the cap were sold at the ceiling.")
    if round(found["unused_t"], 2):
        said.append(f"{whole(found['unused_t'])} t of the cap went unsold or expired.")
    return said
