"""What may make the answer differ from what was meant is a warning. A clean case has none."""

from dataclasses import replace
from pathlib import Path

import pytest

from lmemarket.scenarios.builtin import BUILTINS
from lmemarket.scenarios.case import case_from, source_of
from lmemarket.scenarios.fuels import find_fuel
from lmemarket.scenarios.load import load_case
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.tables.doubts import subject_of
from tests.scenarios.support import UNITS, assert_one_problem, write

LINES = "line,from_bus,to_bus,reactance"
PLAIN_UNITS = "generator,bus,max_mw,cost_per_mwh,fuel"
SCIGRID = Path(__file__).parents[3] / "shared" / "cases" / "pypsa" / "scigrid-de.nc"


def wind(mw, peak, profile="wind"):
    return {
        "generators": f"{UNITS},profile\nA,2,200,10,1,\nwind,1,{mw},0,0,{profile}",
        "profiles": f"time,wind\n2024-01-01 00:00,0\n2024-01-01 01:00,{peak}",
    }


def units(first, extra=""):
    return {"generators": f"{UNITS}{extra}\nA,1,{first}\nB,2,200,30,0.4{',' * bool(extra)}"}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (wind(300, 297), ("row 3, column profile", "reaches 297", "89,100 MW", "in MW")),
        (wind(300, 99), ("reaches 99", "percent")),
        (wind(3, 2.9), ("reaches 2.9",)),
        (wind(300, 1, profile=""), ("row 3", "'wind' is not used")),
        (
            {"loads": "load,bus,mw,profile\nD,2,100,p", "profiles": "time,p\n2024-01-01,80"},
            ("loads.csv, row 2", "8,000 MW"),
        ),
        (units("200,10,2200"), ("row 2, column co2_t_per_mwh", "2,200 t/MWh", "be 0.998 t/MWh")),
        (units("200,10,950"), ("950 t/MWh", "g/kWh 0.95")),
        (units("200,10,2.2,coal", ",fuel"), ("lb/kWh",)),
        (units("200,10,0.053,gas", ",fuel"), ("MMBtu",)),
        (
            units("200,,1") | {"offers": "generator,up_to_mw,cost_per_mwh,co2_t_per_mwh\nA,,9,900"},
            ("offers.csv, row 2", "900 t/MWh"),
        ),
        (units("200000,10,1"), ("row 2, column max_mw", "In kW it would be 200 MW")),
        (units(",10,1"), ("a blank is no limit",)),
        ({"generators": f"{UNITS}\nA,1,200,0.03,1"}, ("$/kWh",)),
        ({"loads": "load,bus,mw\nD,2,100000"}, ("column mw", "kW")),
        ({"lines": f"{LINES},limit_mw\nL,1,2,0.1,60000"}, ("column limit_mw", "be 60 MW")),
        ({"lines": f"{LINES},limit_mw\nL,1,2,0.1,0"}, ("allows no flow",)),
        ({"lines": f"{LINES},limit_mw\nL,1,2,0.1,NA"}, ("read as blank",)),
        ({"lines": f"{LINES},Grenze\nL,1,2,0.1,60"}, ("no limit", "'Grenze'")),
        ({"lines": f"{LINES},limit_mw,Grenze\nL,1,2,0.1,,60"}, ("no limit", "'Grenze'")),
        ({"generators": f"{PLAIN_UNITS},ghg\nA,1,200,10,coal,0.9"}, ("from fuels", "'ghg'")),
        (units("200,10,1,5", ",Ramping (MW/min)"), ("ramp_mw_per_h", "Ramping")),
        ({"storage": "storage,bus,energy_mwh,power_mw\nS,1,40000,10"}, ("kWh",)),
    ],
)
def test_a_doubt_names_its_cell_and_can_be_waived(tmp_path, tables, words):
    folder = write(tmp_path, **tables)
    case = load_case(folder)
    [warning] = case.warnings
    assert all(word in warning for word in words), warning
    for source in (folder, case):
        assert not load_case(source, {"files.accept": [subject_of(warning)]}).warnings


@pytest.mark.parametrize(
    "tables",
    [
        {},
        wind(1, 297),
        wind(300, 1.02),
        units("1e6,10,-0.8"),
        {"lines": f"{LINES},comment\nL,1,2,0.1,built in 1970"},
        {"lines": f"{LINES},limit_mw,length_km\nL,1,2,0.1,9900,12"},
        {"generators": f"{PLAIN_UNITS}\nA,1,200,10,coal"},
    ],
)
def test_an_ordinary_case_has_no_warning(tmp_path, tables):
    assert load_case(write(tmp_path, **tables)).warnings == ()


@pytest.mark.parametrize("name", [name for name in BUILTINS if name != "rts-gmlc-5min"])
def test_a_built_in_case_has_no_warning(name):
    assert load_case(name).warnings == ()


@pytest.mark.parametrize(
    ("table", "text", "column", "value"),
    [
        ("lines", f"{LINES},Rating (MVA)\nL,1,2,0.1,60", "limit_mw", 60),
        ("lines", f"{LINES},Thermal limit (MW)\nL,1,2,0.1,60", "limit_mw", 60),
        (
            "generators",
            f"{PLAIN_UNITS},Emission Rate (t/MWh)\nA,1,200,9,coal,0.8",
            "co2_t_per_mwh",
            0.8,
        ),
        ("generators", "name,bus,max_power_mw,cost_per_mwh,fuel\nA,1,200,9,coal", "max_mw", 200),
        ("storage", "name,bus,energy_mwh,max_power_mw\nS,1,40,10", "power_mw", 10),
    ],
)
def test_another_header_that_states_the_unit_is_read(tmp_path, table, text, column, value):
    case = load_case(write(tmp_path, **{table: text}))
    assert (case.tables[table][column].item(), case.warnings) == (value, ())


