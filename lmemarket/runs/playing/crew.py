"""Many like tasks on one model: here at first, and on workers once that pays."""

import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterable
from typing import Generic

import cloudpickle

from lmemarket.runs.playing.pickling import pickled
from lmemarket.runs.playing.workers import Item, Pool, Value, available_cores, open_pool

# Workers take about two seconds to start, so a shorter remainder is finished without them.
WORTH_WORKERS_S = 6.0
TRIAL_S = 0.2  # of tasks, from which the remainder is estimated

_worker = threading.local()


class Crew(Generic[Item, Value]):
    """`build` is sent to each worker, and makes there what `here` is here. Close it after use.

    With no number of workers and no scheduler, it takes all cores if the `expected` number of
    tasks would last long enough.
    """

    def __init__(
        self,
        here: Callable[[Item], Value],
        build: Callable[[], Callable[[Item], Value]],
        expected: int,
        workers: int | None,
        scheduler: str | None = None,
    ) -> None:
        self.here, self.build, self.expected = here, build, expected
        self.workers, self.scheduler = workers, scheduler
        self.pool: Pool[Item, Value] | None = None
        self.spent, self.done = 0.0, 0

    def each(self, items: Iterable[Item], count: int) -> Generator[Value, None, None]:
        """The results of these `count` items, in order."""
        items = iter(items)
        for left in range(count, 0, -1):
            if pool := self._pool(left):
                for result in pool.in_order(items):
                    if isinstance(result, Exception):
                        raise result
                    yield result
                return
            began = time.perf_counter()
            yield self.here(next(items))
            self.spent, self.done = self.spent + time.perf_counter() - began, self.done + 1

    def close(self) -> None:
        if self.pool:
            self.pool.close()

    def _pool(self, left: int) -> Pool[Item, Value] | None:
        if self.pool or left < 2:
            return self.pool
        workers, ahead = self.workers or 1, max(self.expected - self.done, left)
        if self.workers is None and self.spent > TRIAL_S:
            workers = available_cores() if self.spent / self.done * ahead > WORTH_WORKERS_S else 1
        if self.scheduler or workers > 1:
            task = _Resident[Item, Value](pickled(self.build))
            self.pool = open_pool(task, min(workers, left), self.scheduler)
        return self.pool


class _Resident(Generic[Item, Value]):
    """Builds its task once in each worker thread, and keeps it for the later items."""

    def __init__(self, build: bytes) -> None:
        self.build, self.job = build, uuid.uuid4()

    def __call__(self, item: Item) -> Value:
        if getattr(_worker, "job", None) != self.job:
            _worker.task, _worker.job = cloudpickle.loads(self.build)(), self.job
        task: Callable[[Item], Value] = _worker.task
        return task(item)
