"""The signals that tables leave out: of reserves, caps and penalties, and of the hours ahead.

Ours need not go with another tool's signals at the buses, though both are valid. So they are taken
from the valid signals that are nearest to the tables. If the tables are valid, those agree with
them; if not, nothing that is left out could mend them.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lmemarket.market.arrays import Bools, Floats
from lmemarket.market.lp.highs import Entries, LinearProgram
from lmemarket.market.signals import Duals, Signals
from lmemarket.operator.solving.quantities import Quantities
from lmemarket.simulation.outcome import Outcome

# What a miss within the tolerance weighs beside one past it.
WITHIN = 1e-4
# Of the tolerance: the rest is room for the solver's rounding.
USED = 0.99


def nearest_valid(outcome: Outcome, price: float, given: list[tuple[Floats, float]]) -> Signals:
    """`given` is each layer's node × period signals, NaN where there is none, and its tolerance.

    Money counts the carbon price, there and in the result.
    """
    offer, signals = outcome.truth.with_carbon_price(price), outcome.clearing.signals
    quantities, plan = (
        Quantities(outcome.network, offer.plans, outcome.limits),
        outcome.central.plan,
    )
    falls, rises = quantities.room(quantities.placed(outcome.central))
    cost = offer.cost_between(plan, plan)
    money = _nearest(quantities, cost, (falls, rises), signals.money, *given[0])
    carbon = signals.carbon
    if given[1:]:
        free = (falls & rises) | (np.abs(quantities.margins(cost, money)) <= quantities.tie(money))
        quantities.plan_in(free)[offer.curvature > 0] = False  # money alone decides a curve
        room = falls & free, rises & free
        carbon = _nearest(quantities, offer.co2_t_per_mwh, room, carbon, *given[1])
    return replace(signals, money=money, carbon=carbon)


def _nearest(
    quantities: Quantities,
    objective: Floats,
    room: tuple[Bools, Bools],
    ours: Duals,
    given: Floats,
    tolerance: float,
) -> Duals:
    """Least Σ |signal − given|, such that no margin points to where its quantity has room."""
    network, plans, (falls, rises) = quantities.network, quantities.plans, room
    each, first = sparse.eye_array(plans.periods), quantities.first_constraint
    least, most = np.where(rises, 0.0, -np.inf), np.where(falls, 0.0, np.inf)  # of each margin
    known = np.flatnonzero(np.isfinite(given))
    miss, nodes = sparse.eye_array(len(known)), given.size
    # Columns: the nodes' signals, the duals of own rows and of flows, and four parts of each miss.
    rows = sparse.block_array(
        [
            [sparse.kron(quantities.injection.T, each), plans.constraints.matrix.T, None, None],
            [
                sparse.kron(network.stationarity @ network.incidence, each),
                None,
                -sparse.kron(network.stationarity, each),
                None,
            ],
            [
                sparse.eye_array(nodes, format="csr")[known],
                None,
                None,
                sparse.hstack([miss, -miss, miss, -miss]),
            ],
        ],
        format="csr",
    )
    rows.eliminate_zeros()
    exactly = np.append(np.zeros(rows.shape[0] - first - len(known)), given.ravel()[known])
    near, free = USED * tolerance, np.full(nodes, np.inf)
    cost = np.append(
        np.zeros(rows.shape[1] - 4 * len(known)), np.repeat([WITHIN, 1], 2 * len(known))
    )
    program = LinearProgram()
    program.add_columns(
        cost,
        np.concatenate([-free, least[first:], np.zeros(4 * len(known))]),
        np.concatenate([free, most[first:], np.repeat([near, np.inf], 2 * len(known))]),
    )
    program.add_rows(
        np.append(objective.ravel() - most[:first], exactly),
        np.append(objective.ravel() - least[:first], exactly),
        Entries.of_sparse(rows),
    )
    ends = np.cumsum([nodes, len(plans.constraints), ours.line.size])
    bus, own, line, _ = np.split(program.solve()[0], ends)
    return Duals(bus.reshape(given.shape), line.reshape(ours.line.shape), ours.resolution, own)
