"""What each agent would gain by leaving a dispatch, at given worths of a tonne."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lmemarket.agents.best_response import best_plans, best_response, objectives
from lmemarket.market.arrays import Floats, Ints, nonzero_rows, sum_by
from lmemarket.market.checks import Measure
from lmemarket.market.credit_terms import CreditTerms
from lmemarket.market.dispatch import Dispatch
from lmemarket.market.monitor import Monitor
from lmemarket.market.plans import Offer, Role
from lmemarket.market.signals import Signals
from lmemarket.market.window import Window

LARGEST_MW = 1e6  # stands for no limit


@dataclass(frozen=True)
class Gains:
    """`offer` counts any carbon price and no credits, and `signals` are those of the clearing."""

    window: Window
    monitor: Monitor
    offer: Offer
    dispatch: Dispatch
    signals: Signals

    @cached_property
    def tolerance(self) -> Floats:
        """By period, in $: that of the second theorem."""
        return self._measures[0].tolerance

    def discontent(self) -> Floats:
        """By period: the participants' regret at their own worths, in tolerances of it.

        Where an agent's periods are linked, each has that of the whole window.
        """
        response = best_response(self._counted, self.signals)
        if len(response.unbounded):
            return np.full(self.window.periods, np.inf)
        move, worst = response.best - self._plan, np.zeros(self.window.periods)
        for measure in self._measures:
            margin = measure.between(self._plan, self._plan + move) - measure.earned
            lost = -(margin * move).sum(axis=0) * self.window.period_hours
            together = np.full(len(lost), lost.sum() / measure.tolerance.sum())
            alone = not self.offer.plans.constraints
            worst = np.maximum(worst, lost / measure.tolerance if alone else together)
        return worst

    def by_span(self, by_span: Sequence[Floats], spans: Ints) -> Floats:
        """Span × 2 × 2 × account, given each span's pieces, and each period's span from 0."""
        pieces = np.stack(by_span, axis=-1)
        gains = np.zeros(pieces.shape)
        for at, piece in enumerate(np.ndindex(2, 2)):
            worth = pieces[piece]
            new = np.ones(len(worth), dtype=bool)
            for earlier in list(np.ndindex(2, 2))[:at]:
                same = (pieces[earlier] == worth).all(axis=1)
                gains[piece][same], new = gains[earlier][same], new & ~same
            if new.any():
                gains[piece][new] = self._at(worth[:, spans], np.flatnonzero(new), spans)[new]
        return np.moveaxis(gains, -1, 0)

    def with_premium(self, per_mwh: Floats) -> "Gains":
        """Where each account's output earns this besides, and no plan is without limit."""
        plans, agent = self.offer.plans, self.offer.plans.variables.agent
        sells = (plans.variables.role == Role.OUTPUT)[:, None] & (plans.upper > 0)
        lower = np.where(np.isinf(plans.lower), self._plan - LARGEST_MW, plans.lower)
        upper = np.where(np.isinf(plans.upper), self._plan + LARGEST_MW, plans.upper)
        cost = self.offer.cost_per_mwh - per_mwh[agent] * sells
        plans = replace(plans, lower=lower, upper=upper)
        return replace(self, offer=replace(self.offer, plans=plans, cost_per_mwh=cost))

    def moves(self, worth: Floats, spans: Ints) -> Floats:
        """2 × span × account: the cash and the tonnes that the best plans at this worth add."""
        gain, more_t = self._best(worth, np.arange(len(worth)))
        endless = np.isinf(gain)  # a soft limit's flow, whose cost beyond the limit is not in this
        gain[endless] = more_t[endless] = 0.0
        return np.array([self._summed(each, spans).T for each in (gain + worth * more_t, more_t)])

    def _at(self, worth: Floats, accounts: Ints, spans: Ints) -> Floats:
        return self._summed(self._best(worth, accounts)[0], spans)

    def _summed(self, hourly: Floats, spans: Ints) -> Floats:
        own = self.window.own
        return sum_by(spans[own], hourly.T[own], spans[-1] + 1).T * self.window.period_hours

    def _best(self, worth: Floats, accounts: Ints) -> tuple[Floats, Floats]:
        """Account × period, for an hour: the gain of a best plan, and the tonnes that it adds."""
        own, plans = self.window.own, self.offer.plans
        chosen = np.isin(plans.variables.agent, accounts) & (plans.movable | plans.linked)
        terms = replace(self._terms, worth=worth)
        offer = terms.counted(self.offer.select(chosen), self.signals.lme)
        (gains, more_t), plan = np.zeros((2, *worth.shape)), self._plan[chosen]
        if chosen.any():
            margin, tie = objectives(offer, self.signals)[0]
            response = best_plans(offer.plans, [(margin, tie)], offer.quadratic_cost)
            margin = margin + offer.cost_between(plan, response.best) - offer.cost_per_mwh
            gain, linked = margin * (plan - response.best), offer.plans.linked
            variables = offer.plans.variables
            more = (offer.co2_t_per_mwh - variables.value(self.signals.lme)) * (
                response.best - plan
            )
            for total, each in ((gains, gain), (more_t, more)):
                # A linked agent's gain belongs to no one period.
                each[linked] = each[linked].sum(axis=1, keepdims=True) / own.stop
                total += sum_by(variables.agent, each, len(worth))
            gains[response.unbounded] = np.inf
        lines, gain, more = self._of_lines(worth)
        np.add.at(gains, lines, gain)
        np.add.at(more_t, lines, more)
        return gains, more_t

    def _of_lines(self, worth: Floats) -> tuple[Ints, Floats, Floats]:
        money, carbon, limits = self.signals.money, self.signals.carbon, self.monitor.limits
        rows = np.union1d(nonzero_rows(money.line), nonzero_rows(carbon.line))
        account = self.monitor.account[rows]
        margin = money.line[rows] + (worth[account] - self._terms.common) * carbon.line[rows]
        move = np.where(margin > 0, limits.lower[rows], limits.upper[rows])
        move = np.where(np.abs(margin) > money.resolution, move - self.dispatch.flow[rows], 0.0)
        finite = np.nan_to_num(move, posinf=0.0, neginf=0.0)
        return account, -margin * move, carbon.line[rows] * finite

    @property
    def _terms(self) -> CreditTerms:
        assert self.window.credits is not None
        return self.window.credits

    @property
    def _plan(self) -> Floats:
        return self.dispatch.plan[: len(self.offer.plans.variables)]

    @cached_property
    def _counted(self) -> Offer:
        return self._terms.counted(self.offer, self.signals.lme)

    @cached_property
    def _measures(self) -> tuple[Measure, Measure]:
        energy = np.abs(self._plan) * self.window.period_hours
        return Measure.both(self._counted, self.signals, energy)
