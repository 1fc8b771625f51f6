"""LME and LMP over time, by hour and month, and by zone."""

import numpy as np
import pandas as pd

from lmemarket.runs.report import theme
from lmemarket.runs.report.clock import MONTHS, Steps
from lmemarket.runs.report.maps import SCALES
from lmemarket.runs.report.statistics import BUS_SIGNALS, Signal, Statistics
from lmemarket.runs.report.theme import Spec
from lmemarket.runs.results.blocks import (
    Card,
    Chapter,
    Chart,
)

_MOST_ZONES = 30


def pattern_chapter(statistics: Statistics) -> Chapter:
    clock, cards = statistics.clock, []
    if len(clock.months) > 1 and len(clock.hours) > 1:
        views = {signal.name: _heat_maps(statistics, signal) for signal in BUS_SIGNALS}
        caption = "Mean and median share one colour scale, which stops short of extreme values."
        cards.append(Card("By hour and month", caption, views))
    if len(clock.times) > 1:
        views = {
            name: [_over_time(statistics, signal, steps) for signal in BUS_SIGNALS]
            for name, steps in clock.steps.items()
        }
        caption = (
            "By day or hour, the band is the mean of the periods' bands. Extreme values may lie "
            "off the scale: double-click a chart to see them all."
        )
        cards.append(Card("Over time", caption, views))
    if 1 < len(set(statistics.reader.grid.buses.zone)) <= _MOST_ZONES:
        caption = "A zone's median is that of its buses' medians over the run."
        cards.append(Card.of("By zone", caption, *_by_zone(statistics)))
    intro = (
        "Every bus and period counts equally. Medians are taken over buses and then over periods."
    )
    return Chapter("Patterns", cards, intro)


def _heat_maps(statistics: Statistics, signal: Signal) -> list[Chart]:
    clock, spread = statistics.clock, statistics.over_buses[signal]
    cells = {
        how: pd.Series(values)
        .groupby([clock.month, clock.hour])
        .agg(how)
        .unstack()
        .loc[clock.months]
        .to_numpy()
        for how, values in (("mean", spread.mean), ("median", spread.median))
    }
    low, high = theme.robust_range(list(cells.values()))
    figures = []
    for how, values in cells.items():
        trace = {
            "type": "heatmap",
            "x": clock.hours,
            "y": [MONTHS[month][:3] for month in clock.months],
            "z": values,
            "zmin": low,
            "zmax": high,
            "xgap": 1,
            "ygap": 1,
            "colorscale": SCALES[signal],
            "colorbar": theme.colour_bar(signal.title),
            "hoverongaps": False,
            "hovertemplate": f"%{{y}}, %{{x}}:00<br>{signal.hover('z')}<extra></extra>",
        }
        spec = theme.plot(
            [trace],
            height=170 + 20 * len(clock.months),
            xaxis=clock.hour_axis,
            yaxis=theme.axis("Month", autorange="reversed", showgrid=False, dtick=1),
            margin={"t": 6, "b": 112},
        )
        name = f"{signal.column}_{how}_by_hour_and_month"
        figures.append(Chart(name, spec, f"{how.capitalize()} {signal.name}"))
    return figures


def _over_time(statistics: Statistics, signal: Signal, steps: Steps) -> Chart:
    spread = statistics.over_buses[signal]
    mean, median = steps.mean(spread.mean), steps.median(spread.median)
    low, high = steps.mean(spread.low), steps.mean(spread.high)

    def line(name: str, y: object, colour: str, width: float, **more: object) -> Spec:
        return {
            "type": "scatter",
            "mode": "lines+markers" if width and len(steps.x) <= 12 else "lines",
            "name": name,
            "x": steps.x,
            "y": np.asarray(y, np.float32),
            "line": {"color": colour, "width": width},
            "hovertemplate": signal.hover("y"),
            **more,
        }

    many = np.isfinite(statistics.over_time[signal].mean[0]).sum() > 11  # else the tails are empty
    width = 2.0 if len(steps.x) <= 200 else 1.2
    band = {"fill": "tonexty", "fillcolor": theme.translucent(theme.SKY, 0.22), "hoverinfo": "skip"}
    traces = [
        line("", low, theme.SKY, 0, showlegend=False, hoverinfo="skip", hovertemplate=None),
        line(
            "Middle 90% of buses" if many else "All buses",
            high,
            theme.SKY,
            0,
            hovertemplate=None,
            **band,
        ),
        line("Median", median, theme.BLUE, width),
        line("Mean", mean, theme.ORANGE, width),
    ]
    ends = np.array([theme.robust_range(each) for each in (mean, median, [low, high])])
    margin = 0.06 * np.ptp(ends)
    yaxis = theme.axis(signal.title, range=[ends.min() - margin, ends.max() + margin])
    spec = theme.plot(traces, xaxis=steps.axis, yaxis=yaxis, hovermode="x unified")
    return Chart(f"{signal.column}{steps.suffix}", spec)


def _by_zone(statistics: Statistics) -> list[Chart]:
    zone = np.where((named := statistics.reader.grid.buses.zone) == "", "No zone", named)
    figures, order = [], None
    for signal, over_time in statistics.over_time.items():
        mean = pd.Series(over_time.mean[0]).groupby(zone).mean()
        median = pd.Series(over_time.median[0]).groupby(zone).median()
        order = mean.sort_values().index if order is None else order
        traces = [
            {
                "type": "scatter",
                "mode": "markers",
                "name": name,
                "x": values[order].to_numpy(),
                "y": np.arange(len(order)),
                "marker": {"size": size, "color": colour, "symbol": symbol},
                "hovertemplate": signal.hover("x"),
            }
            for name, values, colour, symbol, size in (
                ("Mean", mean, theme.ORANGE, "circle", 12),
                ("Median", median, theme.BLUE, "diamond", 9),
            )
        ]
        spec = theme.plot(
            traces,
            theme.rows_height(len(order), 24),
            xaxis=theme.axis(signal.title),
            yaxis=theme.rows_axis(list(order)) | {"showgrid": True},
        )
        figures.append(Chart(f"{signal.column}_by_zone", spec))
    return figures
