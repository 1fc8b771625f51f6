"""Signals against the whole run: change one bus's demand a little, and play the horizon again.

Prices that span windows are found afresh. Seasonal targets and a solved commitment are held, as
plans that would jump, and then windows before the change need not be played, nor those after the
state is the same again.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from lmemarket.agents.state import State
from lmemarket.errors import InfeasibleError
from lmemarket.market.arrays import Floats
from lmemarket.market.checks import RELATIVE_TOLERANCE
from lmemarket.market.grid import Grid
from lmemarket.market.lp.highs import EXACT_MW
from lmemarket.market.plans import Role
from lmemarket.market.verdicts import Verdict
from lmemarket.market.window import Window, horizon_of
from lmemarket.scenarios.settings import Settings
from lmemarket.simulation.exchange import Exchange, RulePlans
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.rules.commitment import Commitments
from lmemarket.simulation.rules.lookahead import Lookahead
from lmemarket.simulation.rules.rule import Rule
from lmemarket.simulation.rules.seasons import Seasons
from lmemarket.studies.verification.finite_differences import (
    SHORTER,
    Slope,
    between,
    matches,
    slopes_of,
    step_of,
)

HELD: tuple[type[Rule], ...] = (Lookahead, Seasons, Commitments)
# A search meets a cap to within a share of all the tonnes, so a step must be well above that share.
LEAST_STEP = 200 * RELATIVE_TOLERANCE  # of the run's energy


def finds_prices(exchange: Exchange) -> bool:
    """Of a prepared market: whether some rule has a plan that more demand would change."""
    return any(rule.plan is not None and not isinstance(rule, HELD) for rule in exchange.rules)


def runs_again(exchange: Exchange) -> bool:
    """Signals under anticipated credits are those at a fixed price, and an auction's would jump.

    Real time's are those of demand that no day-ahead market foresaw.
    """
    if exchange.settings.day_ahead:
        return False
    spans = finds_prices(exchange) or not exchange.independent_windows
    return spans and not exchange.settings.anticipates_credits


def whole_run_decides(exchange: Exchange) -> bool:
    """Where state is carried, the signals claim only to be those of a myopic window."""
    return runs_again(exchange) and exchange.independent_windows


def first_to_see(exchange: Exchange, period: int) -> int:
    """The first window that more demand in this period can change."""
    if finds_prices(exchange):
        return 0
    ahead = rule.periods if (rule := exchange.rule(Lookahead)) else 0
    return next(at for at, each in enumerate(exchange.windows) if each.stop + ahead > period)


@dataclass(frozen=True)
class Sample:
    bus: int
    period: int  # of the case's
    signals: tuple[float, float]  # as published: the price with any carbon price, and the LME
    where: str


@dataclass(frozen=True)
class Rerun:
    verdict: Verdict
    slopes: list[Slope]  # on the side that matches, or else of more demand; none if infeasible


@dataclass(frozen=True)
class Reruns:
    """It can go to a worker. `plans` are those of the market as it is."""

    grid: Grid  # the case's
    settings: Settings
    plans: RulePlans

    def recipe(self) -> Callable[[], "Reruns"]:
        return partial(Reruns, self.grid, self.settings, self.plans)

    def __call__(self, asked: tuple[Sample, State]) -> Rerun:
        """The state is that of the first window to see the sample."""
        sample, opening = asked
        base = Exchange(self.grid, self.settings, plans=self.plans)
        step, curved = _step(base), bool(self.grid.generators.quadratic_cost.any())
        # Myopic windows often differ at any step, and each try may cost a run.
        for share in SHORTER if base.independent_windows else SHORTER[:1]:
            sides = {}
            for sign in (1, -1):
                sides[sign] = self._slopes(base, sample, opening, sign * share * step)
                if matches(sample.signals, sides[sign]):
                    found = {sign: sides[sign]}
                    return Rerun(between(sample.signals, found, curved, sample.where), sides[sign])
            if (verdict := between(sample.signals, sides, curved, sample.where)).holds:
                break
        return Rerun(verdict, sides[1] or sides[-1])

    def _slopes(self, base: Exchange, sample: Sample, state: State, step_mw: float) -> list[Slope]:
        held = {kind: plan for kind, plan in self.plans.items() if kind in HELD}
        more = Exchange(_with_demand(self.grid, sample, step_mw), self.settings, plans=held)
        added, total = more.roster.span["load"].stop - 1, np.zeros((2, 2))
        try:
            index = next(at for at, each in enumerate(more.windows) if each.stop > sample.period)
            step_mw *= more.window(index).profiles[-2].sum()  # a rule may scale every profile
            for before, after in _side_by_side(base, more, sample.period, state):
                total += _change(before, after, added, self.settings.carbon_price, step_mw)
                if finds_prices(base):  # the two searches each miss a cap by their rounding
                    tonnes = np.abs(before.accounts.emissions_t).sum() / self.grid.period_hours
                    total[1, 1] += 2 * RELATIVE_TOLERANCE * tonnes / abs(step_mw)
        except InfeasibleError:
            return []
        return [Slope(*layer) for layer in total.tolist()]


def _side_by_side(
    base: Exchange, more: Exchange, period: int, opening: State
) -> Iterator[tuple[Outcome, Outcome]]:
    base.state = more.state = opening
    for index in range(first_to_see(base, period), len(base.windows)):
        before, after = base.play(index), more.play(index)
        yield before, after
        passed = base.windows[index].stop > period and not finds_prices(base)
        if passed and _same(before.closing, after.closing, base.watch.units.mw):
            return


def _same(one: State, other: State, unit_mw: float) -> bool:
    pairs = ((each.values, other.carried[key].values) for key, each in one.carried.items())
    near = EXACT_MW * unit_mw
    return all(np.abs(ours - theirs).max(initial=0.0) <= near for ours, theirs in pairs)


def _change(before: Outcome, after: Outcome, added: int, price: float, step_mw: float) -> Floats:
    """A window's part of each layer's slope, and of its rounding.

    Allowances are valued at the prices before, since using one more may cost a ceiling or a later
    period, and only physical tonnes count.
    """
    own, (old, new) = before.window.own, (each.truth.plans.variables for each in (before, after))
    # Each has rows of its own for the overloads that it watches, and one has the added load.
    shared = old.role != Role.RELIEF, (new.role != Role.RELIEF) & (new.agent != added)
    offer = before.truth.with_carbon_price(price).during(own).select(shared[0])
    real = (offer.plans.variables.role != Role.LIMIT)[:, None]
    offer = replace(offer, co2_t_per_mwh=offer.co2_t_per_mwh * real)
    plans, rest = [], []
    for each, rows in zip((before, after), shared, strict=True):
        # The operator's is the more exact, but only the settled one says which hours bear the cost.
        plan = (each.settled if each.window.ahead else each.central).plan
        plans.append(plan[rows, own])
        rest.append((each.truth.cost_per_mwh * plan)[~rows, own].sum())
    plan, moved = plans
    slopes = slopes_of(offer, plan, moved - plan, before.clearing.signals.during(own), step_mw)
    found = np.array([[each.value, each.rounding] for each in slopes])
    found[0] += (rest[1] - rest[0]) / step_mw, RELATIVE_TOLERANCE * abs(rest[0] / step_mw)
    return found


def _step(exchange: Exchange) -> float:
    grid = exchange.market_grid
    profiles = np.abs(Window.of(grid, horizon_of(exchange.windows)).profiles).sum(axis=1)
    demand = float((np.abs(grid.loads.mw) * profiles[grid.loads.profile]).sum())
    return max(step_of(grid), LEAST_STEP * demand * finds_prices(exchange))


def _with_demand(grid: Grid, sample: Sample, mw: float) -> Grid:
    """One more load, the last, which draws only in the sample's period."""
    loads, when = grid.loads, np.arange(len(grid.times)) == sample.period
    name = max([*loads.name, *grid.profile_names, ""], key=len) + " (sample)"
    row: dict[str, Any] = {
        "name": name, "owner": "", "bus": sample.bus, "mw": mw, "profile": len(grid.profiles),
        "value_per_mwh": np.inf,
    }  # fmt: skip
    columns = {f.name: np.append(getattr(loads, f.name), row[f.name]) for f in fields(loads)}
    return replace(
        grid,
        loads=replace(loads, **columns),
        profiles=np.vstack([grid.profiles, when]),
        profile_names=(*grid.profile_names, name),
    )
