"""Equations made short, so that a solver sees only what they leave open."""

import numpy as np
from scipy.linalg import lapack

from lmemarket.market.arrays import Bools, Floats, Ints, Matrix

LEAST_PIVOT = 1e-5  # dividing by less would magnify rounding error past `NOISE`
NOISE = 1e-11


def echelon(rows: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """Dense equations with the same solutions, most of which have an unknown of their own.

    Rows of shift factors hold every unit, though a unit that ties can trade with only a few. The
    rest of its column cancels here. Rows that nearly repeat others are rotated, but not scaled.
    """
    factors, order, reflectors, _, _ = lapack.dgeqp3(rows)
    turned = lapack.dormqr("L", "T", factors[:, : len(reflectors)], reflectors, sides[:, None], 1)
    rank = np.count_nonzero(np.abs(factors.diagonal()) > LEAST_PIVOT)
    rest = np.concatenate([factors[:, rank:], turned[0]], axis=1)
    if rank:
        rest[:rank] = lapack.dtrtrs(factors[:rank, :rank], rest[:rank])[0]
    if rank < len(reflectors):
        rest[rank:, :-1] = np.triu(rest[rank:, :-1])
    short, order = np.zeros(rows.shape), order - 1
    short[np.arange(rank), order[:rank]] = 1.0
    short[:, order[rank:]] = np.where(np.abs(rest[:, :-1]) > NOISE, rest[:, :-1], 0.0)
    return short, rest[:, -1]


def substitute(
    equations: Matrix, sides: Floats, unknown: Bools, values: Floats
) -> tuple[Bools, Floats]:
    """Solve in turn each equation that has one unknown left. Returns those still unknown."""
    unknown, values = unknown.copy(), np.where(unknown, 0.0, values)
    rows = len(sides)
    row: Ints = np.repeat(np.arange(rows), np.diff(equations.indptr))
    column, entry = equations.indices.astype(np.intp), equations.data
    rest = sides - equations @ values
    left = unknown[column]
    while left.any():
        row, column, entry = row[left], column[left], entry[left]
        last = (np.bincount(row, minlength=rows)[row] == 1) & (np.abs(entry) > LEAST_PIVOT)
        if not last.any():
            break
        found = np.flatnonzero(last)
        found = found[np.argsort(np.abs(entry[found]))]  # of two equations, the firmer writes last
        values[column[found]] = rest[row[found]] / entry[found]
        unknown[column[found]] = False
        left = unknown[column]
        rest -= np.bincount(row, entry * values[column], rows)
    return unknown, values
