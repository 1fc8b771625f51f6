"""pandapower's columns, costs and blanks, on two buses with 60 MW between them."""

import json

import pandas as pd
import pytest
from pytest import approx

from lmemarket.errors import InputError
from lmemarket.scenarios.importers import read_foreign
from lmemarket.scenarios.importers.foreign import ForeignTable
from lmemarket.scenarios.importers.pandapower import read
from lmemarket.scenarios.importers.pandapower.net import _LEFT_OUT, _UNMODELLED
from tests.importers.matpower_text import run, write
from tests.importers.test_pandapower import ANSWERS, FEATURES, edited, frame

LIMITS = ["bus", "p_mw", "min_p_mw", "max_p_mw", "controllable"]
POLY = ["et", "element", "cp1_eur_per_mw", "cp2_eur_per_mw2"]
LINE = ["from_bus", "to_bus", "length_km", "x_ohm_per_km", "max_i_ka", "max_loading_percent"]
COSTS = (["ext_grid", 0, 10, 0], ["gen", 0, 30, 0])
BIDDER = frame(LIMITS, [1, 100, None, None, False], [1, 0, 0, 40, True])


def g(folder, **tables):
    net = {
        "bus": frame(["vn_kv"], [100], [100]),
        "line": frame(LINE, [0, 1, 1, 10, 0.6 / 3**0.5, 100]),
        "ext_grid": frame(LIMITS, [0, 0, 0, 200, True]),
        "gen": frame(LIMITS, [1, 70, 0, 200, True]),
        "load": frame(["bus", "p_mw"], [1, 100]),
        "poly_cost": frame(POLY, *COSTS),
    }
    return write(folder, json.dumps(net | tables), "net.json")


def warned(path):
    return " ".join(read_foreign(path).warnings)


@pytest.mark.parametrize(
    ("points", "cost"),
    [
        ([[0, 20, -50], [20, 40, -20]], 1800 + 20 * (30 - 50)),
        ([[-40, -20, -20], [-20, 0, -50]], 2000),  # as rundcopp wants it, and its cost
    ],
)
def test_a_load_takes_what_it_bids_above_the_price_for(tmp_path, points, cost):
    path = g(
        tmp_path, load=BIDDER, pwl_cost=frame(["et", "element", "points"], ["load", 1, points])
    )
    result = run(path)
    assert result.dispatch["load_1"].item() == approx(-20)
    assert result.summary["cost"] == approx(cost)
    assert not warned(path)


@pytest.mark.parametrize("curvature", [0.5, -0.5])
def test_a_loads_quadratic_bid_is_kept_in_either_sign(tmp_path, curvature):
    path = g(tmp_path, load=BIDDER, poly_cost=frame(POLY, *COSTS, ["load", 1, -50, curvature]))
    unit = read_foreign(path).tables["generators"].frame.set_index("generator").loc["load_1"]
    assert (unit["cost_per_mwh"], unit["quadratic_cost"]) == (50, 0.5)


def test_a_gen_whose_controllable_is_none_is_fixed_as_in_rundcopp(tmp_path):
    path = g(tmp_path, gen=frame(LIMITS, [1, 70, 0, 200, None]))
    assert run(path).summary["cost"] == approx(300 + 2100)
    assert "`controllable` is None: 'gen_0'" in warned(path)
    net = {
        "bus": pd.DataFrame({"vn_kv": [100]}),
        "gen": pd.DataFrame(
            {"bus": 0, "slack": True, "max_p_mw": [9], "controllable": float("nan")}
        ),
    }
    assert read(net).tables["generators"].frame["max_mw"].item() == 9  # but NaN is true


def test_a_table_of_two_levels_matters_only_if_it_is_used(tmp_path):
    table = {"_class": "DataFrame", "_object": json.dumps({"('a', 'b')": {"0": 1}})}
    assert run(g(tmp_path, profiles=table)).summary["cost"] == approx(1800)
    with pytest.raises(InputError, match="sgen: expected a table"):
        read_foreign(g(tmp_path, sgen=table))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"line": frame(LINE[:-1], [0, 1, 1, 10, 0.3])}, "max_loading_percent: 'line_0'"),
        ({"poly_cost": frame(POLY, COSTS[1])}, "power is free: 'ext_grid_0'"),
        ({"poly_cost": frame(POLY)}, "prices mean nothing"),
        ({"asymmetric_load": frame(["bus", "p_a_mw"], [1, 5])}, "'asymmetric_load_0'"),
        ({"line": frame(LINE)}, "cut off from every slack"),
        ({"sgen": frame(LIMITS, [1, 5, 0, 9, False]),
          "poly_cost": frame(POLY, *COSTS, ["sgen", 0, 99, 0])}, "not controllable: 'sgen_0'"),
    ],
)  # fmt: skip
def test_what_may_not_be_meant_warns(tmp_path, tables, words):
    assert not warned(g(tmp_path))
    assert words in warned(g(tmp_path, **tables))


def test_a_star_tap_that_rundcopp_ignores_warns(tmp_path):
    assert "star point" not in warned(FEATURES)
    assert "'trafo3w_1'" in warned(edited(tmp_path, [("trafo3w", 1, "tap_step_degree", None)]))


# Reactive power, estimation, control loops and grouping, and DC buses that only refused tables use.
IDLE_TABLES = {"svc", "ssc", "measurement", "controller", "group", "bus_dc"}
# Columns that are not numbers, or that the feature network lacks, and that rundcopp has no use for.
# fmt: off
IDLE_WORDS = {
    "name", "type", "std_type", "zone", "current_source", "generator_type", "curve_style",
    "reactive_capability_curve", "id_q_capability_characteristic", "id_characteristic_table",
    "max_step", "vector_group", "oltc", "power_station_unit", "power_station_trafo", "tdpf",
    "geo",
}
# fmt: on
# These bear on voltage or reactive power alone. An xward's impedance ends at a source of no MW.
IDLE_COLUMNS = {
    "ext_grid": ["controllable"],
    "gen": ["min_vm_pu"],
    "xward": ["qs_mvar", "qz_mvar", "r_ohm", "x_ohm", "vm_pu", "slack_weight"],
}


def unaccounted(monkeypatch, columns):
    asked = set()

    def spy(method):
        def spying(table, column):
            asked.add((table.origin.rpartition(", ")[2], column))
            return method(table, column)

        return spying

    for name in ("cells", "__contains__"):
        monkeypatch.setattr(ForeignTable, name, spy(getattr(ForeignTable, name)))
    read_foreign(FEATURES)
    return {
        (table, column)
        for table, headers in columns.items()
        if table not in {*IDLE_TABLES, *_UNMODELLED, *_LEFT_OUT}
        for column in set(headers) - IDLE_WORDS - set(ANSWERS["idle"].get(table, ()))
        if (table, column) not in asked and column not in IDLE_COLUMNS.get(table, ())
    }


def test_every_column_is_modelled_refused_or_idle_in_rundcopp(monkeypatch):
    assert unaccounted(monkeypatch, ANSWERS["columns"]) == set()
    assert unaccounted(monkeypatch, {"gen": ["p_mw", "ramp"]}) == {("gen", "ramp")}


def test_a_placeholder_limit_and_the_outside_grid_raise_no_warning(tmp_path):
    """As in pandapower's `case5`, whose unrated lines carry 99,999 kA."""
    path = g(tmp_path, line=frame(LINE, [0, 1, 1, 10, 230_000, 100]))
    assert run(path).summary["warnings"] == []
