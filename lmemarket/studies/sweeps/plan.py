"""From a scenario and its grid to every combination, validated and ready to send."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from reprlib import repr as brief
from typing import Any

from lmemarket.errors import InputError
from lmemarket.runs.playing.pickling import pickled
from lmemarket.runs.results.section import sections_for
from lmemarket.scenarios.case import Case, implied_settings, with_warnings
from lmemarket.scenarios.changes.apply import changed
from lmemarket.scenarios.layers import PlacedLayer, changes_in, settings_from
from lmemarket.scenarios.load import Located
from lmemarket.scenarios.rule_warnings import warnings_under
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.settings.parse import Layer, as_layer
from lmemarket.scenarios.sweep_grid import CASE, SEED, SEEDS, SweepGrid, read_grid
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.loading import create
from lmemarket.studies.sweeps.fingerprint import Fingerprint
from lmemarket.studies.sweeps.job import Job, solver_versions
from lmemarket.studies.sweeps.tables import PENDING, Record, Tables

PROBLEMS_LISTED = 20
_SHAPING_THE_CASE = (
    CASE, "files", "time", "emissions", "quadratic_blocks", "commitment", "reserves", "security",
)  # fmt: skip
_FIRST_SETTINGS = (
    "strategies", "investment", "start", "hours", "window", "storage", "carry_state",
    "value_of_lost_load", "carbon_price", "quadratic_blocks", "engine", "files", "time",
    "emissions", "credits",
)  # fmt: skip


@dataclass(frozen=True)
class Combination:
    choice: tuple[int, ...]  # a position in each axis
    jobs: tuple[Job, ...]  # one for each seed


@dataclass(frozen=True)
class Plan:
    name: str
    grid: SweepGrid
    combinations: tuple[Combination, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def jobs(self) -> list[Job]:
        """Seed by seed, so that an interrupted sweep has something of every combination."""
        by_seed = zip(*(each.jobs for each in self.combinations), strict=True)
        return list({job.key: job for jobs in by_seed for job in jobs}.values())

    def tables(self, records: Mapping[str, Record]) -> Tables:
        """Of its own runs alone, whatever else `records` has."""
        jobs = [job for each in self.combinations for job in each.jobs]
        runs = [(job.seed, records.get(job.key, Record(PENDING))) for job in jobs]
        return Tables(self.name, self.grid, self.notes, runs, self.warnings)


def plan_sweep(
    scenario: object,
    grid: Mapping[str, Any] | None = None,
    seeds: object = None,
    settings: Mapping[str, object] | None = None,
) -> Plan:
    """Raise InputError with the problems of all the combinations, each problem once."""
    study = _Study(scenario, grid, seeds, settings)
    combinations = []
    met_in: dict[str, list[tuple[int, ...]]] = {}
    for choice in study.grid.choices():
        try:
            combinations.append(study.combination(choice))
        except InputError as error:
            for problem in dict.fromkeys(error.problems):
                met_in.setdefault(problem, []).append(choice)
    if met_in:
        raise InputError(*_placed(met_in, study.grid))
    notes = dict.fromkeys(note for case in study.cases.values() for note in case.notes)
    warnings = dict.fromkeys(text for case in study.cases.values() for text in case.warnings)
    return Plan(study.name, study.grid, tuple(combinations), tuple(notes), tuple(warnings))


class _Study:
    """The scenario need not be valid by itself: the grid may hold its case or a needed setting."""

    def __init__(
        self,
        scenario: object,
        grid: Mapping[str, Any] | None,
        seeds: object,
        settings: Mapping[str, object] | None,
    ) -> None:
        self.located = located = Located.of(scenario)
        file, self.name = located.file, located.name
        table: Mapping[str, Any] = (file.sweep if file else None) or {}
        if grid is not None and not isinstance(grid, Mapping):
            raise InputError(f"grid: found a {type(grid).__name__}, expected a dictionary.")
        if not table and not grid and seeds is None:
            raise InputError(
                f"{file.path if file else self.name}: nothing to sweep. Give a scenario file with "
                "a [sweep] table of seeds, or of settings and their values: window = [12, 24]."
            )
        self.grid_file = file.path if file and grid is None else None
        self.origin = f"{self.grid_file}, sweep" if self.grid_file else "grid"
        if grid is not None:
            own_seeds = {key: value for key, value in table.items() if key in (SEED, SEEDS)}
            table = grid if {SEED, SEEDS} & grid.keys() else {**own_seeds, **grid}
        self.fixed = fixed = as_layer(settings)
        self.grid = read_grid(table, seeds, fixed, self.origin)
        if any(axis.name == CASE for axis in self.grid.axes):
            self.fixed = replace(fixed, values={k: v for k, v in fixed.values.items() if k != CASE})
        self.read: dict[tuple[int, ...], Case] = {}  # by the choices that shape them
        self.cases: dict[tuple[tuple[int, ...], str], Case] = {}  # and by their changes

    def combination(self, choice: tuple[int, ...]) -> Combination:
        case, settings = self._load(choice)
        folder = (self.located.folder or Path()).resolve()
        exchange = Exchange(case.grid, settings, folder)
        for section in sections_for(settings, case.grid):
            section.prepare(exchange)
        digest, sent = _sealed(case, settings, folder)
        seeds = self.grid.seeds_from(settings.seed)
        return Combination(choice, tuple(Job(self.name, case, sent, digest, s) for s in seeds))

    def _load(self, choice: tuple[int, ...]) -> tuple[Case, Settings]:
        values = self.grid.values(choice)
        located = self._with_case(values.pop(CASE)) if CASE in values else self.located
        layers = located.layers(self.fixed)
        folders = [self.grid_file.parent] if self.grid_file else layers[-1].folders
        layers.append(PlacedLayer(Layer(values, self.origin), folders))
        pairs = zip(self.grid.axes, choice, strict=True)
        shape = tuple(at for axis, at in pairs if axis.key[0] in _SHAPING_THE_CASE)
        if shape in self.read:
            case = self.read[shape]
            settings = settings_from(implied_settings(case), layers)
            case = with_warnings(case, warnings_under(case, settings))
        else:
            case, settings = located.unchanged(layers)
            self.read[shape] = case
        inner, own = changes_in(settings, layers)
        case, settings = changed(case, settings, [*inner, *own])
        first = self.cases.setdefault((shape, repr(own)), case)
        return with_warnings(first, case.warnings), settings  # one copy of its arrays

    def _with_case(self, case: object) -> Located:
        if self.grid_file and not isinstance(case, str):
            raise InputError(
                f"{self.origin}, case: found {brief(case)}, expected a built-in name or a path."
            )
        return self.located.with_case(case, self.grid_file)


def _sealed(case: Case, settings: Settings, folder: Path) -> tuple[str, bytes]:
    """The digest of all that a run depends on but its seed, and the settings with their code."""
    saved = settings.model_dump(mode="json", by_alias=True, exclude={"report", "seed"})
    # Later settings count only where they are used, so that a saved sweep keeps its runs.
    used = settings.model_dump(by_alias=True, exclude_defaults=True)
    saved = {name: value for name, value in saved.items() if name in (*_FIRST_SETTINGS, *used)}
    saved["quadratic_blocks"] = 20  # as it first was; the case's digest holds its effect
    saved["strategies"] = [sorted(entry.items()) for entry in saved["strategies"]]
    strategies = [
        (sorted(entry.parameters.items()), create(entry, folder, f"strategies.{position}"))
        for position, entry in enumerate(settings.strategies)
    ]
    fingerprint = Fingerprint(type(each).__module__.partition(".")[0] for _, each in strategies)
    try:
        digest = fingerprint.of([strategies, json.dumps(saved), case.digest, solver_versions()])
        return digest.hex(), pickled(settings, fingerprint.own_modules)
    except Exception as error:
        raise InputError(
            f"strategies: cannot be sent to a worker process. {type(error).__name__}: {error}"
        ) from error


def _placed(met_in: Mapping[str, Sequence[tuple[int, ...]]], grid: SweepGrid) -> list[str]:
    """Each problem, with the first combination that has it unless all do."""
    problems = [
        problem
        if len(choices) == grid.combinations
        else f"{problem} (With {grid.describe(choices[0])}.)"
        for problem, choices in met_in.items()
    ]
    more = len(problems) - PROBLEMS_LISTED
    return problems[:PROBLEMS_LISTED] + [f"And {more:,} more problems."] * (more > 0)
