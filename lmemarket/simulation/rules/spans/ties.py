"""The decomposition's last steps: least emissions among the cheapest dispatches, then shares."""

from dataclasses import replace

import numpy as np

from lmemarket.errors import SolverError
from lmemarket.market.arrays import Floats
from lmemarket.simulation.rules.spans.master import Mixture
from lmemarket.simulation.rules.spans.parts import SAME_PRICE, Option, Part
from lmemarket.simulation.rules.spans.probe import Probe, rounds
from lmemarket.simulation.rules.spans.rows import SAME_SIGNAL, Trades
from lmemarket.simulation.rules.spans.schedule import Schedule
from lmemarket.simulation.rules.spans.slopes import Slopes
from lmemarket.simulation.rules.spans.trials import EMISSIONS, RULES

FAR, NUDGE = 1e3, 1e-5  # second signals that find the ends of a tie in money, and of one in both
FIRST_STEP, MOST_STEPS = 2e-11, 16  # the first is a part of the price
WIDE = 1e-4  # of what a part uses: a narrower tie's centre is mostly rounding error
GOLDEN = (5**0.5 - 1) / 2


class Ties:
    """`mixtures` are each part's share of the cheapest dispatch that complies.

    Without `leaks`, the rows count every tonne, and nothing else.
    """

    def __init__(self, probe: Probe, mixtures: list[Option], leaks: bool) -> None:
        self.probe, self.mixtures, self.leaks = probe, mixtures, leaks

    def settle(self, money: Mixture) -> Schedule:
        prices, ends = self._on_the_tie(money.prices)
        tied, inside = self._with_a_choice(self.probe.parts, ends)
        prices = self._centred(prices, tied)
        trades = self.probe.rows.trades.tied(prices, money.traded, self.probe.total(tied, inside))
        carbon = self._least_emissions(tied, trades, prices)
        quantities = self._shares(tied, trades, prices, carbon)
        return Schedule(prices + 0.0, carbon.prices + 0.0, quantities)

    def _on_the_tie(self, prices: Floats) -> tuple[Floats, list[list[Option]]]:
        """Prices at which the operator sees the mixture's ties, and each part's two ends there.

        Rounding can leave a price just beside a tie. It is then moved over, by bisection.
        """
        probe = self.probe
        block = np.append(0, np.cumsum(~probe.rows.repaid(prices)))
        allowed = 3 * probe.rounding * np.bincount(block)
        step, last, passed = np.full(len(allowed), FIRST_STEP), 0 * allowed, allowed < 0
        for _ in range(MOST_STEPS):
            tried, ends = prices, [self._end_of_tie(prices, way) for way in (1, -1)]
            short = np.zeros(len(allowed))
            for part, mixture, clean, dirty in zip(probe.parts, self.mixtures, *ends, strict=True):
                if len(part.rows) == 1 or part.same(clean, dirty):
                    reached = np.minimum(np.maximum(mixture.used, clean.used), dirty.used)
                    np.add.at(short, block[part.rows], mixture.used - reached)
            way = np.where(np.abs(short) > allowed, -np.sign(short), 0.0)
            passed |= way * last < 0
            step, last = step * np.where(passed, 0.5, 2.0), way
            prices = prices + np.abs(prices) * (way * step)[block]
            if ((prices := np.clip(prices, *probe.rows.price_range)) == tried).all():
                break
        if (np.abs(short) > 3 * allowed).any():
            raise SolverError("The search for prices that span windows could not place a tie.")
        return tried, ends

    def _centred(self, prices: Floats, tied: list[Part]) -> Floats:
        """A tie has a width, and near its edge an agent may not see what the operator does.

        Its centre is the price at which its two ends cost the same. The widest tells that best.
        """
        rows, prices = self.probe.rows, prices.copy()
        block, widest = np.append(0, np.cumsum(~rows.repaid(prices))), {}
        for part in sorted(tied, key=lambda part: np.ptp(part.used[:2], axis=0).sum()):
            wide = np.ptp(part.used[:2]) > WIDE * np.abs(part.used[:2]).max()
            if len(part.rows) == 1 and wide and prices[part.rows[0]]:
                widest[block[part.rows[0]]] = part
        for its, part in widest.items():
            clean, dirty = part.options[:2]
            centre = (clean.cost - dirty.cost).sum() / (dirty.used - clean.used)[0]
            if abs((ratio := centre / prices[part.rows[0]]) - 1) < SAME_SIGNAL:
                prices[block == its] *= ratio
        return rows.exact(prices, 0.0)

    def _end_of_tie(self, prices: Floats, way: int) -> list[Option]:
        """Each part's cheapest dispatch that uses least (+1), or most."""
        probe = self.probe

        def is_known(part: Part) -> bool:
            # Unlinked hours each get a quantity, so where they may tie the rules are needed.
            ways = [way] if part.linked else [way, -way]
            return all(part.holds(prices, each, probe.usual_price) for each in ways)

        known = list(map(is_known, probe.parts))
        asked = [part for part, so in zip(probe.parts, known, strict=True) if not so]
        found = iter(probe.options(asked, prices, way * FAR * self._any_way, RULES))
        return [
            p.options[0] if so else next(found) for p, so in zip(probe.parts, known, strict=True)
        ]

    def _with_a_choice(
        self, parts: list[Part], ends: list[list[Option]]
    ) -> tuple[list[Part], list[Option]]:
        """The parts whose two ends differ, with those as options; and where each now is."""
        tied, inside = [], []
        for part, mixture, clean, dirty in zip(parts, self.mixtures, *ends, strict=True):
            if not part.same(clean, dirty):
                tied.append(replace(part, options=[clean, dirty]))
                if len(part.rows) > 1 and not any(part.same(e, mixture) for e in (clean, dirty)):
                    tied[-1].options.append(mixture)
                inside.append(_nearest(tied[-1], mixture))
        return tied, inside

    def _least_emissions(self, tied: list[Part], trades: Trades, prices: Floats) -> Mixture:
        """Where no tie decides the signal, curves do. Failing those, a tonne displaces a tonne."""
        probe, before = self.probe, None
        slopes, usual = Slopes(probe, prices), -1.0 * probe.rows.in_tonnes * (prices != 0)
        for _ in rounds():
            master = probe.master([part.by_emissions() for part in tied], trades)
            found = master.nearest(master.solve(), usual)
            if not self._all_tie(found.prices):
                found = master.nearest(found, slopes.signal(found.prices, *master.room(found)))
            signal = found.prices
            self.mixtures = [p.mixed(w) for p, w in zip(tied, found.weights, strict=True)]
            if before is not None and np.allclose(signal, before, SAME_PRICE, SAME_PRICE):
                break
            if self._all_tie(signal):
                break
            if not probe.add(tied, prices, before := signal, signal, EMISSIONS):
                break
        return found

    def _shares(
        self, tied: list[Part], trades: Trades, prices: Floats, carbon: Mixture
    ) -> dict[int, Floats]:
        """By window: what is used in each dispatch period that ties in both signals."""
        probe, signal, way = self.probe, carbon.prices, NUDGE * self._any_way
        if self._all_tie(signal):
            ends = [[part.options[end] for part in tied] for end in (0, 1)]
        else:
            ends = [probe.options(tied, prices, signal + each, RULES) for each in (way, -way)]
        sharing, inside = self._with_a_choice(tied, ends)
        if not sharing:
            return {}
        cleanest = [
            (part.options[0], float(np.abs(part.used[1] - part.used[0]).sum())) for part in sharing
        ]
        trades = trades.tied(signal, carbon.traded, probe.total(sharing, inside), SAME_SIGNAL)
        for _ in rounds():
            menus = [part.by_share(*each) for part, each in zip(sharing, cleanest, strict=True)]
            master = probe.master(menus, trades)
            found = master.nearest(master.solve(), probe.zero)
            mixtures = [p.mixed(w) for p, w in zip(sharing, found.weights, strict=True)]
            # The tie of a part that spans rows has more corners than the two that are known.
            new = False
            for part, mixture, (clean, room) in zip(sharing, mixtures, cleanest, strict=True):
                pull = probe.zero.copy()
                pull[part.rows] = found.prices[part.rows] + 2 * (mixture.used - clean.used) / room
                if len(part.rows) > 1 and (most := np.abs(pull).max()) > SAME_SIGNAL:
                    new |= probe.add([part], prices, signal + NUDGE * pull / most, pull, RULES)
            if not new:
                break
        quantities: dict[int, Floats] = {}
        for part, mixture in zip(sharing, mixtures, strict=True):
            blank = np.full(
                probe.rows.during(probe.bench.exchange.windows[part.window]).shape, np.nan
            )
            spread = np.ptp([each.hourly for each in part.options], axis=0)
            moves = part.linked | (spread > part.rounding / len(part.hours))
            published = quantities.setdefault(part.window, blank)
            published[:, part.hours] = np.where(moves, mixture.hourly, np.nan)
        return quantities

    def _all_tie(self, signal: Floats) -> bool:
        """Where each tonne displaces exactly one, whatever ties in money ties in carbon too."""
        return not self.leaks and bool((signal == -1).all())

    @property
    def _any_way(self) -> Floats:
        """Weights by row that no tie is at right angles to."""
        return 1 + np.arange(len(self.probe.zero)) * GOLDEN % 1


def _nearest(part: Part, mixture: Option) -> Option:
    """The mixture, less any rounding error that takes it outside the part's options."""
    used = part.used
    known = next((each for each in part.options if part.same(each, mixture)), None)
    return known or replace(mixture, used=np.clip(mixture.used, used.min(0), used.max(0)))
