"""Users' strategies: what they see, how they are named, and what is said when they go wrong."""

import json
import os
import subprocess
import sys

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket.scenarios.load import load_scenario
from lmemarket.simulation.exchange import Exchange
from lmemarket.strategies import Bandit, Markup, Signals, Strategy
from tests.experiments.support import one_bus, run, unit
from tests.grids import LOAD, UNIT_A, UNIT_B, grid_g

SOURCE = """
from dataclasses import dataclass
from pathlib import Path
from lmemarket.strategies import Strategy
from beside_mine import draw

Path(__file__).with_name("imported").touch()

@dataclass
class Flat(Strategy):
    stateless = True
    price: "float" = 50.0

    def offer(self, terms):
        return terms.replace(cost_per_mwh=self.price + draw(self.rng))
"""


@pytest.fixture
def study(tmp_path):
    one_bus([unit("A", 200, 10)], [100] * 4).save(tmp_path / "case")
    (tmp_path / "mine.py").write_text(SOURCE)
    (tmp_path / "beside_mine.py").write_text("def draw(rng):\n    return rng.random()\n")
    path = tmp_path / "study.toml"
    path.write_text(
        'case = "case"\nwindow = 1\nreport = false\n'
        '[[strategies]]\nstrategy = "mine.py:Flat"\nname = "A"\nprice = 70\n'
    )
    return path


def test_a_strategy_sees_its_own_units_and_the_published_signals():
    seen = {}

    class Spy(Strategy):
        def learn(self, accounts, signals):
            seen.update(units=self.units, accounts=accounts, signals=signals)

        def offer(self, terms):
            seen.update(terms=terms)
            return terms

    case = grid_g(generators=[UNIT_A, UNIT_B | {"owner": "me"}], loads=[LOAD | {"owner": "me"}])
    run(case, {"strategy": Spy, "owner": "me"})
    terms, accounts = seen["terms"], seen["accounts"]
    assert seen["units"]["kind"].to_dict() == {"D": "load", "B": "generator"}
    assert terms.min_mw.iloc[0].to_dict() == {"D": 100, "B": 0}
    assert terms.max_mw.iloc[0].to_dict() == {"D": 100, "B": 200}
    assert terms.cost_per_mwh.iloc[0].to_dict() == {("B", 0): 30}
    assert accounts.to_numpy() == approx(np.array([[100, -3000, 40], [40, 0, 0]]))
    assert seen["signals"].lme.iloc[0].to_dict() == approx({"1": 1.0, "2": 0.4})
    assert seen["signals"].average_co2_t_per_mwh.tolist() == approx([0.76])


def test_tables_are_matched_by_label_and_storage_can_be_scheduled():
    class Scheduled(Strategy):
        def offer(self, terms):
            mw = pd.DataFrame({"S": [-4.0, 3.0]}, terms.times)
            costs = pd.DataFrame({"B": 1.0, "A": 2.0}, terms.times)
            return terms.replace(min_mw=mw, max_mw=mw, cost_per_mwh=costs)

    battery = [{"storage": "S", "bus": "1", "energy_mwh": 10, "power_mw": 10}]
    case = one_bus([unit("A", 200, 10), unit("B", 60, 30)], [100, 100], storage=battery)
    result = run(case, {"strategy": Scheduled})
    assert result.storage["S"].tolist() == approx([-4, 3])
    assert result.dispatch.to_numpy() == approx(np.array([[44, 60], [37, 60]]))


def test_units_of_two_kinds_may_share_a_name():
    case = grid_g(loads=[LOAD | {"load": "A"}])
    assert run(case, {"strategy": "carbon-blind"}).summary["cost"] == approx(1800)


