"""Rows are called impossible only once clearing for their use alone has shown it."""

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.market.checks import RELATIVE_TOLERANCE
from lmemarket.simulation.rules.spans.rows import Rows
from lmemarket.simulation.rules.spans.trials import BARE, Bench


def proves_impossible(bench: Bench, rows: Rows, prices: Floats) -> bool:
    """Whether the rows, weighed by these prices, exceed their bounds in any dispatch (Farkas)."""
    weights = np.where(np.isfinite(rows.ceiling), 0.0, prices * rows.discount)
    return bool(weights.any()) and _excess(bench, rows, weights / np.abs(weights).max())[0] > 0


def why_impossible(bench: Bench, rows: Rows) -> str:
    """For rows that are known to be."""
    return one_impossible(bench, rows) or (
        "No dispatch meets all the caps together, though none was found to be impossible alone. "
        "Raise some of them."
    )


def one_impossible(bench: Bench, rows: Rows) -> str | None:
    """Names a row that cannot be met, with any that bank into it, if one stands out."""
    for of_limit in rows.row_of:
        own = np.isin(np.arange(len(rows)), of_limit) & np.isinf(rows.ceiling)
        for way, bound in ((1.0, rows.most), (-1.0, rows.least)):
            if not (own & np.isfinite(bound)).any():
                continue
            over = np.where(
                own, way * (_excess(bench, rows, np.where(own, way, 0.0))[1] - bound), -np.inf
            )
            for chain in (chain for chain in rows.chains if own[chain.start]):
                for last in np.flatnonzero(over[chain].cumsum() > 0)[:2]:
                    pool = chain[: last + 1]
                    excess, used = _excess(
                        bench, rows, np.where(np.isin(np.arange(len(rows)), pool), way, 0.0)
                    )
                    if excess > 0:
                        return _said(bench, rows, pool, way, float(used[pool].sum()))
    return None


def _excess(bench: Bench, rows: Rows, weights: Floats) -> tuple[float, Floats]:
    """By how much the least weighted use passes the bounds, beyond rounding; and that use."""
    used = bench.total(rows, bench.trials(rows, weights, 0 * weights, BARE))
    bounds = np.where(weights > 0, rows.most, np.where(weights < 0, rows.least, 0.0))
    rounding = RELATIVE_TOLERANCE / 10 * np.abs(weights) @ (np.abs(used) + np.abs(bounds))
    return float(weights @ (used - bounds) - rounding), used


def described(rows: Rows, pool: range, way: float) -> str:
    last, unit = pool[-1], "t" if rows.in_tonnes[pool[-1]] else "MWh"
    bound = f"{(rows.most if way > 0 else rows.least)[pool].sum():,.8g} {unit}"
    if name := rows.names[last]:
        return f"the cap {name!r}, of at {'most' if way > 0 else 'least'} {bound} over the run"
    if len(pool) > 1:
        return f"caps of {bound} in all up to the end of {rows.labels[last]}"
    return f"a cap of {bound}" + f" in {rows.labels[last]}" * bool(rows.labels[last])


def _said(bench: Bench, rows: Rows, pool: range, way: float, used: float) -> str:
    last, what = pool[-1], f"No dispatch meets {described(rows, pool, way)}"
    if rows.names[last]:
        unit = "t" if rows.in_tonnes[last] else "MWh"
        return f"{what}: the {'least' if way > 0 else 'most'} possible is {used:,.8g} {unit}."
    given = bench.exchange.settings.allowances
    assert given is not None
    who = "covered part of the market" if given.select.model_dump(exclude_none=True) else "market"
    ways = "Raise it, or set a ceiling" + " or allow banking" * (last > 0 and not given.banking)
    return f"{what}: at any price the {who} emits {used:,.8g} t or more. {ways}."
