"""A sweep's folder: what is kept, what is made again, and what is never mixed."""

import json
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lmemarket
from lmemarket import InputError
from lmemarket.strategies import Strategy
from lmemarket.studies.sweeps import job as job_module
from lmemarket.studies.sweeps import plan as plan_module
from lmemarket.studies.sweeps.api import carry_out
from lmemarket.studies.sweeps.plan import plan_sweep
from tests.grids import UNIT_A, UNIT_B, grid_g
from tests.sweeps.studies import FICKLE, MARKUP, OWN, study

GAIN = "experiment.strategies.0.gain"
SWEPT = MARKUP + "[sweep]\nstrategies.0.markup = [0.1, 0.2]\n"


def saved(out):
    return json.loads((out / "sweep.json").read_text()), pd.read_csv(out / "runs.csv")


def keys(*arguments, **more):
    return [job.key for job in plan_sweep(*arguments, **more).jobs]


def test_only_what_is_missing_is_made(tmp_path, made):
    out = tmp_path / "out"
    first = lmemarket.sweep(study(tmp_path, SWEPT), out).runs
    pd.testing.assert_frame_equal(lmemarket.sweep(study(tmp_path, SWEPT), out).runs, first)
    assert len(made) == 2
    wider = MARKUP + "[sweep]\nseeds = 2\nwindow = [24]\nstrategies.0.markup = [0.3, 0.1]"
    runs = lmemarket.sweep(study(tmp_path, wider), out).runs
    assert len(made) == 2 + 3
    assert runs[GAIN].tolist() == pytest.approx([360, 360, 120, 120])
    summary, table = saved(out)
    assert (summary["format"], summary["status"], len(table)) == (1, "finished", 4)


def test_changed_inputs_are_run_again(tmp_path, made):
    lmemarket.sweep(study(tmp_path, SWEPT), tmp_path / "out")
    dearer = grid_g(generators=[UNIT_A, UNIT_B | {"cost_per_mwh": 60.0}])
    runs = lmemarket.sweep(study(tmp_path, SWEPT, case=dearer), tmp_path / "out").runs
    assert runs[GAIN].tolist() == pytest.approx([240, 480])


def test_settings_and_versions_count_but_the_folder_does_not(tmp_path, monkeypatch):
    here, there = (study(tmp_path / name, OWN, FICKLE) for name in "ab")
    before = keys(here, seeds=1)
    assert keys(there, seeds=1, settings={"report": False}) == before
    assert keys(here, seeds=1, settings={"carbon_price": 1}) != before
    monkeypatch.setattr(plan_module, "solver_versions", lambda: {"lmemarket": "99"})
    assert keys(here, seeds=1) != before


def test_a_worker_of_another_version_makes_no_run():
    [job] = plan_sweep(grid_g(), seeds=1).jobs
    with pytest.raises(lmemarket.LmeMarketError, match="and the sweep has 99"):
        job_module.perform(None, {"lmemarket": "99"}, job)


def test_an_edit_to_the_strategy_or_to_what_it_imports_is_seen(tmp_path, made, monkeypatch):
    code = """
    import swept_helper
    from lmemarket.strategies import Strategy

    class Own(Strategy):
        def offer(self, terms):
            return terms.replace(cost_per_mwh=terms.cost_per_mwh + {} * swept_helper.adder())
    """
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    gains = []
    for factor, adder in ((1, 1), (2, 1), (2, 5), (2, 5)):
        (tmp_path / "swept_helper.py").write_text(f"def adder():\n    return {adder}\n")
        path = study(tmp_path, OWN, code.format(factor))
        gains += lmemarket.sweep(path, tmp_path / "out", seeds=1).runs[GAIN].tolist()
        sys.modules.pop("swept_helper", None)
    assert gains == pytest.approx([40, 80, 400, 400])
    assert len(made) == 3


NOTEBOOK = """
import dataclasses, functools
import numpy as np

LIMIT = {limit}

@functools.cache
def helper(x={default}):
    return min(x, LIMIT)

class Base(Strategy):
    step = {step}
    labels = {{"a", "b", "c"}}

    @property
    def factor(self):
        return {factor}

@dataclasses.dataclass
class Own(Base):
    table: object = None

    def offer(self, terms):
        super().offer(terms)
        return terms.replace(cost_per_mwh=np.{function}(helper() {operator} self.step))
"""
AS_WRITTEN = {"limit": 1, "default": 1, "step": 1, "factor": 1, "function": "abs", "operator": "+"}


def notebook_keys(table=None, prefix="", as_instance=False, **edits):
    cell = {"__name__": "__main__", "Strategy": Strategy}
    exec(prefix + NOTEBOOK.format(**AS_WRITTEN | edits), cell)
    own = cell["Own"]
    entry = {"strategy": own(table)} if as_instance else {"strategy": own, "table": table}
    return keys(grid_g(), seeds=1, settings={"strategies": [entry | {"name": "B"}]})


@pytest.mark.parametrize("part", AS_WRITTEN)
def test_an_edit_to_a_class_from_python_is_seen(part):
    edit = {"function": "exp", "operator": "-"}.get(part, 2)
    assert notebook_keys(**{part: edit}) != notebook_keys()


