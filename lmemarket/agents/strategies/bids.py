"""A unit's steps of quantity and price, and what they make of its offer."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.agents.strategies.portfolio import Portfolio
from lmemarket.agents.strategies.reading import by_period
from lmemarket.agents.strategies.steps import Steps
from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.plans import Offer, Role, nearest_zero
from lmemarket.market.window import time_label

SIDES = {"generator": ("sell",), "load": ("buy",), "storage": ("sell", "buy"), "link": ()}
SLIVER_MW = 1e-9  # a step that ends this near a limit ends at it


@dataclass(frozen=True)
class Curve:
    """Step × period, in the order in which the market would take them."""

    mw: Floats
    price: Floats

    @classmethod
    def read(cls, side: str, given: Any, times: pd.DatetimeIndex) -> "Curve":
        """From a price, prices by period, or (mw, price) pairs of either."""
        steps = _pairs(side, given) or [(0.0, 0.0)]
        mw, price = (
            np.array([by_period(f"{side}, {name}", step[at], times) for step in steps])
            for at, name in enumerate(("mw", "price"))
        )
        priced = np.isfinite(price) | ((price == np.inf) & (side == "buy"))
        for name, values, valid, expected in (
            ("mw", mw, mw >= 0, "0 or more"),
            ("price", price, priced, "a number"),
        ):
            if not valid.all():
                step, period = np.argwhere(~valid)[0]
                raise InputError(
                    f"{side}, {name} of step {step} at {time_label(times[period])}: found "
                    f"{values[step, period]:g}, expected {expected}."
                )
        order = np.argsort(price if side == "sell" else -price, axis=0, kind="stable")
        periods = np.arange(len(times))
        return cls(mw[order, periods], price[order, periods])


Bid = Mapping[str, Curve]  # by side


def _pairs(side: str, given: Any) -> list[Any]:
    if isinstance(given, pd.DataFrame):
        if not {"mw", "price"} <= set(given.columns):
            raise InputError(f"{side}: expected a table of steps, with columns mw and price.")
        if isinstance(given.index, pd.DatetimeIndex):
            return [(given["mw"], given["price"])]
        return list(zip(given["mw"], given["price"], strict=True))
    if isinstance(given, zip):
        given = list(given)
    if not (isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim > 1)):
        return [(np.inf, given)]
    nested = [isinstance(each, list | tuple | np.ndarray) for each in given]
    if all(nested) and all(len(each) == 2 for each in given):
        return list(given)
    if any(nested) or (isinstance(given, tuple) and len(given) == 2):
        raise InputError(
            f"{side}: expected a price, a list of prices by period, or a list of steps such as "
            "[(mw, price)]."
        )
    return [(np.inf, given)]


def check_storage(name: str, bid: Bid, times: pd.DatetimeIndex) -> None:
    """A store that would pay more than it asks would be cleared to trade with itself."""
    if "buy" not in bid:
        return
    pays = np.where(bid["buy"].mw > 0, bid["buy"].price, -np.inf).max(axis=0)
    asks = np.full(len(times), np.finfo(float).max)
    if "sell" in bid:
        asks = np.where(bid["sell"].mw > 0, bid["sell"].price, asks).min(axis=0)
    for period in np.flatnonzero(pays > asks)[:1]:
        expected = (
            "a number. To charge at any price, lower max_mw"
            if np.isinf(pays[period])
            else f"at most its price to sell, {asks[period]:g}"
        )
        raise InputError(
            f"buy, price of {name} at {time_label(times[period])}: found {pays[period]:g}, "
            f"expected {expected}."
        )


def with_bids(offer: Offer, bids: Mapping[int, Bid], own: Portfolio) -> tuple[Offer, Steps | None]:
    """The offer narrowed to what the bids cover, and the steps that fall within a variable."""
    plans, role = offer.plans, own.variables.role
    lower, upper, cost = plans.lower.copy(), plans.upper.copy(), offer.cost_per_mwh.copy()
    quadratic, periods = offer.curvature / 2, np.arange(plans.periods)
    nothing = Curve(np.zeros((1, plans.periods)), np.zeros((1, plans.periods)))
    found = []
    for unit, bid in bids.items():
        its = np.flatnonzero(own.unit == unit)
        for variable, side in _traded(its, role):
            curve = bid.get(side, nothing)
            edges, firm = curve.mw.cumsum(axis=0), np.isinf(curve.price)
            price = np.where(firm, 0.0, curve.price)
            firm_mw = np.where(firm, curve.mw, 0.0).sum(axis=0)
            low, high = lower[variable], upper[variable]  # views
            if role[variable] == Role.UNSERVED:  # it counts down from the demand
                demand = its[role[its] == Role.DEMAND][0]
                wanted = np.maximum(nearest_zero(lower[demand], upper[demand]), 0.0)
                low[:] = np.clip(wanted - edges[-1], low, high)
                high[:] = np.clip(wanted - firm_mw, low, high)
                edges, price = (wanted - edges[:-1])[::-1], price[::-1]
            else:
                if role[variable] == Role.OUTPUT:
                    edges = edges - min(max(0.0, own.from_mw[variable]), own.to_mw[variable])
                elif role[variable] == Role.DEMAND:
                    low[:] = np.minimum(firm_mw, high)
                high[:] = np.minimum(np.maximum(edges[-1], low), high)
                edges, price = edges[:-1], price if side == "sell" else 0.0 - price
            steps = _steps(variable, edges, price, low, high)
            least, most = steps.part_of(lower), steps.part_of(upper)
            open_ = most > least
            first = np.where(open_.any(axis=0), open_.argmax(axis=0), (edges < high).sum(axis=0))
            cost[variable], quadratic[variable] = price[first, periods], 0.0
            if open_.sum(axis=0).max() > 1 or (role[variable] == Role.DEMAND and firm.any()):
                _expect_whole(own, unit, role[its])
                found.append(steps.select(((least != 0) | (most != 0)).any(axis=1)))
    plans = replace(plans, lower=lower, upper=upper)
    stated = Offer(plans, cost, offer.co2_t_per_mwh, quadratic if quadratic.any() else None)
    return stated, Steps.join(found)


def _traded(variables: Ints, role: Ints) -> list[tuple[int, str]]:
    """A load with a value goes unserved, at that cost. One with none can only draw less."""
    roles = role[variables].tolist()
    bought = Role.UNSERVED if Role.UNSERVED in roles else Role.DEMAND
    sides = {Role.OUTPUT: "sell", Role.DISCHARGE: "sell", Role.CHARGE: "buy", bought: "buy"}
    return [
        (at, sides[its]) for at, its in zip(variables.tolist(), roles, strict=True) if its in sides
    ]


def _steps(variable: int, edges: Floats, price: Floats, low: Floats, high: Floats) -> Steps:
    for limit in (low, high):
        edges = np.where((edges > limit - SLIVER_MW) & (edges < limit + SLIVER_MW), limit, edges)
    far = np.full((1, len(low)), np.inf)
    ends = np.concatenate([-far, edges, far])
    return Steps(np.full(len(price), variable), ends[:-1], ends[1:], price)


def _expect_whole(own: Portfolio, unit: int, roles: Ints) -> None:
    if own.partly_on and (roles == Role.ON).any():
        raise InputError(
            f"sell: a step of {own.names[unit]} ends inside one of its blocks, which cannot be "
            'combined with commitment = "relaxed". End steps where `terms.block_mw` do, or use '
            '"solve".'
        )
