"""The conservation checks. They replay the written journal, and never ask the registry."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats, Ints, Names
from lmemarket.market.checks import RELATIVE_TOLERANCE
from lmemarket.market.verdicts import Gap, Verdict
from lmemarket.simulation.rules.credits.history import History
from lmemarket.simulation.rules.credits.market import Books
from lmemarket.simulation.rules.credits.registry import (
    EXPIRED,
    ISSUED,
    POOL,
    REGISTRY_ACCOUNTS,
    RETIRED,
)
from lmemarket.simulation.rules.credits.rulebook import Rulebook

LEAST_TOLERANCE = 1e-6  # a gram, or a ten-thousandth of a cent
# Flow tracing rests on every bus's balance, which the solver meets only so closely.
TRACING_TOLERANCE = 1e-7


def audit(books: Books, rules: Rulebook, history: History) -> dict[str, Verdict]:
    replay = _Replay(books, rules, history)
    return {
        "cash": replay.cash(),
        "single_use": replay.single_use(),
        "conservation": replay.conservation(),
    }


def reconcile(schemes: pd.DataFrame, turnover_t: float) -> Verdict:
    """Each scheme's sum, less the gap that its own rules imply, is physical emissions."""
    sums = schemes["loads_t"] + schemes["others_t"] - schemes["expected_gap_t"]
    gap = np.abs(sums - schemes["physical_t"]).to_numpy()
    size = turnover_t + float(schemes["loads_t"].abs().max())
    where, tolerance = (
        schemes["scheme"].iloc[gap.argmax()],
        LEAST_TOLERANCE + TRACING_TOLERANCE * size,
    )
    return Verdict.of(scheme=Gap(float(gap.max()), tolerance, "t", where))


class _Replay:
    """Its tables are period × account, with the registry's own accounts last."""

    def __init__(self, books: Books, rules: Rulebook, history: History) -> None:
        self.rules, self.history = rules, history
        self.journal, self.statements = journal, statements = books.journal, books.statements
        self.accounts = [*rules.owners, *REGISTRY_ACCOUNTS]
        self.period = _positions(journal["period"], history.labels)
        self.source = _positions(journal["from_account"], self.accounts)
        self.target = _positions(journal["to_account"], self.accounts)
        self.tonnes = journal["tonnes"].to_numpy()
        self.stated_at = (
            _positions(statements["period"], history.labels),
            _positions(statements["owner"], self.accounts),
        )
        self.change_t = self._moved(self.tonnes)
        moved_t = np.bincount(self.period, np.abs(self.tonnes), len(history.labels))
        self.tolerance_t = LEAST_TOLERANCE + RELATIVE_TOLERANCE * (history.turnover_t + moved_t)

    def cash(self) -> Verdict:
        """Payments sum to zero, and each owner's are those of its moves in the journal."""
        stated = self._stated("credit_profit")
        due = -self._moved(self.tonnes * np.nan_to_num(self.journal["price"].to_numpy()))
        tolerance = LEAST_TOLERANCE + RELATIVE_TOLERANCE * np.abs(stated).sum(axis=1)
        return self._verdict("$", tolerance, cash=stated.sum(axis=1), payment=stated - due)

    def single_use(self) -> Verdict:
        """No credit is issued without an account, moved without being held, or claimed twice."""
        claimed = self._stated("positive_t") - self._stated("reported_t")
        retiring = self.target == len(self.accounts) + RETIRED
        retired = self._table(self.period, self.source, self.tonnes * retiring)
        return self._verdict(
            "t",
            self.tolerance_t,
            overissue=self._overissue(),
            overdraft=self._overdraft(),
            claim=claimed - retired,
        )

    def conservation(self) -> Verdict:
        """reported − growth of holdings − expired − forfeited = physical."""
        owners = len(self.rules.owners)
        unused = self.change_t[:, :owners].sum(axis=1) + self.change_t[:, EXPIRED]
        claims = (self._stated("reported_t") - self._stated("forfeited_t")).sum(axis=1)
        held = np.diff(self._stated("held_t"), axis=0, prepend=0.0) - self.change_t
        gap = claims - unused - self.history.physical_t
        return self._verdict("t", self.tolerance_t, carbon=gap, holdings=held[:, :owners])

    def _overissue(self) -> Floats:
        """By period: the most by which an asset's credits exceed its eligible negative account."""
        roster, issuing = self.rules.roster, self.source == len(self.accounts) + ISSUED
        issues = self.journal[issuing]
        asset = pd.MultiIndex.from_arrays([roster.kind, roster.name]).get_indexer(
            pd.MultiIndex.from_frame(issues[["origin_kind", "origin"]])
        )
        excess = np.minimum(self.history.carbon_t, 0.0) * self.rules.eligible
        np.add.at(excess, (self.period[issuing], asset), self.tonnes[issuing])
        return np.asarray(excess.max(axis=1, initial=0.0))

    def _overdraft(self) -> Floats:
        """The furthest below zero that an account's part of any lot goes, move by move."""
        account = np.column_stack([self.source, self.target]).ravel()
        change = np.column_stack([-self.tonnes, self.tonnes]).ravel()
        # The pool mixes lots, and answers for each vintage.
        vintage = _positions(self.journal["vintage"], self.history.labels)
        pooled = account == len(self.accounts) + POOL
        lot = np.where(pooled, np.repeat(vintage, 2), np.repeat(self.journal["lot"].to_numpy(), 2))
        holding = lot * len(self.accounts) + account
        balance = pd.Series(change).groupby(holding, sort=False).cumsum().to_numpy()
        worst = np.zeros_like(self.change_t)
        np.maximum.at(worst, (np.repeat(self.period, 2), account), -balance)
        worst[:, ISSUED] = 0.0
        # Retired and expired credits are gone, so whatever leaves those accounts is overdrawn.
        worst[:, RETIRED:] += self._table(self.period, self.source, self.tonnes)[:, RETIRED:]
        return worst

    def _table(self, period: Ints, account: Ints, values: Floats) -> Floats:
        table = np.zeros((len(self.history.labels), len(self.accounts)))
        np.add.at(table, (period, account), values)
        return table

    def _moved(self, values: Floats) -> Floats:
        gained = self._table(self.period, self.target, values)
        return gained - self._table(self.period, self.source, values)

    def _stated(self, column: str) -> Floats:
        return self._table(*self.stated_at, self.statements[column].to_numpy())

    def _verdict(self, unit: str, tolerance: Floats, **gaps: Floats) -> Verdict:
        """Each gap is by period, or by period and account."""

        def worst(gap: Floats, period: int) -> Gap:
            sizes, where = np.abs(gap[period]), self.history.labels[period]
            if gap.ndim == 2:
                where = f"{self.accounts[sizes.argmax()]}, {where}"
            return Gap(float(sizes.max()), float(tolerance[period]), unit, where)

        return Verdict.worst(
            Verdict.of(**{name: worst(gap, period) for name, gap in gaps.items()})
            for period in range(len(tolerance))
        )


def _positions(column: "pd.Series[str]", names: Sequence[str] | Names) -> Ints:
    codes, found = pd.factorize(column)
    return np.asarray(pd.Index(names).get_indexer(found)[codes], dtype=np.intp)
