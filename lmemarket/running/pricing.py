"""The search for the prices of allowances, with its trials here or on workers."""

import threading
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import closing

import cloudpickle

from lmemarket.running.pickling import pickled
from lmemarket.running.player import WORTH_WORKERS_S
from lmemarket.running.workers import Pool, available_cores, open_pool
from lmemarket.simulation.allowances.pricing import price_allowances
from lmemarket.simulation.allowances.schedule import Schedule
from lmemarket.simulation.allowances.trials import Request, Trial, trial
from lmemarket.simulation.model import MarketModel

TRIAL_S = 0.5  # of trials, from which the whole search is estimated
USUAL_ROUNDS = 4

_worker = threading.local()


def find_schedule(
    model: MarketModel,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None],
) -> Schedule:
    """`progress` is told of each round's windows. With no number of workers, as many as pay."""
    with closing(_Trials(model.fresh(), workers, scheduler, progress)) as trials:
        return price_allowances(model.fresh, trials.clear)


class _Trials:
    """Its workers last for all the rounds."""

    def __init__(
        self,
        model: MarketModel,
        workers: int | None,
        scheduler: str | None,
        progress: Callable[[int, int], None],
    ) -> None:
        self.model, self.progress, self.scheduler = model, progress, scheduler
        self.size = min(workers or available_cores(), len(model.windows))
        self.pool: Pool[Request, Trial] | None = None
        self.spent, self.done = 0.0, 0
        self.asked = bool(scheduler or workers)

    def clear(self, requests: Sequence[Request]) -> list[Trial]:
        found: dict[int, Trial] = {}
        while len(found) < len(requests) and not self._shared():
            began = time.perf_counter()
            found[len(found)] = trial(self.model, requests[len(found)])
            self.spent, self.done = self.spent + time.perf_counter() - began, self.done + 1
            self.progress(len(found), len(requests))
        if (first := len(found)) < len(requests):
            if self.pool is None:
                task = _RemoteTrial(pickled(self.model.fresh))
                self.pool = open_pool(task, self.size, self.scheduler)
            for position, result in self.pool.as_finished(requests[first:]):
                if isinstance(result, Exception):
                    raise result
                found[first + position] = result
                self.progress(len(found), len(requests))
        return [found[position] for position in range(len(requests))]

    def _shared(self) -> bool:
        if self.asked:
            return bool(self.scheduler) or self.size > 1
        rounds = USUAL_ROUNDS * len(self.model.windows)
        long_way = self.spent > TRIAL_S and self.spent / self.done * rounds > WORTH_WORKERS_S
        return long_way and self.size > 1

    def close(self) -> None:
        if self.pool:
            self.pool.close()


class _RemoteTrial:
    """Builds its model once in each worker thread."""

    def __init__(self, fresh: bytes) -> None:
        self.fresh, self.search = fresh, uuid.uuid4()

    def __call__(self, request: Request) -> Trial:
        if getattr(_worker, "search", None) != self.search:
            _worker.model, _worker.search = cloudpickle.loads(self.fresh)(), self.search
        return trial(_worker.model, request)
