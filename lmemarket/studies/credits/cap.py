"""`lmemarket.meet_cap`: the carbon price at which the market meets an emissions cap.

The least of cost + λ × emissions is concave and piecewise linear in λ, and its slope is the
emissions. The search keeps one dispatch above the cap and one within it, and tries the price at
which the two tie. When nothing beats them there, every mixture of the two is a cheapest dispatch
at that price, and the cap fixes the mixture.

With quadratic costs, emissions also fall along straight slopes between the steps. Every other trial
is then where a line through two earlier ones meets the cap: exact, once both are on its slope.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.equilibrium.checks import BALANCE_TOLERANCE_MW, RELATIVE_TOLERANCE
from lmemarket.equilibrium.verdicts import Gap, Verdict
from lmemarket.errors import InfeasibleError, InputError, SolverError
from lmemarket.market.arrays import Bools, Floats
from lmemarket.market.dispatch import Clearing, Dispatch
from lmemarket.market.plans import Role
from lmemarket.operator.clearing import residual_mw
from lmemarket.scenarios.load import Scenario, load_scenario
from lmemarket.simulation.model import MarketModel
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.widening import under_every_outage
from lmemarket.studies.credits.priced import model_at
from lmemarket.warn import warn

TRIAL_PRICES = (50.0, 500.0, 1e4, 1e6)
MOST_TRIALS = 200
# Sums that differ by less than this part are equal: a tenth of what the checks allow.
SAME = RELATIVE_TOLERANCE / 10
# With curves, a price is the lowest if one this part below it will not do.
JUST_BELOW = 1e-8

Progress = Callable[[int, int], None]


@dataclass(frozen=True, repr=False)
class CapResult:
    """What `meet_cap` returns. `dispatch` and `storage` are MW, as time × name."""

    summary: dict[str, Any]
    dispatch: pd.DataFrame
    storage: pd.DataFrame
    search: pd.DataFrame

    def __repr__(self) -> str:
        return (
            f"<CapResult: {self.summary['emissions_t']:,.0f} t at ${self.summary['price']:,.2f}/t>"
        )


def meet_cap(
    scenario: object, cap_t: float, *, settings: Mapping[str, object] | None = None
) -> CapResult:
    """Find the lowest carbon price at which a dispatch emits `cap_t` at most, over all its hours.

    Args:
        scenario: Anything that `run` takes.
        cap_t: The cap, in tonnes.
        settings: Any settings, by nested or dotted keys: `{"hours": 168}`.

    Raises:
        InfeasibleError: No dispatch emits so little. The message gives the least that one can.
    """
    loaded = load_scenario(scenario, settings)
    return search_cap(loaded, cap_t)


def search_cap(
    scenario: Scenario, cap_t: float, progress: Progress = lambda done, total: None
) -> CapResult:
    if isinstance(cap_t, bool) or not isinstance(cap_t, Real) or not np.isfinite(cap_t):
        raise InputError(f"cap: found {cap_t!r}, expected a number of tonnes.")
    warn(*scenario.case.warnings)
    search = _Search(scenario, float(cap_t), progress)
    return search.result(*search.bracket())


@dataclass(frozen=True)
class _Point:
    """The market at one price, window by window."""

    price: float
    cost: Floats  # with the value of unserved demand, and any penalties
    emissions_t: Floats

    def total(self, price: float) -> Floats:
        return self.cost + price * self.emissions_t


class _Search:
    def __init__(self, scenario: Scenario, cap_t: float, progress: Progress) -> None:
        self.scenario, self.cap_t, self.progress = scenario, cap_t, progress
        self.tried: list[_Point] = []
        settings = scenario.settings
        model = MarketModel(scenario.case.grid, settings, scenario.folder)
        if settings.commitment == "solve" and model.traders.generators:
            raise InputError(
                'cap: with commitment = "solve" emissions fall in jumps, and no price meets a cap '
                'exactly. Use "relaxed", or put the cap in `caps`, which the MIP then keeps to.'
            )
        if model.agents_depart or not model.independent_windows:
            raise InputError(
                "cap: the search needs the paper's truthful agents and independent windows, or "
                "emissions may not fall as the price rises. Leave out strategies and lookahead, "
                "and set carry_state = false."
            )
        self.windows = len(model.windows)

    def bracket(self) -> tuple[_Point, _Point, float]:
        """A dispatch above the cap, one within it, and the price at which both are cheapest."""
        above = self._point(0.0)
        if self._meets(above):
            return above, above, 0.0
        for price in TRIAL_PRICES:
            within = self._point(price)
            if self._meets(within):
                break
            above = within
        else:
            raise InfeasibleError(
                f"No dispatch meets a cap of {self.cap_t:,.8g} t: even at ${price:,.0f}/t the "
                f"market emits {within.emissions_t.sum():,.8g} t."
            )
        curved = self.scenario.case.grid.generators.quadratic_cost.any()
        found = (self._along_slopes if curved else self._among_steps)(above, within)
        if found is None:
            raise SolverError(
                f"The search for the cap's price did not end in {MOST_TRIALS} trials."
            )
        return found

    def _among_steps(self, above: _Point, within: _Point) -> tuple[_Point, _Point, float] | None:
        while len(self.tried) < MOST_TRIALS:
            differ, price = _differ(above, within), _tie(above, within)
            middle = self._point(price, differ, above)
            worse = np.maximum(above.total(price), within.total(price))
            size = np.abs(middle.cost) + price * np.abs(middle.emissions_t)
            if (worse - middle.total(price) <= SAME * size)[differ].all():
                return above, within, price
            above, within = (above, middle) if self._meets(middle) else (middle, within)
        return None

    def _along_slopes(self, above: _Point, within: _Point) -> tuple[_Point, _Point, float] | None:
        gap, by_line = JUST_BELOW, True
        while len(self.tried) < MOST_TRIALS:
            emitted, differ = within.emissions_t.sum(), _differ(above, within)
            exact = emitted >= self.cap_t - self._slack_t
            if not differ.any():
                return within, within, within.price
            price, width = _tie(above, within), within.price - above.price
            price = price if price > above.price else above.price + width / 2
            # Far enough down for a slope to show beside rounding error.
            seen = 2 * self._slack_t * width / (above.emissions_t.sum() - emitted)
            below = within.price - gap * max(within.price, seen / JUST_BELOW if exact else 0.0)
            if price >= below or (exact and within is self.tried[-1] and gap == JUST_BELOW):
                lower = above if below <= above.price else self._point(below, differ, above)
                if not self._meets(lower):
                    return lower, within, within.price
                if exact and lower.emissions_t.sum() - emitted > self._slack_t / 10:
                    return within, within, within.price
                # Emissions are level here, or the two prices are too close to tell apart.
                within, gap = lower, gap * 2
                continue
            if by_line:
                price = next(self._crossings(above, within, exact), price)
            middle, by_line = self._point(price, differ, above), not by_line
            if self._meets(middle):
                within, gap = middle, JUST_BELOW
            else:
                above = middle
        return None

    def _crossings(self, above: _Point, within: _Point, exact: bool) -> Iterator[float]:
        """Prices between the two at which a line through a pair of trials meets the cap."""
        sides = [[each for each in self.tried if self._meets(each) == met] for met in (False, True)]
        for pair in [sides[0][-2:]] if exact else [self.tried[-2:], *(s[-2:] for s in sides)]:
            first, last = (each.emissions_t.sum() - self.cap_t for each in (pair[0], pair[-1]))
            if first != last:
                price = pair[-1].price + (pair[0].price - pair[-1].price) * last / (last - first)
                if above.price < price < within.price:
                    yield float(price)

    def _model(self, price: float) -> MarketModel:
        return model_at(self.scenario.case.grid, self.scenario.settings, price)

    @property
    def _slack_t(self) -> float:
        """Of the uncapped emissions, since a cap of zero is met with rounding error too."""
        return SAME * float(np.abs(self.tried[0].emissions_t).sum())

    def _meets(self, point: _Point) -> bool:
        return bool(point.emissions_t.sum() <= self.cap_t + self._slack_t)

    def _point(self, price: float, only: Bools | None = None, rest: _Point | None = None) -> _Point:
        """A window that emits the same at two prices does so between them, and is not cleared."""
        sums = np.array([rest.cost, rest.emissions_t]) if rest else np.empty((2, self.windows))
        windows = range(self.windows) if only is None else np.flatnonzero(only).tolist()
        model = self._model(price)
        for done, window in enumerate(windows, start=1):
            outcome = model.play(window)
            sums[:, window] = _sums(outcome, outcome.settled)[:2]
            self.progress(done, len(windows))
        self.tried.append(_Point(price, *sums))
        return self.tried[-1]

    def result(self, above: _Point, within: _Point, price: float) -> CapResult:
        differ = _differ(above, within)
        excess = above.emissions_t.sum() - self.cap_t
        cut = (above.emissions_t - within.emissions_t)[differ].sum()
        share = min(excess / cut, 1.0) if differ.any() else 0.0
        model, dirty, clean = (self._model(p) for p in (price, above.price, within.price))
        grid, roster = model.market_grid, model.roster
        sums, verdicts, outputs = np.zeros(4), [], []
        for window in range(self.windows):
            outcome = model.play(window)
            dispatch = outcome.settled
            if differ[window]:
                mixed = partial(_mix, dirty.play(window), clean.play(window), share)
                outcome, dispatch = under_every_outage(model, outcome, mixed)
            verdicts.append(best_response_in_money(model, outcome, dispatch))
            sums += _sums(outcome, dispatch)
            outputs.append(outcome.truth.plans.variables.net_mw(dispatch.plan, roster.participants))
            self.progress(window + 1, self.windows)

        times = grid.times[model.windows[0].start : model.windows[-1].stop].rename("time")
        mw = np.hstack(outputs)

        def table(kind: str) -> pd.DataFrame:
            names = pd.Index(roster.name[roster.span[kind]], name=kind, dtype=str)
            return pd.DataFrame(mw[roster.span[kind]].T, times, names)

        tried = [(each.price, each.cost.sum(), each.emissions_t.sum()) for each in self.tried]
        search = pd.DataFrame(tried, columns=["price", "cost", "emissions_t"])
        summary = self._summary(price, sums, Verdict.worst(verdicts))
        return CapResult(summary, table("generator"), table("storage"), search)

    def _summary(self, price: float, sums: Floats, best_response: Verdict) -> dict[str, Any]:
        cost, emissions, unserved_cost, overload_cost = sums.tolist()
        uncapped = self.tried[0]
        # A cap that has a price must be met exactly, and one that has none may be slack.
        miss = abs(emissions - self.cap_t) if price else max(emissions - self.cap_t, 0.0)
        tolerance = RELATIVE_TOLERANCE * float(np.abs(uncapped.emissions_t).sum() + 1)
        checks = {
            "cap": Verdict.of(emissions=Gap(miss, tolerance, "t", "all hours")),
            "best_response": best_response,
        }
        return {
            "cap_t": self.cap_t,
            "price": price,
            "emissions_t": emissions,
            "cost": cost - unserved_cost - overload_cost,
            "unserved_cost": unserved_cost,
            "overload_cost": overload_cost,
            "uncapped_emissions_t": float(uncapped.emissions_t.sum()),
            "cost_of_cap": cost - float(uncapped.cost.sum()),
            "checks": {name: verdict.to_json() for name, verdict in checks.items()},
        }


def best_response_in_money(model: MarketModel, outcome: Outcome, dispatch: Dispatch) -> Verdict:
    """The dispatch is feasible, and at the model's carbon price nobody could earn more."""
    price = model.settings.carbon_price
    signals = outcome.signals.without_carbon_price(-price)  # back to LMP + λ × LME
    cleared = Clearing(dispatch, signals)
    checks = model.window_checks(outcome.window, outcome.monitor, outcome.truth, cleared)
    gaps = checks.second_theorem(outcome.answers).gaps
    residual = residual_mw(outcome.network, outcome.truth.plans, outcome.limits, dispatch)
    return Verdict.of(
        money_regret=gaps["money_regret"],
        unexplained_lmp=gaps["unexplained_lmp"],
        imbalance=Gap(residual, BALANCE_TOLERANCE_MW, "MW", str(outcome.window)),
    )


