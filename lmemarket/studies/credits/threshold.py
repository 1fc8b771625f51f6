"""The price of a tonne at which each agent would rather leave the dispatch.

Once a tonne is worth λ, an agent minimises money + λ × carbon over its own plans. At the published
signals its plan stays best up to

    λ* = min over plans that save carbon of (money lost) / (carbon saved).

A carbon price is on every tonne. A credit price is on those that the rules expose.

A solved commitment is taken as given. An agent whose periods are linked plans over the hours ahead
too, so its threshold is that of its whole plan, at its greatest exposure in the window.
"""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools, Floats, Ints, sum_by
from lmemarket.market.monitor import Monitor
from lmemarket.market.plans import Offer
from lmemarket.market.window import Window, time_label
from lmemarket.operator.solving import ties
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.replay import Replay
from lmemarket.runs.results.result import Result, reader_of
from lmemarket.scenarios.design_refusals import needs_single_market
from lmemarket.scenarios.settings.credits import CreditSettings
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.rules.credits.exposure import Exposure, price_that_pays
from lmemarket.simulation.rules.credits.history import History
from lmemarket.simulation.rules.credits.rulebook import Rulebook
from lmemarket.simulation.rules.spans.rule import Spans
from lmemarket.studies.credits.chosen_rules import chosen_rules
from lmemarket.studies.credits.margins import LEAST_PROGRESS, LEAST_SAVING_T, Margins
from lmemarket.studies.credits.saved_days import saved_days


def credit_thresholds(
    run: Result | str | os.PathLike[str],
    rules: str | os.PathLike[str] | None = None,
    *,
    settings: Mapping[str, object] | None = None,
    below: bool = False,
) -> pd.DataFrame:
    """Find the price of a tonne at which each agent would leave a run's dispatch.

    Under credit rules it is a credit price, on the tonnes that they expose, plus any carbon price
    that the run had. With no rules it is a carbon price, on every tonne.

    Args:
        run: A result or a run folder.
        rules: A TOML file whose `[credits]` table replaces the run's own.
        settings: Changes to the rules, by nested or dotted keys: `{"credits.offset_share": 0.5}`.
        below: Find instead the carbon prices, under the run's own, below which agents would leave.

    Returns:
        Each agent's `kind`, `name`, `price` in $/t and the `time` at which its plan changes, the
        first to deviate first. Agents that no price would move are left out.

    Raises:
        InputError: The rules are at fault, or the run's agents follow other strategies.
    """
    reader = reader_of(run)
    chosen = rules_in_force(reader, rules, settings)
    return thresholds_below(reader) if below else thresholds(reader, exposure_of(reader, chosen))


def rules_in_force(
    reader: RunReader, file: str | os.PathLike[str] | None, changes: Mapping[str, object] | None
) -> CreditSettings | None:
    why = "A threshold is that of an equilibrium of one settlement at marginal prices."
    needs_single_market(reader.settings, "threshold", why)
    if reader.summary["agents_depart"]:
        raise InputError(
            f"{reader.folder}: a threshold is that of a competitive equilibrium, and this run's "
            "agents follow other strategies."
        )
    if reader.settings.anticipates_credits:
        raise InputError(
            f"{reader.folder}: a threshold is the price at which agents who ignored credits would "
            "act on them, and with credits.anticipated they already have. Run it without that."
        )
    if not reader.windows:
        raise InputError(f"{reader.folder} has no finished window. Resume the run.")
    return chosen_rules(reader, file, changes) if file or changes else reader.settings.credits


def exposure_of(
    reader: RunReader, rules: CreditSettings | None, days: History | None = None
) -> Exposure:
    if rules is None:
        return Exposure.full(len(reader.roster))
    history = (days or saved_days(reader)).by(rules.period, rules.year_start)
    return Exposure.of(Rulebook.of(rules, reader.roster), history)


def thresholds(reader: RunReader, exposure: Exposure | None = None) -> pd.DataFrame:
    """With no `exposure`, those of a carbon price."""
    lowest = _Lowest.at(np.inf, exposure or Exposure.full(len(reader.roster)))
    for seen in _windows(reader):
        _small_moves(seen, seen.margins, lowest)
    turning = np.asarray(np.isfinite(lowest.exposure.unpaid_t).any(axis=0))
    turning[reader.roster.participants :] = False
    while (turning := turning & (lowest.price > 0)).any():
        turning = _large_moves(reader, turning, lowest)
    return _table(reader, lowest, np.isfinite(lowest.price), 1.0)


