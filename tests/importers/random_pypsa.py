"""Random small PyPSA networks, and PyPSA's own cost and tonnes for them."""

import numpy as np
import pandas as pd
import pypsa


def random_network(seed, quadratic=False):
    """Costs differ by unit and by snapshot, so that one cost has one tonnage."""
    rng = np.random.default_rng(seed)
    n, count, hours = (
        pypsa.Network(),
        int(rng.integers(1, 7)),
        rng.choice([0.25, 1, 1, 3, 8760 / 7]),
    )
    n.set_snapshots(pd.date_range("2030-01-01", periods=count, freq="h"))
    n.snapshot_weightings[["objective", "generators"]] = hours
    n.snapshot_weightings["stores"] = rng.choice([min(hours, 3), 1.0])

    def between(low, high):
        return float(rng.uniform(low, high))

    def wave(low, high):
        return pd.Series(rng.uniform(low, high, count), n.snapshots)

    def either(low, high):
        return rng.choice([between, wave])(low, high)

    def some(**attributes):
        return {name: value for name, value in attributes.items() if rng.random() < 0.3}

    buses = [f"b{i}" for i in range(rng.integers(2, 6))]
    carriers = rng.choice(["AC", "DC"], len(buses), p=[0.8, 0.2])
    n.add("Carrier", ["coal", "gas", "wind"], co2_emissions=[0.34, 0.2, 0])
    n.add("Bus", buses, v_nom=rng.choice([110, 220], len(buses)), carrier=carriers)
    off = {"active": False}

    def anywhere():
        return str(rng.choice(buses))

    def ends():
        return dict(zip(("bus0", "bus1"), map(str, rng.choice(buses, 2, False)), strict=True))

    for i in range(rng.integers(1, 7)):
        more = some(s_max_pu=either(0.5, 1), v_ang_max=between(0.5, 4),
                    carrier=str(rng.choice(["AC", "overhead"])), **(off if i else {}))  # fmt: skip
        n.add("Line", f"l{i}", **ends(), x=between(5, 40), r=between(1, 9), s_nom=between(10, 90),
              **more)  # fmt: skip
    for i in range(rng.integers(0, 3)):
        more = some(tap_ratio=between(0.9, 1.1), v_ang_max=between(1, 5))
        more |= some(phase_shift=between(-0.2, 0.2)) if "DC" not in carriers else {}
        n.add("Transformer", f"t{i}", **ends(), x=between(0.05, 0.2), r=between(0.01, 0.03),
              s_nom=between(30, 90), **more)  # fmt: skip
    for i in range(rng.integers(0, 3)):
        more = some(efficiency=between(0.8, 1), p_min_pu=either(-1, 0), p_max_pu=either(0.3, 1),
                    marginal_cost=between(0, 3), ramp_limit_up=2.0, **off)  # fmt: skip
        n.add("Link", f"k{i}", **ends(), p_nom=between(5, 40), **more)
    for bus in buses:
        n.add("Load", bus, bus=bus, p_set=either(20, 70))
        n.add("Generator", f"peak {bus}", bus=bus, carrier="gas", p_nom=300, efficiency=0.3,
              marginal_cost=wave(150, 200))  # fmt: skip
        n.add("Generator", f"dump {bus}", bus=bus, carrier="wind", p_nom=300, sign=-1,
              marginal_cost=wave(1, 5))  # fmt: skip
    for i in range(rng.integers(2, 6)):
        more = some(p_min_pu=either(0, 0.2), p_max_pu=either(0.5, 1), efficiency=either(0.3, 0.6),
                    ramp_limit_up=between(0.2, 0.6), ramp_limit_down=between(0.5, 0.9),
                    ramp_limit_start_up=0.5, p_init=between(5, 15),
                    sign=between(0.5, 2))  # fmt: skip
        more |= some(**off) or some(e_sum_min=0.0)
        cost = {"marginal_cost": wave(5, 90)}
        if quadratic and i % 2:
            cost = {"marginal_cost": between(5, 60), "marginal_cost_quadratic": between(0.05, 0.5)}
        n.add("Generator", f"g{i}", bus=anywhere(), p_nom=between(30, 150),
              carrier=str(rng.choice(["coal", "gas", "wind"])), **cost, **more)  # fmt: skip
    for i in range(rng.integers(0, 3)):
        more = some(efficiency_store=between(0.8, 1), efficiency_dispatch=between(0.8, 1),
                    standing_loss=between(0, 0.05), inflow=either(0, 9), p_min_pu=between(-1, 0),
                    state_of_charge_initial=between(0, 8), cyclic_state_of_charge=True,
                    marginal_cost=between(0, 4))  # fmt: skip
        n.add("StorageUnit", f"s{i}", bus=anywhere(), p_nom=between(10, 30),
              max_hours=between(1, 4), **more)  # fmt: skip
    for i in range(rng.integers(0, 3)):
        more = some(e_cyclic=True, e_max_pu=between(0.8, 1))
        more |= some(standing_loss=between(0, 0.05)) or some(e_min_pu=between(0, 0.1))
        n.add("Store", f"e{i}", bus=anywhere(), e_nom=between(30, 60), e_initial=between(6, 15),
              **more)  # fmt: skip
    n.add("Store", "unbuilt", bus=anywhere(), marginal_cost=3, marginal_cost_storage=1)
    return n


