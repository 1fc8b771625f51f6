"""What a [sweep] table means, and what is refused before anything runs."""

import cloudpickle
import numpy as np
import pytest

import lmemarket
from lmemarket import InputError
from lmemarket.scenarios.load import load_scenario
from lmemarket.strategies import Markup, Withhold
from lmemarket.studies.sweeps.plan import plan_sweep
from tests.grids import FREE_LINE, UNIT_A, UNIT_B, grid_g
from tests.sweeps.studies import MARKUP, study, varying_grid

pytestmark = pytest.mark.usefixtures("made")


@pytest.mark.parametrize("key", ['"strategies.0.markup"', "strategies.0.markup"])
def test_an_entry_of_a_list_is_swept(tmp_path, key):
    path = study(tmp_path, f"{MARKUP}[sweep]\nseeds = [7, 3]\n{key} = [0.1, 0.5]")
    runs = lmemarket.sweep(path).runs
    assert list(runs.columns[:7]) == [
        "strategies.0.markup", "seed", "status", "error", "failed_checks", "cost", "emissions_t",
    ]  # fmt: skip
    assert runs.iloc[:, :2].to_numpy().tolist() == [[0.1, 7], [0.1, 3], [0.5, 7], [0.5, 3]]
    # B sets its own price, so it gains the mark-up on 40 MW at $30.
    assert runs["experiment.strategies.0.gain"].tolist() == pytest.approx([120, 120, 600, 600])
    assert runs["experiment.change.load_lmp"].tolist() == pytest.approx([3, 3, 15, 15])
    assert runs["cost"].tolist() == pytest.approx([1800] * 4)


def test_cases_and_files_of_rates_are_found_beside_the_study(tmp_path, monkeypatch):
    grid_g(lines=[FREE_LINE]).save(tmp_path / "free")
    (tmp_path / "free" / "scenario.toml").write_text("time.period_hours = 2")
    (tmp_path / "elsewhere").mkdir()
    for folder, name, rate in ((".", "low", 0.5), (".", "high", 2), ("elsewhere", "low", 9)):
        (tmp_path / folder / f"{name}.csv").write_text(f"generator,co2_t_per_mwh\nA,{rate}\n")
    monkeypatch.chdir(tmp_path / "elsewhere")
    path = tmp_path / "study.toml"  # it names no case of its own
    path.write_text('[sweep]\ncase = ["g", "free"]\nemissions.by_unit = ["low.csv", "high.csv"]')
    grid_g().save(tmp_path / "g")
    runs = lmemarket.sweep(path).runs
    assert runs["emissions_t"].tolist() == pytest.approx([30 + 16, 120 + 16, 2 * 50, 2 * 200])


def test_each_combination_is_what_loading_it_alone_gives(tmp_path):
    case = grid_g(generators=[UNIT_A | {"fuel": "coal"}, UNIT_B])
    grid = {"window": [1, 2], "emissions.by_fuel.coal": [1, 2], "time.period_hours": [1, 0.5]}
    path = study(tmp_path, "", case=case)
    plan = plan_sweep(path, grid)
    for each in plan.combinations:
        alone, [job] = load_scenario(path, plan.grid.values(each.choice)), each.jobs
        assert (job.case.digest, cloudpickle.loads(job.settings)) == (
            alone.case.digest,
            alone.settings,
        )
    assert len({id(job.case) for job in plan.jobs}) == 4  # the window needs no new reading


def test_python_objects_are_values():
    grid = {
        "case": [grid_g(), grid_g(lines=[FREE_LINE])],
        "strategies.0.strategy": [Markup(markup=3.0), Withhold(withhold=0.75)],
        "carbon_price": np.array([0.0]),
    }
    settings = {"strategies": [{"name": "A"}]}
    runs = lmemarket.sweep("line-limited", grid=grid, seeds=range(1), settings=settings).runs
    assert runs["case"].tolist() == ["case #1", "case #1", "case #2", "case #2"]
    assert runs["strategies.0.strategy"].tolist() == ["Markup", "Withhold"] * 2
    assert runs["cost"].tolist() == pytest.approx([3000, 2000] * 2)


