"""What the market rules did in a window, as tables."""

import numpy as np
import pandas as pd

from lmemarket.market.accounts import row_accounts
from lmemarket.market.arrays import Floats, where_true
from lmemarket.market.grid import Grid
from lmemarket.market.outages import ANY_OTHER
from lmemarket.market.plans import Role
from lmemarket.market.roster import Roster
from lmemarket.runs.results.layout import LISTS
from lmemarket.simulation.outcome import Outcome

LISTED_MW = 1e-7


def limit_columns(grid: Grid, outcome: Outcome, per_mw: tuple[Floats, Floats]) -> dict[str, Floats]:
    """A reserve's signals are per MW more required; the others', per unit more allowed.

    The outages have many signals, and as their MW the sum of the overloads.
    """
    limits, signals, settled = grid.limits, outcome.signals, outcome.settled
    nodes = len(grid.buses.name) + np.arange(limits.nodes)
    faces = len(outcome.network.lines) + np.arange(len(limits.interfaces))
    role, sign = outcome.truth.plans.variables.role, np.where(limits.kind == "cap", -1.0, 1.0)
    overload = settled.plan[role == Role.RELIEF].sum(axis=0, keepdims=True)[: bool(limits.outages)]
    marginal_t = 0.0 + sign[: limits.nodes, None] * signals.lme[nodes]
    return {
        "mw": np.vstack([settled.plan[role == Role.LIMIT], settled.flow[faces], overload]),
        "price": np.vstack([signals.lmp[nodes], per_mw[0][faces], overload * np.nan]),
        "marginal_t": np.vstack([marginal_t, per_mw[1][faces], overload * np.nan]),
    }


def lists(grid: Grid, roster: Roster, outcome: Outcome) -> dict[str, pd.DataFrame]:
    found = {}
    if grid.generators.committable.any():
        found["commitment"] = _commitment(roster, outcome)
    if grid.limits.reserves:
        found["reserves"] = _reserves(grid, roster, outcome)
        found["reserve_shortfalls"] = _shortfalls(roster, outcome)
    if len(outcome.monitor.pairs):
        found["outages"] = _outages(grid, outcome)
    tables = {
        name: pd.DataFrame(dict(zip(LISTS[name], cells, strict=True)))
        for name, cells in found.items()
    }
    return {
        name: table.sort_values(list(LISTS[name][:3]), ignore_index=True)
        for name, table in tables.items()
        if len(table)
    }


def _commitment(roster: Roster, outcome: Outcome) -> list[object]:
    variables, times = outcome.truth.plans.variables, outcome.window.times
    on = variables.role == Role.ON
    names, plan = roster.name[variables.agent[on]], outcome.settled.plan[on]
    return [times.repeat(len(names)), np.tile(names, len(times)), plan.T.ravel()]


def _reserves(grid: Grid, roster: Roster, outcome: Outcome) -> list[object]:
    variables, plan = outcome.truth.plans.variables, outcome.settled.plan
    variable, period = where_true((variables.role == Role.RESERVE)[:, None] & (plan > LISTED_MW))
    reserve, agent = variables.bus[variable, 2] - len(grid.buses.name), variables.agent[variable]
    who = grid.limits.name[reserve], roster.kind[agent], roster.name[agent]
    return [outcome.window.times[period], *who, plan[variable, period]]


def _shortfalls(roster: Roster, outcome: Outcome) -> list[object]:
    variables, plan = outcome.truth.plans.variables, outcome.settled.plan
    short, period = where_true((variables.role == Role.SHORTFALL)[:, None] & (plan > LISTED_MW))
    return [outcome.window.times[period], roster.name[variables.agent[short]], plan[short, period]]


def _outages(grid: Grid, outcome: Outcome) -> list[object]:
    """Each line that has a signal after an outage, or that passes its limit."""
    monitor, signals, flow = outcome.monitor, outcome.signals, outcome.settled.flow
    rows, hours = slice(-len(monitor.pairs), None), outcome.window.period_hours
    price, sci = (each[rows] for each in signals.per_mw_of_limit())
    profit, carbon = (
        row_accounts(monitor.network, duals, flow, hours)[rows]
        for duals in (signals.money, signals.carbon)
    )
    overload, after = np.zeros(price.shape), flow[rows]
    if monitor.relief is not None:
        down, up = np.split(outcome.settled.plan[-2 * len(price) :], 2)
        per_outage = monitor.relief.plans.variables.gain[len(price) :, :1]
        overload, after = down + up, after + (down - up) * per_outage
    priced = (np.abs(price) > signals.money.resolution) | (np.abs(sci) > signals.carbon.resolution)
    at = pair, period = where_true(priced | (overload > LISTED_MW))
    lost = monitor.pairs.outage[pair]
    return [
        outcome.window.times[period],
        grid.lines.name[monitor.pairs.line[pair]],
        np.where(lost == ANY_OTHER, "", grid.lines.name[lost]),
        *(
            each[at]
            for each in (after, monitor.limits.upper[rows], overload, price, sci, -profit, carbon)
        ),
    ]
