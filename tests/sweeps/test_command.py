"""`lmemarket sweep`, the shipped study, and the page."""

import dataclasses
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import lmemarket
from lmemarket.cli import app
from lmemarket.operator.designs import design
from tests.grids import grid_g
from tests.sweeps.studies import FICKLE, MARKUP, OWN, study

pytestmark = pytest.mark.usefixtures("made")

STUDY = Path(__file__).parents[2] / "scenarios" / "learning-mark-ups.toml"


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoked(*words, exits=0):
        done = CliRunner().invoke(app, ["sweep", *map(str, words)], catch_exceptions=False)
        assert done.exit_code == exits, done.output
        return " ".join(done.output.split())

    return invoked


def test_the_default_folder_is_taken_up_again(command, tmp_path):
    path = study(tmp_path, MARKUP + "[sweep]\nstrategies.0.markup = [0.1, 0.5]")
    assert "2 runs: 2 finished" in command(path)
    said = command(path, "--seeds", 2)
    assert "Made now: 2. Already in the folder: 2." in said
    assert "0.5 15 ± 0" in said  # the rise in the price of demand
    assert len(pd.read_csv("runs/study-sweep/runs.csv")) == 4


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        (OWN + '[sweep]\nstrategies.0.fate = ["live", "raise"]', 4, "no such luck"),
        ('[sweep]\nstrategies = [[{strategy = "withhold", withhold = 1}]]', 3, "infeasible"),
        ("[sweep]\nwindow = [0]", 2, "window: found 0"),
    ],
)
def test_exit_codes(command, tmp_path, text, code, words):
    assert words in command(study(tmp_path, text, FICKLE), exits=code)


def test_a_failed_check_is_not_averaged_away(command, tmp_path, monkeypatch):
    settle = design.settle

    def corrupt(*arguments):
        accounts = settle(*arguments)
        return dataclasses.replace(accounts, carbon_t=accounts.carbon_t + 1)

    monkeypatch.setattr(design, "settle", corrupt)
    for _ in range(2):
        assert "FAILS in 1 run" in command(study(tmp_path, "[sweep]\nseeds = 1"), exits=1)
    assert pd.read_csv("runs/study-sweep/runs.csv")["failed_checks"].tolist() == ["footprint"]


def test_in_the_shipped_study_larger_firms_raise_prices_more(command):
    command(STUDY, "--hours", 72, "--seeds", 1, "--set", "strategies.0.strategy=bandit")
    runs = pd.read_csv("runs/learning-mark-ups-sweep/runs.csv")
    assert runs["experiment.strategies.0.units"].tolist() == [1, 5, 10]
    assert (runs["experiment.change.load_lmp"].diff().dropna() > 0).all()


def test_the_data_centre_study_saves_more_carbon_by_the_lme_than_by_the_lmp(command):
    command(STUDY.with_name("data-centres.toml"), "--hours", 24, "--set", "strategies.0.share=0.2")
    runs = pd.read_csv("runs/data-centres-sweep/runs.csv", index_col="strategies.0.signal")
    saved = runs["experiment.rescheduling.true_saving_t"]
    assert saved["lme"] > saved["lmp"]


def test_each_point_of_a_plot_is_its_own_combination():
    grid = {
        "time.period_hours": [1, 2],
        "emissions.by_unit.A": [3, 1, 2],
        "emissions.by_unit.B": [0, 1],
    }
    figures = lmemarket.sweep(grid_g(), grid=grid).figures()
    for rate_b in (0, 1):
        traces = figures[f"emissions_t, emissions.by_unit.B = {rate_b}"].data
        assert [trace.name for trace in traces] == ["1", "2"]
        for hours, trace in zip((1, 2), traces, strict=True):
            assert list(trace.x) == [1, 2, 3]
            assert trace.y == pytest.approx(hours * (60 * trace.x + 40 * rate_b))
