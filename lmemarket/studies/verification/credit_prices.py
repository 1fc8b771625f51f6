"""Windows can be in equilibrium at a credit price that the auction does not bring about."""

from lmemarket.market.verdicts import Gap, Verdict
from lmemarket.simulation.rules.credits.rule import AnticipatedCredits
from lmemarket.studies.verification.subject import Subject


def credit_prices(subject: Subject) -> dict[str, Verdict]:
    """A failure, if the search found no price for some compliance period of these windows."""
    exchange = subject.exchange
    if (rule := exchange.rule(AnticipatedCredits)) is None:
        return {}
    first, last = (rule.spans(exchange.window(subject.windows[end])) for end in (0, -1))
    missing = [rule.calendar.labels[at] for at in rule.plan.sides if first[0] <= at <= last[-1]]
    if not missing:
        return {}
    return {"credit_price": Verdict.of(price=Gap(len(missing), 0, "periods", min(missing)))}
