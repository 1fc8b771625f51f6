"""The shipped studies, briefly, through their commands."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

import lmemarket
from lmemarket.cli import app

STUDIES = Path(__file__).parents[2] / "scenarios"
BRIEFLY = ["--hours", "48", "--workers", "1", "--set", "report=false"]


def command(*words):
    done = CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return " ".join(done.output.split())


def study(name, out, *more):
    said = command("run", STUDIES / f"{name}.toml", "--out", out, *BRIEFLY, *more)
    result = lmemarket.open_run(out)
    assert "not a competitive equilibrium" in said
    assert result.summary["checks"]["footprint"]["holds"]
    return result, result.summary["experiment"], said


def test_market_power_raises_cost_and_prices(tmp_path):
    result, found, said = study(
        "market-power", tmp_path, "--set", "strategies.0.training_windows=46"
    )
    assert not found["evaluation"]["at_edge"] and "a mark-up of 80%" in said
    assert found["change"]["cost"] > 0 and found["change"]["load_lmp"] > 0
    assert len(result.table("experiment/decisions")) == 48
    # Profits sum to minus the cost in both markets.
    gains = result.table("experiment/agents")["gain"].sum()
    assert gains == pytest.approx(-found["change"]["cost"])


def test_ames_firms_raise_prices(tmp_path):
    _, found, _ = study("ames", tmp_path)
    assert found["change"]["load_lmp"] > 0 and found["rsi"] == pytest.approx(
        930 / 1153.59, abs=1e-4
    )


def test_misreporting_raises_emissions(tmp_path):
    result, found, _ = study("misreporting", tmp_path)
    coal = result.accounts_by("fuel").loc["coal"]
    assert coal["stated_emissions_t"] == pytest.approx(0.7 * coal["emissions_t"])
    assert found["change"]["emissions_t"] > 0


def test_data_centres_keep_their_energy_and_save_what_the_truthful_run_shows(tmp_path):
    result, found, said = study("data-centres", tmp_path)
    [sites] = result.table("experiment/portfolios").to_dict("records")
    assert sites["energy_mwh"] == pytest.approx(sites["truthful_energy_mwh"])
    assert found["rescheduling"]["true_saving_t"] == pytest.approx(-found["change"]["emissions_t"])
    assert "Furthest from their instructions: load load_" in said


def test_investment_lowers_the_production_cost(tmp_path):
    briefly = ["--set", "investment.rounds=1", "--set", "investment.sample_windows=2"]
    said = command("invest", STUDIES / "investment.toml", "--out", tmp_path, *briefly)
    header, before, after = (
        row.split(",") for row in (tmp_path / "rounds.csv").read_text().splitlines()
    )
    assert float(after[header.index("cost")]) < float(before[header.index("cost")])
    assert "solar at 215" in said and "NOT settled" in said
