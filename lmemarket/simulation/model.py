"""The Mesa model. One step is one window."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from lmemarket.agents.base import Model
from lmemarket.agents.best_response import best_response
from lmemarket.agents.participants import NetworkAgent, Traders, create_fleets, inherited
from lmemarket.equilibrium.checks import WindowChecks
from lmemarket.lp.threads import one_blas_thread
from lmemarket.market.accounts import settle
from lmemarket.market.dispatch import Answers, Balance, Clearing, Response
from lmemarket.market.grid import Grid
from lmemarket.market.monitor import Monitor, Watch
from lmemarket.market.plans import Offer
from lmemarket.market.roster import Roster
from lmemarket.market.window import AllowanceTerms, Window, horizon_of, split_horizon, whole_periods
from lmemarket.operator.agent import OperatorAgent
from lmemarket.operator.commitment import Commitment
from lmemarket.settings import Settings
from lmemarket.simulation.allowances.calendar import Calendar
from lmemarket.simulation.allowances.pricing import check_market, price_allowances
from lmemarket.simulation.allowances.rationing import rationed, with_real_average
from lmemarket.simulation.allowances.schedule import Schedule
from lmemarket.simulation.allowances.trials import links_periods
from lmemarket.simulation.impossible import strategies_blamed
from lmemarket.simulation.market_grid import market_grid
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.presence import Key, Presence
from lmemarket.simulation.seasons import Seasons, seasonal_units
from lmemarket.simulation.strategist import create_strategists
from lmemarket.simulation.traders import StrategicTraders
from lmemarket.strategies.steps import Pieces


class MarketModel(Model):
    """Building one imports any code that `settings.strategies` names, from `folder`.

    The `absent` units take no part, though the settings may still name them.
    """

    def __init__(
        self,
        grid: Grid,
        settings: Settings,
        folder: Path | None = None,
        absent: Collection[Key] = (),
    ) -> None:
        super().__init__(rng=settings.seed)
        self.settings = settings
        self.fresh = partial(MarketModel, grid, settings, folder, absent)
        listed = market_grid(grid, settings)
        presence = Presence(listed, absent)
        self.market_grid = grid = presence.grid()
        self.windows = split_horizon(grid, settings.start, settings.hours, settings.window)
        self.ahead = (
            whole_periods(grid, settings.lookahead, "lookahead") if settings.lookahead else 0
        )
        self.seasonal = seasonal_units(grid, settings, len(self.windows))
        self.next_window = 0
        self.roster = roster = Roster.of(grid)
        self.watch = Watch(grid, roster)
        self.network, self.lines = self.watch.network, NetworkAgent(self)
        self.fleets = create_fleets(
            self, grid, roster, settings.carbon_price, settings.carry_state is True
        )
        self.traders = Traders(self.fleets, self.lines, bool(settings.carry_state))
        self.strategists = presence.seated(
            create_strategists(self, presence.listed, settings, folder)
        )
        if self.strategists:
            self.traders = StrategicTraders(self.traders, self.strategists, grid, roster, settings)
        self.operator = OperatorAgent(self, self.watch, settings)
        # A saved run is replayed with its own, since a MIP may stop elsewhere another time.
        self.saved_commitment: Callable[[int], Commitment | None] = lambda window: None
        self.calendar: Calendar | None = None
        # Found when it is first needed, unless a saved run or a search on workers has set it.
        self.schedule: Schedule | None = None
        if settings.allowances:
            check_market(self)
            self.calendar = Calendar.of(settings.allowances, grid, horizon_of(self.windows))
        self.outcome: Outcome

    def step(self) -> None:
        self.play_window(self.window(self.next_window))
        self.next_window += 1
        self.running = self.next_window < len(self.windows)

    def play_window(self, window: Window) -> None:
        """Offer, clear, publish, perhaps revise, respond, balance, settle and check."""
        traders, operator = self.traders, self.operator

        stated, commitment = self.offer(window)
        monitor, clearing = self.clear(window, stated)
        first, offers = clearing, [stated]
        if revision := traders.revise(clearing.signals):
            offers.append(stated := revision.offer)
            monitor, clearing = self.clear(window, stated)
        answers = traders.respond(monitor, clearing.signals)
        balance = operator.balance(window, monitor, self._rationed(window, answers, stated))

        if balance.dispatch:
            balance = Balance(traders.as_run(balance.dispatch))
        settled, truth = balance.dispatch or clearing.dispatch, monitor.with_relief(traders.truth)
        published = clearing.signals.without_carbon_price(self.settings.carbon_price)
        accounts = settle(truth, settled, published, monitor, self.roster, window.period_hours)
        checks = self.window_checks(window, monitor, truth, clearing).all(
            answers, balance, accounts
        )
        own = window.own
        traders.close(settled.plan[:, own], accounts.during(own), clearing.signals.during(own))

        self.outcome = Outcome(
            window, truth, monitor.with_relief(stated), monitor, first, revision, clearing,
            published, answers, balance, settled, accounts, checks, traders.decisions, commitment,
            tuple(offers),
        )  # fmt: skip

    def window(self, index: int, terms: AllowanceTerms | None = None) -> Window:
        """A window's own periods, and those that it looks ahead to within the run."""
        own = self.windows[index]
        cleared = slice(own.start, min(own.stop + self.ahead, self.windows[-1].stop))
        targets = self._seasons.targets(cleared) if self.seasonal.any() else None
        window = Window.of(self.market_grid, cleared, index)
        if self.calendar and terms is None:
            self.schedule = self.schedule or price_allowances(self.fresh)
            terms = self.schedule.terms(index, self.calendar.during(own))
        return replace(window, ahead=cleared.stop - own.stop, targets=targets, allowances=terms)

    @property
    def allowance_account(self) -> int:
        """The seller's, in a market that has allowances."""
        return int(self.roster.span["limit"].start) + self.market_grid.limits.nodes - 1

    @cached_property
    def _seasons(self) -> Seasons:
        return Seasons.plan(
            self.market_grid, horizon_of(self.windows), self.seasonal, self.operator
        )

    def offer(self, window: Window) -> tuple[Offer, Commitment | None]:
        """What the traders state; where a MIP commits units, with its decisions fixed."""
        stated = self.traders.offer(window)
        if not self.solves_commitment:
            return stated, None
        with strategies_blamed(self.strategists, self.settings):
            saved = self.saved_commitment(window.index)
            commitment = saved or self.operator.commit(window, Pieces.of(stated).offer)
        return self.traders.commit(commitment.on), commitment

    def clear(self, window: Window, stated: Offer) -> tuple[Monitor, Clearing]:
        pieces = Pieces.of(stated)
        with strategies_blamed(self.strategists, self.settings):
            monitor, clearing = self.operator.clear(window, pieces.offer)
        dispatch, signals = clearing.dispatch, clearing.signals
        if window.allowances and window.allowances.quantity_t is not None:
            priced = pieces.offer.with_carbon_price(self.settings.carbon_price)
            relief, flows = self.lines.respond(monitor, signals)
            best = Answers(Response.join([best_response(priced, signals), *relief]), flows)
            shared = self.operator.balance(window, monitor, self._rationed(window, best, stated))
            dispatch = shared.dispatch or dispatch
        dispatch = self.traders.as_run(pieces.whole_dispatch(dispatch))
        if window.allowances:
            signals = with_real_average(signals, monitor.with_relief(stated), dispatch)
        return monitor, replace(clearing, dispatch=dispatch, signals=signals)

    def _rationed(self, window: Window, answers: Answers, stated: Offer) -> Answers:
        if window.allowances is None or window.allowances.quantity_t is None:
            return answers
        return rationed(answers, window, self.allowance_account, links_periods(stated.plans))

    def window_checks(
        self, window: Window, monitor: Monitor, truth: Offer, clearing: Clearing
    ) -> WindowChecks:
        priced = truth.with_carbon_price(self.settings.carbon_price)
        return WindowChecks(monitor, self.roster, window, priced, clearing)

    @one_blas_thread()
    def play(self, window: int) -> Outcome:
        """Run one window. Unless windows are independent, it must be the next one."""
        self.next_window = window
        self.step()
        return self.outcome

    @property
    def solves_commitment(self) -> bool:
        """Whether a MIP fixes some units' decisions before each clearing."""
        return self.settings.commitment == "solve" and self.traders.generators is not None

    @property
    def independent_windows(self) -> bool:
        return self.traders.stateless or len(self.windows) == 1

    @property
    def agents_depart(self) -> bool:
        """Whether some agent is not the paper's truthful price-taker."""
        return bool(self.settings.strategies)

    def take_over(self, earlier: "MarketModel") -> None:
        """Go on from a model that had other units. Those in both keep their state."""
        self.next_window, self.running = earlier.next_window, earlier.running
        fleets = {fleet.kind: fleet for fleet in earlier.fleets}
        for fleet in self.fleets:
            if fleet.kind in fleets:
                fleet.take_over(fleets[fleet.kind])
        strategists = {each.label: each for each in earlier.strategists}
        for each in self.strategists:
            if before := strategists.get(each.label):
                each.take_over(before)
        if earlier.next_window:  # planning again would forget what the stores opened with
            names = self.market_grid.storage.name, earlier.market_grid.storage.name
            self.seasonal = inherited(np.zeros_like(self.seasonal), earlier.seasonal, *names)
            if self.seasonal.any():
                states = earlier._seasons.states_mwh
                states = inherited(np.zeros((len(names[0]), states.shape[1])), states, *names)
                self._seasons = replace(earlier._seasons, seasonal=self.seasonal, states_mwh=states)

    def memory(self) -> dict[str, Any] | None:
        """What the next window needs of the past, as JSON; None if that cannot be written down."""
        return self.traders.memory()

    def recall(self, memory: Mapping[str, Any]) -> None:
        self.traders.recall(memory)

    def reopen(self, memory: Mapping[str, Any]) -> None:
        """As `recall`, but even to before the first window, when no output was yet carried."""
        for fleet in self.fleets:
            fleet.carried = None
        self.recall(memory)
