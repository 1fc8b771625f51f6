"""The search's small problem: mix each part's known dispatches so that every period complies.

    Σ covered tonnes[k] + bank[k] − bank[k−1] + unsold[k] − extra[k] = cap[k]

The duals of these rows are the next prices to try. With quadratic costs a mixture is valued at its
true cost, so the price is exact once the dispatches that are mixed lie on one slope.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lmemarket.market.arrays import Bools, Floats, Ints, Matrix, matrix
from lmemarket.market.lp.highs import Entries, LinearProgram
from lmemarket.market.lp.quadratic import QuadraticProgram

FINE = 1e-12  # of a price, or of the tonnes at stake
MOST_CORRECTIONS = 50


@dataclass(frozen=True)
class Menu:
    """One part's dispatches, of which weights λ cost λ·slope + |λ·curves|² more than the first."""

    periods: Ints
    tonnes: Floats  # dispatch × those periods
    slope: Floats
    curves: Floats  # dispatch × any number, less the first dispatch's


@dataclass(frozen=True)
class Rules:
    """By compliance period. An infinite floor or ceiling means that nothing is traded there."""

    caps_t: Floats
    floor: Floats
    ceiling: Floats
    banks: Bools  # from each period into the next
    discount: Floats


@dataclass(frozen=True)
class Mixture:
    weights: list[Floats]
    prices: Floats
    bank_t: Floats
    unsold_t: Floats
    extra_t: Floats


