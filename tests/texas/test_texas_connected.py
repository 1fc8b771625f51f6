"""`texas-connected`, and the rule that chose its upgrades."""

import pandas as pd
import pytest

import lmemarket
from lmemarket.scenarios.texas import UPGRADES
from tools.build_texas import upgrades


@pytest.fixture(scope="module")
def plain():
    return lmemarket.load_case("texas")


@pytest.fixture(scope="module")
def connected():
    return lmemarket.load_case("texas-connected")


def test_texas_keeps_its_digest(plain):
    assert plain.digest == "18c69ef851f35e18ff81d94e79396370928f92bf9af053827075004b543273e3"


def test_only_the_listed_limits_differ_and_each_is_higher(plain, connected):
    listed = pd.read_csv(UPGRADES, index_col="line")["limit_mw"]
    before, after = plain.lines["limit_mw"], connected.lines["limit_mw"]
    assert after[after != before].to_dict() == listed.to_dict()
    assert (after >= before).all()
    assert connected.replace(lines=connected.lines.assign(limit_mw=before)).digest == plain.digest


def test_hours_outside_the_calibration_curtail_near_the_eia_figures(connected):
    """Some 115 hours give each share to about a point. `texas` curtails 24% and 54%."""
    profiles = connected.profiles.iloc[13::73]
    profiles = profiles.drop(connected.profiles.index[:: upgrades.SAMPLE_EVERY_H], errors="ignore")
    hours = connected.replace(profiles=profiles.set_axis(connected.profiles.index[: len(profiles)]))
    shares = upgrades.curtailed(upgrades.clear(hours, connected.lines["limit_mw"]))
    assert shares.to_dict() == pytest.approx({"wind": 0.05, "solar": 0.09}, abs=0.02)


def test_the_rule_finds_the_limits_that_arithmetic_gives():
    """Each plant has a line of its own to the town, and is available evenly from 0 to 10 GW.

    A limit at a share p of that range curtails (1 − p)² of its energy: 9% at 0.7, and 5% at 0.776.
    """
    shares = pd.Series(range(101)) / 100
    fuels = ["wind", "solar", "gas"]
    case = lmemarket.Case(
        buses=pd.DataFrame({"bus": [*fuels, "town"]}),
        lines=pd.DataFrame(
            {"line": fuels, "from_bus": fuels, "to_bus": "town", "reactance": 0.1}
        ).assign(limit_mw=[1_000, 1_000, 50_000]),
        generators=pd.DataFrame(
            {"generator": fuels, "bus": fuels, "fuel": fuels, "profile": ["wind", "solar", ""]}
        ).assign(max_mw=[1e4, 1e4, 5e4], cost_per_mwh=[0, 0, 30], co2_t_per_mwh=[0, 0, 0.45]),
        loads=pd.DataFrame([{"load": "town", "bus": "town", "mw": 3e4, "profile": "load"}]),
        profiles=pd.DataFrame(
            {"wind": shares, "solar": shares[::-1].to_numpy(), "load": 1 - shares.mul(3) % 0.1}
        ).set_axis(pd.date_range("2016", periods=len(shares), freq="h", name="time")),
    )
    chosen = upgrades.choose(case)
    assert chosen["driver"].to_dict() == {"wind": "wind", "solar": "solar"}
    assert chosen["limit_mw"].to_dict() == pytest.approx({"wind": 7_760, "solar": 7_000}, abs=100)
