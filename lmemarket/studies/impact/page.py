"""An impact study as blocks, and its `report.html`."""

import numpy as np
import pandas as pd

from lmemarket.runs.report import charts, theme
from lmemarket.runs.report.charts import Series
from lmemarket.runs.report.maps import Canvas
from lmemarket.runs.report.markup import warning_banner
from lmemarket.runs.report.page import page
from lmemarket.runs.report.statistics import BUS_SIGNALS, Signal
from lmemarket.runs.report.theme import Spec
from lmemarket.runs.results.blocks import (
    Block,
    Card,
    Chapter,
    Chart,
    Heading,
    Headline,
    Headlines,
    Printed,
    Table,
    Text,
)
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.result import reader_of
from lmemarket.runs.results.wording import counted
from lmemarket.studies.impact import wording
from lmemarket.studies.impact.answer import Impact
from lmemarket.studies.impact.sites import MEASURES
from lmemarket.studies.impact.wording import signed

MOST_BARS = 12
_SIDES = {
    "Claimed without it": theme.SKY,
    "Cleared again": theme.INK,
    "Claimed with it": theme.AMBER,
}
_AXES = {"Emissions": "Change of emissions, t", "Cost": "Change of cost, $"}
_HEADERS = {
    "claimed_before_t": "Claimed without, t", "emissions_change_t": "Emissions change, t",
    "claimed_after_t": "Claimed with, t", "claimed_before_cost": "Claimed without, $",
    "cost_change": "Cost change, $", "claimed_after_cost": "Claimed with, $", "gain": "Gain, $",
    "profit_change": "Profit change, $", "carbon_change_t": "Carbon account change, t",
    "energy_change_mwh": "Energy change, MWh", "unvalued": "Why it has no claim",
    "signal_rank": "Rank by signals", "true_rank": "Rank when cleared",
}  # fmt: skip


def impact_page(impact: Impact) -> bytes:
    canvas = Canvas(reader_of(impact.after).grid)
    chapters = [_sites(impact, canvas), _claims(impact), _map(impact, canvas), _gains(impact)]
    return page(f"{impact.summary['name']} · lmemarket", _header(impact), chapters)


def in_brief(impact: Impact) -> list[Block]:
    """The page without its maps, which are slow to lay out."""
    return [*_header(impact), _gains(impact), Chapter("Sites", _buses(impact))]


def _header(impact: Impact) -> list[Block]:
    summary = impact.summary
    span = f"{counted(summary['periods'], 'period')} from {summary['first_period']}"
    figures = [
        Headline(title, signed(summary[tonnes], "t"), "", f"cost {signed(summary[cost], '$')}")
        for title, (tonnes, cost) in wording.ROWS.items()
    ]
    remarks = [*wording.on_project(summary), wording.on_size(summary), wording.on_sites(summary)]
    return [
        Heading(summary["name"], f"What the project changes · {span}"),
        *(Text(f"A check FAILS: {check}.", "bad") for check in summary["failed_checks"]),
        warning_banner(summary["warnings"]),
        Headlines(figures),
        *map(Text, remarks),
    ]


def _series(table: pd.DataFrame, measure: int) -> list[Series]:
    columns = [keys[measure] for keys in wording.ROWS.values()]
    return [
        Series(name, table[column].to_numpy(dtype=float), colour)
        for (name, colour), column in zip(_SIDES.items(), columns, strict=True)
        if table[column].notna().any()
    ]


def _pair(name: str, x: object, table: pd.DataFrame, xaxis: Spec) -> list[Chart]:
    return [
        Chart(f"{name}_{title}", charts.lines(x, _series(table, at), xaxis, axis), title)
        for at, (title, axis) in enumerate(_AXES.items())
    ]


def _claims(impact: Impact) -> Chapter:
    cards, sizes, windows = [], impact.sizes, impact.windows
    if len(sizes) > 1:
        in_mw = impact.summary["size_mw"] is not None
        x = (sizes["mw"].abs() if in_mw else 100 * sizes["share"]).to_numpy()
        axis = theme.axis("Size, MW" if in_mw else "Share of the project, %", rangemode="tozero")
        caption = f"Each point is a run. {wording.on_size(impact.summary)}"
        cards.append(Card.of("By size", caption, *_pair("size", x, sizes, axis)))
    if len(windows) > 1:
        times = pd.DatetimeIndex(windows["time"]).tz_localize(None).to_numpy()
        sums = windows.drop(columns="time").cumsum()
        figures = _pair("time", times, sums, {"type": "date"})
        cards.append(Card.of("Over time", "Sums, up to and including each window.", *figures))
    if len(impact.parts) > 1:
        cards.append(
            Card.of("By asset", "", Table(impact.parts, "claimed_before_t", titles=_HEADERS))
        )
    intro = "A claim takes the signals as fixed. Clearing again lets the project move them."
    return Chapter("Claim and truth", cards, intro)


