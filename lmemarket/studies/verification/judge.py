"""Judge one window's signals and dispatch, whoever made them."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats
from lmemarket.market.conversion import Conversion
from lmemarket.market.dispatch import Dispatch
from lmemarket.market.plans import Role
from lmemarket.market.units import Units
from lmemarket.market.verdicts import Gap, Verdict
from lmemarket.market.window import time_label
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.widening import under_every_outage
from lmemarket.studies.verification.deviations import Deviations, Layer
from lmemarket.studies.verification.every_response import measures
from lmemarket.studies.verification.fitting import nearest_valid
from lmemarket.studies.verification.in_units import (
    converted_deviations,
    converted_layer,
    converted_tables,
)
from lmemarket.studies.verification.moves import AT_LIMIT_MW
from lmemarket.studies.verification.schedules import SCHEDULES, Schedule, injections


@dataclass(frozen=True)
class Tolerances:
    """How far each entry of a table may be from the exact one.

    The defaults are twice the rounding of a table with 3, 4 and 2 decimals.
    """

    lmp: float = 1e-3
    lme: float = 1e-4
    mw: float = 1e-2

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not (isinstance(value, numbers.Real) and 0 <= float(value) < math.inf):
                raise InputError(
                    f"{name}_tolerance: found {value!r}, expected a finite number of 0 or more."
                )

    @classmethod
    def of(cls, units: Units, mw: float | None = None, **signals: float) -> "Tolerances":
        """Two decimals of a MW would hide the whole of a small case, so its default is finer."""
        return cls(mw=cls.mw * min(units.mw, 1.0) if mw is None else mw, **signals)


@dataclass(frozen=True)
class Judgement:
    dispatch: Dispatch  # the one that agents were asked about
    deviations: pd.DataFrame
    checks: dict[str, Verdict]
    layers: list[Layer]  # the signals that they were asked about


def judge(
    exchange: Exchange, outcome: Outcome, tables: Mapping[str, Floats], tolerances: Tolerances
) -> Judgement:
    """Without a dispatch, the optimal one is used.

    That loses nothing: signals that support any feasible dispatch support every optimal one.
    """

    def attempt(wider: Outcome) -> tuple[Judgement, list[Floats]]:
        into = Conversion(wider.plans)
        within = replace(tolerances, mw=tolerances.mw * into.mw)
        found, flows = _judge(exchange, into(wider), converted_tables(tables, into), within)
        back, nodes = into.back, wider.monitor.node_names
        checks = {name: back(verdict) for name, verdict in found.checks.items()}
        deviations = converted_deviations(found.deviations, nodes, back)
        layers = [converted_layer(layer, back) for layer in found.layers]
        judgement = Judgement(back(found.dispatch), deviations, checks, layers)
        return judgement, [flow * back.mw for flow in flows]

    return under_every_outage(exchange, outcome, attempt)


def _judge(
    exchange: Exchange, outcome: Outcome, tables: Mapping[str, Floats], tolerances: Tolerances
) -> tuple[Judgement, list[Floats]]:
    """Under the outages that are watched, and with the flows that may call for more."""
    layers = _layers(outcome, exchange.settings.carbon_price, tables, tolerances)
    deviations = Deviations(outcome.network, exchange.roster, outcome, layers, tolerances.mw)
    if not tables.keys() & SCHEDULES:
        found = deviations.at(outcome.settled)
        return Judgement(outcome.settled, found, _verdict(found, deviations, outcome), layers), []

    injection = injections(exchange.roster, tables, outcome.window.periods)
    schedule = Schedule(outcome.network, outcome, exchange.settings.carbon_price, injection)
    reading = _kindest_reading(schedule, deviations, tolerances.mw)
    dispatch = reading[0] if reading else schedule.nearest()
    found = reading[1] if reading else deviations.at(dispatch)
    cause = "" if reading else schedule.plain_fault(tolerances.mw, exchange.watch.units.mw)
    distance = schedule.distance(dispatch)
    agent, period = divmod(int(distance.argmax()), outcome.window.periods)
    where = f"{exchange.roster.describe(agent)}, {outcome.window.label(period)}"
    where += f"; {cause}" if cause else ""
    gap = Gap(float(distance[agent, period]), deviations.least_mw, "MW", where)
    checks = {"feasible_dispatch": Verdict.of(distance=gap)}
    checks |= _verdict(found, deviations, outcome)
    return Judgement(dispatch, found, checks, layers), [
        dispatch.flow,
        *([] if reading else schedule.flows()),
    ]


def _kindest_reading(
    schedule: Schedule, deviations: Deviations, tolerance_mw: float
) -> tuple[Dispatch, pd.DataFrame] | None:
    """A feasible dispatch that the tables may stand for, and who would leave it.

    It is one that nobody would leave if there is such a one, and else the most literal.
    """
    band, optimal = tolerance_mw + AT_LIMIT_MW / 2, schedule.outcome.settled
    if schedule.distance(optimal).max() <= band:
        return optimal, deviations.at(optimal)
    readings = []
    for width in (0.0, band):
        if dispatch := schedule.within(width):
            readings.append((dispatch, deviations.at(dispatch)))
            if readings[-1][1].empty:
                return readings[-1]
    return readings[0] if readings else None


def _layers(
    outcome: Outcome, carbon_price: float, tables: Mapping[str, Floats], tolerances: Tolerances
) -> list[Layer]:
    """Prices alone are judged on money alone. A table that is left out is the operator's."""

    def signal(name: str, own: Floats) -> Floats:
        if name not in tables:
            return own
        (nodes, periods), whole = tables[name].shape, np.full(own.shape, np.nan)
        whole[:nodes, :periods] = tables[name]
        return whole

    def layers_beside(known: Outcome) -> list[Layer]:
        return [
            Layer.of(exact, _filled(values, exact.duals.bus, known.network.spurs), tolerance)
            for exact, (values, tolerance) in zip(
                measures(known, carbon_price), given, strict=False
            )
        ]

    lmp, lme = signal("lmp", outcome.signals.lmp), signal("lme", outcome.signals.lme)
    money = lmp + carbon_price * lme if carbon_price else lmp
    given = [(money, tolerances.lmp + carbon_price * tolerances.lme), (lme, tolerances.lme)]
    given = given if judges_carbon(list(tables)) else given[:1]
    layers = layers_beside(outcome)
    beyond_buses = outcome.network.spurs or Role.LIMIT in outcome.truth.plans.variables.role
    if all(layer.agrees.all() for layer in layers) or not (beyond_buses or outcome.window.ahead):
        return layers
    fitted = nearest_valid(outcome, carbon_price, given)
    return layers_beside(replace(outcome, signals=fitted.without_carbon_price(carbon_price)))


def _filled(given: Floats, exact: Floats, spurs: int) -> Floats:
    """A spur's signal counts only by its difference from that of bus 0."""
    filled = np.where(np.isfinite(given), given, exact)
    filled[len(filled) - spurs :] = exact[len(filled) - spurs :] + filled[0] - exact[0]
    return filled


def judges_carbon(tables: list[str]) -> bool:
    return "lme" in tables or "lmp" not in tables


def _verdict(found: pd.DataFrame, deviations: Deviations, outcome: Outcome) -> dict[str, Verdict]:
    size, where = 0.0, str(outcome.window)
    if len(found):
        worst = found.iloc[int(found["deviation_mw"].abs().argmax())]
        size = abs(float(worst["deviation_mw"]))
        where = f"{worst['kind']} {worst['name']}, {time_label(worst['time'])}"
    return {"no_deviation": Verdict.of(deviation=Gap(size, deviations.least_mw, "MW", where))}
