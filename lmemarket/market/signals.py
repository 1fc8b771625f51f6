"""What the operator publishes."""

from dataclasses import dataclass, field, replace

import numpy as np

from lmemarket.market.arrays import Floats, where_true


@dataclass(frozen=True)
class Duals:
    """How one objective, cost or emissions, answers to one more MW."""

    bus: Floats  # bus × period: per MWh of demand
    line: Floats  # line × period: per MWh that its binding bound moves toward from → to
    resolution: Floats  # by period: a margin smaller than this is rounding error, so a tie
    own: Floats = field(default_factory=lambda: np.empty(0))  # of agents' own rows; not published

    def during(self, periods: slice) -> "Duals":
        return Duals(self.bus[:, periods], self.line[:, periods], self.resolution[periods])


@dataclass(frozen=True)
class Signals:
    money: Duals
    carbon: Duals
    carbon_price: float = 0.0  # $/t that the market cleared with, and that `money` leaves out
    average_co2_t_per_mwh: Floats | None = None  # by period: stated emissions over demand served
    # By period: what anticipated credits made every tonne worth in the clearing, on top of that.
    credits_counted: Floats | None = None  # while `money` still includes it
    credits_left_out: Floats | None = None

    @property
    def lmp(self) -> Floats:
        return self.money.bus

    @property
    def lme(self) -> Floats:
        return self.carbon.bus

    def during(self, periods: slice) -> "Signals":
        by_period = self.average_co2_t_per_mwh, self.credits_counted, self.credits_left_out
        return Signals(
            self.money.during(periods),
            self.carbon.during(periods),
            self.carbon_price,
            *(None if each is None else each[periods] for each in by_period),
        )

    def per_mw_of_limit(self) -> tuple[Floats, Floats]:
        """Congestion price and SCI: the cost saved, and the emissions added, by a wider limit.

        A line binds on the side where widening helps: in cost, or failing that in emissions.
        """
        shape = self.money.line.shape
        line, period = where_true((self.money.line != 0) | (self.carbon.line != 0))
        money, carbon = self.money.line[line, period], self.carbon.line[line, period]
        cleared = money + self.carbon_price * carbon
        if self.credits_left_out is not None:
            cleared += self.credits_left_out[period] * carbon
        side = -np.sign(np.where(np.abs(cleared) > self.money.resolution[period], cleared, carbon))
        congestion_price, sci = np.zeros(shape), np.zeros(shape)
        congestion_price[line, period] = 0.0 - side * money
        sci[line, period] = 0.0 + side * carbon
        return congestion_price, sci

    def without_carbon_price(self, price_per_t: float) -> "Signals":
        """Split the price of a market cleared on cost + λ × emissions into LMP + λ × LME.

        The worth of anticipated credits leaves with it, since their auction pays that.
        """
        if (credits := self.credits_counted) is not None:
            money = self._less(credits)
            rest = replace(self, money=money, credits_counted=None, credits_left_out=credits)
            return rest.without_carbon_price(price_per_t)
        if not price_per_t:
            return self
        return replace(self, money=self._less(price_per_t), carbon_price=price_per_t)

    def _less(self, price_per_t: Floats | float) -> Duals:
        return Duals(
            self.money.bus - price_per_t * self.carbon.bus,
            self.money.line - price_per_t * self.carbon.line,
            self.money.resolution + price_per_t * self.carbon.resolution,
        )
