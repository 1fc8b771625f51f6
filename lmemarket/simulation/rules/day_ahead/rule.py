"""The day-ahead market is an exchange of its own, which has the forecasts and never the truth.

It plays a day as that day's first real-time window opens, from the state that the units are in.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lmemarket.agents.state import State
from lmemarket.errors import InfeasibleError
from lmemarket.market.arrays import Floats, Ints, sum_by
from lmemarket.market.forward import Forward
from lmemarket.market.plans import Role
from lmemarket.market.window import Window, horizon_of
from lmemarket.operator.commitment import Commitment
from lmemarket.simulation.forecast import public_forecast
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.rules.commitment import Commitments
from lmemarket.simulation.rules.day_ahead import following
from lmemarket.simulation.rules.day_ahead.refusals import check_forecasts, check_stages
from lmemarket.simulation.rules.day_ahead.stage import Stage, in_long_periods
from lmemarket.simulation.rules.rule import Rule, Saved, Spread
from lmemarket.simulation.traders import StrategicTraders

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange

SAVED_COMMITMENT = "day_ahead_commitment"  # among the findings of a day's first window


class DayAhead(Rule):
    """The plan has a saved run's commitments, by day. The decision is the day's outcome."""

    plan: dict[int, Commitment]
    decision: Outcome

    def __init__(self, exchange: "Exchange") -> None:
        super().__init__(exchange)
        self.run = run = horizon_of(exchange.windows)
        self.stage = stage = Stage.of(exchange.case_grid, exchange.settings, run)
        self.market = market = exchange.like(stage.grid, stage.settings)
        check_forecasts(market.market_grid)
        self.day_starts = [run.start + stage.step * day.start for day in market.windows]
        check_stages(exchange, market, self.day_starts)
        starts = [each.start for each in exchange.windows]
        self.day_of = np.searchsorted(self.day_starts, starts, "right") - 1
        self.accounts = _real_accounts(market, exchange, stage.ties)
        self.day: int | None = None  # the one in hand
        if isinstance(traders := exchange.traders, StrategicTraders):
            assert isinstance(market.traders, StrategicTraders)
            market.traders.bid_ahead_for(traders)
            grid = replace(exchange.market_grid, times=exchange.market_grid.times[run])
            forecast = public_forecast(replace(grid, profiles=stage.forecast), stage.settings)
            traders.forecast[:, run] = forecast

    @classmethod
    def applies(cls, exchange: "Exchange") -> bool:
        return exchange.settings.day_ahead is not None

    def prepare(self, spread: Spread) -> dict[int, Commitment]:
        return {}

    def terms(self, window: Window) -> Window:
        """It looks ahead on the forecast."""
        if not window.ahead:
            return window
        first = self.exchange.windows[window.index].stop - self.run.start
        profiles = window.profiles.copy()
        profiles[:-1, window.own.stop :] = self.stage.forecast[:, first : first + window.ahead]
        return replace(window, profiles=profiles)

    def needs(self, index: int) -> int:
        day = self.day_of[index]
        return index if day == self.day else int(np.searchsorted(self.day_of, day))

    def open(self, window: Window, state: State) -> Window:
        exchange, day = self.exchange, int(self.day_of[window.index])
        first = exchange.windows[window.index].start - self.day_starts[day]
        if first == 0:
            self._clear(day, state)
        assert day == self.day
        now, grid = slice(first, first + window.periods), exchange.market_grid
        window = replace(window, forward=replace(self.forward, now=now))
        if Commitments in self.decision.fixed:
            was_on = exchange.traders.generators.history(state).on[:, -1] > 0.5
            window = following.committed(window, grid.generators, self.on, self.starts, was_on)
        if len(grid.storage) and window.periods < len(self.forward.times):
            opening = exchange.traders.storage.opening_mwh(state)
            window = following.stored(window, grid.storage, self.states, opening, self.stage.step)
        return window

    def advice(self, window: Window) -> str:
        said = "This is real time, which keeps to the day-ahead commitment and storage plan."
        ramps = np.isfinite(self.exchange.market_grid.generators.ramp_down_mw_per_h).any()
        if ramps and self.exchange.settings.carry_state and window.index:
            said += (
                " Units open at their last output, and ramp only for what they foresaw: a longer "
                "lookahead or window lets them start in time."
            )
        return said

    def read(self, saved: Saved) -> dict[int, Commitment]:
        firsts = np.flatnonzero(np.diff(self.day_of[: len(saved.windows)], prepend=-1))
        found = (saved.findings(index).get(SAVED_COMMITMENT) for index in firsts.tolist())
        return {
            day: Commitment(np.array(each["on"], dtype=float), each["gap"])
            for day, each in enumerate(found)
            if each
        }

    def _clear(self, day: int, state: State) -> None:
        market, step = self.market, self.stage.step
        if rule := market.rule(Commitments):
            rule.plan = self.plan
        try:
            outcome = market.play_window(market.window(day), in_long_periods(state, step))
        except InfeasibleError as error:
            raise InfeasibleError(f"In the day-ahead market, on its forecasts: {error}") from None
        self.day, self.decision, self.forward = day, outcome, self._forward(day, outcome)
        role, plan = outcome.truth.plans.variables.role, outcome.settled.plan
        self.on = (plan[role == Role.ON] > 0.5).repeat(step, axis=1)
        self.starts = np.kron(plan[role == Role.START], np.arange(step) == 0) > 0.5
        states, cyclic = plan[role == Role.STATE], market.market_grid.storage.cyclic
        opening = np.where(cyclic, states[:, -1], market.traders.storage.opening_mwh(state))
        self.states = np.column_stack([opening, states])

    def _forward(self, day: int, outcome: Outcome) -> Forward:
        exchange, step, plans = self.exchange, self.stage.step, outcome.truth.plans
        grid, first = exchange.market_grid, self.day_starts[day]
        traded = self.accounts[plans.variables.agent] < exchange.roster.participants
        traded &= plans.variables.role != Role.RELIEF
        buses, accounts = slice(len(grid.buses.name)), outcome.accounts
        by_period = (
            outcome.settled.plan[traded], plans.lower[traded], plans.upper[traded],
            outcome.signals.lmp[buses], outcome.signals.lme[buses],
            *(self.by_account(each / step) for each in (accounts.revenue, accounts.displaced_t)),
        )  # fmt: skip
        plan, least, most, lmp, lme, *sums = (each.repeat(step, axis=1) for each in by_period)
        times = grid.times[first : first + plan.shape[1]].rename("time")
        commitment = outcome.fixed.get(Commitments)
        return Forward(
            times, plan, least, most, lmp, lme, sums[0], sums[1], outcome.checks, slice(0),
            gap=commitment.gap if commitment else 0.0,
        )  # fmt: skip

    def by_account(self, values: Floats) -> Floats:
        """From the day-ahead market's accounts to real time's."""
        return sum_by(self.accounts, values[: len(self.accounts)], len(self.exchange.roster))


def _real_accounts(market: "Exchange", exchange: "Exchange", ties: Ints) -> Ints:
    """Of each day-ahead account. The lines inside a zone have none, and earn nothing."""
    assert exchange.settings.day_ahead is not None
    span = exchange.roster.span
    if exchange.settings.day_ahead.network == "nodal":
        return np.arange(len(exchange.roster))
    limits = span["limit"].start + np.arange(len(market.market_grid.limits))
    return np.concatenate([np.arange(span["link"].stop), span["line"].start + ties, limits])
