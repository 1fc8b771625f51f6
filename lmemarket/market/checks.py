"""The four checks of every window: both theorems, and the carbon and money identities."""

from dataclasses import dataclass

import numpy as np

from lmemarket.market.accounts import Accounts
from lmemarket.market.arrays import Floats, Ints, nonzero_rows
from lmemarket.market.dispatch import Answers, Balance, Clearing, Dispatch
from lmemarket.market.monitor import Monitor
from lmemarket.market.plans import Offer, nearest_zero
from lmemarket.market.roster import Roster
from lmemarket.market.signals import Duals, Signals
from lmemarket.market.verdicts import Gap, Verdict
from lmemarket.market.window import Window

RELATIVE_TOLERANCE = 1e-9
BALANCE_TOLERANCE_MW = 1e-6


@dataclass(frozen=True)
class Measure:
    """Money or carbon: the objective, its signals, and how large a gap rounding can make."""

    unit: str
    per_mwh: Floats  # variable × period
    duals: Duals
    earned: Floats  # variable × period: the signal's value of one unit
    tolerance: Floats  # by period
    quadratic: Floats | None

    @classmethod
    def both(
        cls, truth: Offer, signals: Signals, energy_mwh: Floats
    ) -> tuple["Measure", "Measure"]:
        return (
            cls._of(
                "$", truth.cost_per_mwh, truth.quadratic_cost, signals.money, truth, energy_mwh
            ),
            cls._of("t", truth.co2_t_per_mwh, None, signals.carbon, truth, energy_mwh),
        )

    def between(self, before: Floats | float, after: Floats | float) -> Floats:
        """The objective's change per MWh that each variable moves."""
        if self.quadratic is None:
            return self.per_mwh
        return self.per_mwh + self.quadratic * (before + after)

    def change(self, before: Floats | float, after: Floats) -> float:
        """The objective's change per hour, from one plan to another."""
        return float((self.between(before, after) * (after - before)).sum())

    @classmethod
    def _of(
        cls,
        unit: str,
        per_mwh: Floats,
        quadratic: Floats | None,
        duals: Duals,
        truth: Offer,
        energy_mwh: Floats,
    ) -> "Measure":
        """The tolerance is a billionth of all that changes hands, plus one tie on every MWh."""
        earned = truth.plans.variables.value(duals.bus)
        turnover = ((np.abs(per_mwh) + np.abs(earned)) * energy_mwh).sum(axis=0)
        variables = truth.plans.variables
        if not variables.units.ordinary:
            energy_mwh = energy_mwh * (variables.units.mw / variables.unit[:, None])
        ties = duals.resolution * np.maximum(energy_mwh.sum(axis=0), variables.units.mw)
        return cls(unit, per_mwh, duals, earned, RELATIVE_TOLERANCE * turnover + ties, quadratic)


