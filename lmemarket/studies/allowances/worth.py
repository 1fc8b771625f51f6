"""The money in a finished run's allowances that its accounts leave out."""

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats
from lmemarket.runs.results.reader import RunReader, read_parquet
from lmemarket.simulation.rules.allowances.rule import saved_schedule
from lmemarket.studies.allowances.books import Owners, seller_of


def free_value(run: RunReader) -> Floats:
    """By account: what free allowances give their owners, and take from the seller.

    An owner's go to its covered units by their tonnes with no cap, or else to all that it owns by
    their energy.
    """
    value, cap, schedule = np.zeros(len(run.roster)), run.grid.limits.traded, saved_schedule(run)
    if cap is None or schedule is None:
        return value
    owners, everyone = Owners.of(run.settings, run.roster), np.arange(len(value))
    given = _table(run, "owners").set_index("owner")["free_value"]
    left = given.reindex(owners.names, fill_value=0.0).to_numpy()[owners.of_asset]
    emitted = np.zeros(len(value))
    emitted[cap.members] = np.maximum(schedule.uncapped_t[cap.members], 0.0)
    for weight in (emitted, np.abs(run.tally.totals["energy_mwh"]), np.ones(len(value))):
        total = owners.sums(everyone, weight)[owners.of_asset]
        value += left * weight / np.where(total > 0, total, 1.0)
        left = np.where(total > 0, 0.0, left)
    value[seller_of(run)] -= value.sum()
    return value


def paid_beyond_the_caps(run: RunReader) -> float:
    """For allowances added at the ceiling, less those left unsold at the floor."""
    if not run.settings.allowances:
        return 0.0
    periods = _table(run, "periods")
    return float(periods["price"] @ (periods["extra_t"] - periods["unused_t"]))


def _table(run: RunReader, name: str) -> pd.DataFrame:
    return pd.DataFrame(read_parquet(run.section_tables()[f"allowances/{name}"]).to_pandas())
