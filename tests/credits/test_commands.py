import json
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import lmemarket
from lmemarket.cli import app
from tests.grids import FREE_LINE, LOAD, grid_g

STUDIES = Path(__file__).parents[2] / "scenarios"
QUICK = ("--set", "report=false")


def command(*words, code=0):
    result = CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return " ".join(result.output.split())


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def folder(tmp_path):
    command("run", "line-limited", "--out", tmp_path / "run", "--set", "credits.bid=30", *QUICK)
    return tmp_path / "run"


def test_trade_leaves_the_run_alone_and_overwrites_nothing_unasked(folder, tmp_path):
    before, out = files(folder), tmp_path / "strict"
    strict = ("trade", folder, "--set", "credits.eligible=generator", "--out", out)
    assert "Reported emissions 250" in command(*strict)
    assert json.loads((out / "trade.json").read_text())["forfeited_t"] == 100
    assert "--overwrite" in command("trade", folder, "--out", out, code=2)
    assert pd.read_csv(out / "journal.csv").empty
    command("trade", folder, "--out", out, "--overwrite")
    assert len(pd.read_csv(out / "journal.csv")) == 3
    assert files(folder) == before


def test_trade_refuses_what_it_cannot_do(folder, tmp_path):
    assert "no new dispatch" in command("trade", folder, "--set", "carbon_price=5", code=2)
    assert "credits.bid" in command("trade", folder, "--set", "bid=5", code=2)
    (tmp_path / "empty.toml").write_text("seed = 1\n")
    assert "no [credits]" in command("trade", folder, "--rules", tmp_path / "empty.toml", code=2)
    assert "absent.toml" in command("trade", folder, "--rules", tmp_path / "absent.toml", code=2)


def test_accounts_that_do_not_sum_to_emissions_exit_1(folder):
    [path] = (folder / "loads").glob("*.parquet")
    pd.read_parquet(path).assign(carbon_t=240.0).to_parquet(path)
    said = command("trade", folder, code=1)
    assert "Carbon conservation FAILS in 1 of 1 compliance periods" in said
    assert "Worst carbon gap 10 t" in said


def test_bad_rules_stop_a_run_before_it_starts(tmp_path):
    rules = 'credits.eligible=[{fuel="wnd"}]'
    said = command("run", "line-limited", "--out", tmp_path / "run", "--set", rules, code=2)
    assert "Did you mean 'wind'" in said
    assert not (tmp_path / "run").exists()


def test_names_stay_text(tmp_path):
    name = "=[bold]SUM(A1)"
    lmemarket.run(
        grid_g(loads=[LOAD | {"owner": name}]), tmp_path / "run", settings={"report": False}
    )
    contract = f'credits.contracts=[{{assets="A", buyer="{name}", price=1}}]'
    assert name in command("trade", tmp_path / "run", "--set", contract, "--out", tmp_path / "csv")
    assert pd.read_csv(tmp_path / "csv/owners.csv")["owner"][0] == f"'{name}"


def test_threshold_and_cap(tmp_path):
    grid_g(lines=[FREE_LINE]).save(tmp_path / "g")
    command("run", tmp_path / "g", "--out", tmp_path / "run", *QUICK)
    assert "$33.33/t: generator B deviates first" in command("threshold", tmp_path / "run")
    said = command("cap", tmp_path / "g", 70, "--out", tmp_path / "cap")
    assert "A cap of 70 t is met at $33.33/t" in said
    dispatch = pd.read_csv(tmp_path / "cap/dispatch.csv")
    assert dispatch.loc[0, ["A", "B"]].tolist() == pytest.approx([50, 50])
    assert "emits 40 t" in command("cap", tmp_path / "g", 10, code=3)


def study(name, folder):
    command("run", STUDIES / f"{name}.toml", "--hours", 24, "--out", folder / "run", *QUICK)
    return lmemarket.open_run(folder / "run")


def test_the_additionality_study(tmp_path):
    variants = study("additionality", tmp_path).table("credits/variants")
    assert variants["forfeited_t"].is_monotonic_increasing
    assert variants["reported_t"].iloc[-1] > variants["reported_t"].iloc[0]


def test_the_rising_price_study(tmp_path):
    prices = study("rising-credit-price", tmp_path).table("credits/dispatch_prices")
    assert prices["checks_hold"].all()
    # What is avoided between two prices costs something between them.
    steps = prices.assign(before=prices["price"].shift()).dropna()
    assert len(steps) > 2
    assert steps["cost_per_t_avoided"].between(steps["before"], steps["price"]).all()


def test_the_wind_contract_study(tmp_path):
    result = study("wind-contract", tmp_path)
    buyer = result.table("credits/variant_owners").query("owner == 'buyer'").set_index("variant")
    assert buyer.loc["base", "market_annual"] < buyer.loc["no-contract", "market_annual"]
    farm = result.accounts.set_index("name").loc["303_WIND_1", "carbon_t"]
    assert buyer.loc["base", "bought_t"] == pytest.approx(-0.26 * farm)
