"""The plain words for credit checks and accounting schemes, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

from lmemarket.runs.results.checks import Check
from lmemarket.runs.results.wording import cents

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
    "priced_dispatch": (
        "Priced dispatch",
        "Both theorems and both identities hold at every carbon price.",
    ),
}
_BY_PERIOD = ("cash", "single_use", "conservation")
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
    return [
        Check(name, saved, *CHECKS[name], out_of=periods if name in _BY_PERIOD else "")
        for name, saved in found["checks"].items()
    ]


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
    if first["price"] is not None and (traded or 0) > first["price"] - carbon_price:
        said.append("Credits traded above the threshold.")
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
