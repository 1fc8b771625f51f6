"""A run's energy as Scope 2 accounting sees it, summed over spans of time."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Bools, Floats, Ints, sum_by
from lmemarket.market.grid import Generators, Grid
from lmemarket.runs.results.reader import RunReader

Saved: TypeAlias = dict[str, dict[str, Floats]]  # by table and column, period × name

BATCH_CELLS = 200_000

_COLUMNS = {
    "loads": ["mw", "carbon_t"],
    "generators": ["mw", "emissions_t"],
    "storage": ["mw", "state_mwh"],
    "lines": ["mw"],
    "links": ["mw"],
}


def saved_batches(reader: RunReader) -> Iterator[tuple[Ints, Saved]]:
    """Some of the run's periods, and their tables. A small grid's windows go many at a time."""
    windows, first = reader.windows, reader.windows[0].start
    width = len(reader.roster) + len(reader.grid.buses.name) + len(zones_of(reader.grid)[1]) ** 2
    step = max(BATCH_CELLS // (width * (windows[0].stop - first)), 1)
    for start in range(0, len(windows), step):
        batch, saved = range(len(windows))[start : start + step], {}
        for table, names in _COLUMNS.items():
            parts = [reader.window(window, table, names) for window in batch]
            saved[table] = {name: np.vstack([part[name] for part in parts]) for name in names}
        yield np.arange(windows[start].start, windows[batch[-1]].stop) - first, saved


def zones_of(grid: Grid) -> tuple[Ints, list[str]]:
    """Each bus's zone, and the zones' names. Buses that have none share the zone ""."""
    zone, names = pd.factorize(grid.buses.zone, sort=True)
    return zone, list(names)


def never_emit(units: Generators) -> Bools:
    """Not even in starting or idling."""
    blocks = units.blocks
    clean = np.bincount(blocks.generator, np.abs(blocks.co2_t_per_mwh), len(units)) == 0
    starts = units.committable & (units.start_co2_t != 0)
    return np.asarray(clean & (units.fixed_co2_t_per_h == 0) & ~starts)


@dataclass(frozen=True)
class Energy:
    """MWh, with a row for each span of time."""

    last: Ints  # each span's last period, among the run's
    stored: Floats  # by storage unit, at the span's end
    hours: Floats
    charged: Floats
    discharged: Floats
    used: Floats  # by load; a negative load consumes nothing
    made: Floats  # by generator
    pumped: Floats  # by zone: what generators consumed
    emitted_t: Floats  # by zone
    emitting: Floats  # by zone: the output of plants that emit
    sent: Floats  # from zone, to zone

    @classmethod
    def of(cls, grid: Grid, saved: Saved, periods: Ints) -> "Energy":
        (zone, names), hours = zones_of(grid), grid.period_hours
        count, output = len(names), saved["generators"]["mw"] * hours

        def by_zone(of_units: Floats) -> Floats:
            return sum_by(zone[grid.generators.bus], of_units.T, count).T

        start = zone[np.concatenate([grid.lines.from_bus, grid.links.from_bus])]
        end = zone[np.concatenate([grid.lines.to_bus, grid.links.to_bus])]
        crosses = start != end
        flow = np.hstack([saved["lines"]["mw"], saved["links"]["mw"]])[:, crosses] * hours
        sent = sum_by((start * count + end)[crosses], flow.T, count**2).T.reshape(-1, count, count)
        net = saved["storage"]["mw"] * hours
        return cls(
            last=periods,
            stored=saved["storage"]["state_mwh"],
            hours=np.full(len(periods), hours),
            charged=np.maximum(-net, 0.0),
            discharged=np.maximum(net, 0.0),
            used=np.maximum(saved["loads"]["mw"], 0.0) * hours,
            made=np.maximum(output, 0.0),
            pumped=by_zone(np.maximum(-output, 0.0)),
            emitted_t=by_zone(saved["generators"]["emissions_t"]),
            emitting=by_zone(np.maximum(output, 0.0) * ~never_emit(grid.generators)),
            sent=sent,
        )

    def by_region(self, region_of_zone: Ints) -> "Energy":
        """Zones merged, with only the net flow between each two, in its own direction."""
        member = np.eye(region_of_zone.max() + 1)[region_of_zone]
        sent = member.T @ self.sent @ member
        return replace(
            self,
            pumped=self.pumped @ member,
            emitted_t=self.emitted_t @ member,
            emitting=self.emitting @ member,
            sent=np.maximum(sent - sent.swapaxes(1, 2), 0.0),
        )


class Spans:
    """Sums periods into spans, such as hours or years, across the ends of windows."""

    def __init__(self, span_of_period: Ints) -> None:
        self.closes = np.append(span_of_period[1:] != span_of_period[:-1], True)
        self._open: dict[str, Floats] = {}

    def add(self, energy: Energy) -> Energy | None:
        """The spans that these periods finish."""
        closes = self.closes[energy.last]
        if closes.all() and not self._open:
            return energy
        starts, finished = np.flatnonzero(np.append(True, closes[:-1])), closes.sum()
        sums = {
            field.name: np.add.reduceat(getattr(energy, field.name), starts)
            for field in fields(energy)
            if field.name not in ("last", "stored")
        }
        for name, earlier in self._open.items():
            sums[name][0] += earlier
        self._open = {} if closes[-1] else {name: rows[-1] for name, rows in sums.items()}
        whole = {name: rows[:finished] for name, rows in sums.items()}
        return Energy(energy.last[closes], energy.stored[closes], **whole) if finished else None
