"""Other limits on lines and interfaces, at a run's signals: SCI × MW, and likewise for cost."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats
from lmemarket.market.grid import Grid
from lmemarket.market.network import Network
from lmemarket.market.window import Window
from lmemarket.runs.results.reader import RunReader
from lmemarket.scenarios.load import Scenario
from lmemarket.studies.impact.project import CHANGED, Key, Part
from lmemarket.studies.impact.takers import positions

# The columns that only move a bound. The rest change how power flows.
_BOUNDS = {
    "limit_mw", "limit_profile", "emergency_limit_mw", "min_angle_deg", "max_angle_deg", "owner",
    "min_mw", "max_mw",
}  # fmt: skip
_ROUNDING = 1e-9  # of a signal


class WiderLimits:
    def __init__(self, parts: Sequence[Part], run: RunReader, other: Scenario) -> None:
        self.run, self.grids = run, (run.grid, other.case.grid)
        self.unvalued: dict[Key, str] = {}
        for part in parts:
            thing = "line" if part.kind == "line" else "interface"
            if part.change != CHANGED:
                self.unvalued[part.key] = f"signals value a limit, and not a whole {thing}"
            elif others := [column for column in part.columns if column not in _BOUNDS]:
                self.unvalued[part.key] = f"signals value its limit, and not its {others[0]}"
        self.keys = [part.key for part in parts if part.key not in self.unvalued]
        if self.keys:
            self.networks = [Network(grid.lines, len(grid.buses.name)) for grid in self.grids]
            self.lines = [positions(grid.lines.name) for grid in self.grids]
            self.outages = run.listed("outages")

    def worth(self, index: int) -> Iterator[tuple[Key, Floats]]:
        """Tonnes and dollars, in one window, of going from the run's limits to the other's."""
        if not self.keys:
            return
        run = self.run
        windows = [Window.of(grid, run.windows[index]) for grid in self.grids]
        ratings = [each.limits(window) for each, window in zip(self.networks, windows, strict=True)]
        of_lines = run.window(index, "lines", ["mw", "sci", "congestion_price"])
        of_limits = run.window(index, "limits", ["mw", "marginal_t", "price"])
        for key in self.keys:
            kind, name = key
            if kind == "line":
                at = [each[name] for each in self.lines]
                bounds = [(r.lower[i], r.upper[i]) for r, i in zip(ratings, at, strict=True)]
                flow, sci, price = (each[:, at[0]] for each in of_lines.values())
                yield key, self._after_outages(key, windows)
            else:
                bounds = [_interface_bounds(grid, name) for grid in self.grids]
                row = positions(run.grid.limits.name)[name]
                flow, sci, price = (each[:, row] for each in of_limits.values())
            (low, high), (new_low, new_high) = bounds
            with np.errstate(invalid="ignore"):  # no limit on either side, and so no signal
                wider = np.where(high - flow <= flow - low, new_high - high, low - new_low)
            yield key, self._valued(key, wider, sci, price)

    def _after_outages(self, key: Key, windows: Sequence[Window]) -> Floats:
        rows, security = self.outages, self.run.grid.limits.outages
        if security is None or rows.empty:
            return np.zeros(2)
        rows = rows[(rows["line"] == key[1]) & rows["time"].isin(windows[0].times)]
        lines, at = self.grids[1].lines, [self.lines[1][key[1]]]
        given = lines.emergency_limit_mw[at]
        limit = np.where(np.isnan(given), security.rating * lines.limit_mw[at], given)
        limit = windows[1].scaled(limit, lines.limit_profile[at])[0]
        wider = (
            limit[windows[1].times.get_indexer(pd.Index(rows["time"]))]
            - rows["limit_mw"].to_numpy()
        )
        return self._valued(key, wider, rows["sci"].to_numpy(), rows["congestion_price"].to_numpy())

    def _valued(self, key: Key, wider_mw: Floats, sci: Floats, price: Floats) -> Floats:
        signals = np.vstack([sci, -price])
        binds = (np.abs(signals) > _ROUNDING).any(axis=0)
        if not np.isfinite(wider_mw[binds]).all():
            self.unvalued[key] = "a limit that is lifted altogether has no MW to value"
            return np.zeros(2)
        return np.asarray(signals[:, binds] @ wider_mw[binds] * self.run.grid.period_hours)


def _interface_bounds(grid: Grid, name: str) -> tuple[Floats, Floats]:
    faces, at = grid.interfaces, grid.interfaces.name == name
    return faces.min_mw[at], faces.max_mw[at]
