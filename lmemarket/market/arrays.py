"""Array types. A quantity that varies in time has a row per thing and a column per period."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
Names: TypeAlias = NDArray[np.object_]
Matrix: TypeAlias = Any  # a scipy.sparse.csr_array; its stubs cannot tell what `@` returns

MAX_MAGNITUDE = 1e15  # past this a float no longer holds a whole MW or dollar


def matrix(values: Floats | float, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Matrix:
    """A sparse matrix from its entries. Repeated entries add up."""
    data = np.broadcast_to(np.asarray(values, dtype=np.float64), rows.shape)
    return sparse.csr_array((data.ravel(), (rows.ravel(), columns.ravel())), shape=shape)


def sum_by(group: Ints, values: Floats, groups: int) -> Floats:
    """Add up the rows of `values` that share a group."""
    if (group[1:] > group[:-1]).all():
        total = np.zeros((groups, *values.shape[1:]))
        total[group] = values
        return total
    members = (np.ones(len(group)), group, np.arange(len(group) + 1))
    return np.asarray(sparse.csc_array(members, shape=(groups, len(group))) @ values)


def clip(values: Floats, lower: Floats, upper: Floats) -> Floats:
    """Several times quicker than `np.clip`, on short vectors."""
    return np.minimum(np.maximum(values, lower), upper)


def where_true(mask: Bools) -> tuple[Ints, Ints]:
    """The rows and periods of a mask's entries; several times quicker than `np.nonzero`."""
    return np.divmod(np.flatnonzero(mask), mask.shape[1])


def nonzero_rows(values: Floats) -> Ints:
    return np.unique(where_true(values != 0)[0])


def first_of_each(score: Floats, above: float, count: int) -> tuple[Ints, Ints]:
    """The rows and periods of each period's `count` highest scores, of those that are `above`."""
    row, period = where_true(score > above)
    order = np.lexsort((-score[row, period], period))
    row, period = row[order], period[order]
    first = np.arange(len(period)) - np.searchsorted(period, period) < count
    return row[first], period[first]


def as_list(value: object) -> object:
    """One item stands for a list of one, and an array or a column for its items."""
    if getattr(value, "ndim", 0) == 1:
        return np.asarray(value).tolist()
    return value if value is None or isinstance(value, list | tuple) else [value]
