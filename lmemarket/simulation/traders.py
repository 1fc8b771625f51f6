"""The traders of an experiment: strategists for some units, and truthful fleets for the rest."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.agents.best_response import best_flows, best_response, leeway, overlaid
from lmemarket.agents.state import State
from lmemarket.agents.strategies.limits import ROUNDING_MW
from lmemarket.agents.strategies.past import Closed
from lmemarket.agents.strategies.signals import Publication
from lmemarket.agents.strategies.steps import Pieces, Stated, Steps
from lmemarket.agents.traders import Traders
from lmemarket.errors import InfeasibleError
from lmemarket.market.accounts import Accounts
from lmemarket.market.arrays import Bools, Floats, Ints
from lmemarket.market.credit_terms import with_credits
from lmemarket.market.dispatch import Answers, Dispatch, Response, Revision
from lmemarket.market.grid import Grid
from lmemarket.market.monitor import Monitor
from lmemarket.market.plans import Offer, Plans, Role
from lmemarket.market.roster import Roster
from lmemarket.market.signals import Signals
from lmemarket.market.window import Window
from lmemarket.scenarios.settings import Settings
from lmemarket.simulation.forecast import public_forecast
from lmemarket.simulation.payoffs.positions import Positions
from lmemarket.simulation.strategist import Strategist


class StrategicTraders(Traders):
    def __init__(
        self,
        grid: Grid,
        roster: Roster,
        carrying: Collection[str],
        strategists: list[Strategist],
        settings: Settings,
        positions: Positions,
    ) -> None:
        super().__init__(grid, roster, settings.carbon_price, carrying)
        self.strategists, self.positions = strategists, positions
        self.grid, self.first_signals = grid, settings.first_signals
        self.forecast = public_forecast(grid, settings)
        self.starts: Ints = grid.times.asi8
        nodes = np.empty((len(grid.buses.name) + grid.limits.nodes, 0))
        self.nothing = Publication(
            grid.times[:0].rename("time"),
            pd.Index(grid.buses.name, name="bus", dtype=str),
            pd.Index(grid.limits.name[: grid.limits.nodes], name="limit", dtype=str),
            nodes, nodes, nodes[0], (nodes[0], nodes[0]), settings.carbon_price,
        )  # fmt: skip
        accounts = np.concatenate([strategist.accounts for strategist in strategists])
        self.blind_lines = accounts[accounts >= roster.participants] - roster.participants
        self.stage = "real-time"
        self.window: Window
        self.times: pd.DatetimeIndex
        self.instructed: Floats  # no strategy sees it
        sample = super().offer(Window.of(grid, slice(0, 1)), State())
        for strategist in strategists:
            strategist.take_up(sample, grid, roster, settings, self.nothing)
        self.strategic = np.logical_or.reduce([each.rows for each in strategists])

    def bid_ahead_for(self, real_time: "StrategicTraders") -> None:
        """The same strategies bid here first. They hear of both stages once real time settles."""
        self.stage, self.positions = "day-ahead", real_time.positions
        for each, later in zip(self.strategists, real_time.strategists, strict=True):
            each.strategy, each.seed = later.strategy, [*later.seed, 0, 1]

    def offer(self, window: Window, state: State) -> Offer:
        self.times, truth = window.times.rename("time"), super().offer(window, state)
        first = int(self.starts.searchsorted(window.times.asi8[0]))
        forecast = self.forecast[:, first : first + window.periods].copy()
        self.window, opening = window, self._opening_mwh(window, state)
        self.positions.open(window)
        for strategist in self.strategists:
            strategist.offer(window, self.times, truth, forecast, opening, self.stage)
        return self._stated()

    def _opening_mwh(self, window: Window, state: State) -> Floats:
        """NaN for a cyclic unit, whose opening state the clearing chooses."""
        units, targets = self.grid.storage, window.targets
        opening, cyclic = self.storage.opening_mwh(state), units.cyclic
        if targets:
            cyclic = cyclic & ~targets.applies
            if targets.opening_mwh is not None:
                opening = np.where(targets.applies, targets.opening_mwh, opening)
        return np.where(cyclic, np.nan, opening)

    def commit(self, agent: Ints, schedule: Floats) -> Offer:
        super().commit(agent, schedule)
        for each in self.strategists:
            each.stated = each.stated._committed(agent, schedule)
        return self._stated()

    def revise(self, signals: Signals) -> Revision | None:
        revising = [each for each in self.strategists if each.overrides("revise")]
        if not (revising and self.first_signals):
            return None
        changed, published = np.zeros(len(self.strategic), dtype=bool), self._published(signals)
        for strategist in revising:
            if strategist.revise(published.signals()):
                changed |= strategist.rows
        return Revision(self._stated(), changed) if changed.any() else None

    def as_run(self, dispatch: Dispatch) -> Dispatch:
        self.instructed = plan = dispatch.plan.copy()
        for strategist in self.strategists:
            if strategist.portfolio.has_blocks:
                rows = np.flatnonzero(strategist.rows)
                plan[rows] = strategist.in_block_order(plan[rows])
        return Dispatch(plan, dispatch.flow)

    def respond(self, monitor: Monitor, signals: Signals) -> Answers:
        answers = super().respond(monitor, signals)
        if not len(self.blind_lines):
            return answers
        sci = signals.carbon.line.copy()
        sci[self.blind_lines] = 0.0
        seen = replace(signals, carbon=replace(signals.carbon, line=sci))
        return replace(answers, network=best_flows(monitor.limits, seen))

    def _responses(self, signals: Signals) -> list[Response]:
        """Strategies choose the plans. The best plan, and so regret, stays the truthful one."""
        truthful = Response.join(super()._responses(signals))
        own = [each for each in self.strategists if each.overrides("respond")]
        answers = [(each.rows, self._own_answer(each, signals)) for each in own]
        # The default answer to what was stated is worked out for all at once, as a fleet's is.
        usual = self.strategic.copy()
        for each in own:
            usual &= ~each.rows
        if usual.any():
            answers.append((usual, self._usual_answer(usual, signals)))
        plans = overlaid(truthful.plans, answers)
        slack = leeway(self.stated, plans, signals.money.resolution)
        return [Response(plans, self._best(truthful, plans), truthful.unbounded, slack)]

    def _own_answer(self, strategist: Strategist, signals: Signals) -> Plans:
        terms = strategist.respond(self._published(signals).signals())
        plans = terms._offer.plans
        if plans.constraints:  # one that includes its instruction is feasible, which spares an LP
            instructed = self.instructed[np.flatnonzero(strategist.rows)]
            refuses = plans.distance(instructed, strategist.units[-1] + 1).max() > ROUNDING_MW
            if refuses and (faults := strategist.faults(terms)):
                raise InfeasibleError("\n".join(faults))
        return plans

    def _usual_answer(self, rows: Bools, signals: Signals) -> Plans:
        assert isinstance(self.stated, Stated)
        offer, steps = self.stated.select(rows), self.stated.steps
        if steps is not None:
            steps = steps.select(rows[steps.variable])
            steps = replace(steps, variable=rows.cumsum()[steps.variable] - 1)
        pieces = Pieces.of(offer, steps)
        counted = with_credits(pieces.offer, self.window.credits, signals.lme)
        best = best_response(counted.with_carbon_price(self.carbon_price), signals)
        return pieces.whole_plans(best.plans, offer.plans)

    def _best(self, truthful: Response, answered: Plans) -> Floats:
        """Only a load's strategy knows how flexible it is, so the demand it answers is its best."""
        best, variables = truthful.best.copy(), answered.variables
        demand, unserved = variables.role == Role.DEMAND, variables.role == Role.UNSERVED
        if not self.strategic[demand].any():
            return best
        # One whose bid sets the price is content with whatever it is given.
        priced = self.stated.cost_per_mwh[demand] != 0
        given = np.where(priced, self.instructed[: len(demand)][demand], 0.0)
        best[demand] = np.clip(given, answered.lower[demand], answered.upper[demand])
        its_load = np.searchsorted(variables.agent[demand], variables.agent[unserved])
        best[unserved] = np.where(best[unserved] > 0, np.maximum(best[demand][its_load], 0.0), 0.0)
        return best

    def close(self, plan: Floats, accounts: Accounts, signals: Signals) -> None:
        if self.stage == "day-ahead":
            return
        plan, published = plan[: len(self.strategic)], self._published(signals)
        prices = signals.without_carbon_price(self.carbon_price)
        self.positions.close(self.window, (self.truth, self.stated), plan, accounts, prices)
        for each in self.strategists:
            own = accounts.profit[each.units], accounts.carbon_t[each.units]
            each.close(Closed(published, plan[each.rows], *own))

    @property
    def decisions(self) -> dict[str, dict[str, float | None]]:
        made = {each.label: dict(each.strategy._recorded) for each in self.strategists}
        return {label: figures for label, figures in made.items() if figures}

    @property
    def forecast_read(self) -> bool:
        return any("forecast" in each.portfolio.consulted for each in self.strategists)

    @property
    def stateless(self) -> bool:
        return super().stateless and all(each.stateless for each in self.strategists)

    def learnt(self) -> tuple[Mapping[str, Any] | None, ...]:
        return tuple(each.memory() for each in self.strategists)

    def recall(self, learnt: Sequence[Mapping[str, Any] | None]) -> None:
        for strategist, memory in zip(self.strategists, learnt, strict=True):
            if memory is not None:
                strategist.recall(memory)

    def _stated(self) -> Offer:
        cost, co2 = self.truth.cost_per_mwh.copy(), self.truth.co2_t_per_mwh.copy()
        quadratic, bounds, steps = self.truth.curvature / 2, [], []
        for strategist in self.strategists:
            rows, part, own = strategist.rows, strategist.stated._offer, strategist.stated._steps
            quadratic[rows] = 0.0 if part.quadratic_cost is None else part.quadratic_cost
            cost[rows], co2[rows] = part.cost_per_mwh, part.co2_t_per_mwh
            bounds.append((rows, part.plans))
            if own is not None:
                steps.append(replace(own, variable=np.flatnonzero(rows)[own.variable]))
        plans, curves = overlaid(self.truth.plans, bounds), quadratic if quadratic.any() else None
        self.stated = Stated(plans, cost, co2, curves, Steps.join(steps), self.strategic)
        return self.stated

    def _published(self, signals: Signals) -> Publication:
        published, periods = signals.without_carbon_price(self.carbon_price), signals.lmp.shape[1]
        assert signals.average_co2_t_per_mwh is not None
        return Publication(
            self.times if periods == len(self.times) else self.times[:periods],
            self.nothing.buses,
            self.nothing.limits,
            published.lmp,
            published.lme,
            signals.average_co2_t_per_mwh,
            (signals.money.resolution, signals.carbon.resolution),
            self.carbon_price,
            self.window.credits.worth[:, :periods] if self.window.credits else None,
        )