def _differ(above: _Point, within: _Point) -> Bools:
    return np.asarray(
        above.emissions_t - within.emissions_t > SAME / 10 * np.abs(above.emissions_t)
    )


def _tie(above: _Point, within: _Point) -> float:
    """The price at which the two cost the same."""
    differ = _differ(above, within)
    extra_cost = (within.cost - above.cost)[differ].sum()
    return float(extra_cost / (above.emissions_t - within.emissions_t)[differ].sum())


def _sums(outcome: Outcome, dispatch: Dispatch) -> Floats:
    """Cost, emissions, and the parts of the cost that are unserved demand and penalties."""
    truth, energy = outcome.truth, dispatch.plan * outcome.window.period_hours
    cost, role = truth.cost_between(0.0, dispatch.plan) * energy, truth.plans.variables.role
    parts = (cost[role == each].sum() for each in (Role.UNSERVED, Role.RELIEF))
    return np.array([cost.sum(), (truth.co2_t_per_mwh * energy).sum(), *parts])


def _mix(
    first: Outcome, second: Outcome, share: float, outcome: Outcome
) -> tuple[tuple[Outcome, Dispatch], list[Floats]]:
    """`share` of the way from the first to the second, under the outages of a third."""
    network, variables = outcome.network, outcome.truth.plans.variables
    start, end = (
        each.settled.plan[each.truth.plans.variables.role != Role.RELIEF]
        for each in (first, second)
    )
    plan, injection = np.zeros(outcome.settled.plan.shape), variables.injection(network.buses)
    plan[: len(start)] = start + share * (end - start)
    soft = slice(network.rows - network.spurs, None)
    after, limits = network.flows(injection @ plan)[soft], outcome.limits
    overload = np.vstack([after - limits.upper[soft], limits.lower[soft] - after])
    plan[len(start) :] = np.maximum(overload, 0.0)
    dispatch = Dispatch(plan, network.flows(injection @ plan))
    return (outcome, dispatch), [dispatch.flow]
