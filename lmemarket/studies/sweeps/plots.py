"""One measure over a sweep's grid: one axis along x, one in colours, and a panel for the rest."""

from itertools import product

import numpy as np

from lmemarket.market.arrays import Floats, Ints
from lmemarket.runs.report import theme
from lmemarket.runs.report.theme import Spec
from lmemarket.scenarios.sweep_grid import Axis
from lmemarket.studies.sweeps.tables import Tables
from lmemarket.studies.sweeps.wording import EVALUATION, setting_title

MOST_DOTS = 2000  # of single runs in one panel
_ALONE = Axis(("seeds",), ("all",))


class Plots:
    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        varying = [axis for axis in tables.grid.axes if len(axis.values) > 1] or [_ALONE]
        self.x = max(varying, key=lambda axis: (axis.is_numeric, len(axis.values)))
        others = [axis for axis in varying if axis is not self.x]
        colourable = [axis for axis in others if len(axis.values) <= len(theme.PALETTE)]
        self.colour = max(colourable, key=lambda axis: len(axis.values), default=None)
        rest = [axis for axis in others if axis is not self.colour]

        shape = [len(axis.values) for axis in varying]
        shown = [*rest, *([self.colour] if self.colour else []), self.x]
        order = [[axis.key for axis in varying].index(axis.key) for axis in shown]
        positions = np.arange(tables.grid.combinations).reshape(shape).transpose(order)
        colours = len(self.colour.values) if self.colour else 1
        # Each panel's combinations, as colour × x.
        by_panel = positions.reshape(-1, colours, len(self.x.values))
        settings = product(*([f"{axis.name} = {text}" for text in axis.labels] for axis in rest))
        self.panels: dict[str, Ints] = dict(zip(map(", ".join, settings), by_panel, strict=True))

    def figure(self, measure: str, unit: str, panel: str) -> Spec:
        column, traces = self.tables.measures.index(measure), []
        series = self.panels[panel]
        with_dots = 1 < self.tables.grid.replications <= MOST_DOTS / series.size
        for number, rows in enumerate(series):
            x, order = self._places((number - (len(series) - 1) / 2) / len(series))
            name = theme.label(self.colour.labels[number]) if self.colour else "Mean"
            shared = {"type": "scatter", "name": name, "legendgroup": name}
            colour = theme.PALETTE[number]
            if with_dots:
                traces.append(shared | self._dots(x, rows[order], column, colour))
            traces.append(shared | self._means(x, rows[order], column, colour))
        coloured_by = self._title(self.colour) if self.colour else ""
        return theme.plot(
            traces,
            xaxis=self._x_axis(),
            yaxis=theme.axis(unit, **self._shared_range(column)),
            showlegend=self.colour is not None,
            legend={"title": {"text": coloured_by, "font": {"size": 12, "color": theme.MUTED}}},
            hovermode="closest",
        )

    def learning_curves(self) -> Spec | None:
        """A line for each of the first combinations, if their learners have a training period."""
        tables, traces = self.tables, []
        points = [at for at, name in enumerate(tables.measures) if f"{EVALUATION}curve." in name]
        if not points:
            return None
        x = (np.arange(len(points)) + 0.5) * 100 / len(points)
        for row, (choice, colour) in enumerate(
            zip(tables.grid.choices(), theme.PALETTE, strict=False)
        ):
            labels = [axis.labels[at] for axis, at in zip(tables.grid.axes, choice, strict=True)]
            mean = tables.estimate.mean[row, points]
            half = tables.estimate.ci_high[row, points] - mean
            traces.append(
                {
                    "type": "scatter",
                    "name": theme.label(", ".join(labels) or "Mean"),
                    "x": x,
                    "y": mean,
                    "mode": "lines+markers",
                    "line": {"color": colour, "width": 2},
                    "error_y": {"array": half, "thickness": 1, "width": 3, "color": colour},
                }
            )
        return theme.plot(
            traces,
            420,
            xaxis=theme.axis("Part of the training done, %", range=[0, 100]),
            yaxis=theme.axis("Gain over the truthful market, $ a window"),
            showlegend=len(traces) > 1,
        )

    def _title(self, axis: Axis) -> str:
        return theme.label(setting_title(axis.name, self.tables))

    def _places(self, shift: float) -> tuple[Floats, Ints]:
        """Where the values of x lie from left to right, and which value each is."""
        if not self.x.is_numeric:
            order = np.arange(len(self.x.values))
            return order.astype(float) + 0.5 * shift, order
        values = np.array(self.x.values, dtype=float)
        return np.sort(values), np.argsort(values)

    def _x_axis(self) -> Spec:
        title, count = self._title(self.x), len(self.x.values)
        if self.x.is_numeric:
            return theme.axis(title, zeroline=False)
        short = [text if len(text) <= 40 else f"{text[:18]}…{text[-21:]}" for text in self.x.labels]
        return theme.axis(
            title,
            tickvals=list(range(count)),
            ticktext=theme.labels(short),
            range=[-0.5, count - 0.5],
            showgrid=False,
            zeroline=False,
        )

    def _means(self, x: Floats, rows: Ints, column: int, colour: str) -> Spec:
        estimate = self.tables.estimate
        mean = estimate.mean[rows, column]
        half = estimate.ci_high[rows, column] - mean
        notes = [
            f"{'' if np.isnan(width) else f' ± {width:,.4g}'} (n = {runs})"
            for width, runs in zip(half, estimate.runs[rows, column], strict=True)
        ]
        bars = {"array": half, "thickness": 1.5, "width": 4, "color": colour}
        return {
            "x": x,
            "y": mean,
            "mode": "lines+markers" if self.x.is_numeric else "markers",
            "marker": {"color": colour, "size": 8},
            "line": {"color": colour, "width": 2},
            "error_y": bars | {"visible": bool((half > 0).any())},
            "text": notes,
            "hovertemplate": "%{y:,.4~f}%{text}",
        }

    def _dots(self, x: Floats, rows: Ints, column: int, colour: str) -> Spec:
        samples = self.tables.samples[rows, column]
        return {
            "x": np.repeat(x, samples.shape[1]),
            "y": samples.ravel(),
            "mode": "markers",
            "marker": {"color": theme.translucent(colour, 0.3), "size": 5},
            "showlegend": False,
            "hoverinfo": "skip",
        }

    def _shared_range(self, column: int) -> Spec:
        """Panels that stand side by side have one scale."""
        estimate = self.tables.estimate
        ends = [each[:, column] for each in (estimate.ci_low, estimate.ci_high)]
        values = np.concatenate([*ends, self.tables.samples[:, column].ravel()])
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        if len(self.panels) == 1 or low == high:
            return {}
        return {"range": [low - 0.06 * (high - low), high + 0.06 * (high - low)]}
