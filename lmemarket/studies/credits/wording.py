"""The plain words for credit checks and accounting schemes, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

from lmemarket.market.verdicts import Verdict
from lmemarket.runs.results.checks import Check
from lmemarket.runs.results.wording import cents, counted, money

CHECKS = {
    "cash": ("Cash balance", "What buyers pay is what sellers receive."),
    "single_use": ("Single use", "No credit is counted twice."),
    "conservation": (
        "Carbon conservation",
        "Reported emissions, less credits held, expired or forfeited, are physical emissions.",
    ),
    "scope_2": (
        "Reconciliation",
        "Every accounting scheme sums to physical emissions, but for the gap that its rules imply.",
    ),
    "anticipation": (
        "Anticipation",
        "Credits trade at the price that agents expected, and no owner regrets its plan.",
    ),
    "priced_dispatch": (
        "Priced dispatch",
        "Both theorems and both identities hold at every carbon price.",
    ),
}
_BY_PERIOD = ("cash", "single_use", "conservation", "anticipation")
_BROKEN = {
    "anticipation": "Credits do not trade at the price expected, or some owner regrets its plan."
}
ECHO = (
    "Every owner offsets in full, so demand exceeds supply by the physical emissions, and the "
    "price only echoes the highest bid."
)
SCHEMES = {
    "lme": "LME accounts",
    "lme_traded": "LME after trading",
    "lme_shifted": "LME shifted to the total",
    "system_average": "Location-based, annual",
    "hourly_average": "Location-based, hourly",
    "zonal_annual": "Location-based, zonal",
    "zonal_hourly": "Location-based, zone-hour",
    "market_annual": "Market-based, annual",
    "market_hourly": "Market-based, hourly",
    "flow_traced": "Flow-traced average",
}

SCORES = {
    "matched_annual": "Matched annually",
    "matched_hourly": "Matched hourly",
    "cfe_score": "24/7 carbon-free score",
}


def checks_of(found: Mapping[str, Any]) -> list[Check]:
    periods = f"{found['periods']:,} compliance periods"
    # A price that the search did find must hold in the run.
    search = found.get("anticipated") or {}
    foreseen = bool(search.get("search_failed") or search.get("searched_as_truthful"))
    # It goes by what offers count, and so cannot answer for what the auction really pays.
    if saved := found["checks"].get("anticipation"):
        gaps = Verdict.from_json(saved).gaps
        foreseen |= all(gap.holds for name, gap in gaps.items() if name != "payoff_regret")
    return [
        Check(
            name,
            saved,
            *CHECKS[name],
            broken=_BROKEN.get(name, ""),
            out_of=periods if name in _BY_PERIOD else "",
            excused=foreseen and name == "anticipation",
        )
        for name, saved in found["checks"].items()
    ]


def traded_above(found: Mapping[str, Any], carbon_price: float) -> bool:
    """Only a run of this release has looked at each compliance period's own price."""
    if "above_threshold" in found:
        return bool(found["above_threshold"])
    first = (found["threshold"] or {}).get("price")
    return first is not None and (found["price"] or 0) > first - carbon_price


def unanticipated(found: Mapping[str, Any], carbon_price: float) -> str:
    first = found["threshold"]
    price = first["price"] - carbon_price
    said = f"the threshold of ${cents(price)}/t" if price or not found["penalties"] else "it saves"
    what = "In credits or penalty, a tonne costs more than"
    return (
        f"{what if found['penalties'] else 'Credits traded above'} {said}, so agents who counted "
        "that would leave this dispatch. Set credits.anticipated = true to find the one that they "
        "would choose."
    )


