"""What a round's credit market and contracts would bring one more MW of each candidate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.market.roster import Roster
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.payoffs.claims import Claims
from lmemarket.simulation.payoffs.credits import anticipated_prices, tonnes_by_span
from lmemarket.simulation.payoffs.payoff import Payoffs
from lmemarket.studies.investment.investors import Appraiser, Margin

SLIVER_MW = 1e-3  # of each candidate joins the auction, so that one not yet built gets a price


class CreditIncome:
    """The credit rules see every candidate, so they can name one. `roster` is the round's."""

    def __init__(self, appraiser: Appraiser, roster: Roster) -> None:
        exchange, everyone = appraiser.exchange, appraiser.exchange.roster
        self.payoffs = Payoffs(exchange.settings, exchange.market_grid, everyone)
        assert self.payoffs.credits is not None
        self.credits, self.tax = self.payoffs.credits, exchange.settings.carbon_price
        place = {everyone.describe(account): account for account in range(len(everyone))}
        self.seats = np.array([place[roster.describe(account)] for account in range(len(roster))])
        self.accounts = appraiser.accounts
        self.market: list[Claims] = []
        self.margins: list[list[Claims]] = []  # window × candidate, each of one account

    def add(self, outcome: Outcome, margins: Sequence[Margin]) -> None:
        """`outcome` has only its settled hours."""
        claims = self.payoffs.of(outcome, self.seats).claims
        assert claims is not None
        price = outcome.signals.lmp + self.tax * outcome.signals.lme
        tonnes, own = claims.carbon_t.copy(), []
        for account, margin in zip(self.accounts, margins, strict=True):
            carbon_t, mw = np.zeros((2, len(self.payoffs.roster), len(margin.mw)))
            carbon_t[account], mw[account] = margin.carbon_t, margin.mw
            its = self.credits.claims(outcome.window.times, carbon_t, mw, price)
            tonnes += SLIVER_MW * its.carbon_t
            own.append(
                Claims(its.spans, its.hours, its.carbon_t[:, account], its.strikes[[account]])
            )
        self.market.append(replace(claims, carbon_t=tonnes))
        self.margins.append(own)

    def by_window(self, share: float) -> Floats:
        """Window × candidate, at its owner's mean price. The windows are this `share` of all."""
        totals = {span: each / share for span, each in tonnes_by_span(self.market).items()}
        closings = self.credits.closings(totals, anticipated_prices(self.market, held=True))

        def income(its: Claims, account: int) -> float:
            per_t = [closings[span].per_t[account] for span in its.spans.tolist()]
            return float(its.strikes.sum() - its.carbon_t @ per_t)

        return np.array([list(map(income, own, self.accounts)) for own in self.margins])
