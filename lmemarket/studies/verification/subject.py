"""What is to be verified: a market of truthful agents, its windows, and any tables to judge."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools, Floats
from lmemarket.market.grid import Grid
from lmemarket.market.window import split_horizon, time_label
from lmemarket.runs.results.day_ahead_reader import DayAheadReader
from lmemarket.runs.results.export import USUAL
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.record import Recorder
from lmemarket.runs.results.replay import Replay
from lmemarket.runs.results.result import as_run, reader_of
from lmemarket.scenarios.case import unread_in
from lmemarket.scenarios.design_refusals import check_design
from lmemarket.scenarios.emissions import NO_RATE
from lmemarket.scenarios.load import Scenario, load_scenario
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.settings.behaviour import ExperimentSettings
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.rules.commitment import Commitments
from lmemarket.simulation.rules.day_ahead.rule import DayAhead
from lmemarket.simulation.rules.spans.rule import Spans
from lmemarket.studies.verification.given import GivenTable, read_given
from lmemarket.studies.verification.schedules import SCHEDULES
from lmemarket.warn import warn

KIND_OF_TABLE = {"lmp": "bus", "lme": "bus", **SCHEDULES}
_SAVED_AS = USUAL | {"storage_dispatch": USUAL["storage"]}


@dataclass(frozen=True)
class Subject:
    name: str
    replay: Replay
    windows: range  # of the exchange's
    given: Mapping[str, Floats]  # the user's tables, as name × the periods of those windows
    notes: list[str]
    left_out: list[str]  # what was given, and is not judged
    grid: Grid  # the case's, with its exact curves
    exact: Exchange | None  # the user's own problem, where `exchange` approximates it
    rated: bool  # the case has its emission rates
    strategic: bool  # it named strategies, which are set aside
    as_bid: bool  # sellers were paid as bid, and are judged as if paid the LMP

    @property
    def exchange(self) -> Exchange:
        return self.replay.exchange

    @property
    def run(self) -> RunReader | None:
        return self.replay.run

    @property
    def periods(self) -> slice:
        windows = self.exchange.windows
        return slice(windows[self.windows[0]].start, windows[self.windows[-1]].stop)

    @property
    def committed(self) -> bool:
        """Whether whole-number decisions are fixed before anything is judged."""
        return self.exchange.rule(Commitments) is not None

    @property
    def whole(self) -> bool:
        return len(self.windows) == len(self.exchange.windows)

    @property
    def judges_spans(self) -> bool:
        """That takes all the hours, and the agents whose offers set the prices."""
        departs = self.run is not None and self.run.summary["agents_depart"]
        return self.whole and not departs

    @property
    def from_run(self) -> list[str]:
        """A run supplies the signals, and the dispatch, unless the user does."""
        if self.run is None:
            return []
        signals = [] if "lmp" in self.given else ["lmp", "lme"]
        schedules = [] if self.given.keys() & SCHEDULES else list(SCHEDULES)
        return [name for name in (*signals, *schedules) if name not in self.given]

    def tables(self, window: int) -> dict[str, Floats]:
        """One window's name × period arrays."""
        periods, first = self.exchange.windows[window], self.periods.start
        within = slice(periods.start - first, periods.stop - first)
        saved = {name: self._saved(window, *_SAVED_AS[name]) for name in self.from_run}
        if self.run is not None and "lmp" not in self.given and "lme" not in self.given:
            saved["lmp"], saved["lme"] = self.run.signals(window)  # the limits' too
        return saved | {name: values[:, within] for name, values in self.given.items()}

    def day_ahead_tables(self, window: int) -> dict[str, Floats]:
        """The saved ones of any day-ahead market that clears as this window opens."""
        rule, start = self.exchange.rule(DayAhead), self.exchange.windows[window].start
        if rule is None or self.run is None or start not in rule.day_starts:
            return {}
        day, saved = rule.day_starts.index(start), self._day_ahead
        tables = dict(zip(("lmp", "lme"), saved.signals(day), strict=True))
        for name in (*tables, *SCHEDULES):
            values = _saved(saved, rule.market, day, *_SAVED_AS[name])
            tables.setdefault(name, values)
        return tables

    @cached_property
    def _day_ahead(self) -> RunReader:
        assert self.run is not None
        return DayAheadReader(self.run)

    def _saved(self, window: int, table: str, column: str) -> Floats:
        assert self.run is not None
        return _saved(self.run, self.exchange, window, table, column)


def _saved(run: RunReader, exchange: Exchange, window: int, table: str, column: str) -> Floats:
    values = run.window(window, table, [column])[column].T
    needed = priced_buses(exchange) if table == "buses" else slice(None)
    if not np.isfinite(values[needed]).all():
        raise InputError(f"{run.folder}: {table} has a blank {column} in window {window}.")
    return values


