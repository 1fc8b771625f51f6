import pytest

from lmemarket.scenarios.load import load_case
from tests.scenarios.support import UNITS, assert_one_problem, problems, write

LINES = "line,from_bus,to_bus,reactance"
OFFERS = "generator,up_to_mw,cost_per_mwh,co2_t_per_mwh"
PROFILES = "time,p,minus\n2024-01-01 00:00,1,1\n2024-01-01 01:00,0,-1\n"
UNPRICED = f"{UNITS},cost_profile,co2_profile\nA,1,200,,1,{{}},{{}}\n"

# fmt: off
FAULTS = [
    ("generators", f"{UNITS}\nA,1,200,10,1\nB,99,200,30,0.4", "row 3, column bus", "'99'"),
    ("generators", f"{UNITS}\nA,1,200,10,1\n\nA,2,200,30,0.4", "row 4", "already used in row 2"),
    ("generators", f"{UNITS},min_mw\nA,1,200,10,1,201", "row 2, column min_mw", "201"),
    ("generators", f"{UNITS},profile\nA,1,200,10,1,minos", "row 2", "Did you mean 'minus'"),
    ("generators", f"{UNITS},profile\nA,1,,10,1,p", "column profile", "no limit"),
    ("generators", f"{UNITS},min_mw,profile\nA,1,200,10,1,5,p", "01:00:00", "above the maximum"),
    ("generators", f"{UNITS}\nA,1,200,,1", "column cost_per_mwh", "no cost"),
    ("generators", f"{UNITS}\nA,1,200,ten,1", "'ten'", "expected a number"),
    ("generators", f"{UNITS}\nA,1,200,inf,1", "'inf'", "within"),
    ("generators", f"{UNITS}\nA,1,n/a,10,1", "'n/a'", "expected a number"),
    ("generators", f"{UNITS}\nA,1,200 kW,10,1", "'200 kW'", "expected a number"),
    ("generators", f"{UNITS}\nA,1,10²,10,1", "'10²'", "expected a number"),
    ("generators", f"{UNITS}\n,1,200,10,1", "column generator", "a blank"),
    ("generators", f"{UNITS},quadratic_cost\nA,1,9,10,1,-0.1", "'-0.1'", "at least 0"),
    ("generators", f"{UNITS},quadratic_cost,cost_profile\nA,1,9,1,1,1,minus", "row 2", "fall"),
    ("generators", f"{UNITS},min_wm\nA,1,200,10,1,5", "'min_wm'", "Did you mean 'min_mw'"),
    ("generators", f"{UNITS},max_mw\nA,1,200,10,1,5", "more than one column", "'max_mw'"),
    ("generators", f"{UNITS},In service\nA,1,9,1,1,1\nB,1,9,1,1,0", "row 3", "marked off"),
    ("generators", f'{UNITS}\nA,1,200,"10,5",1.125', "'1.125'", "files.decimal"),
    ("loads", "load,bsu,mw\nD,2,100", "'bsu'", "Did you mean 'bus'"),
    ("loads", "load,bus\nD,2", "no column 'mw'", "among 'load', 'bus'"),
    ("loads", "load,bus,mw\nD,2,", "row 2, column mw", "a blank"),
    ("loads", "load,bus,mw\nD,2,100,5", "row 2", "past the header"),
    ("loads", 'load,bus,mw\n"D,2,100\n"E,2,100', "row 2", "quote"),
    ("loads", 'load,bus,mw\nD,2,1\nE,2,"100', "row 3", "quote"),
    ("loads", "", "found nothing", "header"),
    ("loads", None, "loads.csv", "missing"),
    ("buses", "bus", "no rows", "a bus"),
    ("lines", f"{LINES},limit_kw\nL,1,2,0.1,60", "'limit_kw'", "'limit_mw' (in MW)"),
    ("lines", f"{LINES},Capacity\nL,1,2,0.1,60", "'Capacity'", "'limit_mw'"),
    ("lines", f"{LINES},limit_mw\nL,1,2,0.1,-1", "'-1'", "at least 0"),
    ("lines", f"{LINES}\nL,1,1,0.1", "row 2", "both ends"),
    ("lines", f"{LINES},shift_deg\nL,1,2,0,3", "column shift_deg", "zero reactance"),
    ("lines", f"{LINES},min_angle_deg,max_angle_deg\nL,1,2,1,3,2", "min_angle_deg", "at most"),
    ("lines", f"{LINES},limit_mw,limit_profile\nL,1,2,1,6,minus", "01:00:00", "-6"),
    ("storage", "storage,bus,energy_mwh,initial_mwh\nS,1,5,6", "initial_mwh", "energy_mwh"),
    ("storage", "storage,bus,energy_mwh,final_mwh\nS,1,5,6", "final_mwh", "energy_mwh"),
    ("storage", "storage,bus,energy_mwh,charge_efficiency\nS,1,5,90", "'90'", "at most 1"),
    ("storage", "storage,bus,energy_mwh,efficiency\nS,1,5,0.9", "'efficiency'", "charge_eff"),
    ("storage", "storage,bus,energy_mwh,cyclic\nS,1,5,maybe", "'maybe'", "true or false"),
    ("links", "link,from_bus,to_bus,max_mw,min_mw\nK,1,2,5,6", "min_mw", "at most max_mw"),
    ("links", "link,from_bus,to_bus,max_mw,efficiency\nK,1,2,5,97", "97", "from nothing"),
    ("offers", f"{OFFERS}\nZ,50,10,1", "row 2", "no generator 'Z'"),
    ("storge", "storage,bus,energy_mwh\nS,1,5", "storge.csv", "Did you mean 'storage.csv'"),
]
# fmt: on


