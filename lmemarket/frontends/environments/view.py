"""What a learner may see, and the default observation, action and reward made from it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.agents.strategies.past import Past
from lmemarket.agents.strategies.position import Position
from lmemarket.agents.strategies.terms import Terms
from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats

ACTIONS = {"generator": 1, "load": 1, "storage": 2}  # how many numbers, by kind


@dataclass(frozen=True)
class View:
    """All that the agent's strategy would see, and nothing of any rival's."""

    name: str
    """The unit's name, or that of an agent with several."""
    kind: str
    """Whether it is a generator, storage or a load. Empty if its units differ, as is `bus`."""
    bus: str
    """Where it connects."""
    value_per_mwh: float
    """What a load's energy is worth to it; 0 for other kinds. A firm load's is taken to be
    $10,000, with a warning. An agent with several units has these in `units`, and 0 here."""
    carbon_price: float
    """The market's, in $/t."""
    terms: Terms
    """Its true terms for the coming window. In a reward, and after the last window, for the
    window just played."""
    past: Past
    """Its own results by period, and the signals."""
    accounts: "pd.Series[float]"
    """The last window's `energy_mwh`, `profit` and `carbon_t`, summed over its units, which `info`
    has too; 0 at first."""
    audit_gain: float = 0.0
    """In a reward: the carbon bill that it expects to evade by misreporting, less its fines."""
    position: Position = field(default_factory=Position)
    """The expected credit price, and its owner's net account and payoff."""
    units: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Its units, in the order of its tables: as a strategy has them, with `value_per_mwh`."""
    _worth: float = 0.0  # of the energy that its loads got in the last window


def true_gain(view: View) -> float:
    return view.position.payoff + view._worth


def observe(view: View, periods: int) -> Floats:
    """For each unit: four numbers, then nine series of `periods`. What is absent is 0."""
    terms, signals, own = view.terms, view.past.signals, view.terms._portfolio
    start, costs, forecast = terms.times[0], terms._marginal_costs(), terms.forecast.to_numpy().T
    angle = 2 * np.pi * (start.hour + start.minute / 60) / 24
    (least, most), mw, states = terms._range(), view.past.mw.to_numpy(), iter(terms._opening_mwh)
    parts = []
    for unit, (bus, value) in enumerate(zip(view.units["bus"], _values(view), strict=True)):
        blocks = costs[own.unit[own.priced] == unit]
        cost = blocks.max(axis=0) if len(blocks) else np.full(len(terms.times), value)
        ahead = np.vstack([least[unit], most[unit], cost, forecast])
        behind = np.column_stack([signals.lmp[bus], signals.lme[bus], mw[:, unit]])[-periods:].T
        series = np.zeros((len(ahead) + len(behind), periods))
        series[: len(ahead), : ahead.shape[1]] = ahead[:, :periods]
        series[len(ahead) :, periods - behind.shape[1] :] = behind
        state = next(states) if own.kinds[unit] == "storage" else 0.0
        parts += [np.array([np.sin(angle), np.cos(angle), state, bool(behind.size)]), *series]
    values = np.concatenate(parts)
    return np.where(np.isfinite(values), values, 0.0)


def bid(view: View, action: Any, price_range: float) -> Terms:
    """Prices alone, so that the window can clear whatever the action."""
    terms, own = view.terms, view.terms._portfolio
    sizes = np.array([ACTIONS[kind] for kind in own.kinds])
    numbers = np.asarray(action, dtype=float).ravel()
    if len(numbers) != sizes.sum() or np.isnan(numbers).any():
        raise InputError(
            f"action: found {numbers.tolist()}, expected {sizes.sum()} between -1 and 1."
        )
    numbers, first, generates = (
        numbers.clip(-1, 1),
        sizes.cumsum() - sizes,
        own.kinds == "generator",
    )
    if generates.any():
        added = (numbers[first] * generates * price_range)[own.unit[own.priced]]
        terms = terms.replace(cost_per_mwh=terms._marginal_costs().T + added)
    for unit in np.flatnonzero(~generates).tolist():
        name, at = own.names[unit], first[unit]
        if own.kinds[unit] == "storage":
            buy, sell = np.sort(numbers[at : at + 2] + 1) / 2 * price_range
            terms = terms.bid(name, buy=buy, sell=sell)
        else:
            value = _values(view)[unit]
            prices = [0, min(price_range, value), value]
            terms = terms.bid(name, buy=np.interp(numbers[at], [-1, 0, 1], prices))
    return terms


def _values(view: View) -> Floats:
    return view.units["value_per_mwh"].to_numpy()
