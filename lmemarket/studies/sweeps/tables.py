"""A sweep's two tables: a row for each run, and a row for each combination and measure."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from lmemarket.errors import InfeasibleError, LmeMarketError
from lmemarket.market.arrays import Floats, Ints
from lmemarket.runs.results.summary import FINISHED
from lmemarket.scenarios.sweep_grid import SweepGrid

CONFIDENCE = 0.95
WARNINGS_LISTED = 5  # of those that single runs raise
INFEASIBLE, FAILED, PENDING = "infeasible", "failed", "pending"
STATUSES = (FINISHED, INFEASIBLE, FAILED, PENDING)


@dataclass(frozen=True)
class Record:
    status: str
    error: str = ""
    measures: Mapping[str, float | None] = field(default_factory=dict)
    failed_checks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # the run's, less its case's

    @classmethod
    def of_error(cls, error: Exception) -> "Record":
        kind = "" if isinstance(error, LmeMarketError) else f"{type(error).__name__}: "
        text = f"{kind}{error}".encode(errors="replace").decode()
        return cls(INFEASIBLE if isinstance(error, InfeasibleError) else FAILED, text)


@dataclass(frozen=True)
class Estimate:
    """Of a mean, from independent runs. What needs more runs than there are is NaN."""

    runs: Ints
    mean: Floats
    std: Floats
    ci_low: Floats
    ci_high: Floats

    @classmethod
    def of(cls, samples: Floats) -> "Estimate":
        """Along the last axis, less any NaN: mean ± t(runs − 1) × std / √runs."""
        runs = np.isfinite(samples).sum(axis=-1)
        count, freedom = np.where(runs > 0, runs, np.nan), np.where(runs > 1, runs - 1, np.nan)
        # Measured from one of the values, equal values have exactly their own mean and no spread.
        origin = np.fmin.reduce(samples, axis=-1)
        mean = origin + np.nansum(samples - origin[..., None], axis=-1) / count
        std = np.sqrt(np.nansum((samples - mean[..., None]) ** 2, axis=-1) / freedom)
        half = stdtrit(freedom, (1 + CONFIDENCE) / 2) * std / np.sqrt(count)
        return cls(runs, mean, std, mean - half, mean + half)


class Tables:
    """`runs` are each run's seed and record, combination by combination."""

    def __init__(
        self,
        name: str,
        grid: SweepGrid,
        notes: Sequence[str],
        runs: Sequence[tuple[int, Record]],
        warnings: Sequence[str] = (),
    ) -> None:
        self.name, self.grid, self.notes = name, grid, notes
        self.seeds = [seed for seed, _ in runs]
        self.records = [record for _, record in runs]
        of_runs = Counter(text for record in self.records for text in record.warnings)
        self.warnings = [*warnings]
        for text, count in of_runs.most_common(WARNINGS_LISTED):
            self.warnings.append(f"In {count:,} of {len(runs):,} runs: {text}")
        if (more := len(of_runs) - WARNINGS_LISTED) > 0:
            self.warnings.append(f"The sweep's records hold {more:,} more warnings.")
        names = list(dict.fromkeys(name for record in self.records for name in record.measures))
        rows = [[record.measures.get(name) for name in names] for record in self.records]
        self.values: Floats = np.array(rows, dtype=float)  # run × measure
        swept = {axis.name for axis in grid.axes}
        self.measures = [f"summary.{name}" if name in swept else name for name in names]

    @cached_property
    def counts(self) -> dict[str, int]:
        statuses = [record.status for record in self.records]
        return {status: statuses.count(status) for status in STATUSES}

    @property
    def failing_checks(self) -> int:
        """How many runs fail a check that should hold."""
        return sum(bool(record.failed_checks) for record in self.records)

    @cached_property
    def samples(self) -> Floats:
        """Combination × measure × seed."""
        grid = self.grid
        shape = grid.combinations, grid.replications, len(self.measures)
        return self.values.reshape(shape).transpose(0, 2, 1)

    @cached_property
    def estimate(self) -> Estimate:
        """Combination × measure."""
        return Estimate.of(self.samples)

    @cached_property
    def runs(self) -> pd.DataFrame:
        about = self.settings(self.grid.replications) | {
            "seed": self.seeds,
            "status": [record.status for record in self.records],
            "error": [record.error for record in self.records],
            "failed_checks": [" ".join(record.failed_checks) for record in self.records],
        }
        measured = pd.DataFrame(self.values, columns=self.measures)
        return pd.concat([pd.DataFrame(about), measured], axis=1)

    @cached_property
    def means(self) -> pd.DataFrame:
        figures = {name: values.ravel() for name, values in vars(self.estimate).items()}
        measure = {"measure": self.measures * self.grid.combinations}
        return pd.DataFrame(self.settings(len(self.measures)) | measure | figures)

    def settings(self, repeats: int, as_text: bool = False) -> dict[str, list[object]]:
        """A column for each axis, with each combination's row repeated."""
        columns = {}
        for at, axis in enumerate(self.grid.axes):
            cells = axis.labels if as_text else axis.cells
            column: list[object] = [cells[choice[at]] for choice in self.grid.choices()]
            columns[axis.name] = [cell for cell in column for _ in range(repeats)]
        return columns
