"""The decomposition's small problem: mix each part's known dispatches so that every row holds.

The duals of the rows are the next prices to try. With quadratic costs a mixture is valued at its
true cost, so the price is exact once the dispatches that are mixed lie on one slope.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from lmemarket.market.arrays import Floats, Ints, Matrix, matrix
from lmemarket.market.lp.highs import Entries, LinearProgram
from lmemarket.market.lp.quadratic import QuadraticProgram
from lmemarket.simulation.rules.spans.rows import Trades

FINE = 1e-12  # of a price, or of the amounts at stake
MOST_CORRECTIONS = 50
ROUNDING_IN_UNITS, USUAL_COST = 1e-7, 64.0  # as the LP sees them


@dataclass(frozen=True)
class Menu:
    """One part's dispatches, of which weights λ cost λ·slope + |λ·curves|² more than the first."""

    rows: Ints
    used: Floats  # dispatch × those rows
    slope: Floats
    curves: Floats  # dispatch × any number, less the first dispatch's


@dataclass(frozen=True)
class Mixture:
    weights: list[Floats]
    prices: Floats
    traded: Floats


class Master:
    """Its variables are the amounts moved from a part's first dispatch toward each other one."""

    def __init__(self, menus: Sequence[Menu], trades: Trades, rounding: float) -> None:
        self.menus, self.trades, self.rounding = menus, trades, rounding
        count = len(trades.bounds)
        self.left = trades.bounds.copy()
        moves = [np.empty((0, count))]
        for menu in menus:
            self.left[menu.rows] -= menu.used[0]
            moves.append(np.zeros((len(menu.slope) - 1, count)))
            moves[-1][:, menu.rows] = menu.used[1:] - menu.used[0]
        self.part = np.repeat(np.arange(len(menus)), [len(each) for each in moves[1:]])
        self.starts = np.searchsorted(self.part, np.arange(len(menus) + 1))
        self.moves = np.vstack(moves)
        self.size = np.abs(self.moves).sum(axis=1)
        self.slope = np.concatenate([np.empty(0), *(menu.slope[1:] for menu in menus)])
        self.discount = trades.discount[[menu.rows[0] for menu in menus]][self.part]
        roots = [
            np.linalg.qr(menu.curves[1:].T, mode="r")
            if menu.curves[1:].any()
            else np.empty((0, len(menu.slope) - 1))
            for menu in menus
        ]
        self.roots = sparse.csr_array(sparse.block_diag([np.empty((0, 0)), *roots], format="csr"))

    def solve(self) -> Mixture:
        # A part that spans rows is discounted at its first, yet must see each one's own price.
        lag = self.moves * (1 - self.trades.discount / self.discount[:, None])
        prices = np.zeros(len(self.left))
        for _ in range(MOST_CORRECTIONS):
            before, (moved, traded, prices) = prices, self._optimum(self.slope + lag @ prices)
            if not lag.any() or np.abs(prices - before).max() <= FINE * np.abs(prices).max():
                break
        shares = np.split(np.clip(moved / self.size, 0.0, 1.0), self.starts[1:])[:-1]
        weights = [np.append(max(1 - each.sum(), 0.0), each) for each in shares]
        return Mixture([each / each.sum() for each in weights], prices, traded)

    def _optimum(self, slope: Floats) -> tuple[Floats, Floats, Floats]:
        trades, moves, count = self.trades, len(self.size), len(self.left)
        each, parts = np.arange(moves), len(self.menus)
        cost = np.append(self.discount * slope / self.size, trades.cost)
        lower, upper = np.append(0 * self.size, trades.lower), np.append(self.size, trades.upper)
        # Σ shares ≤ 1, in units between a part's smallest move and its largest.
        unit = np.exp(
            np.bincount(self.part, np.log(self.size), parts) / np.maximum(np.diff(self.starts), 1)
        )
        shares = matrix(unit[self.part] / self.size, self.part, each, (parts, moves))
        several = np.diff(self.starts) > 1
        blocks: Matrix = [
            [sparse.csr_array((self.moves / self.size[:, None]).T), trades.columns],
            [shares[several], None],
        ]
        rows = sparse.block_array(blocks, format="csr")
        least = np.append(self.left, np.full(several.sum(), -np.inf))
        most = np.append(self.left, unit[several])
        # The rows that nothing can move are left out.
        live = abs(rows).sum(axis=1) > 0
        x, duals = np.zeros(len(cost)), np.zeros(len(most))
        if len(cost):
            program = _Program(cost, lower, upper, rows[live], least[live], most[live])
            amount = self.rounding / ROUNDING_IN_UNITS
            x, duals[live] = self._curved(program) if self.roots.nnz else program.solve(amount)
        return x[:moves], x[moves:], -duals[:count] / trades.discount

    def _curved(self, linear: "_Program") -> tuple[Floats, Floats]:
        """Each root of the quadratic cost is a variable of its own, so that the QP is separable."""
        cost, roots = (
            linear.cost,
            self.roots @ sparse.diags_array(np.sqrt(self.discount) / self.size),
        )
        scale = abs(roots).max(axis=1).toarray().ravel()
        kept = scale > 1e-8 * scale.max()
        roots, scale = sparse.diags_array(1 / scale[kept]) @ roots[kept], scale[kept]
        roots.resize(len(scale), len(cost))
        zero, endless = np.zeros(len(scale)), np.full(len(scale), np.inf)
        blocks: Matrix = [[linear.rows, None], [roots, -sparse.eye_array(len(scale))]]
        program = QuadraticProgram(
            np.append(cost, zero),
            np.append(np.zeros(len(cost)), 2 * scale**2),
            np.append(linear.lower, -endless),
            np.append(linear.upper, endless),
            sparse.block_array(blocks, format="csr"),
            np.append(linear.least, zero),
            np.append(linear.most, zero),
        )
        typical = np.abs(cost[: len(self.size)]).mean() + np.median(scale**2) * self.size.mean()
        x, duals = program.solve(self.rounding / 10, 10 * FINE * float(typical))
        return x[: len(cost)], duals[: len(linear.most)]

    def room(self, found: Mixture) -> tuple[Floats, Floats, Floats]:
        """least ≤ rows @ step ≤ most: the steps in price after which the mixture is still best."""
        trades, prices = self.trades, found.prices
        weight = np.concatenate([np.empty(0), *found.weights])
        shares = np.delete(weight, self._firsts)
        slope = np.append(self.slope + 2 * self.roots.T @ (self.roots @ shares), 0.0)
        moves = np.vstack([self.moves, 0 * prices])  # the last stands for any first dispatch
        row = np.insert(np.arange(len(shares)), self.starts[:-1], -1)
        chosen = [
            first + each.argmax() for first, each in zip(self._firsts, found.weights, strict=True)
        ]
        main = np.repeat(row[chosen], np.diff(self.starts) + 1)
        weight, row, main = (each[row != main] for each in (weight, row, main))
        change = moves[row] - moves[main]
        size = np.maximum(np.abs(change).sum(axis=1), self.rounding * FINE)
        loss = (slope[row] - slope[main] + change @ prices) / size

        rows = np.vstack([change / size[:, None], trades.columns.T.toarray() * trades.discount])
        loss = np.append(loss, trades.margins(prices))
        falls = np.append(weight * size, found.traded - trades.lower) > self.rounding
        rises = np.append(size > 0, trades.upper - found.traded > self.rounding)
        least = np.where(rises, np.where(falls, 0.0, -np.maximum(loss, 0.0)), -np.inf)
        return rows, least, np.where(falls, np.where(rises, 0.0, np.maximum(-loss, 0.0)), np.inf)

    def nearest(self, found: Mixture, near: Floats) -> Mixture:
        """With its prices moved toward `near`, as far as nobody would then change the mixture."""
        (rows, least, most), prices, count = self.room(found), found.prices, len(near)
        # The variables are the steps toward `near`, and then those past it or away from it.
        gap, ones = near - prices, np.ones(count)
        if not gap.any():
            return found
        steps = np.hstack([np.diag(np.sign(gap)), np.eye(count), -np.eye(count)])
        upper = np.append(np.abs(gap), np.full(2 * count, np.inf))
        cost = np.concatenate([-ones, 1.001 * ones, 1.001 * ones])
        program = _Program(cost, 0 * cost, upper, sparse.csr_array(rows @ steps), least, most)
        size = max(np.abs(prices).max(), np.abs(near).max())
        prices = prices + steps @ program.solve(size / USUAL_COST)[0]
        return replace(found, prices=np.where(np.abs(prices - near) <= FINE * size, near, prices))

    @property
    def _firsts(self) -> Ints:
        return self.starts[:-1] + np.arange(len(self.menus))


@dataclass(frozen=True)
class _Program:
    cost: Floats
    lower: Floats
    upper: Floats
    rows: Matrix
    least: Floats
    most: Floats

    def solve(self, amount: float) -> tuple[Floats, Floats]:
        """In units of this amount and of its own costs, since HiGHS's tolerances are absolute."""
        costs = np.abs(self.cost[self.cost != 0])
        money = (float(np.median(costs)) if len(costs) else 1.0) / USUAL_COST
        amount, money = 2.0 ** np.round(np.log2([amount, max(money, 1e-6 * costs.max(initial=0))]))
        program = LinearProgram(
            primal_feasibility_tolerance=1e-10, dual_feasibility_tolerance=1e-10
        )
        program.add_columns(self.cost / money, self.lower / amount, self.upper / amount)
        program.add_rows(self.least / amount, self.most / amount, Entries.of_sparse(self.rows))
        x, duals = program.solve()
        return x * amount, duals * money
