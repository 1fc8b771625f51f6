"""The Mesa agent that runs one strategy for one portfolio, and shows it only what it may see."""

import json
import zlib
from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.agents.base import Agent, Model
from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools, Floats, Ints, sum_by
from lmemarket.market.grid import Grid
from lmemarket.market.plans import Offer, Role
from lmemarket.market.roster import Roster
from lmemarket.market.window import Window
from lmemarket.settings import Settings
from lmemarket.settings.behaviour import Assignment
from lmemarket.simulation.loading import blamed_on, create
from lmemarket.strategies import CarbonBlind, FlexibleLoad, Signals, Strategy, Terms
from lmemarket.strategies.portfolio import Portfolio
from lmemarket.strategies.terms import ROUNDING_MW


class Strategist(Agent):
    """`accounts` are its positions in the roster, and `rows` its variables among everyone's."""

    def __init__(
        self, model: Model, strategy: Strategy, entry: int, label: str, accounts: Ints
    ) -> None:
        super().__init__(model)
        self.strategy, self.entry, self.label, self.accounts = strategy, entry, label, accounts
        self.stateless = bool(vars(type(strategy)).get("stateless"))  # a subclass may add state
        self.units: Ints  # its accounts, less any lines
        self.rows: Bools
        self.portfolio: Portfolio
        self.stated: Terms
        self.period_hours: float
        self.starts = ""  # the present window's first period, for messages

    def take_up(self, truth: Offer, grid: Grid, roster: Roster, settings: Settings) -> None:
        """Meet its units, from any window's true offer."""
        self.units = units = self.accounts[self.accounts < roster.participants]
        names = roster.name[units]
        if len(set(names)) < len(names):
            names = np.array([roster.describe(unit) for unit in units], dtype=object)
        self.rows = np.isin(truth.plans.variables.agent, units)
        self.portfolio = Portfolio.of(
            truth.plans.variables.select(self.rows),
            units,
            names,
            pd.Index(grid.buses.name, name="bus", dtype=str),
            grid.generators,
            roster.span["generator"].start,
            settings.carbon_price,
        )
        columns = {
            "kind": roster.kind[units],
            "bus": grid.buses.name[roster.bus[units]],
            **{column: getattr(roster, column)[units] for column in ("zone", "fuel", "owner")},
        }
        with blamed_on(self.label):
            self.strategy.units = pd.DataFrame(columns, self.portfolio.names, dtype=str)
        # No two portfolios share a unit, and one's draws do not depend on what others there are.
        self.seed = [settings.seed, zlib.crc32(roster.describe(self.accounts[0]).encode())]

    def offer(self, window: Window, truth: Offer) -> Offer:
        self.period_hours, self.starts = window.period_hours, window.label(0)
        own = truth.select(self.rows)
        self.strategy.rng = np.random.default_rng([*self.seed, window.index])
        self.strategy._recorded = {}
        self.stated = Terms(self.portfolio, window.times.rename("time"), own, own)
        self.stated = self._ask("offer")
        return self.stated._offer

    @property
    def revises(self) -> bool:
        return type(self.strategy).revise is not Strategy.revise

    @property
    def learns(self) -> bool:
        return len(self.units) > 0 and type(self.strategy).learn is not Strategy.learn

    def revise(self, signals: Signals) -> bool:
        """Whether it now states something else."""
        before, self.stated = self.stated, self._ask("revise", signals)
        return self.stated._offer is not before._offer

    def respond(self, signals: Signals) -> Offer:
        return self._ask("respond", signals)._offer

    def learn(self, plan: Floats, profit: Floats, carbon_t: Floats, signals: Signals) -> None:
        """The arguments hold its own rows alone."""
        own = self.portfolio
        unserved = own.variables.role == Role.UNSERVED
        mw = own.mw(plan) - sum_by(own.unit[unserved], plan[unserved], len(own.names))
        columns = {
            "energy_mwh": mw.sum(axis=1) * self.period_hours,
            "profit": profit.sum(axis=1),
            "carbon_t": carbon_t.sum(axis=1),
        }
        with self._blamed("learn"):
            self.strategy.learn(pd.DataFrame(columns, own.names), signals)

    def in_block_order(self, plan: Floats) -> Floats:
        """Its part of a plan, with each output made as the unit would: lowest block first.

        Stated costs that tie or fall let the operator take a later block before an earlier one.
        """
        ordered = self.portfolio.plan(self.portfolio.mw(plan))
        variables, unit = self.portfolio.variables, self.portfolio.unit
        # A unit that is partly on runs a part of each block.
        partly = sum_by(unit, (variables.role == Role.ON)[:, None] * (plan % 1), len(self.units))
        output = (variables.role == Role.OUTPUT)[:, None] & (partly[unit] == 0)
        return np.where(output & (np.abs(ordered - plan) > ROUNDING_MW / 1000), ordered, plan)

    def memory(self) -> dict[str, Any] | None:
        """None unless the strategy's own class says how, and JSON gives it back unchanged."""
        if self.stateless:
            return {}
        if "memory" not in vars(type(self.strategy)):
            return None
        with self._blamed("memory"):
            memory = self.strategy.memory()
        try:
            saved: dict[str, Any] | None = json.loads(json.dumps(memory, allow_nan=False))
        except (TypeError, ValueError):
            return None
        return saved if saved == memory else None

    def recall(self, memory: Mapping[str, Any]) -> None:
        if not self.stateless:
            with blamed_on(f"{self.label}, recall"):
                self.strategy.recall(memory)

    def _ask(self, hook: str, *signals: Signals) -> Terms:
        if len(self.units) == 0:
            return self.stated
        with self._blamed(hook):
            terms = getattr(self.strategy, hook)(self.stated, *signals)
            if not isinstance(terms, Terms):
                found = "nothing" if terms is None else f"a {type(terms).__name__}"
                raise InputError(
                    f"returned {found}, expected terms, such as those of terms.replace(...)."
                )
            if terms._truth is not self.stated._truth:
                raise InputError("returned the terms of another window or portfolio.")
        return terms

    def _blamed(self, hook: str) -> AbstractContextManager[None]:
        return blamed_on(f"{self.label}, {hook} for {self.starts}")


