"""`verify` judges all that it was given, or says first what it left out."""

import pandas as pd
import pytest

import lmemarket
from lmemarket.errors import InputError, LmeMarketWarning
from tests.grids import grid_g, profiles
from tests.whole_run.test_regret import STEPS, case

pytestmark = pytest.mark.filterwarnings("ignore::lmemarket.errors.LmeMarketWarning")

HOURS = pd.date_range("2024-01-01", periods=3, freq="h")
MONTHS_APART = pd.DatetimeIndex(["2024-07-01 00:00", "2024-07-01 01:00", "2024-01-01 00:00"])
SOLVED = """function mpc = solved
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9 999 0 0 0; 2 1 50 0 0 0 1 1 0 230 1 1.1 0.9 999 0 0 0];
mpc.gen = [1 50 0 0 0 1 100 1 100 0 0 0 0 0 0 0 0 0 0 0 0];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 0];
"""


def network(snapshots, weighting):
    """With its optimum, and no emission rates."""
    n = pytest.importorskip("pypsa").Network()
    n.set_snapshots(snapshots)
    n.snapshot_weightings.loc[:, :] = weighting
    n.add("Bus", "b")
    n.add("Generator", ["cheap", "dear"], bus="b", p_nom=100, marginal_cost=[10, 30])
    n.add("Load", "town", bus="b", p_set=pd.Series([50.0, 150, 80], snapshots))
    n.buses_t.marginal_price = pd.DataFrame({"b": [10.0, 30, 10]}, snapshots)
    n.generators_t.p = pd.DataFrame({"cheap": [50.0, 100, 80], "dear": [0.0, 50, 0]}, snapshots)
    return n


@pytest.mark.parametrize(("snapshots", "weighting"), [(HOURS, 2), (HOURS, 365), (MONTHS_APART, 1)])
def test_every_snapshot_is_judged_whatever_it_stands_for(snapshots, weighting):
    n = network(snapshots, weighting)
    lmp, dispatch = n.buses_t.marginal_price, n.generators_t.p
    found = lmemarket.assert_equilibrium(n, lmp.iloc[::-1], dispatch=dispatch)
    assert found.summary["periods"] == 3
    read = lmemarket.load_case(n, {"emissions.default": 0.5})
    assert lmemarket.verify(read, lmp.iloc[1:]).summary["periods"] == 2
    wrong = lmemarket.verify(read, lmp.assign(b=[10, -999, -999]), dispatch=dispatch)
    assert set(wrong.deviations["time"]) == set(read.grid.times[1:])


def test_snapshots_are_not_guessed_at_once_they_are_lost():
    n = network(HOURS, 2)
    read = lmemarket.load_case(n, {"emissions.default": 0.5})
    run = lmemarket.run(read)
    assert lmemarket.verify(read, run.lmp).holds
    with pytest.raises(InputError, match=r"lmp: found a row for 2024-01-01 01:00.*periods of 2 h"):
        lmemarket.verify(run.folder, n.buses_t.marginal_price)


def test_rows_and_columns_that_are_not_judged_are_named_first():
    times = pd.date_range("2024-01-01", periods=4, freq="30min")
    lmp = pd.DataFrame({"1": [20, -999, 60, -999], "elsewhere": 5}, times)
    with pytest.warns(LmeMarketWarning, match="no period of the case starts at 2024-01-01 00:30"):
        found = lmemarket.verify(case(STEPS, [60, 150]), lmp)
    before, after = str(found).split("case: a competitive equilibrium")
    assert "no bus 'elsewhere'" in before
    assert "2 of its 4 rows were not judged: 2024-01-01 00:30, 2024-01-01 01:30" in before
    assert after.splitlines()[0].endswith("in what was judged.")


def test_a_sources_own_results_are_said_not_to_be_judged(tmp_path):
    (path := tmp_path / "solved.m").write_text(SOLVED)
    (n := network(HOURS, 1)).export_to_csv_folder(tmp_path / "pypsa")
    for source, results in (
        (path, "LAM_P"),
        (n, "generators_t.p"),
        (tmp_path / "pypsa", "buses_t"),
    ):
        said = str(lmemarket.verify(source, settings={"emissions.default": 0.5}))
        assert results in said.splitlines()[0] and "not judged" in said.splitlines()[0]
        assert "equilibrium, as lmemarket solves it" in said
    path.write_text(SOLVED.replace(" 999 0 0 0", ""))
    assert lmemarket.verify(path, settings={"emissions.default": 0.5}).summary["left_out"] == []


def test_money_needs_no_emission_rates(tmp_path):
    (path := tmp_path / "solved.m").write_text(SOLVED)
    assert lmemarket.verify(path, 10).holds and not lmemarket.verify(path, 999).holds
    found = lmemarket.verify(path, dispatch=50)
    assert found.holds and not found.summary["carbon_judged"]
    for needs_them in (
        {},
        {"lmp": 10, "lme": 1},
        {"dispatch": 50, "settings": {"carbon_price": 5}},
    ):
        with pytest.raises(InputError, match="found no emission rate"):
            lmemarket.verify(path, **needs_them)


@pytest.mark.parametrize(
    ("table", "factor", "hint"),
    [("lme", 2204.62, "lb/MWh"), ("lmp", 1e-3, r"\$/kWh"), ("dispatch", 1e3, "in kW")],
)
def test_a_table_in_other_units_is_warned_of(table, factor, hint):
    market = grid_g(profiles=profiles(flat=[1, 1]))
    tables = {
        "lmp": pd.Series({"1": 10, "2": 30}),
        "lme": pd.Series({"1": 1.0, "2": 0.4}),
        "dispatch": pd.Series({"A": 60, "B": 40}),
    }
    with pytest.warns(LmeMarketWarning, match=f"{table}: check its units.*{hint}"):
        found = lmemarket.verify(market, **tables | {table: tables[table] * factor})
    assert str(found).startswith(f"Warning: {table}: check its units")
    assert not lmemarket.verify(market, **tables | {table: tables[table] * 2}).summary["warnings"]


def test_each_check_of_a_strategic_run_says_which_market_it_is_about():
    strategy = {"strategy": "withhold", "name": "cheap", "withhold": 0.2}
    run = lmemarket.run(case(STEPS, [150, 150]), settings={"strategies": [strategy]})
    _, rest = str(lmemarket.verify(run)).split("as its strategies left them:")
    strategic, truthful = rest.split("with the same units and every agent truthful:")
    assert "Best response FAILS" in strategic and "theorem" not in strategic
    assert "Second theorem holds" in truthful
