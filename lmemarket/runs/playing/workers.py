"""Run tasks in this process, in local processes, or on a Dask cluster."""

import heapq
import itertools
import multiprocessing
import os
import queue
import signal
import sys
import threading
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Sized
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from contextlib import closing
from typing import Any, Generic, TypeVar

import cloudpickle

from lmemarket.errors import InputError, LmeMarketError, LmeMarketWarning

Item = TypeVar("Item")
Value = TypeVar("Value")

AHEAD = 3  # items handed out per worker: results wait in memory until their turn
POLL_S = 1.0
CONNECT_S = 10.0


class LostWorkerError(LmeMarketError):
    """A task's process died, and died again when the task was tried alone."""


class WaitingWarning(LmeMarketWarning):
    """Of use only while it lasts, so a command does not keep it for the end."""


def may_start_processes() -> bool:
    """A worker of `multiprocessing.Pool` or Dask may not."""
    return not multiprocessing.current_process().daemon


def available_cores() -> int:
    from loky import cpu_count

    return int(cpu_count()) if may_start_processes() else 1


def check_workers(workers: object) -> None:
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers: found {workers!r}, expected a whole number of 1 or more.")


def in_order(
    task: Callable[[Item], Value],
    items: Iterable[Item],
    workers: int = 1,
    scheduler: str | None = None,
) -> Generator[Value | Exception, None, None]:
    """Yield each item's result, or the exception that it raised, in the items' order.

    One local worker is this process. Close the iterator to abandon the rest.
    """
    if scheduler is None and workers == 1:
        yield from (_caught(task, item) for item in items)
        return
    with closing(open_pool(task, workers, scheduler)) as pool:
        yield from pool.in_order(items)


def open_pool(
    task: Callable[[Item], Value], workers: int, scheduler: str | None
) -> "Pool[Item, Value]":
    """Other processes, even if only one, so that no task can take this one down."""
    pickled = cloudpickle.dumps(task)
    if scheduler is not None:
        return _Cluster(pickled, scheduler)
    return _Processes(pickled, workers) if may_start_processes() else _Here(pickled)


class Pool(ABC, Generic[Item, Value]):
    """Task, items and results travel by pickle, so workers need no shared disk."""

    def in_order(self, items: Iterable[Item]) -> Generator[Value | Exception, None, None]:
        early: dict[int, Value | Exception] = {}
        turn = 0
        for position, result in self.as_finished(items, backlog=early):
            early[position] = result
            while turn in early:
                yield early.pop(turn)
                turn += 1

    def as_finished(
        self, items: Iterable[Item], backlog: Sized = ()
    ) -> Generator[tuple[int, Value | Exception], None, None]:
        """Each item's position, with its result or exception. A long `backlog` pauses the work.

        An item that loses its worker is tried once more when nothing else is running: it then has
        all the memory, and no other can be the cause.
        """
        waiting = enumerate(map(cloudpickle.dumps, items))
        running: dict[int, tuple[bytes, Future[Any]]] = {}
        finished: queue.SimpleQueue[int] = queue.SimpleQueue()
        suspects: list[tuple[int, bytes]] = []
        alone = None

        def start(position: int, item: bytes) -> None:
            running[position] = item, self._submit(item)
            running[position][1].add_done_callback(lambda _: finished.put(position))

        while True:
            if alone not in running:
                room = AHEAD * self._size() - len(running) - len(backlog)
                for position, item in itertools.islice(waiting, max(room, 0)):
                    start(position, item)
            if not running:
                if not suspects:
                    return
                alone, item = heapq.heappop(suspects)
                start(alone, item)
            try:
                position = finished.get(timeout=POLL_S)
            except queue.Empty:  # a cluster may have grown meanwhile
                continue
            item, future = running.pop(position)
            try:
                result = self._collect(future)
            except LostWorkerError as error:
                if position != alone:
                    heapq.heappush(suspects, (position, item))
                    continue
                result = error
            yield position, result

    @abstractmethod
    def close(self) -> None:
        """Abandon whatever is unfinished."""

    @abstractmethod
    def _size(self) -> int: ...

    @abstractmethod
    def _submit(self, item: bytes) -> Future[Any]: ...

    @abstractmethod
    def _collect(self, future: Future[Any]) -> Value | Exception: ...


class _Here(Pool[Item, Value]):
    """For a process that may start no other. Each item is done when its turn comes."""

    def __init__(self, task: bytes) -> None:
        self._task = task

    def close(self) -> None:
        pass

    def _size(self) -> int:
        return 1

    def _submit(self, item: bytes) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(item)
        return future

    def _collect(self, future: Future[Any]) -> Any:
        return _work(self._task, future.result())


