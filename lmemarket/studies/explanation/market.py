"""The market that is explained: a scenario's or a run's, cleared again window by window."""

import os
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from lmemarket.errors import InputError, did_you_mean
from lmemarket.market.arrays import Floats, Ints, Names
from lmemarket.market.conversion import Conversion
from lmemarket.market.credit_terms import with_credits
from lmemarket.market.monitor import Monitor
from lmemarket.market.plans import Role
from lmemarket.market.signals import Signals
from lmemarket.market.window import Window, horizon_of, period_at
from lmemarket.operator.clearing import clear
from lmemarket.runs.results import layout
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.record import Recorder
from lmemarket.runs.results.replay import Replay
from lmemarket.runs.results.result import Result, reader_of
from lmemarket.scenarios.builtin import BUILTINS
from lmemarket.scenarios.load import load_scenario
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.rules.allowances.charge import carbon_charge
from lmemarket.simulation.rules.commitment import Commitments
from lmemarket.simulation.rules.spans.rule import Spans
from lmemarket.simulation.widening import Widening
from lmemarket.studies.explanation.problem import Problem, Slope
from lmemarket.warn import warn

STRATEGIES_LEFT_OUT = (
    "Strategies are left out: this explains the same case with the paper's truthful price-takers, "
    "whose dispatch and signals may differ from those of the experiment."
)
GIVEN_COMMITMENT = (
    "Units are held to their commitment: none starts or stops here, however far demand moves."
)
HOURS_AHEAD = (
    "Each window is cleared with the hours ahead. Signals and changes count what moves in those "
    "too; a window's totals start from those of its settled hours."
)
REAL_TIME = "These are real time's signals, given what the day-ahead market decided."
NOT_PAID = "Under pay-as-bid the LMP is the marginal bid, which nobody is paid."
ANTICIPATED = (
    "Agents anticipate credits, whose price is held still here and counts as a carbon price. Where "
    "a tonne is worth more or less than that to a unit, its cost here includes the difference."
)
UNDER_THE_CAP = (
    "The LME is the one under the cap, not the one at a fixed price. The cap's own row is the cost "
    "and tonnes by which the rest of the run makes room. Its price is held still here, so a range "
    "ends sooner if that moves."
)

Found = TypeVar("Found")


@dataclass(frozen=True)
class Published:
    """One period's signals as a run shows them, by bus or by line."""

    lmp: Floats
    lme: Floats
    congestion_price: Floats
    sci: Floats


@dataclass(frozen=True)
class Period:
    """A period, and the cleared problem that decides it, in the case's working units."""

    time: pd.Timestamp
    problem: Problem
    position: int  # among the problem's periods
    published: Published
    window_total: Slope  # of the window's settled hours, per hour of a period
    window: Window  # the problem's periods
    monitor: Monitor
    into: Conversion  # to those units

    def most_extreme_bus(self, names: Names) -> int:
        """Of several, the first by name."""
        size = np.nan_to_num(np.abs(self.published.lme), nan=-1.0)
        tied = np.flatnonzero(self.problem.same_emissions(size, size.max()))
        return int(tied[np.argmin(names[tied])])


