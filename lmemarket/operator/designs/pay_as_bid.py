"""Pay-as-bid: the same dispatch and carbon accounts, but sellers get what they asked."""

from dataclasses import replace

import numpy as np

from lmemarket.market.accounts import Accounts
from lmemarket.market.arrays import Floats, sum_by
from lmemarket.market.checks import BALANCE_TOLERANCE_MW, RELATIVE_TOLERANCE
from lmemarket.market.plans import PENALISED, Role
from lmemarket.market.verdicts import Gap, Verdict
from lmemarket.operator.designs.design import Design, Sale

ASKING = "asking_regret"


class PayAsBid(Design):
    """A seller that asks less than the LMP regrets it, so the second theorem is not promised."""

    promises = ("first_theorem", "footprint", "money")

    def settle(self, sale: Sale) -> Accounts:
        """profit − λ × carbon account = what it asked − its share of the bill − cost − λ × tonnes.

        An ask includes the carbon price λ on the stated rate, as it did in the clearing.
        """
        accounts, asked, shares = super().settle(sale), self._asked(sale), self._shares(sale)
        paid = np.where(shares.any(axis=0), asked - shares * asked.sum(axis=0), 0.0)
        price = sale.published.carbon_price
        profit = price * accounts.carbon_t
        profit[: len(paid)] += paid - accounts.cost - price * accounts.emissions_t
        return replace(accounts, profit=profit)

    def regret(self, sale: Sale) -> Floats:
        """What a generator or store would gain by asking the LMP for all that it traded."""
        regret, own = super().regret(sale), sale.window.own
        more = (self._at_the_margin(sale) - self._asked(sale))[:, own].sum(axis=1)
        for kind in ("generator", "storage"):
            regret[self.roster.span[kind]] = np.maximum(more[self.roster.span[kind]], 0.0)
        return regret

    def judge(self, sale: Sale, checks: dict[str, Verdict]) -> dict[str, Verdict]:
        regret, gaps = self.regret(sale), checks["second_theorem"].gaps
        rounding = RELATIVE_TOLERANCE * float(np.abs(self._asked(sale)).sum())
        rounding += gaps["money_regret"].tolerance or 0.0
        where = f"{self.roster.describe(int(regret.argmax()))}, {sale.window}"
        gap = Gap(float(regret.max()), rounding, "$", where)
        return checks | {"second_theorem": Verdict.of(**gaps, **{ASKING: gap})}

    def _asked(self, sale: Sale) -> Floats:
        """Participant × period. What a load bids is the most that it would pay, and is no ask."""
        stated, variables = sale.stated, sale.stated.plans.variables
        plan = sale.dispatch.plan[: len(variables)]
        asked = stated.amount(plan) + sale.published.carbon_price * stated.co2_t_per_mwh * plan
        asked[np.isin(variables.role, [Role.DEMAND, *PENALISED])] = 0.0
        return sum_by(variables.agent, asked * sale.window.period_hours, self.roster.participants)

    def _at_the_margin(self, sale: Sale) -> Floats:
        variables, signals = sale.truth.plans.variables, sale.published
        price = variables.value(signals.lmp + signals.carbon_price * signals.lme)
        earned = price * sale.dispatch.plan * sale.window.period_hours
        return sum_by(variables.agent, earned, self.roster.participants)

    def _shares(self, sale: Sale) -> Floats:
        """Loads share by the MW that they draw. While none draws, whoever else does pays."""
        span, variables = self.roster.span, sale.truth.plans.variables
        drawn = -variables.net_mw(sale.dispatch.plan, self.roster.participants)
        drawn[span["link"].start :] = 0.0
        drawn[drawn <= BALANCE_TOLERANCE_MW * variables.units.mw] = 0.0
        drawn[span["load"].stop :, drawn[span["load"]].any(axis=0)] = 0.0
        total = drawn.sum(axis=0)
        return np.asarray(drawn / np.where(total > 0, total, 1.0))
