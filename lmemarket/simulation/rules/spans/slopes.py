"""The second signals that quadratic costs decide.

More demand moves the prices until every row holds again, and each curve moves with them. The
signals s that count this are those at which emissions + s·used do not change with any price that is
free to move. By symmetry, a carbon price on emissions + s·used then moves the curves at right
angles to how those prices move them. That is a small linear system over all the rows at once.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import null_space

from lmemarket.market.arrays import Floats, Matrix
from lmemarket.market.lp.quadratic import independent_parts
from lmemarket.simulation.rules.spans.probe import Probe
from lmemarket.simulation.rules.spans.trials import COST

NUDGE = 1e-5  # of a price
STILL = 1e-5  # of the curves' largest response


class Slopes:
    def __init__(self, probe: Probe, prices: Floats) -> None:
        self.probe, self.prices = probe, prices
        self.parts = [part for part in probe.parts if part.options[0].curves.size]
        self.step = NUDGE * (float(np.abs(prices).max()) or probe.usual_price)

    def signal(self, valid: Floats, rows: Floats, least: Floats, most: Floats) -> Floats:
        """From `valid` signals, by a step that leaves the equalities among these rows alone."""
        if not self.parts or not len(free := _free_directions(rows[least == most])):
            return valid
        discount = self.probe.rows.discount
        of_signals = self._responses(free)
        # While some are banked, prices move together at the rate of interest.
        of_prices = of_signals if (discount == 1).all() else self._responses(free / discount)
        of_carbon = np.concatenate(self._response(range(len(self.parts)), 0 * valid, valid))
        system = (of_prices @ of_signals.T).toarray()
        size = np.sqrt(np.abs(system.diagonal()))
        moves = size > STILL * max(size.max(), np.linalg.norm(of_carbon) / len(free))
        system, size = system[moves][:, moves] / np.outer(size[moves], size[moves]), size[moves]
        step = np.linalg.lstsq(system, -(of_prices @ of_carbon)[moves] / size, STILL / 100)[0]
        return np.asarray(valid + (step / size) @ free[moves])

    def _responses(self, directions: Floats) -> Matrix:
        """Direction × every curve. Directions that share no part are tried together."""
        touched = [
            {at for at, part in enumerate(self.parts) if each[part.rows].any()}
            for each in directions
        ]
        groups: list[tuple[set[int], list[int]]] = []
        for direction, parts in enumerate(touched):
            group = next((each for each in groups if not each[0] & parts), None)
            if group is None:
                groups.append(group := (set(), []))
            group[0].update(parts)
            group[1].append(direction)
        starts = np.cumsum([0, *(part.options[0].curves.size for part in self.parts)])
        found = sparse.lil_array((len(directions), starts[-1]))
        for parts, members in groups:
            moved = self._response(sorted(parts), directions[members].sum(axis=0))
            for at, curves in zip(sorted(parts), moved, strict=True):
                direction = next(each for each in members if at in touched[each])
                found[direction, starts[at] : starts[at + 1]] = curves
        return sparse.csr_array(found)

    def _response(
        self, among: range | list[int], direction: Floats, signal: Floats | None = None
    ) -> list[Floats]:
        """By part: how its curves move with the prices, or with a carbon price at a `signal`."""
        parts, tilt = [self.parts[at] for at in among], 0.0 if signal is None else self.step
        signal = 0 * direction if signal is None else signal
        # Both carbon prices are positive, or the lower would give a tie to its dirtiest unit.
        above, below = (
            self.probe.options(
                parts, self.prices + way * self.step * direction, signal, COST, (2 + way) * tilt
            )
            for way in (1, -1)
        )
        return [up.curves - down.curves for up, down in zip(above, below, strict=True)]


def _free_directions(held: Floats) -> Floats:
    """A basis of the steps with held @ step = 0, each within one group of joined rows."""
    held = np.where(np.abs(held) > 1e-7, held, 0.0)
    count, of_equality, of_row = independent_parts(sparse.csr_array(held))
    found = [np.empty((0, held.shape[1]))]
    for group in range(count):
        if (own := of_row == group).any():
            basis = null_space(held[of_equality == group][:, own], 1e-7).T
            found.append(np.zeros((len(basis), len(own))))
            found[-1][:, own] = basis
    return np.vstack(found)
