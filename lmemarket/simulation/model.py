"""The Mesa model. One step is one window."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lmemarket.agents.base import Model
from lmemarket.agents.participants import NetworkAgent, Traders, create_fleets
from lmemarket.equilibrium.checks import WindowChecks
from lmemarket.equilibrium.verdicts import Verdict
from lmemarket.lp.threads import one_blas_thread
from lmemarket.market.accounts import Accounts, settle
from lmemarket.market.dispatch import Answers, Balance, Clearing
from lmemarket.market.grid import Grid
from lmemarket.market.network import Network
from lmemarket.market.roster import Roster
from lmemarket.market.window import Window, split_horizon
from lmemarket.operator.agent import OperatorAgent
from lmemarket.settings import Settings
from lmemarket.simulation.outcome import Outcome

if TYPE_CHECKING:
    from lmemarket.studies.experiments.measures import Experiment


class MarketModel(Model):
    """Building one imports any code that `settings.strategies` names, from `folder`."""

    def __init__(self, grid: Grid, settings: Settings, folder: Path | None = None) -> None:
        super().__init__(rng=settings.seed)
        self.settings = settings
        self.market_grid = grid = grid.as_run(settings.storage, settings.value_of_lost_load)
        self.windows = split_horizon(grid, settings.start, settings.hours, settings.window)
        self.next_window = 0
        self.roster = roster = Roster.of(grid)
        self.network = Network(grid.lines, len(grid.buses.name))
        self.lines = NetworkAgent(self, self.network)
        self.fleets = create_fleets(self, grid, roster, settings.carbon_price, settings.carry_state)
        self.traders = Traders(self.fleets, self.lines, settings.carry_state)
        self.operator: OperatorAgent
        self.experiment: Experiment | None = None
        if settings.strategies:
            from lmemarket.studies.experiments import (
                measures as experiment,  # a truthful run never loads it
            )

            self.experiment = experiment.Experiment(
                self, grid, roster, self.traders, settings, folder
            )
            self.traders, self.operator = self.experiment.traders, self.experiment.operator
        else:
            self.operator = OperatorAgent(self, self.network, roster, grid.buses.name, settings)
        self.outcome: Outcome
        self.seal()

    def step(self) -> None:
        """Offer, clear, publish, respond, balance, settle and verify."""
        window = Window.of(self.market_grid, self.windows[self.next_window], self.next_window)
        traders, operator = self.traders, self.operator

        offer, limits = traders.offer(window), self.lines.offer(window)
        clearing = operator.clear(window, offer, limits)
        published = clearing.signals.without_carbon_price(self.settings.carbon_price)
        answers = traders.respond(clearing.signals)
        balance = operator.balance(window, answers)
        settled = balance.dispatch or clearing.dispatch
        agents, hours = self.roster.participants, window.period_hours
        accounts = settle(traders.truth, settled, published, self.network, agents, hours)
        checks = self._verify(window, clearing, answers, balance, accounts)

        traders.close(settled.plan, accounts)
        self.outcome = Outcome(
            window, traders.truth, limits, published, answers,
            clearing.dispatch, settled, accounts, checks,
        )  # fmt: skip
        if self.experiment:
            self.outcome = self.experiment.measure(self.outcome, clearing.signals)
        self.next_window += 1
        self.running = self.next_window < len(self.windows)

    def _verify(
        self,
        window: Window,
        clearing: Clearing,
        answers: Answers,
        balance: Balance,
        accounts: Accounts,
    ) -> dict[str, Verdict]:
        truth = self.traders.truth.with_carbon_price(self.settings.carbon_price)
        buses = self.market_grid.buses.name
        check = WindowChecks(self.network, self.roster, buses, window, truth, clearing)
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
        return self.traders.stateless

    @property
    def agents_depart(self) -> bool:
        """Whether some agent is not the paper's truthful price-taker."""
        return self.experiment is not None

    def memory(self) -> dict[str, Any] | None:
        """What the next window needs of the past, as JSON; None if that cannot be written down."""
        return self.traders.memory()

    def recall(self, memory: Mapping[str, Any]) -> None:
        self.traders.recall(memory)
