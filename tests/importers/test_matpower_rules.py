"""MATPOWER's rules for DC dispatch, each on a grid whose answer follows from the equations."""

import math

import pytest
from pytest import approx

from lmemarket.errors import InputError
from lmemarket.scenarios.importers import read_foreign
from lmemarket.scenarios.load import load_case
from tests.importers.matpower_text import branch, bus, gen, run, text, write


@pytest.fixture
def solve(tmp_path):
    return lambda **changes: run(write(tmp_path, text(**changes)))


@pytest.fixture
def load(tmp_path):
    return lambda **changes: load_case(write(tmp_path, text(**changes)), {"emissions.default": 0.5})


def first(table):
    return table.iloc[0].tolist()


def test_g(solve):
    result = solve()
    assert first(result.dispatch) == approx([60, 40])
    assert result.lmp.iloc[0].to_dict() == approx({"1": 10, "2": 30})
    assert result.summary["cost"] == approx(1800)


def test_a_tap_scales_reactance_and_resistance_is_ignored(solve):
    result = solve(branch=[branch(r=0.3), branch(tap=1.25)])
    assert first(result.flow) == approx([500 / 9, 400 / 9])


@pytest.mark.parametrize(("base", "x"), [(100, 0.1), (10, 0.01)])
def test_a_shift_in_degrees_on_the_cases_own_base(solve, base, x):
    result = solve(base=base, branch=[branch(x=x), branch(x=x, shift=math.degrees(0.05))])
    assert first(result.flow) == approx([75, 25])


def test_demand_is_pd_plus_gs_and_may_be_negative(solve):
    result = solve(bus=[bus(1, pd=-20, kind=3), bus(2, pd=70, gs=30)])
    assert first(result.dispatch) == approx([40, 40])


@pytest.mark.parametrize("rating", [0, 1e10, 2e12, "Inf"])
def test_ratings_that_mean_no_limit(load, rating):
    assert load(branch=[branch(rating=rating)]).lines["limit_mw"].item() == math.inf


@pytest.mark.parametrize(
    ("line", "output_of_a"),
    [
        (branch(angles=(0, 0)), 100),
        (branch(angles=(-360, 360)), 100),
        (branch(angles=(-30, math.degrees(0.06))), 60),
        (branch(angles=(-30, math.degrees(0.06)), shift=math.degrees(0.02)), 40),
        (branch(angles=(-30, 0)), 0),
        (branch(start=2, end=1, angles=(0, 360)), 0),
    ],
)
def test_angle_limits(solve, line, output_of_a):
    assert first(solve(branch=[line]).dispatch) == approx([output_of_a, 100 - output_of_a])


def test_what_is_off_is_left_out_and_listed(tmp_path):
    case = text(
        bus=[bus(70, kind=3), bus(5, pd=100), bus(1000001, pd=999, kind=4)],
        gen=[gen(5, status=0), gen(70), gen(5), gen(1000001), gen(5, status=-1)],
        gencost=[f"2 0 0 2 {price} 7" for price in (1, 10, 30, 1, 1)],
        branch=[branch(70, 5, status=0), branch(70, 5, rating=60), branch(5, 1000001)],
    )
    result = run(write(tmp_path, case))
    assert result.dispatch.iloc[0].to_dict() == approx({"gen_2": 60, "gen_3": 40})
    assert result.summary["cost"] == approx(1814)
    notes = " ".join(load_case(tmp_path / "g.m", {"emissions.default": 0}).notes)
    assert all(name in notes for name in ("1000001", "gen_1", "gen_4", "branch_1", "branch_3"))


def test_pmin_holds_and_limits_may_be_infinite(solve):
    assert first(solve(gen=[gen(1, "Inf", "-Inf"), gen(2, least=70)]).dispatch) == approx([30, 70])


@pytest.mark.parametrize(("value", "taken"), [(25, 0), (45, 20)])
def test_a_dispatchable_load(solve, load, value, taken):
    changes = {
        "gen": [gen(1), gen(2), gen(2, most=0, least=-20)],
        "gencost": [f"2 0 0 2 {price} 0" for price in (10, 30, value)],
    }
    result = solve(**changes)
    assert first(result.dispatch) == approx([60, 40 + taken, -taken])
    assert result.summary["cost"] == approx(1800 + (30 - value) * taken)
    unit = load(**changes).generators.loc["gen_3"]
    assert (unit["fuel"], unit["co2_t_per_mwh"]) == ("load", 0)


