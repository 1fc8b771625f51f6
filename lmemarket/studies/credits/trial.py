"""One set of rules applied to a run: its trading, and the accounting schemes side by side."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats
from lmemarket.results.reader import RunReader
from lmemarket.studies.credits import books as tables
from lmemarket.studies.credits.audit import audit
from lmemarket.studies.credits.certificates import market_based
from lmemarket.studies.credits.history import History
from lmemarket.studies.credits.market import hold_market
from lmemarket.studies.credits.rulebook import Rulebook
from lmemarket.studies.credits.schemes import Footprints
from lmemarket.studies.credits.wording import SCHEMES


@dataclass(frozen=True)
class RunFacts:
    """What no rule changes, read once for all the variants."""

    reader: RunReader
    days: History
    footprints: Footprints
    profit: Floats  # by asset

    @classmethod
    def of(cls, reader: RunReader) -> "RunFacts":
        profit = reader.accounts()["profit"].to_numpy()
        return cls(reader, History.by_day(reader), Footprints.of(reader), profit)


class Trial:
    def __init__(self, run: RunFacts, rules: Rulebook) -> None:
        self.run, self.rules = run, rules
        history = run.days.by(rules.settings.period)
        self.books = hold_market(rules, history)
        self.checks = audit(self.books, rules, history)
        self.periods = tables.periods(self.books, history)
        self.totals = tables.totals(self.periods)
        self.owners = tables.owners(self.books, rules, history, run.profit)

    @cached_property
    def schemes_by_load(self) -> pd.DataFrame:
        footprints, roster = self.run.footprints, self.rules.roster
        tonnes = footprints.by_load_t | market_based(self.run.reader, self.rules, footprints)
        loads = roster.span["load"]
        names = pd.DataFrame({"load": roster.name[loads], "owner": roster.owner[loads]}, dtype=str)
        schemes = {scheme: tonnes[scheme] for scheme in SCHEMES if scheme in tonnes}
        return names.assign(energy_mwh=footprints.energy_mwh, **schemes)

    @cached_property
    def schemes_by_owner(self) -> pd.DataFrame:
        """Each owner's loads. After trading, only its whole portfolio has a figure."""
        table = self.schemes_by_load.groupby("owner", sort=False).sum(numeric_only=True)
        table["lme_traded"] = self.owners.set_index("owner")["reported_t"].reindex(table.index)
        return table[["energy_mwh", *SCHEMES]].reset_index()

    @cached_property
    def schemes(self) -> pd.DataFrame:
        """What each scheme sums to. Each part has its own definition; none is a remainder."""
        owners, loads = self.owners, self.rules.roster.span["load"]
        has_load = owners["owner"].isin(self.schemes_by_owner["owner"])
        others = dict.fromkeys(SCHEMES, 0.0) | {
            "lme": np.delete(self.run.days.carbon_t.sum(axis=0), loads).sum(),
            "lme_traded": owners["reported_t"][~has_load].sum(),
            "flow_traced": self.run.footprints.traced_to_others_t,
        }
        table = pd.DataFrame(
            {"loads_t": self.schemes_by_owner[list(SCHEMES)].sum(), "others_t": others}
        )
        table["total_t"] = table["loads_t"] + table["others_t"]
        table["physical_t"] = self.totals["physical_t"]
        table["gap_t"] = table["total_t"] - table["physical_t"]
        return table.rename_axis("scheme").reset_index()

    @property
    def scheme_totals(self) -> dict[str, float]:
        return dict(zip(self.schemes["scheme"], self.schemes["total_t"].tolist(), strict=True))
