"""Each MIP runs on a thread of its own.

Python sees Ctrl-C only outside HiGHS, so the caller waits there. And HiGHS keeps its helper threads
for as long as the thread that called it lives: a forked process would wait for ones it never got.
"""

import threading
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

WAKE_SECONDS = 0.1  # on Windows, Ctrl-C does not end a wait
_NAME = "lmemarket MIP"


def run_apart(highs: Any) -> None:
    """If the wait is interrupted, HiGHS is told to stop, and does so in its own time."""
    abandoned = threading.Event()

    def check(event: Any) -> None:
        event.interrupt(abandoned.is_set())

    def run() -> None:
        highs.cbMipInterrupt.subscribe(check)
        try:
            highs.run()
        finally:
            highs.cbMipInterrupt.unsubscribe(check)
            highs.resetGlobalScheduler(True)

    thread = ThreadPoolExecutor(1, _NAME)
    try:
        solved = thread.submit(run)
        while not solved.done():
            wait([solved], WAKE_SECONDS)
        solved.result()
    except BaseException:
        abandoned.set()
        raise
    finally:
        thread.shutdown(wait=not abandoned.is_set())


def still_stopping() -> bool:
    """Whether an interrupted MIP has yet to notice. Python would wait for it before it exits."""
    return any(thread.name.startswith(_NAME) for thread in threading.enumerate())