class WindowChecks:
    """`truth` holds the true costs and rates, with any carbon price counted as money."""

    def __init__(
        self,
        monitor: Monitor,
        roster: Roster,
        window: Window,
        truth: Offer,
        clearing: Clearing,
    ) -> None:
        self.network, self.account, self.buses = (
            monitor.network,
            monitor.account,
            monitor.node_names,
        )
        self.roster, self.window = roster, window
        self.variables, self.central = truth.plans.variables, clearing.dispatch
        self.node_units = self.variables.units.at_nodes(self.network.buses)[:, None]
        energy = np.abs(self.central.plan) * window.period_hours
        self.money, self.carbon = Measure.both(truth, clearing.signals, energy)

    def all(self, answers: Answers, balance: Balance, accounts: Accounts) -> dict[str, Verdict]:
        return {
            "first_theorem": self.first_theorem(answers, balance),
            "second_theorem": self.second_theorem(answers),
            "footprint": self.footprint(accounts),
            "money": self.money_identity(accounts),
        }

    def first_theorem(self, answers: Answers, balance: Balance) -> Verdict:
        """The agents' answers balance, at the central dispatch's cost and emissions."""
        if balance.dispatch is None:
            return Verdict.of(imbalance=self._imbalance(answers, balance.imbalance_mw))
        difference = balance.dispatch.plan - self.central.plan
        return Verdict.of(
            cost=self._total_gap(self.money, balance.dispatch.plan),
            emissions=self._total_gap(self.carbon, balance.dispatch.plan),
            imbalance=self._mismatch(balance.dispatch),
            largest_difference=self._largest_difference(difference),
        )

    def second_theorem(self, answers: Answers) -> Verdict:
        """No agent regrets the central dispatch, in money or then in carbon."""
        return Verdict.of(
            money_regret=self._worst_regret(self.money, answers),
            carbon_regret=self._worst_regret(self.carbon, answers),
            unexplained_lmp=self._unexplained(self.money),
            unexplained_lme=self._unexplained(self.carbon),
        )

    def footprint(self, accounts: Accounts) -> Verdict:
        """In every period the carbon accounts sum to physical emissions."""
        gap = accounts.carbon_t.sum(axis=0) - accounts.emissions_t.sum(axis=0)
        return Verdict.of(carbon=self._worst_period(self.carbon, gap))

    def money_identity(self, accounts: Accounts) -> Verdict:
        """In every period the profits sum to minus the production cost."""
        gap = accounts.profit.sum(axis=0) + accounts.cost.sum(axis=0)
        return Verdict.of(money=self._worst_period(self.money, gap))

    def regret(self, measure: Measure, answers: Answers) -> Floats:
        """What each agent, lines too, would gain by leaving the central dispatch for its best."""
        response, flows = answers.participants, answers.network
        margin = measure.between(response.best, self.central.plan) - measure.earned
        lost = margin * (self.central.plan - response.best)
        regret = np.zeros(len(self.roster))
        np.add.at(regret, self.variables.agent, lost.sum(axis=1))
        regret[response.unbounded] = np.inf
        priced = nonzero_rows(measure.duals.line)
        duals, flow = measure.duals.line[priced], self.central.flow[priced]
        move = nearest_zero(flows.lower[priced] - flow, flows.upper[priced] - flow)
        gain = -duals * np.where(duals == 0, 0.0, move)
        np.add.at(regret, self.account[priced], gain.sum(axis=1))
        return regret * self.window.period_hours

    def _worst_regret(self, measure: Measure, answers: Answers) -> Gap:
        regret = self.regret(measure, answers)
        where = str(self.window)
        if len(regret):
            where = f"{self.roster.describe(int(regret.argmax()))}, {where}"
        size = float(regret.max(initial=0.0))
        return Gap(size, float(measure.tolerance.sum()), measure.unit, where)

    def _unexplained(self, measure: Measure) -> Gap:
        """How far a bus's signal is from what its neighbours' and the lines' signals imply.

        Where this is not zero the network could gain by moving power through that bus.
        """
        network, duals = self.network, measure.duals
        unit = f"{measure.unit}/MWh"
        residual = np.abs(network.stationarity @ (network.incidence @ duals.bus - duals.line))
        if residual.size == 0:
            return Gap(0.0, float(duals.resolution.max()), unit, str(self.window))
        per_mwh = np.abs(duals.bus) * (self.node_units / self.variables.units.mw)
        tolerance = duals.resolution + RELATIVE_TOLERANCE * per_mwh.max(axis=0)
        period = int((residual.max(axis=0) / tolerance).argmax())
        row = residual[:, period].argmax()
        where = f"near bus {self.buses[network.potential_bus[row]]}, {self.window.label(period)}"
        return Gap(float(residual[row, period]), float(tolerance[period]), unit, where)

    def _total_gap(self, measure: Measure, plan: Floats) -> Gap:
        gap = abs(measure.change(self.central.plan, plan)) * self.window.period_hours
        return Gap(gap, float(measure.tolerance.sum()), measure.unit, str(self.window))

    def _worst_period(self, measure: Measure, gap: Floats) -> Gap:
        period = int((np.abs(gap) / measure.tolerance).argmax())
        size, tolerance = abs(float(gap[period])), float(measure.tolerance[period])
        return Gap(size, tolerance, measure.unit, self.window.label(period))

    def _mismatch(self, dispatch: Dispatch) -> Gap:
        injection = self.variables.injection(self.network.buses) @ dispatch.plan
        mismatch = np.abs(injection - self.network.incidence.T @ dispatch.flow)
        bus, period = divmod(int((mismatch / self.node_units).argmax()), self.window.periods)
        where = f"bus {self.buses[bus]}, {self.window.label(period)}"
        tolerance = BALANCE_TOLERANCE_MW * float(self.node_units[bus, 0])
        return Gap(float(mismatch[bus, period]), tolerance, "MW", where)

    def _largest_difference(self, difference: Floats) -> Gap:
        """Two optimal dispatches may differ unit by unit, so this decides nothing."""
        net_mw = self.variables.net_mw(difference, self.roster.participants)
        if net_mw.size == 0:
            return Gap(0.0, None, "MW", str(self.window))
        agent, period = divmod(int(np.abs(net_mw).argmax()), self.window.periods)
        where = f"{self.roster.describe(agent)}, {self.window.label(period)}"
        return Gap(abs(float(net_mw[agent, period])), None, "MW", where)

    def _imbalance(self, answers: Answers, imbalance_mw: Floats | None) -> Gap:
        size, where = np.inf, str(self.window)
        if imbalance_mw is not None:
            units = self.variables.units
            in_mw = units.mw / units.at_nodes(len(imbalance_mw))[:, None]
            total = np.abs(imbalance_mw * in_mw).sum(axis=0)
            size, where = float(total.max()), self.window.label(int(total.argmax()))
        refusal = refusal_mw(answers, self.central, self.account, len(self.roster))
        agent = int(refusal.argmax())
        where += (
            f"; furthest from its instruction is {self.roster.describe(agent)}, "
            f"by {refusal[agent]:,.6g} MW"
        )
        return Gap(size, BALANCE_TOLERANCE_MW * self.variables.units.mw, "MW", where)


def refusal_mw(answers: Answers, instruction: Dispatch, account: Ints, accounts: int) -> Floats:
    """How far the operator's instruction lies outside what each agent will accept."""
    refusal = answers.participants.plans.distance(instruction.plan, accounts)
    excess = answers.network.excess(instruction.flow).max(axis=1, initial=0.0)
    np.maximum.at(refusal, account, excess)
    return refusal
