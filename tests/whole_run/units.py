"""The same grid in other units."""

from dataclasses import dataclass
from random import Random

import pandas as pd

import lmemarket

# A quantity's powers of (size, money, carbon): what its number is multiplied by.
AMOUNT, PRICE, RATE = (1, 0, 0), (0, 1, 0), (0, 0, 1)
MONEY, TONNES, CARBON_PRICE = (1, 1, 0), (1, 0, 1), (0, 1, -1)
# By the end of a column's or a setting's name. The first that fits counts.
POWERS = {
    ("co2_t_per_mwh",): RATE,
    ("per_mwh", "value_of_lost_load", "penalty"): PRICE,
    ("mw", "mwh", "mw_per_h"): AMOUNT,
    ("quadratic_cost",): (-1, 1, 0),
    ("_cost", "cost_per_h"): MONEY,
    ("_t", "_t_per_h"): TONNES,
    ("carbon_price", "floor", "ceiling"): CARBON_PRICE,
    ("reactance",): (-1, 0, 0),  # so that angles stay as they are
}


@dataclass(frozen=True)
class Units:
    """What a MW, a $/MWh and a t/MWh of the grid as drawn become."""

    size: float = 1
    money: float = 1
    carbon: float = 1

    @classmethod
    def draw(cls, seed):
        """Units of 1 kW to 100 GW; thousands of dollars to won; kilotonnes to kilograms."""
        rng = Random(f"units {seed}")
        return cls(
            rng.choice([1e-5, 1e-4, 1e-2, 1, 1, 30, 1e3]),
            rng.choice([1e-3, 1, 1, 150, 1400]),
            rng.choice([1e-3, 1, 1, 1e3]),
        )

    def factor(self, powers):
        return self.size ** powers[0] * self.money ** powers[1] * self.carbon ** powers[2]

    def convert(self, value, key=""):
        if isinstance(value, dict):
            return {name: self.convert(each, name) for name, each in value.items()}
        if isinstance(value, list):
            return [self.convert(each, key) for each in value]
        for endings, powers in POWERS.items():
            if key.endswith(endings) and value is not None:
                return value * self.factor(powers)
        return value

    def scenario(self, grid):
        """The case and the settings that lmemarket is given."""
        tables = {
            name: pd.DataFrame(self.convert(rows))
            for name in ("lines", "generators", "loads", "storage")
            if (rows := getattr(grid, name))
        }
        step = pd.Timedelta(hours=grid.period_hours)
        times = pd.date_range("2024-01-01", periods=grid.periods, freq=step)
        profiles = pd.DataFrame({"time": times, **grid.profiles})
        case = lmemarket.Case(buses=pd.DataFrame({"bus": grid.buses}), profiles=profiles, **tables)
        return case, self.convert(grid.settings) | {"report": False}
