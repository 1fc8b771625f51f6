"""The Mesa model. One step is one window."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from lmemarket.agents.base import Model
from lmemarket.agents.participants import NetworkAgent, Traders, create_fleets
from lmemarket.equilibrium.checks import WindowChecks
from lmemarket.equilibrium.verdicts import Verdict
from lmemarket.errors import InfeasibleError
from lmemarket.lp.threads import one_blas_thread
from lmemarket.market.accounts import Accounts, settle
from lmemarket.market.dispatch import Answers, Balance, Clearing
from lmemarket.market.grid import Grid
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Offer
from lmemarket.market.roster import Roster
from lmemarket.market.window import Window, split_horizon, whole_periods
from lmemarket.operator.agent import OperatorAgent
from lmemarket.settings import Settings
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.seasons import Seasons, seasonal_units
from lmemarket.simulation.strategist import create_strategists
from lmemarket.simulation.traders import StrategicTraders


class MarketModel(Model):
    """Building one imports any code that `settings.strategies` names, from `folder`."""

    def __init__(self, grid: Grid, settings: Settings, folder: Path | None = None) -> None:
        super().__init__(rng=settings.seed)
        self.settings = settings
        self.market_grid = grid = grid.as_run(settings.storage, settings.value_of_lost_load)
        self.windows = split_horizon(grid, settings.start, settings.hours, settings.window)
        self.ahead = (
            whole_periods(grid, settings.lookahead, "lookahead") if settings.lookahead else 0
        )
        self.seasonal = seasonal_units(grid, settings, len(self.windows))
        self.next_window = 0
        self.roster = roster = Roster.of(grid)
        self.network = Network(grid.lines, len(grid.buses.name))
        self.lines = NetworkAgent(self, self.network)
        self.fleets = create_fleets(self, grid, roster, settings.carbon_price, settings.carry_state)
        self.traders = Traders(self.fleets, self.lines, settings.carry_state)
        self.strategists = create_strategists(self, roster, settings, folder)
        if self.strategists:
            self.traders = StrategicTraders(self.traders, self.strategists, grid, roster, settings)
        self.operator = OperatorAgent(self, self.network, roster, grid.buses.name, settings)
        self.outcome: Outcome
        self.seal()

    def step(self) -> None:
        """Offer, clear, publish, perhaps revise, respond, balance, settle and check."""
        window = self.window(self.next_window)
        traders, operator = self.traders, self.operator

        stated, limits = traders.offer(window), self.lines.offer(window)
        first = clearing = self._clear(window, stated, limits)
        if revision := traders.revise(clearing.signals):
            stated = revision.offer
            clearing = self._clear(window, stated, limits)
        answers = traders.respond(clearing.signals)
        balance = operator.balance(window, answers)

        if balance.dispatch:
            balance = Balance(traders.as_run(balance.dispatch))
        settled = balance.dispatch or clearing.dispatch
        published = clearing.signals.without_carbon_price(self.settings.carbon_price)
        agents, hours = self.roster.participants, window.period_hours
        accounts = settle(traders.truth, settled, published, self.network, agents, hours)
        checks = self._check(window, clearing, answers, balance, accounts)
        own = window.own
        traders.close(settled.plan[:, own], accounts.during(own), clearing.signals.during(own))

        self.outcome = Outcome(
            window, traders.truth, stated, limits, first, revision, clearing, published,
            answers, balance, settled, accounts, checks, traders.decisions,
        )  # fmt: skip
        self.next_window += 1
        self.running = self.next_window < len(self.windows)

    def window(self, index: int) -> Window:
        """A window's own periods, and those that it looks ahead to within the run."""
        own = self.windows[index]
        cleared = slice(own.start, min(own.stop + self.ahead, self.windows[-1].stop))
        targets = self._seasons.targets(cleared) if self.seasonal.any() else None
        window = Window.of(self.market_grid, cleared, index)
        return replace(window, ahead=cleared.stop - own.stop, targets=targets)

    @cached_property
    def _seasons(self) -> Seasons:
        run = slice(self.windows[0].start, self.windows[-1].stop)
        return Seasons.plan(self.market_grid, run, self.seasonal, self.operator)

    def _clear(self, window: Window, stated: Offer, limits: FlowLimits) -> Clearing:
        try:
            clearing = self.operator.clear(window, stated, limits)
        except InfeasibleError as error:
            if not self.agents_depart:
                raise
            raise InfeasibleError(
                f"{error}\nThe market was cleared on what the strategies stated. Where they cause "
                "a shortage, set value_of_lost_load to measure it."
            ) from None
        return replace(clearing, dispatch=self.traders.as_run(clearing.dispatch))

    def window_checks(self, window: Window, truth: Offer, clearing: Clearing) -> WindowChecks:
        truth, buses = truth.with_carbon_price(self.settings.carbon_price), self.market_grid.buses
        return WindowChecks(self.network, self.roster, buses.name, window, truth, clearing)

    def _check(
        self,
        window: Window,
        clearing: Clearing,
        answers: Answers,
        balance: Balance,
        accounts: Accounts,
    ) -> dict[str, Verdict]:
        check = self.window_checks(window, self.traders.truth, clearing)
        return {
            "first_theorem": check.first_theorem(answers, balance),
            "second_theorem": check.second_theorem(answers),
            "footprint": check.footprint(accounts),
            "money": check.money_identity(accounts),
        }

    @one_blas_thread()
    def play(self, window: int) -> Outcome:
        """Run one window. Unless windows are independent, it must be the next one."""
        self.next_window = window
        self.step()
        return self.outcome

    @property
    def independent_windows(self) -> bool:
        return self.traders.stateless or len(self.windows) == 1

    @property
    def agents_depart(self) -> bool:
        """Whether some agent is not the paper's truthful price-taker."""
        return bool(self.settings.strategies)

    def memory(self) -> dict[str, Any] | None:
        """What the next window needs of the past, as JSON; None if that cannot be written down."""
        return self.traders.memory()

    def recall(self, memory: Mapping[str, Any]) -> None:
        self.traders.recall(memory)