def test_polynomials_count_ncost_terms_with_the_constant(solve):
    result = solve(gencost=["2 0 0 2 10 50 999 999", "2 0 0 4 0 0 30 7"])
    assert result.summary["cost"] == approx(1857)
    assert solve(gencost=["2 0 0 1 50 9", "2 0 0 2 30 0"]).summary["cost"] == approx(1250)


def test_a_quadratic_cost_without_limits(solve):
    # 10 + 0.5 P meets B's $30 at 40 MW.
    result = solve(
        gen=[gen(1, "Inf", "-Inf"), gen(2)], gencost=["2 0 0 3 .25 10 5", "2 0 0 2 30 0 0"]
    )
    assert first(result.dispatch) == approx([40, 60])
    assert result.summary["cost"] == approx(400 + 400 + 5 + 1800)


def test_end_segments_extend_and_models_mix(solve):
    # A: $10 up to 30 MW and $20 beyond, through (20, 300). B: $30 through (50, 1600).
    a, b = "1 0 0 3 20 300 30 400 40 600", "1 0 0 2 50 1600 60 1900 0 0"
    result = solve(gencost=[a, b])
    assert first(result.lmp) == approx([20, 30])
    assert result.summary["cost"] == approx(1000 + 1300)
    assert solve(gencost=[a, "2 0 0 2 30 0 0 0 0 0"]).summary["cost"] == approx(1000 + 1200)


def test_a_dip_from_rounding_is_smoothed_and_a_real_one_named(load):
    flat = "2 0 0 2 30 0 0 0 0 0"
    case = load(gencost=["1 0 0 3 0 0 10 100.0007 20 200", flat])
    assert case.generators["cost_per_mwh"].tolist() == approx([10, 30])
    assert any("convex hull" in note for note in case.notes)
    with pytest.raises(InputError, match=r"gencost, row 16: .* from 12 to 8 \$/MWh at 10 MW"):
        load(gencost=["1 0 0 3 0 0 10 120 20 200", flat])


def test_the_second_half_of_the_cost_rows_is_reactive(load):
    case = load(gencost=[f"2 0 0 2 {price} 0" for price in (10, 30, 1, 2)])
    assert case.generators["cost_per_mwh"].tolist() == [10, 30]
    assert any("reactive" in note for note in case.notes)


@pytest.mark.parametrize(
    ("ends", "limits", "outputs", "cost"),
    [
        ("1 2", "0 20", [80, 23], 800 + 690 + 2 * 20),  # delivered = 20 − (1 + 0.1 × 20)
        ("2 1", "-20 0", [79, 20], 790 + 600 - 2 * 20),  # −20 − (1 + 0.1 × −20) = −19
    ],
)
def test_dc_lines(solve, ends, limits, outputs, cost):
    result = solve(
        dcline=[f"{ends} 1 0 0 0 0 1 1 {limits} 0 0 0 0 1 0.1"], dclinecost=["2 0 0 2 2 0"]
    )
    assert first(result.dispatch) == approx(outputs)
    assert result.summary["cost"] == approx(cost)


def test_fuels_and_zones(load):
    assert load(after="mpc.genfuel = {'coal'; 'ng'};").generators["fuel"].tolist() == ["coal", "ng"]
    case = load(
        gen=[gen(1) + "; % COW", gen(2) + "; % NG"],
        bus=[bus(1, kind=3, area=4), bus(2, pd=100, area=7)],
    )
    assert case.generators["fuel"].tolist() == ["coal", "gas"]
    assert case.buses["zone"].tolist() == ["4", "7"]
    assert load(gen=[gen(1) + "; % the big one", gen(2)]).generators["fuel"].tolist() == ["", ""]


def test_an_unknown_rate_is_not_zero(tmp_path):
    with pytest.raises(InputError, match=r"emissions\.default"):
        load_case(write(tmp_path, text()))


