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


def pypsas_figures(n):
    """Its cost and its tonnes, which are counted as its own CO2 cap counts them."""
    status = n.optimize(log_to_console=False, include_objective_constant=False)
    assert status == ("ok", "optimal"), status
    fuel = n.generators_t.p.fillna(0) / n.get_switchable_as_dense("Generator", "efficiency")
    rates = n.generators.carrier.map(n.carriers.co2_emissions)
    return n.objective, (n.snapshot_weightings["generators"] @ fuel * rates).sum()
