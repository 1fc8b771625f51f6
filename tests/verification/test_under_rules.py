"""`verify` under outages, interfaces, reserves, caps, commitment and lookahead."""

import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket.operator.operator import Operator
from tests.experiments.support import one_bus, run, unit
from tests.grids import FREE_LINE, LINE, UNIT_A, UNIT_B, grid_g
from tests.market.test_commitment import PEAKER, SOLVE
from tests.market.test_rules import ALL, TWINS

pytestmark = pytest.mark.filterwarnings("ignore::lmemarket.LmeMarketWarning")
FREE = grid_g(lines=[FREE_LINE])
SMALL_A = grid_g(lines=[FREE_LINE], generators=[UNIT_A | {"max_mw": 110}, UNIT_B])
SPIN = {"reserves": [{"name": "spin", "mw": 30, "select": {"name": "A"}}]}
CAP = {"caps": [{"max_t": 70}]}
# The optimum takes nothing from A, so the operator watches no outage.
UNWATCHED = grid_g(lines=TWINS, generators=[UNIT_A | {"cost_per_mwh": 30}, UNIT_B])
BOTH = [{"interface": "both", "line": name, "max_mw": 60} for name in "LM"]


def judged(case, settings, from_a, **tables):
    return lmemarket.verify(
        case, dispatch={"A": from_a, "B": 100 - from_a}, settings=settings, **tables
    )


@pytest.mark.parametrize(
    ("case", "settings", "best", "said"),
    [
        (UNWATCHED, {"security": ALL}, 0, "after the loss of"),
        (grid_g(lines=TWINS, interfaces=BOTH), {}, 60, "interface both is over its limit by 30 MW"),
        (SMALL_A, SPIN, 80, "does not meet reserve 'spin'"),
        (FREE, CAP, 50, "does not meet cap 'cap'"),
    ],
)
def test_a_dispatch_that_breaks_a_rule_is_told_which(case, settings, best, said):
    assert judged(case, settings, best).holds
    check = judged(case, settings, 90).summary["checks"]["feasible_dispatch"]
    assert not check["holds"]
    assert said in check["gaps"]["distance"]["where"]


def test_an_unwatched_overload_is_feasible_at_a_penalty_but_is_no_equilibrium():
    settings = {"security": ALL | {"penalty": 100}}
    assert judged(UNWATCHED, settings, 55, lmp=30).holds
    found = judged(UNWATCHED, settings, 90, lmp=30)
    assert found.summary["checks"]["feasible_dispatch"]["holds"]
    assert found.deviations["name"].tolist() == ["outages"]
    assert found.deviations["profit_gain"].sum() == approx(2 * 30 * 100)


def test_the_witness_keeps_within_outages_that_the_optimum_does_not_reach():
    """B sets its bus's price behind a full line; A may take over only as far as L and M allow."""
    far = LINE | {"line": "N", "from_bus": "3", "limit_mw": 100}
    case = grid_g(
        buses=[{"bus": bus} for bus in "123"],
        lines=[*TWINS, far],
        generators=[UNIT_A | {"cost_per_mwh": 30}, UNIT_B | {"bus": "3"} | {"cost_per_mwh": 10}],
        loads=[{"load": "D", "bus": "2", "mw": 110}],
    )
    assert lmemarket.verify(case).witness["dispatch"]["A"].item() == approx(110)
    secured = lmemarket.verify(case, settings={"security": ALL})
    assert secured.witness["dispatch"]["A"].item() == approx(60)


def test_a_cap_with_a_price_objects_to_being_left_slack():
    found = judged(FREE, CAP, 40)
    assert not found.holds
    row = found.deviations.iloc[0]
    assert row[["kind", "limit", "mw", "best_mw"]].tolist() == [
        "limit",
        "cap 'cap'",
        approx(64),
        approx(70),
    ]
    assert row["profit_gain"] == approx(6 * 100 / 3)


@pytest.mark.parametrize(
    ("lmp", "lme", "holds"),
    [(10, 1.0, True), (22, -3, True), (30, 0.4, True), (30, 0.5, False), (30.1, 0.4, False)],
)
def test_the_price_of_a_reserve_is_fitted_to_the_tables(lmp, lme, holds):
    """A's 100 MW leave exactly its reserve, whose price is then anything from 0 to 20."""
    case = grid_g(lines=[FREE_LINE], generators=[UNIT_A | {"max_mw": 130}, UNIT_B])
    found = judged(case, SPIN, 100, lmp=lmp, lme=lme)
    assert found.holds is holds
    assert "no signals for reserves" in str(found)


def test_a_corrupt_price_of_a_saved_cap_is_found(tmp_path):
    assert lmemarket.verify(run(FREE, out=tmp_path, **CAP)).holds
    (file,) = (tmp_path / "limits").iterdir()
    pd.read_parquet(file).assign(price=20.0).to_parquet(file)
    assert not lmemarket.verify(tmp_path).holds


def test_a_dispatch_is_judged_under_its_own_commitment():
    case = one_bus([unit("coal", 100, 10, committable=True, min_mw=40), PEAKER], [50])

    def verdict(coal, lmp):
        return lmemarket.verify(
            case, lmp, dispatch={"coal": coal, "peaker": 50 - coal}, settings=SOLVE
        )

    assert "a competitive equilibrium in money (no LME was given), given the commitment" in str(
        verdict(50, 10)
    )
    assert verdict(0, 100).holds
    assert not verdict(45, 100).holds
    assert not verdict(20, 100).summary["checks"]["feasible_dispatch"]["holds"]


def test_a_run_is_replayed_with_its_own_commitment_and_history(monkeypatch):
    coal = unit("coal", 100, 50, committable=True, min_mw=40, min_up_h=3, min_down_h=2)
    case = one_bus([coal, unit("wind", 60, 0, 0.0), PEAKER], [150, 50, 50, 50, 150, 150])
    result = run(case, window=1, **SOLVE)
    assert lmemarket.verify(case, result.lmp, result.lme, window=1, settings=SOLVE).holds
    monkeypatch.delattr(Operator, "commit")
    assert lmemarket.verify(result).holds
    assert "held to their commitment" in str(lmemarket.explain(result, time=result.lmp.index[2]))


def test_the_hours_ahead_follow_the_tables():
    """The store may fill in either of two cheap hours, and is worth 10 to 100 when it is full."""
    store = {"storage": "S", "bus": "1", "energy_mwh": 10, "power_mw": 10}
    case = one_bus([unit("coal", 100, 10), PEAKER], [50, 50, 150], storage=[store])
    for first in (0, 10):
        coal = pd.DataFrame({"coal": [50 + first, 60 - first, 100], "peaker": [0, 0, 40]})
        assert lmemarket.verify(case, dispatch=coal, window=1, settings={"lookahead": 2}).holds
    idle = pd.DataFrame({"coal": [50, 50, 100], "peaker": [0, 0, 50]})
    assert not lmemarket.verify(case, dispatch=idle, window=1, settings={"lookahead": 2}).holds


def test_signals_of_an_approximation_are_not_called_no_equilibrium():
    case = grid_g(generators=[UNIT_A, UNIT_B | {"quadratic_cost": 0.1}])
    found = lmemarket.verify(case, settings={"quadratic_blocks": 2})
    assert not found.holds
    assert "a competitive equilibrium as modelled, but its signals are NOT your problem's" in str(
        found
    )
