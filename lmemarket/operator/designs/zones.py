"""The coarser network of a zonal market: no limit inside a zone, and free trade between them."""

from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np
import pandas as pd

from lmemarket.errors import InputError, did_you_mean
from lmemarket.market.arrays import Bools, Ints
from lmemarket.market.grid import NO_PROFILE, Grid, Lines, Links
from lmemarket.market.limits import Interfaces
from lmemarket.market.network import Network


def zonal(grid: Grid, stated_mw: Mapping[tuple[str, str], float]) -> tuple[Grid, Ints]:
    """The grid, and the lines between zones, which are its last links.

    Each bus hangs from its zone's first by a line with no limit. A zone that spans several islands
    is one in each, since no redispatch could bring power across.
    """
    names, lines = grid.buses.name, grid.lines
    island = Network(lines, len(names)).island
    zone = pd.factorize(grid.buses.zone)[0] * len(names) + island
    _, first, zone = np.unique(zone, return_index=True, return_inverse=True)
    spoke = np.setdiff1d(np.arange(len(names)), first)
    tie = np.flatnonzero(zone[lines.from_bus] != zone[lines.to_bus])
    inner = {
        "name": names[spoke] + " to its zone", "owner": "", "from_bus": spoke,
        "to_bus": first[zone[spoke]], "reactance": 1.0, "limit_mw": np.inf,
        "limit_profile": NO_PROFILE, "shift_deg": 0.0, "min_angle_deg": -np.inf,
        "max_angle_deg": np.inf, "emergency_limit_mw": np.nan,
    }  # fmt: skip
    limit, profile = lines.limit_mw[tie], lines.limit_profile[tie]
    for pair, mw in stated_mw.items():
        joins = _joining(grid, pair)[tie]
        share = limit[joins] if 0 < limit[joins].sum() < np.inf else np.ones(joins.sum())
        limit[joins], profile[joins] = mw * share / share.sum(), NO_PROFILE
    between = {
        "name": "line " + lines.name[tie], "owner": lines.owner[tie],
        "from_bus": lines.from_bus[tie], "to_bus": lines.to_bus[tie], "min_mw": -limit,
        "max_mw": limit, "profile": profile, "min_profile": profile, "efficiency": 1.0,
        "reverse_efficiency": 1.0, "fixed_loss_mw": 0.0, "cost_per_mwh": 0.0,
    }  # fmt: skip
    spokes = {n: np.full(len(spoke), v, getattr(lines, n).dtype) for n, v in inner.items()}
    links = {
        name: np.append(own, np.full(len(tie), between[name], own.dtype))
        for name, own in vars(grid.links).items()
    }
    none = Interfaces(*(getattr(grid.interfaces, f.name)[:0] for f in fields(Interfaces)))
    return replace(grid, lines=Lines(**spokes), links=Links(**links), interfaces=none), tie


def _joining(grid: Grid, pair: tuple[str, str]) -> Bools:
    zone, (one, other) = grid.buses.zone, pair
    for name in (name for name in pair if name not in zone):
        hint = did_you_mean(name, set(zone))
        raise InputError(f"day_ahead.limits: the case has no zone {name!r}.{hint}")
    start, end = zone[grid.lines.from_bus], zone[grid.lines.to_bus]
    joins: Bools = ((start == one) & (end == other)) | ((start == other) & (end == one))
    if one == other or not joins.any():
        raise InputError(f"day_ahead.limits: no line runs between zones {one!r} and {other!r}.")
    return joins
