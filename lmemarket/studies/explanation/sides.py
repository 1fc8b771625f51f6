"""`lmemarket.one_sided`: each signal from below and from above, and whether the two agree."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from lmemarket.market.arrays import Bools, Floats, Ints
from lmemarket.market.lp.threads import one_blas_thread
from lmemarket.market.signals import Duals
from lmemarket.operator.solving.grid_quadratic import best_change
from lmemarket.runs.playing.progress import Progress, unwatched
from lmemarket.studies.explanation.directions import DirectionalProgram, Push
from lmemarket.studies.explanation.equations import failing_by_name
from lmemarket.studies.explanation.market import Market, Period, warn_of
from lmemarket.studies.explanation.problem import Problem

# A basis that moves the quantities at their limits by less than this per MW leaves them there.
UNMOVED = 1e-10


@dataclass(frozen=True)
class OneSided:
    """One-sided signals, in tables indexed by time and name.

    `buses` has `lmp` and `lme`, and `lines` has `congestion_price` and `sci`, each as published
    and with `_down` and `_up`: the value for slightly less demand or limit, and for slightly more.
    A side on which no dispatch is feasible is NaN, and false in `feasible_down` or `feasible_up`.
    `unique` is true where both sides are feasible and agree in both signals, with each other and
    with what is published.

    Every value is a slope per MW more, on whichever side it is taken. A line's limit moves in both
    directions of flow, and its limit after an outage stays as it is.
    """

    buses: pd.DataFrame
    lines: pd.DataFrame


def one_sided(
    source: object,
    buses: object = None,
    lines: object = None,
    times: object = None,
    *,
    settings: Mapping[str, object] | None = None,
) -> OneSided:
    """Exact one-sided LMPs, LMEs, congestion prices and SCIs.

    Args:
        source: A run folder, a `Result`, or anything that `run` takes.
        buses, lines: A name or several. With neither, every bus and every line.
        times: A period's start, several, or an inclusive `slice`; by default every period.
        settings: For a scenario, as in `run`.
    """
    market = Market(source, settings)
    warn_of(market)
    return sides_of(market, buses, lines, times)


@one_blas_thread()
def sides_of(
    market: Market,
    buses: object,
    lines: object,
    times: object,
    only_kinks: bool = False,
    progress: Progress = unwatched,
) -> OneSided:
    grid = market.grid
    if buses is None and lines is None:
        buses, lines = grid.buses.name, grid.lines.name
    chosen = (
        market.buses([] if buses is None else buses),
        market.lines([] if lines is None else lines),
    )
    positions = market.positions(times)
    by_bus: list[pd.DataFrame] = []
    by_line: list[pd.DataFrame] = []
    for done, tables in enumerate(_each_period(market, positions, *chosen), start=1):
        for parts, table in zip((by_bus, by_line), tables, strict=True):
            parts.append(table[~table["unique"]] if only_kinks else table)
        progress(done, len(positions))
    index = grid.times[positions]
    return OneSided(*(pd.concat(parts, keys=index, names=["time"]) for parts in (by_bus, by_line)))


def _each_period(
    market: Market, positions: list[int], buses: Ints, lines: Ints
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    slopes: _Slopes | None = None
    bus_names = pd.Index(market.grid.buses.name[buses], name="bus", dtype=str)
    line_names = pd.Index(market.grid.lines.name[lines], name="line", dtype=str)
    for period in market.periods(positions):
        if slopes is None or slopes.problem is not period.problem:
            slopes = _Slopes(period.problem)
        shown = period.published
        at_buses = {"lmp": shown.lmp[buses], "lme": shown.lme[buses]}
        on_lines = {"congestion_price": shown.congestion_price[lines], "sci": shown.sci[lines]}
        yield (
            _table(period, slopes.of_demand(buses, period.position), at_buses, bus_names),
            _table(period, slopes.of_limit(lines, period.position), on_lines, line_names),
        )


def _table(
    period: Period, slopes: Floats, published: dict[str, Floats], names: "pd.Index[Any]"
) -> pd.DataFrame:
    """`slopes` is (down, up) × (cost, emissions) × name."""
    down, up = 0.0 + slopes
    columns: dict[str, Floats | Bools] = {}
    for layer, (name, values) in enumerate(published.items()):
        columns |= {f"{name}_down": down[layer], name: values, f"{name}_up": up[layer]}
    problem = period.problem
    unique = problem.same_cost(down[0], up[0]) & problem.same_emissions(down[1], up[1])
    if problem.curved.any():  # a carbon price may move a curve that demand does not
        unique &= problem.same_emissions(up[1], [*published.values()][1])
    columns |= {
        "unique": unique,
        "feasible_down": ~np.isnan(down[0]),
        "feasible_up": ~np.isnan(up[0]),
    }
    return pd.DataFrame(columns, names)


class _Slopes:
    """Most signals need no LP of their own.

    If a basis meets a push by moving only quantities that are at no limit, the same move serves
    in reverse, so the basis's duals are the slopes on both sides. One more set of duals finds
    those pushes all at once: it puts a random weight on each basic quantity that is at a limit.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.program = program = DirectionalProgram(problem)
        basic, equations = program.basis(), program.equations
        rows = equations.matrix.shape[0]
        columns = np.where(basic >= 0, basic, len(equations.columns) - 1 - basic)
        square = sparse.hstack([equations.matrix, sparse.eye_array(rows)], format="csc")[:, columns]

        weights = np.zeros((len(problem.lower), 2))
        weights[: problem.first_constraint, 0] = problem.marginal_cost(problem.optimum).ravel()
        weights[: problem.first_constraint, 1] = problem.offer.co2_t_per_mwh.ravel()
        objectives = np.vstack([weights[equations.columns], np.zeros((rows, 2))])[columns]
        held = ~np.concatenate([program.inside[equations.columns], np.zeros(rows, dtype=bool)])
        probes = np.random.default_rng(0).uniform(1, 2, (rows, 2)) * held[columns, None]
        factors: Any = splu(square)
        duals = factors.solve(np.hstack([objectives, probes]), trans="T")
        bus, line = zip(*(equations.grid_duals(each) for each in duals.T), strict=True)
        self.bus, self.line = np.array(bus), np.array(line)
        if problem.curved.any():
            with failing_by_name(problem):
                self._share_among_curves()

    def _share_among_curves(self) -> None:
        """Curves respond together, so the slopes are a QP's duals and not the basis's.

        A quantity that ties at its limit may join in on one side. It does not where freeing all
        such quantities leaves the curves' response as it is, which a random weight on each shows.
        """
        problem, origin, inside = self.problem, self.program.origin, self.program.inside
        curvature = problem.offer.curvature / np.median(
            problem.by_quantity(problem.offer.curvature)[problem.curved]
        )

        def duals(weight: Floats, free: Bools) -> Duals:
            room, slope = np.where(free, np.inf, 0.0), problem.plan_in(weight * problem.curved)
            return best_change(problem, (-room, room), slope, curvature, UNMOVED)[1]

        tied = inside | ((origin.money == 0) & (problem.upper > problem.lower))
        weight = np.random.default_rng(0).uniform(1, 2, len(inside))
        carbon, held, freed = (
            duals(origin.carbon, inside),
            duals(weight, inside),
            duals(weight, tied),
        )
        signals = problem.clearing.signals
        for name, slopes in (("bus", self.bus), ("line", self.line)):
            slopes[1] = getattr(signals.carbon, name) + getattr(carbon, name)
            slopes[0] = getattr(signals.money, name) - problem.carbon_price * slopes[1]
            slopes[2] = np.abs(slopes[2]) + np.abs(getattr(held, name) - getattr(freed, name))

    def of_demand(self, buses: Ints, period: int) -> Floats:
        duals = self.bus[:, buses, period]
        slopes = np.array([duals[:2], duals[:2]])
        for at in np.flatnonzero(_moves_limits(duals)):
            slopes[:, :, at] = self._solve(period, bus=int(buses[at]))
        return slopes

    def of_limit(self, lines: Ints, period: int) -> Floats:
        duals = self.line[:, lines, period]
        at_lower, at_upper = (side[lines, period] for side in self.problem.at_limit)
        slopes: Floats = np.array([duals[:2], duals[:2]]) * (1.0 * at_upper - at_lower)
        for at in np.flatnonzero(_moves_limits(duals) | (at_lower & at_upper)):
            slopes[:, :, at] = self._solve(period, line=int(lines[at]))
        slopes[:, 0] *= -1  # a congestion price is the cost saved
        return slopes

    def _solve(self, period: int, **what: int) -> Floats:
        slopes = np.full((2, 2), np.nan)
        for side, sign in enumerate((-1, 1)):
            if found := self.program.direction(Push(sign, period, **what)):
                slopes[side] = sign * found.slope.cost, sign * found.slope.emissions
        return slopes


def _moves_limits(duals: Floats) -> Bools:
    return np.asarray(np.abs(duals[2:]).max(axis=0) > UNMOVED)
