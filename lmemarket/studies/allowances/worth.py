"""The money in a finished run's allowances that its accounts leave out."""

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats
from lmemarket.market.window import horizon_of
from lmemarket.runs.results.reader import RunReader, read_parquet
from lmemarket.runs.results.summary import Tally
from lmemarket.simulation.rules.allowances.calendar import Calendar
from lmemarket.simulation.rules.spans.rule import saved_schedule
from lmemarket.simulation.rules.spans.schedule import Schedule
from lmemarket.studies.allowances.books import Owners, seller_of


def free_value(
    run: RunReader, schedule: Schedule | None = None, tally: Tally | None = None
) -> Floats:
    """By account: what free allowances give their owners, and take from the seller.

    An owner's go to its covered units by their tonnes with no cap, or else to all that it owns by
    their energy. A `schedule` and a `tally` are those of another market in the same hours.
    """
    value, cap, rules = np.zeros(len(run.roster)), run.grid.limits.traded, run.settings.allowances
    if cap is None or rules is None or (schedule := schedule or saved_schedule(run)) is None:
        return value
    owners, everyone = Owners.of(run.settings, run.roster), np.arange(len(value))
    caps_t = Calendar.of(rules, run.grid, horizon_of(run.windows)).caps_t
    shares = owners.free_shares(rules.free_share, cap.members, schedule.uncapped_t)
    left = schedule.prices[: len(caps_t)] @ np.maximum(caps_t, 0.0) * shares[owners.of_asset]
    emitted = np.zeros(len(value))
    emitted[cap.members] = np.maximum(schedule.uncapped_t[cap.members], 0.0)
    for weight in (emitted, np.abs((tally or run.tally).totals["energy_mwh"]), np.ones(len(value))):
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