class Market:
    def __init__(self, source: object, overrides: Mapping[str, object] | None) -> None:
        self.run = _as_run(source)
        if self.run is None:
            scenario = load_scenario(source, overrides)
            case, settings = scenario.case, scenario.settings
        elif overrides:
            raise InputError(
                f"A run is explained with its own settings, so {', '.join(overrides)} cannot be "
                "set. To change a setting, name the scenario instead of the run."
            )
        else:
            case, settings = self.run.case, self.run.settings
        grid = case.grid
        if self.run is None:  # a run raised its own when it was opened
            warn(*case.warnings)
        self.departs = departs = bool(settings.strategies)
        self.exchange = exchange = Exchange(grid, settings.model_copy(update={"strategies": ()}))
        self.grid, self.roster = exchange.market_grid, exchange.roster
        self.windows = exchange.windows if self.run is None else self.run.windows
        if self.run is not None and not self.windows:
            raise InputError(f"{self.run.folder} has no finished window to explain.")
        self._saved = None if departs else self.run
        self._replay, self._spans = Replay(exchange, self._saved), exchange.rule(Spans)
        applies = {
            STRATEGIES_LEFT_OUT: departs,
            GIVEN_COMMITMENT: exchange.rule(Commitments),
            UNDER_THE_CAP: self._spans and self._spans.rows,
            REAL_TIME: settings.day_ahead,
            NOT_PAID: settings.pricing != "marginal",
            ANTICIPATED: settings.anticipates_credits,
            HOURS_AHEAD: settings.lookahead and len(exchange.windows) > 1,
        }
        self.notes = tuple(note for note, so in applies.items() if so)
        self._unpriced = Recorder(self.grid, self.roster, exchange.network).unpriced

    def buses(self, names: object) -> Ints:
        return _positions(names, self.grid.buses.name, "bus")

    def lines(self, names: object) -> Ints:
        return _positions(names, self.grid.lines.name, "line")

    def bus(self, name: object) -> int:
        return int(self.buses([name])[0])

    def period(self, time: object) -> Period:
        """The period that starts at `time`, or else the first."""
        position = self.windows[0].start if time is None else self._position(time)
        return next(self.periods([position]))

    def positions(self, times: object) -> list[int]:
        """Where a time, several, or an inclusive slice lie in the case; by default, every one."""
        first, last = self.windows[0].start, self.windows[-1].stop - 1
        times = slice(None) if times is None else times
        if not isinstance(times, slice):
            if not (several := _several(times)):
                raise InputError("times: found none, expected at least one.")
            return sorted({self._position(time) for time in several})
        first = first if times.start is None else self._position(times.start)
        last = last if times.stop is None else self._position(times.stop)
        if last < first:
            raise InputError(f"time: the last, {times.stop}, is before the first, {times.start}.")
        return list(range(first, last + 1, times.step or 1))

    def periods(self, positions: Iterable[int]) -> Iterator[Period]:
        """These periods, which must be in order. Each window is cleared once."""
        for (index, worth), group in groupby(positions, self._terms_of):
            window, monitor, whole, into = self._clear(index, worth)
            published, settled = self._published(index, whole.signals), whole.optimum.copy()
            whole.plan_in(settled)[:, window.own.stop :] = 0.0
            whole.plan_in(settled)[whole.plans.variables.role == Role.LIMIT] = 0.0
            total = whole.total(np.zeros(len(settled)), settled)
            for position in group:
                t = position - self.windows[index].start
                signals = Published(*(values[:, t] for values in published))
                if whole.plans.constraints:
                    yield Period(whole.times[t], whole, t, signals, total, window, monitor, into)
                else:
                    alone = Window.of(self.grid, slice(position, position + 1), index)
                    problem = whole.only(t)
                    yield Period(whole.times[t], problem, 0, signals, total, alone, monitor, into)

    def under_every_outage(
        self, period: Period, attempt: Callable[[Period], tuple[Found, list[Floats]]]
    ) -> Found:
        """Try again with more rows, until the flows that an attempt returns call for no more."""
        while True:
            (found, flows), old = attempt(period), period.problem
            flows = [flow * period.into.back.mw for flow in flows]
            if not (
                wider := Widening.to(self.exchange.watch, period.window, period.monitor, flows)
            ):
                return found
            wider = replace(wider, new=period.into(wider.new))
            offer = wider.offer(old.offer)
            problem = replace(
                old, network=wider.new.network, limits=wider.new.limits, offer=offer,
                clearing=wider.clearing(old.clearing, offer), signals=wider.signals(old.signals),
            )  # fmt: skip
            period = replace(period, problem=problem, monitor=wider.new)

    def rationed(self, period: Period) -> bool:
        """Whether a published quantity of allowances settled a tie in this period's window."""
        rule = self._spans
        return rule is not None and period.window.index in rule.plan.quantities_t

    def carbon_charge(self, period: Period, bus: int) -> float:
        """The part of what a load pays that is due to a carbon price or allowances."""
        exchange, position = self.exchange, self._position(period.time)
        if not exchange.settings.allowances:
            return exchange.settings.carbon_price * float(period.published.lme[bus])
        index = self._window_of(position)
        charge = carbon_charge(exchange.operator, *self._replay.open(index))
        return float(charge[bus, position - self.windows[index].start])

    def saved_signals(self, time: pd.Timestamp) -> Published:
        """What the run published, whatever its agents did."""
        assert self.run is not None
        position = self._position(time)
        index = self._window_of(position)
        t = position - self.windows[index].start
        return Published(*(values[:, t] for values in _saved_signals(self.run, index)))

    def _window_of(self, position: int) -> int:
        return bisect_right(self.windows, position, key=lambda window: window.stop)

    def _terms_of(self, position: int) -> tuple[int, float]:
        """Its window, and what anticipated credits make every tonne worth in it."""
        index = self._window_of(position)
        terms = self.exchange.settings.anticipates_credits and self.exchange.window(index).credits
        return index, float(terms.common[position - self.windows[index].start]) if terms else 0.0

    def _position(self, time: object) -> int:
        horizon = horizon_of(self.windows)
        return int(horizon.start + period_at(self.grid.times[horizon], str(time), "time"))

    def _clear(self, index: int, worth: float) -> tuple[Window, Monitor, Problem, Conversion]:
        exchange, price = self.exchange, self.exchange.settings.carbon_price
        window, stated = self._replay.open(index)
        monitor, clearing = exchange.clear(window, stated)
        signals = clearing.signals.without_carbon_price(price)
        # That worth is explained as a carbon price is, and the rest of credits as part of an offer.
        stated, price = (
            with_credits(stated, window.credits).with_carbon_price(-worth),
            price + worth,
        )
        offer = monitor.with_relief(stated)
        into = Conversion(offer.plans)
        monitor, offer, clearing, signals = into((monitor, offer, clearing, signals))
        network, limits = monitor.network, monitor.limits
        if exchange.settings.engine != "fast":  # finding the active set takes simplex accuracy
            clearing = clear(network, offer.with_carbon_price(price), limits)
        problem = Problem(network, limits, window.times, offer, price, clearing, signals)
        return window, monitor, problem, into

    def _published(self, index: int, signals: Signals) -> list[Floats]:
        if self._saved is None:
            blank = np.where(self._unpriced, np.nan, 0.0)[:, None]
            at_buses = (each[: len(blank)] + blank for each in (signals.lmp, signals.lme))
            return [
                *at_buses,
                *(each[: len(self.grid.lines)] for each in signals.per_mw_of_limit()),
            ]
        return _saved_signals(self._saved, index)


