"""Maps of the buses' and lines' signals. assets/map.js redraws them for an hour and a month."""

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.grid import Grid
from lmemarket.runs.report import theme
from lmemarket.runs.report.clock import ALL, MONTHS
from lmemarket.runs.report.markup import switch, tag
from lmemarket.runs.report.placement import place
from lmemarket.runs.report.statistics import (
    BUS_SIGNALS,
    CONGESTION_PRICE,
    LINE_SIGNALS,
    LME,
    LMP,
    SCI,
    Signal,
    Singles,
    Statistics,
)
from lmemarket.runs.report.theme import Spec
from lmemarket.runs.results.blocks import (
    Card,
    Chapter,
    Chart,
    Html,
    Table,
)

SCALES = {LME: theme.SUNSET, LMP: theme.IRIDESCENT}
_MOST_LABELLED = 12
_MOST_IN_SVG = 12_000
_NO_PRICE = "Bus %{text}<br>no price"
_LINE_KEYS = {
    SCI: ("▼ more capacity would cut emissions", "△ would add to them"),
    CONGESTION_PRICE: ("", "◇ congested line"),
}


class Canvas:
    """A grid's buses and lines, ready to be coloured."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.placement = grid, place(grid)
        xy = self.placement.xy - self.placement.xy.min(axis=0)
        self.x, self.y = xy.T.astype(np.float32)
        self.names = theme.labels(grid.buses.name)
        self.kind = "scatter" if len(xy) <= _MOST_IN_SVG else "scattergl"
        self.labelled = len(xy) <= _MOST_LABELLED
        wire = {"color": theme.FAINT, "width": 2 if self.labelled else 1 if len(xy) <= 400 else 0.6}
        self.wires = [
            self.strokes(grid.lines.from_bus, grid.lines.to_bus, wire),
            self.strokes(grid.links.from_bus, grid.links.to_bus, wire | {"dash": "dash"}),
        ]

    def strokes(self, start: Ints, end: Ints, line: Spec) -> Spec:
        gap = np.full(len(start), np.nan, np.float32)
        x, y = (np.column_stack([at[start], at[end], gap]).ravel() for at in (self.x, self.y))
        return {
            "type": self.kind, "mode": "lines", "x": x, "y": y, "line": line, "hoverinfo": "skip",
        }  # fmt: skip

    def buses(
        self, signal: Signal, values: Singles, title: str, scale: object, ends: tuple[float, float]
    ) -> Spec:
        count = len(self.x)
        marker = {
            "color": values,
            "colorscale": scale,
            "cmin": ends[0],
            "cmax": ends[1],
            "colorbar": theme.colour_bar(title),
            "size": 30 if self.labelled else float(np.clip(150 / count**0.42, 2.5, 13)),
            "line": {"width": 0.7 if count <= 400 else 0, "color": theme.MUTED},
        }
        blank = np.isnan(values)

        def unless_blank(usual: str, instead: str) -> object:
            return np.where(blank, instead, usual).tolist() if blank.any() else usual

        marker["symbol"] = unless_blank("circle", "circle-open")
        hover = f"Bus %{{text}}<br>{signal.hover('marker.color')}<extra></extra>"
        trace = {
            "type": self.kind,
            "name": "buses",
            "mode": "markers",
            "x": self.x,
            "y": self.y,
            "text": self.names,
            "marker": marker,
            "hovertemplate": unless_blank(hover, f"{_NO_PRICE}<extra></extra>"),
        }
        if self.labelled:
            number = f"%{{marker.color:,.{signal.decimals}f}}"
            text = unless_blank(f"Bus %{{text}}<br><b>{number}</b>", _NO_PRICE)
            trace |= {"mode": "markers+text", "texttemplate": text, "textposition": "top center"}
        return trace

    def plot(self, *traces: Spec) -> Spec:
        wide, tall = float(self.x.max()), float(self.y.max())
        pad = (max(wide, tall) or 1.0) * (0.25 if self.labelled else 0.03)
        hidden = {"visible": False}
        return theme.plot(
            [*self.wires, *traces],
            height=int(np.clip(72 + 560 * (tall + 2 * pad) / (wide + 2 * pad), 240, 630)),
            xaxis=hidden | {"range": [-pad, wide + pad]},
            yaxis=hidden | {"range": [-pad, tall + pad], "scaleanchor": "x"},
            margin={"l": 0, "r": 0, "t": 4, "b": 68},
            showlegend=False,
            hovermode="closest",
            uirevision="kept",
        )


def map_chapter(statistics: Statistics) -> Chapter:
    canvas = Canvas(statistics.reader.grid)
    maps = [_map(canvas, statistics, *pair) for pair in zip(BUS_SIGNALS, LINE_SIGNALS, strict=True)]
    notes = [canvas.placement.caption]
    if not canvas.labelled:
        notes.append("Colours stop short of extreme values: point at a bus for its own.")
    if len(statistics.views) > 1:
        notes.append("On a shared scale, hours can be compared with hours and months with months.")
    if len(statistics.congestion.lines):
        notes.append("The larger a line's mean, the larger its mark.")
    if np.isnan(statistics.over_time[LME].mean[0]).any():
        notes.append("Hollow buses are on islands where nobody trades, and have no price.")
    tables = {"Buses": [_bus_table(statistics)]}
    if len(statistics.congestion.lines):
        tables = {"Congested lines": [_line_table(statistics)], **tables}
    cards = [
        Card.of("Signals by place", " ".join(notes).strip(), _controls(statistics), *maps),
        Card("Over the whole run" if len(tables) > 1 else "Buses", "", tables),
    ]
    intro = (
        "One more MWh of demand at a bus adds its LME to emissions and its LMP to cost. One more "
        "MW of a line's limit adds its SCI to emissions and saves its congestion price, each hour."
    )
    return Chapter("Map", cards, intro)


def _map(canvas: Canvas, statistics: Statistics, signal: Signal, of_lines: Signal) -> Chart:
    over_time = statistics.over_time[signal]
    cubes = [_rounded(cube, signal) for cube in (over_time.mean, over_time.median)]
    shared = [_shared_ranges(cube, statistics.views) for cube in cubes]
    buses = canvas.buses(signal, over_time.mean[0], signal.title, SCALES[signal], shared[0][0])
    means = statistics.congestion.mean[of_lines]
    sizes = _mark_sizes(means, of_lines)
    lines, segments = _line_traces(canvas, statistics.congestion.lines, of_lines, means, sizes)
    spec = canvas.plot(*lines[:1], buses, *lines[1:])
    views = {
        "keys": [f"{month},{hour}" for month, hour in statistics.views],
        "buses": cubes,
        "ranges": [shared, [[theme.robust_range(view) for view in cube] for cube in cubes]],
        "lines": {"means": means.astype(np.float32), "sizes": sizes, **segments},
        "decimals": signal.decimals,
    }
    return Chart(f"map_{signal.column}", spec, _heading(signal, of_lines, sizes), views)


def _shared_ranges(cube: Singles, views: list[tuple[int, int]]) -> list[tuple[float, float]]:
    """Each view's colour range: one for the hours, one for the months, and one for the pairs."""
    family = np.array([2 * (month == ALL) + (hour == ALL) for month, hour in views])
    ranges = {each: theme.robust_range(cube[family == each]) for each in set(family)}
    return [ranges[each] for each in family]


