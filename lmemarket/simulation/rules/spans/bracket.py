"""The least setting of one dial at which a replay complies. Its excess may slope, or jump."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from lmemarket.market.arrays import Floats
from lmemarket.simulation.rules.spans.replays import Played

MOST_STEPS, NARROW, FIRST_GAP = 100, 1e-12, 2e-11


@dataclass(frozen=True)
class Point:
    x: float
    side: int  # of a tie at x: +1 for the end that complies best, −1 for the other, or 0
    excess: float  # in roundings, so it complies up to 1
    dials: Floats
    played: list[Played]  # none, if some window cannot be cleared
    begun: Sequence[Played] = ()  # and then, those before it


@dataclass
class Bracket:
    """`low` does not comply, and `high` does."""

    low: Point
    high: Point
    at: Callable[..., Point]  # given x, a side, and any points on either side of it
    tie: Callable[[Point, Point], float | None]  # where one may lie between two points
    usual: float = 1.0  # the size of x, against which a smaller one is rounding error

    @property
    def on_a_tie(self) -> bool:
        return self.low.side < 0 < self.high.side and self.low.x == self.high.x

    def centre(self) -> None:
        """Near a tie's edge an agent may not see what the operator does, so move off that."""
        x = self.tie(self.low, self.high) if self.on_a_tie else None
        if x is not None and NARROW / 10 < abs(x - self.high.x) / max(abs(x), self.usual) < 1e-4:
            low, high = self.at(x, -1), self.at(x, 1)
            if high.excess <= 1 < low.excess:
                self.low, self.high = low, high

    def split(self, x: float) -> None:
        """Try both sides of x."""
        for side in (1, -1):
            point = self.at(x, side, self.low, self.high)
            if point.excess > 1:
                self.low = point
                return
            self.high = point

    def close(self, steps: bool = False) -> None:
        """By secants, and by ties where those stall, until the bound is met or both are at one x.

        Where the excess only falls in `steps`, no secant is tried.
        """
        stalled, gap, pull, last = False, FIRST_GAP, [1.0, 1.0], -1
        for _ in range(MOST_STEPS):
            low, high = self.low, self.high
            size = max(abs(low.x), abs(high.x), self.usual)
            if high.x - low.x <= NARROW * size:
                return self.centre()
            level = high.excess >= -1  # it may comply just as well further down
            if (stalled or level or steps) and (x := self.tie(low, high)) is not None:
                # Rounding can leave x just beside its tie, so an end is not tried twice.
                ends = low.x + gap * size * (low.side > 0), high.x - gap * size * (high.side < 0)
                inside = min(max(x, ends[0]), ends[1]) if ends[0] < ends[1] else _middle(low, high)
                gap *= 8 if inside != x else 1
                inside = low.x if inside - low.x < NARROW * size and low.side <= 0 else inside
                self.split(inside)
                stalled = False
                continue
            over, under = low.excess * pull[0], -high.excess * pull[1]
            share = 0.5 if level or over == float("inf") else over / (over + under)
            point = self.at(low.x + share * (high.x - low.x), 0, low, high)
            moved = int(point.excess <= 1)
            self.low, self.high = (low, point) if moved else (point, high)
            if moved and point.excess >= -1 and not level:
                return None
            stalled = abs(point.excess) > 0.5 * abs((low, high)[moved].excess)
            pull[moved], pull[1 - moved] = 1.0, pull[1 - moved] / (2 if moved == last else 1)
            last = moved
        return None


def _middle(low: Point, high: Point) -> float:
    return (low.x + high.x) / 2
