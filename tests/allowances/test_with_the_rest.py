"""Allowances beside the other rules, in run folders, and under the other commands."""

import json

import pandas as pd
import pytest

import lmemarket
from lmemarket import InputError
from tests.allowances.support import DAY, FALLING, TIE, g_free, prices, run
from tests.grids import LINE, UNIT_A, UNIT_B, grid_g
from tests.runs.support import command

approx = pytest.approx
pytestmark = pytest.mark.filterwarnings("ignore::lmemarket.LmeMarketWarning")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return lmemarket.run(g_free(), tmp_path_factory.mktemp("run"), settings={"allowances": FALLING})


@pytest.fixture(autouse=True)
def pools_work_in_this_process(monkeypatch):
    """Tasks are still pickled and handed out, and seconds are saved."""
    monkeypatch.setattr("lmemarket.runs.playing.workers.may_start_processes", lambda: False)


def never(*arguments):
    raise AssertionError("searched again")


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr("lmemarket.simulation.rules.spans.rule.search", never)


def test_a_saved_run_is_verified_explained_and_traded_at_its_own_prices(saved, no_search):
    assert lmemarket.verify(saved.folder, samples=0).holds  # a sample finds its prices afresh
    why = lmemarket.explain(saved.folder, "2")
    assert (why.lme, why.lmp, why.carbon_charge) == approx((0, 10 + TIE, 0.4 * TIE))
    assert why.unique and "under the cap" in why.text
    traded = lmemarket.trade(saved).summary
    assert traded["physical_t"] == approx(2880)
    assert all(check["holds"] for check in traded["checks"].values())
    first = lmemarket.credit_thresholds(saved).iloc[0]
    assert (first["name"], first["price"]) == ("allowances", approx(TIE))


def test_verify_fails_a_best_response_that_misses_the_cap(saved):
    coal = saved.dispatch.assign(A=100.0, B=0.0)
    checks = lmemarket.verify(saved, dispatch=coal).summary["checks"]
    assert [name for name, check in checks.items() if not check["holds"]] == ["allowances"]
    assert lmemarket.verify(saved, dispatch=saved.dispatch.round(2)).holds


def test_resuming_keeps_the_prices(tmp_path, request):
    settings = {"allowances": FALLING, "report": False}
    lmemarket.run(g_free(), tmp_path, settings=settings)
    (tmp_path / "windows/000001.json").unlink()
    request.getfixturevalue("no_search")
    resumed = lmemarket.run(g_free(), tmp_path, settings=settings, resume=True)
    assert resumed.summary["emissions_t"] == approx(2880)


def test_workers_give_the_same_run(saved):
    shared = lmemarket.run(g_free(), workers=2, settings={"allowances": FALLING})
    assert shared.summary["allowances"] == saved.summary["allowances"]
    assert shared.dispatch.equals(saved.dispatch)


def test_the_report_the_export_and_a_comparison(saved, tmp_path):
    assert {"allowance_price", "allowance_tonnes"} <= saved.figures().keys()
    assert "Mean LME under the cap" in (saved.folder / "report.html").read_text("utf-8")
    assert command("export", saved.folder, "--out", tmp_path)[0] == 0
    assert pd.read_csv(tmp_path / "carbon_charge.csv")["2"].to_numpy() == approx(0.4 * TIE)
    assert pd.read_csv(tmp_path / "allowances_periods.csv")["price"].to_numpy() == approx(TIE)
    table = lmemarket.compare(lmemarket.run(g_free()), saved).table
    assert table.loc["load_full_price"].tolist() == approx([10, 10 + TIE])


def test_a_market_steps_at_those_prices(tmp_path):
    market = lmemarket.Market(g_free(), allowances=FALLING)
    market.step()
    assert (market.allowance_price, market.emissions_t) == approx((TIE, 1440))
    with pytest.raises(InputError, match="Allowances were priced"):
        lmemarket.Unit(
            market, "generator", "new", bus="1", max_mw=9, cost_per_mwh=0, co2_t_per_mwh=0
        )
    market.step()
    assert market.save(tmp_path).summary["allowances"]["covered_t"] == approx(2880)


