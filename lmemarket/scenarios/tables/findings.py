"""Problems, warnings and notes, gathered so that a user sees them all at once."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools
from lmemarket.scenarios.tables.source import RawTable

ROWS_LISTED = 10


@dataclass
class Findings:
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # the answer may not be what was meant

    def warn(self, text: str) -> None:
        """A note that may change the answer."""
        self.notes.append(text)
        self.warnings.append(text)

    def rows(self, table: RawTable, column: str, wrong: Bools, fault: Callable[[int], str]) -> None:
        """Name the rows that are wrong, each with `fault(position)`."""
        if wrong.any():
            self._list(table, column, wrong.nonzero()[0].tolist(), fault)

    def faults(self, table: RawTable, column: str, faults: Mapping[int, str]) -> None:
        self._list(table, column, sorted(faults), faults.__getitem__)

    def _list(
        self, table: RawTable, column: str, positions: list[int], fault: Callable[[int], str]
    ) -> None:
        self.problems += [f"{table.where(i, column)}: {fault(i)}" for i in positions[:ROWS_LISTED]]
        if (more := len(positions) - ROWS_LISTED) > 0:
            self.problems.append(f"{table.origin}, column {column}: and {more:,} more such rows.")

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep an InputError's problems and carry on."""
        try:
            yield
        except InputError as error:
            self.problems += error.problems

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))


def quoted(cell: object) -> str:
    """A cell as a message shows it."""
    text = f"{cell:.12g}" if isinstance(cell, float) else str(cell)
    if text in ("", "nan", "None", "<NA>", "NaT") and not (text and isinstance(cell, str)):
        return "a blank"
    return repr(text[:60] + "..." * (len(text) > 60)) if isinstance(cell, str) else text[:60]


def listed(names: Iterable[object], most: int = 5) -> str:
    words = list(names)
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(map(quoted, words[:most])) + more