def test_a_file_is_found_beside_the_scenario_and_never_run_by_opening_the_run(study, tmp_path):
    result = lmemarket.run(study, tmp_path / "run", workers=1)
    assert result.lmp["1"].between(70, 71).all()
    (tmp_path / "imported").unlink()
    script = (
        "import lmemarket; r = lmemarket.open_run('run'); r.lmp, r.accounts; "
        "print(r._reader.settings.strategies[0].parameters, len(r.table('experiment/agents')))"
    )
    said = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert said.stdout.strip() == b"{'price': 70} 2"
    assert not (tmp_path / "imported").exists()


def test_workers_and_hash_seeds_do_not_change_the_draws(study, tmp_path):
    here = lmemarket.run(study, workers=1).lmp["1"].tolist()
    script = f"import lmemarket; print(lmemarket.run({str(study)!r}, workers=2).lmp['1'].tolist())"
    env = os.environ | {"PYTHONHASHSEED": "123"}
    there = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path / "case", env=env)
    assert json.loads(there) == here and len(set(here)) == 4


def test_loaded_settings_carry_their_class_to_a_machine_without_the_file(study, tmp_path):
    scenario = load_scenario(study)
    here = Exchange(scenario.case.grid, scenario.settings, scenario.folder).play(0)
    sent = cloudpickle.dumps(scenario.settings)
    (tmp_path / "mine.py").unlink()
    assert b"offer" in sent  # the class itself, and not a reference to it
    there = Exchange(scenario.case.grid, cloudpickle.loads(sent), scenario.folder).play(0)
    assert there.signals.lmp == here.signals.lmp


def test_an_edited_file_cannot_resume_a_run(study, tmp_path):
    lmemarket.run(study, tmp_path / "run", workers=1)
    (tmp_path / "mine.py").write_text(SOURCE.replace("self.price +", "2 * self.price +"))
    with pytest.raises(lmemarket.InputError, match="cannot be resumed: strategies"):
        lmemarket.run(study, tmp_path / "run", resume=True)


def test_an_instance_is_saved_by_name_and_parameters_and_left_unchanged():
    learner = Bandit(markup=[0, 1])
    result = run(grid_g(), {"strategy": learner, "name": "B"})
    [saved] = result.summary["settings"]["strategies"]
    assert (saved["strategy"], saved["markup"], saved["name"]) == ("bandit", [0, 1], ["B"])
    assert learner.memory()["tries"] == [0, 0]
    assert run(grid_g(), saved).lmp.equals(result.lmp)


def test_settings_that_hold_an_instance_can_be_given_again():
    settings = load_scenario(grid_g(), {"strategies": {"strategy": Markup(markup=1)}}).settings
    assert load_scenario(grid_g(), settings).settings.strategies[0].strategy.markup == 1


class Stop(BaseException):
    """Stands for Ctrl-C."""


class Ratchet(Markup):
    """It has state, though its parent has none, and no way to save it."""

    def learn(self, accounts, signals):
        self.markup += self.rng.random()


class Unwritable(Ratchet):
    def memory(self):
        return {"markup": {1: self.markup}}  # JSON would turn the key into text


