"""`lmemarket.Market`: the Mesa model, made from a scenario, with tables to read and to save."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.frontends.stepping.journal import Journal
from lmemarket.runs.results.load_price import not_what_loads_pay
from lmemarket.runs.results.record import Recorder
from lmemarket.runs.results.result import Result
from lmemarket.runs.runner import prepare, warnings_of
from lmemarket.scenarios.inputs import paths_read
from lmemarket.scenarios.load import Scenario, load_scenario
from lmemarket.simulation.mesa_base import mesa
from lmemarket.simulation.model import FIGURES, MarketModel, figures
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.presence import Key
from lmemarket.warn import warn

_SEEDS, _DRAW = ("seed", "rng"), {"seed": None}


class Market(MarketModel):
    """The market in memory. One `step()` is one window, and `running` is false after the last.

    Args:
        scenario: Anything that `run` takes.
        keep: Keep every window, so that the market can be saved.
        settings: Settings by nested or dotted keys, as for `run`.
        kwargs: Settings by name. `rng` is Mesa's name for `seed`. None draws one, but `rng=None`,
            which `batch_run` passes, keeps any seed that the scenario gives.

    Attributes:
        window_start, cost, emissions_t: When the last window began, and its totals.
        checks_hold: Whether its four checks hold. Without strategies, a failure also warns.
        seed: The seed in use, of the strategies, `random` and `rng`.
        datacollector: Has these five, and each agent's name, kind and figures, for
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
        given = {**(settings or {}), **kwargs}
        loaded = load_scenario(scenario, overrides := _with_seed(given))
        if "rng" in given and "seed" not in loaded.settings.model_fields_set:
            loaded = replace(loaded, settings=loaded.settings.model_copy(update=_with_seed(_DRAW)))
        self._reading = [path.absolute() for path in paths_read(scenario, overrides)]
        self.seed = loaded.settings.seed
        player = prepare(loaded)
        super().__init__(player.exchange, loaded)
        self._recorder = player.recorder
        self._journal = Journal(player) if keep else None
        self._last: tuple[Outcome, Recorder] | None = None
        self.cost = self.emissions_t = 0.0
        self.checks_hold = True
        self.window_start: pd.Timestamp | None = None
        self.datacollector = self._collector = mesa.DataCollector(
            {name: name for name in ("window_start", "cost", "emissions_t", "checks_hold", "seed")},
            {"window_start": attrgetter("model.window_start")}
            | {name: partial(_attribute, name) for name in ("name", "kind", *FIGURES)},
        )
        self._warnings = warnings_of(loaded, self._exchange)
        warn(*self._warnings)

    def step(self) -> None:
        """Play the next window."""
        if not self._exchange.running:
            self.steps = count = len(self._exchange.windows)
            return warn(f"The market has played all its {count} windows, so step() does nothing.")
        super().step()
        assert self._outcome is not None
        if self._journal:
            self._journal.add(self._outcome)
        self._publish(self._outcome.without_lookahead())
        if self.datacollector is self._collector:  # one of the user's own is theirs to call
            # Or Mesa 3.3's `batch_run` would pair these figures with the last window's agents.
            self.steps -= 1
            self._collector.collect(self)
            self.steps += 1
        return None

    @property
    def lmp(self) -> pd.DataFrame:
        """The last window's, in $/MWh: time × bus."""
        return self._by_bus("lmp")

    @property
    def full_price(self) -> pd.DataFrame:
        """What a load really paid in the last window: `lmp` + `carbon_price` × `lme`."""
        warn(*not_what_loads_pay(dict(self._exchange.settings)))
        return self.lmp + self._exchange.settings.carbon_price * self.lme

    @property
    def allowance_price(self) -> float | None:
        """$/t at the end of the last window. None before it, or with no allowances."""
        window = self._outcome.window if self._outcome else None
        if not (window and window.spans and self._exchange.settings.allowances):
            return None
        return float(window.spans.price[-1, window.own][-1])

    @property
    def lme(self) -> pd.DataFrame:
        """The last window's, in t/MWh: time × bus."""
        return self._by_bus("lme")

    @property
    def accounts(self) -> pd.DataFrame:
        """The last window's: a row for each unit, limit and line."""
        if self._last is None:
            return self._exchange.roster.frame().assign(**dict.fromkeys(FIGURES, 0.0))
        outcome, recorder = self._last
        return recorder.roster.frame().assign(**figures(outcome, recorder.roster))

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
        assert self._scenario is not None
        return self._journal.save(self._scenario, Path(folder), overwrite, self._reading)

    def _publish(self, outcome: Outcome) -> None:
        self._last = outcome, self._recorder
        self.window_start = outcome.window.times[0]
        self.cost = float(outcome.accounts.cost.sum())
        self.emissions_t = float(outcome.accounts.emissions_t.sum())
        failed = [name for name, verdict in outcome.checks.items() if not verdict.holds]
        self.checks_hold = not failed
        for said in filter(None, (rule.caveat(outcome.window) for rule in self._exchange.rules)):
            warn(f"In {outcome.window} {said}.")
        failed = [name for name in failed if name in self._exchange.design.promises]
        if failed and not self._exchange.agents_depart:
            warn(f"In {outcome.window} these checks fail: {', '.join(failed)}.")

    def _by_bus(self, signal: str) -> pd.DataFrame:
        buses = pd.Index(self._exchange.market_grid.buses.name, name="bus", dtype=str)
        if self._last is None:
            return pd.DataFrame([], pd.DatetimeIndex([], name="time"), buses, dtype=float)
        outcome, recorder = self._last
        values = getattr(outcome.signals, signal)[: len(buses)].T
        times = outcome.window.times.rename("time")
        return pd.DataFrame(np.where(recorder.unpriced, np.nan, values), times, buses)

    def _rebuild(self, scenario: Scenario, absent: set[Key], changes: list[str]) -> None:
        super()._rebuild(scenario, absent, changes)
        exchange, self._journal = self._exchange, None
        self._recorder = Recorder(exchange.market_grid, exchange.roster, exchange.network)
        new = [text for text in warnings_of(scenario, exchange) if text not in self._warnings]
        self._warnings += new
        warn(*new)


def _attribute(name: str, agent: object) -> object:
    """As Mesa's reporter for a name, which cannot be pickled."""
    return getattr(agent, name, None)


def _with_seed(settings: dict[str, Any]) -> dict[str, Any]:
    """Mesa's ways to give a seed, as the one whole number that a run records."""
    given = [settings[key] for key in _SEEDS if settings.get(key) is not None]
    if len(given) > 1:
        raise InputError("Give seed or rng, not both.")
    draws, settings = "seed" in settings, {k: v for k, v in settings.items() if k not in _SEEDS}
    if not (given or draws):
        return settings
    seed = given[0] if given else np.random.default_rng()
    if isinstance(seed, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        seed = np.random.default_rng(seed).integers(2**31)
    return settings | {"seed": int(seed) if isinstance(seed, np.integer) else seed}