def priced_buses(exchange: Exchange) -> Bools:
    """An island where nobody trades has no signals."""
    return ~Recorder(exchange.market_grid, exchange.roster, exchange.network).unpriced


def subject_of(
    source: object, overrides: Mapping[str, object], tables: Mapping[str, object]
) -> Subject:
    """`source` is a scenario or a run. `tables` are the user's, by the names in KIND_OF_TABLE."""
    opened = as_run(source)
    run = reader_of(opened) if opened else None
    rated = True
    if run is None:
        scenario, overrides, rated = _loaded(source, overrides, tables)
        name, case, settings = scenario.name, scenario.case, scenario.settings
        warn(*(text for text in case.warnings if rated or "emissions.default" not in text))
    else:
        name, case, settings = run.summary["name"], run.case, run.settings
    check_design(settings)
    if settings.day_ahead and tables:
        raise InputError(
            "verify cannot judge given tables under day_ahead, since they do not say which stage "
            "they are of. Verify a run or a scenario without them."
        )
    if settings.day_ahead and run and settings.strategies:
        raise InputError(
            "verify cannot judge a run that has both strategies and day_ahead. It sets strategies "
            "aside, and real time followed their plan. The run's own checks cover it."
        )
    read = {
        table: read_given(
            table, given, KIND_OF_TABLE[table], settings, len(case.grid.times) == 1, case.grid
        ).on_periods_of(case)
        for table, given in tables.items()
    }
    if (
        (settings.carbon_price or settings.anticipates_credits)
        and "lmp" in read
        and "lme" not in read
    ):
        priced = "a carbon price" if settings.carbon_price else "anticipated credits"
        raise InputError(f"With {priced} agents count the LME as money, so give it too.")

    # Only the settings that describe the market: no strategy is loaded, and none is played.
    defaults = dict(ExperimentSettings())
    if settings.day_ahead:  # which clears on those errors
        del defaults["forecast_error"]
    notes, left_out, strategic = [], [], bool(settings.strategies)
    if (unread := unread_in(case).results) and not read:
        left_out.append(
            f"The results in the source itself ({unread}) were not judged. To judge them, give "
            "them as the lmp and dispatch tables."
        )
    if not rated:
        left_out.append("The case has no emission rates, so carbon was not judged.")
    if strategic:
        notes.append("Strategies are set aside: every agent is judged as a truthful price-taker.")
    if "lmp" in read and any(note.startswith("Quadratic costs") for note in case.notes):
        notes.append(
            "Quadratic costs are offer blocks here. Prices from the smooth curves can differ by "
            "a block's step: leave quadratic_blocks out, or raise the LMP tolerance."
        )
    if as_bid := settings.pricing != "marginal":
        notes.append(
            "Sellers are paid as bid, and are judged here as if they were paid the LMP. A run's "
            "design_regret has what they would gain by asking it."
        )
    settings = settings.model_copy(update=defaults | {"pricing": "marginal"})
    if run is None:
        settings = _within_tables(settings, case.grid, list(read.values()))
    exchange = Exchange(case.grid, settings)
    replay = Replay(exchange, run)
    if run and run.summary["agents_depart"] and (rule := exchange.rule(Spans)) and rule.plan:
        rule.plan = replace(rule.plan, quantities_t={})  # those settled the strategies' ties
    windows = range(len(exchange.windows)) if run is None else _windows_of(run, overrides)

    times = case.grid.times[exchange.windows[windows[0]].start : exchange.windows[windows[-1]].stop]
    given = {}
    for table, kind in KIND_OF_TABLE.items():
        if table in read:
            span = exchange.roster.span.get(kind)
            names = exchange.roster.name[span] if span else case.grid.buses.name
            needed = np.ones(len(names), dtype=bool) if span else priced_buses(exchange)
            given[table] = read[table].lined_up(kind, names, times, needed, notes)
            left_out += read[table].unused(kind, names, times)
            warn(*read[table].off_the_clock(case.grid.times))
    exact, grid = None, case.grid
    if run is None and settings.quadratic_blocks:
        grid = load_scenario(source, {**overrides, "quadratic_blocks": None}).case.grid
        exact = Exchange(grid, settings)
    subject = Subject(
        name, replay, windows, given, notes, left_out, grid, exact, rated, strategic, as_bid
    )
    if run and len(run.windows) < len(exchange.windows):
        left_out.append(
            f"The run finished only {len(run.windows):,} of its {len(exchange.windows):,} windows."
        )
    elif run and len(windows) < len(run.windows):
        left_out.append(
            f"Only {len(windows):,} of the run's {len(run.windows):,} windows were judged."
        )
    if (spans := exchange.rule(Spans)) and spans.rows and not subject.judges_spans:
        left_out.append("Whether the cap is met is not judged here.")
    notes += _notes_on_rules(subject)
    return subject


