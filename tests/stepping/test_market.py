"""`Market` as Mesa's tutorial uses a model."""

import copy
import gc
import pickle
import weakref

import numpy as np
import pandas as pd
import pytest

import lmemarket
from lmemarket import InputError, LmeMarketWarning, Market
from lmemarket.frontends.stepping import journal
from lmemarket.simulation.mesa_base import mesa
from tests.grids import LOAD, grid_g, profiles

BANDIT = {"strategy": "bandit", "name": "B", "markup": [0, 0.5, 1, 2], "exploration": 1.0}


def hours(*mw, **tables):
    """Grid G. Up to 60 MW, A alone serves the load at $10 and 1 t; B the rest at $30 and 0.4 t."""
    load = LOAD | {"mw": 1.0, "profile": "mw"}
    return grid_g(loads=[load], profiles=profiles(mw=[float(each) for each in mw]), **tables)


def test_a_step_is_a_window():
    market = Market(hours(100, 50), window=1)
    assert isinstance(market, mesa.Model)
    assert market.lmp.empty and not market.accounts["profit"].any()
    market.step()
    found = {a.name: (a.kind, a.energy_mwh, a.profit, a.carbon_t) for a in market.agents}
    assert found == {
        "D": ("load", 100, -3000, pytest.approx(40)),
        "A": ("generator", 60, 0, 0),
        "B": ("generator", 40, 0, 0),
    }
    assert market.lmp.iloc[0].to_dict() == {"1": 10, "2": 30}
    assert market.lme.iloc[0].tolist() == pytest.approx([1, 0.4])
    assert market.accounts["carbon_t"].sum() == pytest.approx(76)
    assert (market.cost, market.checks_hold, market.running) == (1800, True, True)
    market.step()
    assert (market.cost, market.steps, market.running) == (500, 2, False)
    with pytest.warns(LmeMarketWarning, match="all its 2 windows"):
        market.step()
    assert market.steps == 2


def test_agent_sets_select_and_group():
    market = Market(hours(100))
    market.run_model()
    generators = market.agents.select(lambda agent: agent.kind == "generator")
    assert generators.sort("energy_mwh").get("name") == ["A", "B"]
    assert market.agents.groupby("bus").agg("energy_mwh", sum) == {"1": 60, "2": 140}
    market.agents.shuffle(inplace=True)
    assert len(market.agents_by_type[lmemarket.Unit]) == 3


def test_a_subclass_collects_for_itself():
    class Study(Market):
        def __init__(self):
            super().__init__(hours(100, 50), window=1)
            self.datacollector = mesa.DataCollector({"t": "emissions_t"}, {"mwh": "energy_mwh"})

        def step(self):
            super().step()
            self.datacollector.collect(self)

    study = Study()
    study.run_model()
    assert study.datacollector.get_model_vars_dataframe()["t"].tolist() == pytest.approx([76, 50])
    assert study.datacollector.get_agent_vars_dataframe().loc[2, "mwh"].tolist() == [50, 50, 0]


@pytest.mark.parametrize(("period", "demands"), [(1, [100, 50, 70]), (-1, [70])])
def test_batch_run_pairs_each_window_with_its_own_agents(period, demands, monkeypatch):
    monkeypatch.setattr("multiprocessing.set_start_method", lambda *_, **__: None)
    grid = {"scenario": [hours(100, 50, 70)], "window": 1, "carbon_price": [0, 100], "seed": 3}
    rows = mesa.batch_run(Market, grid, data_collection_period=period, display_progress=False)
    loads = pd.DataFrame(rows).query("name == 'D'").set_index("carbon_price")
    assert loads.loc[[0], "energy_mwh"].tolist() == demands
    # At $100/t, B costs $70 and A $110.
    assert loads.loc[[100], "emissions_t"].tolist() == pytest.approx(0.4 * np.array(demands))


def test_seeds():
    def prices(**seed):
        market = Market(hours(*[100] * 10), window=1, strategies=[BANDIT], **seed)
        drawn = [market.random.random(), market.rng.random()]
        return [market.step() or market.lmp.iloc[0, 1] for _ in range(10)], drawn, market.seed

    assert prices(seed=1) == prices(rng=np.int64(1)) == prices(seed=1, rng=None)
    assert prices(seed=1)[0] != prices(seed=2)[0]
    assert Market(hours(1), rng=None).seed != Market(hours(1), rng=None).seed
    assert Market(hours(1)).seed == 0
    with pytest.raises(InputError, match="not both"):
        Market(hours(1), seed=1, rng=2)