@pytest.mark.parametrize(("table", "text", "where", "what"), FAULTS)
def test_one_fault_gives_one_message(tmp_path, table, text, where, what):
    assert_one_problem(write(tmp_path, profiles=PROFILES, **{table: text}), table, where, what)


@pytest.mark.parametrize(
    ("scaled_by", "offers", "words"),
    [
        (("", ""), "A,50,20,1\nA,99,19,1", ("offers.csv, row 3", "falls from 20 to 19 at 50 MW")),
        (("", ""), "A,50,20,1\nA,99,20,0.9", ("offers.csv, row 3", "equal cost")),
        (("", ""), "A,50,20,1\nA,50,21,1", ("offers.csv, row 3", "not its width")),
        (("minus", ""), "A,50,20,1\nA,99,21,1", ("column cost_profile", "01:00:00")),
        (("p", ""), "A,50,20,1\nA,99,21,0.9", ("column cost_profile", "01:00:00")),
        (("", "minus"), "A,50,20,1\nA,99,20,2", ("column co2_profile", "01:00:00")),
    ],
)
def test_a_falling_curve_is_named(tmp_path, scaled_by, offers, words):
    tables = {"generators": UNPRICED.format(*scaled_by), "offers": f"{OFFERS}\n{offers}"}
    assert_one_problem(write(tmp_path, profiles=PROFILES, **tables), *words)


def test_a_unit_has_a_cost_or_offers_but_not_both(tmp_path):
    assert_one_problem(write(tmp_path, offers=f"{OFFERS}\nA,50,10,1"), "row 2", "has offers")


def test_problems_of_every_file_come_at_once(tmp_path):
    folder = write(
        tmp_path,
        toml="windw = 3",
        generators=f"{UNITS},min_mw\nA,7,200,x,1,300\n",
        lines="",
        loads="load,bus,mw,profile\nD,2,1,p\n",
        profiles="time,p\n2024-01-01 00:00,#N/A\nsoon,1\n",
    )
    found = problems(folder)
    expected = ("windw", "no bus '7'", "'x'", "min_mw", "lines.csv", "'#N/A'", "'soon'")
    assert len(found) == len(expected)
    assert all(any(word in problem for problem in found) for word in expected)


def test_a_repeated_fault_is_counted(tmp_path):
    loads = "load,bus,mw\n" + "".join(f"D{i},9,1\n" for i in range(500))
    found = problems(write(tmp_path, loads=loads))
    assert len(found) == 11
    assert "490 more" in found[-1]


def test_unrelated_extras_are_accepted_with_a_note(tmp_path):
    units = f"{UNITS},comment,max_mvar,min_mvar,power\nA,1,200,10,1,old,5,0,x\n"
    notes = load_case(write(tmp_path, generators=units, results="a\n1\n")).notes
    assert any("'comment', 'max_mvar', 'min_mvar', 'power'" in note for note in notes)
    assert any("not read: 'results.csv'" in note for note in notes)


def test_lookalikes_can_be_ignored(tmp_path):
    folder = write(tmp_path, lines=f"{LINES},rating\nL,1,2,0.1,60", storge="x")
    assert len(problems(folder)) == 2
    case = load_case(folder, {"files.ignore": ["rating", "storge.csv"]})
    assert case.grid.lines.limit_mw[0] == float("inf")


@pytest.mark.parametrize("name", ["storage.xlsx", "storage.csv.txt", "senario.toml"])
def test_a_file_that_would_not_be_read_is_named(tmp_path, name):
    (write(tmp_path) / name).write_text("")
    assert_one_problem(tmp_path, name, "Did you mean")


def test_a_minimum_may_follow_its_maximum(tmp_path):
    units = f"{UNITS},min_mw,profile,min_profile\nA,1,200,10,1,200,p,p\n"
    grid = load_case(write(tmp_path, generators=units, profiles=PROFILES)).grid
    assert grid.generators.min_profile.tolist() == grid.generators.profile.tolist() == [0]
