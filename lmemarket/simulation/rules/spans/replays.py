"""Windows that hand on a state, played in turn at trial signals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmemarket.agents.state import State
from lmemarket.errors import InfeasibleError
from lmemarket.market.arrays import Floats, sum_by
from lmemarket.simulation.rules.spans.rows import Rows
from lmemarket.simulation.rules.spans.ties import NUDGE
from lmemarket.simulation.rules.spans.trials import RULES, Bench, Request, Trial, trial

SAME = 1e-12  # of the largest amount


@dataclass(frozen=True)
class Played:
    dials: Floats  # by row: its price, its second signal, and its share of a tie or NaN
    opening: State
    trial: Trial
    quantity: Floats | None


class Stuck(InfeasibleError):
    played: Sequence[Played] = ()  # the windows before the one that cannot be cleared


class Replays:
    def __init__(self, bench: Bench, rows: Rows) -> None:
        self.bench, self.rows, self.windows = bench, rows, bench.cleared
        self.touched = [np.unique(rows.during(periods)) for periods in self.windows]
        self.entangled = max(map(len, self.touched)) > 1  # some window answers to several prices

    def play(
        self, dials: Floats, last_row: int | None = None, *known: Sequence[Played]
    ) -> list[Played]:
        """As far as a row reaches, or to the end. Two `known` replays must lie on either side."""
        reach = [at for at, rows in enumerate(self.touched) if last_row is None or last_row in rows]
        played: list[Played] = []
        cleared = 0
        for at, rows in enumerate(self.touched[: reach[-1] + 1]):
            opening = played[-1].trial.closing if played else State()
            seen = [each[at] for each in known if at < len(each)]
            seen = [each for each in seen if _same_state(each.opening, opening)]
            same = [e for e in seen if np.array_equal(e.dials[:, rows], dials[:, rows], True)]
            if len(seen) == 2 and _same_result(*seen):  # what is best on both sides is best between
                same = seen
            try:
                played.append(same[0] if same else self.window(at, dials, opening))
            except InfeasibleError as error:
                stuck = Stuck(str(error))
                stuck.played = played
                raise stuck from None
            cleared += not same
        if len(played) == len(self.windows):  # a part's totals would pass for the run's
            self.bench.note(dials[0], [each.trial for each in played], cleared)
        return played

    def window(self, at: int, dials: Floats, opening: State) -> Played:
        """A share is of the way from the tie's least use to its most."""
        prices, signal, share = dials
        rows = self.touched[at]
        shares, quantity = np.unique(share[rows][~np.isnan(share[rows])]), None
        if len(shares):
            # A staircase of corners: any mixture of them is feasible, however the rows are linked.
            ways = [np.where(share > step, -NUDGE, NUDGE) for step in (-1.0, *shares)]
            ends = [self.trial(at, prices, signal + w * ~np.isnan(share), opening) for w in ways]
            used = np.array([each.used[self.rows.limits] for each in ends])
            size = np.abs(used).sum(axis=(1, 2)).max()
            moves = np.ptp(used, axis=0) > 100 * SAME * size
            if not moves.any():
                return Played(dials, opening, ends[0], None)
            mixed = np.tensordot(np.diff([0.0, *shares, 1.0]), used, 1)
            quantity = np.where(moves.any(axis=0) | ends[0].linked, mixed, np.nan)
        found = self.trial(at, prices, signal, opening, quantity)
        if quantity is not None:
            missed = np.nan_to_num(found.used[self.rows.limits] - quantity)
            by_row = sum_by(self.rows.during(self.windows[at]).ravel(), missed.ravel(), len(prices))
            if np.abs(by_row).max() > 1e3 * SAME * size:
                quantity = None  # the signals are only near a tie, so the operator sees no choice
        return Played(dials, opening, found, quantity)

    def trial(
        self,
        at: int,
        prices: Floats,
        signal: Floats,
        opening: State,
        quantity: Floats | None = None,
    ) -> Trial:
        terms = self.rows.terms(self.windows[at], prices, signal, quantity)
        return trial(self.bench.exchange, Request(at, terms, RULES, opening))

    def used(self, played: Sequence[Played]) -> Floats:
        return self.bench.total(self.rows, [each.trial for each in played])


def _same(one: Floats, other: Floats) -> bool:
    return bool(np.abs(one - other).max(initial=0.0) <= SAME * np.abs(one).max(initial=0.0))


def _same_state(one: State, other: State) -> bool:
    return one is other or all(
        _same(each.values, other.carried[key].values) for key, each in one.carried.items()
    )


def _same_result(one: Played, other: Played) -> bool:
    return (
        one.quantity is None
        and other.quantity is None
        and _same(one.trial.used, other.trial.used)
        and _same_state(one.trial.closing, other.trial.closing)
    )