def _saved_signals(run: RunReader, index: int) -> list[Floats]:
    saved = run.window(index, "buses", ["lmp", "lme"])
    saved |= run.window(index, "lines", ["congestion_price", "sci"])
    return [values.T for values in saved.values()]


def warn_of(market: Market) -> None:
    """Raise the notes that a table has no room for."""
    warn(*market.notes)


def _as_run(source: object) -> RunReader | None:
    if isinstance(source, Result):
        return reader_of(source)
    if isinstance(source, str | os.PathLike) and source not in BUILTINS:
        with suppress(OSError, RuntimeError):  # the scenario's reader says what is wrong with it
            folder = Path(source).expanduser()
            if (folder / layout.SUMMARY).is_file() and (folder / layout.INPUTS).is_dir():
                return reader_of(folder)
    return None


def _several(given: object) -> list[object]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _positions(given: object, known: Names, kind: str) -> Ints:
    position = {name: at for at, name in enumerate(known)}
    names = list(dict.fromkeys(str(name) for name in _several(given)))
    if unknown := [name for name in names if name not in position]:
        raise InputError(
            *(
                f"The case has no {kind} {name!r}.{did_you_mean(name, known)}"
                for name in unknown[:10]
            )
        )
    return np.array([position[name] for name in names], dtype=np.intp)
