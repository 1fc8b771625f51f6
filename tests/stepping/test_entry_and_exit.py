"""Units that leave and join a market while it runs."""

import pytest

from lmemarket import InfeasibleError, InputError, Market, Strategy, Unit
from lmemarket.simulation.mesa_base import mesa
from tests.experiments.support import one_bus, unit

CHEAP, MID, DEAR = unit("cheap", 100, 10), unit("mid", 100, 30), unit("dear", 200, 80)
NEW = {"bus": "1", "max_mw": 500, "cost_per_mwh": 1, "co2_t_per_mwh": 0}


def named(market, name):
    return next(agent for agent in market.agents if agent.name == name)


def stepped(market):
    market.step()
    assert market.checks_hold
    made = {agent.name: round(agent.energy_mwh, 6) for agent in market.agents}
    return {name: mwh for name, mwh in made.items() if mwh and name != "D"}


def test_a_unit_leaves_and_another_joins(tmp_path):
    market = Market(one_bus([CHEAP, MID, DEAR], [150] * 4), window=1)
    assert stepped(market) == {"cheap": 100, "mid": 50}
    named(market, "cheap").remove()
    assert stepped(market) == {"mid": 100, "dear": 50}
    new = Unit(market, "generator", "cheap", **NEW)
    extra = Unit(market, "load", "E", bus="1", mw=10)
    assert stepped(market) == {"cheap": 160, "E": 10}
    assert [new.unique_id, extra.unique_id, mesa.Agent(market).unique_id] == [5, 6, 7]
    rows = market.datacollector.get_agent_vars_dataframe().query("name == 'cheap'")
    assert rows["window_start"].dt.hour.droplevel("Step").to_dict() == {2: 0, 5: 2}
    with pytest.raises(InputError, match="generator cheap left after the window of 2024-01-01 00"):
        market.save(tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_shortage_can_be_mended():
    market = Market(one_bus([CHEAP, MID], [150] * 2), window=1)
    market.agents.select(lambda agent: agent.kind == "generator").do("remove")
    with pytest.raises(InfeasibleError):
        market.step()
    assert market.steps == 0
    Unit.create_agents(market, 2, "generator", ["x", "y"], **NEW)
    assert stepped(market) == {"x": 75, "y": 75}


def test_a_market_needs_a_unit():
    market = Market(one_bus([CHEAP], [50]))
    market.remove_all_agents()
    with pytest.raises(InputError, match="Every unit has left"):
        market.step()


@pytest.mark.parametrize(
    ("kind", "name", "columns", "said"),
    [
        ("generator", "mid", NEW, "in the market already"),
        ("line", "x", {}, "expected one of"),
        ("generator", "x", NEW | {"bus": "9"}, "'9'"),
        ("generator", "x", NEW | {"maxmw": 1}, "max_mw"),
        ("generator", "x", NEW | {"strategy": "markupp"}, "markup"),
    ],
)
def test_a_refused_unit_changes_nothing(kind, name, columns, said):
    market = Market(one_bus([CHEAP, MID], [150]))
    with pytest.raises(InputError, match=said):
        Unit(market, kind, name, **columns)
    assert stepped(market) == {"cheap": 100, "mid": 50}


def test_charge_is_kept():
    store = {"bus": "1", "energy_mwh": 20, "power_mw": 20}
    stores = [store | {"storage": "first", "energy_mwh": 5}, store | {"storage": "second"}]
    market = Market(one_bus([CHEAP, DEAR], [50, 150], storage=stores), window=1, lookahead=1)
    assert stepped(market) == {"cheap": 75, "first": -5, "second": -20}
    named(market, "first").remove()
    Unit(market, "storage", "a third", **store, initial_mwh=7)
    assert stepped(market) == {"cheap": 100, "dear": 23, "second": 20, "a third": 7}


@pytest.mark.filterwarnings("ignore:The run is cut")
def test_a_cyclic_store_still_closes_where_it_opened():
    store = {"storage": "S", "bus": "1", "energy_mwh": 20, "power_mw": 20, "cyclic": True}
    case = one_bus([CHEAP, MID, DEAR], [150, 50], storage=[store])
    market = Market(case, window=1, seasonal_targets=True)
    assert stepped(market)["S"] == 20
    named(market, "cheap").remove()
    assert stepped(market) == {"mid": 70, "S": -20}


def test_ramps_go_on_and_a_newcomer_opens_freely():
    slow = unit("slow", 200, 20, ramp_mw_per_h=10)
    market = Market(one_bus([CHEAP, slow, DEAR], [150, 150]), window=1, carry_state=True)
    assert stepped(market) == {"cheap": 100, "slow": 50}
    named(market, "cheap").remove()
    Unit(market, "generator", "new", **NEW | {"max_mw": 70, "ramp_mw_per_h": 1})
    assert stepped(market) == {"slow": 60, "new": 70, "dear": 20}


def test_a_minimum_up_time_is_kept():
    idle = unit("idle", 50, 500, committable=True, min_mw=5)
    coal = unit("coal", 100, 20, committable=True, min_mw=40, min_up_h=3)
    market = Market(one_bus([idle, coal, DEAR], [90] * 4), window=1, commitment="solve")
    assert stepped(market) == {"coal": 90}
    named(market, "idle").remove()
    Unit(market, "generator", "new", **NEW, committable=True, min_up_h=6)
    assert [stepped(market).get("coal", 0) for _ in range(3)] == [40, 40, 0]


class Rising(Strategy):
    added = 0

    def offer(self, terms):
        assert list(self.units.index) == list(terms.max_mw.columns)
        return terms.replace(cost_per_mwh=terms.cost_per_mwh + self.added)

    def learn(self, accounts, signals):
        self.added += 1


@pytest.mark.parametrize("each", [None, "unit"])
def test_learning_is_kept_though_a_named_unit_leaves(each):
    rising = {"strategy": Rising, "name": ["cheap", "mid"], "each": each}
    market = Market(one_bus([CHEAP, MID, DEAR], [50] * 4), window=1, strategies=[rising])

    def price():
        return market.step() or market.lmp.iloc[0, 0]

    assert [price(), price()] == [10, 11]
    named(market, "cheap").remove()
    assert price() == 32
    markup = {"strategy": "markup", "adder_per_mwh": 4}
    Unit(market, "generator", "new", **NEW, strategy=markup)
    assert price() == 5


def test_limits_lose_and_gain_members():
    generators = [CHEAP | {"fuel": "coal"}, MID | {"fuel": "coal"}, DEAR]
    cap = {"name": "coal", "max_mwh": 60, "select": {"fuel": "coal"}}
    reserve = {"name": "spin", "mw": 70, "select": {"name": ["cheap", "mid"]}}
    market = Market(one_bus(generators, [150] * 4), window=1, caps=[cap], reserves=[reserve])
    assert stepped(market) == {"cheap": 60, "dear": 90}
    named(market, "cheap").remove()
    assert stepped(market) == {"mid": 30, "dear": 120}
    Unit(market, "generator", "new", **NEW, fuel="coal")
    assert stepped(market) == {"new": 60, "dear": 90}


def test_a_cap_outlives_its_units():
    cap = {"name": "c", "max_t": 10, "select": {"name": "cheap"}}
    curved = MID | {"quadratic_cost": 0.1}
    market = Market(one_bus([CHEAP, curved], [50]), caps=[cap])
    named(market, "cheap").remove()
    assert stepped(market) == {"mid": 50}
    assert market.lmp.iloc[0, 0] == pytest.approx(40)
