"""What loads really pay, where carbon has a price: the full price, and its two parts."""

from collections.abc import Mapping
from typing import Any

from lmemarket.market.arrays import Floats

FULL, CHARGE = "full_price", "carbon_charge"


def carbon_is_priced(summary: Mapping[str, Any]) -> bool:
    return bool(summary["settings"]["carbon_price"] or summary["settings"].get("allowances"))


def not_what_loads_pay(settings: Mapping[str, Any]) -> list[str]:
    """A warning, under a design in which the full price is not the whole of it."""
    if settings.get("pricing", "marginal") != "marginal":
        return ["Under pay-as-bid nobody pays full_price. The loads' accounts have their bill."]
    said = "full_price is one stage's. The loads' accounts have what they pay in both."
    return [said] if settings.get("day_ahead") else []


def load_price(summary: Mapping[str, Any]) -> dict[str, float | None]:
    """$/MWh, as means by the demand served."""
    served = summary["energy_mwh"]["load"]
    if served <= 0:
        return dict.fromkeys(("full", "energy", "carbon"))
    taxed = summary["settings"]["carbon_price"] * summary["carbon_accounts_t"]["load"]
    full = (taxed - summary["profits"]["load"]) / served
    carbon = summary.get("load_carbon_charge", taxed) / served + 0.0
    return {"full": full, "energy": full - carbon, "carbon": carbon}


def price_columns(saved: Mapping[str, Floats], carbon_price: float) -> dict[str, Floats]:
    """From a window's saved columns by bus. An LMP includes allowances, and no carbon price."""
    taxed = carbon_price * saved["lme"] + 0.0
    return {FULL: saved["lmp"] + taxed, CHARGE: saved.get(CHARGE, taxed)}
