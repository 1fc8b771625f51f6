"""A sweep's `report.html`."""

import numpy as np
import pandas as pd

from lmemarket.report.markup import Html, join, tag, text_table, warning_banner
from lmemarket.report.page import Card, Figure, Section, Table, page
from lmemarket.results.sweep_tables import CONFIDENCE, Tables
from lmemarket.sweeps import wording
from lmemarket.sweeps.plots import Plots

MOST_PANELS = 12
MOST_ERRORS = 50


def sweep_page(tables: Tables) -> bytes:
    sections = [_problems(tables), *plot_sections(tables), _listings(tables)]
    return page(f"{tables.name} · lmemarket", _header(tables), sections)


def plot_sections(tables: Tables) -> list[Section]:
    plots = Plots(tables)
    cards = [
        _card(group, titles, plots) for group, titles in wording.headline_measures(tables).items()
    ]
    if curves := plots.learning_curves():
        caption = "The mean over learners, in each tenth of their training."
        if tables.grid.combinations > len(curves["data"]):
            caption += f" These are the first {len(curves['data'])} combinations."
        cards.insert(1, Card.of("Learning curves", caption, Figure("learning_curves", curves)))
    intro = "Each point is one run."
    if tables.grid.replications > 1:
        intro = (
            f"Means over the seeds, with {CONFIDENCE:.0%} confidence intervals from Student's t. "
            "Faint dots are single runs."
        )
    if curves:
        intro += " Only the figures after training leave out the training windows."
    if len(plots.panels) > MOST_PANELS:
        intro += f" These are {MOST_PANELS} of {len(plots.panels)} panels; the tables hold all."
    return [Section("Means", cards, intro)]


def _card(group: str, titles: wording.Titles, plots: Plots) -> Card:
    """Measures side by side; or, if each takes several panels, one at a time."""
    if len(plots.panels) == 1:
        figures = [
            Figure(measure, plots.figure(measure, unit, ""), title)
            for measure, (title, unit) in titles.items()
        ]
        return Card.of(group, "", *figures)
    views = {
        title: [
            Figure(f"{measure}, {panel}", plots.figure(measure, unit, panel), panel)
            for panel in list(plots.panels)[:MOST_PANELS]
        ]
        for measure, (title, unit) in titles.items()
    }
    return Card(group if len(views) > 1 else f"{group}: {next(iter(views))}", "", views)


def _header(tables: Tables) -> Html:
    swept = [tag("li", f"{axis.name}: {', '.join(axis.labels)}") for axis in tables.grid.axes]
    notes = tag("ul.remarks", *(tag("li", note) for note in tables.notes))
    return join(
        [
            tag("h1", tables.name),
            tag("p.subtitle", f"{wording.extent(tables)} · {wording.tally(tables)}"),
            *(tag("p.banner.bad", caution) for caution in wording.cautions(tables)),
            warning_banner(tables.warnings),
            tag("ul.remarks", *swept) if swept else "",
            tag("details", tag("summary", "Notes on the data"), notes) if tables.notes else "",
        ]
    )


def _problems(tables: Tables) -> Section:
    problems = wording.problems(tables)
    if not problems:
        return Section("Problems", [])
    table = text_table(["Run", "Status", "Cause"], problems[:MOST_ERRORS], text_columns=3)
    more = len(problems) - MOST_ERRORS
    caption = f"And {more:,} more in runs.csv." if more > 0 else ""
    return Section("Problems", [Card.of("Runs without a result", caption, table)])


def _listings(tables: Tables) -> Section:
    """The plotted measures. Settings are text, so that none is rounded."""
    grid, means, runs = tables.grid, {}, {}
    combinations = tables.settings(1, as_text=True)
    each_run = tables.settings(grid.replications, as_text=True)
    each_run |= {"seed": list(map(str, tables.seeds)), "status": [*tables.runs["status"]]}
    for group, titles in wording.headline_measures(tables).items():
        headers = {name: ", ".join(filter(None, title)) for name, title in titles.items()}
        shown = {header: tables.runs[name] for name, header in headers.items()}
        runs[group] = [_table(each_run, shown)]
        shown = {}
        for name, header in headers.items():
            column = tables.measures.index(name)
            shown[header] = pd.Series(mean := tables.estimate.mean[:, column])
            if grid.replications > 1:
                shown[f"± {header}"] = pd.Series(tables.estimate.ci_high[:, column] - mean)
        means[group] = [_table(combinations, shown)]
    if not runs:
        return Section("Tables", [Card.of("Runs", "", _table(each_run, {}))])
    cards = [
        Card("Means", "means.csv has every measure.", means),
        Card("Runs", "runs.csv has every measure.", runs),
    ]
    return Section("Tables", cards[grid.replications == 1 :])


def _table(about: dict[str, list[object]], numbers: "dict[str, pd.Series[float]]") -> Table:
    small = {header: 4 for header, column in numbers.items() if np.abs(column).max() < 1}
    return Table(pd.DataFrame({**about, **numbers}), decimals=small)
