"""The size at which claim and truth part, found by clearing again at shares of the project."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite

import pandas as pd

from lmemarket.studies.impact.project import Project
from lmemarket.studies.impact.trials import Try

SHARES = (0.01, 0.1, 0.25, 0.5, 0.75)
HALVINGS = 3  # of the step in which they first part


@dataclass(frozen=True)
class Agreement:
    tolerance: float  # as a share of the larger of claim and truth
    rounding_t: float

    def holds(self, figures: dict[str, float]) -> bool:
        claimed, true = figures["claimed_before_t"], figures["emissions_change_t"]
        allowed = max(self.tolerance * max(abs(claimed), abs(true)), self.rounding_t)
        return abs(claimed - true) <= allowed


def by_size(
    project: Project, shares: Sequence[float], whole: dict[str, float], rule: Agreement, clear: Try
) -> pd.DataFrame:
    """A row for each share that was cleared, the whole project included."""
    found = {1.0: whole}

    def add(*more: float) -> None:
        forms = [(f"at {100 * share:.3g}% of the project", project.made(share)) for share in more]
        found.update(zip(more, clear(forms), strict=True))

    def table() -> pd.DataFrame:
        rows = [{"share": s, **found[s], "agree": rule.holds(found[s])} for s in sorted(found)]
        return pd.DataFrame(rows)

    add(*sorted(set(shares) - {1.0}))
    for _ in range(HALVINGS if len(found) > 1 else 0):
        agree, part = parting(table())
        if not agree or part is None or not isfinite(found[part]["emissions_change_t"]):
            break
        add((agree + part) / 2)
    return table()


def parting(sizes: pd.DataFrame) -> tuple[float, float | None]:
    """The first share at which they do not agree, after the last one before it."""
    apart = sizes["share"][~sizes["agree"]]
    if apart.empty:
        return 1.0, None
    below = sizes["share"][sizes["share"] < apart.min()]
    return float(below.max()) if len(below) else 0.0, float(apart.min())
