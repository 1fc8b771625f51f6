import pytest

from lmemarket.runs.playing import workers


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    """Work is still pickled as for a worker, but no process has to start."""
    monkeypatch.setattr(workers, "may_start_processes", lambda: False)
