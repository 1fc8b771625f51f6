"""What `impact` returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from lmemarket.errors import InputError
from lmemarket.runs.results.result import Result
from lmemarket.studies.impact.gains import LABELS
from lmemarket.studies.impact.wording import signed


@dataclass(frozen=True, repr=False, eq=False)
class Impact:
    """What `impact` returns. Every change and claim is with the project less without it.

    A claim that the signals cannot give is None in `summary`, and NaN in the tables.
    """

    summary: dict[str, Any]
    """`emissions_change_t` and `cost_change`, from clearing again; `claimed_before_t`,
    `claimed_after_t`, `claimed_before_cost` and `claimed_after_cost`, at the signals without the
    project and with it; `agree_up_to_share` and `part_at_share`; `warnings`; `failed_checks`."""
    parts: pd.DataFrame
    """The claims of each asset that differs, or under `unvalued` why it has none."""
    windows: pd.DataFrame
    """Claims and truth in each window."""
    sizes: pd.DataFrame
    """Claims and truth at each `share` of the project that was cleared, and if they `agree`."""
    sites: pd.DataFrame | None
    """If buses were ranked: each one's claim, and the truth for those that were cleared again."""
    gains: pd.DataFrame
    """By agent. `gain` is the change of profit and free allowances, less that of carbon paid for
    and of demand lost."""
    before: Result
    """The run without the project."""
    after: Result
    """The run with it."""
    folder: Path | None
    """Where it is saved. Without `out`, nothing is."""

    def __repr__(self) -> str:
        true, before, after = (
            signed(self.summary[key], "t")
            for key in ("emissions_change_t", "claimed_before_t", "claimed_after_t")
        )
        return f"<Impact {self.summary['name']!r}: {true}; claimed {before} before, {after} after>"

    def gains_by(self, groups: str | Sequence[str]) -> pd.DataFrame:
        """The gains, summed.

        Args:
            groups: "kind", "fuel", "zone" or "owner", or several of them.
        """
        groups = [groups] if isinstance(groups, str) else list(groups)
        for group in (group for group in groups if group not in LABELS):
            raise InputError(f"No grouping is called {group!r}; expected {', '.join(LABELS)}.")
        return self.gains.groupby(groups).sum(numeric_only=True)
