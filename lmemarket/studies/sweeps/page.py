"""A sweep as blocks, and its `report.html`."""

import numpy as np
import pandas as pd

from lmemarket.runs.report.markup import notes_on_data, warning_banner
from lmemarket.runs.report.page import page
from lmemarket.runs.results.blocks import (
    Block,
    Card,
    Chapter,
    Chart,
    Heading,
    Rows,
    Table,
    Text,
)
from lmemarket.runs.results.section import Titles
from lmemarket.runs.results.wording import whole
from lmemarket.studies.sweeps import wording
from lmemarket.studies.sweeps.plots import Plots
from lmemarket.studies.sweeps.tables import CONFIDENCE, Tables

MOST_PANELS = 12
MOST_ERRORS, ERRORS_PRINTED, COMBINATIONS_PRINTED = 50, 5, 24


def sweep_page(tables: Tables) -> bytes:
    chapters = [_problems(tables), *plot_chapters(tables), _listings(tables)]
    return page(f"{tables.name} · lmemarket", _header(tables), chapters)


def plot_chapters(tables: Tables) -> list[Chapter]:
    plots = Plots(tables)
    cards = [
        _card(group, titles, plots) for group, titles in wording.headline_measures(tables).items()
    ]
    if curves := plots.learning_curves():
        caption = "The mean over learners, in each tenth of their training."
        if tables.grid.combinations > len(curves["data"]):
            caption += f" These are the first {len(curves['data'])} combinations."
        cards.insert(1, Card.of("Learning curves", caption, Chart("learning_curves", curves)))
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
    return [Chapter("Means", cards, intro)]


def _card(group: str, titles: Titles, plots: Plots) -> Card:
    """Measures side by side; or, if each takes several panels, one at a time."""
    if len(plots.panels) == 1:
        figures = [
            Chart(measure, plots.figure(measure, unit, ""), title)
            for measure, (title, unit) in titles.items()
        ]
        return Card.of(group, "", *figures)
    views = {
        title: [
            Chart(f"{measure}, {panel}", plots.figure(measure, unit, panel), panel)
            for panel in list(plots.panels)[:MOST_PANELS]
        ]
        for measure, (title, unit) in titles.items()
    }
    return Card(group if len(views) > 1 else f"{group}: {next(iter(views))}", "", views)


def _header(tables: Tables) -> list[Block]:
    return [
        Heading(tables.name, f"{wording.extent(tables)}, {wording.tally(tables)}."),
        *(Text(caution, "bad") for caution in wording.cautions(tables)),
        warning_banner(tables.warnings),
        *(Text(f"{axis.name}: {', '.join(axis.labels)}", "aside") for axis in tables.grid.axes),
        notes_on_data(tables.notes),
    ]


def in_brief(tables: Tables) -> list[Block]:
    """For a terminal: the first two of the page's measures, and the first problems."""
    grid, estimate = tables.grid, tables.estimate
    titles = dict(list(next(iter(wording.headline_measures(tables).values()), {}).items())[:2])

    def cell(row: int, measure: str) -> str:
        at = row, tables.measures.index(measure)
        mean, half = estimate.mean[at], estimate.ci_high[at] - estimate.mean[at]
        if np.isnan(mean):
            return "–"
        return whole(mean) + ("" if np.isnan(half) else f" ± {whole(half)}")

    blocks = _header(tables)
    if titles:
        header = [*(axis.name for axis in grid.axes), *map(", ".join, titles.values())]
        rows = [
            [axis.labels[at] for axis, at in zip(grid.axes, choice, strict=True)]
            + [cell(row, measure) for measure in titles]
            for row, choice in enumerate(list(grid.choices())[:COMBINATIONS_PRINTED])
        ]
        means = f"Means over seeds, with {CONFIDENCE:.0%} confidence intervals."
        blocks += [
            Rows(header, rows, len(grid.axes)),
            _more(grid.combinations - len(rows), "means"),
        ]
        blocks.append(Text(means if grid.replications > 1 else "", "aside"))
    problems = wording.problems(tables)
    blocks += (Text("{}: {}. {}".format(*problem)) for problem in problems[:ERRORS_PRINTED])
    return [*blocks, _more(len(problems) - ERRORS_PRINTED, "runs")]


def _more(count: int, table: str) -> Text:
    return Text(f"And {count:,} more in {table}.csv." if count > 0 else "", "aside")


def _problems(tables: Tables) -> Chapter:
    problems = wording.problems(tables)
    table = Rows(["Run", "Status", "Cause"], problems[:MOST_ERRORS], text_columns=3)
    card = Card.of("Runs without a result", "", table, _more(len(problems) - MOST_ERRORS, "runs"))
    return Chapter("Problems", [card] if problems else [])


def _listings(tables: Tables) -> Chapter:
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
        return Chapter("Tables", [Card.of("Runs", "", _table(each_run, {}))])
    cards = [
        Card("Means", "means.csv has every measure.", means),
        Card("Runs", "runs.csv has every measure.", runs),
    ]
    return Chapter("Tables", cards[grid.replications == 1 :])


def _table(about: dict[str, list[object]], numbers: "dict[str, pd.Series[float]]") -> Table:
    small = {header: 4 for header, column in numbers.items() if np.abs(column).max() < 1}
    return Table(pd.DataFrame({**about, **numbers}), decimals=small)
