"""Two stages on seeded random grids, beside a plain program in bus angles."""

from collections import defaultdict
from math import inf

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import lmemarket
from tests.designs.cases import run
from tests.grids import assert_all_hold, profiles
from tests.whole_run.solver import Program

BUSES, HOURS, STEP_MW = 6, 4, 1e-3
FORECASTS = {"wind": "wind_guess", "load": "load_guess"}


def random_tables(seed, linked=False):
    """With `linked`, it has ramps, a battery and a committable unit."""
    rng = np.random.default_rng(seed)
    draw, bus = rng.uniform, [str(each) for each in range(BUSES)]
    ends = [(bus[n], bus[n - 1]) for n in range(BUSES)] + [("0", "3"), ("1", "4")]
    lines = pd.DataFrame(ends, columns=["from_bus", "to_bus"])
    at = [*bus, *rng.choice(bus, 4)]  # each bus can serve itself, at a price
    tables = {
        "buses": pd.DataFrame({"bus": bus, "zone": rng.permutation(list("aabbcc"))}),
        "lines": lines.assign(
            line=[f"l{n}" for n in range(8)], reactance=draw(0.05, 0.3, 8), limit_mw=draw(10, 60, 8)
        ),
        "generators": pd.DataFrame({
            "generator": [f"g{n}" for n in range(10)], "bus": at, "max_mw": draw(90, 150, 10),
            "cost_per_mwh": np.r_[draw(30, 80, 6), draw(0, 25, 4)], "co2_t_per_mwh": draw(0, 1, 10),
            "profile": [""] * 8 + ["wind"] * 2,
        }),
        "loads": pd.DataFrame({
            "load": [f"d{n}" for n in bus], "bus": bus, "mw": draw(20, 70, 6), "profile": "load",
        }),
        "profiles": profiles(**{n: draw(0.2, 1, HOURS) for p in FORECASTS.items() for n in p}),
    }  # fmt: skip
    if linked:
        sixth, seventh = (np.arange(10) == n for n in (6, 7))
        tables["generators"] = tables["generators"].assign(
            ramp_mw_per_h=np.where(sixth, 8, inf), committable=seventh, min_mw=5.0 * seventh,
            start_cost=40.0 * seventh,
        )  # fmt: skip
        store = {"storage": "s", "bus": at[-1], "energy_mwh": 30, "power_mw": 15, "initial_mwh": 9}
        tables["storage"] = pd.DataFrame([store])
    return tables


def plain_stage(tables, t, guess, zonal):
    """One hour's MW by unit and line, and each bus's LMP and LME by a little more demand."""
    factor = {"": 1.0} | {n: tables["profiles"][g if guess else n][t] for n, g in FORECASTS.items()}
    node = {each.bus: each.zone if zonal else each.bus for each in tables["buses"].itertuples()}
    program, into, mw = Program(), defaultdict(list), {}
    for unit in tables["generators"].itertuples():
        most = unit.max_mw * factor[unit.profile]
        program.variable(unit.generator, 0, most, unit.cost_per_mwh, 0, unit.co2_t_per_mwh)
        into[node[unit.bus]].append((unit.generator, 1))
    for bus in node:
        program.variable(("angle", bus), *((0, 0) if bus == "0" else (-inf, inf)))
    for line in tables["lines"].itertuples():
        program.variable(line.line, -line.limit_mw, line.limit_mw)
        if node[line.from_bus] != node[line.to_bus]:
            into[node[line.from_bus]].append((line.line, -1))
            into[node[line.to_bus]].append((line.line, 1))
        if not zonal:
            angles = [(("angle", line.from_bus), -1), (("angle", line.to_bus), 1)]
            program.row([(line.line, line.reactance), *angles], 0, 0)
    drawn = defaultdict(float)
    for load in tables["loads"].itertuples():
        mw[load.load] = -load.mw * factor["load"]
        drawn[node[load.bus]] -= mw[load.load]
    for each, terms in into.items():
        program.row(terms, drawn[each], drawn[each], key=each)
    best = program.solve()
    more = {each: program.solve({each: STEP_MW}) for each in into}
    signals = {
        bus: np.array([more[at].cost - best.cost, more[at].tonnes - best.tonnes]) / STEP_MW
        for bus, at in node.items()
    }
    return mw | {key: best.x[at] for key, at in program.columns.items()}, signals


