"""What the strategies stated in a window, as tables with a row for each step."""

from typing import Any

import numpy as np
import pyarrow as pa

from lmemarket.agents.strategies.steps import Pieces, Stated
from lmemarket.market.arrays import where_true
from lmemarket.market.plans import Role
from lmemarket.market.roster import Roster
from lmemarket.market.window import Window
from lmemarket.runs.results.layout import LISTS
from lmemarket.runs.results.limit_tables import LISTED_MW
from lmemarket.simulation.outcome import Outcome

_SIDE = np.full(len(Role), "", dtype=object)
_SIDE[[Role.OUTPUT, Role.DISCHARGE]] = "sell"
_SIDE[[Role.DEMAND, Role.UNSERVED, Role.CHARGE]] = "buy"
_SIDE[[Role.FLOW, Role.FORWARD]] = "forward"
_SIDE[Role.BACKWARD] = "backward"


def bid_tables(roster: Roster, outcome: Outcome) -> dict[str, Any]:
    """Arrow tables: what was cleared, and where some revised it, what came first."""
    offers = zip(("bids", "first_bids"), reversed(outcome.offers), strict=False)
    tables = {
        name: _steps(offer, roster, outcome.window)
        for name, offer in offers
        if isinstance(offer, Stated)
    }
    return {name: table for name, table in tables.items() if len(table)}


def _steps(stated: Stated, roster: Roster, window: Window) -> Any:
    assert stated.strategic is not None
    pieces = Pieces.of(stated)
    offer, plans = pieces.offer, pieces.offer.plans
    agent, role = plans.variables.agent, plans.variables.role
    own = stated.strategic if pieces.origin is None else stated.strategic[pieces.origin]
    least, most = plans.lower.copy(), plans.upper.copy()
    price, slope = offer.cost_per_mwh.copy(), offer.curvature
    drawn = (role == Role.DEMAND) | (role == Role.CHARGE)
    price[drawn] = 0.0 - price[drawn]
    if (own & (_SIDE[role] == "buy")).any():
        # What a load may go without is a step of its own, and the rest it takes at any price.
        demand, unserved = role == Role.DEMAND, role == Role.UNSERVED
        optional = plans.variables.total(Role.UNSERVED, most, roster.participants)[agent[demand]]
        least[demand] -= optional
        most[demand] -= optional
        most[unserved] -= least[unserved]
        least[unserved] = 0.0
        price[demand[:, None] & (least == most)] = np.inf
    listed = (own & (_SIDE[role] != ""))[:, None] & (np.maximum(-least, most) > LISTED_MW)
    row, period = where_true(listed[:, window.own])
    buys = _SIDE[role[row]] == "buy"
    order = np.lexsort((np.where(buys, -price[row, period], 0.0), buys, agent[row], period))
    at = row, period = row[order], period[order]
    times = pa.array(window.times.as_unit("us")).take(period)
    names = roster.kind[agent[row]], roster.name[agent[row]], _SIDE[role[row]]
    numbers = (each[at] for each in (most, least, price, slope, offer.co2_t_per_mwh))
    columns = [times, *(pa.array(each, pa.string()) for each in names), *numbers]
    return pa.table(columns, names=list(LISTS["bids"]))
