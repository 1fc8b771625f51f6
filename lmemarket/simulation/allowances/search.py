"""The whole run's market for allowances, solved window by window (Dantzig-Wolfe decomposition).

It has the operator's three steps. Least cost gives each period's price. Least emissions, among the
cheapest dispatches, gives its second signal. Whatever ties in both then shares in proportion.
Each step alternates the master with trials of the windows whose answer is not yet known.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lmemarket.errors import InfeasibleError, SolverError
from lmemarket.market.arrays import Floats
from lmemarket.market.window import AllowanceTerms
from lmemarket.settings.allowances import AllowanceSettings
from lmemarket.simulation.allowances.calendar import Calendar
from lmemarket.simulation.allowances.master import Master, Menu, Mixture, Rules
from lmemarket.simulation.allowances.parts import SAME_PRICE, SAME_TONNES, Option, Part
from lmemarket.simulation.allowances.schedule import Schedule
from lmemarket.simulation.allowances.trials import Clearer, Request, Trial

# Stand-ins for a ceiling, above the floor. The next is used once one has proved too low.
TRIAL_CEILINGS = (50.0, 500.0, 1e4, 1e6)
# Many parts together fall almost smoothly, so the first rounds guess at slopes between the steps.
MANY_PARTS, GUESSES, NEAR = 10, 8, 0.06
MOST_ROUNDS = 2000
SAME_SIGNAL = 1e-9
FAR, NUDGE = 1e3, 1e-5  # second signals that find the ends of a tie in money, and of one in both
GOLDEN = (5**0.5 - 1) / 2


class Search:
    """`leaks` says whether any generator that emits is not covered."""

    def __init__(
        self,
        rules: AllowanceSettings,
        calendar: Calendar,
        windows: Sequence[slice],
        clear: Clearer,
        leaks: bool,
        openings: Sequence[dict[str, Any]] | None = None,
    ) -> None:
        self.rules, self.calendar, self.clear, self.openings = rules, calendar, clear, openings
        self.period_of = [calendar.during(window) for window in windows]
        self.leaks = leaks
        self.zero = np.zeros(len(calendar))
        self.parts: list[Part] = []
        self.tried: list[tuple[float, float, float, int]] = []
        self.uncapped = list(self._trials(range(len(windows)), self.zero, self.zero, True))
        for window, first in enumerate(self.uncapped):
            for part in Part.all_of(window, self.period_of[window], first):
                part.add(part.option(first), self.zero)
                self.parts.append(part)
        self._note(self.zero, len(windows))
        self.uncapped_t = self._total(self.parts, [part.options[0] for part in self.parts])
        self.rounding_t = SAME_TONNES * (np.abs(self.uncapped_t).mean() + 1e-3)

    def schedule(self) -> Schedule:
        prices, elsewhere_t, quantities = self.zero, self.zero, {}
        spare = self.calendar.caps_t - self.uncapped_t
        if self.rules.floor or (spare.cumsum() if self.rules.banking else spare).min() < 0:
            money = self._least_cost()
            prices = money.prices
            tied, rules = self._ties(money)
            carbon = self._least_emissions(tied, rules, money)
            elsewhere_t, quantities = carbon.prices, self._shares(tied, rules, prices, carbon)
        return Schedule(
            prices + 0.0, elsewhere_t + 0.0, quantities, self.uncapped_t,
            np.sum([each.true_t for each in self.uncapped], axis=0),
            sum(each.true_cost for each in self.uncapped), np.array(self.tried),
        )  # fmt: skip

    def _least_cost(self) -> Mixture:
        given, calendar, prices = self.rules, self.calendar, self.zero
        ceiling = np.inf if given.ceiling is None else given.ceiling
        tops = [given.floor + each for each in TRIAL_CEILINGS]
        tops = [top for top in tops if top < ceiling] + [ceiling] * (ceiling < np.inf)
        banks = np.full(len(calendar) - 1, given.banking)
        guesses = GUESSES if len(self.parts) >= MANY_PARTS else 0
        for _ in _rounds():
            bounds = self.zero + given.floor, self.zero + tops[0]
            rules = Rules(calendar.caps_t, *bounds, banks, calendar.discount)
            guessing = bool(guesses)
            menus = [part.smoothed() if guessing else part.by_cost() for part in self.parts]
            found = self._solve(menus, rules, self.zero)
            short = found.extra_t > self.rounding_t
            if tops[1:] and (short & (prices == tops[0])).any():
                tops.pop(0)
                continue
            before, prices = prices, found.prices
            if guesses > 2 and np.abs(prices - before).sum() < NEAR * prices.sum():
                # Guesses close in from one side, and a window is known only between two trials.
                prices, guesses = np.clip(2 * prices - before, *bounds), 2
            guesses -= guessing
            mixtures = []
            for part, weights in zip(self.parts, found.weights, strict=True):
                mixtures.append(part.mixed(weights))
                part.forget(weights)
            same = np.allclose(prices, before, SAME_PRICE, 0)
            unknown = [part for part in self.parts if not part.recall(prices)]
            new = self._add(unknown, prices, self.zero, prices, False)
            if unknown:
                self._note(prices, len({part.window for part in unknown}))
            if (same or not new) and not (short.any() and tops[1:]):
                if not guessing:
                    break
                guesses = 0
        self.mixtures = mixtures
        if short.any() and given.ceiling is None:
            raise InfeasibleError(self._shortfall(tops[0]))
        return found

    def _shortfall(self, price: float) -> str:
        calendar, top = self.calendar, self.zero + price
        self._add([p for p in self.parts if not p.recall(top)], top, self.zero, top, False)
        least = self._total(self.parts, [part.options[0] for part in self.parts])
        caps, pooled = calendar.caps_t, self.rules.banking
        caps, least = (caps.cumsum(), least.cumsum()) if pooled else (caps, least)
        over = least - caps
        at = int(np.argmax(over > self.rounding_t if over.max() > self.rounding_t else over))
        when = "" if self.rules.period == "run" else f" in {calendar.labels[at]}"
        what = f"caps of {caps[at]:,.8g} t in all up to the end of {calendar.labels[at]}"
        what = what if pooled and at else f"a cap of {caps[at]:,.8g} t{when}"
        who = (
            "covered part of the market"
            if self.rules.select.model_dump(exclude_none=True)
            else "market"
        )
        ways = "Raise it, or set a ceiling" + ("" if pooled or not at else " or allow banking")
        return (
            f"No dispatch meets {what}: even at ${TRIAL_CEILINGS[-1]:,.0f}/t the {who} emits "
            f"{least[at]:,.8g} t, the least possible. {ways}."
        )

    def _ties(self, money: Mixture) -> tuple[list[Part], Rules]:
        """The parts that have several cheapest dispatches, and the tonnes left for them."""
        prices, given = money.prices, self.rules
        ends = [self._end_of_tie(prices, way) for way in (1, -1)]
        tied, inside = [], []
        for part, mixture, clean, dirty in zip(self.parts, self.mixtures, *ends, strict=True):
            if not part.same(clean, dirty):
                tied.append(replace(part, options=[clean, dirty]))
                if not any(part.same(end, mixture) for end in (clean, dirty)):
                    tied[-1].options.append(mixture)
                inside.append(_nearest(tied[-1], mixture))
        # What they have in the mixture, rather than the caps less the rest: it is surely feasible.
        left_t = self._total(tied, inside)
        ceiling = np.inf if given.ceiling is None else given.ceiling
        repaid = np.isclose(prices[1:], self.calendar.growth * prices[:-1], SAME_SIGNAL, 0)
        rules = Rules(
            left_t,
            np.where(prices <= given.floor * (1 + SAME_SIGNAL), 0.0, -np.inf),
            np.where(prices >= ceiling * (1 - SAME_SIGNAL), 0.0, np.inf),
            repaid & given.banking,
            self.zero + 1,
        )
        return tied, _with_trades(rules, money)

    def _end_of_tie(self, prices: Floats, way: int) -> list[Option]:
        """Each part's cheapest dispatch of the fewest covered tonnes (+1), or the most."""
        # Unlinked hours each get a quantity, so where they may tie the operator's rules are needed.
        known = [
            part.holds(prices, way) and (part.linked or part.holds(prices, -way))
            for part in self.parts
        ]
        asked = [part for part, so in zip(self.parts, known, strict=True) if not so]
        found = iter(self._options(asked, prices, way * FAR * self._any_way, True))
        return [
            p.options[0] if so else next(found) for p, so in zip(self.parts, known, strict=True)
        ]

    def _least_emissions(self, tied: list[Part], rules: Rules, money: Mixture) -> Mixture:
        usual, before = self._usual_signal(money.prices, rules), None
        for _ in _rounds():
            found = self._solve([part.by_emissions() for part in tied], rules, usual)
            signal = found.prices
            self.mixtures = [p.mixed(w) for p, w in zip(tied, found.weights, strict=True)]
            if before is not None and np.allclose(signal, before, 0, SAME_PRICE):
                break
            if not self.leaks and (signal == -1).all():
                break
            if not self._add(tied, money.prices, before := signal, signal, False):
                break
        return found

    def _usual_signal(self, prices: Floats, rules: Rules) -> Floats:
        """Where no tie decides it. At a floor or a ceiling, one more tonne displaces none.

        Elsewhere it displaces one, less what leaks to uncovered units as the price rises.
        """
        block = np.append(0, np.cumsum(~rules.banks))
        fixed = np.bincount(block, np.isfinite(rules.floor) | np.isfinite(rules.ceiling)) > 0
        displaced = np.ones(len(fixed))
        curved = [part for part in self.parts if part.options[0].curves.size]
        if self.leaks and curved and not fixed.all():
            cut = np.zeros((2, len(fixed)))
            near = (
                self._options(curved, prices * (1 + way), self.zero, False)
                for way in (NUDGE, 2 * NUDGE)
            )
            for part, one, other in zip(curved, *near, strict=True):
                cut[:, block[part.periods[0]]] += (
                    one.emissions_t - other.emissions_t, (one.tonnes - other.tonnes).sum()
                )  # fmt: skip
            np.divide(cut[0], cut[1], out=displaced, where=cut[1] > self.rounding_t)
        return np.asarray(np.where(fixed, 0.0, -displaced)[block])

    def _shares(
        self, tied: list[Part], rules: Rules, prices: Floats, carbon: Mixture
    ) -> dict[int, Floats]:
        """By window: the covered tonnes of each dispatch period that ties in both signals."""
        signal, way = carbon.prices, NUDGE * self._any_way
        if not self.leaks and (signal == -1).all():  # then whatever ties in money ties in both
            ends = [[part.options[end] for part in tied] for end in (0, 1)]
        else:
            ends = [self._options(tied, prices, signal + each, True) for each in (way, -way)]
        sharing, inside, cleanest = [], [], []
        for part, mixture, clean, dirty in zip(tied, self.mixtures, *ends, strict=True):
            if not part.same(clean, dirty):
                sharing.append(replace(part, options=[clean, dirty]))
                if len(part.periods) > 1 and not any(part.same(e, mixture) for e in (clean, dirty)):
                    sharing[-1].options.append(mixture)
                inside.append(_nearest(sharing[-1], mixture))
                cleanest.append((clean, float(np.abs(dirty.tonnes - clean.tonnes).sum())))
        if not sharing:
            return {}
        free = np.abs(signal) <= SAME_SIGNAL
        rules = Rules(
            self._total(sharing, inside),
            np.where(free, rules.floor, -np.inf),
            np.where(free, rules.ceiling, np.inf),
            rules.banks & (np.abs(np.diff(signal)) <= SAME_SIGNAL),
            rules.discount,
        )
        rules = _with_trades(rules, carbon)
        for _ in _rounds():
            menus = [part.by_share(*each) for part, each in zip(sharing, cleanest, strict=True)]
            found = self._solve(menus, rules, self.zero)
            mixtures = [p.mixed(w) for p, w in zip(sharing, found.weights, strict=True)]
            # The tie of a part that spans periods has more corners than the two that are known.
            new = False
            for part, mixture, (clean, room_t) in zip(sharing, mixtures, cleanest, strict=True):
                pull = self.zero.copy()
                pull[part.periods] = found.prices[part.periods]
                pull[part.periods] += 2 * (mixture.tonnes - clean.tonnes) / room_t
                if len(part.periods) > 1 and (most := np.abs(pull).max()) > SAME_SIGNAL:
                    new |= self._add([part], prices, signal + NUDGE * pull / most, pull, True)
            if not new:
                break
        quantities: dict[int, Floats] = {}
        for part, mixture in zip(sharing, mixtures, strict=True):
            blank = np.full(len(self.period_of[part.window]), np.nan)
            hourly = np.array([each.hourly_t for each in part.options])
            moves = part.linked | (np.ptp(hourly, axis=0) > part.rounding_t / len(part.hours))
            quantities.setdefault(part.window, blank)[part.hours[moves]] = mixture.hourly_t[moves]
        return quantities

    @property
    def _any_way(self) -> Floats:
        """Weights by period that no tie is at right angles to."""
        return 1 + np.arange(len(self.zero)) * GOLDEN % 1

    def _solve(self, menus: list[Menu], rules: Rules, near: Floats) -> Mixture:
        return Master(menus, rules, self.rounding_t).solve(near)

    def _total(self, parts: Sequence[Part], options: Sequence[Option]) -> Floats:
        total = self.zero.copy()
        for part, option in zip(parts, options, strict=True):
            total[part.periods] += option.tonnes
        return total

    def _note(self, prices: Floats, windows: int) -> None:
        best = [part.options[0] for part in self.parts]
        cost, emitted = sum(each.cost for each in best), sum(each.emissions_t for each in best)
        self.tried.append((float(prices.mean()), cost, emitted, windows))

    def _add(
        self, parts: list[Part], prices: Floats, signal: Floats, at: Floats, by_the_rules: bool
    ) -> bool:
        found = self._options(parts, prices, signal, by_the_rules)
        return sum(part.add(each, at) for part, each in zip(parts, found, strict=True)) > 0

    def _options(
        self, parts: list[Part], prices: Floats, signal: Floats, by_the_rules: bool
    ) -> list[Option]:
        windows = sorted({part.window for part in parts})
        by_the_rules = by_the_rules and not all(part.linked for part in parts)
        found = dict(zip(windows, self._trials(windows, prices, signal, by_the_rules), strict=True))
        return [part.option(found[part.window]) for part in parts]

    def _trials(
        self, windows: Sequence[int], prices: Floats, signal: Floats, by_the_rules: bool
    ) -> list[Trial]:
        requests = []
        for window in windows:
            period_of = self.period_of[window]
            terms = AllowanceTerms(prices[period_of], signal[period_of], period_of)
            opening = self.openings[window] if self.openings else None
            requests.append(Request(window, terms, by_the_rules, opening))
        return list(self.clear(requests))


def _rounds() -> Iterator[int]:
    yield from range(MOST_ROUNDS)
    raise SolverError(
        f"The search for the allowances' prices did not end in {MOST_ROUNDS:,} rounds. It needs "
        "fewer where a window with storage or ramps spans fewer compliance periods."
    )


def _nearest(part: Part, mixture: Option) -> Option:
    """The mixture, less any rounding error that takes it outside the part's options."""
    tonnes = part.tonnes
    known = next((each for each in part.options if part.same(each, mixture)), None)
    return known or replace(mixture, tonnes=np.clip(mixture.tonnes, tonnes.min(0), tonnes.max(0)))


def _with_trades(rules: Rules, earlier: Mixture) -> Rules:
    """Add to the caps what the earlier mixture banked, left or bought, where that is still open."""
    bank = np.where(rules.banks, earlier.bank_t, 0.0)
    unsold = np.where(np.isfinite(rules.floor), earlier.unsold_t, 0.0)
    extra = np.where(np.isfinite(rules.ceiling), earlier.extra_t, 0.0)
    return replace(rules, caps_t=rules.caps_t + np.diff(bank, prepend=0, append=0) + unsold - extra)
