"""One run of a sweep: what goes to a worker, and what comes back."""

import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from math import isfinite
from typing import Any

import cloudpickle

from lmemarket.errors import LmeMarketError
from lmemarket.runs.results.result import Result
from lmemarket.runs.results.summary import FINISHED, library_versions
from lmemarket.runs.results.verdicts import failed_checks
from lmemarket.runs.runner import run_scenario
from lmemarket.scenarios.case import Case
from lmemarket.scenarios.load import Scenario
from lmemarket.studies.sweeps.tables import Record

_NOT_MEASURES = ("format", "planned_windows", "agents_depart", "settings", "versions", "notes")
_OF_PORTFOLIOS = ("carbon_gain_t", "regret", "regret_t")


@cache
def solver_versions() -> dict[str, str]:
    """The versions whose results are never mixed."""
    return {name: library_versions()[name] for name in ("lmemarket", "highspy")}


@dataclass(frozen=True)
class Job:
    name: str
    case: Case
    settings: bytes  # unpickled for each run, so none inherits what another left in a class
    digest: str
    seed: int

    @property
    def key(self) -> str:
        return f"{self.digest[:32]}-{self.seed}"


def perform(scratch: str | None, versions: Mapping[str, str], job: Job) -> Record:
    """On a worker. The run's files last only until it is measured."""
    for name, version in versions.items():
        if (own := solver_versions()[name]) != version:
            raise LmeMarketError(f"The worker has {name} {own}, and the sweep has {version}.")
    settings = cloudpickle.loads(job.settings).model_copy(
        update={"seed": job.seed, "report": False}
    )
    scenario = Scenario(job.case, settings, job.name)
    result = run_scenario(scenario, workers=1, scratch=scratch, tell=lambda *texts: None)
    try:
        said = tuple(text for text in result.summary["warnings"] if text not in job.case.warnings)
        return Record(FINISHED, "", _measures(result), tuple(failed_checks(result.summary)), said)
    finally:
        shutil.rmtree(result.folder, ignore_errors=True)


def _measures(result: Result) -> dict[str, float | None]:
    summary = result.summary
    first = {name: summary[name] for name in ("cost", "emissions_t")}
    rest = {name: value for name, value in summary.items() if name not in _NOT_MEASURES}
    found = dict(_numbers(first | rest, ""))
    if "experiment" in summary:
        found |= _numbers(_by_strategy(result), "experiment.strategies.")
    return found


def _by_strategy(result: Result) -> dict[str, Any]:
    """For each `[[strategies]]` table: its portfolios' sums, and the means of what it recorded."""
    portfolios, decisions = (result.table(f"experiment/{t}") for t in ("portfolios", "decisions"))
    found = {}
    for position in range(len(result.summary["experiment"]["strategies"])):
        own, made = (
            table[table["portfolio"].str.startswith(f"strategies.{position} ")]
            for table in (portfolios, decisions)
        )
        means = made.drop(columns=["time", "portfolio"]).mean().dropna()
        sums = {name: float(own[name].sum(skipna=False)) for name in _OF_PORTFOLIOS}
        found[str(position)] = {**sums, "decisions": means.to_dict()}
    return found


def _numbers(tree: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, float | None]]:
    """By dotted names. A verdict is 1 or 0, and a check's gaps are left out."""
    for name, value in tree.items():
        if isinstance(value, list):
            value = dict(enumerate(value))
        if isinstance(value, dict):
            if name != "gaps":
                yield from _numbers(value, f"{prefix}{name}.")
        elif value is None or isinstance(value, int | float):
            yield f"{prefix}{name}", None if value is None or not isfinite(value) else float(value)
