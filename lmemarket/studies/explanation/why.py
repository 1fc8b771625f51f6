"""`lmemarket.explain`: the units, lines and limits behind one bus's signals."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats, sum_by
from lmemarket.market.lp.threads import one_blas_thread
from lmemarket.market.plans import PENALISED, Role
from lmemarket.studies.explanation.answer import Explanation, FormulaCheck, Side
from lmemarket.studies.explanation.curved_paths import path_of
from lmemarket.studies.explanation.directions import Direction
from lmemarket.studies.explanation.equations import failing_by_name
from lmemarket.studies.explanation.limits import Limit, describe, reach
from lmemarket.studies.explanation.marginal_units import marginal_unit_formula, others_respond
from lmemarket.studies.explanation.market import Market, Period
from lmemarket.studies.explanation.paths import Path
from lmemarket.studies.explanation.problem import Problem, Slope
from lmemarket.studies.explanation.shares import shared
from lmemarket.studies.explanation.text import as_text, number

# The search for the end of an LME's range stops after this many changes of the signals.
MOST_LEGS = 20
# An LME that holds this far holds without end.
ENDLESS_MW = 1e7


def explain(
    source: object,
    bus: object = None,
    time: object = None,
    *,
    reference: object = None,
    settings: Mapping[str, object] | None = None,
) -> Explanation:
    """Why a bus has its LME and LMP in a period.

    Args:
        source: A run folder, a `Result`, or anything that `run` takes.
        bus: The bus's name; by default the bus whose LME is furthest from zero.
        time: The period's start; by default the first period.
        reference: The bus whose signals are the energy part. By default that part is the
            load-weighted mean over the bus's island.
        settings: For a scenario, as in `run`.
    """
    market = Market(source, settings)
    at, base = (None if name is None else market.bus(name) for name in (bus, reference))
    return explanation_of(market, at, time, base)


@one_blas_thread()
def explanation_of(
    market: Market, bus: int | None, time: object, reference: int | None
) -> Explanation:
    period = market.period(time)
    bus = period.most_extreme_bus(market.grid.buses.name) if bus is None else bus
    problem, t, names = period.problem, period.position, market.grid.buses.name
    parts, lines = _split(market, period, bus, _weights(market, period, bus, reference))

    def attempt(wider: Period) -> tuple[tuple[list[Side | None], bool], list[Floats]]:
        path = path_of(wider.problem, bus, t)
        ways = {sign: path.directions.direction(path.push(sign)) for sign in (1, -1)}
        sides = [_side(market, wider, path, s, way) if way else None for s, way in ways.items()]
        # Beside curves, whatever else can respond takes a share even if the marginal units suffice.
        joined = bool(problem.curved.any()) and any(
            others_respond(path.problem, t, way.responses.change) for way in ways.values() if way
        )
        return (sides, joined), path.flows

    (up, down), joined = market.under_every_outage(period, attempt)
    slopes = [Slope(side.lmp, side.lme) for side in (up, down) if side]

    formula = marginal_unit_formula(problem, t, np.array([bus]))
    by_formula, check = Slope(float(formula.lmp[0]), float(formula.lme[0])), None
    if not np.isnan(by_formula.cost) and not joined:
        agrees = len(slopes) == 2 and all(problem.same(by_formula, slope) for slope in slopes)
        check = FormulaCheck(
            by_formula.cost, by_formula.emissions, formula.units, formula.lines, agrees
        )
    published = Slope(float(period.published.lmp[bus]), float(period.published.lme[bus]))
    # A carbon price may move a curve that demand does not, which makes a third valid LME.
    as_cleared = not problem.curved.any() or all(
        problem.same_emissions(slope.emissions, problem.signals.lme[bus, t]) for slope in slopes
    )
    full = published.cost + problem.carbon_price * published.emissions
    charge = market.carbon_charge(period, bus)
    why = Explanation(
        bus=names[bus],
        time=period.time,
        lmp=published.cost,
        lme=published.emissions,
        unique=len(slopes) == 2 and problem.same(*slopes) and as_cleared,
        up=up,
        down=down,
        reference=None if reference is None else names[reference],
        parts=parts + 0 * published.cost,  # blank where the bus has no price
        lines=lines,
        formula=check,
        limits=_priced_limits(market, period),
        full_price=full,
        carbon_charge=charge,
        notes=(
            *_paid(market, full, charge),
            *market.notes,
            *_notes(market, period, bus, published, Slope(*parts.sum())),
        ),
    )
    return replace(why, text=as_text(why))


def _paid(market: Market, full: float, charge: float) -> list[str]:
    if np.isnan(full) or not (
        market.exchange.settings.allowances or market.exchange.settings.carbon_price
    ):
        return []
    return [
        f"A load here pays {number(full)} $/MWh: {number(full - charge)} for energy and "
        f"{number(charge)} for carbon."
    ]


def _notes(market: Market, period: Period, bus: int, published: Slope, cleared: Slope) -> list[str]:
    problem, notes = period.problem, []
    if market.run is not None and market.departs:
        own = market.saved_signals(period.time)
        notes.append(
            f"The run itself published an LME of {own.lme[bus]:.6g} and an LMP of "
            f"{own.lmp[bus]:.6g} here."
        )
    if market.exchange.settings.value_of_lost_load is not None:
        notes.append("The case's loads may be shed, but the extra demand is firm.")
    if problem.carbon_price:
        notes.append(
            f"The market clears with carbon at ${problem.carbon_price:,.2f}/t. Prices and costs "
            "here leave that out; the full price is LMP + carbon price × LME."
        )
    if not np.isnan(published.cost) and not problem.same(published, cleared):
        notes.append(
            f"Clearing the run's inputs again gives an LMP of {cleared.cost:.6g} and an LME of "
            f"{cleared.emissions:.6g}, not the saved values. The parts add up to the new ones."
        )
    return notes


def _side(market: Market, period: Period, path: Path, sign: int, direction: Direction) -> Side:
    problem, slope = path.problem, direction.slope
    responses = shared(direction.responses, market.rationed(period))
    change = responses.change
    moves_hold_mw = float(reach(problem, problem.optimum, change).min())
    for drift in responses.drifts:
        with failing_by_name(problem):
            mw = drift.lasts(responses.equations, min(moves_hold_mw, 2 * ENDLESS_MW))[0]
        moves_hold_mw = mw if mw < ENDLESS_MW else moves_hold_mw
    path.visit(problem.optimum + min(moves_hold_mw, ENDLESS_MW) * change)

    limits: tuple[Limit, ...] = ()
    holds_mw, next_lme = 0.0, np.nan
    for count, leg in enumerate(path.legs(sign, ENDLESS_MW), start=1):
        if not problem.same_emissions(leg.slope.emissions, slope.emissions):
            next_lme = 0.0 + sign * leg.slope.emissions
            break
        holds_mw, limits = holds_mw + leg.mw if leg.limits else np.inf, leg.limits
        if count == MOST_LEGS:
            limits = ()
            break
    return Side(
        lmp=0.0 + sign * slope.cost,
        lme=0.0 + sign * slope.emissions,
        moves=_moves(market, problem, problem.plan_in(change)),
        moves_hold_mw=moves_hold_mw * period.into.back.mw,
        holds_mw=max(moves_hold_mw, holds_mw) * period.into.back.mw,
        reached=describe(limits, problem, period.monitor, market.roster),
        next_lme=next_lme,
    )


def _moves(market: Market, problem: Problem, change: Floats) -> pd.DataFrame:
    roster, offer, variables = market.roster, problem.offer, problem.plans.variables
    mw = variables.net_mw(change, roster.participants)
    mw[roster.span["link"]] *= -1  # a flow is drawn from its from bus
    missed = np.isin(variables.role, PENALISED)[:, None] * change
    limits = roster.span["limit"]
    mw[limits] = sum_by(variables.agent, missed, roster.participants)[limits]
    marginal = problem.marginal_cost(problem.optimum)
    cost = sum_by(variables.agent, marginal * change, roster.participants)
    emissions = sum_by(variables.agent, offer.co2_t_per_mwh * change, roster.participants)
    period, agent = np.nonzero(((mw != 0) | (cost != 0) | (emissions != 0)).T)
    kind = np.searchsorted(sorted(span.start for span in roster.span.values()), agent, "right")
    order = np.lexsort((roster.name[agent], kind, period))
    period, agent = period[order], agent[order]
    return pd.DataFrame(
        {
            "time": problem.times[period],
            "kind": roster.kind[agent],
            "name": roster.name[agent],
            "bus": np.where(roster.kind == "limit", "", market.grid.buses.name[roster.bus])[agent],
            "fuel": roster.fuel[agent],
            "mw": mw[agent, period],
            "cost": 0.0 + cost[agent, period],
            "emissions_t": 0.0 + emissions[agent, period],
        }
    )


def _priced_limits(market: Market, period: Period) -> pd.DataFrame:
    """Per MW more that a reserve requires, and per unit more that a cap allows."""
    limits, problem = market.grid.limits, period.problem
    nodes, kind = len(market.grid.buses.name) + np.arange(limits.nodes), limits.kind[: limits.nodes]
    price, lme = (
        each[nodes, period.position] for each in (problem.signals.lmp, problem.signals.lme)
    )
    per_unit = period.into.nodes(problem.network.buses)[nodes] / period.into.mw
    tonnes = 0.0 + np.where(kind == "cap", -lme, lme)
    table = pd.DataFrame(
        {"kind": kind, "price": price * per_unit, "marginal_t": tonnes * per_unit},
        pd.Index(limits.name[: limits.nodes], name="limit", dtype=str),
    )
    return table[~(problem.same_cost(price, 0.0) & problem.same_emissions(lme, 0.0))]


def _weights(market: Market, period: Period, bus: int, reference: int | None) -> Floats:
    """The reference, as a share for each bus. An island with no demand weighs its buses alike."""
    network, plans = period.problem.network, period.problem.plans
    on_island = network.island == network.island[bus]
    if reference is not None:
        if not on_island[reference]:
            names = market.grid.buses.name
            raise InputError(
                f"reference: no lines join bus {names[reference]!r} to bus {names[bus]!r}; "
                "expected a bus of the same island."
            )
        return np.asarray(np.arange(network.buses) == reference, dtype=float)
    loads = plans.variables.role == Role.DEMAND
    mw = np.maximum(plans.lower[loads, period.position], 0.0)
    demand = np.bincount(plans.variables.bus[loads, 0], mw, network.buses) * on_island
    weights = demand if demand.any() else on_island
    return np.asarray(weights / weights.sum())


def _split(
    market: Market, period: Period, bus: int, weights: Floats
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """signal = the reference's + Σ over lines of the line's dual × the bus's shift factor."""
    problem, t, grid = period.problem, period.position, market.grid
    network, signals = problem.network, problem.signals
    at_lower, at_upper = (side[:, t] for side in problem.at_limit)
    lines, monitor = np.flatnonzero(at_lower | at_upper), period.monitor
    factors = network.shift_factors(lines)
    # The line that each row is about; an interface is about none.
    about = np.arange(network.rows)
    about[len(grid.lines) :] = -1
    about[network.rows - len(monitor.pairs) :] = monitor.pairs.line
    ends = [np.append(grid.buses.name[end], "") for end in (grid.lines.from_bus, grid.lines.to_bus)]
    island = network.island == network.island[bus]
    here = np.append(island[grid.lines.from_bus], False)[about[lines]]
    here |= factors[:, island].any(axis=1)
    lines, factors = lines[here], factors[here]
    factor = factors[:, bus] - factors @ weights
    names = np.array([monitor.row_name(row) for row in lines.tolist()], dtype=object)
    flow = problem.clearing.dispatch.flow[:, t].copy()
    flow[network.rows - network.spurs :] -= flow[len(grid.lines) : len(network.lines)]  # overloads
    price, sci = (
        np.append(shown, cleared[len(shown) :, t])
        for shown, cleared in zip(
            (period.published.congestion_price, period.published.sci),
            signals.per_mw_of_limit(),
            strict=True,
        )
    )
    table = pd.DataFrame(
        {
            "from_bus": ends[0][about[lines]],
            "to_bus": ends[1][about[lines]],
            "flow_mw": flow[lines] * period.into.back.mw,
            "congestion_price": price[lines],
            "sci": sci[lines],
            "shift_factor": factor,
            "lmp_part": 0.0 + factor * signals.money.line[lines, t],
            "lme_part": 0.0 + factor * signals.carbon.line[lines, t],
        },
        pd.Index(names, name="line", dtype=str),
    )
    parts = pd.DataFrame(
        {
            "lmp": [weights @ signals.lmp[:, t], table["lmp_part"].sum()],
            "lme": [weights @ signals.lme[:, t], table["lme_part"].sum()],
        },
        pd.Index(["energy", "congestion"], name="part"),
    )
    sizes = (-table[part].abs().round(9).to_numpy() for part in ("lmp_part", "lme_part"))
    order = np.lexsort((names, *sizes))
    return parts, table.iloc[order]
