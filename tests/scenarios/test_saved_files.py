"""Files as people, Windows and spreadsheets save them."""

import numpy as np
import pandas as pd
import pytest

from lmemarket.errors import InputError
from lmemarket.scenarios.load import load_case
from lmemarket.scenarios.tables.csv_files import read_numbers, read_table, read_time_table
from tests.scenarios.support import UNITS, assert_one_problem, write

CLEAN = f"{UNITS}\nMühle 1,1,1200,10.5,1\nB,2,200,-30,0.4\n"
BODY = CLEAN.removeprefix(UNITS)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")

SPELLINGS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308"),
    "no-break space": CLEAN.replace(" ", "\xa0"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1200", "1.200"),
    "thousands spaces": SEMICOLONS.replace("1200", "1\u202f200,0"),
    "thousands commas": CLEAN.replace("1200", '"1,200"'),
    "declared separator": f"sep=;\n{SEMICOLONS}",
    "titles": f"Plants, 2024\nExported;today\n\n{CLEAN}",
    "group names above": f",,Limits,Money,\n{CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n,,,,\n  \n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "spaces": CLEAN.replace(",", " , "),
    "header words": f"Generator,BUS ,Max MW,Cost ($/MWh),CO₂ (t/MWh){BODY}",
    "units row": f"{UNITS}\n,,MW,$/MWh,t/MWh{BODY}",
    "units in cells": CLEAN.replace("1200", "1200 MW").replace("10.5", "$10.50"),
    "other minus signs": CLEAN.replace("-30", "−30"),
    "accounting minus": CLEAN.replace("-30", "(30.00)"),
    "totals": f"{CLEAN}Total,,1400,,\n",
    "comment": f"{CLEAN}# C is retired\n",
    "fence": f"```csv\n{CLEAN}```\n",
    "buses with a point": CLEAN.replace(",2,", ",2.0,"),
    "pandas index": CLEAN.removeprefix("generator"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_clean_numbers(tmp_path, spelling):
    units = load_case(write(tmp_path, generators=SPELLINGS[spelling])).generators
    assert units.iloc[:, :4].reset_index().to_numpy().tolist() == [
        ["Mühle 1", "1", 1200, 10.5, 1],
        ["B", "2", 200, -30, 0.4],
    ]


def test_other_units_are_refused(tmp_path):
    assert_one_problem(write(tmp_path, loads="load,bus,mw\nname,1,kW\nD,2,100\n"), "'kW'")


def test_a_company_may_be_called_total(tmp_path):
    case = load_case(write(tmp_path, generators=f"{CLEAN}Total,1,1400,5,1\n"))
    assert case.generators.index[-1] == "Total"


def test_odd_names_are_ordinary(tmp_path):
    names = ["1", "2", "1.0", "NA", "nan", "007", "#3", "a;b", "None"]
    loads = "load,bus,mw\n" + "".join(f"{name},{name},1\n" for name in names)
    grid = load_case(write(tmp_path, buses="\n".join(["bus", *names]), loads=loads)).grid
    assert grid.buses.name.tolist() == grid.loads.name.tolist() == names
    assert grid.loads.bus.tolist() == list(range(len(names)))


def test_labels_that_differ_in_case_are_one(tmp_path):
    case = load_case(write(tmp_path, buses="bus,zone\n1,WEST\n2,West\n3,West\n"))
    assert set(case.buses.zone) == {"West"}
    assert "'WEST' was read as 'West'" in case.notes[0]


@pytest.mark.parametrize(
    ("loads", "with_point", "with_comma"),
    [("load;bus;mw\nD;2;1.234", 1.234, 1234), ('load,bus,mw\nD,2,"1,234"', 1234, 1.234)],
)
def test_an_open_decimal_mark_needs_the_setting(tmp_path, loads, with_point, with_comma):
    folder = write(tmp_path, loads=loads, lines="line,from_bus,to_bus,reactance\nL,1,2,1.125")
    assert_one_problem(folder, "loads.csv, row 2", "files.decimal")
    for mark, expected in ((".", with_point), (",", with_comma)):
        grid = load_case(folder, {"files.decimal": mark}).grid
        assert (grid.loads.mw[0], grid.lines.reactance[0]) == (expected, 1.125)


@pytest.mark.parametrize(("name", "encoding"), [("Волга", "cp1251"), ("三峡", "gbk")])
def test_an_unknown_code_page_needs_the_setting(tmp_path, name, encoding):
    folder = write(tmp_path, loads=f"load,bus,mw\n{name},2,100\n".encode(encoding))
    assert_one_problem(folder, "loads.csv, line 2", "files.encoding")
    assert load_case(folder, {"files.encoding": encoding}).loads.index[0] == name


def test_percentages_and_missing_words(tmp_path):
    storage = "storage,bus,energy_mwh,charge_efficiency,power_mw\nS,1,5,92.3%,NA\n"
    case = load_case(write(tmp_path, storage=storage))
    assert case.storage.loc["S", ["charge_efficiency", "power_mw"]].tolist() == [0.923, np.inf]
    assert "'NA' and the like were read as blank" in case.notes[0]


def test_file_names_in_capitals(tmp_path):
    (write(tmp_path) / "lines.csv").rename(tmp_path / "Lines.CSV")
    assert len(load_case(tmp_path).lines) == 1


def test_a_table_with_no_expected_headers(tmp_path):
    (tmp_path / "a.csv").write_text(",wind\n0,0.5\n1,0.25\n2,1\n")
    (tmp_path / "b.csv").write_text("Plants\n\nid;x;y\na;1.500;0,5\nb;;oops\n")
    assert read_table(tmp_path / "a.csv").frame.columns.tolist() == ["", "wind"]
    table = read_table(tmp_path / "b.csv")
    np.testing.assert_array_equal(read_numbers(table, "x"), [1500, np.nan])
    with pytest.raises(InputError, match="row 5, column y: found 'oops'"):
        read_numbers(table, "y")


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}, {"lineterminator": "\r\n"}])
def test_large_time_tables_read_back_exactly(tmp_path, options):
    times = pd.date_range("2024-01-01", periods=3000, freq="h", name="time", unit="us")
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(3000, 3)), times, ["1", "1.0", "NA"])
    frame.iloc[5, 1] = np.nan
    (tmp_path / "lmp.csv").write_text(frame.to_csv(**options) + "\n\n", newline="")
    for source in (tmp_path / "lmp.csv", frame, frame.reset_index()[::-1]):
        read = read_time_table(source)
        pd.testing.assert_frame_equal(read, frame, check_freq=False, check_exact=True)


def test_a_fault_in_a_large_time_table_keeps_its_row(tmp_path):
    rows = [f"{time},0.123456789" for time in pd.date_range("2024", periods=5000, freq="h")]
    rows[4000] = rows[3999]
    (tmp_path / "lmp.csv").write_text("\n".join(["time,a", *rows]))
    with pytest.raises(InputError, match=r"row 4002, column time: .* is repeated"):
        read_time_table(tmp_path / "lmp.csv")