def test_a_sweep_of_caps():
    grid = {"allowances.caps_t": [5000, 3000]}
    runs = lmemarket.sweep(g_free(), grid=grid, workers=1).runs
    assert runs["allowances.prices.0"].tolist() == approx([0, TIE])
    assert runs["load_price.carbon"].tolist() == approx([0, 0.4 * TIE])


def test_a_mark_up_moves_the_price():
    """Gas asks $45, and the truthful market beside it finds its own price."""
    strategies = [{"name": "B", "strategy": "markup", "markup": 0.5}]
    result = run(g_free(), FALLING, strategies=strategies)
    assert prices(result) == approx([35 / 0.6] * 2)
    assert result.summary["experiment"]["change"]["emissions_t"] == approx(0, abs=1e-6)


def test_a_carried_state():
    """The full store serves 600 MWh once, so 360 t of the cap go from gas to coal."""
    store = {"storage": "S", "bus": "1", "power_mw": 50, "energy_mwh": 600, "initial_mwh": 600}
    result = run(g_free(storage=[store]), FALLING, carry_state=True)
    assert prices(result) == approx([TIE, TIE])
    assert 6 * result.dispatch["A"].sum() == approx((2880 - 0.4 * 4200) / 0.6)


def test_relaxed_commitment_counts_starts():
    starts = UNIT_B | {"committable": True, "start_co2_t": 40, "start_cost": 100}
    result = run(g_free(units=[UNIT_A, starts]), {"caps_t": 3000}, commitment="relaxed")
    assert result.summary["emissions_t"] == approx(3000)


def test_beside_reserves_outages_and_another_cap():
    twins = [LINE, LINE | {"line": "M"}]
    rules = {
        "security": {"outages": "all"},
        "reserves": [{"name": "spin", "mw": 30}],
        "caps": [{"name": "coal", "max_mwh": 55, "select": {"name": "A"}}],
    }
    result = run(grid_g(lines=twins), {"caps_t": 70}, **rules)
    assert (prices(result), result.dispatch["A"].item()) == (approx([TIE]), approx(50))


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"nash": {"markup": [0, 1]}}, "nash would hold"),
        (
            {"strategies": [{"name": "B", "strategy": "bandit", "markup": [0, 1]}]},
            "not declared stateless",
        ),
    ],
)
def test_what_cannot_be_priced(settings, said):
    with pytest.raises(InputError, match=said):
        run(g_free(), FALLING, **settings)


def test_cap_reads_a_run_and_writes_one(tmp_path):
    plain = lmemarket.run(g_free(), tmp_path / "plain", hours=6 * DAY, settings={"carbon_price": 9})
    for cap_t, more in ((2000, []), (1680, ["--overwrite"])):
        code, said = command("cap", plain.folder, cap_t, "--out", tmp_path / "out", *more)
        assert code == 0 and "$43.33/MWh: $30.00 for energy + $13.33 for carbon" in said
    assert lmemarket.open_run(tmp_path / "out").dispatch.to_numpy() == approx(50)
    assert json.loads((tmp_path / "out/cap.json").read_text())["price"] == approx(TIE)
    assert "but not the run" in command("cap", plain.folder, 2000, "--out", plain.folder)[1]
    assert lmemarket.open_run(plain.folder).summary["emissions_t"] == approx(2400)


def test_a_load_pays_the_carbon_price_too(tmp_path):
    g_free().save(tmp_path / "case")
    said = command("run", tmp_path / "case", "--out", tmp_path / "r", "--set", "carbon_price=50")[1]
    assert "$50.00/MWh: $30.00 for energy + $20.00 for carbon" in said
    result = lmemarket.open_run(tmp_path / "r")
    first = [each.iloc[0, 0] for each in (result.lmp, result.full_price, result.carbon_charge)]
    assert first == approx([30, 50, 20])
    assert "$30.00 for energy + $20.00 for carbon" in (tmp_path / "r/report.html").read_text(
        "utf-8"
    )
    assert "pays 50 $/MWh: 30 for energy and 20 for carbon" in lmemarket.explain(result, "2").text
    compared = lmemarket.compare(lmemarket.run(g_free()), result)
    assert compared.table.loc["load_carbon_price"].tolist() == approx([0, 20])
    assert "carbon price of $50.00/t" in repr(compared)
