"""A part: hours that choose together, and the dispatches that trials have shown for them."""

from dataclasses import dataclass, field, replace

import numpy as np

from lmemarket.market.arrays import Floats, Ints
from lmemarket.simulation.rules.spans.master import Menu
from lmemarket.simulation.rules.spans.trials import Trial

SAME_AMOUNT = 1e-10  # of a part's own
SAME_PRICE = 2e-12
MOST_CURVED = 10  # dispatches kept for each row, since their curves take memory


@dataclass(frozen=True)
class Option:
    hourly: Floats  # limit × hour
    used: Floats  # the same, by the part's rows
    cost: Floats  # by hour, so that the hours that stay the same cancel exactly
    emissions_t: Floats
    curves: Floats
    best_at: tuple[Floats, ...] = ()  # the prices at which it was found best, the latest last


@dataclass
class Part:
    """A window whose periods are linked, or else its hours that count in the same rows."""

    window: int
    hours: Ints  # positions in the window
    limits: Ints
    rows: Ints  # that those hours touch
    position: Ints  # limit × hour: of its row, among them
    linked: bool
    rounding: float
    options: list[Option] = field(default_factory=list)  # the first is best at the latest prices

    @classmethod
    def all_of(
        cls, window: int, limits: Ints, row_of: Ints, first: Trial, least_rounding: float
    ) -> list["Part"]:
        groups = row_of.sum(axis=0) * (not first.linked)  # rows only rise with time
        parts = []
        for group in np.unique(groups):
            hours = np.flatnonzero(groups == group)
            rows, position = np.unique(row_of[:, hours].ravel(), return_inverse=True)
            rounding = SAME_AMOUNT * np.abs(first.used[limits][:, hours]).sum() + least_rounding
            parts.append(cls(window, hours, limits, rows, position, first.linked, rounding))
        return parts

    def option(self, trial: Trial) -> Option:
        hours = self.hours
        hourly = trial.used[self.limits][:, hours]
        return Option(
            hourly,
            np.bincount(self.position, hourly.ravel()).astype(float),
            trial.cost[hours],
            trial.emissions_t[hours],
            trial.curves[:, hours].ravel(),
        )

    def same(self, one: Option, other: Option) -> bool:
        return bool(np.abs(one.used - other.used).sum() <= self.rounding)

    def add(self, option: Option, prices: Floats) -> bool:
        """Put it first, as the best at these prices, and say whether it is new."""
        known = [each for each in self.options if self.same(each, option)]
        best_at = (*(at for each in known for at in each.best_at), prices[self.rows])
        others = [each for each in self.options if not self.same(each, option)]
        self.options = [replace(option, best_at=best_at), *others]
        return not known

    def recall(self, prices: Floats) -> bool:
        """Put first the option that is best at these prices, if earlier trials show which.

        Use only falls as a price rises, so what is best at two prices is best between them.
        """
        own = prices[self.rows]
        near = SAME_PRICE * np.abs(own).max()
        for at, option in enumerate(self.options):
            seen = np.array(option.best_at) - own
            between = len(own) == 1 and seen.min() <= 0 <= seen.max()
            if between or (np.abs(seen).max(axis=1) <= near).any():
                del self.options[at]
                self.options.insert(0, replace(option, best_at=(*option.best_at, own)))
                return True
        return False

    def holds(self, prices: Floats, way: int, usual_price: float) -> bool:
        """Whether its first option is known to stay best above these prices (+1), or below."""
        own = prices[self.rows]
        seen = way * (np.array(self.options[0].best_at) - own)
        return len(own) == 1 and bool(seen.max() > 1e-6 * (usual_price + abs(own[0])))

    def forget(self, weights: Floats) -> Floats:
        """Drop old curved options that the mixture does not use, and give the weights left."""
        if not self.options[0].curves.size:
            return weights
        kept = (weights > 0) | (np.arange(len(weights)) < MOST_CURVED * len(self.rows))
        self.options = [each for each, keep in zip(self.options, kept, strict=True) if keep]
        return weights[kept]

    def mixed(self, weights: Floats) -> Option:
        def mean(name: str) -> Floats:
            values = [getattr(each, name) for each in self.options]
            return np.asarray(np.tensordot(weights, values, 1))

        return Option(mean("hourly"), mean("used"), mean("cost"), mean("emissions_t"), np.empty(0))

    @property
    def used(self) -> Floats:
        return np.array([each.used for each in self.options])

    def by_cost(self) -> Menu:
        """The cost of a small move is a difference of large sums, and so mostly rounding error.

        Each end of the move is best at its own price, which bounds that cost exactly.
        """
        used, options = self.used, self.options
        curves = np.array([each.curves for each in options]) - options[0].curves
        moved, bend = used - used[0], (curves**2).sum(axis=1)
        prices = np.array([each.best_at[-1] for each in options])
        curves[bend <= SAME_PRICE * np.abs(prices).max() * np.abs(moved).sum(axis=1)] = 0.0
        slope = np.array([(each.cost - options[0].cost).sum() for each in options]) - bend
        least, most = -moved @ prices[0], -(moved * prices).sum(axis=1) - 2 * bend
        return Menu(self.rows, used, np.maximum(np.minimum(slope, most), least), curves)

    def smoothed(self) -> Menu:
        """A guess at what lies between the options: as even a slope as their costs allow."""
        menu = self.by_cost()
        if len(self.rows) > 1 or menu.curves.size:
            return menu
        order = np.argsort(-menu.used[:, 0])  # by rising price
        cut = -np.diff(menu.used[order, 0])
        tie = np.diff(menu.slope[order]) / cut
        seen = [np.array(self.options[at].best_at) for at in order]
        below, above = [each.max() for each in seen[:-1]], [each.min() for each in seen[1:]]
        bend = np.maximum(np.minimum(tie - below, above - tie), 0.0) * cut
        curves = (np.argsort(order)[:, None] > np.arange(len(cut))) * np.sqrt(bend)
        curves -= curves[0]
        return replace(menu, slope=menu.slope - (curves**2).sum(axis=1), curves=curves)

    def by_emissions(self) -> Menu:
        first = self.options[0].emissions_t
        slope = np.array([(each.emissions_t - first).sum() for each in self.options])
        return Menu(self.rows, self.used, slope, np.empty((len(slope), 0)))

    def by_share(self, cleanest: Option, room: float) -> Menu:
        """Σ (used − cleanest)² / room, which is least where all parts use equal shares."""
        roots = (self.used - cleanest.used) / np.sqrt(room)
        return Menu(self.rows, self.used, 2 * (roots - roots[0]) @ roots[0], roots - roots[0])
