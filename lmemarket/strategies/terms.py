"""The terms on which a strategy's units will run in one window."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.agents.best_response import best_plans
from lmemarket.errors import InputError, did_you_mean
from lmemarket.lp.highs import Infeasible
from lmemarket.market.arrays import Floats
from lmemarket.market.plans import Offer, Role, nearest_zero
from lmemarket.market.window import time_label
from lmemarket.strategies.portfolio import Portfolio
from lmemarket.strategies.signals import Signals

ROUNDING_MW = 1e-6  # a stated limit this near the present one is taken for it
UNLIMITED_SPAN_MW = 1000.0  # between the stated points of a curve whose limits do not give two
FORECAST_RESOLUTION = 1e-9  # of the largest signal: the size of a tie where none was published


@dataclass(frozen=True, eq=False, repr=False)
class Terms:
    """Limits, costs and emission rates, as tables with a row for each period.

    Terms never change: `replace` and `best` return new ones. MW are a generator's output, a load's
    demand, or storage's net injection. Ramps and the state of charge always hold as well.
    """

    _portfolio: Portfolio
    _times: pd.DatetimeIndex
    _offer: Offer
    _truth: Offer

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
        """Time × (unit, block). Storage has one block, its discharge, and a load has none.

        A quadratic cost has two: the marginal cost at the least and at the most output.
        """
        return self._table(self._marginal_costs(), self._portfolio.blocks)

    @property
    def co2_t_per_mwh(self) -> pd.DataFrame:
        """Time × (unit, block)."""
        own = self._portfolio
        return self._table(self._offer.co2_t_per_mwh[own.priced], own.blocks)

    @property
    def truth(self) -> "Terms":
        """The true terms, whatever these ones state."""
        return dataclasses.replace(self, _offer=self._truth)

    def replace(
        self,
        *,
        min_mw: Any = None,
        max_mw: Any = None,
        cost_per_mwh: Any = None,
        co2_t_per_mwh: Any = None,
    ) -> "Terms":
        """These terms with other values: each a number, or a table like the one it replaces.

        A table may have only some of the units, and one column may stand for all a unit's blocks.
        Limits can only narrow, but for a load's: it draws whatever it states.
        """
        offer, own = self._offer, self._portfolio
        if cost_per_mwh is not None:
            stated = self._read("cost_per_mwh", cost_per_mwh, self._marginal_costs(), own.blocks)
            offer = self._with_costs(offer, stated)
        if co2_t_per_mwh is not None:
            rates = offer.co2_t_per_mwh.copy()
            stated = self._read("co2_t_per_mwh", co2_t_per_mwh, rates[own.priced], own.blocks)
            rates[own.priced] = stated
            rates[own.curved] = (stated[own.curve_ends - 1] + stated[own.curve_ends]) / 2
            offer = dataclasses.replace(offer, co2_t_per_mwh=rates)
        if min_mw is not None or max_mw is not None:
            lower, upper = self._bounds(min_mw, max_mw)
            plans = dataclasses.replace(offer.plans, lower=lower, upper=upper)
            offer = dataclasses.replace(offer, plans=plans)
        return dataclasses.replace(self, _offer=offer)

    def best(
        self, signals: Signals, *, carbon_price: float = 0.0, carbon_blind: bool = False
    ) -> "Terms":
        """These terms narrowed to the plans of most profit, and then of most carbon profit.

        Args:
            signals: Published or forecast. Their rows are taken in order, whatever their times.
            carbon_price: $/t at which carbon profit counts as money, on top of the market's.
            carbon_blind: Accept every plan of most profit.
        """
        offer, price = self._offer, self._portfolio.carbon_price + carbon_price
        lmp, lme = self._by_bus("lmp", signals.lmp), self._by_bus("lme", signals.lme)
        nodes = np.zeros((max(offer.plans.variables.bus.max() + 1 - len(lmp), 0), lmp.shape[1]))
        at_limits = signals._limits or (nodes, nodes)
        lmp, lme = np.vstack([lmp, at_limits[0]]), np.vstack([lme, at_limits[1]])
        money_tie, carbon_tie = signals._resolution or (_tie(lmp), _tie(lme))
        money = offer.cost_per_mwh - offer.plans.variables.value(lmp)
        carbon = offer.co2_t_per_mwh - offer.plans.variables.value(lme)
        layers = [(money + price * carbon, money_tie + abs(carbon_price) * carbon_tie)]
        if not carbon_blind:
            layers.append((carbon, carbon_tie))
        try:
            plans = best_plans(offer.plans, layers, offer.quadratic_cost).plans
        except Infeasible:
            raise InputError("no plan within these limits keeps to the ramps and charge.") from None
        return dataclasses.replace(self, _offer=dataclasses.replace(offer, plans=plans))

    def _curve_span(self) -> tuple[Floats, Floats]:
        """The outputs at which each curve's two marginal costs apply."""
        plans, own = self._truth.plans, self._portfolio
        lower, upper = plans.lower[own.curved], plans.upper[own.curved]
        low = np.where(np.isinf(lower), np.minimum(upper, 0.0) - UNLIMITED_SPAN_MW, lower)
        return low, np.where(np.isinf(upper) | (upper == low), low + UNLIMITED_SPAN_MW, upper)

    def _marginal_costs(self) -> Floats:
        own = self._portfolio
        costs = self._offer.cost_per_mwh[own.priced]
        for end, mw in zip((own.curve_ends - 1, own.curve_ends), self._curve_span(), strict=True):
            costs[end] += self._offer.curvature[own.curved] * mw
        return costs

    def _with_costs(self, offer: Offer, stated: Floats) -> Offer:
        own, cost = self._portfolio, offer.cost_per_mwh.copy()
        cost[own.priced] = stated
        if not own.curved.any():
            return dataclasses.replace(offer, cost_per_mwh=cost)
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
        """Column × period values: `present`, with whatever the strategy gave in their place."""
        units = columns.get_level_values("unit")
        try:
            if isinstance(given, pd.DataFrame):
                values = self._aligned(name, given, present, columns)
            elif np.ndim(given) == 0 or np.shape(given) == present.T.shape:
                values = np.broadcast_to(np.asarray(given, dtype=float), present.T.shape).T
            else:
                raise ValueError
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(
                f"{name}: found a {type(given).__name__}, expected a number or a table of numbers "
                f"with {len(self._times)} rows (times) and {len(columns)} columns (units)."
            ) from None
        for column, period in np.argwhere(~np.isfinite(values) & (values != present))[:1]:
            raise InputError(
                f"{name} of {units[column]} at {time_label(self._times[period])}: found "
                f"{values[column, period]}, expected a number."
            )
        return values

    def _aligned(
        self, name: str, given: pd.DataFrame, present: Floats, columns: "pd.Index[Any]"
    ) -> Floats:
        if not given.index.equals(self._times):
            raise InputError(f"{name}: expected a row for each of this window's `terms.times`.")
        labels = columns if given.columns.nlevels > 1 else columns.get_level_values("unit")
        for label in given.columns[~given.columns.isin(labels)][:1]:
            hint = did_you_mean(str(label), map(str, labels))
            raise InputError(f"{name}: {label!r} is none of its own units that have one.{hint}")
        source = given.columns.get_indexer(labels)
        values = present.copy()
        values[source >= 0] = given.to_numpy(dtype=float).T[source[source >= 0]]
        return values

    def _by_bus(self, name: str, signal: pd.DataFrame) -> Floats:
        """Bus × period. A forecast need only have the portfolio's own buses."""
        buses, own = self._portfolio.buses, np.unique(self._portfolio.variables.bus[:, :2])
        if len(signal) != len(self._times):
            raise InputError(
                f"signals.{name}: found {len(signal)} rows, expected {len(self._times)}."
            )
        values = np.zeros((len(buses), len(signal)))
        values[own] = signal.reindex(columns=buses[own]).to_numpy(dtype=float).T
        for bus in buses[np.flatnonzero(~np.isfinite(values).all(axis=1))[:1]]:
            raise InputError(f"signals.{name}: expected a number for bus {bus} in every period.")
        return values


def _tie(signal: Floats) -> Floats:
    return np.full(signal.shape[1], FORECAST_RESOLUTION * max(float(np.abs(signal).max()), 1.0))
