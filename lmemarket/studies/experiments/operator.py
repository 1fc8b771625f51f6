"""The operator of an experiment, who clears again if strategies answer its first signals."""

from dataclasses import dataclass, replace

import numpy as np

from lmemarket.agents.base import Model
from lmemarket.errors import InfeasibleError
from lmemarket.market.arrays import Bools, Floats, Names
from lmemarket.market.dispatch import Answers, Balance, Clearing, Dispatch
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Offer, Role
from lmemarket.market.roster import Roster
from lmemarket.market.window import Window
from lmemarket.operator.agent import OperatorAgent
from lmemarket.settings import Settings
from lmemarket.simulation.traders import StrategicTraders


@dataclass(frozen=True)
class FirstRound:
    """The clearing that some strategies moved away from."""

    clearing: Clearing
    average_co2_t_per_mwh: Floats
    revised: Bools  # their variables


class TwoRoundOperator(OperatorAgent):
    def __init__(
        self,
        model: Model,
        network: Network,
        roster: Roster,
        buses: Names,
        settings: Settings,
        traders: StrategicTraders,
    ) -> None:
        super().__init__(model, network, roster, buses, settings)
        self.traders = traders
        self.first_round: FirstRound | None = None
        self.imbalance_mw: Floats | None = None  # bus × period, where answers did not balance
        self.balanced = True

    def clear(self, window: Window, offer: Offer, limits: FlowLimits) -> Clearing:
        clearing, average = self._publish(window, offer, limits)
        revised = self.traders.revise()
        self.first_round = FirstRound(clearing, average, revised) if revised.any() else None
        if self.first_round:
            clearing, _ = self._publish(window, self.traders.stated, limits)
        return clearing

    def balance(self, window: Window, answers: Answers) -> Balance:
        balance = super().balance(window, answers)
        self.balanced, self.imbalance_mw = balance.dispatch is not None, balance.imbalance_mw
        return Balance(self._in_block_order(balance.dispatch)) if balance.dispatch else balance

    def _publish(self, window: Window, offer: Offer, limits: FlowLimits) -> tuple[Clearing, Floats]:
        try:
            clearing = super().clear(window, offer, limits)
        except InfeasibleError as error:
            raise InfeasibleError(
                f"{error}\nThe market was cleared on what the strategies stated. Where they cause "
                "a shortage, set value_of_lost_load to measure it."
            ) from None
        average = _average_rate(offer, clearing.dispatch.plan)
        self.traders.hear(clearing.signals, average)
        return replace(clearing, dispatch=self._in_block_order(clearing.dispatch)), average

    def _in_block_order(self, dispatch: Dispatch) -> Dispatch:
        plan = dispatch.plan.copy()
        for strategist in self.traders.strategists:
            plan[strategist.rows] = strategist.in_block_order(plan[strategist.rows])
        return Dispatch(plan, dispatch.flow)


def _average_rate(offer: Offer, plan: Floats) -> Floats:
    """Stated emissions over the demand served, by period; zero where there is no demand."""
    role = offer.plans.variables.role
    served = plan[role == Role.DEMAND].sum(axis=0) - plan[role == Role.UNSERVED].sum(axis=0)
    emitted = (offer.co2_t_per_mwh * plan).sum(axis=0)
    return np.asarray(emitted / np.where(served > 0, served, np.inf))
