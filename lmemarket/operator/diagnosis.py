"""Why a window has no feasible dispatch: when, where, by how many MW, and at which limits."""

from dataclasses import dataclass, replace

import numpy as np

from lmemarket.errors import SolverError
from lmemarket.market.arrays import Floats, Ints, sum_by
from lmemarket.market.conversion import Conversion
from lmemarket.market.dispatch import Dispatch, in_turn
from lmemarket.market.lp.highs import FEASIBILITY_MW, Infeasible
from lmemarket.market.lp.own_problem import stuck_agents
from lmemarket.market.monitor import Monitor
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import PENALISED, Plans, Role, Variables, nearest_zero
from lmemarket.market.roster import Roster
from lmemarket.market.signals import Duals
from lmemarket.market.window import Window
from lmemarket.operator.solving.grid_program import GridProgram, Start

MANY_BUSES = 5000  # past this, periods that nothing links are quicker apart
NAMED = 6  # how many buses, lines or units a message lists
BLAME_LIMITS = 1e-3  # the weight of a missed reserve or cap: it gives way before any demand does
BLAME_SECONDS = 30.0  # for a MIP that only looks for the cause
_PRICE_IT = "To let a reserve fall short at a price, set its penalty (in $/MWh)."


@dataclass(frozen=True)
class Imbalance:
    mw: Floats  # bus × period, positive where supply is short
    dispatch: Dispatch
    duals: Duals  # of the total imbalance

    @property
    def worst_mw(self) -> float:
        """The total over buses, in the worst period."""
        return float(np.abs(self.mw).sum(axis=0).max())


def least_imbalance(network: Network, plans: Plans, limits: FlowLimits) -> Imbalance | None:
    """The plan that comes nearest to balancing, or None if no imbalance at buses would help.

    Shortage is looked for first where power must be drawn, and surplus where it must be injected.
    """
    if not plans.constraints and plans.periods > 1 and network.buses > MANY_BUSES:
        each = [slice(period, period + 1) for period in range(plans.periods)]
        found = [least_imbalance(network, plans.during(at), limits.during(at)) for at in each]
        if len(parts := [part for part in found if part]) < len(found):
            return None
        dispatch, duals = in_turn([p.dispatch for p in parts]), in_turn([p.duals for p in parts])
        return Imbalance(np.hstack([part.mw for part in parts]), dispatch, duals)
    rest = nearest_zero(plans.lower, plans.upper)
    injection = plans.variables.injection(network.buses)
    drawn = -(injection.multiply(injection < 0) @ rest) - np.minimum(injection @ rest, 0)
    forced = np.maximum(injection.multiply(injection > 0) @ rest, injection @ rest)
    drawn[_limit_nodes(plans)] = forced[_limit_nodes(plans)] = np.inf
    anywhere = np.full(drawn.shape, np.inf)
    pooled = _Pooled(plans)
    for short, surplus in ((drawn, forced), (anywhere, anywhere)):
        most = np.maximum(np.vstack([short, surplus]), 0)
        try:
            nearest = _with_slack(network, pooled.plans, limits, most)
        except Infeasible:
            continue
        dispatch = replace(nearest.dispatch, plan=pooled.shared_out(nearest.dispatch.plan))
        return replace(nearest, dispatch=dispatch)
    return None


def _limit_nodes(plans: Plans) -> Ints:
    return np.asarray(plans.variables.bus[plans.variables.role == Role.LIMIT, -1])


class _Pooled:
    """Plans with all the plain offer blocks at a bus as one. Without costs, they are alike."""

    def __init__(self, plans: Plans) -> None:
        variables = plans.variables
        bounded = np.isfinite(plans.upper - plans.lower).all(axis=1)
        block = (variables.role == Role.OUTPUT) & ~plans.linked & ~variables.gain[:, 1:].any(axis=1)
        self.which = block & bounded
        self.lower, self.upper = plans.lower[self.which], plans.upper[self.which]
        buses, self.pool = np.unique(variables.bus[self.which, 0], return_inverse=True)
        bounds = (sum_by(self.pool, each, len(buses)) for each in (self.lower, self.upper))
        pools = Variables.at(np.full(len(buses), -1), Role.OUTPUT, buses, 1.0)
        self.pools = Plans.box(pools, *bounds)
        self.plans = Plans.join([self.pools, plans.select(~self.which)])

    def shared_out(self, pooled_plan: Floats) -> Floats:
        total, others = np.split(pooled_plan, [len(self.pools.variables)])
        room = self.pools.upper - self.pools.lower
        share = (total - self.pools.lower) / np.where(room > 0, room, 1.0)
        plan = np.empty((len(self.which), total.shape[1]))
        plan[self.which] = self.lower + share[self.pool] * (self.upper - self.lower)
        plan[~self.which] = others
        return plan


