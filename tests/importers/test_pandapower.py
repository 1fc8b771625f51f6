"""pandapower networks against pandapower's own `rundcopp`, as record_pandapower.py recorded it."""

import json
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from lmemarket.errors import InputError
from lmemarket.scenarios.load import load_case
from tests.importers.matpower_text import package_folder, run, write

FEATURES = Path(__file__).with_name("pandapower_features.json")
ANSWERS = json.loads(FEATURES.with_name("pandapower_answers.json").read_text())
RATE = {"emissions.default": 0.5}


def bundled(name):
    return package_folder("pandapower") / "networks/power_system_test_case_jsons" / f"{name}.json"


def frame(columns, *rows):
    table = {"columns": columns, "index": list(range(len(rows))), "data": rows}
    return {"_module": "pandas", "_class": "DataFrame", "_object": json.dumps(table)}


def edited(folder, cells=(), **entries):
    """The feature network with (table, row, column, value) cells set, and entries replaced."""
    net = json.loads(FEATURES.read_text())
    for name, row, column, value in cells:
        table = json.loads(net["_object"][name]["_object"])
        table["data"][row][table["columns"].index(column)] = value
        net["_object"][name]["_object"] = json.dumps(table)
    net["_object"] |= entries
    return write(folder, json.dumps(net), "net.json")


def test_every_feature_gives_pandapowers_cost_prices_and_flows():
    result, answer = run(FEATURES), ANSWERS["features"]
    assert len({round(price, 2) for price in answer["prices"].values()}) > 5
    assert result.summary["cost"] == approx(answer["cost"], rel=1e-6)
    prices = result.lmp.iloc[0]
    assert prices[prices.index.str.isdigit()].to_dict() == approx(answer["prices"], abs=1e-3)
    assert result.flow.iloc[0][list(answer["flows"])].to_dict() == approx(answer["flows"], abs=1e-3)


@pytest.mark.parametrize("name", [name for name in ANSWERS if name.startswith("case")])
def test_bundled_networks(name):
    result, answer = run(bundled(name)), ANSWERS[name]
    assert result.summary["cost"] == approx(answer["cost"], rel=1e-4)
    assert result.lmp.iloc[0].to_dict() == approx(answer["prices"], abs=0.1)


@pytest.mark.filterwarnings("ignore")
def test_the_object_reads_as_its_file_does_and_is_not_changed():
    pandapower = pytest.importorskip("pandapower")
    net = pandapower.from_json(str(bundled("case89pegase")))
    before = pandapower.to_json(net)
    ours, theirs = load_case(bundled("case89pegase"), RATE), load_case(net, RATE)
    for name, table in ours.tables.items():
        assert table.index.equals(theirs.tables[name].index)
        numbers = table.select_dtypes("number")
        np.testing.assert_allclose(numbers, theirs.tables[name][numbers.columns], rtol=1e-9)
    assert pandapower.to_json(net) == before


def test_opening_a_file_imports_nothing_that_it_names(tmp_path):
    (tmp_path / "plugin.py").write_text("open('ran', 'w')")
    named = {"_module": "plugin", "_class": "Control", "_object": "{}"}
    path = edited(tmp_path, extra=named, controller=frame(["object"], [named]))
    code = (
        "import sys; from lmemarket.scenarios.importers import read_foreign;"
        f"print(read_foreign({str(path)!r}).notes[-1], 'pandapower' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert printed.strip() == "Tables left out: controller. False"
    assert not (tmp_path / "ran").exists()


def test_what_is_left_out_is_listed():
    notes = " ".join(load_case(FEATURES, RATE).notes)
    for name in ("bus_110", "'100'", "line_5", "line_6", "switch_0", "switch_4", "load_4"):
        assert name in notes


def test_without_costs_every_mwh_costs_one(tmp_path):
    case = load_case(edited(tmp_path, poly_cost=frame([]), pwl_cost=frame([])), RATE)
    assert case.generators.loc[["ext_grid_0", "gen_0"], "cost_per_mwh"].tolist() == [1, 1]
    assert any("prices mean nothing" in note for note in case.notes)


@pytest.mark.parametrize(
    ("cells", "entries", "message"),
    [
        ([("load", 1, "bus", 7)], {}, "load, row 2, column bus: found 7"),
        ([("line", 0, "length_km", "far")], {}, "line, row 1, column length_km: found 'far'"),
        ([("trafo", 0, "sn_mva", 0)], {}, "trafo, row 1, .*finite reactance"),
        ([("trafo", 1, "tap_dependency_table", True)], {}, "tap characteristics"),
        ([("ext_grid", 0, "in_service", False)], {}, "no ext_grid"),
        ([("pwl_cost", 0, "points", [[0, 1, 5], [2, 3, 6]])], {}, "consecutive"),
        ([("pwl_cost", 0, "points", [[0, 10, 9], [10, 30, 6]])], {}, "falls from 9 to 6"),
        ([], {"tcsc": frame(["in_service"], [True])}, "tcsc is not modelled"),
        ([], {"line": frame(["a"], [1, 2])}, "matching sizes"),
        ([], {"bus": 3}, "expected a pandapower network"),
    ],
)
def test_refusals_name_the_place(tmp_path, cells, entries, message):
    with pytest.raises(InputError, match=message):
        load_case(edited(tmp_path, cells, **entries), RATE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[" * 100_000, "nests too deeply"),
        ("{", "expected JSON"),
        (b"\xff\x00\xfe", "expected JSON"),
    ],
    ids=["deep", "cut short", "binary"],
)
def test_files_that_are_not_json(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load_case(write(tmp_path, content, "net.json"))


TRIALS = 25


def test_any_cells_give_a_case_or_an_input_error(tmp_path):
    rng = random.Random(0)
    values = [None, True, 0, -1, 10, 1e308, 10**400, float("inf"), "", "b", [], [[1]], {"a": 1}]
    cells = [
        (name, row, column)
        for name, entry in json.loads(FEATURES.read_text())["_object"].items()
        if isinstance(entry, dict) and entry.get("_class") == "DataFrame"
        for table in [json.loads(entry["_object"])]
        for row in range(min(len(table["index"]), 2))
        for column in table["columns"]
    ]
    for _ in range(TRIALS):
        path = edited(tmp_path, [(*cell, rng.choice(values)) for cell in rng.sample(cells, 3)])
        try:
            case = load_case(path, RATE)
        except InputError as error:
            assert "net.json" in str(error)
        else:
            assert np.isfinite(case.grid.lines.reactance).all()