@pytest.mark.parametrize("header", ["co2_rate", "Emission Rate (lb/MWh)", "CO2 rate (kg/MWh)"])
def test_a_rate_in_other_or_unstated_units_is_refused(tmp_path, header):
    write(tmp_path, generators=f"{PLAIN_UNITS},{header}\nA,1,200,9,coal,800")
    assert_one_problem(tmp_path, header, "Did you mean 'co2_t_per_mwh'")


def test_a_limit_in_unstated_units_is_refused(tmp_path):
    write(tmp_path, lines=f"{LINES},line_limit\nL,1,2,0.1,60")
    assert_one_problem(tmp_path, "'line_limit'", "Did you mean 'limit_mw'")


def test_a_row_that_ends_early_warns(tmp_path):
    case = load_case(write(tmp_path, lines=f"{LINES},limit_mw\nL,1,2,0.1"))
    assert ["ends early" in each for each in (*case.notes, *case.warnings)] == [True, True]


def test_warnings_follow_a_case_as_it_changes(tmp_path):
    lines = f"{LINES},Grenze\nL,1,2,0.1,60"
    case = load_case(write(tmp_path, lines=lines, **units("200,10,2200")))

    def subjects(case):
        return sorted(map(subject_of, case.warnings))

    rate, limit = both = ["generators.co2_t_per_mwh", "lines.limit_mw"]
    assert subjects(case) == both
    assert subjects(case.replace(lines=case.lines.assign(owner="us")).replace(name="b")) == both
    assert subjects(load_case(case, {"time.zone": "UTC"})) == both
    assert subjects(case.replace(lines=case.lines.assign(limit_mw=60))) == [rate]
    assert subjects(case.replace(generators=case.generators.assign(co2_t_per_mwh=1))) == [limit]
    assert subjects(load_case(case, {"emissions.by_unit.A": 1})) == [limit]
    assert subjects(load_case(case, {"files.accept": ["co2_t_per_mwh"]}).replace()) == [limit]


def test_the_warning_about_blocks_lasts_as_long_as_they_do(tmp_path):
    case = load_case(
        write(tmp_path, **units("200,10,1,0.1", ",quadratic_cost")), {"quadratic_blocks": 4}
    )
    [again] = load_case(case, {"quadratic_blocks": 8}).warnings
    assert again.startswith("quadratic_blocks = 8")
    assert case.replace(name="b").warnings == case.warnings != ()
    assert not case.replace(offers=None, generators=case.generators.assign(cost_per_mwh=9)).warnings


@pytest.mark.parametrize("saved", [(), ("As the run said.",)])
def test_saved_warnings_stand_in_for_fresh_ones(tmp_path, saved):
    tables = load_case(write(tmp_path, **units("200,10,2200"))).tables
    source = replace(source_of(tables), warnings=saved, judged=True)
    assert case_from(source, Settings(), "run").warnings == saved


@pytest.mark.parametrize(
    ("name", "fuel"),
    [
        ("Storage Hydro", "hydro"), ("WP", "wind"), ("Hydro Pumped Storage", "hydro"),
        ("Hydro Run-of-river and poundage", "hydro"), ("Onshore Wind Turbine", "wind"),
        ("Solar Photovoltaic", "solar"), ("wind2", "wind"), ("Fossil Hard coal", "coal"),
        ("Fossil Brown coal/Lignite", "lignite"), ("Natural Gas Fired Combined Cycle", "CCGT"),
        ("landfill gas", None), ("coal CCS", None), ("solar gas hybrid", None), ("hydrogen", None),
        ("wind diesel", None), ("Waste", None), ("thermal", None), ("steam turbine", None),
    ],
)  # fmt: skip
def test_a_fuel_is_known_by_its_words(name, fuel):
    assert getattr(find_fuel(name), "name", None) == fuel


def test_the_default_rate_lists_the_fuels_that_took_it(tmp_path):
    fuels = ("Storage Hydro", "WP", "peat", "peat", "Waste")
    rows = "".join(f"G{i},1,50,10,{fuel}\n" for i, fuel in enumerate(fuels))
    case = load_case(
        write(tmp_path, generators=f"{PLAIN_UNITS}\n{rows}"), {"emissions.default": 0.5}
    )
    assert case.generators.co2_t_per_mwh.tolist() == [0, 0, 0.5, 0.5, 0.5]
    [warning] = case.warnings
    assert "'Waste' (1), 'peat' (2)." in warning


@pytest.mark.skipif(not SCIGRID.exists(), reason="needs ../shared/cases")
def test_scigrid_needs_one_setting():
    pytest.importorskip("pypsa")
    rates = load_case(SCIGRID, {"emissions.default": 0.5}).generators.groupby("fuel").co2_t_per_mwh
    assert rates.max()[["Storage Hydro", "Run of River", "Geothermal"]].tolist() == [0, 0, 0]
    assert list(rates.max().index[rates.max() == 0.5]) == ["Multiple", "Other", "Waste"]
