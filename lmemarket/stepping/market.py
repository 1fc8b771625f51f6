"""`lmemarket.Market`: a Mesa model whose agents are the units, and whose step is one window."""

import os
from collections.abc import Mapping
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.agents.base import Agent, Model, mesa
from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats
from lmemarket.market.window import time_label
from lmemarket.results.record import Recorder
from lmemarket.results.result import Result
from lmemarket.runner import prepare, warnings_of
from lmemarket.scenarios.inputs import paths_read
from lmemarket.scenarios.load import Scenario, load_scenario
from lmemarket.simulation.model import MarketModel
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.presence import Key
from lmemarket.stepping.entry import with_unit
from lmemarket.stepping.journal import Journal
from lmemarket.warn import warn

FIGURES = ("energy_mwh", "profit", "carbon_t")


class Unit(Agent):
    """A load, generator, storage unit or link. Making one brings it into the market.

    Args:
        kind: "load", "generator", "storage" or "link".
        strategy: A strategy of its own: a name, class or instance, or a `[[strategies]]` table.
        columns: Its row in the case's table of that kind, such as `bus` and `max_mw`.

    Attributes:
        name, kind, bus, zone, fuel, owner: What it is.
        energy_mwh, profit, carbon_t: The last window's, as in a run's accounts; 0 before its first.
    """

    energy_mwh = profit = carbon_t = 0.0  # the last window's

    def __init__(
        self, model: "Market", kind: str, name: str, *, strategy: object = None, **columns: object
    ) -> None:
        model._admit(kind, str(name), columns, strategy)
        self._seat(model, model._engine.roster.span[kind].stop - 1)

    def _seat(self, market: "Market", account: int) -> None:
        roster = market._engine.roster
        self.kind: str = roster.kind[account]
        self.name: str = roster.name[account]
        self.bus: str = market._engine.market_grid.buses.name[roster.bus[account]]
        self.zone: str = roster.zone[account]
        self.fuel: str = roster.fuel[account]
        self.owner: str = roster.owner[account]
        super().__init__(market)
        market._units.insert(account, self)

    def __repr__(self) -> str:
        return f"<Unit {self.unique_id}: {self.kind} {self.name}>"


