"""What a market design cannot be combined with."""

from collections.abc import Iterator

from lmemarket.errors import InputError
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.settings.credits import CreditSettings


def design_named(settings: Settings) -> str:
    """The setting that departs from the single nodal market, if any."""
    if settings.pricing != "marginal":
        return f'pricing = "{settings.pricing}"'
    return "day_ahead" if settings.day_ahead else ""


def needs_single_market(settings: Settings, what: str, why: str) -> None:
    if design := design_named(settings):
        raise InputError(f"{what} cannot be combined with {design}. {why}")


def check_design(settings: Settings) -> None:
    for what, why in _clashes(settings) if design_named(settings) else ():
        needs_single_market(settings, what, why)
    if settings.credits:
        check_contracts(settings, settings.credits)


def check_contracts(settings: Settings, credits: CreditSettings) -> None:
    if credits.contracts and settings.pricing != "marginal":
        why = "They are settled against the LMP, which nobody is paid."
        needs_single_market(settings, "credits.contracts", why)


def _clashes(settings: Settings) -> Iterator[tuple[str, str]]:
    credits, ahead = settings.credits, settings.day_ahead
    if credits and (credits.anticipated or credits.dispatch_prices):
        what = "credits.anticipated" if credits.anticipated else "credits.dispatch_prices"
        yield what, "It looks for an equilibrium of one settlement at marginal prices."
    if settings.pricing != "marginal":
        if ahead:
            yield "day_ahead", "Differences from a position are settled at marginal prices."
        if settings.allowances or settings.caps:
            what = "allowances" if settings.allowances else "caps"
            yield what, "An offer leaves out the price of the limit, so it is not the whole ask."
        if settings.commitment != "none":
            yield "commitment", "What a unit forgoes by its schedule is valued at marginal prices."
    elif ahead:
        foresees = "would be found from the whole run's truth, which neither stage may see."
        if settings.allowances:
            yield "allowances", f"Their price {foresees}"
        if any(cap.per == "run" for cap in settings.caps):
            yield 'A cap with per = "run"', f"Its price {foresees}"
        if settings.seasonal_targets:
            yield "seasonal_targets", f"They {foresees}"
        if settings.commitment == "relaxed":
            yield 'commitment = "relaxed"', 'Real time needs units on or off: use "solve".'
        if settings.nash:
            yield "nash", "A deviation is tried in one clearing, and here it would change two."