def _map(impact: Impact, canvas: Canvas) -> Chapter:
    before, after = reader_of(impact.before), reader_of(impact.after)
    maps = []
    for signal in BUS_SIGNALS:
        change = (_mean(after, signal) - _mean(before, signal)).reindex(canvas.grid.buses.name)
        values, title = np.asarray(change, dtype=np.float32), f"Change of mean {signal.title}"
        reach = max(float(np.nan_to_num(np.abs(values)).max()), 10.0**-signal.decimals)
        buses = canvas.buses(signal, values, title, theme.DIVERGING, (-reach, reach))
        spec = _ringed(canvas, buses, impact.summary["buses"])
        maps.append(Chart(f"map_{signal.column}", spec, signal.name))
    caption = f"Rings mark the project. {canvas.placement.caption}"
    return Chapter("Map", [Card.of("How the project moves the signals", caption, *maps)])


def _mean(run: RunReader, signal: Signal) -> "pd.Series[float]":
    sums = [each[signal.column].sum(axis=0) for _, each in run.stream("buses", [signal.column])]
    return pd.Series(np.sum(sums, axis=0) / len(run.times), run.grid.buses.name)


def _ringed(canvas: Canvas, buses: Spec, ringed: list[str]) -> Spec:
    at = np.isin(canvas.grid.buses.name, ringed)
    ring = {"symbol": "circle-open", "color": theme.INK, "line": {"width": 1.6}}
    rings = {
        "type": canvas.kind, "mode": "markers", "x": canvas.x[at], "y": canvas.y[at],
        "marker": ring | {"size": buses["marker"]["size"] + 8}, "hoverinfo": "skip",
    }  # fmt: skip
    return canvas.plot(buses, rings)


def _sites(impact: Impact, canvas: Canvas) -> Chapter:
    if (sites := impact.sites) is None:
        return Chapter("Sites", [])
    rank_by = impact.summary["sites"]["rank_by"]
    measure, (claimed, true) = list(MEASURES).index(rank_by), MEASURES[rank_by]
    cleared, axis = sites[sites[true].notna()], list(_AXES.values())[measure]
    values = sites.set_index("bus")[claimed].reindex(canvas.grid.buses.name).to_numpy()
    signal = Signal(claimed, "Claim", ("t", "$")[measure], 0)
    known = values[np.isfinite(values)]
    ends = (known.min(), known.max()) if len(set(known.round())) > 1 else theme.robust_range(known)
    buses = canvas.buses(signal, values.astype(np.float32), axis, theme.SUNSET, ends)
    spec = _ringed(canvas, buses, list(cleared["bus"]))
    figures = [Chart("map_sites", spec, "Claimed at each bus, at the signals without it")]
    if len(shown := cleared.head(MOST_BARS)):
        bars = charts.bars(
            [f"Bus {bus}" for bus in shown["bus"]], _series(shown, measure), axis, "+"
        )
        figures.append(Chart("best_sites", bars, "The best by signals, cleared again"))
    caption = f"Rings mark the buses that were cleared again. {canvas.placement.caption}"
    return Chapter("Sites", [Card.of("Where to put it", caption, *figures), *_buses(impact)])


def _buses(impact: Impact) -> list[Card]:
    if impact.sites is None:
        return []
    columns = MEASURES[impact.summary["sites"]["rank_by"]]
    printed: Printed = {"bus": str} | dict.fromkeys(columns, signed)
    return [Card.of("Buses", "", Table(impact.sites, titles=_HEADERS, printed=printed))]


def _gains(impact: Impact) -> Chapter:
    gains = impact.gains
    views: dict[str, list[Block]] = {}
    for by in wording.groupings(gains):
        groups = wording.grouped(gains, by)[["gain", "carbon_change_t", "energy_change_mwh"]]
        largest, view = wording.largest(groups, MOST_BARS), views.setdefault(f"By {by}", [])
        for column, colour in (("gain", theme.BLUE), ("carbon_change_t", theme.ORANGE)):
            bars = [Series(title := _HEADERS[column], largest[column], colour)]
            view.append(Chart(f"{column}_by_{by}", charts.bars([*largest.index], bars, title, "+")))
        moved = groups[groups.round(2).ne(0).any(axis=1)].rename_axis(by).reset_index()
        printed: Printed = {by: str} | dict.fromkeys(groups.columns, signed)
        view.append(Table(moved, "gain", titles=_HEADERS, printed=printed))
    views["By agent"] = [Table(gains.loc[:, gains.ne("").any()], "gain", titles=_HEADERS)]
    caption = (
        "A load gains what it no longer pays. Building costs, and a new load's worth, are left out."
    )
    return Chapter("Gains", [Card("Who gains and who loses", caption, views)])