def thresholds_below(reader: RunReader) -> pd.DataFrame:
    price = reader.settings.carbon_price
    fall = _Lowest.at(price, Exposure.full(len(reader.roster)))
    for seen in _windows(reader) if price else ():
        _small_moves(seen, replace(seen.margins, sign=-1.0), fall)
    return _table(reader, fall, fall.price < price, -1.0)


def first_to_deviate(table: pd.DataFrame) -> dict[str, Any]:
    if table.empty:
        return dict.fromkeys(("price", "kind", "name", "time"))
    kind, name, price, time = table.iloc[0]
    return {"price": float(price), "kind": kind, "name": name, "time": time_label(time)}


@dataclass(frozen=True)
class _Seen:
    """One window, as the agents saw it."""

    periods: Ints  # those that are settled, among the run's
    margins: Margins
    limits: list["_Limits"]


class _Limits(NamedTuple):
    """Rows that stand alone and make no offer, with what a unit more of each loses."""

    agent: Ints
    money: Floats
    carbon: Floats
    room: Bools


def _windows(reader: RunReader) -> Iterator[_Seen]:
    price, replay = reader.settings.carbon_price, Replay.of(reader)
    exchange = replay.exchange
    for index, periods in enumerate(reader.windows):
        window, offer = replay.open(index)
        monitor, lmp, lme, congestion_price, sci = _signals(reader, exchange, window, offer)
        binding = np.flatnonzero(sci.any(axis=1))
        lines = _Limits(
            monitor.account[binding],
            price * sci[binding] - congestion_price[binding],
            sci[binding],
            monitor.limits.upper[binding] > monitor.limits.lower[binding],
        )
        yield _Seen(
            np.arange(periods.start, periods.stop) - reader.windows[0].start,
            Margins.of(monitor.with_relief(offer).with_carbon_price(price), lmp + price * lme, lme),
            [lines, *_sellers(exchange, window)],
        )


def _sellers(exchange: Exchange, window: Window) -> Iterator[_Limits]:
    """One whose bound spans windows could keep a unit at the floor, or add one at the ceiling."""
    terms, rule = window.spans, exchange.rule(Spans)
    if not (terms and rule and (rows := rule.rows)):
        return
    for at, row in enumerate(terms.row):
        bounds = np.array([rows.floor[row], rows.ceiling[row]])
        money = bounds[np.isfinite(bounds).all(axis=1)] - terms.price[at]
        agent = np.full(len(money), exchange.roster.span["limit"].start + terms.limits[at])
        carbon = np.broadcast_to(-terms.elsewhere_t[at], money.shape)
        yield _Limits(agent, money, carbon, money != 0)


def _signals(
    reader: RunReader, exchange: Exchange, window: Window, offer: Offer
) -> tuple[Monitor, Floats, Floats, Floats, Floats]:
    """LMP and LME by node, and congestion price and SCI by row.

    A run saves none of the hours ahead, and not all of its outages': those are cleared again.
    """
    if window.ahead or len(reader.grid.limits):
        monitor, clearing = exchange.operator.clear(window, offer)
        signals = clearing.signals.without_carbon_price(reader.settings.carbon_price)
        return monitor, signals.lmp, signals.lme, *signals.per_mw_of_limit()
    saved = reader.window(window.index, "buses", ["lmp", "lme"])
    saved |= reader.window(window.index, "lines", ["congestion_price", "sci"])
    lmp, lme, congestion_price, sci = (np.nan_to_num(each.T) for each in saved.values())
    return exchange.watch.monitor(window), lmp, lme, congestion_price, sci


