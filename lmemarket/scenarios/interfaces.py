"""The interfaces table: a row for each line in each interface."""

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.limits import Interfaces
from lmemarket.scenarios.columns import Draft
from lmemarket.scenarios.profiles import Profiles
from lmemarket.scenarios.tables.cells import Cells
from lmemarket.scenarios.tables.findings import Findings, quoted


def check_interfaces(rows: Draft, profiles: Profiles, findings: Findings) -> None:
    names, group = rows["interface"], pd.factorize(rows["interface"])[0]
    repeated = pd.DataFrame({"interface": names, "line": rows["line"]}).duplicated().to_numpy()
    findings.rows(rows.raw, "line", repeated, lambda i: f"it is already in {quoted(names[i])}.")
    for column in ("max_mw", "min_mw"):
        cells = rows[column]
        findings.rows(
            rows.raw,
            column,
            ~np.isnan(cells) & (cells != _stated(cells, group)[group]),
            lambda i: f"another row gives {quoted(names[i])} another limit. Give one, on any row.",
        )
    least, most = _bounds(rows.columns, group)
    first = ~pd.Series(group).duplicated().to_numpy()
    findings.rows(
        rows.raw,
        "max_mw",
        first & ~(least <= most)[group] & ~rows.failed.get("max_mw", np.zeros(len(rows), bool)),
        lambda i: f"expected a limit for {quoted(names[i])}, and one that is not below min_mw.",
    )


def interfaces_of(columns: dict[str, Cells], line: Ints) -> Interfaces:
    group, names = pd.factorize(columns["interface"])
    return Interfaces(
        np.array(names, dtype=object), *_bounds(columns, group), group, line, columns["weight"]
    )


def _bounds(columns: dict[str, Cells], group: Ints) -> tuple[Floats, Floats]:
    least, most = _stated(columns["min_mw"], group), _stated(columns["max_mw"], group)
    return np.where(np.isnan(least), -np.abs(most), least), most


def _stated(cells: Floats, group: Ints) -> Floats:
    """Each interface's first number, or NaN."""
    return np.array(pd.Series(cells, dtype=float).groupby(group).first(), dtype=float)
