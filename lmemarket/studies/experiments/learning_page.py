"""Learning curves, and what the learners gained once their training was over."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.runs.report import charts, theme
from lmemarket.runs.report.charts import Series
from lmemarket.runs.results.blocks import (
    Block,
    Card,
    Chart,
    Table,
)
from lmemarket.runs.results.wording import whole
from lmemarket.studies.experiments.wording import BENCHMARKS, described

GAIN = "Gain over the truthful market, $ a window"
_DOT = {"size": 4, "color": theme.FAINT}
_PARTS = ("markup", "withhold", "misreport")
_TITLES = {
    **{name: f"{title}, $" for name, title in BENCHMARKS.items()},
    "gain": "Gain, $",
    "over_chance": "Over chance, $",
    "over_chance_error": "± at 95%, $",
}


def learning_card(found: dict[str, Any], table: Callable[[str], pd.DataFrame]) -> Card:
    gains = table("learning").groupby("time")["gain"].mean()
    span = max(found["training_windows"] // 10, 1)
    items: list[Block] = [Chart("learning_curve", _curve(gains, found, span), "Learning curve")]
    if found["windows"]:
        values = np.array([found[name] for name in BENCHMARKS], dtype=float)
        bars = Series("Gain", values, [theme.BLUE, theme.GREY, theme.GREEN])
        spec = charts.bars(list(BENCHMARKS.values()), [bars], GAIN)
        items.append(Chart("learning_evaluation", spec, "After training"))
    views = {"Curve": items}
    if len(learners := table("evaluation")):
        views["By learner"] = [_by_learner(learners)]
    caption = (
        "Means over the learners. Chance is the mean of a learner's actions, and the best fixed "
        "action is chosen with hindsight. Both come from clearing again, with rivals' offers held."
    )
    return Card("What was learnt", caption, views)


def _by_learner(learners: pd.DataFrame) -> Table:
    def actions(side: str) -> list[str]:
        rows = learners.to_dict("records")
        return [described({name: row[side + name] for name in _PARTS}) for row in rows]

    shown = learners.assign(learnt=actions(""), best_fixed=actions("best_"))
    shown = shown[["portfolio", "learnt", "best_fixed", *_TITLES]]
    words = dict.fromkeys(shown.columns[:3], str)
    return Table(shown, titles=_TITLES, printed={**words, "gain": whole, "chance_gain": whole})


def _curve(gains: "pd.Series[float]", found: dict[str, Any], span: int) -> theme.Spec:
    x = np.arange(1, len(gains) + 1)
    training = x <= found["training_windows"]
    smooth = gains.groupby(training).transform(lambda part: part.rolling(span, 1).mean())
    series = [
        Series("Each window", gains, theme.FAINT, {"mode": "markers", "marker": _DOT}),
        Series(f"Mean of {span}", smooth, theme.BLUE, {"line": {"width": 2.5}}),
    ]
    if found["windows"]:
        for name, colour in (("chance_gain", theme.MUTED), ("best_fixed_gain", theme.GREEN)):
            level = np.where(training, np.nan, np.array(found[name], dtype=float))
            dashed = {"mode": "lines", "line": {"width": 2, "dash": "dot"}}
            series.append(Series(BENCHMARKS[name], level, colour, dashed))
    title = f"Window; training ends after {found['training_windows']:,}"
    spec = charts.lines(x, series, theme.axis(title), "Gain over truthful, $ a window")
    spec["data"][0]["showlegend"] = False
    return spec
