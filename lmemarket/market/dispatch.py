"""What passes between the steps of a window, after the offers."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from lmemarket.market.arrays import Bools, Floats, Ints
from lmemarket.market.network import FlowLimits
from lmemarket.market.plans import Offer, Plans
from lmemarket.market.signals import Duals, Signals


@dataclass(frozen=True)
class Dispatch:
    plan: Floats  # variable × period
    flow: Floats  # line × period

    def during(self, periods: slice) -> "Dispatch":
        return Dispatch(self.plan[:, periods], self.flow[:, periods])


Periodic = TypeVar("Periodic", Dispatch, Duals)


def in_turn(parts: list[Periodic]) -> Periodic:
    """Periods that nothing links, laid end to end."""
    fields = zip(*(vars(part).values() for part in parts), strict=True)
    return type(parts[0])(*(np.hstack(field) for field in fields))


@dataclass(frozen=True)
class Clearing:
    dispatch: Dispatch  # the operator's own; never shown to an agent
    signals: Signals
    tied: Bools | tuple[()] = ()  # by period: whether a rule chose among several best dispatches
    kinked: Bools | tuple[()] = ()  # likewise, among several valid signals

    @classmethod
    def join(cls, parts: "list[Clearing]") -> "Clearing":
        """The dispatch and duals of periods that were cleared apart, one after another."""
        money = in_turn([part.signals.money for part in parts])
        carbon = in_turn([part.signals.carbon for part in parts])
        return cls(in_turn([part.dispatch for part in parts]), Signals(money, carbon))

    def during(self, periods: slice) -> "Clearing":
        return Clearing(
            self.dispatch.during(periods),
            self.signals.during(periods),
            self.tied[periods],
            self.kinked[periods],
        )


@dataclass(frozen=True)
class Revision:
    """Everyone's offer, after some have answered the first signals."""

    offer: Offer
    changed: Bools  # the variables of those who did


@dataclass(frozen=True)
class Response:
    """Agents' answers to the signals."""

    plans: Plans  # every plan that they will accept
    best: Floats  # one plan that is truly best for each, against which regret is measured
    unbounded: Ints  # agents that could gain without limit, and so have no best plan
    # MW by which an agent accepts that `plans` be missed, since its cost would be within a tie.
    leeway: Floats | None = None

    @classmethod
    def join(cls, parts: "list[Response]") -> "Response":
        leeway = [np.zeros(p.best.shape) if p.leeway is None else p.leeway for p in parts]
        return cls(
            Plans.join([part.plans for part in parts]),
            np.concatenate([part.best for part in parts]),
            np.concatenate([part.unbounded for part in parts]),
            np.concatenate(leeway) if any(part.leeway is not None for part in parts) else None,
        )


@dataclass(frozen=True)
class Answers:
    """Everything that the operator hears back."""

    participants: Response
    network: FlowLimits


@dataclass(frozen=True)
class Balance:
    """The dispatch chosen from the agents' answers, or by how much they fail to balance."""

    dispatch: Dispatch | None
    imbalance_mw: Floats | None = None  # bus × period, positive where supply is short
