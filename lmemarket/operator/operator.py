"""The operator: it clears stated offers, commits units, and balances the agents' answers."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from lmemarket.errors import InfeasibleError, InputError, SolverError
from lmemarket.market.arrays import Floats
from lmemarket.market.credit_terms import with_credits
from lmemarket.market.dispatch import Answers, Balance, Clearing, Dispatch
from lmemarket.market.lp.highs import Infeasible, Unbounded
from lmemarket.market.lp.threads import one_blas_thread
from lmemarket.market.monitor import Monitor, Watch
from lmemarket.market.network import FlowLimits
from lmemarket.market.outages import Pairs
from lmemarket.market.plans import Offer, Role
from lmemarket.market.quota import within_quota
from lmemarket.market.window import Window
from lmemarket.operator import balancing, clearing
from lmemarket.operator.commitment import Commitment, commit
from lmemarket.operator.diagnosis import explain_infeasibility
from lmemarket.operator.solving.quantities import Quantities


class Operator:
    """It keeps nothing from one window to the next, so no result depends on what ran before."""

    def __init__(
        self, watch: Watch, carbon_price: float, engine: str, mip_gap: float, mip_seconds: float
    ) -> None:
        self.watch, self.carbon_price = watch, carbon_price
        self.mip_gap, self.mip_seconds = mip_gap, mip_seconds
        self.engine: clearing.Method = clearing.solve_linear
        if engine == "combined":
            from lmemarket.operator.combined import solve_linear

            self.engine = solve_linear

    @one_blas_thread()
    def clear(self, window: Window, stated: Offer, secure: bool = True) -> tuple[Monitor, Clearing]:
        """A line gets a row for an outage only once a dispatch takes it to its limit after that."""
        pairs, priced = Pairs.none(), self._priced(window, stated)

        def unwatched(found: Clearing) -> Pairs:
            return (
                self.watch.unwatched(window, found.dispatch.flow, pairs) if secure else Pairs.none()
            )

        while True:
            monitor = self.watch.monitor(window, pairs)
            problem = monitor.network, monitor.with_relief(priced), monitor.limits
            with _naming(window, "clearing"), self._diagnosing(window, monitor, problem[1]):
                found = clearing.optimum(*problem, self.engine)
                if not (more := unwatched(found)):
                    found = clearing.by_the_rules(*problem, found, partial(_rationed, window))
                    more = unwatched(found)
            if not more:
                break
            pairs += more
        average = _average_rate(problem[1], found.dispatch.plan)
        credits = window.credits.common if window.credits else None
        signals = replace(found.signals, average_co2_t_per_mwh=average, credits_counted=credits)
        return monitor, replace(found, signals=signals)

    def _priced(self, window: Window, stated: Offer) -> Offer:
        return with_credits(stated, window.credits).with_carbon_price(self.carbon_price)

    @one_blas_thread()
    def commit(self, window: Window, stated: Offer) -> Commitment:
        """The relaxation first, which finds most of the outages that matter at little cost."""
        pairs, priced = Pairs.none(), self._priced(window, stated)
        for gap in ([None] if self.watch.outages else []) + [self.mip_gap]:
            while True:
                monitor = self.watch.monitor(window, pairs)
                offer, seconds = monitor.with_relief(priced), self.mip_seconds
                with _naming(window, "committing"), self._diagnosing(window, monitor, offer):
                    found = commit(monitor.network, offer, monitor.limits, gap, seconds)
                assert found.flow is not None
                if not (more := self.watch.unwatched(window, found.flow, pairs)):
                    break
                pairs += more
        return found

    def balance(self, window: Window, monitor: Monitor, answers: Answers) -> Balance:
        """The answers may allow flows that the clearing did not need to watch."""
        wider, rows = monitor, monitor.network.rows
        plans = within_quota(answers.participants.plans, window)
        answers = replace(answers, participants=replace(answers.participants, plans=plans))
        while True:
            with _naming(window, "balancing"):
                balance = balancing.balance(wider.network, answers)
            if balance.dispatch is None:
                return balance
            if not (more := self.watch.unwatched(window, balance.dispatch.flow, wider.pairs)):
                return Balance(replace(balance.dispatch, flow=balance.dispatch.flow[:rows]))
            wider = self.watch.monitor(window, wider.pairs + more, soft=len(monitor.pairs))
            flows = FlowLimits(
                np.vstack([answers.network.lower[:rows], wider.limits.lower[rows:]]),
                np.vstack([answers.network.upper[:rows], wider.limits.upper[rows:]]),
            )
            answers = replace(answers, network=flows)

    @contextmanager
    def _diagnosing(self, window: Window, monitor: Monitor, offer: Offer) -> Iterator[None]:
        try:
            yield
        except Infeasible as error:
            roster, buses = self.watch.roster, len(self.watch.grid.buses.name)
            said = explain_infeasibility(error, monitor, offer.plans, window, roster, buses)
            raise InfeasibleError(said + _shares(self.watch, window, said)) from None
        except Unbounded:
            raise InputError(
                f"In {window} cost or emissions fall without end: units, storage or links "
                "with no limit can pass energy to each other at a gain. Give them limits."
            ) from None


def _shares(watch: Watch, window: Window, said: str) -> str:
    """A cap on the whole run that has no price is a bound on each window, in proportion."""
    hours = window.periods * window.period_hours
    return "".join(
        f"\n  The cap {cap.name!r} is for the whole run. Where it has no one price, a window of "
        f"{hours:g} h gets only its hours' share."
        for cap in watch.grid.limits.caps
        if cap.hourly
        and window.periods < len(watch.grid.times)
        and f"cap {cap.name!r} cannot" in said
    )


def _rationed(window: Window, optimal: Quantities) -> Dispatch | None:
    """The operator's own optimum that uses the published quantity, if there is both."""
    plans = within_quota(optimal.plans, window)
    if plans is optimal.plans:
        return None
    return balancing.one_of(optimal.network, plans, optimal.limits).dispatch


def _average_rate(offer: Offer, plan: Floats) -> Floats:
    """Stated emissions over the demand served, by period; zero where there is no demand."""
    role = offer.plans.variables.role
    served = plan[role == Role.DEMAND].sum(axis=0) - plan[role == Role.UNSERVED].sum(axis=0)
    emitted = (offer.co2_t_per_mwh * plan)[role != Role.LIMIT].sum(axis=0)
    return np.asarray(emitted / np.where(served > 0, served, np.inf))


@contextmanager
def _naming(window: Window, step: str) -> Iterator[None]:
    try:
        yield
    except SolverError as error:
        raise SolverError(f"The solver failed in {step} {window}: {error}.") from None
