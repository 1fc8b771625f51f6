"""The first theorem over every best response, not only the one that balancing happened to pick."""

from dataclasses import dataclass, replace

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.market.checks import Measure
from lmemarket.market.conversion import Conversion, converted, in_working_units
from lmemarket.market.lp.highs import Infeasible, Unbounded
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.verdicts import Gap, Verdict
from lmemarket.operator.solving.grid_program import GridProgram, Start
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.widening import under_every_outage


@dataclass(frozen=True)
class WorstCase:
    verdict: Verdict  # how far above the optimum the dearest and the dirtiest selections are
    plan: Floats  # the dirtiest if it breaks the theorem, and else the dearest
    flows: list[Floats]  # of both


@converted.register
def _converted(worst: WorstCase, by: Conversion) -> WorstCase:
    return WorstCase(by(worst.verdict), by(worst.plan), [flow * by.mw for flow in worst.flows])


def measures(outcome: Outcome, carbon_price: float) -> tuple[Measure, Measure]:
    """Money, with any carbon price counted in, and carbon: with the tolerances of a run."""
    truth = outcome.truth.with_carbon_price(carbon_price)
    signals = outcome.signals.without_carbon_price(-carbon_price)
    energy = np.abs(outcome.central.plan) * outcome.window.period_hours
    return Measure.both(truth, signals, energy)


def completed_theorem(network: Network, outcome: Outcome, carbon_price: float) -> WorstCase:
    """Every agent plays a best response, and so does the network."""
    return _worst_case(network, outcome, carbon_price, outcome.answers.network)


def printed_theorem(exchange: Exchange, outcome: Outcome) -> WorstCase:
    """As the paper has it: the flows need only keep within their limits, after any outage too."""

    def attempt(wider: Outcome) -> tuple[WorstCase, list[Floats]]:
        worst = _worst_case(wider.network, wider, exchange.settings.carbon_price, wider.limits)
        return worst, worst.flows

    return under_every_outage(exchange, outcome, attempt)


@in_working_units
def _worst_case(
    network: Network, outcome: Outcome, carbon_price: float, flows: FlowLimits
) -> WorstCase:
    plans, window = outcome.answers.participants.plans, outcome.window
    if (leeway := outcome.answers.participants.leeway) is not None:
        # A curve has one best output. Its leeway is for rounding, and is no choice.
        settled = np.clip(outcome.settled.plan, plans.lower - leeway, plans.upper + leeway)
        lower, upper = (np.where(leeway > 0, settled, end) for end in (plans.lower, plans.upper))
        plans = replace(plans, lower=lower, upper=upper)
    start = Start(
        np.clip(outcome.settled.plan, plans.lower, plans.upper),
        np.ones(plans.lower.shape, dtype=bool),
        flows.excess(outcome.settled.flow) > -1e-6,
    )
    program = GridProgram(network, plans, flows, start)
    gaps, worst, reached = {}, {}, []
    for name, measure in zip(("cost", "emissions"), measures(outcome, carbon_price), strict=True):
        where, worst[name] = str(window), outcome.settled.plan
        try:
            program.minimise(-measure.per_mwh)
            worst[name] = program.plan
            reached.append(program.flow.copy())
            excess = abs(measure.change(outcome.central.plan, program.plan)) * window.period_hours
        except Unbounded:
            excess = np.inf
        except Infeasible:
            excess, where = np.inf, f"{window}: no selection of best responses balances"
        gaps[name] = Gap(excess, float(measure.tolerance.sum()), measure.unit, where)
    plan = worst["cost" if gaps["emissions"].holds else "emissions"]
    return WorstCase(Verdict.of(**gaps), plan, reached)
