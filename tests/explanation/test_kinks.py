"""One-sided values and curves that can be derived on paper."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from lmemarket import InputError
from lmemarket.studies.explanation.curves import emissions_curve
from lmemarket.studies.explanation.sides import one_sided
from tests.explanation.support import one_bus, wind_coal_gas
from tests.grids import LINE, LOAD, UNIT_A, UNIT_B, grid_g, profiles

BUS_SIDES = ["lmp_down", "lmp_up", "lme_down", "lme_up"]
LINE_SIDES = ["congestion_price_down", "congestion_price_up", "sci_down", "sci_up"]
NAN = float("nan")


def rows(table, columns):
    return table[columns].to_numpy(dtype=float)


@pytest.mark.parametrize("demand", [0, 0.5, 1, 2.25, 3])
def test_the_papers_figure_is_traced_from_any_point_on_it(demand):
    curve = emissions_curve(wind_coal_gas(demand), "1")
    corners = sorted({0, 1, 2, 3, demand})
    assert (curve.index + demand).tolist() == approx(corners)
    assert curve["emissions_t"].tolist() == approx(np.interp(corners, [0, 1, 2, 3], [0, 0, 2, 2.5]))
    assert curve["cost"].tolist() == approx(np.interp(corners, [0, 1, 2, 3], [0, 0, 10, 40]))
    assert curve["lme"].drop_duplicates().tolist() == approx([0, 2, 0.5, NAN], nan_ok=True)
    assert curve["reached"].iloc[[0, -1]].str.contains("no dispatch is feasible").all()


@pytest.mark.parametrize(
    ("demand", "sides", "unique"),
    [
        (0, [NAN, 0, NAN, 0], False),
        (1, [0, 10, 0, 2], False),
        (1.5, [10, 10, 2, 2], True),
        (2, [10, 30, 2, 0.5], False),
        (2 + 1e-5, [30, 30, 0.5, 0.5], True),
        (3, [30, NAN, 0.5, NAN], False),
    ],
)
def test_the_figures_corners_have_two_slopes(demand, sides, unique):
    row = one_sided(wind_coal_gas(demand)).buses.iloc[0]
    assert row[BUS_SIDES].tolist() == approx(sides, nan_ok=True)
    assert row["unique"] == unique
    assert [row["feasible_down"], row["feasible_up"]] == [demand > 0, demand < 3]


def test_a_kink_in_emissions_alone_is_flagged():
    row = one_sided(one_bus([("dirty", 50, 10, 1), ("clean", 50, 10, 0.2)], 50)).buses.iloc[0]
    assert row[BUS_SIDES].tolist() == approx([10, 10, 0.2, 1])
    assert not row["unique"]


def test_handing_over_to_a_twin_is_no_kink_and_no_breakpoint():
    case = one_bus([("one", 50, 10, 1), ("two", 50, 10, 1)], 50)
    assert one_sided(case).buses["unique"].all()
    assert emissions_curve(case, "1").index.tolist() == approx([-50, 0, 50])


def test_a_line_that_is_exactly_full_has_a_value_only_when_narrowed():
    sides = one_sided(grid_g(loads=[LOAD | {"mw": 60}]))
    assert rows(sides.lines, LINE_SIDES) == approx(np.array([[20, 0, 0.6, 0]]))
    assert rows(sides.buses, BUS_SIDES) == approx(np.array([[10, 10, 1, 1], [10, 30, 1, 0.4]]))


def test_twin_lines_gain_nothing_alone_and_lose_for_both():
    twins = [LINE | {"line": name, "limit_mw": 30} for name in "LM"]
    sides = one_sided(grid_g(lines=twins))
    assert rows(sides.lines, LINE_SIDES) == approx(np.array([[40, 0, 1.2, 0]] * 2))
    assert sides.buses["unique"].all()


@pytest.mark.parametrize("ends", [{}, {"from_bus": "2", "to_bus": "1"}])
def test_a_limit_of_zero_can_only_be_widened(ends):
    lines = one_sided(grid_g(lines=[LINE | {"limit_mw": 0} | ends]), lines="L").lines
    assert rows(lines, LINE_SIDES) == approx(np.array([[NAN, 20, NAN, 0.6]]), nan_ok=True)


def test_under_a_carbon_price_a_wider_line_can_cost_money():
    clean, dirty = UNIT_B | {"generator": "A", "bus": "1"}, UNIT_A | {"generator": "B", "bus": "2"}
    lines = one_sided(grid_g(generators=[clean, dirty]), settings={"carbon_price": 50}).lines
    columns = [*LINE_SIDES, "congestion_price", "sci"]
    assert rows(lines, columns) == approx(np.array([[-20, -20, -0.6, -0.6, -20, -0.6]]))


def test_a_bus_where_nobody_trades_has_neither_side():
    row = one_sided(grid_g(buses=[{"bus": name} for name in "123"]), 3).buses.iloc[0]
    assert row[[*BUS_SIDES, "lmp", "lme"]].isna().all()
    assert not row[["unique", "feasible_down", "feasible_up"]].any()


def test_a_curve_stops_where_asked_and_counts_the_periods_hours():
    case = grid_g(profiles=profiles("3h", flat=[1, 1]))
    curve = emissions_curve(case, "2", "2024-01-01 03:00", less_mw=50, more_mw=0)
    assert curve.index.tolist() == approx([-50, -40, 0])
    assert curve["emissions_t"].tolist() == approx([3 * (76 + last) for last in (50, 60, 76)])
    assert curve["reached"].tolist() == ["", "generator B falls to its minimum", ""]


def test_times_may_be_one_several_or_a_span():
    case = grid_g(profiles=profiles(flat=[1] * 4))
    times = case.grid.times
    for asked, expected in [
        (None, [0, 1, 2, 3]),
        ("2024-01-01 02:00", [2]),
        (times[[3, 1]], [1, 3]),
        (slice(times[1], "2024-01-01 02:00"), [1, 2]),
    ]:
        found = one_sided(case, "2", times=asked, settings={"window": 2})
        assert found.buses.index.tolist() == [(times[at], "2") for at in expected]
        assert found.lines.empty


def test_a_repeated_clock_hour_is_told_apart_by_its_offset():
    times = pd.date_range("2024-10-27 01:00", periods=3, freq="h", tz="Europe/Berlin")
    case = grid_g(
        loads=[LOAD | {"profile": "d"}], profiles=pd.DataFrame({"time": times, "d": [1, 1, 0.5]})
    )
    assert one_sided(case, "2", times=times[1:]).buses["lme_up"].tolist() == approx([0.4, 1])


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda case: one_sided(case, ["1", "9"]), "no bus '9'"),
        (lambda case: one_sided(case, lines="l"), "Did you mean 'L'"),
        (lambda case: one_sided(case, times="2031-01-01"), "no period starts at"),
        (lambda case: one_sided(case, times=[]), "at least one"),
        (lambda case: emissions_curve(case, "1", less_mw=-1), "less_mw: found -1"),
        (lambda case: emissions_curve(case, "1", more_mw=NAN), "more_mw: found nan"),
    ],
)
def test_bad_arguments_are_named(call, said):
    with pytest.raises(InputError, match=said):
        call(grid_g())