def create_strategists(
    model: Model, roster: Roster, settings: Settings, folder: Path | None
) -> list[Strategist]:
    strategists: list[Strategist] = []
    taken_by = np.full(len(roster), -1)
    for position, entry in enumerate(settings.strategies):
        where = f"strategies.{position}"
        strategy = create(entry, folder, where)
        if settings.lookahead and isinstance(strategy, FlexibleLoad):
            raise InputError(
                f"{where}: flexible-load cannot be combined with lookahead. It would put demand "
                "off into hours that are never settled."
            )
        chosen = _selected(entry, strategy, roster, where)
        for account in chosen[taken_by[chosen] >= 0][:1]:
            raise InputError(
                f"{where}: {roster.describe(account)} already follows "
                f"strategies.{taken_by[account]}. A unit has one strategy."
            )
        taken_by[chosen] = position
        name = f"{where} ({entry.strategy_name.rpartition(':')[2]})"
        for number, (group, accounts) in enumerate(_groups(entry, chosen, roster, where).items()):
            own = create(entry, folder, where) if number else strategy
            strategists.append(
                Strategist(model, own, position, f"{name} {group}".strip(), accounts)
            )
    return strategists


def _selected(entry: Assignment, strategy: Strategy, roster: Roster, where: str) -> Ints:
    # Lines state no terms: all that they can do is to ignore the SCI.
    kinds = [kind for kind in strategy.kinds if kind != "line" or isinstance(strategy, CarbonBlind)]
    if refused := [kind for kind in entry.kind or () if kind not in kinds]:
        raise InputError(
            f"{where}.kind: found {refused[0]!r}, but {entry.strategy_name} applies only to: "
            f"{', '.join(kinds)}."
        )
    chosen = np.flatnonzero(entry.mask(roster, where, np.isin(roster.kind, kinds)))
    if len(chosen) == 0:
        raise InputError(f"{where}: this run has no {' or '.join(entry.kind or kinds)} to select.")
    return chosen


def _groups(entry: Assignment, chosen: Ints, roster: Roster, where: str) -> dict[str, Ints]:
    if entry.each is None:
        return {"": chosen}
    if entry.each == "unit":
        return {roster.describe(account): np.array([account]) for account in chosen}
    owners = roster.owner[chosen]
    for account in chosen[owners == ""][:1]:
        raise InputError(f'{where}.each: found "owner", but {roster.describe(account)} has none.')
    return {owner: chosen[owners == owner] for owner in dict.fromkeys(owners)}
