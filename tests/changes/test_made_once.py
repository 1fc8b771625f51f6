"""Wherever a changed case goes next, its changes are not made again."""

import pytest
from pytest import approx
from typer.testing import CliRunner

import lmemarket
from lmemarket.cli import app
from tests.scenarios.support import write

# B at $60: $600 + 40 × $60. Made twice, it would cost $5,400.
DOUBLE = [{"select": {"name": "B"}, "scale": {"cost_per_mwh": 2}}]
TOML = '[[changes]]\nselect = { name = "B" }\nscale = { cost_per_mwh = 2 }\n'


def cost(*arguments, **options):
    return lmemarket.run(*arguments, **options).summary["cost"]


@pytest.fixture
def case(tmp_path):
    return write(tmp_path / "g", "report = false\n" + TOML)


def test_a_run_folder(case, tmp_path):
    result = lmemarket.run(case, tmp_path / "r")
    assert result.summary["cost"] == approx(3000)
    assert any("cost_per_mwh × 2 for generator 'B'" in note for note in result.summary["notes"])
    assert cost(case, tmp_path / "r", resume=True) == approx(3000)
    with pytest.raises(lmemarket.InputError, match="cannot be resumed"):
        cost(case, tmp_path / "r", resume=True, settings={"changes": []})
    saved = lmemarket.open_run(tmp_path / "r")
    assert cost(saved.case) == approx(3000)
    assert cost(saved.case, settings=saved.summary["settings"]) == approx(3000)
    lmemarket.assert_equilibrium(tmp_path / "r")


def test_saved_cases(case, tmp_path):
    assert CliRunner().invoke(app, ["convert", str(case), str(tmp_path / "c")]).exit_code == 0
    assert cost(tmp_path / "c") == approx(3000)
    assert cost(lmemarket.load_case(case).save(tmp_path / "d")) == approx(3000)


def test_a_converted_case_cannot_sweep_its_changes(tmp_path):
    case = write(tmp_path / "g", TOML + '[sweep]\n"changes.0.scale.cost_per_mwh" = [1, 3]\n')
    done = CliRunner().invoke(app, ["convert", str(case), str(tmp_path / "c")])
    assert "is left out" in done.output and not (tmp_path / "c" / "scenario.toml").exists()


def test_asking_twice_warns(case):
    with pytest.warns(match="made twice"):
        assert cost(lmemarket.load_case(case), settings={"changes": DOUBLE}) == approx(5400)


def test_a_study_builds_on_its_cases_changes(case, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text('case = "g"\n[[changes]]\nscale = { mw = 1.1 }\n')
    assert cost(study) == approx(600 + 50 * 60)
    assert cost(study, settings={"changes[0].scale.mw": 1.2}) == approx(600 + 60 * 60)


def test_a_sweep_varies_a_change(case, tmp_path):
    grid = {"changes.0.scale.cost_per_mwh": [1, 3], "window": [1, 2]}
    runs = lmemarket.sweep(case, grid=grid, out=tmp_path / "s", workers=1).runs
    assert list(runs["cost"]) == approx([1800, 1800, 4200, 4200])
    grid = {"changes.0.scale.cost_per_mwh": [2, 3], "window": [1]}
    runs = lmemarket.sweep(case, grid=grid, out=tmp_path / "s", workers=1).runs
    assert list(runs["cost"]) == approx([3000, 4200])
