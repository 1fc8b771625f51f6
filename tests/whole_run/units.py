"""The same grid in other units."""

from dataclasses import dataclass
from random import Random

import pandas as pd

import lmemarket

# A quantity's powers of (size, money, carbon): what its number is multiplied by.
AMOUNT, PRICE, RATE = (1, 0, 0), (0, 1, 0), (0, 0, 1)
MONEY, TONNES, CARBON_PRICE = (1, 1, 0), (1, 0, 1), (0, 1, -1)
POWERS = {
    key: powers
    for powers, keys in {
        AMOUNT: "mw max_mw min_mw limit_mw ramp_mw_per_h ramp_down_mw_per_h max_reserve_mw "
        "energy_mwh power_mw charge_power_mw initial_mwh final_mwh inflow_mw max_mwh min_mwh",
        PRICE: "cost_per_mwh reserve_cost_per_mwh value_per_mwh value_of_lost_load penalty",
        RATE: "co2_t_per_mwh",
        MONEY: "fixed_cost_per_h start_cost stop_cost",
        TONNES: "fixed_co2_t_per_h start_co2_t max_t caps_t",
        CARBON_PRICE: "carbon_price floor ceiling",
        (-1, 1, 0): "quadratic_cost",
    }.items()
    for key in keys.split()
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

    def convert(self, value, key=None):
        if isinstance(value, dict):
            return {name: self.convert(each, name) for name, each in value.items()}
        if isinstance(value, list):
            return [self.convert(each, key) for each in value]
        return value * self.factor(POWERS[key]) if key in POWERS else value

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
