"""Prices and tonnes beside those of one convex program over all the hours."""

import cvxpy as cp
import numpy as np
import pytest

from tests.allowances.support import DAY, WholeHorizon, prices, random_market, run

approx = pytest.approx
ALL = [f"g{n}" for n in range(6)]


def compare(seed, window_periods, storage=False, curved=False, covered=ALL, days=3, **rules):
    case = random_market(seed, storage, curved, days)
    whole = WholeHorizon(case, window_periods, covered)
    most, least = whole.solve(cp.sum(whole.cost)), whole.solve(cp.sum(whole.covered))
    caps = least + (most - least) * np.random.default_rng(seed).uniform(0.2, 1.1, len(most))
    price, tonnes = whole.equilibrium(caps, **rules)
    given = {"period": "day", "caps_t": caps.tolist(), "select": {"name": covered}, **rules}
    result = run(case, given, window=6 * window_periods)
    found = result.table("allowances/periods")["covered_t"]
    assert prices(result) == approx(price, rel=1e-5, abs=1e-5)
    assert result.summary["cost"] == approx(whole.cost.value.sum(), rel=1e-7)
    assert result.summary["emissions_t"] == approx(whole.emissions.value, rel=1e-6)
    if rules.get("interest") or not rules.get("banking", True):  # or else days can swap tonnes
        assert found.to_numpy() == approx(tonnes, rel=1e-5)
    return result, whole, caps


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("seed", "window", "curved", "options"),
    [
        (0, DAY, False, {"storage": True, "interest": 3.0}),
        (1, 5, True, {"banking": False, "covered": ALL[1:]}),
        (2, 6, True, {"storage": True, "banking": False}),
        (3, 3 * DAY, False, {"storage": True, "covered": ALL[1:]}),
        (6, DAY, False, {"days": 10, "banking": False}),
        (4, 2, False, {"floor": 10.0, "ceiling": 45.0, "interest": 0.5}),
    ],
)
def test_prices_and_tonnes(seed, window, options, curved):
    compare(seed, window, curved=curved, **options)


@pytest.mark.parametrize("curved", [False, True])
def test_the_second_signal_is_what_one_more_allowance_adds(curved):
    result, whole, caps = compare(5, DAY, curved=curved, covered=ALL[1:], banking=False)
    emitted = float(whole.emissions.value)
    for day, added in enumerate(result.table("allowances/periods")["marginal_t"]):
        whole.equilibrium(caps + 0.5 * np.eye(3)[day], banking=False)
        assert added == approx((whole.emissions.value - emitted) / 0.5, abs=1e-3)