def test_a_cell_that_is_run_again_is_the_same_code():
    assert notebook_keys(prefix="# moved down\n\n") == notebook_keys()


def test_caches_in_a_strategys_file_travel(tmp_path, made):
    code = """
    from functools import cache, cached_property
    from lmemarket.strategies import Strategy

    @cache
    def factorial(n):
        return n * factorial(n - 1) if n else 1

    class Own(Strategy):
        @cached_property
        def adder(self):
            return factorial(3)

        def offer(self, terms):
            return terms.replace(cost_per_mwh=terms.cost_per_mwh + self.adder)
    """
    assert lmemarket.sweep(study(tmp_path, OWN, code), seeds=1).runs[GAIN][0] == pytest.approx(240)


def test_the_state_of_numpys_shared_generator_does_not_count():
    uses_scipy = {"prefix": "from scipy.stats import norm", "limit": "norm"}
    before = notebook_keys(**uses_scipy)
    stats.norm.rvs()
    assert notebook_keys(**uses_scipy) == before


@pytest.mark.parametrize("as_instance", [False, True])
@pytest.mark.parametrize(
    "make", [lambda x: pd.DataFrame({"a": [1.0, x], "b": "t"}), np.ones, lambda x: lambda: x]
)
def test_parameters_that_json_cannot_hold_count(make, as_instance):
    first, again, other = (notebook_keys(make(x), as_instance=as_instance) for x in (1, 1, 2))
    assert first == again != other


def test_a_strategy_that_cannot_travel_is_refused():
    lock = threading.Lock()

    class Locked(Strategy):
        def offer(self, terms):
            with lock:
                return terms

    with pytest.raises(InputError, match="cannot be sent to a worker"):
        keys(grid_g(), seeds=1, settings={"strategies": [{"strategy": Locked}]})


def test_an_interrupted_sweep_keeps_its_runs_and_shows_no_older_ones(tmp_path, made):
    out = tmp_path / "out"
    lmemarket.sweep(study(tmp_path, SWEPT), out)
    path = study(tmp_path, "carbon_price = 1\n" + SWEPT)

    def interrupt(done, total):
        if done == 0:  # as a kill would leave it
            assert saved(out)[1]["status"].tolist() == ["pending"] * 2
        else:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        carry_out(plan_sweep(path), out, None, None, progress=interrupt)
    summary, runs = saved(out)
    assert (summary["status"], runs["status"].tolist()) == ("unfinished", ["finished", "pending"])
    assert set(lmemarket.sweep(path, out).runs["status"]) == {"finished"}
    assert len(made) == 4


def test_failed_runs_are_recorded_and_only_those_without_an_answer_are_tried_again(tmp_path, made):
    grid_g(generators=[UNIT_A, UNIT_B | {"max_mw": 30.0}]).save(tmp_path / "short")
    text = OWN + '[sweep]\ncase = ["g", "short"]\nstrategies.0.fate = ["raise", "live"]'
    for _ in range(2):
        done = lmemarket.sweep(study(tmp_path, text, FICKLE), tmp_path / "out")
    assert done.runs["status"].tolist() == ["failed", "finished", "failed", "infeasible"]
    assert "own.py, line 12): KeyError: 'no such luck'" in done.runs["error"][0]
    assert "10 MW" in done.runs["error"][3]
    assert done.means.query("measure == 'cost'")["runs"].tolist() == [0, 1, 0, 0]
    assert len(made) == 4 + 2


@pytest.mark.parametrize("damage", ["", "[]", '{"status": "finished", "measures": {"cost": "x"}}'])
def test_a_damaged_record_is_made_again(tmp_path, made, damage):
    first = lmemarket.sweep(grid_g(), tmp_path, seeds=2).runs
    next((tmp_path / "records").iterdir()).write_text(damage)
    pd.testing.assert_frame_equal(lmemarket.sweep(grid_g(), tmp_path, seeds=2).runs, first)
    assert len(made) == 3


def test_two_sweeps_do_not_share_a_folder(tmp_path, made):
    out, path = tmp_path / "out", study(tmp_path, SWEPT)

    def meanwhile(done, total):
        with pytest.raises(InputError, match="Another sweep is writing"):
            lmemarket.sweep(path, out, overwrite=True)

    carry_out(plan_sweep(path), out, None, None, progress=meanwhile)
    other = study(tmp_path, "[sweep]\nseeds = 1", name="other")
    with pytest.raises(InputError, match="holds the sweep 'study', not 'other'"):
        lmemarket.sweep(other, out)
    assert len(saved(out)[1]) == 2
    lmemarket.sweep(other, out, overwrite=True)
    assert len(saved(out)[1]) == len(list((out / "records").iterdir())) == 1


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("runs.csv", "mine", "not a sweep"),
        ("sweep.json", '{"name": "mine"}', "not the summary of an lmemarket sweep"),
        ("sweep.json", '{"format": 2, "name": "case", "grid": {}}', "found format 2"),
    ],
)
def test_other_files_are_never_written_over(tmp_path, made, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        lmemarket.sweep(grid_g(), tmp_path, seeds=1, overwrite=True)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, content)]
