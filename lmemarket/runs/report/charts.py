"""Plain bar and line charts of a few named series."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmemarket.runs.report import theme
from lmemarket.runs.report.markup import compact
from lmemarket.runs.report.theme import Spec

_MOST_MARKED = 31


@dataclass(frozen=True)
class Series:
    name: str
    values: ArrayLike
    colour: str | Sequence[str]  # or a colour for each bar
    more: Spec = field(default_factory=dict)  # of its Plotly trace

    def trace(self, along: str, **spec: Any) -> Spec:
        values = np.asarray(self.values, dtype=float)
        return {
            "name": theme.label(self.name),
            along: np.where(np.isfinite(values), values, np.nan),
            "marker": {"color": self.colour},
            "hovertemplate": f"%{{{along}:,.3~f}}",
            **spec,
            **self.more,
        }


def bars(rows: Sequence[str], series: Sequence[Series], title: str, sign: str = "") -> Spec:
    """A named row of bars, one of each series, with their values beside them."""
    traces = [
        each.trace(
            "x",
            type="bar",
            orientation="h",
            y=np.arange(len(rows)),
            text=[compact(value, sign) for value in np.asarray(each.values, dtype=float)],
            textposition="outside",
            constraintext="none",
            cliponaxis=False,
        )
        for each in series
    ]
    ends = np.nan_to_num(np.concatenate([[0.0], *(trace["x"] for trace in traces)]))
    low, high, room = ends.min(), ends.max(), np.ptp(ends) or 1.0
    several = len(series) > 1
    return theme.plot(
        traces,
        theme.rows_height(len(rows), 10 + 16 * len(series)) - (0 if several else 20),
        xaxis=theme.axis(title, range=[low - 0.3 * room * (low < 0), high + 0.04 * room]),
        yaxis=theme.rows_axis(rows),
        margin={"t": 28 if several else 8, "r": 52},
        bargap=0.3,
        showlegend=several,
    )


def lines(x: Any, series: Sequence[Series], xaxis: Spec, title: str) -> Spec:
    mode = "lines+markers" if len(x) <= _MOST_MARKED else "lines"
    line = {"width": 2 if len(x) <= 200 else 1.3}
    return theme.plot(
        [each.trace("y", type="scatter", mode=mode, x=x, line=line) for each in series],
        xaxis=xaxis,
        yaxis=theme.axis(title),
        hovermode="x unified",
        showlegend=len(series) > 1,
    )


def by_period(periods: Iterable[object], series: Sequence[Series], title: str) -> Spec:
    """Lines over compliance periods, from zero."""
    xaxis = theme.axis("Compliance period", type="category", showgrid=False, nticks=6)
    spec = lines(theme.labels(map(str, periods)), series, xaxis, title)
    spec["layout"]["yaxis"]["rangemode"] = "tozero"
    return spec
