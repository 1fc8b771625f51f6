from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lmemarket.runs.report import statistics
from lmemarket.runs.report.clock import ALL
from lmemarket.runs.report.notebook import figures
from lmemarket.runs.report.placement import place
from lmemarket.runs.report.statistics import LME, LMP, SCI, Statistics
from lmemarket.runs.report.theme import robust_range
from lmemarket.runs.results.result import reader_of
from tests.grids import LINE, LOAD, UNIT_A, UNIT_B, grid_g
from tests.report.runs import peaky_grid, run


def trace(figure, name):
    (found,) = figure.select_traces({"name": name})
    return found


@pytest.fixture(scope="module")
def drawn(peaky):
    return figures(reader_of(peaky))


@pytest.fixture(scope="module")
def rts():
    return run("rts-gmlc", start="2020-01-30", hours=96)


def test_the_map_shows_the_whole_runs_means(drawn):
    peak = 4 / 96
    assert_allclose(trace(drawn["map_lme"], "buses").marker.color, [1, 1 - 0.6 * peak], 1e-6)
    assert_allclose(trace(drawn["map_lmp"], "buses").marker.color, [10, 10 + 20 * peak], 1e-6)
    marks = trace(drawn["map_lme"], "marks")
    assert_allclose(marks.customdata, [0.6 * peak])
    assert marks.marker.symbol == ("triangle-up",)


def test_hours_and_months_land_in_their_cells(drawn):
    expected = np.ones((2, 24))
    expected[1, 15:17] = 0.7
    heat = drawn["lme_mean_by_hour_and_month"].data[0]
    assert heat.y == ("Jan", "Feb")
    assert_allclose(heat.z, expected)


def test_dispatch_is_stacked_by_fuel(drawn):
    by_hour = drawn["dispatch_by_hour"]
    assert_allclose(trace(by_hour, "coal").y[14:18], [50, 55, 55, 50])
    assert_allclose(trace(by_hour, "gas").y[14:18], [0, 20, 20, 0])


@pytest.mark.parametrize("grouping", ["kind", "fuel", "owner"])
def test_carbon_bars_run_end_to_end_up_to_physical_emissions(drawn, grouping):
    bars, emissions = drawn[f"carbon_by_{grouping}"].data[0], 92 * 50 + 4 * 76
    starts = bars.base.astype(float)
    ends = starts + bars.x
    assert_allclose(starts[1:-2], ends[:-3])
    assert_allclose(ends[-3:], emissions)


def test_the_sum_bar_is_not_copied_from_physical_emissions(folder):
    reader = reader_of(folder)
    reader.summary["emissions_t"] += 1000
    assert_allclose(figures(reader)["carbon_by_kind"].data[0].x[-2:], [4904, 5904])


def test_many_owners_share_a_row_that_keeps_the_sum():
    loads = [LOAD | {"load": f"D{n}", "owner": f"{n}", "mw": 2.5} for n in range(40)]
    figure = figures(reader_of(run(grid_g(loads=loads))))["carbon_by_owner"]
    assert figure.layout.yaxis.ticktext[-3] == "26 others"
    assert figure.data[0].x[:-2].sum() == pytest.approx(76)


def test_every_visible_axis_has_a_title(rts):
    for name, figure in figures(reader_of(rts)).items():
        for axis in (figure.layout.xaxis, figure.layout.yaxis):
            assert axis.visible is False or axis.ticktext or axis.title.text, name


@pytest.mark.parametrize("held", [10**7, 96 * 30])
def test_statistics_agree_with_pandas_in_one_pass_or_several(rts, monkeypatch, held):
    monkeypatch.setattr(statistics, "MOST_HELD", held)
    found, times = Statistics(reader_of(rts)), rts.lme.index
    assert len(found.views) == 3 * 25
    assert len(found.congestion.lines) > 0
    for view, (month, hour) in enumerate(found.views):
        rows = ((times.month == month + 1) | (month == ALL)) & (
            (times.hour == hour) | (hour == ALL)
        )
        for signal, table in ((LME, rts.lme), (LMP, rts.lmp)):
            assert_allclose(found.over_time[signal].mean[view], table[rows].mean(), 1e-6, 1e-6)
            assert_allclose(found.over_time[signal].median[view], table[rows].median(), 1e-6, 1e-6)
        sci = np.zeros(rts.sci.shape[1])
        sci[found.congestion.lines] = found.congestion.mean[SCI][view]
        assert_allclose(sci, rts.sci[rows].mean(), atol=1e-12)
    assert_allclose(found.over_buses[LME].mean, rts.lme.mean(axis=1), atol=1e-12)
    assert_allclose(found.over_buses[LME].median, rts.lme.median(axis=1), atol=1e-12)


