"""The search's last two steps: least emissions among the cheapest dispatches, then equal shares."""

from dataclasses import replace

import numpy as np

from lmemarket.market.arrays import Bools, Floats
from lmemarket.simulation.rules.allowances.master import Mixture, Rules
from lmemarket.simulation.rules.allowances.parts import SAME_PRICE, Option, Part
from lmemarket.simulation.rules.allowances.probe import Probe, rounds
from lmemarket.simulation.rules.allowances.trials import EMISSIONS, RULES

SAME_SIGNAL = 1e-9
FAR, NUDGE = 1e3, 1e-5  # second signals that find the ends of a tie in money, and of one in both
FIRST_STEP, MOST_STEPS = 2e-11, 16  # the first is a part of the price
GOLDEN = (5**0.5 - 1) / 2


class Ties:
    """`mixtures` are each part's share of the cheapest dispatch that complies."""

    def __init__(self, probe: Probe, mixtures: list[Option], leaks: bool) -> None:
        self.probe, self.mixtures, self.leaks = probe, mixtures, leaks

    def settle(self, money: Mixture) -> tuple[Floats, Floats, dict[int, Floats]]:
        """Each period's two signals, and the quantities to publish."""
        prices, ends = self._on_the_tie(money.prices)
        money = replace(money, prices=prices)
        tied, rules = self._ties(money, ends)
        carbon = self._least_emissions(tied, rules, money)
        return prices, carbon.prices, self._shares(tied, rules, prices, carbon)

    def _on_the_tie(self, prices: Floats) -> tuple[Floats, list[list[Option]]]:
        """Prices at which the operator sees the mixture's ties, and each part's two ends there.

        Rounding can leave a price just beside a tie. It is then moved over, by bisection.
        """
        probe, given = self.probe, self.probe.rules
        block = np.append(0, np.cumsum(~self._repaid(prices)))
        allowed = 3 * probe.rounding_t * np.bincount(block)
        step, last, passed = np.full(len(allowed), FIRST_STEP), 0 * allowed, allowed < 0
        for _ in range(MOST_STEPS):
            tried, ends = prices, [self._end_of_tie(prices, way) for way in (1, -1)]
            short = np.zeros(len(allowed))
            for part, mixture, clean, dirty in zip(probe.parts, self.mixtures, *ends, strict=True):
                if len(part.periods) == 1 or part.same(clean, dirty):
                    reached = np.minimum(np.maximum(mixture.tonnes, clean.tonnes), dirty.tonnes)
                    np.add.at(short, block[part.periods], mixture.tonnes - reached)
            way = np.where(np.abs(short) > allowed, -np.sign(short), 0.0)
            passed |= way * last < 0
            step, last = step * np.where(passed, 0.5, 2.0), way
            prices = np.clip(prices * (1 + way * step)[block], given.floor, given.ceiling)
            if (prices == tried).all():
                break
        return tried, ends

    def _repaid(self, prices: Floats) -> Bools:
        """Whether banking pays its interest, from each period to the next."""
        repaid = np.isclose(prices[1:], self.probe.calendar.growth * prices[:-1], SAME_SIGNAL, 0)
        return np.asarray(repaid & self.probe.rules.banking)

    def _ties(self, money: Mixture, ends: list[list[Option]]) -> tuple[list[Part], Rules]:
        """The parts that have several cheapest dispatches, and the tonnes left for them."""
        prices, given = money.prices, self.probe.rules
        tied, inside = [], []
        for part, mixture, clean, dirty in zip(self.probe.parts, self.mixtures, *ends, strict=True):
            if not part.same(clean, dirty):
                tied.append(replace(part, options=[clean, dirty]))
                if not any(part.same(end, mixture) for end in (clean, dirty)):
                    tied[-1].options.append(mixture)
                inside.append(_nearest(tied[-1], mixture))
        # What they have in the mixture, rather than the caps less the rest: it is surely feasible.
        left_t = self.probe.total(tied, inside)
        ceiling = np.inf if given.ceiling is None else given.ceiling
        rules = Rules(
            left_t,
            np.where(prices <= given.floor * (1 + SAME_SIGNAL), 0.0, -np.inf),
            np.where(prices >= ceiling * (1 - SAME_SIGNAL), 0.0, np.inf),
            self._repaid(prices),
            self.probe.zero + 1,
        )
        return tied, _with_trades(rules, money)

    def _end_of_tie(self, prices: Floats, way: int) -> list[Option]:
        """Each part's cheapest dispatch of the fewest covered tonnes (+1), or the most."""
        # Unlinked hours each get a quantity, so where they may tie the operator's rules are needed.
        known = [
            part.holds(prices, way) and (part.linked or part.holds(prices, -way))
            for part in self.probe.parts
        ]
        asked = [part for part, so in zip(self.probe.parts, known, strict=True) if not so]
        found = iter(self.probe.options(asked, prices, way * FAR * self._any_way, RULES))
        return [
            p.options[0] if so else next(found)
            for p, so in zip(self.probe.parts, known, strict=True)
        ]

    def _least_emissions(self, tied: list[Part], rules: Rules, money: Mixture) -> Mixture:
        usual, before = self._usual_signal(money.prices, rules), None
        for _ in rounds():
            found = self.probe.solve([part.by_emissions() for part in tied], rules, usual)
            signal = found.prices
            self.mixtures = [p.mixed(w) for p, w in zip(tied, found.weights, strict=True)]
            if before is not None and np.allclose(signal, before, SAME_PRICE, SAME_PRICE):
                break
            if self._all_tie(signal):
                break
            self.probe.add(tied, money.prices, before := signal, signal, EMISSIONS)
        return found

    def _usual_signal(self, prices: Floats, rules: Rules) -> Floats:
        """Where no tie decides it. At a floor or a ceiling, one more tonne displaces none.

        Elsewhere it displaces one, less what leaks to uncovered units as the price rises.
        """
        block = np.append(0, np.cumsum(~rules.banks))
        fixed = np.bincount(block, np.isfinite(rules.floor) | np.isfinite(rules.ceiling)) > 0
        displaced = np.ones(len(fixed))
        curved = [part for part in self.probe.parts if part.options[0].curves.size]
        if self.leaks and curved and not fixed.all():
            cut = np.zeros((2, len(fixed)))
            near = (
                self.probe.options(curved, prices * (1 + way), self.probe.zero, EMISSIONS)
                for way in (NUDGE, 2 * NUDGE)
            )
            for part, one, other in zip(curved, *near, strict=True):
                cut[:, block[part.periods[0]]] += (
                    one.emissions_t - other.emissions_t, (one.tonnes - other.tonnes).sum()
                )  # fmt: skip
            np.divide(cut[0], cut[1], out=displaced, where=cut[1] > self.probe.rounding_t)
        return np.asarray(np.where(fixed, 0.0, -displaced)[block])

    def _shares(
        self, tied: list[Part], rules: Rules, prices: Floats, carbon: Mixture
    ) -> dict[int, Floats]:
        """By window: the covered tonnes of each dispatch period that ties in both signals."""
        signal, way = carbon.prices, NUDGE * self._any_way
        if self._all_tie(signal):
            ends = [[part.options[end] for part in tied] for end in (0, 1)]
        else:
            ends = [self.probe.options(tied, prices, signal + each, RULES) for each in (way, -way)]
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
            self.probe.total(sharing, inside),
            np.where(free, rules.floor, -np.inf),
            np.where(free, rules.ceiling, np.inf),
            rules.banks & (np.abs(np.diff(signal)) <= SAME_SIGNAL),
            rules.discount,
        )
        rules = _with_trades(rules, carbon)
        for _ in rounds():
            menus = [part.by_share(*each) for part, each in zip(sharing, cleanest, strict=True)]
            found = self.probe.solve(menus, rules, self.probe.zero)
            mixtures = [p.mixed(w) for p, w in zip(sharing, found.weights, strict=True)]
            # The tie of a part that spans periods has more corners than the two that are known.
            new = False
            for part, mixture, (clean, room_t) in zip(sharing, mixtures, cleanest, strict=True):
                pull = self.probe.zero.copy()
                pull[part.periods] = found.prices[part.periods]
                pull[part.periods] += 2 * (mixture.tonnes - clean.tonnes) / room_t
                if len(part.periods) > 1 and (most := np.abs(pull).max()) > SAME_SIGNAL:
                    new |= self.probe.add([part], prices, signal + NUDGE * pull / most, pull, RULES)
            if not new:
                break
        quantities: dict[int, Floats] = {}
        for part, mixture in zip(sharing, mixtures, strict=True):
            blank = np.full(len(self.probe.period_of[part.window]), np.nan)
            hourly = np.array([each.hourly_t for each in part.options])
            moves = part.linked | (np.ptp(hourly, axis=0) > part.rounding_t / len(part.hours))
            quantities.setdefault(part.window, blank)[part.hours[moves]] = mixture.hourly_t[moves]
        return quantities

    def _all_tie(self, signal: Floats) -> bool:
        """Where each tonne displaces exactly one, whatever ties in money ties in carbon too."""
        return not self.leaks and bool((signal == -1).all())

    @property
    def _any_way(self) -> Floats:
        """Weights by period that no tie is at right angles to."""
        return 1 + np.arange(len(self.probe.zero)) * GOLDEN % 1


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
