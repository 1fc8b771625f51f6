"""Interfaces, reserves and emergency ratings. Published figures are MATPOWER's own tests'."""

import numpy as np
import pytest
from pytest import approx
from scipy.io import savemat

from lmemarket.errors import InputError
from lmemarket.scenarios.load import load_case, load_scenario
from tests.importers.matpower_text import G, branch, bus, gen, package_folder, run, text, write

RATES = {"emissions.default": 0.5}
RESERVES = "mpc.reserves.zones = [1 1]; mpc.reserves.req = 30; mpc.reserves.cost = [1; 4];"
INTERFACE = "mpc.if.map = [7 -1]; mpc.if.lims = [7 -40 5];"


def test_matpowers_own_example():
    result = run(package_folder("matpower") / "lib" / "t" / "t_case30_userfcns.m")
    held = result.table("reserves").groupby("name")["mw"].sum()
    assert held.to_dict() == approx({"gen_1": 25, "gen_2": 15, "gen_5": 16.9, "gen_6": 3.1}, 1e-4)
    prices, mw = (result.series("limits", column).iloc[0] for column in ("price", "mw"))
    assert prices[["reserve_1", "reserve_2"]].tolist() == approx([2, 5.5], abs=1e-4)
    assert mw[["interface_1", "interface_2"]].tolist() == approx([-15, 20])
    assert prices[["interface_1", "interface_2"]].abs().tolist() == approx(
        [0.048427, 0.382573], abs=1e-5
    )


@pytest.mark.parametrize(
    ("after", "changes", "cost"),
    [
        (RESERVES, {}, 1800 + 30),
        (RESERVES + "mpc.reserves.qty = [10; 99];", {}, 1800 + 10 + 80),
        (RESERVES, {"gen": [gen(1) + " 0" * 7 + " 20", gen(2) + " 0" * 8]}, 1800 + 20 + 40),
        (RESERVES + "mpc.reserves.zones = [0 1]; mpc.reserves.cost = 4;", {}, 1800 + 120),
        (RESERVES + "mpc.reserves.zones = [1 1; 0 1]; mpc.reserves.req = [30; 10];", {}, 1860),
        (RESERVES + "mpc.reserves.zones = [1 1; 0 1]; mpc.reserves.req = [30; 50];", {}, 2000),
        (INTERFACE, {}, 400 + 1800),
        ("mpc.if.map = [1 1; 1 2]; mpc.if.lims = [1 0 40];",
         {"branch": [branch(status=0), branch()]}, 400 + 1800),
    ],
)  # fmt: skip
def test_worked_costs(tmp_path, after, changes, cost):
    assert run(write(tmp_path, text(after, **changes))).summary["cost"] == approx(cost)


def test_a_mat_file_and_a_converted_folder_keep_both(tmp_path):
    mpc = {name: np.loadtxt(rows, ndmin=2) for name, rows in G.items()} | {"baseMVA": 100.0}
    mpc["if"] = {"map": [[7.0, -1]], "lims": [[7.0, -40, 5]]}
    mpc["reserves"] = {"zones": [[1.0, 1]], "req": 30.0, "cost": [[1.0], [4]]}
    savemat(tmp_path / "g.mat", {"mpc": mpc})
    load_scenario(tmp_path / "g.mat", RATES).save(tmp_path / "case")
    assert run(load_case(tmp_path / "case")).summary["cost"] == approx(2230)
    assert run(tmp_path / "case", reserves=[]).summary["cost"] == approx(2200)


@pytest.mark.parametrize(
    ("after", "message"),
    [
        (INTERFACE + "mpc.if.map = [7 3];", r"mpc\.if\.map, row \d+, column BRANCH"),
        (INTERFACE + "mpc.if.map = [8 1];", "a branch in service"),
        (RESERVES + "mpc.reserves.zones = [1 1 1];", "each of the 2 units"),
        (RESERVES + "mpc.reserves.cost = [1; 2; 3];", r"mpc\.reserves\.cost: found 3"),
    ],
)
def test_faults_are_named(tmp_path, after, message):
    with pytest.raises(InputError, match=message):
        load_case(write(tmp_path, text(after)), RATES)


def test_zones_that_cross_warn_and_a_converted_folder_says_so(tmp_path):
    after = "mpc.reserves.zones = [1 1 0; 0 1 1]; mpc.reserves.req = [5; 5];"
    after += "mpc.reserves.cost = [1; 1; 1];"
    path = write(tmp_path, text(after, gen=[gen(1)] * 3, gencost=G["gencost"][:1] * 3))
    notes = load_scenario(path, RATES).save(tmp_path / "case") / "conversion-notes.txt"
    assert "Warning: The reserves in mpc.reserves are left out" in notes.read_text()


@pytest.mark.parametrize(("ratings", "carried"), [("70 80", 80), ("70 0", 70), ("0 0", 60)])
def test_the_emergency_rating_holds_after_an_outage(tmp_path, ratings, carried):
    twins = [f"1 2 0 0.1 0 60 {ratings} 0 0 1 0 0"] * 2
    path = write(tmp_path, text(branch=twins, bus=[bus(1, kind=3), bus(2, pd=100)]))
    assert run(path, **{"security.outages": "all"}).dispatch["gen_1"].item() == approx(carried)
    case = load_case(path, RATES | {"security": {"outages": "all", "rating": 1.1}})
    assert ("does not apply" in " ".join(case.warnings)) == (carried > 60)
