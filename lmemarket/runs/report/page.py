"""The shell of every page: chapters of cards, in one file that needs no network."""

from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from lmemarket.errors import LmeMarketError
from lmemarket.runs.report.embed import pack
from lmemarket.runs.report.in_html import anchor, as_html
from lmemarket.runs.report.markup import join, tag
from lmemarket.runs.report.theme import Spec, with_side_toolbar
from lmemarket.runs.results.blocks import Block, Chapter, Chart
from lmemarket.scenarios.folders.pages import OPENING

ASSETS = Path(__file__).with_name("assets")


def page(title: str, header: Iterable[Block], chapters: Sequence[Chapter]) -> bytes:
    """The whole file."""
    chapters = [chapter for chapter in chapters if chapter.cards]
    data: list[Spec] = []
    links = [tag("a", chapter.title, href=f"#{anchor(chapter)}") for chapter in chapters]
    body = join(
        [
            tag("nav", tag("div", tag("a.brand", "lmemarket", href="#"), *links)),
            tag("header", as_html(header, data)),
            tag("noscript", tag("p.banner", "The charts and long tables need JavaScript.")),
            tag("main", as_html(chapters, data)),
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


def snippet(*blocks: Block) -> str:
    """For a notebook or the live view: no script, and styles that reach nothing outside it."""
    # Without these classes, Jupyter sets whatever lies between two dollar signs as mathematics.
    body = tag("div.lmemarket.tex2jax_ignore.mathjax_ignore", as_html(blocks, []))
    return f"<style>{_asset('summary.css')}</style>{body}"


def plotly_figures(chapters: Sequence[Chapter]) -> dict[str, Any]:
    """The chapters' figures as `plotly.graph_objects.Figure`s, by name."""
    from plotly import graph_objects

    views = (view for each in chapters for card in each.cards for view in card.views.values())
    charts = (block for view in views for block in view if isinstance(block, Chart))
    return {chart.name: graph_objects.Figure(with_side_toolbar(chart.spec)) for chart in charts}


def _asset(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")


def _plotly_js() -> bytes:
    """Found without importing Plotly, which would take longer than the rest of a report."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise LmeMarketError("Pages need Plotly, which is not installed: pip install plotly.")
    path = Path(package.origin).with_name("package_data") / "plotly.min.js"
    return path.read_bytes()