def test_what_is_not_modelled_is_listed(load):
    case = load(
        after="mpc.reserves.req = 25;",
        bus=[bus(1, kind=3), bus(2, pd=100, kind=3)],
        gencost=["2 500 0 2 10 0", "2 0 0 2 30 0"],
    )
    assert all(word in " ".join(case.notes) for word in ("reserves", "Start-up", "reference bus"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gencost": None}, "no cost table"),
        ({"branch": None}, "no mpc.branch"),
        ({"gencost": ["2 0 0 2 10 0"] * 3}, "found 3 rows, expected 2"),
        ({"gencost": ["2 0 0 4 1 0 10 0"] * 2}, "row 16: .*degree 2"),
        ({"gencost": ["2 0 0 3 -1 10 0"] * 2}, "convex"),
        ({"gencost": ["2 0 0 3 10 0"] * 2}, "row 16, column NCOST"),
        ({"gencost": ["3 0 0 2 10 0"] * 2}, "column MODEL"),
        ({"gen": [gen(1), gen(99)]}, r"g\.m, mpc\.gen, row 10, column GEN_BUS: found 99"),
        ({"gen": [gen(1), gen(2, least=300)]}, r"mpc\.gen, row 10, column min_mw"),
        ({"gen": [gen(1), gen(2, most="NaN")]}, "row 10, column PMAX"),
        ({"gen": [gen(1), "2 0 0"]}, "line 10: found 3 values, expected 10"),
        ({"gen": ["1 0 0", "2 0 0"]}, "3 columns, expected at least 10"),
        ({"bus": [bus(1), bus(2), bus(2)]}, "row 7, column BUS_I"),
        ({"base": 0}, "baseMVA"),
        ({"after": "mpc.genfuel = {'coal'};"}, "1 fuels, expected 2"),
        ({"after": "mpc.A = sparse([1 1], [2 3], [1 -1], 1, 4);"}, "user constraints"),
        ({"dcbus": ["1 1 0"]}, "a DC grid"),
    ],
)
def test_refusals_name_the_place(load, changes, message):
    with pytest.raises(InputError, match=message):
        load(**changes)


@pytest.mark.parametrize(("extra_columns", "output_of_a"), [(0, 100), (11, 60)])
def test_without_a_version_the_width_of_gen_decides(tmp_path, extra_columns, output_of_a):
    case = text(
        gen=[gen(at) + " 0" * extra_columns for at in (1, 2)],
        branch=[branch(angles=(-30, math.degrees(0.06)))],
    )
    path = write(tmp_path, case.replace("mpc.version = '2';", ""))
    assert first(run(path).dispatch)[0] == approx(output_of_a)
    warnings = " ".join(load_case(path, {"emissions.default": 0.5}).warnings)
    assert ("version 1" in warnings) == (not extra_columns)


@pytest.mark.parametrize(
    ("mw", "curve", "cost"),
    [(0, "1 0 0 2 0 0 0 0", 1800), (5, "1 0 0 1 5 70 0 0", 1720), (2, "2 0 0 4 1 0 0 0", 1748)],
)
def test_a_unit_with_one_output_needs_only_its_cost_there(solve, load, mw, curve, cost):
    costs = ["2 0 0 2 10 0 0 0", "2 0 0 2 30 0 0 0", curve]
    result = solve(gen=[gen(1), gen(2), gen(2, mw, mw)], gencost=costs)
    assert result.summary["cost"] == approx(cost)
    with pytest.raises(InputError, match="gencost, row 19"):
        load(gen=[gen(1), gen(2), gen(2, mw + 1, mw)], gencost=costs)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"after": "mpc.reserves.req = 25;"}, "reserves"),
        ({"after": "mpc.if.lims = [1 -5 5];"}, "interface limits"),
        ({"dclines": ["1 2 1"]}, "Did you mean mpc.dcline"),
        ({"bus": [bus(1, kind=3), bus(2, pd=100, kind=3)]}, "reference bus"),
        ({"dcline": ["1 2 1 0 0 0 0 1 1 -20 20 0 0 0 0 0 0.1"]}, "make energy"),
    ],
)
def test_what_may_not_be_meant_warns(load, changes, words):
    assert words in " ".join(load(**changes).warnings)


def test_a_quadratic_curve_is_kept_with_no_warning(tmp_path):
    case = text(gencost=["2 500 0 3 .25 10 5", "2 0 0 2 30 0 0"])
    source = read_foreign(write(tmp_path, case))
    assert source.tables["generators"].frame["quadratic_cost"].tolist() == [0.25, 0]
    assert not source.warnings
