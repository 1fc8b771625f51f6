"""PyPSA's rules and attributes: each is followed, refused, or shown to change nothing."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket.errors import InputError
from lmemarket.scenarios.importers.pypsa.attributes import BINDING, IDLE, LISTED
from lmemarket.scenarios.importers.pypsa.case import to_source
from lmemarket.scenarios.importers.pypsa.components import Component, Network
from lmemarket.scenarios.importers.pypsa.slips import inputs_of
from lmemarket.scenarios.load import load_case, load_scenario
from tests.importers.matpower_text import run

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")

from tests.importers.random_pypsa import pypsas_figures, random_network  # noqa: E402


def g(**line):
    """Two buses and 60 MW between them: $1,800 and 76 t in each of two hours."""
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=2, freq="h"))
    n.add("Carrier", ["coal", "gas"], co2_emissions=[1.0, 0.4])
    n.add("Bus", ["1", "2"], v_nom=100)
    n.add("Line", "tie", **{"bus0": "1", "bus1": "2", "x": 10, "s_nom": 60} | line)
    n.add("Generator", ["A", "B"], bus=["1", "2"], carrier=["coal", "gas"], p_nom=200,
          marginal_cost=[10, 30])  # fmt: skip
    n.add("Load", "town", bus="2", p_set=100)
    return n


def figures(source):
    summary = run(source).summary
    return summary["cost"], summary["emissions_t"]


def warned(source, **settings):
    return " ".join(load_case(source, settings).warnings)


@pytest.mark.parametrize("seed", range(2))
def test_random_networks_give_pypsas_cost_and_tonnes(seed):
    n = random_network(seed)
    assert figures(n) == approx(pypsas_figures(n), rel=1e-6)


def test_a_clean_network_has_no_warning_and_keeps_its_curves():
    n = g()
    n.generators["marginal_cost_quadratic"] = [0.1, 0.0]
    case = load_case(n)
    assert case.warnings == ()
    assert case.generators["quadratic_cost"].tolist() == [0.1, 0]


# Rows are refused or read whole; PyPSA applies them for us; or its optimisation never reads them.
WHOLE_KINDS = {"processes", "global_constraints", "line_types", "transformer_types",
               "shunt_impedances", "shapes", "sub_networks"}  # fmt: skip


def modelled(n):
    """By kind, the attributes that are read before the last step looks at whatever is left."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Component, "account_for_the_rest", lambda *_: None)
        to_source(network := Network(n, "n"), ())
    return {kind: component.read for kind, component in network.opened.items()}


def test_every_input_attribute_is_modelled_refused_or_harmless():
    n = g()
    read = modelled(n)
    left = {
        attribute
        for table in n.components.values()
        if table.list_name not in WHOLE_KINDS
        for attribute in set(inputs_of(table).index) - read[table.list_name]
    }
    assert {"fom_cost", "delay"} < left
    assert not left & {"p_nom", "e_sum_max", "e_set", "p_store_set", "marginal_cost_storage"}
    assert left - IDLE - LISTED - BINDING == set()


def test_an_attribute_that_is_not_known_warns(monkeypatch):
    monkeypatch.setattr("lmemarket.scenarios.importers.pypsa.components.LISTED", frozenset())
    n = g()
    n.generators["fom_cost"] = 3.0
    assert "fom_cost of generators is left out" in warned(n)


# PyPSA fails on these unless the row is extendable, and then they are read.
SETS = {"p_nom_set", "s_nom_set", "e_nom_set"}


def every_kind():
    n = g()
    n.add("Transformer", "t", bus0="1", bus1="2", x=0.1, s_nom=10)
    n.add("Link", "k", bus0="1", bus1="2", p_nom=5)
    n.add("StorageUnit", "s", bus="2", p_nom=5, state_of_charge_initial=2, inflow=1)
    n.add("Store", "e", bus="2", e_nom=5, e_initial=2)
    n.loads_t.p_set["town"] = [20, 120]
    return n