@dataclass(frozen=True)
class _Lowest:
    """Each agent's threshold so far, counted from the carbon price that the run already had."""

    exposure: Exposure
    price: Floats
    period: Ints

    @classmethod
    def at(cls, price: float, exposure: Exposure) -> "_Lowest":
        agents = len(exposure.kept)
        return cls(exposure, np.full(agents, price), np.zeros(agents, dtype=np.intp))

    def note(self, agents: Ints, prices: Floats, periods: Ints) -> Bools:
        """Keep those that are lower, and say whose they were."""
        lower = np.zeros(len(self.price), dtype=bool)
        for row in np.flatnonzero(prices < self.price[agents]).tolist():
            agent = agents[row]
            if prices[row] < self.price[agent] * (1 - LEAST_PROGRESS):
                self.price[agent], self.period[agent] = prices[row], periods[row]
                lower[agent] = True
        return lower


def _small_moves(seen: _Seen, margins: Margins, lowest: _Lowest) -> None:
    """Those that leave each account on its side of zero."""
    span = lowest.exposure.span_of(seen.periods)
    share, fixed = lowest.exposure.share, lowest.exposure.fixed
    limits = [
        (each.agent, margins.flip(each.money, each.carbon, each.room)) for each in seen.limits
    ]
    for agents, ratio in (margins.alone(), *limits):
        at = span, agents[:, None]
        prices = price_that_pays(ratio[:, : len(span)], share[at], fixed[at])
        least = prices.min(axis=1)
        first = (prices <= least[:, None] * (1 + LEAST_PROGRESS)).argmax(axis=1)  # of equals
        lowest.note(agents, least, seen.periods[first])
    if margins.plans.constraints:
        share, fixed = (each[span[0] : span[-1] + 1].max(axis=0) for each in (share, fixed))
        worth = np.where(share > 0, lowest.price, 0.0) * share + fixed
        ratio, period = margins.linked(worth * (lowest.price > 0))
        prices = price_that_pays(ratio, share, fixed)
        lowest.note(np.arange(len(ratio)), prices, seen.periods[0] + period)


def _large_moves(reader: RunReader, turning: Bools, lowest: _Lowest) -> Bools:
    """A step of Dinkelbach's method over whole compliance periods. It says who found a lower price.

    A buyer that offsets only part of its account gains in full from what it saves beyond zero.
    """
    exposure, hours = lowest.exposure, reader.grid.period_hours
    lost, saved = np.zeros((2, *exposure.share.shape))
    first = np.full(lost.shape, len(reader.times))
    worth = np.where(turning, lowest.price, 0.0) * exposure.kept
    for seen in _windows(reader):
        plans = seen.margins.plans
        own = seen.margins.select(turning[plans.variables.agent] & (plans.movable | plans.linked))
        agent, spans = own.plans.variables.agent, exposure.span_of(seen.periods)
        move = own.best_at(worth, whole_curves=True) - own.present()
        loss = (own.money + own.curvature / 2 * move) * move * hours
        for span in np.unique(spans).tolist():
            at = np.flatnonzero(spans == span)
            paid = np.where(own.plans.linked, loss.sum(axis=1), loss[:, at].sum(axis=1))
            lost[span] += sum_by(agent, paid, len(turning))
            saved[span] -= sum_by(agent, (own.carbon * move)[:, at].sum(axis=1), len(worth)) * hours
            row, column = np.nonzero(np.abs(move[:, at]) > ties.AT_BOUND_MW)
            np.minimum.at(first[span], agent[row], seen.periods[at[column]])
    counted = np.minimum(saved, exposure.most_t)
    sold = exposure.kept * counted - exposure.unpaid_t
    prices = np.full(lost.shape, np.inf)
    real = sold > LEAST_SAVING_T
    prices[real] = np.maximum(lost, 0.0)[real] * counted[real] / saved[real] / sold[real]
    agents = np.arange(len(turning))
    return lowest.note(agents, prices.min(axis=0), first[prices.argmin(axis=0), agents])


def _table(reader: RunReader, lowest: _Lowest, found: Bools, sign: float) -> pd.DataFrame:
    table = reader.roster.frame()[["kind", "name"]].assign(
        price=reader.settings.carbon_price + sign * lowest.price,
        time=reader.grid.times[reader.windows[0].start + lowest.period],
    )
    rising = [sign > 0, True, True, True]
    order = ["price", "time", "kind", "name"]
    return table[found].sort_values(order, ascending=rising, ignore_index=True)
