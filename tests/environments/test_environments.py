"""The learning environments. The docs' tutorial trains a policy against a derived best bid."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket import InputError, Strategy
from lmemarket.environments import parallel_env, single_env
from tests.experiments.support import one_bus, unit
from tests.grids import grid_g, profiles

pettingzoo_test = pytest.importorskip("pettingzoo.test")
spaces = pytest.importorskip("gymnasium.spaces")
check_env = pytest.importorskip("gymnasium.utils.env_checker").check_env

LADDER = [unit("A", 100, 10, 1.0), unit("B", 50, 30, 0.4), unit("C", 100, 80, 0.6)]
BATTERY = {"storage": "S", "bus": "1", "energy_mwh": 20, "power_mw": 20}
BANDIT = {"strategy": "bandit", "name": "B", "markup": [0, 0.5, 1], "exploration": 1.0}
BUSY = {
    "window": 2, "lookahead": 1, "value_of_lost_load": 500, "carbon_price": 5,
    "strategies": [BANDIT], "forecast_error": {"demand": 0.1},
    "reserves": [{"name": "spin", "mw": 10}],
}  # fmt: skip


def ladder(*demand):
    return one_bus(LADDER, demand, storage=[BATTERY])


def daily(days):
    """Day n, from 0, has a load of n + 1 MW in each of its two periods."""
    load = {"load": "D", "bus": "2", "mw": 1.0, "profile": "mw"}
    return grid_g(loads=[load], profiles=profiles("12h", mw=np.repeat(np.arange(days) + 1.0, 2)))


def episode(env, policy, **reset):
    """Its observations and rewards."""
    seen, rewards, over = [env.reset(**reset)[0]], [], False
    while not over:
        observation, reward, over, _, _ = env.step(policy(seen[-1]))
        seen.append(observation)
        rewards.append(reward)
    return seen, rewards


def test_pettingzoo_accepts_it():
    def make():
        return parallel_env(ladder(50, 120, 200), agents=["A", "S", "D"], **BUSY)

    pettingzoo_test.parallel_api_test(make())
    pettingzoo_test.parallel_seed_test(make)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("agent", ["A", "S", "D"])
def test_gymnasium_accepts_it(agent):
    check_env(single_env(ladder(50, 120, 200), agent=agent, **BUSY), skip_render_check=True)


@pytest.mark.parametrize(
    ("action", "carbon_price", "gain"),
    [(0.0, 0, 0), (0.15, 0, 60 * 15), (0.5, 0, 10 * 50), (0.0, 20, 0), (0.05, 20, 60 * 5)],
)
def test_a_generators_reward_is_its_true_gain(action, carbon_price, gain):
    """A sets the price. At $20/t it costs $30 and B $38."""
    env = single_env(one_bus(LADDER, [60]), agent="A", carbon_price=carbon_price)
    assert episode(env, lambda _: [action])[1] == approx([gain], abs=1e-6)


def test_the_reward_counts_the_carbon_price():
    """At $20/t, A sells 100 MWh at B's $38, and they cost it $30."""
    env = single_env(one_bus(LADDER, [120]), agent="A", carbon_price=20)
    assert episode(env, lambda _: [0])[1] == approx([800])


@pytest.mark.parametrize(("audited", "gain"), [(1, 640), (0, 640 + 800)])
def test_the_reward_counts_an_unaudited_misreport(audited, gain):
    """At $20/t coal earns $38 − $30 on 80 MWh, and hides 40 t."""
    env = single_env(
        one_bus([unit("coal", 80, 10, 1.0), LADDER[1]], [100]),
        agent="coal",
        action=lambda view, _: view.terms.replace(co2_t_per_mwh=0.5),
        action_space=spaces.Discrete(1),
        settings={"carbon_price": 20, "audit.probability": audited},
    )
    assert episode(env, lambda _: 0)[1] == approx([gain])


def test_a_battery_that_buys_below_20_and_sells_above_75_earns_1400():
    env = single_env(ladder(50, 50, 120, 200), agent="S", window=1, carry_state=True)
    seen, rewards = episode(env, lambda _: [0.5, -0.6])
    assert rewards == approx([-200, 0, 0, 1600])
    assert [each[2] for each in seen[:4]] == [0, 20, 20, 20]


@pytest.mark.parametrize(("action", "gain"), [(1, 120 * 970), (-0.8, 100 * 980), (-1, 0)])
def test_a_load_gains_its_value_less_what_it_pays(action, gain):
    env = single_env(one_bus(LADDER, [120]), agent="D", value_of_lost_load=1000)
    assert episode(env, lambda _: [action])[1] == approx([gain])


def test_a_firm_load_is_given_a_value():
    with pytest.warns(lmemarket.LmeMarketWarning, match=r"load D is firm.*\$10,000"):
        env = single_env(one_bus(LADDER, [120]), agent="D")
    assert episode(env, lambda _: [-0.8])[1] == approx([100 * 9980])


def test_the_default_observation_holds_nothing_of_a_rivals():
    def seen(rival):
        case = one_bus([*LADDER[:2], rival], [120, 60])
        return episode(single_env(case, agent="A", window=1), lambda _: [0])[0]

    first, second, _ = seen(LADDER[2])
    assert first.tolist() == [0, 1, 0, 0, 0, 100, 10, 120, 0, 0, 0, 0, 0]
    assert second[2:] == approx([0, 1, 0, 100, 10, 60, 0, 0, 30, 0.4, 100])
    assert np.array_equal(seen(unit("C", 7, 99, 2.0))[1], second)


