"""The terms on which a strategy's units will run in one window."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.agents.best_response import best_plans
from lmemarket.errors import InputError, did_you_mean
from lmemarket.lp.highs import Infeasible
from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.plans import Offer, Plans, Role, nearest_zero
from lmemarket.market.window import time_label
from lmemarket.strategies.bids import SIDES, Bid, Curve, check_storage, with_bids
from lmemarket.strategies.feasibility import faults
from lmemarket.strategies.portfolio import Portfolio
from lmemarket.strategies.reading import labelled, read
from lmemarket.strategies.signals import Signals
from lmemarket.strategies.steps import Pieces, Steps

ROUNDING_MW = 1e-6  # a stated limit this near the present one is taken for it
UNLIMITED_SPAN_MW = 1000.0  # between the stated points of a curve whose limits do not give two
FORECAST_RESOLUTION = 1e-9  # of the largest signal: the size of a tie where none was published
_FORECAST = pd.Index(["demand_mw", "wind_mw", "solar_mw"])


@dataclass(frozen=True, eq=False, repr=False)
class Terms:
    """Limits, costs and emission rates, as tables with a row for each period.

    Terms never change: `replace`, `bid` and `best` return new ones. MW are a generator's output, a
    load's demand, storage's net injection or a link's flow. Ramps and the state of charge always
    hold as well. A schedule that a unit cannot follow stops the run, which names the limit.
    """

    _portfolio: Portfolio
    _times: pd.DatetimeIndex
    _offer: Offer
    _truth: Offer
    _forecast: Floats  # (demand, wind, solar) × period
    _opening_mwh: Floats  # of its storage units
    _bids: Mapping[int, Bid] = field(default_factory=dict)  # by unit; `_offer` has them applied
    _steps: Steps | None = None
    _before_bids: Plans | None = None  # so that a second bid is not held within the first

    def __repr__(self) -> str:
        return f"<Terms of {len(self._portfolio.names)} units from {time_label(self._times[0])}>"

    @property
    def times(self) -> pd.DatetimeIndex:
        """The start of each period."""
        return self._times

    @property
    def min_mw(self) -> pd.DataFrame:
        """Time × unit."""
        return self._table(self._range()[0], self._portfolio.names)

    @property
    def max_mw(self) -> pd.DataFrame:
        """Time × unit."""
        return self._table(self._range()[1], self._portfolio.names)

    @property
    def cost_per_mwh(self) -> pd.DataFrame:
        """Time × (unit, block). Storage has one block, its discharge, and loads and links none.

        A quadratic cost has two: the marginal cost at the least and at the most output. The stated
        curve is the straight line between them.
        """
        return self._table(self._marginal_costs(), self._portfolio.blocks)

    @property
    def co2_t_per_mwh(self) -> pd.DataFrame:
        """Time × (unit, block)."""
        own = self._portfolio
        return self._table(self._offer.co2_t_per_mwh[own.priced], own.blocks)

    @property
    def block_mw(self) -> pd.DataFrame:
        """Time × (unit, block): the true size of each, as far as the unit is available.

        A quadratic cost's two are its least output and the rest.
        """
        own, plans = self._portfolio, self._truth.plans
        mw, least = plans.upper[own.priced], plans.lower[own.curved]
        mw[own.curve_ends - 1] = least
        mw[own.curve_ends] -= least
        return self._table(mw, own.blocks)

    @property
    def storage(self) -> pd.DataFrame:
        """By storage unit: `state_mwh` as the window opens (NaN if cyclic), and its data.

        Those are `energy_mwh`, `power_mw`, `charge_power_mw`, `charge_efficiency`,
        `discharge_efficiency` and `standing_loss_per_h`.
        """
        own = self._portfolio
        columns = {"state_mwh": self._opening_mwh, **own.storage}
        return pd.DataFrame(columns, own.names[own.kinds == "storage"], copy=True)

    @property
    def forecast(self) -> pd.DataFrame:
        """The public one, by time: the whole grid's `demand_mw`, `wind_mw` and `solar_mw`.

        They are true demand, and the available output of those fuels, with any `forecast_error`.
        """
        return self._table(self._forecast, _FORECAST)

    @property
    def truth(self) -> "Terms":
        """The true terms, whatever these ones state."""
        true = self._truth
        return Terms(self._portfolio, self._times, true, true, self._forecast, self._opening_mwh)

    def replace(
        self,
        *,
        min_mw: Any = None,
        max_mw: Any = None,
        cost_per_mwh: Any = None,
        co2_t_per_mwh: Any = None,
    ) -> "Terms":
        """These terms with other values.

        Limits can only narrow, but for a load's: it draws whatever it states. A load's cost is the
        most that it will pay, and a cost with no name on it applies to loads only in a portfolio
        of loads alone. Each value is one of these:

        - A number, or an array of the table's shape.
        - A DataFrame indexed by time. It may have only some units, one column for all a unit's
          blocks, and more rows than the window.
        - A Series indexed by time, for every unit.
        - A Series or dictionary by unit. A dictionary's values may be by period.
        - A vector by period, unit or block, whichever its length fits. One that fits both periods
          and units is refused.
        """
        terms, own = self, self._portfolio
        if cost_per_mwh is not None:
            terms = terms._priced(cost_per_mwh)
        if co2_t_per_mwh is not None:
            rates = terms._offer.co2_t_per_mwh.copy()
            stated = self._read("co2_t_per_mwh", co2_t_per_mwh, rates[own.priced], own.blocks)
            rates[own.priced] = stated
            rates[own.curved] = (stated[own.curve_ends - 1] + stated[own.curve_ends]) / 2
            terms = terms._with(co2_t_per_mwh=rates)
        if min_mw is not None or max_mw is not None:
            terms = terms._with(plans=terms._before_bids) if terms._before_bids else terms
            lower, upper = terms._bounds(min_mw, max_mw)
            plans = dataclasses.replace(terms._offer.plans, lower=lower, upper=upper)
            terms = terms._bidding(terms._bids, plans) if terms._bids else terms._with(plans=plans)
        return terms

    def bid(
        self, unit: str | Iterable[str] | None = None, *, sell: Any = None, buy: Any = None
    ) -> "Terms":
        """These terms with a supply curve, a demand curve, or for storage both.

        Each is a price for all that the unit can do, or a list of (mw, price) steps in any order.
        Any number may be a Series or vector by period, and a DataFrame of `mw` and `price` serves
        for the list.

        - Steps add up from zero in order of price, and stop at the unit's limits. They replace its
          blocks or quadratic cost, and any earlier bid on that side. Under relaxed commitment, a
          committable unit's steps must end where its blocks do.
        - What they do not cover is not offered, unless it must run. Storage that states one side
          does nothing on the other.
        - What a load does not buy is unserved demand, at its value or the `value_of_lost_load`.
          With neither it just draws less, and has no regret.
        - Storage may not offer to buy for more than it sells. Its state of charge ties the two
          sides together, so it is cleared on their spread, and may buy above its price where a sale
          makes up for that. With `window = 1` and `carry_state`, each period stands alone.
        - Prices leave carbon out. The operator adds `carbon_price` × the stated rate to a
          seller's, and sets a buyer's against LMP + `carbon_price` × LME.

        Args:
            unit: A name, or several that each make this bid. By default, all that can.
            sell: For a generator or storage.
            buy: For a load or storage. A load's price may be infinite.
        """
        given = {side: each for side, each in (("sell", sell), ("buy", buy)) if each is not None}
        if not given:
            raise InputError("bid: expected sell=, buy= or both.")
        own, bids = self._portfolio, dict(self._bids)
        for side, steps in given.items():
            curve = Curve.read(side, steps, self._times)
            for each in self._bidders(unit, side):
                bids[each] = {**bids.get(each, {}), side: curve}
        for each, bid in bids.items():
            if own.kinds[each] == "storage":
                check_storage(own.names[each], bid, self._times)
        return self._bidding(bids, self._before_bids or self._offer.plans)

    def best(
        self, signals: Signals, *, carbon_price: float = 0.0, carbon_blind: bool = False
    ) -> "Terms":
        """These terms narrowed to the plans of most profit, and then of most carbon profit.

        Args:
            signals: Published or forecast. Their rows are taken in order, whatever their times.
            carbon_price: $/t at which carbon profit counts as money, on top of the market's.
            carbon_blind: Accept every plan of most profit.
        """
        pieces, price = Pieces.of(self._offer, self._steps), self._portfolio.carbon_price
        offer, source = pieces.offer, signals._source
        lmp, lme = self._by_node("lmp", signals), self._by_node("lme", signals)
        money_tie, carbon_tie = source.ties if source else (_tie(lmp), _tie(lme))
        money = offer.cost_per_mwh - offer.plans.variables.value(lmp)
        carbon = offer.co2_t_per_mwh - offer.plans.variables.value(lme)
        money += (price + carbon_price) * carbon
        layers = [(money, money_tie + abs(carbon_price) * carbon_tie)]
        if not carbon_blind:
            layers.append((carbon, carbon_tie))
        try:
            plans = best_plans(offer.plans, layers, offer.quadratic_cost).plans
        except Infeasible:
            why = "".join(f" They ask {fault}" for fault in self._faults())
            raise InputError(
                f"no plan within these limits keeps to the ramps and charge.{why}"
            ) from None
        offer = dataclasses.replace(self._offer, plans=pieces.whole_plans(plans, self._offer.plans))
        return dataclasses.replace(self, _offer=offer, _before_bids=None)

    def _faults(self) -> list[str]:
        return list(faults(self._portfolio, self._offer.plans, self._truth.plans, self._times))

    def _with(self, **changes: Any) -> "Terms":
        return self._stating(dataclasses.replace(self._offer, **changes))

    def _stating(self, offer: Offer) -> "Terms":
        """Several times quicker than `dataclasses.replace`, which learners would feel."""
        terms = object.__new__(Terms)
        vars(terms).update(vars(self), _offer=offer)
        return terms

    def _committed(self, agent: Ints, schedule: Floats) -> "Terms":
        offer, truth = (each.committed(agent, schedule) for each in (self._offer, self._truth))
        before = self._before_bids
        if before:
            before = dataclasses.replace(offer, plans=before).committed(agent, schedule).plans
        return dataclasses.replace(self, _offer=offer, _truth=truth, _before_bids=before)

    def _bidders(self, unit: str | Iterable[str] | None, side: str) -> list[int]:
        own = self._portfolio
        able = [each for each, kind in enumerate(own.kinds) if side in SIDES[kind]]
        if unit is None:
            if not able:
                other = "buy" if side == "sell" else "sell"
                raise InputError(f"bid: none of its units can {side}. Did you mean {other}=?")
            return able
        names = list(unit) if isinstance(unit, Iterable) and not isinstance(unit, str) else [unit]
        for name in names:
            if name not in own.position:
                hint = did_you_mean(str(name), own.names)
                raise InputError(f"bid: {name!r} is none of its own units.{hint}")
            if own.position[name] not in able:
                kind = own.kinds[own.position[name]]
                raise InputError(f"bid: {name} is a {kind}, and cannot {side}.")
        return [own.position[name] for name in names]

    def _bidding(self, bids: Mapping[int, Bid], plans: Plans) -> "Terms":
        offer = dataclasses.replace(self._offer, plans=plans)
        offer, steps = with_bids(offer, bids, self._portfolio)
        return dataclasses.replace(self, _offer=offer, _bids=bids, _steps=steps, _before_bids=plans)

    def _priced(self, given: Any) -> "Terms":
        """A price with no name on it is the loads' only where no other unit has a cost."""
        own, name, terms = self._portfolio, "cost_per_mwh", self
        given, prices = labelled(name, given, self._times), {}
        if len(loads := own.loads):
            if isinstance(given, pd.DataFrame):
                prices = {load: given[load] for load in loads if load in given.columns}
                given = given.drop(columns=list(prices))
            elif len(own.priced) == 0 and np.size(given):
                firm = np.full((len(loads), len(self._times)), np.inf)
                prices = dict(zip(loads, self._read(name, given, firm, loads), strict=True))
                given = 0.0
        present = self._marginal_costs()
        stated = self._read(name, given, present, own.blocks)
        if self._bids:
            for unit in set(own.unit[own.priced][(stated != present).any(axis=1)]) & {*self._bids}:
                raise InputError(
                    f"{name}: {own.names[unit]} has a bid. Bid again, or start from terms.truth."
                )
        terms = self._stating(self._with_costs(self._offer, stated))
        for load, price in prices.items():
            terms = terms.bid(load, buy=np.ravel(price))
        return terms

    def _curve_span(self) -> tuple[Floats, Floats]:
        """The outputs at which each curve's two marginal costs apply."""
        plans, own = self._truth.plans, self._portfolio
        lower, upper = plans.lower[own.curved], plans.upper[own.curved]
        low = np.where(np.isinf(lower), np.minimum(upper, 0.0) - UNLIMITED_SPAN_MW, lower)
        return low, np.where(np.isinf(upper) | (upper == low), low + UNLIMITED_SPAN_MW, upper)

    def _marginal_costs(self) -> Floats:
        own = self._portfolio
        costs = self._offer.cost_per_mwh[own.priced]
        if len(own.curve_ends) == 0:
            return costs
        for end, mw in zip((own.curve_ends - 1, own.curve_ends), self._curve_span(), strict=True):
            costs[end] += self._offer.curvature[own.curved] * mw
        return costs

    def _with_costs(self, offer: Offer, stated: Floats) -> Offer:
        own, cost = self._portfolio, offer.cost_per_mwh.copy()
        cost[own.priced] = stated
        if len(own.curve_ends) == 0:
            return Offer(offer.plans, cost, offer.co2_t_per_mwh)
        first, last, (low, high) = (
            stated[own.curve_ends - 1],
            stated[own.curve_ends],
            self._curve_span(),
        )
        for curve, period in np.argwhere(last < first)[:1]:
            raise InputError(
                f"cost_per_mwh of {own.names[own.unit[own.curved][curve]]} at "
                f"{time_label(self._times[period])}: found a curve that falls from "
                f"{first[curve, period]:g} to {last[curve, period]:g}, expected one that does not."
            )
        quadratic = np.zeros(cost.shape)
        quadratic[own.curved] = (last - first) / (high - low) / 2
        cost[own.curved] = first - 2 * quadratic[own.curved] * low
        return Offer(offer.plans, cost, offer.co2_t_per_mwh, quadratic if quadratic.any() else None)

    def _table(self, values: Floats, columns: "pd.Index[Any]") -> pd.DataFrame:
        return pd.DataFrame(values.T, self._times, columns, copy=True)

    def _range(self) -> tuple[Floats, Floats]:
        plans, own = self._offer.plans, self._portfolio
        rising = own.sign[:, None] > 0
        low, high = (
            np.where(rising, plans.lower, plans.upper),
            np.where(rising, plans.upper, plans.lower),
        )
        return own.mw(low), own.mw(high)

    def _bounds(self, min_mw: Any, max_mw: Any) -> tuple[Floats, Floats]:
        """The variables' bounds under new limits on each unit's MW."""
        plans, own = self._offer.plans, self._portfolio
        least, most = self._range()
        low = least if min_mw is None else self._read("min_mw", min_mw, least, own.names)
        high = most if max_mw is None else self._read("max_mw", max_mw, most, own.names)
        demand = own.variables.role == Role.DEMAND
        is_load = np.isin(np.arange(len(own.names)), own.unit[demand])[:, None]
        least, most = np.where(is_load, -np.inf, least), np.where(is_load, np.inf, most)
        self._expect_ordered("min_mw", low, "its own limit", least, rising=False)
        self._expect_ordered("max_mw", high, "its own limit", most, rising=True)
        self._expect_ordered("min_mw", low, "max_mw", high, rising=True)

        low, high = np.minimum(low, high), high
        rising, on_axis = own.sign[:, None] > 0, own.sign[:, None] != 0
        at_low, at_high = own.plan(low), own.plan(high)
        lower, upper = np.where(rising, at_low, at_high), np.where(rising, at_high, at_low)
        narrowed = on_axis & ~demand[:, None]
        lower = np.where(narrowed, np.clip(lower, plans.lower, plans.upper), lower)
        upper = np.where(narrowed, np.clip(upper, plans.lower, plans.upper), upper)
        lower, upper = np.where(on_axis, lower, plans.lower), np.where(on_axis, upper, plans.upper)
        unserved = own.variables.role == Role.UNSERVED
        upper[unserved] = np.maximum(nearest_zero(low, high), 0.0)[own.unit[unserved]]
        lower[unserved] = 0.0
        return lower, upper

    def _expect_ordered(
        self, name: str, values: Floats, other: str, bound: Floats, rising: bool
    ) -> None:
        wrong = values > bound + ROUNDING_MW if rising else values < bound - ROUNDING_MW
        for unit, period in np.argwhere(wrong)[:1]:
            raise InputError(
                f"{name} of {self._portfolio.names[unit]} at {time_label(self._times[period])}: "
                f"found {values[unit, period]:g}, expected at {'most' if rising else 'least'} "
                f"{other}, {bound[unit, period]:g}."
            )

    def _read(self, name: str, given: Any, present: Floats, columns: "pd.Index[Any]") -> Floats:
        return read(name, given, present, columns, self._times)

    def _by_node(self, name: str, signals: Signals) -> Floats:
        """Node × period. A forecast need only have the portfolio's own buses."""
        buses, ends = self._portfolio.buses, self._portfolio.variables.bus
        values = signals._untouched(name)
        periods = len(getattr(signals, name)) if values is None else values.shape[1]
        if periods != len(self._times):
            raise InputError(f"signals.{name}: found {periods} rows, expected {len(self._times)}.")
        if values is None:
            own, values = np.unique(ends[:, :2]), np.zeros((len(buses), periods))
            values[own] = getattr(signals, name).reindex(columns=buses[own]).to_numpy(dtype=float).T
            for bus in buses[np.flatnonzero(~np.isfinite(values).all(axis=1))[:1]]:
                raise InputError(
                    f"signals.{name}: expected a number for bus {bus} in every period."
                )
        if signals._source:
            return np.concatenate([values, getattr(signals._source, name)[len(buses) :]])
        return np.concatenate([values, np.zeros((max(ends.max() + 1 - len(buses), 0), periods))])


def _tie(signal: Floats) -> Floats:
    return np.full(signal.shape[1], FORECAST_RESOLUTION * max(float(np.abs(signal).max()), 1.0))
