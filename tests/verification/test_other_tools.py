"""The default tolerances, on what other tools really export."""

import numpy as np
import pandas as pd
import pytest

from lmemarket.studies.verification.api import assert_equilibrium, verify


def test_pypsas_interior_point_solution_rounded_in_csv_files(tmp_path):
    pypsa = pytest.importorskip("pypsa")
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2024-01-01", periods=4, freq="h"))
    network.add("Bus", ["a", "b", "c"])
    network.add("Carrier", ["coal", "gas"], co2_emissions=[0.9, 0.4])
    network.add(
        "Line", ["ab", "bc", "ca"], bus0=list("abc"), bus1=list("bca"), x=[0.11, 0.23, 0.17],
        s_nom=[200, 200, 47.3],
    )  # fmt: skip
    network.add(
        "Generator", ["coal", "gas"], bus=["a", "b"], carrier=["coal", "gas"], p_nom=300,
        marginal_cost=[11.137, 33.291],
    )  # fmt: skip
    network.add(
        "Load", "town", bus="c", p_set=pd.Series([31.7, 40.1, 113.9, 97.3], network.snapshots)
    )
    network.add(
        "StorageUnit", "battery", bus="c", p_nom=13, max_hours=1.5, efficiency_store=0.9,
        efficiency_dispatch=0.93,
    )  # fmt: skip
    network.optimize(solver_options={"solver": "ipm", "run_crossover": "off", "output_flag": False})
    exports = {
        "lmp": network.buses_t.marginal_price,
        "dispatch": network.generators_t.p,
        "storage_dispatch": network.storage_units_t.p,
    }
    for name, table in exports.items():
        table.round(4).to_csv(tmp_path / name)
    files = {name: tmp_path / name for name in exports}
    assert np.ptp(exports["lmp"].iloc[2]) > 1  # it is congested
    assert_equilibrium(network, **files)

    wrong = exports["lmp"].copy()
    wrong.iloc[2, 2] += 0.01
    assert "network" in set(verify(network, wrong).deviations["kind"])