SOLVING = {
    "log_to_console": False,
    "include_objective_constant": False,
    "solver_options": {"time_limit": 60.0, "mip_rel_gap": 0.0},
}


def with_limits(n, seed):
    """Costs on stores, set points and caps. They lie near a plan that is feasible, but dearer."""
    rng, count = np.random.default_rng([seed, 1]), len(n.snapshots)
    bus = n.buses.index[0]
    n.carriers["water"] = [1.5, 0.5, 0.0]
    n.add("StorageUnit", "dam", bus=bus, carrier="wind", p_nom=20, p_min_pu=0, max_hours=3,
          efficiency_dispatch=0.9, state_of_charge_initial=50)  # fmt: skip
    n.add("StorageUnit", "pump", bus=bus, p_nom=15, max_hours=2, efficiency_store=0.8, inflow=9,
          p_max_pu=pd.Series(rng.uniform(0.3, 1, count), n.snapshots), spill_cost=2,
          marginal_cost_storage=0.3)  # fmt: skip
    n.add("Store", "tank", bus=bus, e_nom=40, e_initial=20, marginal_cost_storage=0.2,
          marginal_cost=pd.Series(rng.uniform(1, 9, count), n.snapshots),
          e_min_pu=pd.Series(rng.uniform(0.1, 0.3, count), n.snapshots),
          e_max_pu=pd.Series(rng.uniform(0.6, 1, count), n.snapshots))  # fmt: skip
    other = n.copy()
    costs = other.generators_t.marginal_cost
    costs.loc[:, costs.columns.str.startswith("g")] *= rng.uniform(0.2, 5, (count, 1))
    other.generators_t.marginal_cost = costs * rng.uniform(0.3, 3, costs.shape[1])
    tonnes = pypsas_figures(other)[1]
    for kind, names in (
        ("storage_units", ("p", "p_dispatch", "p_store", "state_of_charge")),
        ("stores", ("p", "e")),
    ):
        for name in names:
            plan = other.components[kind].dynamic[name]
            n.components[kind].dynamic[f"{name}_set"] = plan.where(rng.random(plan.shape) < 0.1)
    energy = n.snapshot_weightings["generators"] @ other.generators_t.p.fillna(0)
    n.add("GlobalConstraint", "co2", sense="<=", constant=tonnes + 0.01)
    for name, bound, slack in (("g0", "e_sum_max", 0.01), ("g1", "e_sum_min", -0.01)):
        if n.generators.active[name]:
            n.generators.loc[name, bound] = energy[name] + slack
    spent = 50 - other.storage_units_t.state_of_charge["dam"].iloc[-1]
    total = energy[n.generators.carrier.reindex(energy.index) == "wind"].sum() + spent
    sense, slack = [("<=", 0.01), (">=", -0.01), ("==", 0)][rng.integers(3)]
    n.add("GlobalConstraint", "wind", type="operational_limit", carrier_attribute="wind",
          sense=sense, constant=total + slack)  # fmt: skip
    if n.generators_t.efficiency.empty:
        by_unit = n.generators.carrier.map(n.carriers["water"]) / n.generators.efficiency
        n.add("GlobalConstraint", "water", carrier_attribute="water", sense=">=",
              constant=(energy * by_unit).sum() - 0.01)  # fmt: skip
    return n