def test_rivals_are_asked_once_a_window():
    class Counting(Strategy):
        asked = 0

        def offer(self, terms):
            self.asked += 1
            return terms.bid(sell=30 + self.asked)

    rival = {"strategy": Counting, "name": "B"}
    env = single_env(one_bus(LADDER, [120] * 2), agent="A", window=1, strategies=[rival])
    assert episode(env, lambda _: [0])[1] == approx([2100, 2200])


@pytest.mark.parametrize("evaluation", [0.25, ["2024-01-02", pd.Timestamp("2024-01-04")]])
def test_training_never_sees_a_day_that_is_held_out(evaluation):
    def days_seen(part, seed):
        env = single_env(
            daily(8), agent="A", evaluation=evaluation, part=part, window=12, lookahead=12,
            seed=seed, observation=lambda view: view.terms.forecast["demand_mw"].max(),
        )  # fmt: skip
        picks = [{"episode": at} if part == "training" else None for at in range(len(env.episodes))]
        days = [set(np.ravel(episode(env, lambda _: [0], options=at)[0])) for at in picks]
        assert days == [{day} for day in env.episodes.day]
        return env.episodes.day.tolist()

    training, held = days_seen("training", 1), days_seen("evaluation", 2)
    assert sorted(training + held) == list(range(1, 9)) and len(held) == 2
    assert evaluation == 0.25 or held == [2, 4]


def test_a_seed_decides_episodes_and_forecasts():
    env = single_env(daily(9), agent="A", episode_days=3, forecast_error={"demand": 0.1})

    def drawn(seed):
        starts = [env.reset(seed=seed), *(env.reset() for _ in range(5))]
        return [(info["window_start"], seen.tolist()) for seen, info in starts]

    assert drawn(1) == drawn(1) != drawn(2)
    assert len({start for start, _ in drawn(1)}) > 1
    assert len(episode(env, lambda _: [0])[1]) == 3


def test_a_policy_does_in_a_run_what_it_did_in_the_environment():
    units = [LADDER[0] | {"committable": True, "min_mw": 10}, *LADDER[1:]]
    case = one_bus(units, [50, 120, 200, 60, 140], storage=[BATTERY])
    settings = {"window": 2, "lookahead": 1, "carbon_price": 5, "commitment": "solve"}
    env = parallel_env(case, agents=["A", "S"], **settings)
    policies = {
        "A": lambda seen: np.array([np.sin(seen.sum()) / 4]),
        "S": lambda seen: np.array([-0.6, np.cos(seen.sum())]),
    }
    seen, gains = env.reset()[0], pd.Series(0.0, env.agents)
    while env.agents:
        seen, rewards, *_ = env.step({agent: policies[agent](seen[agent]) for agent in env.agents})
        gains += pd.Series(rewards)
    strategies = [env.strategy(*each) for each in policies.items()]
    result = lmemarket.run(case, settings=settings | {"strategies": strategies})
    accounts = result.accounts.set_index("name").loc[gains.index]
    assert (accounts["profit"] - 5 * accounts["carbon_t"]).tolist() == approx(gains.tolist())
    assert gains.all() and "action_1" in result.table("experiment/decisions")


def test_each_agent_may_have_its_own_functions():
    env = parallel_env(
        one_bus(LADDER, [120]),
        agents=["A", "generator B"],
        action={"A": lambda view, share: view.terms.replace(max_mw=25 * share)},
        action_space={"A": spaces.Discrete(5)},
        reward={"A": lambda view: view.accounts["energy_mwh"]},
    )
    env.reset()
    assert env.step({"A": 1, "generator B": [0]})[1] == approx({"A": 25, "generator B": 2500})


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"agents": ["L"]}, "no generator, storage or load 'L'"),
        ({"agents": ["A", "generator A"]}, "taken by the agent 'A'"),
        ({"agents": ["B"], "strategies": [BANDIT]}, "taken by strategies.0"),
        ({"part": "evaluation"}, "needs `evaluation`"),
        ({"evaluation": ["01/02/2024"]}, "expected a day from 2024-01-01 to 2024-01-02"),
        ({"evaluation": ["2024-01-01", "2024-01-02"]}, "left for training"),
        ({"episode_days": 0}, "episode_days"),
        ({"action": print}, "both action and action_space"),
        ({"reward": {"Z": print}}, "'Z' is none of the agents"),
        ({"windows": 1}, "window"),
    ],
)
def test_a_bad_option_is_named(options, said):
    with pytest.raises(InputError, match=said):
        parallel_env(daily(2), **{"agents": ["A"]} | options)


def test_a_bad_step_is_named():
    env = parallel_env(daily(2), agents=["A", "B"])
    with pytest.raises(InputError, match=r"reset\(\) first"):
        env.step({"A": [0], "B": [0]})
    env.reset()
    with pytest.raises(InputError, match=r"expected them for \['A', 'B'\]"):
        env.step({"A": [0]})
    with pytest.raises(InputError, match=r"agent B.*found \[nan\]"):
        env.step({"A": [0], "B": [np.nan]})


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_steps_as_the_original_does(copied):
    for env, action in (
        (single_env(ladder(90, 120, 140), agent="B", window=1), lambda each: each),
        (parallel_env(ladder(90, 120, 140), agents=["B"], window=1), lambda each: {"B": each}),
    ):
        env.reset(seed=1)
        env.step(action([0.2]))
        twin = copied(env)
        np.testing.assert_equal(twin.step(action([0.5])), env.step(action([0.5])))