def _heading(signal: Signal, of_lines: Signal, sizes: Singles) -> Html:
    key = "  ".join(_LINE_KEYS[of_lines]).strip() if sizes.any() else ""
    lines = f", {of_lines.name.replace('Congestion', 'congestion')} by line" if key else ""
    return tag("span", f"{signal.name} by bus{lines}", tag("small", key or "\u00a0"))


def _mark_sizes(means: Floats, signal: Signal) -> Singles:
    """View × line, in pixels; zero for a mean that would be printed as zero."""
    size = np.abs(means)
    shown = size >= 0.5 * 10.0**-signal.decimals
    full = max(size[0].max(initial=0.0), 10.0**-signal.decimals)
    return np.where(shown, 4 + 15 * np.sqrt(np.minimum(size / full, 1.5)), 0).astype(np.float32)


def _line_traces(
    canvas: Canvas, lines: Ints, signal: Signal, means: Floats, sizes: Singles
) -> tuple[list[Spec], Spec]:
    """The congested lines' strokes and marks over the whole run, and the points of them all."""
    start, end = canvas.grid.lines.from_bus[lines], canvas.grid.lines.to_bus[lines]
    strokes = canvas.strokes(start, end, {"color": theme.INK, "width": 1.4})
    shown = sizes[0] > 0
    middle_x, middle_y = ((at[start] + at[end]) / 2 for at in (canvas.x, canvas.y))
    symbols = ["triangle-down", "triangle-up"] if signal == SCI else ["diamond"] * 2
    fills = [theme.INK, "white"]
    positive = (means[0] > 0).tolist()
    marks = {
        "type": canvas.kind,
        "name": "marks",
        "mode": "markers",
        "x": np.where(shown, middle_x, np.nan),
        "y": middle_y,
        "text": theme.labels(canvas.grid.lines.name[lines]),
        "customdata": means[0],
        "marker": {
            "size": sizes[0],
            "symbol": [symbols[each] for each in positive],
            "color": [fills[each] for each in positive],
            "opacity": 1,
            "line": {"color": theme.INK, "width": 1},
        },
        "hovertemplate": f"Line %{{text}}<br>{signal.name} {signal.hover('customdata')}"
        "<extra></extra>",
    }
    if canvas.labelled:
        text = f"%{{customdata:,.{signal.decimals}f}}"
        marks |= {"mode": "markers+text", "texttemplate": text, "textposition": "bottom center"}
    points = {"strokeX": strokes["x"], "markX": middle_x, "symbols": symbols, "fills": fills}
    strokes |= {"name": "congested", "x": np.where(np.repeat(shown, 3), strokes["x"], np.nan)}
    return [strokes, marks], points


