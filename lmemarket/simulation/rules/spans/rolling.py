"""Prices for windows that hand on a state. They foresee nothing, so no one program describes them.

The rows that banking joins share one price, at interest, as far as the last that binds. Replays
find the lowest that complies. If that is on a tie, they find the second signal, and then the share.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lmemarket.agents.state import State
from lmemarket.errors import InfeasibleError
from lmemarket.market.arrays import Floats
from lmemarket.simulation.rules.spans.bracket import Bracket, Point
from lmemarket.simulation.rules.spans.parts import SAME_AMOUNT
from lmemarket.simulation.rules.spans.proof import described
from lmemarket.simulation.rules.spans.replays import Played, Replays, Stuck
from lmemarket.simulation.rules.spans.schedule import Schedule
from lmemarket.simulation.rules.spans.ties import FAR
from lmemarket.simulation.rules.spans.trials import usual_price

LADDER = 4.0 ** np.arange(-1, 12)  # in usual prices
EXACT_SWEEPS, MOST_SWEEPS = 3, 10  # over rows that affect each other
HALVINGS = 10
BESIDE, NUDGE = 1e-8, 1e-5  # of a price


class NoPriceFound(InfeasibleError):
    """Which does not show that no dispatch complies."""


@dataclass(frozen=True)
class Pool:
    """The rows of `chain` follow one price, and the first `count` of them must comply."""

    chain: range
    count: int
    way: float = 1.0  # −1 where too little is used, so that the price is negative
    price: float = 0.0  # the size of the first row's, before any floor or ceiling
    favour: int = 1  # whether a price that is just at one of those lets it trade

    @property
    def rows(self) -> range:
        return self.chain[: self.count]


def first_feasible(replays: Replays) -> list[Played]:
    """The run with no price. If a window then leaves the next no way out, a price may stop that."""
    rows, zero = replays.rows, np.zeros(len(replays.rows))
    try:
        return replays.play(np.array([zero, zero, zero * np.nan]))
    except InfeasibleError:
        first = replays.trial(0, zero, zero, State())
        for price in usual_price([first], rows.total(replays.windows[0], first.used)) * LADDER[:8]:
            with suppress(InfeasibleError):
                prices = np.clip(np.where(np.isinf(rows.most), -price, price), *rows.price_range)
                return replays.play(np.array([prices, zero, zero * np.nan]))
        raise


class Rolling:
    def __init__(self, replays: Replays, free: list[Played], leaks: bool) -> None:
        self.replays, self.rows, self.leaks = replays, replays.rows, leaks
        used = replays.used(free)
        self.usual = usual_price([each.trial for each in free], used)
        self.rounding = SAME_AMOUNT * (float(np.abs(used).mean()) or 1.0)
        self.dials, self.played, self.margin = free[0].dials, free, 0.0

    def schedule(self) -> Schedule:
        """Rows that share a window are priced in turn, again and again, and the best is kept.

        If that does not comply, the later sweeps only raise prices, and aim below the bounds.
        """
        complying: list[Schedule] = []
        for sweep in range(MOST_SWEEPS):
            if complying and (sweep >= EXACT_SWEEPS or len(complying) > self.replays.entangled):
                break
            late = sweep - EXACT_SWEEPS
            self.margin = 1e3 * self.rounding * 10.0**late * (late >= 0)
            found, short = self._sweep()
            if short is None and not found.spare_t.any():
                return found
            complying += [found] * (short is None)
        if not complying:
            assert short is not None
            raise NoPriceFound(self._failure(short, self.played))
        return min(complying, key=lambda each: float(np.abs(each.prices) @ each.spare_t))

    def _sweep(self) -> tuple[Schedule, Pool | None]:
        """With the pool that is furthest from complying, if any is."""
        rows = self.rows
        pools = [pool for chain in rows.chains for pool in self._pools_or_sooner(chain)]
        pools = [  # a row that stands alone may since have been raised for a later one
            replace(p, price=abs(self.dials[0, p.chain[0]])) if len(p.chain) == 1 else p
            for p in pools
        ]
        self.played, self.margin = self.replays.play(self.dials, None, self.played), 0.0
        deficits = [self._deficits(pool, self.played) for pool in pools]
        excess, left = np.array([[each.max(), -each[-1]] for each in deficits]).T
        priced = np.array([pool.price > rows.floor[pool.chain[0]] for pool in pools])
        spare_t = np.zeros(len(rows))
        spare_t[[p.rows[-1] for p in pools]] = np.where(priced & (left > 3), left, 0.0)
        quantities = {at: e.quantity for at, e in enumerate(self.played) if e.quantity is not None}
        prices, signal = self.dials[:2] + 0.0
        found = Schedule(prices, signal, quantities, spare_t * self.rounding)
        return found, pools[int(excess.argmax())] if excess.max() > 3 else None

    def _pools_or_sooner(self, chain: range) -> list[Pool]:
        """Ramps may put a row out of reach, unless rows that cannot bank for it are dear too."""
        try:
            return self._pools(chain)
        except NoPriceFound:
            first, back = next(int(row[0]) for row in self.rows.row_of if chain[0] in row), 1
            while not self._raise_before(chain[0], start := max(chain[0] - back, first)):
                if start == first:
                    raise
                back *= 2
        return self._pools(chain)

    def _raise_before(self, row: int, start: int) -> bool:
        """To the lowest price at which this row, paying the same, would comply."""
        pool = Pool(range(start, row + 1), row + 1 - start)
        low = self._at(pool, 0.0, np.nan, self.played)
        if start == row or low.excess <= 1:
            return False
        try:
            pool = self._lowest(pool, low)[0]
        except NoPriceFound:
            return False
        self.dials = self._at(replace(pool, price=self._beside(pool.price)), 0.0, np.nan).dials
        return True

    def _pools(self, chain: range) -> list[Pool]:
        """Set a chain's dials. A pool takes in later rows for as long as they would be short."""
        pools = []
        while chain:
            lowest = self.rows.floor[chain[0]] / self._growth(chain)[-1]
            pool = Pool(chain, len(chain), price=lowest)
            if self.margin and abs(now := self.dials[0, chain[0]]) > self.rows.floor[chain[0]]:
                pool = replace(pool, price=self._beside(abs(now)), way=np.sign(now))
            point = self._at(pool, 0.0, np.nan, self.played)
            used = self.replays.used(point.played or self.played)
            too_little = used[chain[0]] < self.rows.least[chain[0]] + self.margin
            if too_little or np.isinf(self.rows.most[chain[0]]):
                pool = replace(pool, way=-1.0)
            done = 0
            while (deficits := self._deficits(pool, point.played, True))[done:].max(initial=0) > 1:
                done += int(deficits[done:].argmax()) + 1
                low = replace(point, x=pool.price, side=0, excess=float(deficits[:done].max()))
                pool, point = self._lowest(replace(pool, count=done), low)
                point = self._point(pool, point.dials, chain[-1], point.played)
            if done:
                binding = np.flatnonzero(deficits[:done] >= deficits[:done].max() - 2)
                pool = replace(pool, count=int(binding[-1]) + 1)
            self.dials, self.played = point.dials, point.played
            pools.append(pool)
            chain = chain[pool.count :]
        return pools

    def _lowest(self, pool: Pool, low: Point) -> tuple[Pool, Point]:
        def at(price: float, side: int, *known: Point) -> Point:
            signal = side * FAR or -pool.way * self.rows.in_tonnes[pool.chain[0]]
            priced = replace(pool, price=price, favour=side or 1)
            return replace(self._at(priced, signal, np.nan, *_played(known)), x=price, side=side)

        bounds = self.rows.floor[pool.rows], self.rows.ceiling[pool.rows]
        stops = {each for each in (bounds / self._growth(pool.rows)).ravel() if 0 < each < np.inf}
        furthest = low
        rungs = sorted(each for each in {*(low.x + self.usual * LADDER), *stops} if each > low.x)
        for price in rungs:
            if (high := at(price, int(price in stops), low)).excess <= 1:
                break
            if low.played and not high.played:  # what complies may lie below what cannot clear
                low, high = _below_infeasible(low, high, at)
                if high.excess <= 1:
                    break
            furthest, low = next((each for each in (high, low) if each.played), furthest), high
        else:
            raise NoPriceFound(self._failure(pool, furthest.played))
        prices = Bracket(low, high, at, partial(self._tie, pool, 0), self.usual / 100)
        if high.x in stops:
            prices.split(high.x)
        prices.close()
        high = prices.high
        pool = replace(pool, price=high.x)
        if prices.on_a_tie and not self.margin:
            return self._on_a_tie(pool, prices, high.x in stops)
        if high.side or high.excess < -1:  # it jumps here, so stand clear of the tie
            pool = replace(pool, price=self._beside(high.x) if high.side >= 0 else high.x)
            high = at(pool.price, 0)
        return pool, self._with_its_slope(pool, high)

    def _on_a_tie(self, pool: Pool, prices: Bracket, at_a_stop: bool) -> tuple[Pool, Point]:
        if at_a_stop:  # where a floor or a ceiling takes up the difference, nothing is displaced
            point, strict = self._at(pool, 0.0, np.nan), replace(pool, favour=-1)
            if point.excess <= 1:
                if self._deficits(strict, point.played).max() > 1:
                    return pool, point
                pool = strict

        def at_signal(signal: float, side: int, *known: Point) -> Point:
            share = (1 - side * pool.way) / 2 if side else np.nan
            return replace(self._at(pool, signal, share, *_played(known)), x=signal, side=side)

        ends = [replace(e, x=e.side * FAR, side=0) for e in (prices.low, prices.high)]
        signals = Bracket(ends[0], ends[1], at_signal, partial(self._tie, pool, 1))
        signals.close(steps=True)
        if not signals.on_a_tie:
            return pool, signals.high

        def at_share(x: float, side: int, *known: Point) -> Point:
            share = 1 - x if pool.way > 0 else x
            return replace(self._at(pool, signals.high.x, share, *_played(known)), x=x)

        low, high = replace(signals.low, x=0.0, side=0), replace(signals.high, x=1.0, side=0)
        shares = Bracket(low, high, at_share, lambda low, high: None)
        if high.excess < -1:
            shares.close()
        if not shares.low.played and shares.high.excess < -1:  # step back from what cannot clear
            return pool, at_share(min(shares.high.x + 10 * BESIDE, 1.0), 0)
        return pool, shares.high

    def _at(self, pool: Pool, signal: float, share: float, *known: list[Played]) -> Point:
        rows, chain, dials = self.rows, pool.chain, self.dials.copy()
        prices = pool.price * self._growth(chain)
        dials[0, chain] = pool.way * np.clip(prices, rows.floor[chain], rows.ceiling[chain])
        trading = (prices < rows.floor[chain]) | (prices > rows.ceiling[chain])
        dials[1, chain] = np.where(trading, 0.0, pool.way * signal)
        dials[2, chain] = np.where(trading, np.nan, share)
        return self._point(pool, dials, pool.rows[-1], *known)

    def _point(self, pool: Pool, dials: Floats, last_row: int, *known: list[Played]) -> Point:
        """Dials at which some window cannot be cleared count as not complying."""
        try:
            played = self.replays.play(dials, last_row, *known)
        except Stuck as stuck:
            return Point(0.0, 0, np.inf, dials, [], stuck.played)
        return Point(0.0, 0, float(self._deficits(pool, played).max()), dials, played)

    def _deficits(self, pool: Pool, played: list[Played], whole_chain: bool = False) -> Floats:
        """By row, in roundings: what it lacks, after what the earlier rows could bank for it."""
        rows, chain = self.rows, pool.chain if whole_chain else pool.rows
        if not played:
            return np.full(len(chain), np.inf)
        bound = rows.most if pool.way > 0 else rows.least
        over = pool.way * (self.replays.used(played) - bound)[chain] + self.margin
        prices = pool.price * self._growth(chain) * (1 + 1e-13 * pool.favour)
        for at, row in enumerate(chain):
            banked = at and rows.banks[row - 1] and prices[at - 1] >= rows.floor[row - 1]
            over[at] += over[at - 1] if banked else 0.0
            over[at] = min(over[at], 0.0) if prices[at] >= rows.ceiling[row] else over[at]
        return np.asarray(over / self.rounding)

    def _beside(self, price: float) -> float:
        """Just above it; by more in each late sweep, or two prices would leapfrog by a hair."""
        return price + BESIDE * max(self.margin / self.rounding / 10, 1.0) * (price or self.usual)

    def _growth(self, chain: range) -> Floats:
        return np.asarray(self.rows.discount[chain[0]] / self.rows.discount[chain])

    def _tie(self, pool: Pool, layer: int, low: Point, high: Point) -> float | None:
        """Where the first window that chooses differently would value both choices alike."""
        weights, windows = np.zeros(len(self.rows)), self.replays.windows
        weights[pool.chain] = pool.way * (1.0 if layer else self._growth(pool.chain))
        weights *= np.abs(high.dials[layer] - low.dials[layer]) + ~np.isnan(high.dials[2]) > 0

        def moved(at: int, one: Played, other: Played) -> float:
            return float(weights @ self.rows.total(windows[at], one.trial.used - other.trial.used))

        pairs = list(enumerate(zip(low.played or low.begun, high.played, strict=False)))
        least = 1e-3 * max((abs(moved(at, *pair)) for at, pair in pairs), default=0.0)
        for at, (one, other) in pairs:
            if abs(moved(at, one, other)) > least:
                other = self.replays.window(at, high.dials, one.opening)
                if (cut := moved(at, one, other)) > least:
                    name = "emissions_t" if layer else "cost"
                    added = (getattr(other.trial, name) - getattr(one.trial, name)).sum()
                    rest = self.rows.total(windows[at], other.trial.used - one.trial.used)
                    return float(added + high.dials[layer] @ (rest * (weights == 0))) / cut
        return None

    def _with_its_slope(self, pool: Pool, point: Point) -> Point:
        """With the second signal of curves: the tonnes that follow the pool's as a price rises."""
        if not ((self.leaks or self.replays.entangled) and point.played[0].trial.curves.size):
            return point
        higher = self._at(replace(pool, price=pool.price * (1 + NUDGE)), 0.0, np.nan)
        if not higher.played:
            return point
        ends = [self.replays.play(e.dials, pool.rows[-1], e.played) for e in (point, higher)]
        emitted = np.diff([sum(each.trial.true_t.sum() for each in end) for end in ends])
        used = self.replays.used(ends[1]) - self.replays.used(ends[0])
        own = np.isin(np.arange(len(used)), pool.chain)
        if abs(used[own].sum()) < 1e2 * self.rounding:
            return point
        follows = float(emitted[0] + point.dials[1, ~own] @ used[~own]) / used[own].sum()
        sloped = self._at(pool, -pool.way * follows, np.nan)
        return sloped if sloped.excess <= 3 else point

    def _failure(self, pool: Pool, played: list[Played]) -> str:
        used = self.replays.used(played or self.played)[pool.rows].sum()
        return (
            "No price was found at which these windows meet "
            f"{described(self.rows, pool.rows, pool.way)}: at the last that was tried, the total "
            f"is {used:,.8g}. Each window sees only its own hours, and opens where the last one "
            "closed, so a longer window may comply."
        )


def _below_infeasible(low: Point, high: Point, at: Callable[..., Point]) -> tuple[Point, Point]:
    for _ in range(HALVINGS):
        point = at((low.x + high.x) / 2, 0, low)
        low, high = (point, high) if point.played and point.excess > 1 else (low, point)
        if high.excess <= 1:
            break
    return low, high


def _played(points: tuple[Point, ...]) -> list[list[Played]]:
    return [each.played for each in points]