def no_price(found: Mapping[str, Any]) -> str:
    search = found["anticipated"]
    where = f" in {search['periods_not_found']:,} of {found['periods']:,} compliance periods"
    said = (
        f"No credit price was found{where * (found['periods'] > 1)} at which the auction clears on "
        "a dispatch that owners would keep."
    )
    if count := search["unsettled_windows"]:
        said += (
            f" In {counted(count, 'window')}, offers expected another LME than they brought about, "
            "which distorts the LMP."
        )
    if search["most_regret"] is None:
        return said
    gain = "without bound" if search["regret"] is None else f"about {money(search['regret'])}"
    return (
        f"{said} At the prices that credits fetched, owners would gain {gain} by other plans, and "
        f"{search['most_regret']} the most."
    )


def unfilled(found: Mapping[str, Any]) -> str:
    if not (gain := (found.get("anticipated") or {}).get("unfilled_gain")):
        return ""
    return (
        "Owners count the credit price on their whole target, though a tonne that they do not buy "
        "costs only its penalty. With the same share of their bids filled, they would gain "
        f"{money(gain)} by other plans. A credits.penalty as high as the price makes targets bind."
    )


def anticipated(found: Mapping[str, Any]) -> str:
    search = found["anticipated"]
    low, high = (f"${cents(end(search['prices']))}" for end in (min, max))
    said = f"Agents anticipated {low if low == high else f'{low} to {high}'}/t"
    clears = ", and the auction clears at that price on their dispatch."
    if unfilled(found):
        clears += " That dispatch needs owners to count the price on bids that go unfilled."
    return said + (clears if search["found"] else ". " + no_price(found))


def threshold(
    first: Mapping[str, Any], carbon_price: float, commitment: str = "none", credits: bool = True
) -> str:
    """With no `credits`, the price is on every tonne."""
    given = " That is given the commitment, which a lower price may change."
    said = (_credit_threshold if credits else _carbon_threshold)(first, carbon_price)
    return said + given * (commitment == "solve")


def threshold_below(first: Mapping[str, Any], credit_price: float | None = None) -> str:
    """For a run that has a carbon price."""
    if first["price"] is None:
        return "No lower carbon price would make an agent leave it."
    said = f"Below a carbon price of ${cents(first['price'])}/t it changes: {_who(first)}."
    if credit_price is not None and credit_price < first["price"]:
        said += f" So credits at ${cents(credit_price)}/t would not hold it by themselves."
    return said


def thresholds(found: Mapping[str, Any], carbon_price: float, commitment: str) -> str:
    """All that a summary of credits has to say of them."""
    first, traded = found["threshold"], found["price"]
    if "threshold_below" not in found:  # an earlier release's, which counted every tonne
        return threshold(first, carbon_price, commitment, credits=False)
    said = [threshold(first, carbon_price, commitment)]
    if carbon_price:
        said.append(threshold_below(found["threshold_below"], traded))
    return " ".join(said)


def _who(first: Mapping[str, Any]) -> str:
    return f"{first['kind']} {first['name']} deviates first, at {first['time']}"


_STOPS = "This dispatch stops being a competitive equilibrium"


def _carbon_threshold(first: Mapping[str, Any], carbon_price: float) -> str:
    if first["price"] is None:
        higher = "higher " * bool(carbon_price)
        return f"No {higher}carbon price would make an agent leave this dispatch."
    if first["price"] == carbon_price:
        return (
            f"Any carbon price above ${cents(carbon_price)}/t changes this dispatch: "
            f"{_who(first)}, as a small move along a cost curve saves carbon at no cost."
        )
    return f"{_STOPS} above a carbon price of ${cents(first['price'])}/t: {_who(first)}."


def _credit_threshold(first: Mapping[str, Any], carbon_price: float) -> str:
    on_top = f", on top of the carbon price of ${cents(carbon_price)}/t," * bool(carbon_price)
    if first["price"] is None:
        return f"Under these rules no credit price{on_top} would make an agent leave this dispatch."
    if first["price"] == carbon_price:
        return f"Any credit price above zero{on_top} changes this dispatch: {_who(first)}."
    price = cents(first["price"] - carbon_price)
    return f"{_STOPS} above a credit price of ${price}/t{on_top.removesuffix(',')}: {_who(first)}."
