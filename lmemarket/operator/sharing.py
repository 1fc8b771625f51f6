"""Which of several equally good dispatches to take: a rule that depends on the case alone.

First the least throughput, and then the least and latest spill. Then the least
Σ (x − lower)² / (upper − lower), which fills equal offers in proportion to their size. It sees a
set of plans, and no cost.
"""

from contextlib import suppress

import numpy as np

from lmemarket.errors import SolverError
from lmemarket.market.arrays import Bools, Floats, Ints
from lmemarket.market.dispatch import Dispatch
from lmemarket.market.plans import PENALISED, SWITCHES, Role, nearest_zero
from lmemarket.operator.solving.freedom import Freedom

# Do not cycle energy, leave demand unserved or miss a limit for nothing.
NEEDLESS = [Role.CHARGE, Role.DISCHARGE, Role.FORWARD, Role.BACKWARD, *PENALISED]
SHARE_TIE = 1e-10  # of a unit's size


def share(choices: Freedom) -> Dispatch:
    """Raises Infeasible if none of the choices balances."""
    throughput = _among(_roles(choices), NEEDLESS).astype(float)
    if not (throughput.any() or choices.feasible or _spill(choices).any()) and len(throughput):
        with suppress(SolverError):  # mostly they do balance, and no LP need show that first
            return _in_proportion(choices)
    if throughput.any() or not choices.feasible:
        choices.keep_least(throughput)
    if (spilt := _spill(choices)).any():
        choices.keep_least(spilt)
    return _in_proportion(choices)


def spill(role: Ints, period: Ints, periods: int) -> Floats:
    """Spilt water counts for as long as the store goes without it, so it is kept while it fits."""
    return np.asarray((role == Role.SPILL) * (periods - period) / periods)


def _spill(choices: Freedom) -> Floats:
    periods = choices.plans.periods
    return spill(_roles(choices), choices.entries % periods, periods)


def _in_proportion(choices: Freedom) -> Dispatch:
    """What has no limit is larger than anything that has one, and shares equally with its like."""
    rest, weight, limited = _measure(choices)
    if limited.any():
        choices.move_nearest(rest, weight * limited, np.ones(len(rest), dtype=bool), SHARE_TIE)
        if not limited.all():
            choices.settle()
            rest, weight, limited = _measure(choices)
    if not limited.all():
        choices.move_nearest(rest, weight, ~limited, SHARE_TIE)
    return choices.dispatch()


def _measure(choices: Freedom) -> tuple[Floats, Floats, Bools]:
    plans, entries = choices.plans, choices.entries
    return measure(plans.lower.ravel()[entries], plans.upper.ravel()[entries], _roles(choices))


def measure(lower: Floats, upper: Floats, role: Ints) -> tuple[Floats, Floats, Bools]:
    """Where each entry would rest, the weight of its distance, and whether it has a size."""
    size = upper - lower
    limited = np.isfinite(size) & (size > 0) & ~_among(role, SWITCHES)
    # A link's flow is signed, and its natural rest is not full reverse.
    rest = np.where(limited & (role != Role.FLOW), lower, nearest_zero(lower, upper))
    return rest, 1 / np.where(limited, size, 1.0), limited


def _roles(choices: Freedom) -> Ints:
    return choices.plans.variables.role[choices.variable]


def _among(role: Ints, roles: list[Role] | tuple[Role, ...]) -> Bools:
    marked = np.zeros(len(Role), dtype=bool)
    marked[list(roles)] = True
    return np.asarray(marked[role])
