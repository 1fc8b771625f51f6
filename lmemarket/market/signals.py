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

    @property
    def lmp(self) -> Floats:
        return self.money.bus

    @property
    def lme(self) -> Floats:
        return self.carbon.bus

    def during(self, periods: slice) -> "Signals":
        average = self.average_co2_t_per_mwh
        return Signals(
            self.money.during(periods),
            self.carbon.during(periods),
            self.carbon_price,
            None if average is None else average[periods],
        )

    def per_mw_of_limit(self) -> tuple[Floats, Floats]:
        """Congestion price and SCI: the cost saved, and the emissions added, by a wider limit.

        A line binds on the side where widening helps: in cost, or failing that in emissions.
        """
        shape = self.money.line.shape
        line, period = where_true((self.money.line != 0) | (self.carbon.line != 0))
        money, carbon = self.money.line[line, period], self.carbon.line[line, period]
        cleared = money + self.carbon_price * carbon
        side = -np.sign(np.where(np.abs(cleared) > self.money.resolution[period], cleared, carbon))
        congestion_price, sci = np.zeros(shape), np.zeros(shape)
        congestion_price[line, period] = 0.0 - side * money
        sci[line, period] = 0.0 + side * carbon
        return congestion_price, sci

    def without_carbon_price(self, price_per_t: float) -> "Signals":
        """Split the price of a market cleared on cost + λ × emissions into LMP + λ × LME."""
        if not price_per_t:
            return self
        money = Duals(
            self.money.bus - price_per_t * self.carbon.bus,
            self.money.line - price_per_t * self.carbon.line,
            self.money.resolution + price_per_t * self.carbon.resolution,
        )
        return replace(self, money=money, carbon_price=price_per_t)