def test_a_few_extremes_do_not_flatten_a_scale():
    low, high = robust_range([*np.linspace(0.3, 0.7, 100), -650, 880, np.nan])
    assert 0.2 < low <= 0.3
    assert 0.7 <= high < 0.8
    assert robust_range([0, 1]) == (0, 1)
    assert robust_range([*[0.5] * 99, 0.9]) == (0.5, 0.9)


def test_an_empty_island_has_no_price_and_no_part_in_the_means():
    result = run(peaky_grid(days=1, buses=[{"bus": "1"}, {"bus": "2"}, {"bus": "alone"}]))
    drawn = figures(reader_of(result))
    assert_allclose(trace(drawn["map_lmp"], "buses").marker.color, [10, 10, np.nan])
    assert_allclose(trace(drawn["lmp"], "Mean").y, 10)


def test_quarter_hours_follow_the_local_clock():
    case = peaky_grid("2024-02-01", 2, "15min", "America/Chicago")
    drawn = figures(reader_of(run(case, settings={"time.zone": "America/Chicago"})))
    assert np.flatnonzero(trace(drawn["dispatch_by_hour"], "gas").y).tolist() == [15, 16]
    assert_allclose(drawn["energy_by_fuel"].data[0].x, [44 * 50 + 4 * 60, 4 * 40])


def test_time_does_not_fold_when_the_clocks_go_back():
    case = peaky_grid("2024-11-03", 1, zone="America/Chicago")
    figure = figures(reader_of(run(case, settings={"time.zone": "America/Chicago"})))["lme"]
    hours = pd.date_range("2024-11-03", periods=25, freq="h")
    assert list(pd.DatetimeIndex(figure.data[0].x)) == list(hours)
    assert figure.layout.xaxis.title.text == "Time, UTC-05:00"


def test_a_long_run_is_drawn_by_day():
    figure = figures(reader_of(run(peaky_grid("2024-01-10", 23), window=240)))["dispatch_daily"]
    assert_allclose(trace(figure, "gas").y, [*[0] * 22, 80 / 24], 1e-6)


def test_storage_charges_in_the_windy_hour():
    reader = reader_of(run("two-periods-storage"))
    drawn = figures(reader)
    assert_allclose(trace(drawn["storage"], "Charge").y, [-50, 0])
    assert_allclose(trace(drawn["storage"], "Discharge").y, [0, 50])
    assert_allclose(drawn["state_of_charge"].data[0].y, [50, 0])


def test_credits_flow_from_the_line_to_the_load():
    settings = {"credits.bid": 30, "credits.dispatch_prices": [0, 50]}
    drawn = figures(reader_of(run("line-limited", settings=settings)))
    flows = drawn["credit_flows"].data[0]
    assert flows.node.label == ("line  100", "load_1  100")
    assert flows.link.value == (100,)
    schemes = drawn["accounting_schemes"]
    assert (trace(schemes, "Loads").x[0], trace(schemes, "Everyone").x[0]) == (250, 150)
    assert_allclose(drawn["emissions_by_credit_price"].data[0].y, [150, 150])


def test_an_experiment_is_drawn_beside_the_truthful_market():
    markup = {"strategy": "markup", "name": "A", "markup": 0.5}
    result = run(peaky_grid(days=2), settings={"strategies": [markup]})
    figure = figures(reader_of(result))["experiment_lmp"]
    assert_allclose(trace(figure, "Truthful").y, [10, 10])
    assert_allclose(trace(figure, "This run").y, [15, 15])


def chain(buses, **columns):
    names = [str(number + 1) for number in range(buses)]
    lines = [
        LINE | {"line": start, "from_bus": start, "to_bus": end} for start, end in pairwise(names)
    ]
    return grid_g(buses={"bus": names, **columns}, lines=lines, generators=[UNIT_A, UNIT_B]).grid


@pytest.mark.parametrize("buses", [2, 9, 500])
def test_a_chain_without_coordinates_is_laid_out_in_order(buses):
    placement = place(chain(buses))
    assert not placement.geographic
    assert (np.diff(np.linalg.norm(placement.xy - placement.xy[0], axis=1)) > 0).all()


def test_coordinates_keep_their_shape_and_gaps_are_filled_from_neighbours():
    placement = place(chain(3, latitude=[60, None, 60], longitude=[10, None, 14]))
    assert (placement.geographic, placement.guessed) == (True, 1)
    assert_allclose(placement.xy, [[5, 60], [6, 60], [7, 60]])  # cos 60° = 1/2


def test_no_two_buses_share_a_spot():
    together = chain(4, latitude=[30, 30, 30, 31], longitude=[5] * 4)
    nowhere = chain(4, latitude=[0] * 4, longitude=[0] * 4)
    islands = grid_g(buses={"bus": list("1234")}).grid
    for grid in (together, nowhere, islands):
        assert len(np.unique(place(grid).xy.round(3), axis=0)) == 4