class Market(Model):
    """The market in memory. One `step()` is one window, and `running` is false after the last.

    Args:
        scenario: Anything that `run` takes.
        keep: Keep every window, so that the market can be saved.
        settings: Settings by nested or dotted keys, as for `run`.
        kwargs: Settings by name. `rng` is Mesa's name for `seed`; for either, None draws one.

    Attributes:
        window_start, cost, emissions_t: When the last window began, and its totals.
        checks_hold: Whether its four checks hold. Without strategies, a failure also warns.
        seed: The seed in use, of the strategies, `random` and `rng`.
        datacollector: Has the first four of these, and each agent's name, kind and figures, for
            every step. If you replace it, call `collect` yourself.
    """

    # Mesa's SolaraViz takes further keywords under no name but `kwargs`.
    def __init__(
        self,
        scenario: object,
        *,
        keep: bool = True,
        settings: Mapping[str, object] | None = None,
        **kwargs: object,
    ) -> None:
        overrides = _with_seed({**(settings or {}), **kwargs})
        self._loaded = loaded = load_scenario(scenario, overrides)
        self._reading = [path.absolute() for path in paths_read(scenario, overrides)]
        self.seed = loaded.settings.seed
        super().__init__(rng=self.seed)
        player = prepare(loaded)
        self._engine, self._recorder = player.model, player.recorder
        self._journal = Journal(player) if keep else None
        self._absent: set[Key] = set()
        self._changes: list[str] = []
        self._last: tuple[Outcome, Recorder] | None = None
        self._units: list[Unit] = []  # in the order of the engine's accounts
        for account in range(self._engine.roster.span["limit"].start):
            Unit.__new__(Unit)._seat(self, account)
        self.cost = self.emissions_t = 0.0
        self.checks_hold = True
        self.window_start: pd.Timestamp | None = None
        self.datacollector = self._collector = mesa.DataCollector(
            {name: name for name in ("window_start", "cost", "emissions_t", "checks_hold")},
            {"window_start": attrgetter("model.window_start")}
            | {name: name for name in ("name", "kind", *FIGURES)},
        )
        self._warnings = warnings_of(loaded, self._engine)
        warn(*self._warnings)

    def step(self) -> None:
        """Play the next window."""
        window = self.steps = self._engine.next_window  # Mesa counts a step that fails, too
        if window == len(self._engine.windows):
            return warn(f"The market has played all its {window} windows, so step() does nothing.")
        self._dismiss()
        if not self._units:
            raise InputError("Every unit has left, so there is no market to clear.")
        outcome = self._engine.play(window)
        if self._journal:
            self._journal.add(outcome)
        self._publish(outcome.without_lookahead())
        # `steps` is still the window's index, or Mesa 3.3's `batch_run` would pair its figures
        # with the agents' of the one before. A collector of the user's own is theirs to call.
        if self.datacollector is self._collector:
            self._collector.collect(self)
        self.steps, self.running = window + 1, self.running and self._engine.running
        return None

    @property
    def lmp(self) -> pd.DataFrame:
        """The last window's, in $/MWh: time × bus."""
        return self._by_bus("lmp")

    @property
    def full_price(self) -> pd.DataFrame:
        """What a load really paid in the last window: `lmp` + `carbon_price` × `lme`."""
        return self.lmp + self._engine.settings.carbon_price * self.lme

    @property
    def allowance_price(self) -> float | None:
        """$/t at the end of the last window. None before it, or with no allowances."""
        terms = self._last[0].window.allowances if self._last else None
        return float(terms.price[-1]) if terms else None

    @property
    def lme(self) -> pd.DataFrame:
        """The last window's, in t/MWh: time × bus."""
        return self._by_bus("lme")

    @property
    def accounts(self) -> pd.DataFrame:
        """The last window's: a row for each unit, limit and line."""
        if self._last is None:
            return self._engine.roster.frame().assign(**dict.fromkeys(FIGURES, 0.0))
        outcome, recorder = self._last
        return recorder.roster.frame().assign(**_figures(outcome, recorder))

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> Result:
        """Write the windows played as a run folder. Before the last, it is an unfinished run."""
        self._dismiss()
        if changes := self._changes:
            more = f", among {len(changes):,} changes" if len(changes) > 1 else ""
            raise InputError(
                f"This market cannot be saved: {changes[0]}{more}, and a run folder has the "
                "same units throughout. Its `datacollector` has who was present in each window."
            )
        if self._journal is None:
            raise InputError("This market cannot be saved, since it was made with keep=False.")
        if self._last is None:
            raise InputError("This market has played no window yet. Call step() first.")
        return self._journal.save(self._loaded, Path(folder), overwrite, self._reading)

    def _publish(self, outcome: Outcome) -> None:
        self._last = outcome, self._recorder
        for name, values in _figures(outcome, self._recorder).items():
            for unit, value in zip(self._units, values.tolist(), strict=False):
                setattr(unit, name, value)
        self.window_start = outcome.window.times[0]
        self.cost = float(outcome.accounts.cost.sum())
        self.emissions_t = float(outcome.accounts.emissions_t.sum())
        failed = [name for name, verdict in outcome.checks.items() if not verdict.holds]
        self.checks_hold = not failed
        if failed and not self._engine.agents_depart:
            warn(f"In {outcome.window} these checks fail: {', '.join(failed)}.")

    def _by_bus(self, signal: str) -> pd.DataFrame:
        buses = pd.Index(self._engine.market_grid.buses.name, name="bus", dtype=str)
        if self._last is None:
            return pd.DataFrame([], pd.DatetimeIndex([], name="time"), buses, dtype=float)
        outcome, recorder = self._last
        values = getattr(outcome.signals, signal)[: len(buses)].T
        times = outcome.window.times.rename("time")
        return pd.DataFrame(np.where(recorder.unpriced, np.nan, values), times, buses)

    def _admit(self, kind: str, name: str, cells: Mapping[str, object], strategy: object) -> None:
        self._dismiss()
        if any((unit.kind, unit.name) == (kind, name) for unit in self._units):
            raise InputError(f"{kind} {name} is in the market already. Choose another name.")
        loaded = with_unit(self._loaded, kind, name, cells, strategy)
        self._rebuild(loaded, self._absent - {(kind, name)}, [f"{kind} {name} joined"])

    def _dismiss(self) -> None:
        """Take out the units that are no longer among the agents, however they were removed."""
        agents = self.agents
        if gone := [(unit.kind, unit.name) for unit in self._units if unit not in agents]:
            left = [f"{kind} {name} left" for kind, name in gone]
            self._rebuild(self._loaded, self._absent | set(gone), left)
            self._units = [unit for unit in self._units if unit in agents]

    def _rebuild(self, loaded: Scenario, absent: set[Key], changes: list[str]) -> None:
        """Nothing changes unless the new model can be built."""
        if self._engine.calendar and self._engine.next_window:
            raise InputError(
                "Allowances were priced for the units that the market began with, and "
                f"{changes[0]} since. Change units before the first step, or use carbon_price."
            )
        engine = MarketModel(loaded.case.grid, loaded.settings, loaded.folder, absent)
        engine.take_over(self._engine)
        when = time_label(self.window_start) if self.window_start else None
        when = f"after the window of {when}" if when else "before the first window"
        self._changes += [f"{change} {when}" for change in changes]
        self._engine, self._loaded, self._absent, self._journal = engine, loaded, absent, None
        self._recorder = Recorder(engine.market_grid, engine.roster, engine.network)
        new = [text for text in warnings_of(loaded, engine) if text not in self._warnings]
        self._warnings += new
        warn(*new)


def _figures(outcome: Outcome, recorder: Recorder) -> dict[str, Floats]:
    """By account, as `Result.accounts` has them."""
    roster, span = recorder.roster, recorder.roster.span
    mw = outcome.truth.plans.variables.net_mw(outcome.settled.plan, len(roster))
    mw[span["load"]] = 0.0 - mw[span["load"]]
    mw[span["link"]], mw[span["limit"]] = np.abs(mw[span["link"]]), 0.0
    mw[span["line"]] = np.abs(outcome.settled.flow[: len(recorder.grid.lines)])
    by_period = mw * outcome.window.period_hours, outcome.accounts.profit, outcome.accounts.carbon_t
    return {name: values.sum(axis=1) for name, values in zip(FIGURES, by_period, strict=True)}


def _with_seed(settings: dict[str, Any]) -> dict[str, Any]:
    """Mesa's ways to give a seed, as the one whole number that a run records."""
    asked = [settings.pop(key) for key in ("seed", "rng") if key in settings]
    given = [each for each in asked if each is not None]
    if len(given) > 1:
        raise InputError("Give seed or rng, not both.")
    if not asked:
        return settings
    seed = given[0] if given else np.random.default_rng()
    if isinstance(seed, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        seed = np.random.default_rng(seed).integers(2**31)
    return settings | {"seed": int(seed) if isinstance(seed, np.integer) else seed}
