"""A model's strategies, and what each window shows about them."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lmemarket.agents.base import Model
from lmemarket.agents.participants import Traders
from lmemarket.equilibrium.checks import BALANCE_TOLERANCE_MW, WindowChecks
from lmemarket.lp.highs import Infeasible, Unbounded
from lmemarket.market.arrays import Floats, sum_by
from lmemarket.market.dispatch import Answers, Clearing
from lmemarket.market.grid import Grid
from lmemarket.market.plans import Offer, Role
from lmemarket.market.roster import Roster
from lmemarket.market.signals import Signals
from lmemarket.market.window import Window
from lmemarket.operator.solving.grid_program import GridProgram
from lmemarket.settings import Settings
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.strategist import create_strategists
from lmemarket.simulation.traders import StrategicTraders
from lmemarket.strategies import CarbonBlind
from lmemarket.studies.experiments.nearest import nearest_plan
from lmemarket.studies.experiments.operator import FirstRound, TwoRoundOperator


class Experiment:
    """It stands outside the market: it sees everything, and no agent sees it."""

    def __init__(
        self,
        model: Model,
        grid: Grid,
        roster: Roster,
        truthful: Traders,
        settings: Settings,
        folder: Path | None,
    ) -> None:
        self.roster, self.buses, self.network = roster, grid.buses.name, truthful.lines.network
        self.carbon_price = settings.carbon_price
        self.strategists = create_strategists(model, roster, settings, folder)
        sample = truthful.offer(Window.of(grid, slice(0, 1)))
        for strategist in self.strategists:
            strategist.take_up(sample, grid, roster, settings)
        self.traders = StrategicTraders(
            truthful, self.strategists, roster, self.buses, self.carbon_price
        )
        self.operator = TwoRoundOperator(
            model, self.network, roster, self.buses, settings, self.traders
        )

    def measure(self, outcome: Outcome, signals: Signals) -> Outcome:
        """The outcome with its findings. `signals` count any carbon price as money."""
        truth = outcome.truth.with_carbon_price(self.carbon_price)
        regret, regret_t, content = self._regret(outcome, truth, signals)
        losses, refusals = self._refusal(outcome, truth, signals)
        stated = (self.traders.stated.co2_t_per_mwh * outcome.settled.plan).sum(axis=1)
        totals = {
            "stated_emissions_t": self._by_agent(outcome, stated),
            "regret": regret,
            "regret_t": regret_t,
            **losses,
        }
        findings: dict[str, Any] = {
            **self._totals(outcome),
            "balanced": self.operator.balanced,
            "imbalance_mw": self._imbalance_mw(),
            "equilibrium": self.operator.balanced and content,
            "refusals": refusals,
            "decisions": {
                each.label: dict(each.strategy._recorded)
                for each in self.strategists
                if each.strategy._recorded
            },
        }
        if any(isinstance(each.strategy, CarbonBlind) for each in self.strategists):
            findings["carbon_blind"] = self._emission_range(outcome)
        if self.operator.first_round:
            findings["rescheduling"] = self._savings(outcome, self.operator.first_round)
        return replace(outcome, agent_totals=totals, findings=findings)

    def _by_agent(self, outcome: Outcome, per_hour: Floats) -> Floats:
        agent = outcome.truth.plans.variables.agent
        return sum_by(agent, per_hour, len(self.roster)) * outcome.window.period_hours

    def _totals(self, outcome: Outcome) -> dict[str, float]:
        plan, role = outcome.settled.plan, outcome.truth.plans.variables.role
        served = plan[role == Role.DEMAND].sum() - plan[role == Role.UNSERVED].sum()
        return {
            "cost": float(outcome.accounts.cost.sum()),
            "emissions_t": float(outcome.accounts.emissions_t.sum()),
            "load_mwh": float(served * outcome.window.period_hours),
            "load_profit": float(outcome.accounts.profit[self.roster.span["load"]].sum()),
        }

    def _gains(
        self, outcome: Outcome, truth: Offer, signals: Signals, answers: Answers
    ) -> list[tuple[Floats, float]]:
        """What each agent gains by leaving the settlement for `best`, in $ and then in tonnes.

        Each comes with the size below which it is rounding.
        """
        settled = Clearing(outcome.settled, signals)
        check = WindowChecks(self.network, self.roster, self.buses, outcome.window, truth, settled)
        return [
            (check.regret(measure, answers), float(measure.tolerance.sum()))
            for measure in (check.money, check.carbon)
        ]

    def _regret(
        self, outcome: Outcome, truth: Offer, signals: Signals
    ) -> tuple[Floats, Floats, bool]:
        """Against a truthful price-taker's best plan; and whether nobody has any."""
        answers = replace(outcome.answers, network=self.traders.lines.respond(signals))
        gains = self._gains(outcome, truth, signals, answers)
        content = all(np.abs(gain).max() <= rounding for gain, rounding in gains)
        return gains[0][0], gains[1][0], content

    def _refusal(
        self, outcome: Outcome, truth: Offer, signals: Signals
    ) -> tuple[dict[str, Floats], list[list[float]]]:
        """What agents lost by following the instruction, and [account, period, MW] of each."""
        names = ("lost_opportunity", "lost_opportunity_t", "refused_mwh")
        if self.operator.balanced:
            return {name: np.zeros(len(self.roster)) for name in names}, []
        answers, instruction = outcome.answers, outcome.settled
        wanted = nearest_plan(answers.participants.plans, instruction.plan)
        variables, flows = truth.plans.variables, answers.network
        change = variables.net_mw(wanted - instruction.plan, self.roster.participants)
        for kind in ("load", "link"):  # their MW are drawn, not injected
            change[self.roster.span[kind]] *= -1
        rerouted = np.clip(instruction.flow, flows.lower, flows.upper) - instruction.flow
        change = np.vstack([change, rerouted])
        change[np.abs(change) <= BALANCE_TOLERANCE_MW] = 0.0
        refuses = change.any(axis=1)
        own = replace(answers.participants, best=wanted, unbounded=np.empty(0, dtype=np.intp))
        gains = self._gains(outcome, truth, signals, replace(answers, participants=own))
        lost = [np.where(refuses, gain, 0.0) for gain, _ in gains]
        refused_mwh = np.abs(change).sum(axis=1) * outcome.window.period_hours
        worst = np.abs(change).argmax(axis=1)
        refusals = [
            [agent, int(worst[agent]), float(change[agent, worst[agent]])]
            for agent in np.flatnonzero(refuses).tolist()
        ]
        return dict(zip(names, [*lost, refused_mwh], strict=True)), refusals

    def _imbalance_mw(self) -> float | None:
        """The largest of any period, summed over buses; None where no imbalance would do."""
        if self.operator.balanced:
            return 0.0
        mw = self.operator.imbalance_mw
        return None if mw is None else float(np.abs(mw).sum(axis=0).max())

    def _emission_range(self, outcome: Outcome) -> dict[str, float | None] | None:
        """The least and the most that any balanced choice among the answers emits."""
        if not self.operator.balanced:
            return None
        answers, rates = outcome.answers, outcome.truth.co2_t_per_mwh
        found: dict[str, float | None] = {}
        for name, sign in (("best_emissions_t", 1.0), ("worst_emissions_t", -1.0)):
            program = GridProgram(self.network, answers.participants.plans, answers.network)
            try:
                program.minimise(sign * rates)
                found[name] = float((rates * program.plan).sum()) * outcome.window.period_hours
            except Unbounded:
                found[name] = None
            except Infeasible:  # they balance only to within rounding
                return None
        return found

    def _savings(self, outcome: Outcome, first: FirstRound) -> dict[str, float]:
        """What the first signals promised those who moved, and what clearing again shows."""
        truth, variables = outcome.truth, outcome.truth.plans.variables
        signals = first.clearing.signals.without_carbon_price(self.carbon_price)
        average = np.broadcast_to(first.average_co2_t_per_mwh, signals.lme.shape)
        # Both are the operator's dispatches, so what balancing makes of ties is no part of this.
        less = (first.clearing.dispatch.plan - outcome.central.plan) * outcome.window.period_hours

        def promised(own: Floats, signal: Floats) -> float:
            return float(((own - variables.value(signal)) * less)[first.revised].sum())

        return {
            "promised_saving": promised(truth.cost_per_mwh, signals.lmp),
            "true_saving": float((truth.cost_per_mwh * less).sum()),
            "promised_saving_t": promised(truth.co2_t_per_mwh, signals.lme),
            "promised_by_average_t": promised(truth.co2_t_per_mwh, average),
            "true_saving_t": float((truth.co2_t_per_mwh * less).sum()),
        }
