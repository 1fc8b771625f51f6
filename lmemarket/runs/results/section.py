"""The seam between a run and a study, through which alone the study's findings reach the user."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import pandas as pd

from lmemarket.market.grid import Grid
from lmemarket.runs.results.blocks import Block, Chapter
from lmemarket.runs.results.checks import Check, Conclusion
from lmemarket.runs.results.reader import RunReader, read_parquet
from lmemarket.runs.results.record import Measured
from lmemarket.runs.results.section_list import SECTIONS
from lmemarket.runs.results.summary import Summary
from lmemarket.scenarios.settings import Settings
from lmemarket.simulation.outcome import Outcome

if TYPE_CHECKING:  # a saved run opens without Mesa
    from lmemarket.scenarios.load import Scenario
    from lmemarket.simulation.exchange import Exchange

Titles: TypeAlias = dict[str, tuple[str, str]]  # by dotted key in a summary: a title and a unit
Finished: TypeAlias = tuple[dict[str, Any], dict[str, pd.DataFrame]]  # JSON, and tables by name


@dataclass(frozen=True)
class Launch:
    """How a run was started, for a study that plays its windows again."""

    scenario: "Scenario"
    workers: int | None
    scheduler: str | None


class Section:
    """A study's part in a run. It overrides only the steps that it needs.

    Those from `checks` on are asked of saved runs too, so they use nothing that `prepare` kept.
    """

    plotted: ClassVar[Mapping[str, Titles]] = {}  # what a sweep plots of its summary, in groups

    def __init__(self, name: str) -> None:
        self.name = name  # its key in the summary, and its folder of tables

    def applies(self, grid: Grid, settings: Settings) -> bool:
        """Whether this grid has anything to study, given that the settings ask for it."""
        return True

    def prepare(self, exchange: "Exchange") -> None:
        """Raise InputError for faults in the settings, and keep what `measure` will need."""

    def measure(self, exchange: "Exchange", outcome: Outcome) -> Measured:
        """One window, from outside the market. It may run on a worker, on a copy of `self`."""
        return Measured()

    def finish(self, run: RunReader, launch: Launch) -> Finished:
        """Its part of the summary, and its tables, once every window is saved."""
        return {}, {}

    def warnings(self, exchange: "Exchange", run: RunReader | None) -> Iterable[str]:
        """Asked before the first window, and again with the finished `run`."""
        return ()

    def checks(self, summary: Summary) -> list[Check]:
        """One that fails and is not excused fails the run. Its chapter draws them."""
        return []

    def excuses_theorems(self, summary: Summary) -> bool:
        """Whether it has found why they fail, which its `conclusion` then says."""
        return False

    def conclusion(self, summary: Summary) -> Conclusion | None:
        """What to say in place of "in equilibrium", where no check fails."""
        return None

    def remarks(self, summary: Summary) -> Iterable[str]:
        """What to say beside the run's verdict."""
        return ()

    def lead(self, run: RunReader) -> list[Block]:
        """What a terminal starts with, in place of its chapter and of the run's details."""
        return []

    def chapter(self, run: RunReader) -> Chapter:
        """Its blocks, for the terminal and the page alike."""
        return Chapter(self.name, [])

    def table(self, run: RunReader, name: str) -> pd.DataFrame:
        """One that `finish` gave. It is empty if the run has none of that name."""
        path = run.section_tables().get(f"{self.name}/{name}")
        return pd.DataFrame(read_parquet(path).to_pandas()) if path else pd.DataFrame()


def sections_for(settings: Settings, grid: Grid) -> list[Section]:
    """Those of a run that is about to be made, in the order in which they finish."""
    asked = (_load(name) for name, (_, is_asked) in SECTIONS.items() if is_asked(settings))
    return [section for section in asked if section.applies(grid, settings)]


def sections_in(summary: Container[str]) -> list[Section]:
    """Those that a run has finished, in the order in which they are shown: the last first."""
    return [_load(name) for name in reversed(SECTIONS) if name in summary]


def _load(name: str) -> Section:
    section: Section = resolve_name(SECTIONS[name][0])(name)
    return section
