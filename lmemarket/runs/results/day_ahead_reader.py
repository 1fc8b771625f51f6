"""A run's day-ahead market is saved as a run is, in a subfolder, with a window for each day."""

from bisect import bisect_left
from functools import cached_property

import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.grid import Grid
from lmemarket.market.window import horizon_of, split_horizon
from lmemarket.runs.results import layout
from lmemarket.runs.results.reader import RunReader, read_tally
from lmemarket.runs.results.section_list import SECTIONS
from lmemarket.runs.results.summary import Tally
from lmemarket.scenarios.case import Case
from lmemarket.simulation.market_grid import market_grid
from lmemarket.simulation.rules.day_ahead.stage import Stage


class DayAheadReader(RunReader):
    def __init__(self, run: RunReader) -> None:
        if (settings := run.settings).day_ahead is None:
            raise InputError("This run had no day-ahead market. The setting day_ahead adds one.")
        self.folder, self.inventory, self._run = run.folder / layout.DAY_AHEAD, run.inventory, run
        planned = split_horizon(run.grid, settings.start, settings.hours, settings.window)
        self._stage = stage = Stage.of(run.case.grid, settings, horizon_of(planned))
        days = split_horizon(stage.grid, None, None, stage.settings.window)
        played = len(run.times) / stage.step
        self.windows = days[: bisect_left(days, played, key=lambda day: day.start)]
        header = {key: each for key, each in run.saved_summary.items() if key not in SECTIONS}
        own = {"period_hours": stage.grid.period_hours, "planned_windows": len(days)}
        self.saved_summary = header | own | self.tally.to_json()

    @cached_property
    def case(self) -> Case:
        raise InputError("A day-ahead market has tables, but no case of its own. Use its run.")

    @cached_property
    def grid(self) -> Grid:
        return market_grid(self._stage.grid, self._stage.settings)

    @cached_property
    def tally(self) -> Tally:
        return read_tally(self.folder, self.roster, len(self.windows))

    def accounts(self) -> pd.DataFrame:
        return self.roster.frame().assign(**self.tally.totals)
