"""Each load's emissions under the accounting schemes that do not depend on who owns what."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats, sum_by
from lmemarket.results.reader import RunReader
from lmemarket.studies.credits.flow_tracing import trace


@dataclass(frozen=True)
class Footprints:
    energy_mwh: Floats  # by load; a negative load consumes nothing
    by_load_t: dict[str, Floats]  # by scheme
    traced_to_others_t: float
    bus_factors: pd.DataFrame

    @classmethod
    def of(cls, reader: RunReader) -> "Footprints":
        grid = reader.grid
        year, years = pd.factorize(grid.times.year)
        energy, emitted = np.zeros((len(years), len(grid.loads))), np.zeros(len(years))
        lme, shift, hourly, traced = np.zeros((4, len(grid.loads)))
        throughput, carried = np.zeros((2, len(grid.buses.name)))
        others = 0.0
        for window, periods in enumerate(reader.windows):
            loads = reader.window(window, "loads", ["mw", "carbon_t"])
            units = reader.window(window, "generators", ["emissions_t"])
            emissions = units["emissions_t"].sum(axis=1)
            used = np.maximum(loads["mw"], 0.0) * grid.period_hours
            energy += sum_by(year[periods], used, len(years))
            emitted += sum_by(year[periods], emissions, len(years))
            lme += loads["carbon_t"].sum(axis=0)
            shift += per(emissions - loads["carbon_t"].sum(axis=1), used.sum(axis=1)) @ used
            hourly += per(emissions, used.sum(axis=1)) @ used
            flows = trace(reader, window, loads["mw"])
            traced += (flows.factor[:, grid.loads.bus] * used).sum(axis=0)
            others += flows.others_t
            throughput += flows.throughput_mw.sum(axis=0)
            carried += (flows.throughput_mw * flows.factor).sum(axis=0)
        by_load = {
            "lme": lme,
            "lme_shifted": lme + shift,
            "system_average": per(emitted, energy.sum(axis=1)) @ energy,
            "hourly_average": hourly,
            "flow_traced": traced,
        }
        factor = np.where(throughput > 0, per(carried, throughput), np.nan)
        factors = pd.DataFrame({"bus": grid.buses.name, "flow_traced_t_per_mwh": factor})
        return cls(energy.sum(axis=0), by_load, others, factors)


def per(amount: Floats, base: Floats) -> Floats:
    """amount / base, and zero where there is nothing to spread it over."""
    return np.asarray(np.divide(amount, base, out=np.zeros(amount.shape), where=base > 0))
