"""The trials with which a rule prepares, here or on workers."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from lmemarket.runs.playing.crew import Crew
from lmemarket.runs.playing.progress import Progress
from lmemarket.simulation.rules.rule import Build, Mapper, Spread


def on_workers(workers: int | None, scheduler: str | None, progress: Progress) -> Spread:
    """`progress` is told of each round's items. With no number of workers, as many as pay."""

    @contextmanager
    def spread(build: Build, expected: int) -> Iterator[Mapper]:
        with closing(Crew(build(), build, expected, workers, scheduler)) as crew:

            def each(items: Sequence[Any]) -> list[Any]:
                found = []
                for result in crew.each(items, len(items)):
                    found.append(result)
                    progress(len(found), len(items))
                return found

            yield each

    return spread
