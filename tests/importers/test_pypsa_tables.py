"""PyPSA's folders and workbooks, as people save and edit them."""

import pandas as pd
import pytest
from pytest import approx

from lmemarket.errors import InputError
from lmemarket.scenarios.load import load_case
from tests.importers.matpower_text import run

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")

from tests.importers.random_pypsa import random_network  # noqa: E402

# By night, 60 MW of A and 40.5 of B. By day, 50 MW of sun and 30 of A.
COST = 600 + 40.5 * 30 + 300
GENERATORS = "A,1,200,10,coal\nB,2,200,30,gas\nsolar 1,2,50,0,solar\n"
FILES = {
    "buses.csv": "name\n1\n2\n",
    "lines.csv": "name,bus0,bus1,x,s_nom\ntie,1,2,0.1,60\n",
    "generators.csv": "name,bus,p_nom,marginal_cost,carrier\n" + GENERATORS,
    "loads.csv": "name,bus\ntown,2\n",
    "snapshots.csv": ",snapshot,objective\n0,2030-01-01 06:00,1\n1,2030-01-01 07:00,1\n",
    "loads-p_set.csv": ",town\n0,100.5\n1,80\n",
    "generators-p_max_pu.csv": ",solar 1\n0,0\n1,1\n",
}
SUN = FILES["generators-p_max_pu.csv"]


def folder(path, changes):
    for name, text in (FILES | changes).items():
        if text is not None:
            (path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"loads-p_set.csv": ";town\n0;100,5\n1;80\n"},
        {"generators.csv": "Name,Bus,P_nom,marginal cost,carrier\n" + GENERATORS + ",,,,\n,,,,\n"},
        {"generators.csv": "Generator,bus,p_nom,marginal_cost,carrier\n" + GENERATORS},
        {"generators-p_max_pu.csv": None, "generators_p_max_pu.csv": SUN.replace(",1\n", ",100%")},
        {"loads-p_set.csv": "snapshot,town\n2030-01-01 07:00,80\n2030-01-01 06:00,100.5\n"},
        {"loads-p_set.csv": ",town\n1,80\n0,100.5\n", "._buses.csv": b"\0\5\26\7"},
        {"snapshots.csv": None},
        {"carriers.csv": "name,color\ncoal,black\n,grey\n"},
        {"loads-p_set.csv": ",town\n-,MW\n0.0,100.5\n1.0,80\n"},
        {name: ("My grid\n" + text.replace(",", "\t")).encode("utf-16") for name, text in
         FILES.items() if name != "buses.csv"},
    ],
)  # fmt: skip
def test_a_folder_as_people_save_it(tmp_path, changes):
    case = load_case(folder(tmp_path, changes), {"emissions.by_fuel": {"coal": 1, "gas": 0.4}})
    assert case.warnings == ()
    assert run(case).summary["cost"] == approx(COST)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"generators.csv": "name,bus,p_nom,marginal_cots,carrier\n" + GENERATORS},
         "Did you mean 'marginal_cost'"),
        ({"generators-p_max_pu.csv": None, "generator-p_max.csv": SUN},
         "Did you mean 'generators-p_max_pu.csv'"),
        ({"generators-p_max_pu.csv": None, "generators-p_max_pu.csv.txt": SUN}, "no such table"),
        ({"generators_p_max_pu.csv": SUN}, "both the same table"),
        ({"lines.csv": None, "line.csv": FILES["lines.csv"]}, "Did you mean 'lines.csv'"),
        ({"generators-p_max_pu.csv": SUN.replace("solar", "Solar")}, "'Solar 1'.*'solar 1'"),
        ({"loads-p_set.csv": ",town\n0,100\n"}, r"p_set\.csv: found 1 rows, expected one for each"),
        ({"loads-p_set.csv": ",town\n0,100\n1,lots\n"}, "row 3, column town: found 'lots'"),
        ({"loads-p_set.csv": ",town\n0,100\n1,\n"}, "row 3, column town: found a blank"),
        ({"buses.csv": "name\nwest\n2\n"}, "row 2, column bus0: found '1', expected the name of a"),
        ({"loads-p_set.csv": "town\n100\n80\n"}, "expected the snapshots"),
        ({"loads.csv": "name,bus\ntown,2\n\ntown,1\n"}, "row 4, column name: 'town' is repeated"),
        ({"loads.csv": "name,bus,active\ntown,2,maybe\n"}, "expected True or False"),
        ({"loads.csv": "name,bus\n\n\ntown,7\n"}, r"loads\.csv, row 4, column bus"),
        ({"investment_periods.csv": "period,objective\n2030,1\n"}, "investment periods"),
        ({"generators-marginal_cost-pw.csv": "name,A\n"}, "piecewise"),
    ],
)  # fmt: skip
def test_slips_are_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        load_case(folder(tmp_path, changes))


def test_a_cost_under_another_header_warns_unless_ignored(tmp_path):
    folder(tmp_path, {"generators.csv": "name,bus,p_nom,price,carrier\n" + GENERATORS})
    assert "no row has a marginal_cost" in " ".join(load_case(tmp_path).warnings)
    assert "marginal_cost" not in " ".join(
        load_case(tmp_path, {"files.ignore": ["price"]}).warnings
    )


def test_pypsas_own_workbook_and_folder_give_the_objects_case(tmp_path):
    network = random_network(2)
    network.generators["owner"] = "007"
    network.export_to_excel(tmp_path / "n.xlsx")
    network.export_to_csv_folder(tmp_path / "n")
    expected = load_case(network)
    for path in (tmp_path / "n.xlsx", tmp_path / "n"):
        case = load_case(path)
        assert case.warnings == expected.warnings
        for name, table in case.tables.items():
            pd.testing.assert_frame_equal(table, expected.tables[name], rtol=1e-12)
