"""Each load's emissions under the accounting schemes, from one reading of the run.

The location-based and market-based schemes are all one method, `Scheme`. They differ in their
regions, in their spans of time, and in whether certificates count.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats, Ints, sum_by
from lmemarket.runs.results.reader import RunReader
from lmemarket.simulation.rules.credits.history import reporting_years
from lmemarket.simulation.rules.credits.rulebook import Rulebook
from lmemarket.studies.credits.certificates import Matcher, regions_of
from lmemarket.studies.credits.energy import Energy, Saved, Spans, saved_batches, zones_of
from lmemarket.studies.credits.flow_tracing import trace
from lmemarket.studies.credits.mixing import TONNES, Mixer, per


class Ledger:
    """What one scheme has assigned. Each part has its own definition; none is a remainder."""

    def __init__(self, year: Ints, loads: int) -> None:
        self.year = year  # of each of the run's periods
        self.tonnes = np.zeros((year[-1] + 1, loads))
        self.others_t = 0.0
        self.expected_gap_t = 0.0

    def by_year(self, periods: Ints, values: Floats) -> Floats:
        return np.asarray((self.year[periods] == np.arange(len(self.tonnes))[:, None]) @ values)


class Scheme(Ledger):
    """Demand that no certificate matches takes its region's mix. Arrays are year × load."""

    def __init__(
        self,
        reader: RunReader,
        year: Ints,
        span: Ints | None,
        region_of_zone: Ints,
        rules: Rulebook | None = None,
    ) -> None:
        """With no `span` of each period it is annual, and with no `rules` location-based."""
        grid, within_year = reader.grid, span is not None
        super().__init__(year, len(grid.loads))
        region, regions = region_of_zone[zones_of(grid)[0]], region_of_zone.max() + 1
        self.region_of_zone, self.region_of_load = region_of_zone, region[grid.loads.bus]
        self.spans = Spans(year if span is None else span)
        self.mixer = Mixer(grid.storage if within_year else None, region[grid.storage.bus], regions)
        self.residual = rules is None or rules.settings.residual_mix
        self.matcher = rules and Matcher(
            rules, grid, region, within_year and rules.settings.storage_shifts_certificates
        )
        self.matched, self.carbon_free = np.zeros((2, *self.tonnes.shape))
        self.latest_t = np.zeros(0)  # what all loads took in each of the spans last finished

    def add(self, periods: Energy) -> None:
        energy = self.spans.add(periods.by_region(self.region_of_zone))
        if energy is None:
            return
        unmatched, rest = self.matcher.match(energy) if self.matcher else (energy.used, energy)
        base = unmatched if self.residual else energy.used
        demand = sum_by(self.region_of_load, base.T, energy.pumped.shape[1]).T + energy.pumped
        before = self.mixer.held[:, TONNES].sum()
        mix = self.mixer.add(rest if self.residual else energy, demand)
        factor, matched = mix.factor[:, self.region_of_load], energy.used - unmatched
        self.latest_t = (unmatched * factor).sum(axis=1)
        self.tonnes += self.by_year(energy.last, unmatched * factor)
        self.matched += self.by_year(energy.last, matched)
        from_grid = unmatched * mix.carbon_free[:, self.region_of_load]
        self.carbon_free += self.by_year(energy.last, matched + from_grid)
        self.others_t += (energy.pumped * mix.factor).sum()
        self.others_t += self.mixer.held[:, TONNES].sum() - before
        self.expected_gap_t -= mix.stranded_t + (0 if self.residual else (matched * factor).sum())


def market_based(reader: RunReader, rules: Rulebook, year: Ints) -> dict[str, Scheme]:
    clock = reader.times.tz_localize(None)
    into_hour = clock - clock.floor("h")  # the hour that a clock repeats counts as two
    hour, regions = pd.factorize(reader.times - into_hour)[0], regions_of(rules, reader.grid)
    return {
        "market_annual": Scheme(reader, year, None, regions, rules),
        "market_hourly": Scheme(reader, year, hour, regions, rules),
    }


class Footprints:
    """The schemes that do not depend on who owns what."""

    def __init__(self, reader: RunReader, year_start: str) -> None:
        self.reader, grid = reader, reader.grid
        self.year, self.years = year, _ = reporting_years(reader.times, year_start)
        zones, each = np.arange(len(zones_of(grid)[1])), np.arange(len(year))
        self.averages = {
            "system_average": Scheme(reader, year, None, 0 * zones),
            "hourly_average": Scheme(reader, year, each, 0 * zones),
        }
        if len(zones) > 1:
            self.averages["zonal_annual"] = Scheme(reader, year, None, zones)
            self.averages["zonal_hourly"] = Scheme(reader, year, each, zones)
        own = {
            name: Ledger(year, len(grid.loads)) for name in ("lme", "lme_shifted", "flow_traced")
        }
        self.ledgers = own | self.averages
        self.energy_mwh = np.zeros((len(self.years), len(grid.loads)))
        self.made_mwh = np.zeros((len(self.years), len(grid.generators)))
        self.emitted_t = np.zeros((len(self.years), len(zones)))
        self._throughput, self._carried = np.zeros((2, len(grid.buses.name)))

    def read(self, market: Iterable[Scheme]) -> None:
        """Go through the run, for these schemes and for the `market`-based ones."""
        reader, schemes = self.reader, [*self.averages.values(), *market]
        for periods, saved in saved_batches(reader):
            energy = Energy.of(reader.grid, saved, periods)
            for scheme in schemes:
                scheme.add(energy)
            by_year = self.ledgers["lme"].by_year
            self.energy_mwh += by_year(periods, energy.used)
            self.made_mwh += by_year(periods, energy.made)
            self.emitted_t += by_year(periods, energy.emitted_t)
            self._add_lme(energy, saved["loads"]["carbon_t"])
            self._add_traced(energy, saved)
        shifted, hourly = self.ledgers["lme_shifted"], self.averages["hourly_average"]
        shifted.others_t = hourly.others_t
        shifted.expected_gap_t += hourly.expected_gap_t

    def _add_lme(self, energy: Energy, account: Floats) -> None:
        """Shifted, the loads' accounts sum to what the hourly average gives them."""
        lme, shifted = self.ledgers["lme"], self.ledgers["lme_shifted"]
        rest = self.averages["hourly_average"].latest_t - account.sum(axis=1)
        demand = energy.used.sum(axis=1)
        lme.tonnes += lme.by_year(energy.last, account)
        shifted.tonnes += lme.by_year(
            energy.last, account + per(rest, demand)[:, None] * energy.used
        )
        shifted.expected_gap_t -= rest[demand == 0].sum()

    def _add_traced(self, energy: Energy, saved: Saved) -> None:
        grid, traced = self.reader.grid, self.ledgers["flow_traced"]
        flows = trace(grid, saved)
        traced.tonnes += traced.by_year(energy.last, flows.factor[:, grid.loads.bus] * energy.used)
        traced.others_t += flows.others_t
        self._throughput += flows.throughput_mw.sum(axis=0)
        self._carried += (flows.throughput_mw * flows.factor).sum(axis=0)

    @property
    def bus_factors(self) -> pd.DataFrame:
        factor = np.where(self._throughput > 0, per(self._carried, self._throughput), np.nan)
        return pd.DataFrame({"bus": self.reader.grid.buses.name, "flow_traced_t_per_mwh": factor})
