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
from lmemarket.market.plans import Offer
from lmemarket.market.signals import Signals
from lmemarket.market.window import Window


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

    def _at(self, worth: Floats, accounts: Ints, spans: Ints) -> Floats:
        own, plans = self.window.own, self.offer.plans
        chosen = np.isin(plans.variables.agent, accounts) & (plans.movable | plans.linked)
        terms = replace(self._terms, worth=worth)
        offer = terms.counted(self.offer.select(chosen), self.signals.lme)
        gains, plan = np.zeros(worth.shape), self._plan[chosen]
        if chosen.any():
            margin, tie = objectives(offer, self.signals)[0]
            response = best_plans(offer.plans, [(margin, tie)], offer.quadratic_cost)
            margin = margin + offer.cost_between(plan, response.best) - offer.cost_per_mwh
            gain, linked = margin * (plan - response.best), offer.plans.linked
            # A linked agent's gain belongs to no one period.
            gain[linked] = gain[linked].sum(axis=1, keepdims=True) / own.stop
            gains += sum_by(offer.plans.variables.agent, gain, len(worth))
            gains[response.unbounded] = np.inf
        np.add.at(gains, *self._of_lines(worth))
        return sum_by(spans[own], gains.T[own], spans[-1] + 1).T * self.window.period_hours

    def _of_lines(self, worth: Floats) -> tuple[Ints, Floats]:
        money, carbon, limits = self.signals.money, self.signals.carbon, self.monitor.limits
        rows = np.union1d(nonzero_rows(money.line), nonzero_rows(carbon.line))
        account = self.monitor.account[rows]
        margin = money.line[rows] + (worth[account] - self._terms.common) * carbon.line[rows]
        move = np.where(margin > 0, limits.lower[rows], limits.upper[rows])
        move = move - self.dispatch.flow[rows]
        return account, -margin * np.where(np.abs(margin) > money.resolution, move, 0.0)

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