def test_harmless_attributes_change_nothing_in_pypsa():
    n = every_kind()
    ours = figures(n)
    for table in n.components.values():
        for name, row in inputs_of(table).iterrows():
            # Those that set a reactance are tried in the random networks.
            if name in (IDLE | LISTED) - {"x", "r", "g", "b", "v_nom", "tap_ratio"} - SETS and (
                row["typ"] is not str and table.list_name not in WHOLE_KINDS
            ):
                table.static[name] = not row["default"] if row["typ"] is bool else row["typ"](1)
    assert figures(n) == approx(ours)
    assert pypsas_figures(n) == approx(ours)


def test_each_binding_attribute_is_read_or_refused(monkeypatch):
    monkeypatch.setattr(
        "lmemarket.scenarios.importers.pypsa.case.branches", lambda _: None
    )  # it is slow
    monkeypatch.setattr("lmemarket.scenarios.importers.pypsa.case.check_columns", lambda *_: None)
    n, tried = every_kind(), 0
    n.links["p_min_pu"] = -1.0  # so that a ramp of 1 can bind
    for kind, read in modelled(n).items():
        static = n.components[kind].static
        for name in sorted(BINDING & set(static.columns) - read) if len(static) else ():
            before, static[name] = static[name].copy(), 0.5
            with pytest.raises(InputError, match=f"{name} is not modelled"):
                to_source(Network(n, "n"), ())
            static[name], tried = before, tried + 1
    assert tried > 8


def test_what_cannot_change_the_answer_is_not_refused():
    n = g()
    n.add("Store", "e", bus="2", marginal_cost=2, carrier="gas", standing_loss=[0, 0.1])
    n.add("Store", "unbuilt", bus="2", marginal_cost=2, e_nom=4.5e-7)
    n.add("StorageUnit", "s", bus="2", marginal_cost_quadratic=1, spill_cost=3)
    n.add("Link", "k", bus0="1", bus1="2", bus2="1", efficiency=[0.5, 0.6], delay=1)
    n.add("Generator", "C", bus="1", carrier="gas", p_nom_extendable=True, p_nom_max=0)
    n.generators["e_sum_min"], n.generators["e_sum_max"] = 0.0, 400.0
    assert figures(n) == approx((3600, 152))


@pytest.mark.parametrize(
    ("weightings", "message"),
    [
        ({"generators": 4.0}, "generators weighting, 4 h"),
        ({"objective": 0.5}, "objective weighting, 0.5 h"),
        ({"generators": [1.0, 2.0]}, r"generators weightings \[1.0, 2.0\]"),
        (dict.fromkeys(["objective", "generators", "stores"], 1 / 8760), "from a second's"),
    ],
)
def test_weightings_that_no_period_matches_are_refused(weightings, message):
    n = g()
    for name, value in weightings.items():
        n.snapshot_weightings[name] = value
    with pytest.raises(InputError, match=message):
        load_case(n)


def test_a_period_need_not_be_whole_seconds(tmp_path):
    n = g()
    n.snapshot_weightings[["objective", "generators"]] = 1 / 2500
    assert figures(n) == approx((3600 / 2500, 152 / 2500), rel=1e-9)
    load_scenario(n).save(tmp_path / "case")
    assert figures(tmp_path / "case") == approx((3600 / 2500, 152 / 2500), rel=1e-9)


def test_stores_keep_their_own_weighting():
    n = g()
    n.snapshot_weightings[["objective", "generators"]] = 10.0
    n.add("Store", "e", bus="2", e_nom=30, e_initial=30)
    assert figures(n) == approx((10 * (3600 - 30 * 30), 10 * (152 - 30 * 0.4)))
    assert "10 times PyPSA's" in warned(n)


def test_the_lines_own_carrier_decides_its_angle_limit():
    angle = np.degrees(0.03)  # 30 MW
    assert figures(g(v_ang_max=angle))[0] == approx(2 * (300 + 2100))
    n = g(v_ang_max=angle, carrier="overhead")
    assert figures(n)[0] == approx(3600)
    assert "v_ang_max is left out" in warned(n)


