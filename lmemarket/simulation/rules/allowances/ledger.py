"""Where each period's allowances went, and whether that is an equilibrium.

Nothing here comes from the search but its prices: the tonnes are those that generators emitted.
"""

from dataclasses import dataclass

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.market.checks import RELATIVE_TOLERANCE
from lmemarket.market.verdicts import Gap, Verdict
from lmemarket.scenarios.settings.allowances import AllowanceSettings
from lmemarket.simulation.rules.allowances.calendar import Calendar


@dataclass(frozen=True)
class Ledger:
    """By compliance period: cap + last bank + extra = covered + bank + unused + forgone − short."""

    rules: AllowanceSettings
    calendar: Calendar
    prices: Floats
    covered_t: Floats
    extra_t: Floats  # sold at the ceiling
    bank_t: Floats  # held at the period's end
    unused_t: Floats  # not sold, or left to expire
    short_t: Floats  # emitted with no allowance
    rounding_t: float
    forgone_t: Floats

    @classmethod
    def of(
        cls,
        rules: AllowanceSettings,
        calendar: Calendar,
        prices: Floats,
        covered_t: Floats,
        rounding_t: float,
        forgone_t: Floats | float = 0.0,
    ) -> "Ledger":
        """What is spare is banked; but at a floor, only as much as later periods will use.

        `forgone_t` was published as spare, where no price would have brought it into use.
        """
        count, near = len(calendar), RELATIVE_TOLERANCE * prices
        spare, wanted = calendar.caps_t - covered_t - forgone_t, np.zeros(count)
        for k in reversed(range(count - 1)):
            if prices[k + 1] >= calendar.growth[k] * (prices[k] - near[k]):
                wanted[k] = max(wanted[k + 1] - spare[k + 1], 0.0)
        extra, bank, unused, short = np.zeros((4, count))
        for k in range(count):
            left = spare[k] + (bank[k - 1] if k else 0.0)
            at_ceiling = rules.ceiling is not None and prices[k] + near[k] >= rules.ceiling
            if left < 0:
                (extra if at_ceiling else short)[k] = -left
                continue
            if rules.banking and k < count - 1 and left > rounding_t / count:
                at_floor = 0 < prices[k] <= rules.floor + near[k]
                bank[k] = min(left, wanted[k]) if at_floor else left
            unused[k] = left - bank[k]
        return cls(
            rules,
            calendar,
            prices,
            covered_t,
            extra,
            bank,
            unused,
            short,
            rounding_t,
            forgone_t + 0 * bank,
        )

    def market_clears(self) -> Verdict:
        """Every covered tonne has an allowance, and none is left over above the floor."""
        rules, near = self.rules, RELATIVE_TOLERANCE * self.prices
        ceiling = np.inf if rules.ceiling is None else rules.ceiling
        outside = np.maximum(np.maximum(rules.floor - self.prices, self.prices - ceiling), 0.0)
        left_over = np.where(self.prices - near > rules.floor, self.unused_t, 0.0)
        return Verdict.worst(
            Verdict.of(
                shortfall=Gap(float(self.short_t[k]), self.rounding_t, "t", label),
                surplus=Gap(float(left_over[k]), self.rounding_t, "t", label),
                price_bounds=Gap(float(outside[k]), float(near[k]), "$/t", label),
            )
            for k, label in enumerate(self.calendar.labels)
        )

    def holders_content(self) -> Verdict:
        """Holding one more allowance would not pay, and holding those in the bank does."""
        gain = np.append(self.prices[1:] / self.calendar.growth - self.prices[:-1], 0.0)
        gain *= self.rules.banking
        loss = np.where(self.bank_t > self.rounding_t, np.maximum(-gain, 0.0), 0.0)
        near = 2 * RELATIVE_TOLERANCE * self.prices
        return Verdict.worst(
            Verdict.of(
                gain_from_banking=Gap(max(float(gain[k]), 0.0), float(near[k]), "$/t", label),
                loss_from_banking=Gap(float(loss[k]), float(near[k]), "$/t", label),
            )
            for k, label in enumerate(self.calendar.labels)
        )
