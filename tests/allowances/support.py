"""Small markets with allowances, and the same market as one program over all its hours."""

import warnings
from functools import cache

import cvxpy as cp
import numpy as np

import lmemarket
from lmemarket.runs.results.verdicts import failed_checks
from tests.grids import FREE_LINE, LOAD, UNIT_A, UNIT_B, grid_g, profiles

TIE = 20 / 0.6
UNCOVERED = UNIT_B | {"generator": "U", "cost_per_mwh": 15, "co2_t_per_mwh": 1.1}
FALLING = {"period": "day", "caps_t": [2400, 480]}
DAY = 4  # periods of six hours


@cache
def plain():
    return _g_free()


def g_free(*arguments, **tables):
    """The plain one is built once, which saves a third of a small run's time."""
    return _g_free(*arguments, **tables) if arguments or tables else plain()


def _g_free(demand=(1.0,) * 2 * DAY, units=(UNIT_A, UNIT_B), **tables):
    """G with no line limit, for two days."""
    return grid_g(
        lines=[FREE_LINE],
        generators=list(units),
        loads=[LOAD | {"profile": "p"}],
        profiles=profiles("6h", p=list(demand)),
        **tables,
    )


def run(case, allowances, **settings):
    with warnings.catch_warnings(action="ignore", category=lmemarket.LmeMarketWarning):
        result = lmemarket.run(case, workers=1, settings={"allowances": allowances, **settings})
    assert failed_checks(result.summary) == []
    return result


def prices(result):
    return result.summary["allowances"]["prices"]


def random_market(seed, storage=False, curved=False, days=3):
    """Three buses in a ring, with a weak line. Unit g0 is the only one in the zone "out"."""
    rng = np.random.default_rng(seed)
    cost, rate = np.sort(rng.uniform(5, 60, 6)), np.sort(rng.uniform(0, 1.1, 6))[::-1]
    units = [
        {
            "generator": f"g{n}", "bus": str(n % 3), "max_mw": 70.0, "cost_per_mwh": cost[at],
            "co2_t_per_mwh": rate[at], "quadratic_cost": curved * (n % 3 > 0) * rng.uniform(0, 0.2),
        }
        for n, at in enumerate([2, 0, 1, 3, 4, 5])
    ]  # fmt: skip
    lines = [
        {"line": f"l{n}", "from_bus": str(n), "to_bus": str((n + 1) % 3), "reactance": 0.1}
        | {"limit_mw": 500.0 if n else rng.uniform(15, 40)}
        for n in range(3)
    ]
    store = {
        "storage": "S", "bus": "1", "power_mw": 20.0, "energy_mwh": 150.0, "initial_mwh": 50.0,
        "charge_efficiency": 0.95, "discharge_efficiency": 0.9,
    }  # fmt: skip
    return grid_g(
        buses=[{"bus": str(n)} for n in range(3)],
        lines=lines,
        generators=units,
        storage=[store] if storage else None,
        loads=[{"load": f"d{n}", "bus": str(n), "mw": 1.0, "profile": f"p{n}"} for n in range(3)],
        profiles=profiles("6h", **{f"p{n}": rng.uniform(20, 90, days * DAY) for n in range(3)}),
    )


class WholeHorizon:
    """A `random_market` as one convex program, in which storage starts afresh in each window."""

    def __init__(self, case, window_periods, covered):
        units, self.days = case.generators, len(case.profiles) // DAY
        demand = case.profiles[["p0", "p1", "p2"]].to_numpy().T
        periods = demand.shape[1]
        mw, angle = cp.Variable((len(units), periods), nonneg=True), cp.Variable((3, periods))
        incidence = np.eye(3) - np.roll(np.eye(3), 1, axis=1)
        flow = incidence @ angle
        supply = np.eye(3)[:, units["bus"].astype(int)] @ mw
        self.rows = [mw <= 70, cp.abs(flow) <= case.lines["limit_mw"].to_numpy()[:, None]]
        if len(case.storage):
            charge, discharge = (cp.Variable(periods, bounds=[0, 20]) for _ in range(2))
            supply += cp.vstack([0 * charge, discharge - charge, 0 * charge])
            for first in range(0, periods, window_periods):
                gained = (6 * (0.95 * charge - discharge / 0.9))[first : first + window_periods]
                state = 50 + cp.cumsum(gained)
                self.rows += [state >= 0, state <= 150, state[-1] >= 50]
        self.rows.append(supply - demand == incidence.T @ flow)
        by_day, rate = (
            6 * np.kron(np.eye(self.days), np.ones(DAY)),
            units["co2_t_per_mwh"].to_numpy(),
        )
        curve = np.nan_to_num(units["quadratic_cost"].to_numpy(dtype=float))
        self.cost = by_day @ (units["cost_per_mwh"].to_numpy() @ mw + curve @ cp.square(mw))
        self.covered = by_day @ ((rate * units.index.isin(covered)) @ mw)
        self.emissions = cp.sum(by_day @ (rate @ mw))

    def solve(self, objective, rows=()):
        problem = cp.Problem(cp.Minimize(objective), [*self.rows, *rows])
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-11, tol_feas=1e-11)
        return self.covered.value

    def equilibrium(self, caps_t, banking=True, interest=0.0, floor=0.0, ceiling=1e4):
        """Prices and covered tonnes by day."""
        worth = (1 + interest) ** -(np.arange(self.days) / 365)
        unsold, extra, bank = (cp.Variable(self.days, nonneg=True) for _ in range(3))
        before = cp.hstack([0, bank[:-1]])
        complies = self.covered + bank + unsold == caps_t + before + extra
        objective = worth @ (self.cost + ceiling * extra - floor * unsold)
        tonnes = self.solve(objective, [complies, bank[-1] == 0 if banking else bank == 0])
        return complies.dual_value / worth, tonnes
