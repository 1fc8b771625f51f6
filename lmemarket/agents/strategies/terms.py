"""The terms on which a strategy's units will run in one window."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.agents.best_response import best_plans
from lmemarket.agents.strategies.bids import SIDES, Bid, Curve, check_storage, with_bids
from lmemarket.agents.strategies.costs import marginal_costs, with_costs
from lmemarket.agents.strategies.day_ahead import DayAhead
from lmemarket.agents.strategies.feasibility import faults
from lmemarket.agents.strategies.limits import mw_range, with_limits
from lmemarket.agents.strategies.portfolio import Portfolio
from lmemarket.agents.strategies.reading import labelled, read
from lmemarket.agents.strategies.signals import Signals
from lmemarket.agents.strategies.steps import Pieces, Steps
from lmemarket.errors import InputError, did_you_mean
from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.lp.highs import Infeasible
from lmemarket.market.plans import Offer, Plans
from lmemarket.market.window import time_label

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
    _stage: str = "real-time"
    _day_ahead: DayAhead | None = None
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
    def stage(self) -> str:
        """Either "day-ahead", where terms are forecasts, or "real-time", as in a single market."""
        return self._stage

    @property
    def day_ahead(self) -> DayAhead | None:
        """In real time after a day-ahead market: its own positions `mw`, and `lmp` and `lme`.

        Each is a table of the whole day. Otherwise this is None.
        """
        return self._day_ahead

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
        self._portfolio.consulted.add("forecast")
        return self._table(self._forecast, _FORECAST)

    @property
    def truth(self) -> "Terms":
        """The true terms, whatever these ones state."""
        true = self._truth
        known = self._forecast, self._opening_mwh, self._stage, self._day_ahead
        return Terms(self._portfolio, self._times, true, true, *known)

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
            plans = with_limits(own, terms._offer.plans, min_mw, max_mw, self._times)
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
        if source and source.worth is not None:
            money += source.worth[offer.plans.variables.agent, : money.shape[1]] * carbon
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
        terms = self._stating(with_costs(own, self._offer, self._truth.plans, stated, self._times))
        for load, price in prices.items():
            terms = terms.bid(load, buy=np.ravel(price))
        return terms

    def _marginal_costs(self) -> Floats:
        return marginal_costs(self._portfolio, self._offer, self._truth.plans)

    def _range(self) -> tuple[Floats, Floats]:
        return mw_range(self._portfolio, self._offer.plans)

    def _table(self, values: Floats, columns: "pd.Index[Any]") -> pd.DataFrame:
        return pd.DataFrame(values.T, self._times, columns, copy=True)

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
