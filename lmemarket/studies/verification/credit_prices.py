"""Windows can be in equilibrium at a credit price that the auction does not bring about."""

import numpy as np

from lmemarket.market.verdicts import Gap, Verdict
from lmemarket.runs.results.checks import COUNT
from lmemarket.runs.results.reader import read_parquet
from lmemarket.simulation.rules.credits.rule import AnticipatedCredits
from lmemarket.studies.verification.subject import Subject


def credit_prices(subject: Subject) -> dict[str, Verdict]:
    """A failure, if no price was found for some compliance period of these windows."""
    exchange = subject.exchange
    if (rule := exchange.rule(AnticipatedCredits)) is None:
        return {}
    first, last = (rule.spans(exchange.window(subject.windows[end])) for end in (0, -1))
    spans = set(rule.plan.sides)
    # Only a finished run has measured what the auctions really paid.
    run = subject.run
    saved = run.section_tables().get("credits/anticipation") if run else None
    if run and saved and not run.summary["agents_depart"]:
        spans |= set(np.flatnonzero(~read_parquet(saved)["found"].to_numpy()).tolist())
    missing = [rule.calendar.labels[at] for at in spans if first[0] <= at <= last[-1]]
    if not missing:
        return {}
    return {"credit_price": Verdict.of(price=Gap(len(missing), 0, COUNT, min(missing)))}