@pytest.mark.parametrize(("odd", "direct"), [("1", 100 * 2 / 11), ("3", 100 * 2 / 3)])
def test_the_first_bus_of_a_sub_network_decides_between_x_and_r(odd, direct):
    n = g(r=9, s_nom=999)
    n.add("Bus", "3", v_nom=100)
    n.add("Line", ["31", "32"], bus0="3", bus1=["1", "2"], x=10, r=1, s_nom=999)
    n.buses.loc[odd, "carrier"] = "other"
    assert run(n).flow["tie"].iloc[0] == approx(direct)
    assert ("divide by r" in warned(n)) == (odd == "1")


@pytest.mark.parametrize("bus_carrier", ["gas", "AC"])
def test_a_supply_of_fuel_emits_by_the_fuels_energy(bus_carrier):
    n = pypsa.Network()
    n.add("Bus", ["pipe", "grid"], carrier=[bus_carrier, "AC"])
    n.add("Generator", "well", bus="pipe", carrier="gas", p_nom=999, marginal_cost=20)
    n.add("Link", "plant", bus0="pipe", bus1="grid", p_nom=999, efficiency=0.4)
    n.add("Load", "town", bus="grid", p_set=100)
    assert run(n).lme["grid"].item() == approx(0.45, abs=0.005)
    assert "supply fuel" in warned(n)
    given = lmemarket.run(n, settings={"emissions.by_fuel": {"gas": 0.2}})
    assert given.lme["grid"].item() == approx(0.5)
    n.generators["carrier"] = "peat"
    assert "per MWh of what they supply" in warned(n, **{"emissions.default": 0.5})


@pytest.mark.parametrize("bounds", [{"p_nom_min": 50}, {"p_nom_set": 5, "p_nom_max": 4}, {}])
def test_a_unit_added_after_the_solve_is_unsolved(bounds):
    n = g()
    n.generators["p_nom_opt"] = 200.0
    if not bounds:
        n.generators_t.p = pd.DataFrame({"A": 60.0, "B": 40.0}, n.snapshots)
    n.add("Generator", "new", bus="2", carrier="gas", p_nom_extendable=True, **bounds)
    with pytest.raises(InputError, match=r"Optimise the network first.*'new'"):
        load_case(n)


@pytest.mark.parametrize(
    ("kind", "attributes", "words"),
    [
        ("Link", {"efficiency": 0.9, "p_min_pu": -1}, "make energy when they run backwards: 'x'"),
        ("Link", {"marginal_cost": 2, "p_min_pu": -1}, "earn their marginal_cost"),
        ("Generator", {"committable": True}, "no unit commitment"),
        ("Generator", {"p_max_p": 0.5}, "Did you mean 'p_max_pu'"),
        ("StorageUnit", {"max_hour": 4}, "Did you mean 'max_hours'"),
    ],
)
def test_what_may_not_be_meant_warns(kind, attributes, words):
    n = g()
    place = {"bus0": "1", "bus1": "2"} if kind == "Link" else {"bus": "1"}
    n.add(kind, "x", **place, p_nom=5, **attributes)
    case = load_case(n, {"emissions.default": 0.5})
    assert words in " ".join(case.warnings)
    assert set(case.warnings) <= set(case.notes)


def test_series_that_pypsa_passes_over_are_named():
    n = g()
    n.generators_t.p_max_pu["gone"] = 0.5
    n.generators_t["p_nom"] = pd.DataFrame({"A": [1.0, 2.0]}, n.snapshots)
    assert "'gone' is left out" in warned(n) and "p_nom cannot vary" in warned(n)
    assert figures(n) == approx((3600, 152))
    n.generators_t.p_max_pu["a"] = 0.5
    with pytest.raises(InputError, match=r"column 'a'.*Did you mean 'A'"):
        load_case(n)
