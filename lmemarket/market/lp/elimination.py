"""Equations made short, so that a solver sees only what they leave open."""

import numpy as np
from scipy.linalg import lapack

from lmemarket.market.arrays import Bools, Floats, Ints, Matrix

LEAST_PIVOT = 1e-5  # dividing by less would magnify rounding error past `NOISE`
NOISE = 1e-11


def echelon(rows: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """Dense equations with the same solutions, most of which have an unknown of their own.

    Rows of shift factors hold every unit, though a unit that ties can trade with only a few. The
    rest of its column cancels here. Of rows that nearly repeat others, the difference is left.
    """
    # QR finds the firmest columns. LU solves for them, since it keeps round numbers round.
    factors, order = lapack.dgeqp3(rows)[:2]
    rank, order = np.count_nonzero(np.abs(factors.diagonal()) > LEAST_PIVOT), order - 1
    if rank == 0:
        return rows, sides
    whole = np.concatenate([rows.take(order, axis=1), sides[:, None]], axis=1)
    factors, swaps, _ = lapack.dgetrf(whole[:, :rank])
    whole = lapack.dlaswp(whole, swaps)
    rest = whole[:, rank:]
    rest[:rank] = lapack.dgetrs(factors[:rank], np.arange(rank), rest[:rank])[0]
    if rank < len(rows):
        rest[rank:] -= whole[rank:, :rank] @ rest[:rank]
    short = np.zeros(rows.shape)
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