def _with_slack(network: Network, plans: Plans, limits: FlowLimits, most: Floats) -> Imbalance:
    buses, count = network.buses, len(plans.variables)
    bus, gain = np.tile(np.arange(buses), 2), np.repeat([1.0, -1.0], buses)
    slack = Variables.at(np.full(2 * buses, -1), Role.SLACK, bus, gain)
    relaxed = Plans.join([plans, Plans.box(slack, np.zeros(most.shape), most)])
    size = np.zeros(relaxed.lower.shape)
    size[count:] = np.where(np.isin(bus, _limit_nodes(plans)), BLAME_LIMITS, 1.0)[:, None]
    start = Start(
        nearest_zero(relaxed.lower, relaxed.upper), size == 0, limits.lower == limits.upper
    )
    program = GridProgram(network, relaxed, limits, start)
    duals = program.minimise(size)
    short, surplus = program.plan[count:].reshape(2, buses, -1)
    return Imbalance(short - surplus, Dispatch(program.plan[:count], program.flow), duals)


class Confirmed(Infeasible):
    """Infeasible, with the measure that shows it."""

    def __init__(self, nearest: Imbalance | None) -> None:
        self.nearest = nearest


def explain_infeasibility(
    error: Infeasible,
    monitor: Monitor,
    plans: Plans,
    window: Window,
    roster: Roster,
    buses: int,
) -> str:
    """Nodes from `buses` on are those of reserves and caps."""
    into, units = Conversion(plans), plans.variables.units
    monitor, plans = into((monitor, plans))  # as the error is; only what is printed goes back
    network, limits, names = monitor.network, monitor.limits, monitor.node_names
    stuck = stuck_agents(plans)
    if stuck:
        return (
            f"No feasible dispatch in {window}: {_listed([roster.describe(a) for a in stuck])} "
            "cannot keep within its own limits (ramps, minimum times, or the state of charge), "
            "whatever the others do."
        )
    crossed = np.argwhere(limits.lower > limits.upper)
    if len(crossed):
        line, period = crossed[0]
        return (
            f"No feasible dispatch at {window.label(period)}: the angle limits of line "
            f"{network.lines.name[line]} need more flow than its rating allows, by "
            f"{(limits.lower - limits.upper)[line, period] * units.mw:.6g} MW."
        )
    if isinstance(error, Confirmed):
        nearest = error.nearest
    else:
        nearest = least_imbalance(network, plans, limits)
    if nearest is None:
        return (
            f"No feasible dispatch in {window}: whatever the buses inject, phase shifts or angle "
            "limits drive more flow round a loop than its lines allow."
        )
    if nearest.worst_mw <= FEASIBILITY_MW and (plans.variables.role == Role.ON).any():
        if in_the_way := _reserves_in_the_way(network, plans, limits):
            return (
                f"No feasible commitment in {window}: units that are on or off can meet the "
                f"demand, but not also hold the {_listed(names[in_the_way].tolist())}.\n{_PRICE_IT}"
            )
        return (
            f"No feasible commitment in {window}: demand could be met only by units that are "
            "partly on, given their minimum outputs and times. To shed load instead, set "
            'value_of_lost_load; or set commitment = "relaxed".'
        )
    total = np.abs(nearest.mw).sum(axis=0)
    periods = np.flatnonzero(total >= min(FEASIBILITY_MW, total.max()))
    short = nearest.mw * units.at_nodes(len(nearest.mw))[:, None]
    period, mw, total = periods[0], short[:, periods[0]], total * units.mw
    report = [f"No feasible dispatch at {window.label(period)}."]
    unmet = buses + np.flatnonzero(np.abs(nearest.mw[buses:]).max(axis=1) > 1e-9)
    for node in unmet:
        missed = short[node] * window.period_hours
        size = (
            f"{abs(missed.sum()):,.6g} in the window"
            if names[node].startswith("cap")
            else f"{np.abs(short[node]).max():,.6g} MW"
        )
        report.append(f"  The {names[node]} cannot be met, by {size}.")
    mw = mw[:buses]
    for amount, what in ((mw, "of demand cannot be served"), (-mw, "of output has nowhere to go")):
        if amount.max() > 0:
            named = np.count_nonzero(amount > 1e-9 * units.mw) or 1
            worst = np.argsort(-amount, kind="stable")[:named]
            places = _listed([f"bus {names[bus]} ({amount[bus]:,.6g} MW)" for bus in worst])
            report.append(f"  {amount[worst].sum():,.6g} MW {what}, at {places}.")
    report += _binding_limits(monitor, plans, nearest, period, roster, units.mw)
    if len(periods) > 1:
        report.append(
            f"  {len(periods) - 1} more periods of this window fail; the worst is "
            f"{window.label(int(total.argmax()))}, by {total.max():,.6g} MW."
        )
    if mw.max() > 0:
        report.append("To shed load instead, set value_of_lost_load (in $/MWh).")
    if any(names[node].startswith("reserve") for node in unmet):
        report.append(_PRICE_IT)
    if len(monitor.pairs) and nearest.duals.line[-len(monitor.pairs) :].any():
        report.append("To pass limits after outages at a price, set security.penalty (in $/MWh).")
    return "\n".join(report)