def plain_accounts(tables, zonal):
    """(profit, tonnes) of each unit, and of the lines together: they keep what is left over."""
    found = defaultdict(lambda: np.zeros(2))
    for t in range(HOURS):
        sold, ahead = plain_stage(tables, t, True, zonal)
        made, real = plain_stage(tables, t, False, False)
        for table, key in (("generators", "generator"), ("loads", "load")):
            for unit in tables[table].to_dict("records"):
                name, bus = unit[key], unit["bus"]
                paid = ahead[bus] * sold[name] + real[bus] * (made[name] - sold[name])
                own = np.array([unit.get("cost_per_mwh", 0), unit.get("co2_t_per_mwh", 0)])
                found[name] += (paid - own * made[name]) * [1, -1]
                found["line"] -= paid * [1, -1]
    return found


def by_name(result):
    return result.accounts.set_index("name")[["profit", "carbon_t"]].sort_index()


def designed(network="nodal", **more):
    return {"day_ahead": {"profiles": FORECASTS, "network": network, "hours": HOURS}, **more}


@pytest.mark.parametrize("network", ["nodal", "zonal"])
@pytest.mark.parametrize("seed", range(4))
def test_accounts_are_those_of_a_plain_two_stage_program(seed, network):
    tables = random_tables(seed)
    result = run(lmemarket.Case(**tables), designed(network, window=[HOURS, 1][seed % 2]))
    assert_all_hold(result)
    found = by_name(result).groupby(lambda name: "line" if name[0] == "l" else name).sum()
    for name, expected in plain_accounts(tables, network == "zonal").items():
        assert found.loc[name].to_numpy() == pytest.approx(expected, abs=1e-3), name


RULES = {
    "security": {"outages": "all", "penalty": 200},
    "reserves": [{"name": "spin", "mw": 400, "penalty": 90}],
    "value_of_lost_load": 500,
    "carbon_price": 15,
}


@pytest.mark.parametrize(
    "settings",
    [{}, {"commitment": "solve"}, {"lookahead": 1}, RULES | {"caps": [{"max_t": 100}]}],
)
def test_a_perfect_forecast_gives_the_single_market(settings):
    case, settings = lmemarket.Case(**random_tables(5, linked=True)), {"window": 2, **settings}
    twice = run(case, settings | {"day_ahead": {"hours": 2}})
    assert_frame_equal(by_name(twice), by_name(run(case, settings)), atol=1e-6)
    assert_all_hold(twice)


@pytest.mark.parametrize("network", ["nodal", "zonal"])
def test_both_identities_hold_with_every_rule(network):
    tables = random_tables(6, linked=True)
    tables["lines"]["shift_deg"] = [0.5] + [0] * 7
    settings = designed(network, window=1, lookahead=1, commitment="solve", **RULES)
    result = run(lmemarket.Case(**tables), settings)
    assert_all_hold(result)
    assert result.accounts["carbon_t"].sum() == pytest.approx(result.summary["emissions_t"])
    assert result.accounts["profit"].sum() == pytest.approx(-result.summary["cost"])


@pytest.mark.parametrize("lookahead", [0, 2])
def test_real_time_sees_no_truth_beyond_its_window(lookahead):
    class Reads(lmemarket.strategies.Strategy):
        def offer(self, terms):
            return terms.replace(cost_per_mwh=terms.forecast["demand_mw"].sum() / 50)

    tables, results = random_tables(7, linked=True), []
    reads = [{"strategy": Reads, "name": "g8"}]
    settings = designed(window=1, lookahead=lookahead, commitment="solve", strategies=reads)
    for later in (0.8, 1.0):
        tables["profiles"].loc[2:, ["wind", "load"]] = 1.2 - later, later
        results.append(run(lmemarket.Case(**tables), settings))
    for table in ("buses", "generators", "storage"):
        one, other = (each.table(table) for each in results)
        assert_frame_equal(one[: len(one) // 2], other[: len(one) // 2], check_exact=True)
        assert table == "storage" or not one.equals(other)
        assert_frame_equal(*(each.day_ahead.table(table) for each in results), check_exact=True)


@pytest.mark.parametrize("settings", [designed(), designed("zonal"), {"pricing": "pay-as-bid"}])
def test_row_order_cut_units_and_window_length_change_nothing(settings):
    tables = random_tables(8)
    expected = by_name(run(lmemarket.Case(**tables), settings | {"window": HOURS}))
    units = tables["generators"]
    tables["generators"] = pd.concat([
        units.assign(max_mw=units["max_mw"] * share, generator=units["generator"] + part)
        for share, part in ((0.3, ""), (0.7, "'"))
    ])  # fmt: skip
    for name in tables.keys() - {"profiles"}:
        tables[name] = tables[name].sample(frac=1, random_state=1, ignore_index=True)
    found = by_name(run(lmemarket.Case(**tables), settings | {"window": 2}))
    assert_frame_equal(found.groupby(lambda name: name.strip("'")).sum(), expected, atol=1e-6)