def _rounded(cube: Singles, signal: Signal) -> Singles:
    """To the printed digits, and then to a binary fraction whose trailing zeros compress."""
    step = 2.0 ** np.floor(np.log2(0.5 * 10.0**-signal.decimals))
    printed = np.round(cube.astype(np.float64), signal.decimals)
    return np.asarray(np.round(printed / step) * step + 0.0, dtype=np.float32)


def _controls(statistics: Statistics) -> Html:
    def menu(name: str, everything: str, choices: dict[int, str]) -> str:
        options = [tag("option", text, value=at) for at, text in choices.items()]
        first = tag("option", everything, value=ALL)
        menu = tag("select", first, *options, name=name, aria_label=name, autocomplete="off")
        return menu if choices else ""

    months = {month: MONTHS[month] for month, _ in statistics.views if month != ALL}
    hours = {hour: f"{hour:02d}:00" for _, hour in statistics.views if hour != ALL}
    if len(statistics.reader.times) == 1:
        return Html()
    return tag(
        "div.controls",
        menu("month", "All months", months),
        menu("hour", "All hours", hours),
        switch("statistic", ["Mean", "Median"]),
        switch("colours", ["Shared scale", "Own scale"]),
    )


def _bus_table(statistics: Statistics) -> Table:
    buses = statistics.reader.grid.buses
    frame = pd.DataFrame({"Bus": buses.name} | ({"Zone": buses.zone} if buses.zone.any() else {}))
    decimals = {}
    for signal, over_time in statistics.over_time.items():
        for word, values in (("Mean", over_time.mean), ("Median", over_time.median)):
            frame[f"{word} {signal.title}"] = values[0]
            decimals[f"{word} {signal.title}"] = signal.decimals
    return Table(frame, f"Mean {LME.title}", decimals)


def _line_table(statistics: Statistics) -> Table:
    grid, congestion = statistics.reader.grid, statistics.congestion
    lines, sci = congestion.lines, congestion.by_period[SCI]
    period, line = (abs(sci) + abs(congestion.by_period[CONGESTION_PRICE])).nonzero()
    while_congested = pd.Series(sci[period, line]).groupby(line)
    mean, median = f"Mean {SCI.title}", "Median SCI when congested, t/MWh"
    frame = pd.DataFrame(
        {
            "Line": grid.lines.name[lines],
            "Congested, % of time": 100 * while_congested.size() / sci.shape[0],
            mean: congestion.mean[SCI][0],
            median: while_congested.median(),
            "Mean congestion price, $/MWh": congestion.mean[CONGESTION_PRICE][0],
            "From bus": grid.buses.name[grid.lines.from_bus[lines]],
            "To bus": grid.buses.name[grid.lines.to_bus[lines]],
        }
    )
    return Table(frame, mean, {mean: SCI.decimals, median: SCI.decimals})
