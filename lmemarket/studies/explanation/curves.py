"""`lmemarket.emissions_curve`: the paper's f_i(α), with its exact breakpoints."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats
from lmemarket.market.lp.threads import one_blas_thread
from lmemarket.studies.explanation.curved_paths import path_of
from lmemarket.studies.explanation.limits import Limit, describe
from lmemarket.studies.explanation.market import Market, Period, warn_of
from lmemarket.studies.explanation.paths import Path
from lmemarket.studies.explanation.problem import Slope

INFEASIBLE = "no dispatch is feasible beyond this"


@dataclass(frozen=True)
class _Piece:
    """A stretch of one slope. Its far end and its sums are counted from the cleared demand."""

    slope: Slope  # per MW further out, at its near end
    far_cost: float  # the slope of cost at its far end
    mw: float
    cost: float
    emissions: float
    reached: str


def emissions_curve(
    source: object,
    bus: object,
    time: object = None,
    *,
    less_mw: float = 100.0,
    more_mw: float = 100.0,
    settings: Mapping[str, object] | None = None,
) -> pd.DataFrame:
    """Emissions and cost as one bus's demand varies in one period, with a row per breakpoint.

    Args:
        source: A run folder, a `Result`, or anything that `run` takes.
        bus: The bus's name.
        time: The period's start; by default the first period.
        less_mw, more_mw: How far to go each way. The curve ends sooner where the grid does.
        settings: For a scenario, as in `run`.

    Returns:
        A table indexed by `extra_mw`, which includes 0 and both ends. `emissions_t` and `cost`
        are the window's. `lme` and `lmp` are their slopes from each row on, and `reached`
        names the limit that makes the breakpoint. With quadratic costs the LMP goes straight from
        `lmp` to `lmp_at_end` before the next row; otherwise the two are equal. The totals are
        of settled hours, and cost includes the value of load shed and all penalties. Under a cap
        that spans windows, they also count what the change makes the rest of the run do.
        Emissions are straight between rows, and need be neither convex nor concave.
    """
    market = Market(source, settings)
    warn_of(market)
    return curve_of(market, market.bus(bus), market.period(time), less_mw, more_mw)


@one_blas_thread()
def curve_of(
    market: Market,
    bus: int,
    period: Period,
    less_mw: float,
    more_mw: float,
    progress: Callable[[float], None] = lambda mw: None,
) -> pd.DataFrame:
    for name, mw in (("less_mw", less_mw), ("more_mw", more_mw)):
        if not isinstance(mw, Real) or not 0 <= float(mw) < math.inf:
            raise InputError(f"{name}: found {mw!r}, expected a finite number of 0 or more.")

    unit = period.into.back.mw

    def attempt(wider: Period) -> tuple[list[tuple[list[_Piece], bool]], list[Floats]]:
        path = path_of(wider.problem, bus, wider.position)
        words = partial(describe, problem=path.problem, monitor=wider.monitor, roster=market.roster)
        less = _pieces(words, path, -1, less_mw / unit, lambda mw: progress(mw * unit))
        more = _pieces(words, path, +1, more_mw / unit, lambda mw: progress(less_mw + mw * unit))
        return [less, more], path.flows

    (below, ends_below), (above, ends_above) = market.under_every_outage(period, attempt)
    below.reverse()
    rows = [*below, _Piece(Slope(0.0, 0.0), 0.0, 0.0, 0.0, 0.0, ""), *above]
    reached = [row.reached for row in rows]
    for end, infeasible in ((0, ends_below), (-1, ends_above)):
        if infeasible and INFEASIBLE not in reached[end]:
            reached[end] = "; ".join(filter(None, [reached[end], INFEASIBLE]))

    sign = np.repeat([-1.0, 1.0], [len(below), len(above) + 1])
    slopes = [*(piece.slope for piece in below + above), Slope(np.nan, np.nan)]
    lmps = [(-piece.far_cost, -piece.slope.cost) for piece in below]
    lmps += [(piece.slope.cost, piece.far_cost) for piece in above]
    lmp, lmp_at_end = 0.0 + np.array([*lmps, (np.nan, np.nan)]).T
    hours, total = market.grid.period_hours, period.window_total
    return pd.DataFrame(
        {
            "emissions_t": [unit * hours * (total.emissions + row.emissions) for row in rows],
            "cost": [unit * hours * (total.cost + row.cost) for row in rows],
            "lme": 0.0 + sign * [slope.emissions for slope in slopes],
            "lmp": lmp,
            "reached": reached,
            "lmp_at_end": lmp_at_end,
        },
        pd.Index(unit * sign * [row.mw for row in rows], name="extra_mw"),
    )


def _pieces(
    words: Callable[[tuple[Limit, ...]], str],
    path: Path,
    sign: int,
    far_mw: float,
    progress: Callable[[float], None],
) -> tuple[list[_Piece], bool]:
    """One side of the curve, and whether it ends because nothing further is feasible."""
    pieces: list[_Piece] = []
    mw = cost = emissions = 0.0
    for leg in path.legs(sign, far_mw):
        slope = leg.slope
        mw = mw + leg.mw if leg.limits else far_mw
        cost, emissions = cost + leg.total.cost, emissions + leg.total.emissions
        far_cost = slope.after(leg.mw).cost
        if pieces and not slope.bend and path.problem.same(pieces[-1].slope, slope):
            slope = pieces.pop().slope
            far_cost = slope.cost
        reached = words(leg.limits)
        pieces.append(_Piece(slope, far_cost, mw, cost, emissions, reached))
        progress(mw)
    return pieces, mw < far_mw