def test_batch_run_keeps_the_scenarios_seed(tmp_path):
    (tmp_path / "seeded.toml").write_text('case = "two-periods"\nseed = 7\n')
    market = Market(tmp_path / "seeded.toml", rng=None)  # as Mesa 3.5's batch_run makes it
    market.step()
    assert market.datacollector.get_model_vars_dataframe()["seed"].tolist() == [7]


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_steps_as_the_original_does(copied, tmp_path):
    case, settings = busy()
    market = Market(case, **settings)
    market.step()
    twin = copied(market)
    twin.run_model()
    assert (market.steps, twin.steps) == (1, 3)
    market.run_model()
    assert files(twin.save(tmp_path / "twin")) == files(market.save(tmp_path / "original"))
    assert all(agent.model is twin for agent in twin.agents)


def test_a_unit_steps_once_a_window_before_offers():
    class Retiring(lmemarket.Unit):
        def step(self):
            seen.append(self.energy_mwh)
            if len(seen) == 3:
                self.remove()

    market, seen = Market(hours(10, 20, 30, 40), window=1), []
    Retiring(market, "generator", "free", bus="2", max_mw=100, cost_per_mwh=0, co2_t_per_mwh=0)
    assert [market.step() or market.cost for _ in range(4)] == [0, 0, 300, 400]
    assert seen == [0, 10, 20]


def test_a_run_steps_the_same_agents(monkeypatch):
    stepped = []
    monkeypatch.setattr(lmemarket.Unit, "step", lambda unit: stepped.append(unit.energy_mwh))
    lmemarket.run(hours(100, 50), window=1, workers=1)
    assert stepped == [0, 0, 0, 100, 60, 40]


def test_a_subclass_may_use_any_plain_name():
    market = Market(hours(100, 50), window=1)
    for name in ("settings", "state", "network", "grid", "rules", "windows", "operator"):
        setattr(market, name, None)
    assert market.step() or market.cost == 1800


def test_a_market_that_is_dropped_is_freed():
    market = weakref.ref(Market(hours(1)))
    gc.collect()
    assert market() is None


def busy():
    battery = {"storage": "S", "bus": "2", "energy_mwh": 30, "power_mw": 20}
    link = {"link": "K", "from_bus": "2", "to_bus": "1", "min_mw": -5, "max_mw": 5}
    settings = {
        "window": 2, "lookahead": 1, "carbon_price": 5, "report": False, "strategies": [BANDIT],
        "reserves": [{"name": "spin", "mw": 10}], "nash": {"markup": [0.5]},
    }  # fmt: skip
    return hours(20, 100, 40, 120, 90, 30, storage=[battery], links=[link]), settings


def files(result):
    return {
        path.relative_to(result.folder): path.read_bytes()
        for path in result.folder.rglob("*.parquet")
    }


def test_a_saved_market_is_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "MOST_FIGURES", 400)  # so that some windows are encoded early
    case, settings = busy()
    ran = lmemarket.run(case, tmp_path / "ran", settings=settings)
    market, figures = Market(case, **settings), ["energy_mwh", "profit", "carbon_t"]
    accounts = sum(market.step() or market.accounts[figures] for _ in range(3))
    assert accounts.to_numpy() == pytest.approx(ran.accounts[figures].to_numpy())
    saved = market.save(tmp_path / "saved")
    assert files(saved) == files(ran) != {}
    assert saved.summary["experiment"] == ran.summary["experiment"]
    with pytest.raises(InputError, match="already holds a run"):
        market.save(tmp_path / "saved")

    early = Market(case, **settings)
    early.step()
    with pytest.warns(LmeMarketWarning, match="unfinished"):
        assert len(early.save(tmp_path / "early").lmp) == 2
    resumed = lmemarket.run(case, tmp_path / "early", settings=settings, resume=True)
    assert files(resumed) == files(ran)


def test_saving_needs_windows(tmp_path):
    with pytest.raises(InputError, match="no window yet"):
        Market(hours(1)).save(tmp_path)
    with pytest.raises(InputError, match="keep=False"):
        Market(hours(1), keep=False).save(tmp_path)
