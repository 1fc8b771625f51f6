"""The packaged five-minute series, with the day-ahead ones as their forecasts."""

from pathlib import Path

import numpy as np
import pandas as pd

from lmemarket.scenarios.importers.foreign import ForeignTable, Profiles
from lmemarket.scenarios.importers.rts_gmlc.files import DayAhead, times_of
from lmemarket.scenarios.settings.reading import FileSettings
from lmemarket.scenarios.tables.source import RawTable


class BothStages(DayAhead):
    """A series is its five-minute values and then its hourly ones, so that they share one scale."""

    left_out = "Forced outages and downward reserves are left out."

    def __init__(self, folder: Path, files: FileSettings) -> None:
        super().__init__(folder, files)
        self._hours = hours = self.profiles.times
        for path, ahead in self._files.items():
            actual = path.with_name(path.name.replace("DAY_AHEAD", "REAL_TIME"))
            frame = pd.read_csv(actual, engine="pyarrow")
            both = pd.concat([frame, ahead.frame.astype(float)], ignore_index=True)
            self._files[path] = ForeignTable.of(RawTable(both, str(actual)))
        self._times, period_hours = times_of(ForeignTable.of(RawTable(frame, str(actual))))
        self.profiles = Profiles(
            pd.DatetimeIndex(self._times.append(hours)), period_hours, str(actual)
        )
        self.forecast_times = self._times.floor("h")

    def finished(self) -> tuple[RawTable, dict[str, object]]:
        count, shapes = len(self._times), self.profiles.shapes
        hour = count + np.searchsorted(self._hours, self.forecast_times)
        case = Profiles(self._times, self.profiles.period_hours, "five-minute series")
        forecasts = {name: f"{name}_forecast" for name in shapes}
        for name, shape in shapes.items():
            case.shapes |= {name: shape[:count], forecasts[name]: shape[hour]}
        return case.table(), {"window": 1, "day_ahead": {"period_hours": 1, "profiles": forecasts}}
