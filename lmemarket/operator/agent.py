"""The operator, as a Mesa agent."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from lmemarket.agents.base import Agent, Model
from lmemarket.errors import InfeasibleError, InputError, SolverError
from lmemarket.lp.highs import Infeasible, Unbounded
from lmemarket.market.arrays import Floats, Names
from lmemarket.market.dispatch import Answers, Balance, Clearing
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Offer, Role
from lmemarket.market.roster import Roster
from lmemarket.market.window import Window
from lmemarket.operator import balancing, clearing
from lmemarket.operator.diagnosis import explain_infeasibility
from lmemarket.settings import Settings


class OperatorAgent(Agent):
    """It keeps nothing from one window to the next, so no result depends on what ran before."""

    def __init__(
        self, model: Model, network: Network, roster: Roster, buses: Names, settings: Settings
    ) -> None:
        super().__init__(model)
        self.network, self.roster, self.buses = network, roster, buses
        self.carbon_price = settings.carbon_price
        self.engine: clearing.Method = clearing.clear
        if settings.engine == "combined":
            from lmemarket.operator.combined import clear

            self.engine = clear

    def clear(self, window: Window, offer: Offer, limits: FlowLimits) -> Clearing:
        with _naming(window, "clearing"):
            try:
                found = self.engine(
                    self.network, offer.with_carbon_price(self.carbon_price), limits
                )
            except Infeasible as error:
                raise InfeasibleError(
                    explain_infeasibility(
                        error, self.network, offer.plans, limits, window, self.roster, self.buses
                    )
                ) from None
            except Unbounded:
                raise InputError(
                    f"In {window} cost or emissions fall without end: units, storage or links "
                    "with no limit can pass energy to each other at a gain. Give them limits."
                ) from None
        average = _average_rate(offer, found.dispatch.plan)
        return replace(found, signals=replace(found.signals, average_co2_t_per_mwh=average))

    def balance(self, window: Window, answers: Answers) -> Balance:
        with _naming(window, "balancing"):
            return balancing.balance(self.network, answers)


def _average_rate(offer: Offer, plan: Floats) -> Floats:
    """Stated emissions over the demand served, by period; zero where there is no demand."""
    role = offer.plans.variables.role
    served = plan[role == Role.DEMAND].sum(axis=0) - plan[role == Role.UNSERVED].sum(axis=0)
    emitted = (offer.co2_t_per_mwh * plan).sum(axis=0)
    return np.asarray(emitted / np.where(served > 0, served, np.inf))


@contextmanager
def _naming(window: Window, step: str) -> Iterator[None]:
    try:
        yield
    except SolverError as error:
        raise SolverError(f"The solver failed in {step} {window}: {error}.") from None
