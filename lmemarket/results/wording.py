"""The plain words for a run's checks and facts, shared by the terminal and the report."""

import re
from collections.abc import Mapping
from typing import Any

from lmemarket.equilibrium.verdicts import Gap, Verdict
from lmemarket.results.load_price import carbon_is_priced
from lmemarket.tables.findings import listed

CHECKS = {
    "first_theorem": ("First theorem", "The agents' own choices give the central optimum."),
    "second_theorem": ("Second theorem", "No agent would rather leave the central dispatch."),
    "footprint": ("Carbon footprint", "The carbon accounts sum to physical emissions."),
    "money": ("Money identity", "The profits sum to minus the production cost."),
}
ALLOWANCE_CHECKS = {
    "market": (
        "Market clearing",
        "Allowances cover every tonne, and none is spare above the floor.",
    ),
    "covered": ("Best response", "At its period's price, no covered generator could earn more."),
    "banking": ("Banking", "Nobody would gain by holding more allowances, or fewer."),
    "surrender": ("Surrender", "By the registry, each owner gave up an allowance for each tonne."),
}
LME_UNDER_CAP = (
    "The LME shown is the one under the cap, not the one at a fixed price: where the cap sets the "
    "price, a covered tonne displaces another, so with every emitter covered the LME is zero. The "
    "LMP and profits include the price of allowances."
)
# Where agents depart from the paper's, the operator clears on what they state.
STATED_FIRST_THEOREM = "The agents' own choices give the dispatch cleared on their stated offers."
GAPS = {
    "cost": "cost",
    "emissions": "emissions",
    "imbalance": "imbalance",
    "largest_difference": "largest difference of one unit",
    "money_regret": "money regret",
    "carbon_regret": "carbon regret",
    "unexplained_lmp": "unexplained LMP",
    "unexplained_lme": "unexplained LME",
    "carbon": "carbon",
    "money": "money",
}
CHANGES_SHOWN = 5

KINDS = {
    "load": "Loads",
    "generator": "Generators",
    "storage": "Storage",
    "line": "Lines",
    "link": "DC links",
    "limit": "Shared limits",
}


def check_words(name: str, summary: Mapping[str, Any]) -> tuple[str, str]:
    """A check's title, and what it means when it holds."""
    title, meaning = CHECKS[name]
    stated = name == "first_theorem" and summary["agents_depart"]
    return title, STATED_FIRST_THEOREM if stated else meaning


def counted_in(allowance_check: str) -> str:
    return "window" if allowance_check == "covered" else "compliance period"


def amount(value: float, unit: str) -> str:
    """A gap or tolerance with its unit: "$1,250", "3e-09 t"."""
    if value == float("inf"):
        return "unbounded"
    digits = f"{value:,.0f}" if value >= 100 else f"{value:.{3 if value >= 0.01 else 1}g}"
    return f"${digits}{unit[1:]}" if unit.startswith("$") else f"{digits} {unit}"


def whole(value: float) -> str:
    """A total: whole numbers when it is large, and never "-0"."""
    return f"{value:z,.{0 if abs(value) >= 1000 or round(value, 2) == round(value) else 2}f}"


def headline_gaps(check: Mapping[str, Any]) -> dict[str, Gap]:
    """A check's gaps that failed or, if it holds, its gaps in dollars and tonnes."""
    verdict = Verdict.from_json(check)
    return {
        GAPS.get(name, name.replace("_", " ")): gap
        for name, gap in verdict.gaps.items()
        if (gap.unit in ("$", "t") if verdict.holds else not gap.holds)
    }


def changes_made(summary: Mapping[str, Any]) -> dict[str, str]:
    """A run's tables hold its changes, so they are among its notes and not its settings."""
    found = (re.fullmatch(r"(?:.*, )?changes\[\d+\]: (.*)", note) for note in summary["notes"])
    return {f"changes[{at}]": each[1] for at, each in enumerate(filter(None, found))}


def remarks(summary: Mapping[str, Any]) -> list[str]:
    """What a reader of the totals should know about this run."""
    changes = list(changes_made(summary).values())
    said = [f"Changed: {change}" for change in changes[:CHANGES_SHOWN]]
    if len(changes) > CHANGES_SHOWN:
        said.append(f"The notes have all {len(changes):,} changes.")
    if summary["unserved_mwh"] > 1e-6:
        said.append(
            f"{whole(summary['unserved_mwh'])} MWh of demand went unserved, valued at "
            f"${whole(summary['unserved_cost'])}. That is not part of the production cost."
        )
    if summary["charged_while_discharging_mwh"] > 1e-6:
        said.append(
            f"Storage charged {whole(summary['charged_while_discharging_mwh'])} MWh while "
            "discharging, which pays where prices are negative."
        )
    if (tied := summary.get("tied_periods")) or summary.get("kinked_periods"):
        said.append(
            f"Of {summary['periods']:,} periods, {tied:,} had a tie, where equal offers shared in "
            f"proportion to size, and {summary['kinked_periods']:,} had a kink, where the valid "
            "signals nearest zero were published."
        )
    if left_out := summary.get("outages_left_out"):
        said.append(f"Outages that would split the grid are left out: {listed(left_out)}.")
    if "gap" in (found := summary.get("commitment", {})):
        said.append(
            f"The equilibrium holds only given the commitment, whose cost is within "
            f"{found['gap']:.3%} of the least. Units need ${whole(found['make_whole'])} to be made "
            f"whole, and would gain ${whole(found['forgone_profit'])} by committing themselves. No "
            f"LME carries their {whole(found['commitment_t'])} t from starts and no-load running."
        )
    if price := summary["settings"]["carbon_price"]:
        said.append(
            f"Agents counted carbon at ${price:,.2f}/t. The LMP, cost and profits leave that "
            "carbon price out: a load pays LMP + carbon price × LME."
        )
    if summary["settings"].get("allowances"):
        said.append(LME_UNDER_CAP)
    return said


def load_price_parts(summary: Mapping[str, Any]) -> tuple[str, str] | None:
    """Where carbon has a price: the mean that loads pay, and its two parts."""
    paid = summary["load_price"]
    if paid["full"] is None or not carbon_is_priced(summary):
        return None
    full, energy, carbon = (
        f"${paid[part]:z,.2f}".replace("$-", "-$") for part in ("full", "energy", "carbon")
    )
    return full, f"{energy} for energy + {carbon} for carbon"


def allowance_remarks(found: Mapping[str, Any]) -> list[str]:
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


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"