class Master:
    """Its variables are the tonnes moved from a part's first dispatch toward each other one."""

    def __init__(self, menus: Sequence[Menu], rules: Rules, rounding_t: float) -> None:
        self.menus, self.rules, self.rounding_t = menus, rules, rounding_t
        count = len(rules.caps_t)
        self.left_t = rules.caps_t.copy()
        moves = [np.empty((0, count))]
        for menu in menus:
            self.left_t[menu.periods] -= menu.tonnes[0]
            moves.append(np.zeros((len(menu.slope) - 1, count)))
            moves[-1][:, menu.periods] = menu.tonnes[1:] - menu.tonnes[0]
        self.part = np.repeat(np.arange(len(menus)), [len(each) for each in moves[1:]])
        self.starts = np.searchsorted(self.part, np.arange(len(menus) + 1))
        self.moves = np.vstack(moves)
        self.size = np.abs(self.moves).sum(axis=1)
        self.slope = np.concatenate([np.empty(0), *(menu.slope[1:] for menu in menus)])
        self.discount = rules.discount[[menu.periods[0] for menu in menus]][self.part]
        roots = [
            np.linalg.qr(menu.curves[1:].T, mode="r")
            if menu.curves[1:].any()
            else np.empty((0, len(menu.slope) - 1))
            for menu in menus
        ]
        self.roots = sparse.csr_array(sparse.block_diag([np.empty((0, 0)), *roots], format="csr"))

    def solve(self, near: Floats) -> Mixture:
        """Of several valid prices, the nearest to `near`."""
        # A part that spans periods is discounted at its first, yet must see each one's own price.
        lag = self.moves * (1 - self.rules.discount / self.discount[:, None])
        prices = np.zeros(len(near))
        for _ in range(MOST_CORRECTIONS):
            before, (moved, trades, prices) = prices, self._optimum(self.slope + lag @ prices)
            if not lag.any() or np.abs(prices - before).max() <= FINE * np.abs(prices).max():
                break
        shares = np.clip(moved / self.size, 0.0, 1.0)
        weights = [
            np.append(max(1 - s.sum(), 0.0), s) for s in np.split(shares, self.starts[1:])[:-1]
        ]
        count = len(prices)
        found = Mixture(
            [each / each.sum() for each in weights], prices,
            trades[2 * count :], trades[:count], trades[count : 2 * count],
        )  # fmt: skip
        prices = self._nearest(found, shares, near)
        return Mixture(found.weights, prices, found.bank_t, found.unsold_t, found.extra_t)

    def _optimum(self, slope: Floats) -> tuple[Floats, Floats, Floats]:
        rules, moves, count = self.rules, len(self.size), len(self.left_t)
        each, parts = np.arange(moves), len(self.menus)
        one, later = sparse.eye_array(count), sparse.eye_array(count, count - 1, k=-1)
        trades = sparse.hstack([one, -one, sparse.eye_array(count, count - 1) - later])
        open_ = np.concatenate([np.isfinite(rules.floor), np.isfinite(rules.ceiling), rules.banks])
        worth = np.concatenate([-rules.floor, rules.ceiling]) * np.tile(rules.discount, 2)
        cost = np.where(open_, np.append(worth, np.zeros(count - 1)), 0.0)
        cost = np.append(self.discount * slope / self.size, cost)
        upper = np.append(self.size, np.where(open_, np.inf, 0.0))
        # Σ shares ≤ 1, in units between a part's smallest move and its largest.
        unit = np.exp(
            np.bincount(self.part, np.log(self.size), parts) / np.maximum(np.diff(self.starts), 1)
        )
        shares = matrix(unit[self.part] / self.size, self.part, each, (parts, moves))
        several = np.diff(self.starts) > 1
        blocks: Matrix = [
            [sparse.csr_array((self.moves / self.size[:, None]).T), trades],
            [shares[several], None],
        ]
        rows = sparse.block_array(blocks, format="csr")
        least = np.append(self.left_t, np.full(several.sum(), -np.inf))
        most = np.append(self.left_t, unit[several])
        # Trades that are closed are left out, and so are the rows that nothing can then move.
        used = upper > 0
        live, x, duals = abs(rows) @ used > 0, np.zeros(len(cost)), np.zeros(len(most))
        solve = self._curved if self.roots.nnz else _linear
        problem = cost[used], upper[used], rows[live][:, used], least[live], most[live]
        if used.any():
            x[used], duals[live] = solve(*problem)
        return x[:moves], x[moves:], -duals[:count] / rules.discount

    def _curved(
        self, cost: Floats, upper: Floats, rows: Matrix, least: Floats, most: Floats
    ) -> tuple[Floats, Floats]:
        """Each root of the quadratic cost is a variable of its own, so that the QP is separable."""
        roots = self.roots @ sparse.diags_array(np.sqrt(self.discount) / self.size)
        scale = abs(roots).max(axis=1).toarray().ravel()
        kept = scale > 1e-8 * scale.max()
        roots, scale = sparse.diags_array(1 / scale[kept]) @ roots[kept], scale[kept]
        roots.resize(len(scale), len(cost))
        zero, endless = np.zeros(len(scale)), np.full(len(scale), np.inf)
        blocks: Matrix = [[rows, None], [roots, -sparse.eye_array(len(scale))]]
        program = QuadraticProgram(
            np.append(cost, zero),
            np.append(np.zeros(len(cost)), 2 * scale**2),
            np.append(np.zeros(len(cost)), -endless),
            np.append(upper, endless),
            sparse.block_array(blocks, format="csr"),
            np.append(least, zero),
            np.append(most, zero),
        )
        typical = np.abs(cost[: len(self.size)]).mean() + np.median(scale**2) * self.size.mean()
        x, duals = program.solve(self.rounding_t / 10, 10 * FINE * float(typical))
        return x[: len(cost)], duals[: len(most)]

    def _nearest(self, found: Mixture, shares: Floats, near: Floats) -> Floats:
        """Move the prices toward `near`, as far as nobody would then change the mixture."""
        rules, prices, count = self.rules, found.prices, len(near)
        slope = np.append(self.slope + 2 * self.roots.T @ (self.roots @ shares), 0.0)
        moves = np.vstack([self.moves, np.zeros(count)])  # the last stands for any first dispatch
        weight = np.concatenate([np.empty(0), *found.weights])
        row = np.insert(np.arange(len(shares)), self.starts[:-1], -1)
        chosen = [
            first + each.argmax() for first, each in zip(self._firsts, found.weights, strict=True)
        ]
        main = np.repeat(row[chosen], np.diff(self.starts) + 1)
        weight, row, main = (each[row != main] for each in (weight, row, main))
        change = moves[row] - moves[main]
        size = np.maximum(np.abs(change).sum(axis=1), self.rounding_t * FINE)
        loss = (slope[row] - slope[main] + change @ prices) / size

        banking = np.eye(count - 1, count) * (rules.discount[:-1] / rules.discount[1:])[:, None]
        banking = (banking - np.eye(count - 1, count, 1))[rules.banks]
        rows = np.vstack([change / size[:, None], banking, np.eye(count), -np.eye(count)])
        loss = np.concatenate(
            [loss, banking @ prices, prices - rules.floor, rules.ceiling - prices]
        )
        used = np.concatenate(
            [weight * size, found.bank_t[rules.banks], found.unsold_t, found.extra_t]
        )
        used = used > self.rounding_t
        least, most = np.where(used, 0.0, -np.maximum(loss, 0.0)), np.where(used, 0.0, np.inf)
        # The variables are the steps toward `near`, and then those past it or away from it.
        gap, ones = near - prices, np.ones(count)
        toward = np.diag(np.sign(gap))
        steps = np.hstack([toward, np.eye(count), -np.eye(count)])
        upper = np.append(np.abs(gap), np.full(2 * count, np.inf))
        cost = np.concatenate([-ones, 1.001 * ones, 1.001 * ones])
        x = _linear(cost, upper, sparse.csr_array(rows @ steps), least, most)[0]
        prices = prices + steps @ x
        for exact in (near, rules.floor, rules.ceiling):
            prices = np.where(np.abs(prices - exact) <= FINE * np.abs(prices).max(), exact, prices)
        return np.clip(prices, rules.floor, rules.ceiling)

    @property
    def _firsts(self) -> Ints:
        return self.starts[:-1] + np.arange(len(self.menus))


def _linear(
    cost: Floats, upper: Floats, rows: Matrix, least: Floats, most: Floats
) -> tuple[Floats, Floats]:
    program = LinearProgram(primal_feasibility_tolerance=1e-10, dual_feasibility_tolerance=1e-10)
    program.add_columns(cost, np.zeros(len(cost)), upper)
    program.add_rows(least, most, Entries.of_sparse(rows))
    return program.solve()
