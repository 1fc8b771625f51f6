"""The market's institutions, and the play of one window."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from lmemarket.agents.state import State
from lmemarket.agents.strategies.steps import Pieces
from lmemarket.agents.traders import Traders
from lmemarket.errors import InputError
from lmemarket.market.checks import WindowChecks
from lmemarket.market.credit_terms import with_credits
from lmemarket.market.dispatch import Balance, Clearing
from lmemarket.market.grid import Grid
from lmemarket.market.lp.threads import one_blas_thread
from lmemarket.market.monitor import Monitor, Watch
from lmemarket.market.plans import Offer
from lmemarket.market.roster import Roster
from lmemarket.market.window import Window, split_horizon
from lmemarket.operator.designs.design import Design, Sale
from lmemarket.operator.designs.pay_as_bid import PayAsBid
from lmemarket.operator.designs.two_settlements import TwoSettlements
from lmemarket.operator.operator import Operator
from lmemarket.scenarios.design_refusals import check_design
from lmemarket.scenarios.settings import Settings
from lmemarket.simulation.impossible import rules_advise, strategies_blamed
from lmemarket.simulation.market_grid import market_grid
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.payoffs.expected import ExpectedCredits
from lmemarket.simulation.payoffs.payoff import Payoffs
from lmemarket.simulation.payoffs.positions import Positions
from lmemarket.simulation.presence import Key, Presence
from lmemarket.simulation.rules.listed import RULES
from lmemarket.simulation.rules.rule import Cleared, Rule, Spread, here
from lmemarket.simulation.strategist import create_strategists
from lmemarket.simulation.traders import StrategicTraders

RulePlans: TypeAlias = Mapping[type[Rule], Any]
AnyRule = TypeVar("AnyRule", bound=Rule)

_CARRYING = {True: ("generator", "storage"), "generators": ("generator",), False: ()}
_PRICING = {"marginal": Design, "pay-as-bid": PayAsBid}


class Exchange:
    """Building one imports any code that `settings.strategies` names, from `folder`.

    The `absent` units take no part, though the settings may still name them.
    """

    def __init__(
        self,
        grid: Grid,
        settings: Settings,
        folder: Path | None = None,
        absent: Collection[Key] = (),
        plans: RulePlans | None = None,
    ) -> None:
        check_design(settings)
        self.case_grid, self.settings = grid, settings
        self.like = partial(Exchange, folder=folder, absent=absent)  # for another grid and settings
        self._remake = partial(self.like, grid, settings=settings)
        presence = Presence(listed := market_grid(grid, settings), absent)
        self.market_grid = grid = presence.grid()
        self.windows = split_horizon(grid, settings.start, settings.hours, settings.window)
        self.roster = roster = Roster.of(grid)
        self.watch = Watch(grid, roster)
        self.network = self.watch.network
        self.operator = Operator(
            self.watch, settings.carbon_price, settings.engine, settings.commitment_gap,
            settings.commitment_seconds,
        )  # fmt: skip
        self.design = (TwoSettlements if settings.day_ahead else _PRICING[settings.pricing])(roster)
        self.strategists = presence.seated(create_strategists(presence.listed, settings, folder))
        carrying = _CARRYING[settings.carry_state]
        self.expectation: ExpectedCredits | None = None  # of credits, where strategies are told it
        if self.strategists:
            payoffs = Payoffs(settings, listed, presence.listed)
            positions = Positions(payoffs, np.flatnonzero(presence.present), self.strategists)
            self.expectation = positions.expectation
            self.traders: Traders = StrategicTraders(
                grid, roster, carrying, self.strategists, settings, positions
            )
        else:
            self.traders = Traders(grid, roster, settings.carbon_price, carrying)
        self.rules: list[Rule] = []
        for kind in (kind for kind in RULES if kind.applies(self)):
            self.rules.append(kind(self))
            self.rules[-1].plan = (plans or {}).get(kind)
        self.next_window, self.units_state = 0, State()

    def play_window(self, window: Window, state: State) -> Outcome:
        """Offer, clear, publish, perhaps revise, respond, balance, settle and check."""
        traders = self.traders

        offers = [stated := self.offer(window, state)]
        monitor, first = _, clearing = self.clear(window, stated)
        if revision := traders.revise(clearing.signals):
            offers.append(stated := revision.offer)
            monitor, clearing = self.clear(window, stated)
        if not all(each.stateless for each in self.strategists):  # no plan can have tried them
            both, cleared = (traders.truth, stated), (monitor, clearing)
            window, (monitor, clearing) = self.reconsider(window, both, cleared)
            traders.window = window
        answers = traders.respond(monitor, clearing.signals)
        balance = self.operator.balance(window, monitor, answers)

        if balance.dispatch:
            balance = Balance(traders.as_run(balance.dispatch))
        settled, truth = balance.dispatch or clearing.dispatch, monitor.with_relief(traders.truth)
        published = clearing.signals.without_carbon_price(self.settings.carbon_price)
        accounts = self.design.settle(
            sale := Sale(window, monitor, truth, stated, settled, published)
        )
        examined = self.window_checks(window, monitor, truth, clearing)
        checks = self.design.judge(sale, examined.all(answers, balance, accounts))
        own = window.own
        traders.close(settled.plan[:, own], accounts.during(own), clearing.signals.during(own))

        return Outcome(
            window, truth, monitor.with_relief(stated), monitor, first, revision, clearing,
            published, answers, balance, settled, accounts, checks, traders.decisions,
            {type(rule): rule.decision for rule in self.rules}, tuple(offers),
            traders.state_after(state, settled.plan[:, own]), traders.forecast_read,
        )  # fmt: skip

    def window(self, index: int) -> Window:
        """A window, on the terms that the rules set."""
        self.prepare()
        window = Window.of(self.market_grid, self.windows[index], index)
        for rule in self.rules:
            window = rule.terms(window)
        return window

    def open(self, index: int, state: State) -> Window:
        """A window, ready for offers. Any that it `needs` must have been opened."""
        window = self.window(index)
        for rule in self.rules:
            window = rule.open(window, state)
        return window

    def needs(self, index: int) -> int:
        return min([index, *(rule.needs(index) for rule in self.rules)])

    def offer(self, window: Window, state: State) -> Offer:
        """What the traders state, with any decisions that the rules make for them."""
        offer = self.traders.offer(window, state)
        for rule in self.rules:
            offer = rule.fix(window, offer, state)
        return offer

    def clear(self, window: Window, stated: Offer) -> tuple[Monitor, Clearing]:
        pieces = Pieces.of(stated)
        with strategies_blamed(self.strategists, self.settings), rules_advise(self.rules, window):
            monitor, clearing = self.operator.clear(window, pieces.offer)
        dispatch = self.traders.as_run(pieces.whole_dispatch(clearing.dispatch))
        return monitor, replace(clearing, dispatch=dispatch)

    def reconsider(
        self, window: Window, offers: tuple[Offer, Offer], cleared: Cleared
    ) -> tuple[Window, Cleared]:
        """`offers` are the true one, and a stated one that differs."""
        for rule in self.rules:
            window, cleared = rule.reconsider(window, offers, cleared)
        return window, cleared

    def window_checks(
        self, window: Window, monitor: Monitor, truth: Offer, clearing: Clearing
    ) -> WindowChecks:
        counted = with_credits(truth, window.credits, clearing.signals.lme)
        priced = counted.with_carbon_price(self.settings.carbon_price)
        return WindowChecks(monitor, self.roster, window, priced, clearing)

    @one_blas_thread()
    def play(self, index: int) -> Outcome:
        """One window, from the present state. Unless windows are independent, it is the next."""
        outcome = self.play_window(self.open(index, self.units_state), self.units_state)
        self.next_window, self.units_state = index + 1, outcome.closing
        return outcome

    def prepare(self, spread: Spread = here) -> None:
        for rule in self.rules:
            if rule.plan is None:
                rule.plan = rule.prepare(spread)

    @property
    def state(self) -> State:
        """What the next window opens with: the units' state, and what strategies have learnt."""
        return replace(self.units_state, learnt=self.traders.learnt())

    @state.setter
    def state(self, state: State) -> None:
        self.units_state = state
        if state.learnt:
            self.traders.recall(state.learnt)

    @property
    def plans(self) -> RulePlans:
        return {type(rule): rule.plan for rule in self.rules}

    @property
    def fresh(self) -> Callable[..., "Exchange"]:
        """What builds this market again, unplayed but with its plans. It can go to a worker."""
        return partial(self._remake, plans=self.plans)

    def go_on_from(self, earlier: "Exchange") -> None:
        """Take the place of a market that had other units. Those in both keep their state."""
        if earlier.running and self.needs(earlier.next_window) < earlier.next_window:
            raise InputError(
                "Units hold positions from an earlier stage, so they can join or leave only "
                "between two day-ahead markets."
            )
        for rule in self.rules if earlier.next_window else ():
            rule.plan = rule.go_on(earlier.plans.get(type(rule)))
        self.next_window = earlier.next_window
        self.units_state = earlier.units_state.within(self.market_grid)
        strategists = {each.label: each for each in earlier.strategists}
        for each in self.strategists:
            if before := strategists.get(each.label):
                each.go_on_from(before)
        if self.expectation and earlier.expectation:
            self.expectation.go_on_from(earlier.expectation)

    def rule(self, kind: type[AnyRule]) -> AnyRule | None:
        return next((rule for rule in self.rules if isinstance(rule, kind)), None)

    @property
    def running(self) -> bool:
        return self.next_window < len(self.windows)

    @property
    def independent_windows(self) -> bool:
        return self.traders.stateless or len(self.windows) == 1

    @property
    def agents_depart(self) -> bool:
        """Whether some agent is not the paper's truthful price-taker."""
        return bool(self.settings.strategies)
