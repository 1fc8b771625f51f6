"""What a study has to show. A page draws every block, and a terminal all those that it can.

Text in a block is never markup, unless it is `Html`. Only a page draws that, or a `Chart`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import pandas as pd

from lmemarket.runs.results.checks import Check, Conclusion

Printed: TypeAlias = Mapping[str, Callable[[Any], str]]

_UNITS = {"t": "t", "mwh": "MWh", "mw": "MW"}


class Html(str):
    """Text that is already markup."""


@dataclass(frozen=True)
class Heading:
    text: str
    subtitle: str = ""


@dataclass(frozen=True)
class Text:
    """A paragraph. An aside is about the block above it. An empty one is left out."""

    text: str
    style: Literal["plain", "lead", "aside", "finding", "bad"] = "plain"


@dataclass(frozen=True)
class Headline:
    title: str
    value: float | str  # a page rounds a number to about four digits
    unit: str = ""  # "$" goes before a number
    detail: str = ""


@dataclass(frozen=True)
class Headlines:
    figures: Sequence[Headline]


@dataclass(frozen=True)
class Rows:
    """A short table that is worded already. Its first columns are text, and its others numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    summed: bool = False  # the last row is a total


@dataclass(frozen=True)
class Table:
    """A table of any length, without its index. A page's reader can sort and search it.

    A terminal prints its first rows, and only the `printed` columns, each worded by its function.
    """

    frame: pd.DataFrame
    sort_by: str | None = None  # largest first, whatever the sign
    decimals: Mapping[str, int] = field(default_factory=dict)
    titles: Mapping[str, str] | None = None  # None if the columns' names are titles already
    printed: Printed = field(default_factory=dict)
    in_time: bool = False  # its last rows matter as much as its first

    def title(self, column: str) -> str:
        """A column that is not among the `titles` goes by its name: "issued_t" is "Issued, t"."""
        if self.titles is None:
            return column
        *words, last = column.split("_")
        text = f"{' '.join(words)}, {_UNITS[last]}" if last in _UNITS else column.replace("_", " ")
        return self.titles.get(column, text[:1].upper() + text[1:])


@dataclass(frozen=True)
class Verdicts:
    checks: Sequence[Check]
    conclusion: Conclusion | None = None


@dataclass(frozen=True)
class Chart:
    name: str  # its key in `figures`
    spec: dict[str, Any]  # of a Plotly figure
    title: str = ""
    views: dict[str, Any] | None = None  # for a map: what it shows at other hours and months


@dataclass(frozen=True)
class Card:
    """A page shows one view at a time, with its charts side by side, and alone has the caption."""

    title: str
    caption: str
    views: Mapping[str, Sequence["Block"]]

    @classmethod
    def of(cls, title: str, caption: str, *blocks: "Block") -> "Card":
        return cls(title, caption, {"": blocks})


@dataclass(frozen=True)
class Chapter:
    """A page links to it from the top, and alone has the intro. With no card it is left out."""

    title: str
    cards: Sequence[Card]
    intro: str = ""


Block: TypeAlias = (
    Heading | Text | Headlines | Rows | Table | Verdicts | Chart | Card | Chapter | Html
)