def mesh(seed, committable=False):
    """Six buses on a ring with chords, so that no outage splits them, over eight snapshots."""
    rng, n = np.random.default_rng(seed), pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=8, freq=f"{1 + seed % 2}h"))
    n.snapshot_weightings.loc[:, :] = 1.0 + seed % 2
    buses = [f"b{i}" for i in range(6)]
    n.add("Carrier", ["coal", "gas"], co2_emissions=[0.34, 0.2])
    n.add("Bus", buses, v_nom=110)
    for i, j in [(i, (i + 1) % 6) for i in range(6)] + [(0, 3), (1, 4)]:
        n.add("Line", f"l{i}{j}", bus0=buses[i], bus1=buses[j], x=rng.uniform(5, 30),
              s_nom=rng.uniform(30, 70))  # fmt: skip
    swing = rng.uniform(0.1, 1, (8, 1))
    n.add("Load", buses, bus=buses,
          p_set=pd.DataFrame(swing * rng.uniform(30, 70, 6), n.snapshots, buses))  # fmt: skip
    for name, cost, sign in (("peak", (150, 200), 1), ("dump", (40, 60), -1)):
        n.add("Generator", buses, suffix=f" {name}", bus=buses, carrier="gas", p_nom=200,
              marginal_cost=rng.uniform(*cost, 6), sign=sign)  # fmt: skip
    for i in range(5):
        least, is_on = rng.uniform(0.3, 0.5), rng.random() < 0.5
        unit = {
            "p_min_pu": pd.Series(least + rng.uniform(0, 0.05, 8), n.snapshots),
            "start_up_cost": rng.uniform(0, 900),
            "shut_down_cost": rng.uniform(0, 200),
            "stand_by_cost": rng.uniform(0, 150),
            "min_up_time": rng.integers(0, 5),
            "min_down_time": rng.integers(0, 5),
            "up_time_before": rng.integers(1, 3) * is_on,
            "down_time_before": rng.integers(0, 3) * (not is_on),
        }
        size = rng.uniform(40, 90)
        if i % 2 == 0:
            unit |= {f"ramp_limit_{way}": rng.uniform(0.3, 0.4) for way in ("up", "down")}
            unit |= {f"ramp_limit_{way}": least + 0.1 for way in ("start_up", "shut_down")}
            unit |= {"p_init": 0.9 * size} if i else {}
        n.add("Generator", f"g{i}", bus=buses[rng.integers(3)], p_nom=size, efficiency=0.4,
              carrier=["coal", "gas"][i % 2], marginal_cost=rng.uniform(10, 60),
              **({"committable": True, **unit} if committable else {}))  # fmt: skip
    return n


def pypsas_figures(n, secure=False):
    """Its cost and its tonnes, which are counted as its own CO2 cap counts them."""
    if secure:
        options = {key: SOLVING[key] for key in ("log_to_console", "solver_options")}
        status = n.optimize.optimize_security_constrained(**options)
    else:
        status = n.optimize(**SOLVING)
    assert status == ("ok", "optimal"), status
    fuel = n.generators_t.p.fillna(0) / n.get_switchable_as_dense("Generator", "efficiency")
    rates = n.generators.carrier.map(n.carriers.co2_emissions)
    return n.objective, (n.snapshot_weightings["generators"] @ fuel * rates).sum()
