"""On random grids, every answer is compared with clearing the changed grid again."""

from collections import Counter

import numpy as np
import pytest

from lmemarket.studies.explanation.curves import emissions_curve
from lmemarket.studies.explanation.marginal_units import marginal_unit_formula
from lmemarket.studies.explanation.market import Market
from lmemarket.studies.explanation.sides import one_sided
from lmemarket.studies.explanation.why import explain
from tests.explanation.support import feasible_cases, outputs, totals, with_demand, with_limit

# Far less than the distance between breakpoints on these grids, and far more than rounding.
STEP_MW = 1e-3
BOTH = pytest.mark.parametrize("linked", [False, True], ids=["one period", "storage and ramps"])
CURVED = pytest.mark.parametrize("curved", [False, True], ids=["linear", "curved"])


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
                if grid.generators.quadratic_cost.any():  # half the step cancels the square
                    change = (
                        4 * (totals(changed(grid, at, period, mw / 2), settings) - base) - change
                    )
                expected[side] = change / (mw * grid.period_hours) * [cost_sign, 1]
                found = [row[f"{money}_{side}"], row[f"{carbon}_{side}"]]
                assert found == close(expected[side]), (seed, at, side, carbon)
                assert row[f"feasible_{side}"] == (not np.isnan(change).any())
            unique = np.allclose(*expected.values(), atol=1e-5)
            if grid.generators.quadratic_cost.any():
                unique &= row[carbon] == close(expected["up"][1])
            assert row["unique"] == unique, (seed, at)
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

    lme, lmp, end = curve[["lme", "lmp", "lmp_at_end"]].to_numpy()[:-1].T
    width = np.diff(mw)
    for share in (0.3, 1.0):
        slopes = np.column_stack([lmp + share * (end - lmp) / 2, lme])
        expected = values[:-1] + slopes * (share * width * grid.period_hours)[:, None]
        for extra, between in zip(mw[:-1] + share * width, expected, strict=True):
            assert between == close(cleared(extra)), (seed, extra)
    assert expected == close(values[1:])
    assert np.isnan([cleared(mw[0] - STEP_MW), cleared(mw[-1] + STEP_MW)]).all(), seed
    jumps = [np.diff(lme), lmp[1:] - end[:-1], np.diff((end - lmp) / width)]
    bends = np.abs(jumps).max(axis=0) > 1e-6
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
        if np.isinf(side.holds_mw):
            assert added(sign * 1e4)[1] == close(1e4 * slopes[1]), seed
            continue
        whole, half = (added(sign * side.moves_hold_mw / parts) for parts in (1, 2))
        assert 4 * half - whole == close(side.moves_hold_mw * slopes), seed
        assert whole[1] == close(side.moves_hold_mw * slopes[1]), seed
        moved = outputs(with_demand(grid, bus, period, sign * side.moves_hold_mw), settings)
        moved -= outputs(grid, settings)
        for move in side.moves.query("kind == 'generator'").itertuples():
            at = list(grid.generators.name).index(move.name), grid.times.get_loc(move.time)
            moved[at] -= move.mw * side.moves_hold_mw
        assert np.abs(moved).max() < 1e-5, seed
        at_end, beyond = (added(sign * (side.holds_mw + mw))[1] for mw in (0, STEP_MW))
        assert at_end == close(side.holds_mw * slopes[1]), seed
        assert sign * (beyond - at_end) / STEP_MW == close(side.next_lme), seed
        assert side.next_lme != close(side.lme)


@CURVED
@BOTH
def test_one_sided_values_are_finite_differences(linked, curved):
    seen = sum(
        (
            check_sides(*each)
            for each in feasible_cases(range(3 if curved else 11), linked=linked, curved=curved)
        ),
        Counter(),
    )
    kinds = ["unique"] if curved else ["unique", "kink"]
    assert min(seen[signal, kind] for signal in ("lme", "sci") for kind in kinds) > 0


@CURVED
@BOTH
def test_curves_are_straight_between_their_breakpoints_and_end_with_feasibility(linked, curved):
    rows = [
        check_curve(*each)
        for each in feasible_cases(range(2 if curved else 6), linked=linked, curved=curved)
    ]
    assert max(rows) > 6


@CURVED
@BOTH
def test_an_lme_holds_as_far_as_is_said_and_no_further(linked, curved):
    cases = list(feasible_cases(range(5 if curved else 14), linked=linked, curved=curved))
    for each in cases:
        check_explanation(*each)
    assert len(cases) > (2 if curved else 8)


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
