"""Turn a model's windows into records, here or on workers."""

import threading
import time
import uuid
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import cloudpickle

from lmemarket.market.grid import Grid
from lmemarket.results.record import Measured, Recorder, WindowRecord
from lmemarket.running.pickling import pickled
from lmemarket.running.workers import available_cores, in_order
from lmemarket.settings import Settings
from lmemarket.simulation.model import MarketModel
from lmemarket.simulation.outcome import Outcome

# Workers take about two seconds to start, so a shorter remainder is finished without them.
WORTH_WORKERS_S = 6.0
TRIAL_S = 0.2  # of windows, from which the remainder is estimated

Measure = Callable[[MarketModel, Outcome], Measured]

_worker = threading.local()


class Player:
    """`measures` read each outcome from outside the model, wherever the window is played."""

    def __init__(
        self,
        grid: Grid,
        settings: Settings,
        folder: Path | None,
        measures: Sequence[Measure] = (),
        keeps_files: bool = True,
    ) -> None:
        self.arguments, self.measures = (grid, settings, folder, measures, keeps_files), measures
        self.model = model = MarketModel(grid, settings, folder)
        self.recorder = Recorder(model.market_grid, model.roster, model.network, keeps_files)

    def play(self, window: int) -> WindowRecord:
        return self.record(self.model.play(window), self.model.memory())

    def record(self, outcome: Outcome, memory: dict[str, Any] | None) -> WindowRecord:
        measured = Measured()
        for found in (measure(self.model, outcome) for measure in self.measures):
            measured = Measured(
                measured.totals | found.totals,
                {**measured.findings, **found.findings},
                measured.carbon_charge if found.carbon_charge is None else found.carbon_charge,
            )
        return self.recorder.record(outcome, memory, measured)

    def records(
        self, first: int, workers: int | None, scheduler: str | None
    ) -> Generator[WindowRecord, None, None]:
        """The windows from `first` on, in order. With no number of workers, as many as pay."""
        last = len(self.model.windows)
        shared = self.model.independent_windows and last - first > 1
        if shared and (scheduler or (workers or 1) > 1):
            yield from self._on_workers(range(first, last), workers or 1, scheduler)
            return
        cores = available_cores() if shared and workers is None else 1
        began = time.perf_counter()
        for done, window in enumerate(range(first, last), start=1):
            yield self.play(window)
            left, spent = range(window + 1, last), time.perf_counter() - began
            long_way = spent > TRIAL_S and spent / done * len(left) > WORTH_WORKERS_S
            if long_way and min(cores, len(left)) > 1:
                yield from self._on_workers(left, cores, None)
                return

    def _on_workers(
        self, windows: range, workers: int, scheduler: str | None
    ) -> Generator[WindowRecord, None, None]:
        task = _RemotePlayer(pickled((self.arguments, self.model.schedule)))
        with closing(in_order(task, windows, min(workers, len(windows)), scheduler)) as records:
            for record in records:
                if isinstance(record, Exception):
                    raise record
                yield record


class _RemotePlayer:
    """Builds its model once in each worker thread, and keeps it for the run's later windows."""

    def __init__(self, arguments: bytes) -> None:
        self.arguments, self.run = arguments, uuid.uuid4()

    def __call__(self, window: int) -> WindowRecord:
        if getattr(_worker, "run", None) != self.run:
            arguments, schedule = cloudpickle.loads(self.arguments)
            _worker.player, _worker.run = Player(*arguments), self.run
            _worker.player.model.schedule = schedule
        player: Player = _worker.player
        return player.play(window)
