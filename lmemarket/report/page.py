"""The shell of every page: sections of cards, in one file that needs no network.

chart = Figure("cost", theme.plot([{"type": "bar", "y": np.array([1.0, 2.0])}]))
page("Title", tag("h1", "Title"), [Section("Costs", [Card.of("By run", "", chart)])])
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lmemarket.errors import LmeMarketError
from lmemarket.folders.pages import OPENING
from lmemarket.report.embed import pack
from lmemarket.report.markup import Html, decimals_for, join, tag
from lmemarket.report.theme import Spec, with_side_toolbar

ASSETS = Path(__file__).with_name("assets")


@dataclass(frozen=True)
class Figure:
    name: str  # its key in `figures`
    spec: Spec
    title: str = ""
    views: Spec | None = None  # for a map: what it shows at other hours and months


@dataclass(frozen=True)
class Table:
    """Rows that the reader can sort and search, a page at a time. The index is left out."""

    frame: pd.DataFrame
    sort_by: str | None = None  # largest first, whatever the sign
    decimals: Mapping[str, int] = field(default_factory=dict)

    def to_data(self) -> Spec:
        columns = [self._column(str(name), values) for name, values in self.frame.items()]
        return {"columns": columns, "sortBy": self.sort_by}

    def _column(self, title: str, column: "pd.Series[Any]") -> Spec:
        if column.dtype.kind not in "fiu":
            return {"title": title, "text": column.astype(str).where(column.notna(), "").tolist()}
        values = column.to_numpy(dtype=float, na_value=np.nan)
        largest = np.abs(values[np.isfinite(values)]).max(initial=0.0)
        usual = decimals_for(largest) if column.dtype.kind == "f" else 0
        return {"title": title, "values": values, "decimals": self.decimals.get(title, usual)}


Item: TypeAlias = Figure | Table | Html


@dataclass(frozen=True)
class Card:
    """One view at a time, chosen by its button. A view's figures stand side by side."""

    title: str
    caption: str
    views: Mapping[str, Sequence[Item]]

    @classmethod
    def of(cls, title: str, caption: str, *items: Item) -> "Card":
        return cls(title, caption, {"": items})


@dataclass(frozen=True)
class Section:
    title: str
    cards: Sequence[Card]
    intro: str = ""

    @property
    def anchor(self) -> str:
        return self.title.lower().replace(" ", "-")


def page(title: str, header: Html, sections: Sequence[Section]) -> bytes:
    """The whole file. Sections without cards are left out."""
    sections = [section for section in sections if section.cards]
    data: list[Spec] = []
    links = [tag("a", section.title, href=f"#{section.anchor}") for section in sections]
    body = join(
        [
            tag("nav", tag("div", tag("a.brand", "lmemarket", href="#"), *links)),
            tag("header", header),
            tag("noscript", tag("p.banner", "The charts and long tables need JavaScript.")),
            tag("main", *(_section(section, data) for section in sections)),
        ]
    )
    scripts = "\n".join(_asset(name) for name in ("table.js", "map.js", "page.js"))
    opening = f"""{OPENING}<link rel="icon" href="data:,">
{tag("title", title)}
<style>{_asset("summary.css")}{_asset("page.css")}</style>
</head>
<body class="lmemarket">
{body}
<script id="data" type="application/octet-stream">{pack(data)}</script>
<script>"""
    closing = f'</script>\n<script type="module">{scripts}</script>\n</body>\n</html>\n'
    return b"".join([opening.encode(errors="replace"), _plotly_js(), closing.encode()])


def snippet(*parts: Html) -> str:
    """For a notebook: no script, and styles that reach nothing outside it."""
    # Without these classes, Jupyter sets whatever lies between two dollar signs as mathematics.
    body = tag("div.lmemarket.tex2jax_ignore.mathjax_ignore", *parts)
    return f"<style>{_asset('summary.css')}</style>{body}"


def plotly_figures(sections: Sequence[Section]) -> dict[str, Any]:
    """The sections' figures as `plotly.graph_objects.Figure`s, by name."""
    from plotly import graph_objects

    return {
        figure.name: graph_objects.Figure(with_side_toolbar(figure.spec))
        for figure in figures_in(sections)
    }


def figures_in(sections: Sequence[Section]) -> Iterator[Figure]:
    for section in sections:
        for card in section.cards:
            for items in card.views.values():
                yield from (item for item in items if isinstance(item, Figure))


def switch(name: str, choices: Sequence[str], **attributes: object) -> Html:
    """A row of buttons of which one is pressed."""
    buttons = [
        tag("button", choice, type="button", aria_pressed="false" if at else "true")
        for at, choice in enumerate(choices)
    ]
    return tag("div.switch", *buttons, role="group", aria_label=name, **attributes)


def _section(section: Section, data: list[Spec]) -> Html:
    cards = tag("div.cards", *(_card(card, data) for card in section.cards))
    intro = tag("p.intro", section.intro) if section.intro else ""
    return tag("section", tag("h2", section.title), intro, cards, id=section.anchor)


def _card(card: Card, data: list[Spec]) -> Html:
    buttons = switch(card.title, list(card.views), data_views=True) if len(card.views) > 1 else ""
    views = [
        tag("div.view", *(_item(item, data) for item in items), hidden=at > 0)
        for at, items in enumerate(card.views.values())
    ]
    caption = tag("p.caption", card.caption) if card.caption else ""
    head = tag("div.head", tag("h3", card.title), buttons)
    return tag("article.card", head, *views, caption)


def _item(item: Item, data: list[Spec]) -> Html:
    if isinstance(item, Html):
        return item
    if isinstance(item, Table):
        data.append({"table": item.to_data()})
        return tag("div.rows", data_item=len(data) - 1)
    data.append({"figure": item.spec, "views": item.views})
    height = f"height:{item.spec['layout']['height']}px"
    chart = tag("div.chart", data_item=len(data) - 1, data_name=item.name, style=height)
    return tag("figure", tag("figcaption", item.title) if item.title else "", chart)


def _asset(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")


def _plotly_js() -> bytes:
    """Found without importing Plotly, which would take longer than the rest of a report."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise LmeMarketError("Pages need Plotly, which is not installed: pip install plotly.")
    path = Path(package.origin).with_name("package_data") / "plotly.min.js"
    return path.read_bytes()