def test_whole_lists_are_values_and_may_be_empty(tmp_path):
    text = '[sweep]\nstrategies = [[], [{strategy = "withhold", name = "A", withhold = 0.75}]]'
    runs = lmemarket.sweep(study(tmp_path, text)).runs
    assert runs["strategies"][0] == "[]"
    assert runs["experiment.change.cost"].tolist() == pytest.approx([np.nan, 200], nan_ok=True)


def test_a_setting_that_is_set_is_held_and_seeds_count_from_the_seed(tmp_path):
    path = study(tmp_path, "seed = 5\n[sweep]\nseeds = 2\nwindow = [1, 2]\ncarbon_price = [0, 9]")
    plan = plan_sweep(path, settings={"window": 3})
    assert [axis.values for axis in plan.grid.axes] == [(3,), (0, 9)]
    assert [job.seed for job in plan.jobs] == [5, 5, 6, 6]
    assert [job.seed for job in plan_sweep(path, {"window": [1]}).jobs] == [5, 6]
    assert [job.seed for job in plan_sweep(path, {"seed": [1, 4]}).jobs] == [1, 4]


def test_dates_are_values(tmp_path):
    text = "[sweep]\nstart = [2024-01-01T02:00:00, 2024-01-01T03:00:00]"
    runs = lmemarket.sweep(study(tmp_path, text, case=varying_grid())).runs
    assert runs["cost"].tolist() == pytest.approx([2700 + 900, 900])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", "nothing to sweep"),
        ("windw = [1]", "sweep, windw: no such setting. Did you mean 'window'"),
        ("seds = 3", "Did you mean 'seeds'"),
        ("window = 3", "sweep, window: found 3, expected a list"),
        ("window = []", "expected a list of one or more"),
        ("window = [1, 1.0]", "found 1.0 twice"),
        ("window = [1, -2]", r"sweep, window: found -2, .*\(With window = -2\.\)"),
        ("seeds = 0", "sweep, seeds: found 0"),
        ("seeds = true", "sweep, seeds: found True"),
        ("seeds = [1, 1]", "found 1 twice"),
        ("seeds = [-1]", "whole numbers from 0 up"),
        ("seeds = 2\nseed = [1]", "given twice"),
        ("seeds = 1000000000000", "expected 100,000 at most"),
        ('"credits.bid" = [1]\ncredits.bid = [2]', "credits.bid: given twice"),
        ('case = ["g", "gg"]', "'gg' is no file"),
        ("case = [1]", "sweep, case: found 1"),
        ("strategies.0.markup = [0.1, -3]", "strategies.0.markup: found -3"),
        ("strategies.0.mark_up = [0.1]", "Did you mean 'markup'"),
        ("strategies.1.markup = [0.1]", "strategies.1: there is no such entry"),
        ('strategies.0.name = ["A", "Z"]', "has the name 'Z'"),
        ('start = ["1999-01-01"]', "1999"),
        ("credits.dispatch_prices = [[10]]", "truthful price-takers"),
        ("investment.rounds = [1, 2]", "only `lmemarket invest`"),
    ],
)
def test_bad_grids_are_refused_before_anything_runs(tmp_path, made, table, message):
    with pytest.raises(InputError, match=message):
        lmemarket.sweep(study(tmp_path, f"{MARKUP}[sweep]\n{table}"), tmp_path / "out")
    assert made == [] and not (tmp_path / "out").exists()


def test_every_problem_is_listed_once(tmp_path):
    path = study(tmp_path, "[sweep]\nwindow = [1, -1, 2]\ncarbon_price = [0, 1, -5]")
    with pytest.raises(InputError) as raised:
        lmemarket.sweep(path)
    assert sorted("window: found -1" in problem for problem in raised.value.problems) == [0, 1]


def test_a_setting_inside_a_swept_table_is_not_silently_lost():
    with pytest.raises(InputError, match=r"credits\.bid cannot be set too"):
        plan_sweep(grid_g(), {"credits": [{"bid": 1}, {"bid": 2}]}, settings={"credits.bid": 3})
