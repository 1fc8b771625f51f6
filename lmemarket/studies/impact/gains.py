"""Who gains and who loses, between two runs."""

import numpy as np
import pandas as pd

from lmemarket.runs.results.reader import RunReader
from lmemarket.studies.allowances.worth import free_value

LABELS = ["kind", "name", "owner", "fuel", "zone"]
_CHANGES = {
    "gain": "gain", "profit": "profit_change", "carbon_t": "carbon_change_t",
    "emissions_t": "emissions_change_t", "energy_mwh": "energy_change_mwh",
}  # fmt: skip


def gains_between(before: RunReader, after: RunReader) -> pd.DataFrame:
    """A row for each agent of either run, under its later owner, fuel and zone."""
    old, new = (_accounts(run).set_index(["kind", "name"]) for run in (before, after))
    labels = pd.concat([new, old[~old.index.isin(new.index)]])[LABELS[2:]]
    old, new = (each[list(_CHANGES)].reindex(labels.index, fill_value=0.0) for each in (old, new))
    return labels.join((new - old).rename(columns=_CHANGES)).reset_index()


def _accounts(run: RunReader) -> pd.DataFrame:
    """An agent gains its profit and free allowances, less priced carbon and lost demand."""
    accounts, lost = run.accounts(), np.zeros(len(run.roster))
    if run.summary["unserved_mwh"]:
        value = np.nan_to_num(run.grid.loads.value_per_mwh, posinf=0.0)
        mw = sum(
            each["unserved_mw"].sum(axis=0) for _, each in run.stream("loads", ["unserved_mw"])
        )
        lost[run.roster.span["load"]] = value * mw * run.grid.period_hours
    carbon_cost = run.settings.carbon_price * accounts["carbon_t"]
    return accounts.assign(gain=accounts["profit"] + free_value(run) - carbon_cost - lost)
