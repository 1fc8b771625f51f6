"""The look of every figure. The colours are from the palettes of Okabe and Ito, and Paul Tol."""

import html
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Spec: TypeAlias = dict[str, Any]  # a Plotly figure or a part of one, holding NumPy arrays

INK, MUTED, GREY, FAINT, RULE = "#1c2733", "#5b6875", "#88929c", "#c3cad2", "#e9ecef"
BLUE, ORANGE, GREEN, SKY = "#0072b2", "#d55e00", "#009e73", "#56b4e9"
AMBER, PINK, INDIGO, WINE = "#e69f00", "#cc79a7", "#332288", "#882255"
PALETTE = (BLUE, AMBER, GREEN, PINK, SKY, ORANGE, INDIGO, "#999933", WINE, "#44aa99")
FONT = 'Inter, system-ui, -apple-system, "Segoe UI", Roboto, Helvetica, Arial, sans-serif'


def _scale(colours: str) -> list[list[Any]]:
    stops = colours.split()
    return [[index / (len(stops) - 1), colour] for index, colour in enumerate(stops)]


SUNSET = _scale("#364b9a #4a7bb7 #6ea6cd #98cae1 #d5e5dc #feda8b #fdb366 #f67e4b #dd3d2d #a50026")
IRIDESCENT = _scale("#f3eeb8 #d0e7ca #a8d8dc #81c4e7 #7eb2e4 #9398d2 #9d7db2 #906388 #46353a")
DIVERGING = _scale("#2166ac #4393c3 #92c5de #e4e4e4 #f4a582 #d6604d #b2182b")

_MARGIN = {"l": 8, "r": 12, "t": 28, "b": 8}
_TOOLBAR_WIDTH = 36
_AXIS = {
    "automargin": True,
    "gridcolor": RULE,
    "ticks": "",
    "ticklabelstandoff": 4,
    "zerolinecolor": FAINT,
    "exponentformat": "B",
    "separatethousands": True,
    "tickfont": {"color": MUTED},
    "title": {"standoff": 10, "font": {"size": 12, "color": MUTED}},
}
_TEMPLATE = {
    "layout": {
        "font": {"family": FONT, "size": 12, "color": INK},
        "colorway": list(PALETTE),
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": _MARGIN,
        "xaxis": _AXIS,
        "yaxis": _AXIS,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hoverlabel": {
            "bgcolor": "white",
            "bordercolor": FAINT,
            "font": {"family": FONT, "color": INK},
            "namelength": -1,
        },
    }
}


def plot(traces: Sequence[Spec], height: int = 340, **layout: Any) -> Spec:
    return {"data": list(traces), "layout": {"template": _TEMPLATE, "height": height, **layout}}


def with_side_toolbar(spec: Spec) -> Spec:
    """For use outside our pages, whose style keeps a strip above each chart for its toolbar."""
    layout = spec["layout"]
    margin = _MARGIN | layout.get("margin", {})
    margin["r"] += _TOOLBAR_WIDTH
    unused = ["zoomIn", "zoomOut", "autoScale", "select", "lasso"]
    modebar = {"orientation": "v", "remove": unused}
    return spec | {"layout": layout | {"margin": margin, "modebar": modebar}}


def axis(title: str, **more: Any) -> Spec:
    return {"title": {"text": title}, **more}


def rows_axis(names: Sequence[str]) -> Spec:
    """Named rows from the top down, at 0, 1, 2…, so that equal or numeric names stay apart."""
    short = [name if len(name) <= 26 else f"{name[:25]}…" for name in names]
    return {
        "tickvals": list(range(len(names))),
        "ticktext": labels(short),
        "range": [len(names) - 0.5, -0.5],
        "tickfont": {"color": INK},
        "showgrid": False,
        "zeroline": False,
        "fixedrange": True,
    }


def rows_height(rows: int, each: int = 30) -> int:
    return 96 + each * max(rows, 3)


def colour_bar(title: str) -> Spec:
    return {
        "title": {"text": title, "side": "bottom", "font": {"size": 12, "color": MUTED}},
        "orientation": "h",
        "thickness": 10,
        "outlinewidth": 0,
        "len": 0.8,
        "y": 0,
        "yref": "container",
        "yanchor": "bottom",
        "tickangle": 0,
        "tickfont": {"color": MUTED},
    }


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def label(text: str) -> str:
    """A user's text for a figure, where Plotly would read tags, and MathJax dollar signs."""
    return html.escape(text, quote=False).replace("$", "&#36;")


def labels(texts: Iterable[str]) -> list[str]:
    return [label(text) for text in texts]


def robust_range(values: ArrayLike) -> tuple[float, float]:
    """The values' range, cut off a little beyond their 5th and 95th percentiles."""
    ordered = np.sort(np.asarray(values), axis=None)
    ordered = ordered[np.isfinite(ordered)]
    if len(ordered) == 0:
        return 0.0, 1.0
    tail = round(0.05 * (len(ordered) - 1))
    least, low, high, most = (float(ordered[at]) for at in (0, tail, -1 - tail, -1))
    noise = 1e-4 * max(abs(low), abs(high), 1.0)
    if high - low > noise:
        reach = 0.2 * (high - low)
        return max(least, low - reach), min(most, high + reach)
    if most - least > noise:
        return least, most
    margin = 0.1 * abs(low) if abs(low) > noise else 0.1
    return low - margin, high + margin
