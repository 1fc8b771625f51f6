import cloudpickle
import pytest

from lmemarket.runs.playing import workers
from lmemarket.studies.sweeps import api


class ThisProcess:
    """A pool that spares a test the start of processes, and lists the jobs that it was given."""

    def __init__(self, task, jobs):
        self.task, self.jobs = cloudpickle.dumps(task), jobs

    def as_finished(self, jobs):
        for position, job in enumerate(jobs):
            self.jobs.append(job)
            yield position, workers._work(self.task, cloudpickle.dumps(job))

    def close(self):
        pass


@pytest.fixture
def made(monkeypatch):
    """The jobs of the test's sweeps, which run in this process."""
    jobs = []
    monkeypatch.setattr(api, "open_pool", lambda task, *_: ThisProcess(task, jobs))
    return jobs