def _reserves_in_the_way(network: Network, plans: Plans, limits: FlowLimits) -> list[int]:
    """The nodes of reserves that may not be short, if without them units can be committed."""
    variables = plans.variables
    soft = np.isin(variables.agent, variables.agent[variables.role == Role.SHORTFALL])
    firm = (variables.role == Role.LIMIT) & (plans.lower > 0).any(axis=1) & ~soft
    if not firm.any():
        return []
    program = GridProgram(network, plans.fixing(firm, np.zeros(plans.periods)), limits)
    try:
        program.minimise(np.zeros(plans.lower.shape))
        program.minimise_whole(variables.role == Role.ON, 0.0, 0.0, BLAME_SECONDS)
    except (Infeasible, SolverError):
        return []
    return list(variables.bus[firm, -1].tolist())


def _binding_limits(
    monitor: Monitor, plans: Plans, nearest: Imbalance, period: int, roster: Roster, unit_mw: float
) -> list[str]:
    def strongest(weight: Floats) -> Ints:
        return np.argsort(-weight, kind="stable")[: np.count_nonzero(weight > 1e-7)]

    flow = np.abs(nearest.dispatch.flow[:, period]) * unit_mw
    lines = [
        f"{monitor.row_name(line)} ({flow[line]:,.6g} MW)"
        for line in strongest(np.abs(nearest.duals.line[:, period]))
    ]
    variables = plans.variables
    helps = np.abs(variables.value(nearest.duals.bus)[:, period])
    helps[np.isin(variables.role, [Role.DEMAND, Role.CONSTANT, Role.LIMIT, *PENALISED])] = 0.0
    weight = np.zeros(len(roster))
    np.maximum.at(weight, variables.agent, helps)
    row, column = plans.constraints.matrix.nonzero()
    spans = np.bincount(np.unique(row * plans.periods + column % plans.periods) // plans.periods)
    linked = set(plans.constraints.agent[np.flatnonzero(spans > 1)].tolist())
    units = [
        roster.describe(agent) + (" (linked in time)" if agent in linked else "")
        for agent in strongest(weight)
    ]
    groups = (("Lines at their limits", lines), ("Units that can do no more", units))
    return [f"  {title}: {_listed(names)}." for title, names in groups if names]


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - NAMED:,} more" if len(names) > NAMED else ""
    return ", ".join(names[:NAMED]) + more
