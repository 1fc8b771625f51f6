"""On matrices as small as ours, threads only slow BLAS down and make its rounding vary."""

from collections.abc import Iterator
from contextlib import contextmanager

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, for the controller to find)
from threadpoolctl import ThreadpoolController

_libraries = ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with _libraries.limit(limits=1, user_api="blas"):
        yield