_LOST = "The worker process died, and died again on a second try. It may have run out of memory."


class _Processes(Pool[Item, Value]):
    """Each thread drives an executor of one process, since a death breaks a whole executor.

    loky never imports the user's main module, so a script needs no main guard.
    """

    def __init__(self, task: bytes, size: int) -> None:
        from loky import ProcessPoolExecutor

        one_thread = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        self._new_executor: Callable[[], Any] = lambda: ProcessPoolExecutor(
            1, env=one_thread, initializer=_become_worker, initargs=(task, os.getpid())
        )
        self._count, self._threads = size, ThreadPoolExecutor(size)
        self._executors: dict[int, Any] = {}  # by thread
        self._lock, self._closed = threading.Lock(), False

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._closed, executors = True, list(self._executors.values())
        with warnings.catch_warnings(action="ignore"):
            for executor in executors:
                executor.shutdown(kill_workers=True)
        self._threads.shutdown()

    def _size(self) -> int:
        return self._count

    def _submit(self, item: bytes) -> Future[Any]:
        return self._threads.submit(self._drive, item)

    def _collect(self, future: Future[Any]) -> Value | Exception:
        result: Value | Exception = future.result()
        return result

    def _drive(self, item: bytes) -> object:
        thread = threading.get_ident()
        with self._lock:
            if self._closed:
                raise CancelledError
            if thread not in self._executors:
                self._executors[thread] = self._new_executor()
        try:
            return self._executors[thread].submit(_work_on_own_task, item).result()
        except (BrokenExecutor, BrokenPipeError):
            with self._lock:
                del self._executors[thread]
            raise LostWorkerError(_LOST) from None


class _Cluster(Pool[Item, Value]):
    """Dask itself moves the tasks of a lost worker to the others, a few times over."""

    def __init__(self, task: bytes, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("A scheduler needs Dask: pip install distributed") from None
        if not (isinstance(address, str) and address.strip()):  # Dask would start its own cluster
            raise InputError(f"scheduler: found {address!r}, expected tcp://HOST:PORT.")
        try:
            self._client = Client(address, set_as_default=False, timeout=CONNECT_S)
        except (OSError, TypeError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
        self._task, self._address = task, address
        self._threads, self._counted_at = -1, -POLL_S

    def close(self) -> None:
        self._client.close()

    def _size(self) -> int:
        if time.monotonic() - self._counted_at >= POLL_S:
            before = self._threads
            self._threads = sum(self._ask(self._client.nthreads).values())
            self._counted_at = time.monotonic()
            if before and not self._threads:
                warnings.warn(
                    f"{self._address} has no workers. Waiting for one.", WaitingWarning, 1
                )
        return max(self._threads, 1)

    def _submit(self, item: bytes) -> Future[Any]:
        with warnings.catch_warnings():
            # Dask would rather scatter a large case, but that is lost with its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            future: Future[Any] = self._ask(
                lambda: self._client.submit(_work, self._task, item, pure=False)
            )
        return future

    def _collect(self, future: Future[Any]) -> Value | Exception:
        result: Value | Exception = self._ask(future.result)
        return result

    def _ask(self, request: Callable[[], Any]) -> Any:
        from distributed import KilledWorker

        try:
            return request()
        except KilledWorker:
            raise LostWorkerError(_LOST) from None
        except Exception as error:  # a task's own exceptions come back as results
            raise LmeMarketError(
                f"The Dask cluster at {self._address} failed, or lacks lmemarket. "
                f"{type(error).__name__}: {error}"
            ) from error


def _caught(task: Callable[[Item], Value], item: Item) -> Value | Exception:
    try:
        return task(item)
    except Exception as error:
        return error


def _work(task: bytes, item: bytes) -> object:
    """On a worker: the result, or an exception that survives the way back."""
    try:
        return cloudpickle.loads(task)(cloudpickle.loads(item))
    except Exception as error:
        try:
            return cloudpickle.loads(cloudpickle.dumps(error))
        except Exception:
            return LmeMarketError(f"{type(error).__name__}: {error}")
    except SystemExit as error:
        return LmeMarketError(f"The code that was run called exit({error.code!r}).")


_own_task = b""  # of a local worker, which is sent it once


def _work_on_own_task(item: bytes) -> object:
    return _work(_own_task, item)


def _become_worker(task: bytes, parent: int) -> None:
    global _own_task
    _own_task = task
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops its workers itself
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A parent that is killed cannot stop its workers."""
    if sys.platform == "win32":  # where an orphan keeps its parent's number
        import _winapi

        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(POLL_S)
    os._exit(1)