@pytest.mark.parametrize(
    ("entry", "written_down"),
    [
        ({"strategy": "roth-erev", "markup": [0, 0.5, 1]}, True),
        ({"strategy": "bandit", "markup": [0, 0.5, 1], "each": "unit"}, True),
        ({"strategy": "yesterday"}, True),
        ({"strategy": Ratchet}, False),
        ({"strategy": Unwritable}, False),
    ],
)
def test_a_resumed_run_equals_an_unbroken_one(entry, written_down, tmp_path, monkeypatch):
    battery = [{"storage": "S", "bus": "1", "energy_mwh": 10, "power_mw": 10}]
    demand = np.random.default_rng(0).uniform(50, 150, 20)
    case = one_bus([unit("A", 100, 10), unit("B", 200, 30)], demand, storage=battery)
    settings = {"window": 2, "carry_state": True}
    unbroken = run(case, entry, **settings)
    play, played = Exchange.play, []

    def watched(model, window):
        if model.agents_depart:
            played.append(window)
            if played == list(range(7)):
                raise Stop
        return play(model, window)

    monkeypatch.setattr(Exchange, "play", watched)
    with pytest.raises(Stop):
        run(case, entry, out=tmp_path, **settings)
    resumed = run(case, entry, out=tmp_path, resume=True, **settings)
    assert played[7] == (6 if written_down else 0)
    assert resumed.summary["experiment"] == unbroken.summary["experiment"]
    for table in ("generators", "storage", "accounts", "experiment/decisions"):
        pd.testing.assert_frame_equal(resumed.table(table), unbroken.table(table), check_exact=True)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([{"strategy": "markpu"}], "strategies.0.strategy: .* Did you mean 'markup'"),
        ([{"strategy": "markup", "mark_up": 1}], "strategies.0.mark_up: .* Did you mean 'markup'"),
        ([{"strategy": "markup", "feul": "coal"}], "Did you mean 'fuel'"),
        ([{"strategy": "markup", "markup": "a lot"}], "strategies.0.markup: found 'a lot'"),
        ([{"strategy": "markup", "markup": True}], "strategies.0.markup: found True"),
        ([{"strategy": "withhold", "withhold": 20}], "found 20, expected less than or equal to 1"),
        ([{"strategy": "withhold"}], "strategies.0.withhold: missing"),
        ([{"strategy": "bandit", "markup": []}], "strategies.0.markup: found"),
        ([{"name": "A"}], "strategies.0.strategy: missing"),
        ([{"strategy": 3}], "strategies.0.strategy: found 3"),
        ([{"strategy": "markup", "name": "Z"}], "has the name 'Z'"),
        ([{"strategy": "markup", "kind": "load"}], "applies only to: generator"),
        ([{"strategy": "yesterday"}], "no storage to select"),
        ([{"strategy": "markup", "each": "owner"}], "generator A has none"),
        ([{"strategy": "markup"}, {"strategy": "carbon-blind"}], "A already follows strategies.0"),
        ([{"strategy": "absent.py:X"}], "there is no file"),
        ([{"strategy": "json:Absent"}], "json has no class Absent"),
        ([{"strategy": "json:JSONDecoder"}], "expected a class derived from"),
        ([{"strategy": Markup(), "markup": 1}], "an instance takes no parameters"),
    ],
)
def test_a_faulty_assignment_is_named_before_anything_is_written(entries, message, tmp_path):
    with pytest.raises(lmemarket.InputError, match=message):
        run(grid_g(), *entries, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        (lambda t: None, "returned nothing"),
        (lambda t: 1 / 0, r"test_own_strategies.py, line \d+\): ZeroDivisionError"),
        (lambda t: t.replace(max_mw=300), "max_mw of B at .*: found 300, expected at most .* 200"),
        (lambda t: t.replace(min_mw=-1), "min_mw of B at .*: found -1, expected at least"),
        (lambda t: t.replace(min_mw=50, max_mw=40), "found 50, expected at most max_mw, 40"),
        (lambda t: t.replace(cost_per_mwh=np.nan), "cost_per_mwh of B at .*: found nan"),
        (lambda t: t.replace(cost_per_mwh=[1, 2, 3]), "expected a number or a table"),
        (lambda t: t.replace(max_mw=t.max_mw.set_axis(["A"], axis=1)), "'A' is none of its own"),
        (lambda t: t.replace(max_mw=t.max_mw.reset_index(drop=True)), "expected a row for each"),
        (lambda t: t.best(Signals(t.max_mw, t.max_mw)), "expected a number for bus 2"),
    ],
)
def test_a_faulty_strategy_is_named_with_its_window(stated, message):
    class Faulty(Strategy):
        def offer(self, terms):
            return stated(terms)

    with pytest.raises(lmemarket.InputError, match=rf"Faulty\), offer for 2000-01-01.*{message}"):
        run(grid_g(), {"strategy": Faulty, "name": "B"})
