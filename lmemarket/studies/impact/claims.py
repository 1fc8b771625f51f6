"""A project valued at one run's signals: the change of its carbon account, and of its loss.

    claim = Σ over its units [account with the project − account without] + Σ SCI × MW of limit

A unit that only the run has counts as it really ran. Any other answers as a price-taker.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.runs.results import layout
from lmemarket.runs.results.reader import RunReader, read_parquet
from lmemarket.scenarios.load import Scenario
from lmemarket.studies.impact.project import CHANGED, Key, Part
from lmemarket.studies.impact.takers import PriceTakers, positions, saved
from lmemarket.studies.impact.wider_limits import WiderLimits

TONNES, COST = 0, 1
_PRICES = {"cost_per_mwh", "co2_t_per_mwh", "quadratic_cost", "cost_profile", "co2_profile"}


@dataclass(frozen=True)
class Claim:
    values: Floats  # window × part × (tonnes, dollars); NaN where the signals give none
    unvalued: dict[Key, str]  # and why

    @property
    def total(self) -> Floats:
        return np.asarray(self.values.sum(axis=(0, 1)))


def claim(
    parts: Sequence[Part], run: RunReader, own: Scenario, other: Scenario, is_made: bool
) -> Claim:
    """`run` is of `own`, which `is_made` says has the project; `other` is the other side."""
    values = np.zeros((len(run.windows), len(parts), 2))
    column = {part.key: at for at, part in enumerate(parts)}
    account = {key: at for at, key in enumerate(zip(run.roster.kind, run.roster.name, strict=True))}
    units = [part for part in parts if part.kind not in ("line", "limit")]
    units = [part for part in units if part.kind != "storage" or own.settings.storage]
    edited = [part.key for part in units if part.change == CHANGED]
    real = [part.key for part in units if part.change != CHANGED and part.key in account]
    supposed = [part.key for part in units if part.key not in real]
    repriced = [p.key for p in units if p.kind == "generator" and _PRICES & set(p.columns)]
    sides = [
        (sign, PriceTakers(scenario, keys, run))
        for sign, scenario, keys in ((-1, own, edited), (1, other, supposed))
        if keys
    ]
    limits = WiderLimits([part for part in parts if part.kind in ("line", "limit")], run, other)
    output_of = positions(run.grid.generators.name)
    for index, found in enumerate(values):
        for _, takers in sides:
            takers.open(index)
        held = {}
        if repriced:  # a unit that sets the price keeps its output, at its new cost and rate
            as_run = sides[0][1]
            mw = saved(run, as_run.window, "generators", "mw")
            for key, periods in as_run.setting_price(repriced).items():
                held[key] = np.where(periods, mw[output_of[key[1]]], np.nan)
        for sign, takers in sides:
            found[[column[key] for key in takers.keys]] += sign * takers.answer(held)
        if real:
            totals = window_totals(run, index, "carbon_t", "profit") * [1, -1]
            found[[column[key] for key in real]] -= totals[[account[key] for key in real]]
        for key, worth in limits.worth(index):
            found[column[key]] += worth
    unvalued = limits.unvalued | {k: why for _, each in sides for k, why in each.unvalued.items()}
    values[:, [column[key] for key in unvalued]] = np.nan
    return Claim(0.0 - values if is_made else values, unvalued)


def window_totals(run: RunReader, index: int, *columns: str) -> Floats:
    """Account × column."""
    table = read_parquet(layout.window_file(run.folder, layout.TOTALS, index), columns)
    return np.column_stack([table[column].to_numpy() for column in columns])
