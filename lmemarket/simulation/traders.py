"""The traders of an experiment: strategists for some units, and truthful fleets for the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.agents.best_response import best_flows, leeway
from lmemarket.agents.participants import Traders
from lmemarket.market.accounts import Accounts
from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.dispatch import Answers, Dispatch, Response, Revision
from lmemarket.market.grid import Grid
from lmemarket.market.monitor import Monitor
from lmemarket.market.plans import Offer, Plans, Role, nearest_zero
from lmemarket.market.roster import Roster
from lmemarket.market.signals import Signals
from lmemarket.market.window import Window
from lmemarket.settings import Settings
from lmemarket.simulation.strategist import Strategist
from lmemarket.strategies import Signals as LabelledSignals


class StrategicTraders(Traders):
    def __init__(
        self,
        truthful: Traders,
        strategists: list[Strategist],
        grid: Grid,
        roster: Roster,
        settings: Settings,
    ) -> None:
        super().__init__(truthful.fleets, truthful.lines, truthful.carry_state)
        self.strategists, self.carbon_price = strategists, settings.carbon_price
        self.buses = pd.Index(grid.buses.name, name="bus", dtype=str)
        accounts = np.concatenate([strategist.accounts for strategist in strategists])
        self.blind_lines = accounts[accounts >= roster.participants] - roster.participants
        self.window: Window
        sample = truthful.offer(Window.of(grid, slice(0, 1)))
        for strategist in strategists:
            strategist.take_up(sample, grid, roster, settings)

    def offer(self, window: Window) -> Offer:
        self.window, truth = window, super().offer(window)
        for strategist in self.strategists:
            strategist.offer(window, truth)
        return self._state()

    def _fix(self, agent: Ints, schedule: Floats) -> None:
        super()._fix(agent, schedule)
        for each in self.strategists:
            terms = each.stated
            stated, truth = (
                offer.committed(agent, schedule) for offer in (terms._offer, terms._truth)
            )
            each.stated = replace(terms, _offer=stated, _truth=truth)
        self._state()

    def revise(self, signals: Signals) -> Revision | None:
        changed = np.zeros(len(self.truth.plans.variables), dtype=bool)
        for strategist in self.strategists:
            if strategist.revises and strategist.revise(self._labelled(signals)):
                changed |= strategist.rows
        return Revision(self._state(), changed) if changed.any() else None

    def as_run(self, dispatch: Dispatch) -> Dispatch:
        plan = dispatch.plan.copy()
        for strategist in self.strategists:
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
        own = [strategist.respond(self._labelled(signals)).plans for strategist in self.strategists]
        plans = self._overlaid(truthful.plans, own)
        slack = leeway(self.stated, plans, signals.money.resolution)
        return [Response(plans, _best(truthful, plans), truthful.unbounded, slack)]

    def close(self, plan: Floats, accounts: Accounts, signals: Signals) -> None:
        super().close(plan, accounts, signals)
        for each in self.strategists:
            if each.learns:
                own = accounts.profit[each.units], accounts.carbon_t[each.units]
                each.learn(plan[np.flatnonzero(each.rows)], *own, self._labelled(signals))

    @property
    def decisions(self) -> dict[str, dict[str, float | None]]:
        made = {each.label: dict(each.strategy._recorded) for each in self.strategists}
        return {label: figures for label, figures in made.items() if figures}

    @property
    def stateless(self) -> bool:
        return super().stateless and all(each.stateless for each in self.strategists)

    def memory(self) -> dict[str, Any] | None:
        fleets, learnt = super().memory(), [each.memory() for each in self.strategists]
        return None if fleets is None or None in learnt else fleets | {"strategies": learnt}

    def recall(self, memory: Mapping[str, Any]) -> None:
        super().recall(memory)
        for strategist, learnt in zip(self.strategists, memory["strategies"], strict=True):
            strategist.recall(learnt)

    def _state(self) -> Offer:
        parts = [strategist.stated._offer for strategist in self.strategists]
        cost, co2 = self.truth.cost_per_mwh.copy(), self.truth.co2_t_per_mwh.copy()
        quadratic = self.truth.curvature / 2
        for strategist, part in zip(self.strategists, parts, strict=True):
            quadratic[strategist.rows] = part.curvature / 2
            cost[strategist.rows], co2[strategist.rows] = part.cost_per_mwh, part.co2_t_per_mwh
        plans = self._overlaid(self.truth.plans, [part.plans for part in parts])
        self.stated = Offer(plans, cost, co2, quadratic if quadratic.any() else None)
        return self.stated

    def _labelled(self, signals: Signals) -> LabelledSignals:
        """New tables each time: whatever one strategy does to them, the next sees the truth."""
        published = signals.without_carbon_price(self.carbon_price)
        times = self.window.times[: signals.lmp.shape[1]].rename("time")
        buses = len(self.buses)
        return LabelledSignals(
            pd.DataFrame(published.lmp[:buses].T, times, self.buses, copy=True),
            pd.DataFrame(published.lme[:buses].T, times, self.buses, copy=True),
            pd.Series(signals.average_co2_t_per_mwh, times, copy=True),
            _resolution=(signals.money.resolution, signals.carbon.resolution),
            _limits=(published.lmp[buses:], published.lme[buses:]),
        )

    def _overlaid(self, everyone: Plans, own: Sequence[Plans]) -> Plans:
        """Everyone's plans, with each strategist's bounds in place of its units'."""
        lower, upper, rows = everyone.lower.copy(), everyone.upper.copy(), everyone.constraints
        row_lower, row_upper = rows.lower.copy(), rows.upper.copy()
        for strategist, plans in zip(self.strategists, own, strict=True):
            lower[strategist.rows], upper[strategist.rows] = plans.lower, plans.upper
            if plans.constraints:
                its = np.isin(rows.agent, strategist.units)
                row_lower[its], row_upper[its] = plans.constraints.lower, plans.constraints.upper
        constraints = replace(rows, lower=row_lower, upper=row_upper)
        return Plans(everyone.variables, lower, upper, constraints)


def _best(truthful: Response, answered: Plans) -> Floats:
    """Only a load's strategy knows how flexible it is, so the demand it answers is its best."""
    best, variables = truthful.best.copy(), answered.variables
    demand, unserved = variables.role == Role.DEMAND, variables.role == Role.UNSERVED
    best[demand] = nearest_zero(answered.lower[demand], answered.upper[demand])
    its_load = np.searchsorted(variables.agent[demand], variables.agent[unserved])
    best[unserved] = np.where(best[unserved] > 0, np.maximum(best[demand][its_load], 0.0), 0.0)
    return best
