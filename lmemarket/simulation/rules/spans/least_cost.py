"""The decomposition's first step: the prices at which the cheapest dispatches meet every row.

It alternates the master with trials of the windows whose answer at its prices is not yet known.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lmemarket.errors import InfeasibleError, SolverError
from lmemarket.market.arrays import Floats
from lmemarket.simulation.rules.spans.master import Mixture
from lmemarket.simulation.rules.spans.parts import SAME_PRICE, Option
from lmemarket.simulation.rules.spans.probe import Probe, rounds
from lmemarket.simulation.rules.spans.proof import proves_impossible, why_impossible
from lmemarket.simulation.rules.spans.rows import Trades
from lmemarket.simulation.rules.spans.trials import COST

# A stand-in for a ceiling, in usual prices. It rises tenfold whenever it has proved too low.
FIRST_TOP, DOUBTFUL_TOP, LAST_TOP = 2.0, 1e2, 1e14
# Many parts together fall almost smoothly, so the first rounds guess at slopes between the steps.
MANY_PARTS, GUESSES, NEAR = 10, 8, 0.06


def least_cost(probe: Probe) -> tuple[Mixture, list[Option]]:
    """The mixture, at the valid prices nearest zero, and each part's share of it."""
    rows, prices, top, real = probe.rows, probe.zero, FIRST_TOP, len(probe.rows.trades.cost)
    guesses = GUESSES if len(probe.parts) >= MANY_PARTS else 0
    for _ in rounds():
        guessing, reach = bool(guesses), top * probe.usual_price
        menus = [part.smoothed() if guessing else part.by_cost() for part in probe.parts]
        master = probe.master(menus, _with_stand_ins(probe, reach))
        found = master.nearest(master.solve(), probe.zero)
        found = replace(found, prices=rows.exact(found.prices, SAME_PRICE * probe.usual_price))
        short = (found.traded[real:] > probe.rounding).reshape(2, -1).any(axis=0)
        if short.any() and np.allclose(found.prices[short], prices[short], 1e-9, 0):
            top = _raised(probe, top, found.prices)
            continue
        before, prices = prices, found.prices
        if guesses > 2 and np.abs(prices - before).sum() < NEAR * np.abs(prices).sum():
            # Guesses close in from one side, and a window is known only between two trials.
            prices, guesses = np.clip(2 * prices - before, *rows.price_range), 2
        guesses -= guessing
        mixtures = []
        for part, weights in zip(probe.parts, found.weights, strict=True):
            mixtures.append(part.mixed(weights))
            part.forget(weights)
        same = np.allclose(prices, before, SAME_PRICE, 0)
        unknown = [part for part in probe.parts if not part.recall(prices)]
        new = probe.add(unknown, prices, probe.zero, prices, COST)
        if unknown:
            _note(probe, prices, len({part.window for part in unknown}))
        if (same or not new) and not short.any():
            if not guessing:
                break
            guesses = 0
    return replace(found, traded=found.traded[:real]), mixtures


def _with_stand_ins(probe: Probe, reach: float) -> Trades:
    """Any row can be passed either way, at a price, so the master always has an answer."""
    rows, one = probe.rows, sparse.eye_array(len(probe.rows))
    cost = np.append(rows.floor + reach, probe.zero + reach) * np.tile(rows.discount, 2)
    return rows.trades.with_more(sparse.hstack([-one, one]), cost)


def _raised(probe: Probe, top: float, prices: Floats) -> float:
    if top >= DOUBTFUL_TOP and proves_impossible(probe.bench, probe.rows, prices):
        raise InfeasibleError(why_impossible(probe.bench, probe.rows))
    if top >= LAST_TOP:
        raise SolverError(
            "The search found no price that meets the caps, and no proof that none can."
        )
    return 10 * top


def _note(probe: Probe, prices: Floats, windows: int) -> None:
    best = [part.options[0] for part in probe.parts]
    cost, emitted = (
        sum(getattr(each, name).sum() for each in best) for name in ("cost", "emissions_t")
    )
    probe.bench.log.append((float(prices.mean()), float(cost), float(emitted), windows))
