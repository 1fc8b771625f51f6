import gc
from copy import deepcopy
from functools import cache

import pytest

from lmemarket.scenarios.importers import rts_gmlc


def pytest_collection_finish():
    """What is imported by now lasts, so the garbage collector need not go through it again."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def rts_gmlc_is_read_once():
    """Its files take a second to read. Each test gets a copy of its own."""
    read = cache(rts_gmlc.builtin)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rts_gmlc, "builtin", lambda: deepcopy(read()))
        yield