def _loaded(
    source: object, overrides: Mapping[str, object], tables: Mapping[str, object]
) -> tuple[Scenario, Mapping[str, object], bool]:
    """With the overrides that it took, and whether it has emission rates.

    Tables with no LME need none, unless some rule puts a price on tonnes.
    """
    try:
        return load_scenario(source, overrides), overrides, True
    except InputError as error:
        if not tables or "lme" in tables or not any(NO_RATE in each for each in error.problems):
            raise
        overrides = {**overrides, "emissions.default": 0.0}
        scenario = load_scenario(source, overrides)
        settings = scenario.settings
        capped = any(cap.max_t is not None for cap in settings.caps)
        if settings.carbon_price or settings.allowances or settings.anticipates_credits or capped:
            raise
        return scenario, overrides, False


def _notes_on_rules(subject: Subject) -> Iterator[str]:
    limits, given = subject.exchange.market_grid.limits, subject.given
    if subject.exchange.settings.day_ahead:
        yield (
            "Each stage is judged alone, and real time given the day-ahead plan. Finite "
            "differences are real time's. A run's design_regret has what generators would gain "
            "across the two stages, and whole-run regret is not measured."
        )
    elif not (subject.whole or subject.exchange.independent_windows):
        yield "Whole-run regret is not measured, since only part of the run is judged."
    if subject.committed:
        whose = "the run's" if subject.run else "lmemarket's"
        if "dispatch" in given:
            whose += " where the dispatch fits it, and else the cheapest that it does fit"
        yield (
            f"Units are held to a commitment, which is {whose}. Whether they would rather start "
            "or stop is not judged."
        )
    if subject.exchange.settings.anticipates_credits:
        yield (
            "Agents count credits at the prices that they anticipated, which the LMP leaves out. "
            "Finite differences hold those prices, and clear only the sample's window again."
        )
    rule = subject.exchange.rule(Spans)
    if rule and rule.rows:
        yield (
            "The LME is the one under the cap, and the LMP includes "
            f"{'allowances' if rule.allowances else 'caps on the whole run'} at "
            f"{'the run' if subject.run else 'lmemarket'}'s prices."
        )
    if given.keys() & {"lmp", "lme"}:
        left_out = {
            "reserves": limits.reserves,
            "caps": [
                cap
                for cap in limits.caps
                if not (cap.traded or (cap.hourly and rule and rule.prices_caps))
            ],
            "overloads after outages": limits.outages and limits.outages.penalty,
            "the hours ahead": subject.exchange.settings.lookahead,
        }
        if names := [name for name, present in left_out.items() if present]:
            yield (
                f"The tables give no signals for {' or '.join(names)}, so the valid ones that fit "
                "them best were used."
            )


def _windows_of(run: RunReader, overrides: Mapping[str, object]) -> range:
    """The run's windows that hold any of the hours asked for. A window is judged whole."""
    if fixed := sorted(overrides.keys() - {"start", "hours"}):
        raise InputError(
            f"A run is verified with the settings that it ran with, so {', '.join(fixed)} cannot "
            "be set. Verify its scenario instead."
        )
    if not run.windows:
        raise InputError(f"{run.folder} has no finished window to verify.")
    asked = load_scenario(run.case, overrides).settings
    start = asked.start or time_label(run.times[0])
    periods = split_horizon(run.grid, start, asked.hours, np.inf)[0]
    first, stop = run.windows[0].start, run.windows[-1].stop
    if not first <= periods.start < stop or (asked.hours and periods.stop > stop):
        raise InputError(
            f"The run covers {time_label(run.times[0])} to {time_label(run.times[-1])}; "
            "start and hours must lie within that."
        )
    held = [
        index
        for index, window in enumerate(run.windows)
        if window.start < periods.stop and window.stop > periods.start
    ]
    return range(held[0], held[-1] + 1)


def _within_tables(settings: Settings, grid: Grid, tables: list[GivenTable]) -> Settings:
    """Unless the settings say otherwise, the horizon is what the tables cover."""
    covered = np.zeros(len(grid.times), dtype=bool)
    for table in tables:
        if table.times is not None:
            covered |= table.on_own_clock(grid.times).isin(table.times)
    if settings.hours is not None or not covered.any():
        return settings
    first, last = np.flatnonzero(covered)[[0, -1]].tolist()
    start = settings.start or time_label(grid.times[first])
    periods = last + 1 - split_horizon(grid, start, None, np.inf)[0].start
    hours = periods * grid.period_hours if periods > 0 else None
    return settings.model_copy(update={"start": start, "hours": hours})
