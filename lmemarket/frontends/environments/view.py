"""What a learner may see, and the default observation, action and reward made from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.agents.strategies.past import Past
from lmemarket.agents.strategies.terms import Terms
from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats

ACTIONS = {"generator": 1, "load": 1, "storage": 2}  # how many numbers, by kind


@dataclass(frozen=True)
class View:
    """All that the unit's strategy would see, and nothing of any rival's."""

    name: str
    """The unit's name."""
    kind: str
    """Whether it is a generator, storage or a load."""
    bus: str
    """Where it connects."""
    value_per_mwh: float
    """What a load's energy is worth to it; 0 for other kinds. A firm load's is taken to be
    $10,000, with a warning."""
    carbon_price: float
    """The market's, in $/t."""
    terms: Terms
    """Its true terms for the coming window. In a reward, and after the last window, for the
    window just played."""
    past: Past
    """Its own results by period, and the signals."""
    accounts: "pd.Series[float]"
    """The last window's `energy_mwh`, `profit` and `carbon_t`, which `info` has too; 0 at first."""
    audit_gain: float = 0.0
    """In a reward: the carbon bill that it expects to evade by misreporting, less its fines."""


def true_gain(view: View) -> float:
    """Profit, less its expected carbon bill and fines, plus the value of what a load got."""
    own = view.accounts
    value = view.value_per_mwh * own["energy_mwh"]
    return float(own["profit"] - view.carbon_price * own["carbon_t"] + view.audit_gain + value)


def observe(view: View, periods: int) -> Floats:
    """Four numbers, then nine series of `periods` each. What is absent or unlimited is 0."""
    terms, signals = view.terms, view.past.signals
    start, costs = terms.times[0], terms.cost_per_mwh.to_numpy()
    angle = 2 * np.pi * (start.hour + start.minute / 60) / 24
    state = terms.storage["state_mwh"].iloc[0] if view.kind == "storage" else 0.0
    cost = costs.max(axis=1) if costs.size else np.full(len(costs), view.value_per_mwh)
    ahead = np.column_stack([terms.min_mw, terms.max_mw, cost, terms.forecast]).T
    behind = np.column_stack([signals.lmp[view.bus], signals.lme[view.bus], view.past.mw])
    behind = behind[-periods:].T
    series = np.zeros((len(ahead) + len(behind), periods))
    series[: len(ahead), : ahead.shape[1]] = ahead[:, :periods]
    series[len(ahead) :, periods - behind.shape[1] :] = behind
    values = np.concatenate([[np.sin(angle), np.cos(angle), state, bool(behind.size)], *series])
    return np.where(np.isfinite(values), values, 0.0)


def bid(view: View, action: Any, price_range: float) -> Terms:
    """Prices alone, so that the window can clear whatever the action."""
    size, terms = ACTIONS[view.kind], view.terms
    numbers = np.asarray(action, dtype=float).ravel()
    if len(numbers) != size or np.isnan(numbers).any():
        raise InputError(f"action: found {numbers.tolist()}, expected {size} between -1 and 1.")
    numbers = numbers.clip(-1, 1)
    if view.kind == "generator":
        return terms.replace(cost_per_mwh=terms.cost_per_mwh.to_numpy() + numbers[0] * price_range)
    if view.kind == "storage":
        buy, sell = np.sort(numbers + 1) / 2 * price_range
        return terms.bid(buy=buy, sell=sell)
    value = view.value_per_mwh
    return terms.bid(buy=np.interp(numbers[0], [-1, 0, 1], [0, min(price_range, value), value]))
