"""What runs one strategy for one portfolio, and shows it only what it may see."""

import json
import zlib
from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.agents.strategies.base import Strategy
from lmemarket.agents.strategies.day_ahead import DayAhead
from lmemarket.agents.strategies.fixed import CarbonBlind
from lmemarket.agents.strategies.flexible_load import FlexibleLoad
from lmemarket.agents.strategies.limits import ROUNDING_MW
from lmemarket.agents.strategies.past import Closed, Recent
from lmemarket.agents.strategies.portfolio import Portfolio
from lmemarket.agents.strategies.signals import Publication, Signals
from lmemarket.agents.strategies.terms import Terms
from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools, Floats, Ints, sum_by
from lmemarket.market.grid import Grid
from lmemarket.market.plans import Offer, Plans, Role, Variables
from lmemarket.market.roster import Roster
from lmemarket.market.window import Window, time_label
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.settings.behaviour import Assignment
from lmemarket.simulation.loading import blamed_on, check_hooks, create
from lmemarket.simulation.payoffs.payoff import with_portfolios

ACCOUNTS = pd.Index(["energy_mwh", "profit", "carbon_t"])


class Strategist:
    """`accounts` are its positions in the roster, and `rows` its variables among everyone's."""

    def __init__(
        self, strategy: Strategy, entry: int, label: str, accounts: Ints, for_owners: bool
    ) -> None:
        self.for_owners = for_owners  # whether it was given owners, rather than some units
        self.strategy, self.entry, self.label, self.accounts = strategy, entry, label, accounts
        self.stateless = bool(vars(type(strategy)).get("stateless"))  # a subclass may add state
        self.units: Ints  # its accounts, less any lines
        self.rows: Bools
        self.portfolio: Portfolio
        self.stated: Terms
        self.period_hours: float
        self.times: pd.DatetimeIndex  # the present window's
        self.recent = Recent(
            strategy.past_hours, self.stateless or "memory" in vars(type(strategy))
        )

    def take_up(
        self, truth: Offer, grid: Grid, roster: Roster, settings: Settings, nothing: Publication
    ) -> None:
        """Meet its units, from any window's true offer and the signals of no period."""
        self.units = units = self.accounts[self.accounts < roster.participants]
        self.stores = units[roster.kind[units] == "storage"] - roster.span["storage"].start
        self.rows, self.period_hours = (
            np.isin(truth.plans.variables.agent, units),
            grid.period_hours,
        )
        variables = truth.plans.variables.select(self.rows)
        self.portfolio = portfolio_of(variables, units, grid, roster, settings)
        self.recent.begin(self.portfolio, nothing, grid.period_hours)
        columns = {
            "kind": roster.kind[units],
            "bus": grid.buses.name[roster.bus[units]],
            **{column: getattr(roster, column)[units] for column in ("zone", "fuel", "owner")},
        }
        with blamed_on(self.label):
            self.strategy.units = pd.DataFrame(columns, self.portfolio.names, dtype=str)
            self.strategy._past_in_market = self.recent.past
        # No two portfolios share a unit, and one's draws do not depend on what others there are.
        self.seed = [settings.seed, zlib.crc32(roster.describe(self.accounts[0]).encode())]

    def go_on_from(self, earlier: "Strategist") -> None:
        """Go on with its strategy in a market of other units. If its own differ, its past ends."""
        earlier.strategy.units, self.strategy = self.strategy.units, earlier.strategy
        self.strategy._past_in_market = self.recent.past
        if self.portfolio.names.equals(earlier.portfolio.names):
            self.recent.windows, self.recent.held = earlier.recent.windows, earlier.recent.held

    def offer(
        self,
        window: Window,
        times: pd.DatetimeIndex,
        truth: Offer,
        forecast: Floats,
        opening: Floats,
        stage: str,
    ) -> None:
        """`opening` is the state of charge of everyone's storage."""
        self.times, own = times, self._own(truth)
        self.strategy.rng = np.random.default_rng([*self.seed, window.index])
        self.strategy._recorded = {}
        self.portfolio.consulted.clear()
        ahead = None
        if sold := window.forward:
            plan, most = sold.plan[self.rows], sold.most[self.rows]
            ahead = DayAhead(self.portfolio, sold.times, plan, most, sold.lmp, sold.lme, sold.now)
        stores = opening[self.stores]
        self.stated = Terms(self.portfolio, times, own, own, forecast, stores, stage, ahead)
        self.stated = self._ask("offer")

    def _own(self, truth: Offer) -> Offer:
        plans, rows = truth.plans, self.rows
        if plans.constraints or truth.quadratic_cost is not None:
            return truth.select(rows)
        own = Plans.box(self.portfolio.variables, plans.lower[rows], plans.upper[rows])
        return Offer(own, truth.cost_per_mwh[rows], truth.co2_t_per_mwh[rows])

    def overrides(self, hook: str) -> bool:
        found = getattr(self.strategy, hook)
        return len(self.units) > 0 and getattr(found, "__func__", 0) is not getattr(Strategy, hook)

    def revise(self, signals: Signals) -> bool:
        """Whether it now states something else."""
        before, self.stated = self.stated, self._ask("revise", signals)
        return self.stated._offer is not before._offer

    def respond(self, signals: Signals) -> Terms:
        return self._ask("respond", signals)

    def faults(self, terms: Terms) -> list[str]:
        return [f"{self.label} stated {fault}" for fault in terms._faults()]

    def close(self, closed: Closed) -> None:
        with self.recent.closing(closed):
            if self.overrides("learn"):
                energy = self.portfolio.delivered_mw(closed.plan) * self.period_hours
                totals = np.array([energy, closed.profit, closed.carbon_t]).sum(axis=2)
                accounts = pd.DataFrame(totals.T, self.portfolio.names, ACCOUNTS, copy=False)
                with self._blamed("learn"):
                    self.strategy.learn(accounts, closed.published.signals())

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
        return blamed_on(lambda: f"{self.label}, {hook} for {time_label(self.times[0])}")


def portfolio_of(
    variables: Variables, units: Ints, grid: Grid, roster: Roster, settings: Settings
) -> Portfolio:
    partly_on = settings.commitment == "relaxed"
    return Portfolio.of(variables, units, grid, roster, settings.carbon_price, partly_on)


def create_strategists(roster: Roster, settings: Settings, folder: Path | None) -> list[Strategist]:
    strategists: list[Strategist] = []
    taken_by = np.full(len(roster), -1)
    roster = with_portfolios(roster, settings) if settings.strategies else roster
    for position, entry in enumerate(settings.strategies):
        where = f"strategies.{position}"
        strategy = create(entry, folder, where)
        if settings.lookahead and isinstance(strategy, FlexibleLoad):
            raise InputError(
                f"{where}: flexible-load cannot be combined with lookahead. It would put demand "
                "off into hours that are never settled."
            )
        hooks = type(strategy)
        check_hooks(hooks, where)
        only_revises = hooks.revise is not Strategy.revise and hooks.offer is Strategy.offer
        if only_revises and not settings.first_signals:
            raise InputError(
                f"{where}: {entry.strategy_name} acts only once it has seen the first signals, so "
                "it cannot be combined with first_signals = false."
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
            label = f"{name} {group}".strip()
            strategists.append(Strategist(own, position, label, accounts, _for_owners(entry)))
    return strategists


def _for_owners(entry: Assignment) -> bool:
    narrowed = entry.kind or entry.name or entry.fuel or entry.zone or entry.each
    return entry.each == "owner" or bool(entry.owner and not narrowed)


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
