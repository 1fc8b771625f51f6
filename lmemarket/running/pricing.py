"""The search for the prices of allowances, with its trials here or on workers."""

from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial

from lmemarket.running.crew import Crew
from lmemarket.running.progress import Progress
from lmemarket.simulation.allowances.pricing import price_allowances
from lmemarket.simulation.allowances.schedule import Schedule
from lmemarket.simulation.allowances.trials import Request, Trial, trial
from lmemarket.simulation.model import MarketModel

USUAL_ROUNDS = 4


def find_schedule(
    model: MarketModel,
    workers: int | None,
    scheduler: str | None,
    progress: Progress,
) -> Schedule:
    """`progress` is told of each round's windows. With no number of workers, as many as pay."""
    build, expected = partial(_trying, model.fresh), USUAL_ROUNDS * len(model.windows)
    with closing(Crew(build(), build, expected, workers, scheduler)) as crew:

        def clear(requests: Sequence[Request]) -> list[Trial]:
            found = []
            for each in crew.each(requests, len(requests)):
                found.append(each)
                progress(len(found), len(requests))
            return found

        return price_allowances(model.fresh, clear)


def _trying(fresh: Callable[[], MarketModel]) -> Callable[[Request], Trial]:
    return partial(trial, fresh())
