"""One set of rules applied to a run: its trading, and the accounting schemes side by side."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats, sum_by
from lmemarket.market.verdicts import Verdict
from lmemarket.runs.results.reader import RunReader
from lmemarket.scenarios.settings.credits import BASE
from lmemarket.simulation.rules.credits.history import History
from lmemarket.simulation.rules.credits.market import hold_market
from lmemarket.simulation.rules.credits.rulebook import Rulebook
from lmemarket.studies.credits import books as tables
from lmemarket.studies.credits.audit import audit, reconcile
from lmemarket.studies.credits.energy import zones_of
from lmemarket.studies.credits.schemes import Footprints, Scheme, market_based
from lmemarket.studies.credits.strikes import audit_strikes, settle_strikes
from lmemarket.studies.credits.wording import SCHEMES, SCORES

# Variants that differ only in these match certificates alike.
_OF_TRADING = {
    "period",
    "bank_periods",
    "bid",
    "ask",
    "offset_share",
    "budget",
    "penalty",
    "eligible",
}


def try_rules(
    reader: RunReader, books: Mapping[str, Rulebook], days: History, expected: Sequence[float]
) -> dict[str, "Trial"]:
    """`expected` are the prices that agents anticipated under the base rules, if any."""
    footprints = Footprints(reader, books[BASE].settings.year_start)
    keys = {
        name: rules.settings.model_dump_json(exclude=_OF_TRADING) for name, rules in books.items()
    }
    market = {key: market_based(reader, books[name], footprints.year) for name, key in keys.items()}
    footprints.read(scheme for schemes in market.values() for scheme in schemes.values())
    return {
        name: Trial(books[name], days, footprints, market[key], expected if name == BASE else ())
        for name, key in keys.items()
    }


class Trial:
    def __init__(
        self,
        rules: Rulebook,
        days: History,
        footprints: Footprints,
        market: Mapping[str, Scheme],
        expected: Sequence[float],
    ) -> None:
        self.rules, self.days, self.footprints, self.market = rules, days, footprints, market
        ledgers, reader = {**footprints.ledgers, **market}, footprints.reader
        self.ledgers = {name: ledgers[name] for name in SCHEMES if name in ledgers}
        history = days.by(rules.settings.period, rules.settings.year_start)
        self.books = hold_market(rules, history, expected)
        self.periods = tables.periods(self.books, history)
        self.totals = tables.totals(self.books, self.periods)
        self.settlements, from_strikes = settle_strikes(reader, rules)
        accounts = reader.accounts()
        profit = accounts["profit"].to_numpy()
        charge = reader.settings.carbon_price * accounts["carbon_t"].to_numpy() + 0.0
        self.owners = tables.owners(self.books, rules, history, profit, from_strikes, charge)
        self.checks = checks = audit(self.books, rules, history)
        checks["cash"] = Verdict.worst(
            [checks["cash"], audit_strikes(self.settlements, self.owners)]
        )
        checks["scope_2"] = reconcile(self.schemes, float(days.turnover_t.sum()))

    @cached_property
    def _by_year_and_load(self) -> pd.DataFrame:
        """The scores are still in MWh, so that they can be summed."""
        roster, years, hourly = (
            self.rules.roster,
            self.footprints.years,
            self.market["market_hourly"],
        )
        loads = roster.span["load"]
        names = {
            "year": np.repeat(years, len(roster.name[loads])),
            "load": np.tile(roster.name[loads], len(years)),
            "owner": np.tile(roster.owner[loads], len(years)),
        }
        scores = self.market["market_annual"].matched, hourly.matched, hourly.carbon_free
        figures = {
            "energy_mwh": self.footprints.energy_mwh,
            **{name: ledger.tonnes for name, ledger in self.ledgers.items()},
            **dict(zip(SCORES, scores, strict=True)),
        }
        return pd.DataFrame(names, dtype=str).assign(**{k: v.ravel() for k, v in figures.items()})

    def _summed(self, *keys: str) -> pd.DataFrame:
        table = self._by_year_and_load.groupby(list(keys), sort=False).sum(numeric_only=True)
        table[list(SCORES)] = table[list(SCORES)].div(table["energy_mwh"], axis=0)
        return table

    @cached_property
    def schemes_by_load(self) -> pd.DataFrame:
        return self._summed("load", "owner").reset_index()

    @cached_property
    def schemes_by_owner(self) -> pd.DataFrame:
        """Each owner's loads. After trading, only its whole portfolio has a figure."""
        table = self._summed("owner")
        table.insert(
            2, "lme_traded", self.owners.set_index("owner")["reported_t"].reindex(table.index)
        )
        return table.reset_index()

    @property
    def scope_2(self) -> pd.DataFrame:
        """Dual reporting, by year and owner. Location-based is by zone, where there are zones."""
        location = "zonal_annual" if "zonal_annual" in self.ledgers else "system_average"
        names = {
            location: "location_based_t",
            "market_annual": "market_based_t",
            "market_hourly": "market_based_hourly_t",
        }
        table = self._summed("year", "owner")[["energy_mwh", *names, *SCORES]]
        return table.rename(columns=names).reset_index()

    @property
    def zone_factors(self) -> pd.DataFrame:
        """By year and zone, in t/MWh. A factor that no load takes is blank."""
        footprints, grid = self.footprints, self.footprints.reader.grid
        (zone, zones), market = zones_of(grid), self.market["market_annual"]
        location = self.ledgers.get("zonal_annual", self.ledgers["system_average"])

        def of_loads(by_year: Floats) -> "pd.Series[float]":
            return pd.Series(sum_by(zone[grid.loads.bus], by_year.T, len(zones)).T.ravel())

        used = of_loads(footprints.energy_mwh)
        unmatched = used - of_loads(market.matched)
        made = pd.Series(
            sum_by(zone[grid.generators.bus], footprints.made_mwh.T, len(zones)).T.ravel()
        )
        rows = pd.MultiIndex.from_product([footprints.years, zones], names=["year", "zone"])
        return rows.to_frame(index=False).assign(
            energy_mwh=used,
            generation_t_per_mwh=footprints.emitted_t.ravel() / made.where(made > 0),
            location_t_per_mwh=of_loads(location.tonnes) / used,
            residual_t_per_mwh=of_loads(market.tonnes) / unmatched.where(unmatched > 1e-9 * used),
        )

    @cached_property
    def schemes(self) -> pd.DataFrame:
        """What each scheme sums to. Each part has its own definition; none is a remainder."""
        by_owner, owners = self.schemes_by_owner, self.owners
        parts = {name: (each.others_t, each.expected_gap_t) for name, each in self.ledgers.items()}
        parts["lme"] = (
            np.delete(self.days.carbon_t.sum(axis=0), self.rules.roster.span["load"]).sum(),
            0.0,
        )
        parts["lme_traded"] = (
            owners["reported_t"][~owners["owner"].isin(by_owner["owner"])].sum(),
            sum(self.totals[key] for key in ("held_t", "expired_t", "forfeited_t")),
        )
        names = [name for name in SCHEMES if name in parts]
        others, expected = np.array([parts[name] for name in names], dtype=float).T
        table = pd.DataFrame({"loads_t": by_owner[names].sum(), "others_t": others})
        table["total_t"] = table["loads_t"] + table["others_t"]
        table["physical_t"] = self.totals["physical_t"]
        table["gap_t"] = table["total_t"] - table["physical_t"]
        table["expected_gap_t"] = expected
        return table.rename_axis("scheme").reset_index()

    @property
    def scheme_totals(self) -> dict[str, float]:
        return dict(zip(self.schemes["scheme"], self.schemes["total_t"].tolist(), strict=True))
