"""The plain words for credit checks and accounting schemes, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

CHECKS = {
    "cash": ("Cash balance", "What buyers pay is what sellers receive."),
    "single_use": ("Single use", "No credit is counted twice."),
    "conservation": (
        "Carbon conservation",
        "Reported emissions, less credits held, expired or forfeited, are physical emissions.",
    ),
    "priced_dispatch": (
        "Priced dispatch",
        "Both theorems and both identities hold at every dispatch price.",
    ),
    "cap": ("The cap", "Emissions meet it, and exactly so where it has a price."),
    "best_response": ("Best response", "At that price no agent could earn more."),
}
SCHEMES = {
    "lme": "LME accounts",
    "lme_traded": "LME after trading",
    "lme_shifted": "LME shifted to the total",
    "system_average": "System average, annual",
    "hourly_average": "System average, hourly",
    "market_annual": "Market-based, annual",
    "market_hourly": "Market-based, hourly",
    "flow_traced": "Flow-traced average",
}


def dollars(price: float) -> str:
    """To the cent, or to two figures where it is less."""
    return f"{price:,.2f}" if price >= 0.1 or price == 0 else f"{price:.2g}"


def threshold(first: Mapping[str, Any], carbon_price: float, commitment: str = "none") -> str:
    given = " That is given the commitment, which a lower price may change."
    return _threshold(first, carbon_price) + given * (commitment == "solve")


def _threshold(first: Mapping[str, Any], carbon_price: float) -> str:
    if first["price"] is None:
        return "No credit price would make an agent leave this dispatch."
    if first["price"] == carbon_price:
        return (
            f"Any credit price above the run's carbon price of ${dollars(carbon_price)}/t changes "
            f"this dispatch: at {first['time']}, {first['kind']} {first['name']} is on a cost "
            "curve with a rate that differs from its LME, so a small move saves carbon at no cost."
        )
    return (
        f"This dispatch stops being an equilibrium above a credit price of "
        f"${dollars(first['price'])}/t: {first['kind']} {first['name']} deviates first, "
        f"at {first['time']}."
    )
