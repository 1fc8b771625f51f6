"""On random grids, every answer is compared with clearing the changed grid again."""

from collections import Counter

import numpy as np
import pytest

from lmemarket.studies.explanation.curves import emissions_curve
from lmemarket.studies.explanation.marginal_units import marginal_unit_formula
from lmemarket.studies.explanation.market import Market
from lmemarket.studies.explanation.sides import one_sided
from lmemarket.studies.explanation.why import explain
from tests.explanation.support import feasible_cases, totals, with_demand, with_limit

# Far less than the distance between breakpoints on these grids, and far more than rounding.
STEP_MW = 1e-3
BOTH = pytest.mark.parametrize("linked", [False, True], ids=["one period", "storage and ramps"])


def close(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-6, nan_ok=True)


def check_sides(seed, case, settings, base):
    grid, seen = case.grid, Counter()
    period = seed % round(settings["hours"] / grid.period_hours)
    sides = one_sided(case, times=grid.times[period], settings=settings)
    for table, changed, money, carbon, cost_sign in (
        (sides.buses, with_demand, "lmp", "lme", 1),
        (sides.lines, with_limit, "congestion_price", "sci", -1),
    ):
        for at, row in enumerate(table.to_dict("records")):
            expected = {}
            for side, mw in (("down", -STEP_MW), ("up", STEP_MW)):
                change = totals(changed(grid, at, period, mw), settings) - base
                expected[side] = change / (mw * grid.period_hours) * [cost_sign, 1]
                found = [row[f"{money}_{side}"], row[f"{carbon}_{side}"]]
                assert found == close(expected[side]), (seed, at, side, carbon)
                assert row[f"feasible_{side}"] == (not np.isnan(change).any())
            assert row["unique"] == np.allclose(*expected.values(), atol=1e-5), (seed, at)
            if row["unique"]:
                assert [row[money], row[carbon]] == close(expected["up"]), (seed, at, carbon)
            feasible = row["feasible_down"] and row["feasible_up"]
            seen[carbon, "unique" if row["unique"] else "kink" if feasible else "edge"] += 1
    return seen


def check_curve(seed, case, settings, _):
    grid = case.grid
    bus, period = seed % len(grid.buses.name), seed % round(settings["hours"] / grid.period_hours)
    curve = emissions_curve(
        case, bus, grid.times[period], less_mw=1000, more_mw=1000, settings=settings
    )
    mw, values = curve.index.to_numpy(), curve[["cost", "emissions_t"]].to_numpy()

    def cleared(extra):
        return totals(with_demand(grid, bus, period, extra), settings)

    for extra in [*mw, *(0.7 * mw[:-1] + 0.3 * mw[1:])]:
        between = [np.interp(extra, mw, column) for column in values.T]
        assert between == close(cleared(extra)), (seed, extra)
    assert np.isnan([cleared(mw[0] - STEP_MW), cleared(mw[-1] + STEP_MW)]).all(), seed
    slopes = curve[["lmp", "lme"]].to_numpy()[:-1]
    assert slopes * np.diff(mw)[:, None] * grid.period_hours == close(np.diff(values, axis=0))
    bends = np.abs(np.diff(slopes, axis=0)).max(axis=1) > 1e-6
    assert (bends | (mw[1:-1] == 0)).all(), seed
    return len(curve)


def check_explanation(seed, case, settings, base):
    grid = case.grid
    bus, period = seed % len(grid.buses.name), seed % round(settings["hours"] / grid.period_hours)
    why = explain(case, bus, grid.times[period], settings=settings)
    assert why.parts.sum().tolist() == close([why.lmp, why.lme])
    assert why.formula is None or why.formula.agrees, seed
    assert f"Bus {bus} at" in str(why)

    def added(extra):
        return (totals(with_demand(grid, bus, period, extra), settings) - base) / grid.period_hours

    for sign, side in ((1, why.up), (-1, why.down)):
        if side is None:
            assert np.isnan(added(sign * STEP_MW)).all(), seed
            continue
        slopes = sign * np.array([side.lmp, side.lme])
        assert side.moves[["cost", "emissions_t"]].sum().tolist() == close(slopes), seed
        assert added(sign * side.moves_hold_mw) == close(side.moves_hold_mw * slopes), seed
        at_end, beyond = (added(sign * (side.holds_mw + mw))[1] for mw in (0, STEP_MW))
        assert at_end == close(side.holds_mw * slopes[1]), seed
        assert sign * (beyond - at_end) / STEP_MW == close(side.next_lme), seed
        assert side.next_lme != close(side.lme)


@BOTH
def test_one_sided_values_are_finite_differences(linked):
    seen = sum((check_sides(*each) for each in feasible_cases(range(11), linked=linked)), Counter())
    assert min(seen[signal, kind] for signal in ("lme", "sci") for kind in ("unique", "kink")) > 0


@BOTH
def test_curves_are_straight_between_their_breakpoints_and_end_with_feasibility(linked):
    rows = [check_curve(*each) for each in feasible_cases(range(6), linked=linked)]
    assert max(rows) > 6


@BOTH
def test_an_lme_holds_as_far_as_is_said_and_no_further(linked):
    cases = list(feasible_cases(range(14), linked=linked))
    for each in cases:
        check_explanation(*each)
    assert len(cases) > 8


@pytest.mark.parametrize("round_numbers", [False, True])
@BOTH
def test_the_marginal_unit_formula_gives_the_published_signals(linked, round_numbers):
    applied = congested = 0
    for seed, case, settings, _ in feasible_cases(
        range(25), linked=linked, round_numbers=round_numbers
    ):
        period = Market(case, settings).period(None)
        buses = np.arange(len(case.grid.buses.name))
        formula = marginal_unit_formula(period.problem, 0, buses)
        applies = ~np.isnan(formula.lme)
        assert formula.lme[applies] == close(period.published.lme[applies]), seed
        assert formula.lmp[applies] == close(period.published.lmp[applies]), seed
        applied += applies.sum()
        congested += applies.any() and formula.lines > 0
    assert applied > 25
    assert congested > 5
