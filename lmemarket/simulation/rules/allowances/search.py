"""The whole run's market for allowances, solved window by window (Dantzig-Wolfe decomposition).

It has the operator's three steps. Least cost gives each period's price. Least emissions, among the
cheapest dispatches, gives its second signal. Whatever ties in both then shares in proportion.
Each step alternates the master with trials of the windows whose answer is not yet known.
"""

import numpy as np

from lmemarket.errors import InfeasibleError
from lmemarket.market.arrays import Floats
from lmemarket.simulation.rules.allowances.master import Mixture, Rules
from lmemarket.simulation.rules.allowances.parts import SAME_PRICE, Option
from lmemarket.simulation.rules.allowances.probe import Probe, rounds
from lmemarket.simulation.rules.allowances.schedule import Schedule
from lmemarket.simulation.rules.allowances.ties import Ties
from lmemarket.simulation.rules.allowances.trials import COST

# Stand-ins for a ceiling, above the floor. The next is used once one has proved too low.
TRIAL_CEILINGS = (50.0, 500.0, 1e4, 1e6)
# Many parts together fall almost smoothly, so the first rounds guess at slopes between the steps.
MANY_PARTS, GUESSES, NEAR = 10, 8, 0.06


class Search:
    def __init__(self, probe: Probe) -> None:
        self.probe = probe
        self.tried: list[tuple[float, float, float, int]] = []
        self._note(probe.zero, len(probe.period_of))

    def schedule(self, leaks: bool) -> Schedule:
        """`leaks` says whether a generator that is not covered may emit."""
        probe = self.probe
        prices = elsewhere_t = probe.zero
        quantities: dict[int, Floats] = {}
        spare = probe.calendar.caps_t - probe.uncapped_t
        if probe.rules.floor or (spare.cumsum() if probe.rules.banking else spare).min() < 0:
            money, mixtures = self._least_cost()
            prices, elsewhere_t, quantities = Ties(probe, mixtures, leaks).settle(money)
        return Schedule(
            prices + 0.0, elsewhere_t + 0.0, quantities, probe.uncapped_t,
            np.sum([each.true_t for each in probe.uncapped], axis=0),
            sum(each.true_cost for each in probe.uncapped), np.array(self.tried),
        )  # fmt: skip

    def _least_cost(self) -> tuple[Mixture, list[Option]]:
        probe = self.probe
        given, calendar, prices = probe.rules, probe.calendar, probe.zero
        ceiling = np.inf if given.ceiling is None else given.ceiling
        tops = [given.floor + each for each in TRIAL_CEILINGS]
        tops = [top for top in tops if top < ceiling] + [ceiling] * (ceiling < np.inf)
        banks = np.full(len(calendar) - 1, given.banking)
        guesses = GUESSES if len(probe.parts) >= MANY_PARTS else 0
        for _ in rounds():
            bounds = probe.zero + given.floor, probe.zero + tops[0]
            rules = Rules(calendar.caps_t, *bounds, banks, calendar.discount)
            guessing = bool(guesses)
            menus = [part.smoothed() if guessing else part.by_cost() for part in probe.parts]
            found = probe.solve(menus, rules, probe.zero)
            short = found.extra_t > probe.rounding_t
            if tops[1:] and (short & (prices == tops[0])).any():
                tops.pop(0)
                continue
            before, prices = prices, found.prices
            if guesses > 2 and np.abs(prices - before).sum() < NEAR * prices.sum():
                # Guesses close in from one side, and a window is known only between two trials.
                prices, guesses = np.clip(2 * prices - before, *bounds), 2
            guesses -= guessing
            mixtures = []
            for part, weights in zip(probe.parts, found.weights, strict=True):
                mixtures.append(part.mixed(weights))
                part.forget(weights)
            same = np.allclose(prices, before, SAME_PRICE, 0)
            unknown = [part for part in probe.parts if not part.recall(prices)]
            new = probe.add(unknown, prices, probe.zero, prices, COST)
            if unknown:
                self._note(prices, len({part.window for part in unknown}))
            if (same or not new) and not (short.any() and tops[1:]):
                if not guessing:
                    break
                guesses = 0
        if short.any() and given.ceiling is None:
            raise InfeasibleError(self._shortfall())
        return found, mixtures

    def _shortfall(self) -> str:
        probe = self.probe
        calendar, top = probe.calendar, probe.zero + TRIAL_CEILINGS[-1]
        probe.add([p for p in probe.parts if not p.recall(top)], top, probe.zero, top, COST)
        least = probe.total(probe.parts, [part.options[0] for part in probe.parts])
        caps, pooled = calendar.caps_t, probe.rules.banking
        caps, least = (caps.cumsum(), least.cumsum()) if pooled else (caps, least)
        over = least - caps
        at = int(np.argmax(over > probe.rounding_t if over.max() > probe.rounding_t else over))
        when = "" if probe.rules.period == "run" else f" in {calendar.labels[at]}"
        what = f"caps of {caps[at]:,.8g} t in all up to the end of {calendar.labels[at]}"
        what = what if pooled and at else f"a cap of {caps[at]:,.8g} t{when}"
        who = (
            "covered part of the market"
            if probe.rules.select.model_dump(exclude_none=True)
            else "market"
        )
        ways = "Raise it, or set a ceiling" + ("" if pooled or not at else " or allow banking")
        return (
            f"No dispatch meets {what}: even at ${TRIAL_CEILINGS[-1]:,.0f}/t the {who} emits "
            f"{least[at]:,.8g} t, the least possible. {ways}."
        )

    def _note(self, prices: Floats, windows: int) -> None:
        best = [part.options[0] for part in self.probe.parts]
        cost, emitted = sum(each.cost for each in best), sum(each.emissions_t for each in best)
        self.tried.append((float(prices.mean()), cost, emitted, windows))
