"""A part: hours that choose together, and the dispatches that trials have shown for them."""

from dataclasses import dataclass, field, replace

import numpy as np

from lmemarket.market.arrays import Floats, Ints
from lmemarket.simulation.rules.allowances.master import Menu
from lmemarket.simulation.rules.allowances.trials import Trial

SAME_TONNES = 1e-10  # of a part's own
SAME_PRICE = 2e-12
MOST_CURVED = 10  # dispatches kept for each compliance period, since their curves take memory


@dataclass(frozen=True)
class Option:
    hourly_t: Floats  # covered
    tonnes: Floats  # the same, by the part's compliance periods
    cost: float
    emissions_t: float
    curves: Floats
    best_at: tuple[Floats, ...] = ()  # the prices at which it was found best, the latest last


@dataclass
class Part:
    """A window whose periods are linked, or else its hours in one compliance period."""

    window: int
    hours: Ints  # positions in the window
    periods: Ints  # the compliance periods that those touch
    position: Ints  # of each hour's, among them
    linked: bool
    rounding_t: float
    options: list[Option] = field(default_factory=list)  # the first is best at the latest prices

    @classmethod
    def all_of(cls, window: int, period_of: Ints, first: Trial) -> list["Part"]:
        groups = 0 * period_of if first.linked else period_of
        parts = []
        for group in np.unique(groups):
            hours = np.flatnonzero(groups == group)
            periods, position = np.unique(period_of[hours], return_inverse=True)
            rounding_t = SAME_TONNES * (np.abs(first.covered_t[hours]).sum() + 1e-3)
            parts.append(cls(window, hours, periods, position, first.linked, rounding_t))
        return parts

    def option(self, trial: Trial) -> Option:
        hours = self.hours
        return Option(
            trial.covered_t[hours],
            np.bincount(self.position, trial.covered_t[hours]).astype(float),
            float(trial.cost[hours].sum()),
            float(trial.emissions_t[hours].sum()),
            trial.curves[:, hours].ravel(),
        )

    def same(self, one: Option, other: Option) -> bool:
        return bool(np.abs(one.tonnes - other.tonnes).sum() <= self.rounding_t)

    def add(self, option: Option, prices: Floats) -> bool:
        """Put it first, as the best at these prices, and say whether it is new."""
        known = [each for each in self.options if self.same(each, option)]
        best_at = (*(at for each in known for at in each.best_at), prices[self.periods])
        others = [each for each in self.options if not self.same(each, option)]
        self.options = [replace(option, best_at=best_at), *others]
        return not known

    def recall(self, prices: Floats) -> bool:
        """Put first the option that is best at these prices, if earlier trials show which.

        Tonnes only fall as a price rises, so what is best at two prices is best between them.
        """
        own = prices[self.periods]
        near = SAME_PRICE * np.abs(own).max()
        for at, option in enumerate(self.options):
            seen = np.array(option.best_at) - own
            between = len(own) == 1 and seen.min() <= 0 <= seen.max()
            if between or (np.abs(seen).max(axis=1) <= near).any():
                del self.options[at]
                self.options.insert(0, replace(option, best_at=(*option.best_at, own)))
                return True
        return False

    def holds(self, prices: Floats, way: int) -> bool:
        """Whether its first option is known to stay best above these prices (+1), or below."""
        own = prices[self.periods]
        seen = way * (np.array(self.options[0].best_at) - own)
        return len(own) == 1 and bool(seen.max() > 1e-6 * (1 + own[0]))

    def forget(self, weights: Floats) -> Floats:
        """Drop old curved options that the mixture does not use, and give the weights left."""
        if not self.options[0].curves.size:
            return weights
        kept = (weights > 0) | (np.arange(len(weights)) < MOST_CURVED * len(self.periods))
        self.options = [each for each, keep in zip(self.options, kept, strict=True) if keep]
        return weights[kept]

    def mixed(self, weights: Floats) -> Option:
        def mean(name: str) -> Floats:
            return np.asarray(weights @ np.array([getattr(each, name) for each in self.options]))

        cost, emissions_t = float(mean("cost")), float(mean("emissions_t"))
        return Option(mean("hourly_t"), mean("tonnes"), cost, emissions_t, np.empty(0))

    @property
    def tonnes(self) -> Floats:
        return np.array([each.tonnes for each in self.options])

    def by_cost(self) -> Menu:
        """The cost of a small move is a difference of large sums, and so mostly rounding error.

        Each end of the move is best at its own price, which bounds that cost exactly.
        """
        tonnes, options = self.tonnes, self.options
        curves = np.array([each.curves for each in options]) - options[0].curves
        moved, bend = tonnes - tonnes[0], (curves**2).sum(axis=1)
        prices = np.array([each.best_at[-1] for each in options])
        curves[bend <= SAME_PRICE * (1 + prices[0].max()) * np.abs(moved).sum(axis=1)] = 0.0
        slope = np.array([each.cost for each in options]) - options[0].cost - bend
        least, most = -moved @ prices[0], -(moved * prices).sum(axis=1) - 2 * bend
        return Menu(self.periods, tonnes, np.maximum(np.minimum(slope, most), least), curves)

    def smoothed(self) -> Menu:
        """A guess at what lies between the options: as even a slope as their costs allow."""
        menu = self.by_cost()
        if len(self.periods) > 1 or menu.curves.size:
            return menu
        order = np.argsort(-menu.tonnes[:, 0])  # by rising price
        cut = -np.diff(menu.tonnes[order, 0])
        tie = np.diff(menu.slope[order]) / cut
        seen = [np.array(self.options[at].best_at) for at in order]
        below, above = [each.max() for each in seen[:-1]], [each.min() for each in seen[1:]]
        bend = np.maximum(np.minimum(tie - below, above - tie), 0.0) * cut
        curves = (np.argsort(order)[:, None] > np.arange(len(cut))) * np.sqrt(bend)
        curves -= curves[0]
        return replace(menu, slope=menu.slope - (curves**2).sum(axis=1), curves=curves)

    def by_emissions(self) -> Menu:
        slope = np.array([each.emissions_t for each in self.options])
        return Menu(self.periods, self.tonnes, slope - slope[0], np.empty((len(slope), 0)))

    def by_share(self, cleanest: Option, room_t: float) -> Menu:
        """Σ (tonnes − cleanest)² / room, which is least where all parts use equal shares."""
        roots = (self.tonnes - cleanest.tonnes) / np.sqrt(room_t)
        return Menu(self.periods, self.tonnes, 2 * (roots - roots[0]) @ roots[0], roots - roots[0])
