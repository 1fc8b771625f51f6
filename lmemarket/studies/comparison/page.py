"""The charts of a comparison. Runs are matched by the names of buses, fuels and agents."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lmemarket.runs.report import charts, theme
from lmemarket.runs.report.accounts import TITLES, grouped_accounts, largest_rows
from lmemarket.runs.report.charts import Series
from lmemarket.runs.report.fuels import fuel_of
from lmemarket.runs.report.maps import Canvas
from lmemarket.runs.report.overview import flat_settings
from lmemarket.runs.report.statistics import BUS_SIGNALS, Signal, Singles, Statistics
from lmemarket.runs.results.blocks import (
    Card,
    Chapter,
    Chart,
    Rows,
    Table,
)
from lmemarket.runs.results.reader import RunReader

Runs = Mapping[str, Statistics]


def comparison_chapters(runs: Runs) -> list[Chapter]:
    readers = {name: run.reader for name, run in runs.items()}
    accounts = {name: reader.accounts() for name, reader in readers.items()}
    colours = {
        name: theme.PALETTE[(at - 1) % len(theme.PALETTE)] if at else theme.GREY
        for at, name in enumerate(runs)
    }

    def changes(name: str, title: str, totals: Mapping[str, "pd.Series[float]"]) -> Chart:
        table = pd.concat(totals, axis=1).fillna(0.0)
        change = table.iloc[:, 1:].sub(table.iloc[:, 0], axis=0)
        change = largest_rows(change, change.abs().max(axis=1))
        series = [Series(run, change[run], colours[run]) for run in change.columns]
        return Chart(name, charts.bars(list(change.index), series, f"Change in {title}", "+"))

    by_fuel = {name: _by_fuel(readers[name], accounts[name]) for name in runs}
    fuels = [
        changes(f"{name}_change_by_fuel", title, {n: sums[column] for n, sums in by_fuel.items()})
        for name, column, title in (
            ("energy", "energy_mwh", "energy, MWh"),
            ("emissions", "emissions_t", "physical emissions, t CO₂"),
        )
    ]
    grouped = {name: grouped_accounts(readers[name], accounts[name]) for name in runs}
    groups = {
        grouping.capitalize(): [
            changes(
                f"{name}_change_by_{grouping}",
                title,
                {run: sums[grouping][column] for run, sums in grouped.items()},
            )
            for name, column, title in (
                ("carbon", "carbon_t", "carbon account, t CO₂"),
                ("profit", "profit", "profit, $"),
            )
        ]
        for grouping in ("kind", "fuel", "owner", "zone")
        if all(grouping in sums for sums in grouped.values())
    }
    against = f"Every change is from {next(iter(runs))}."
    return [
        Chapter("Signals", [*_maps(runs), *_by_hour(runs, colours)], against),
        Chapter("Dispatch", [Card.of("By fuel", "", *fuels)]),
        Chapter("Accounts", [Card("By group", "", groups), _agents(accounts)]),
        Chapter("Settings", [_settings(readers)]),
    ]


def _by_fuel(reader: RunReader, accounts: pd.DataFrame) -> pd.DataFrame:
    units = accounts.iloc[reader.roster.span["generator"]]
    return units[["energy_mwh", "emissions_t"]].groupby(fuel_of(reader.grid.generators)).sum()


def _maps(runs: Runs) -> list[Card]:
    (_, reference), *others = runs.items()
    canvas, buses = Canvas(reference.reader.grid), reference.reader.grid.buses.name

    def change(run: Statistics, signal: Signal) -> Singles:
        mean = pd.Series(run.over_time[signal].mean[0], run.reader.grid.buses.name)
        return np.asarray(mean.reindex(buses) - reference.over_time[signal].mean[0], np.float32)

    views: dict[str, list[Chart]] = {}
    for signal in BUS_SIGNALS:
        changes = {name: change(run, signal) for name, run in others}
        reach = max(theme.robust_range(np.abs(list(changes.values())))[1], 10.0**-signal.decimals)
        for name, values in changes.items():
            if not np.isnan(values).all():
                title = f"Change in mean {signal.title}"
                dots = canvas.buses(signal, values, title, theme.DIVERGING, (-reach, reach))
                key = f"map_{signal.column}_change" + (f"_{name}" if len(others) > 1 else "")
                figure = Chart(key, canvas.plot(dots), f"{signal.name} in {name}")
                views.setdefault(name, []).append(figure)
    caption = f"Colours stop short of extreme values. {canvas.placement.caption}"
    return [Card("Where the signals changed", caption, views)] if views else []


def _by_hour(runs: Runs, colours: Mapping[str, str]) -> list[Card]:
    hours = sorted({hour for run in runs.values() for hour in run.clock.hours})
    xaxis = next(iter(runs.values())).clock.hour_axis | theme.axis("Hour of day, local")
    views: dict[str, list[Chart]] = {"Mean": [], "Median": []}
    for title, figures in views.items():
        how = title.lower()
        for signal in BUS_SIGNALS:
            series = []
            for name, run in runs.items():
                by_hour = pd.Series(getattr(run.over_buses[signal], how)).groupby(run.clock.hour)
                series.append(Series(name, by_hour.agg(how).reindex(hours), colours[name]))
            spec = charts.lines(hours, series, xaxis, f"{title} {signal.title}")
            figures.append(Chart(f"{signal.column}_{how}_by_hour", spec))
    return [Card("By hour of day", "", views)] if len(hours) > 1 else []


def _agents(accounts: Mapping[str, pd.DataFrame]) -> Card:
    (_, first), *others = (
        (name, frame.set_index(["name", "kind"])[["energy_mwh", "carbon_t", "profit"]])
        for name, frame in accounts.items()
    )
    titles = {
        column: f"Change in {title[0].lower()}{title[1:]}" for column, title in TITLES.items()
    }
    views = {}
    for name, frame in others:
        change = frame.sub(first, fill_value=0.0).rename_axis(["Name", "Kind"]).reset_index()
        views[name] = [Table(change.rename(columns=titles), titles["carbon_t"])]
    return Card("Every agent", "An agent that a run lacks counts as zero there.", views)


def _settings(readers: Mapping[str, RunReader]) -> Card:
    settings = [
        flat_settings(reader.summary) | {"inputs, SHA-256": reader.summary["inputs_sha256"][:12]}
        for reader in readers.values()
    ]
    keys = dict.fromkeys(key for each in settings for key in each)
    rows = [[key, *(each.get(key, "–") for each in settings)] for key in keys]
    differing = [row for row in rows if len(set(row[1:])) > 1]
    if not differing:
        return Card.of("What differs", "Nothing: the runs have the same inputs and settings.")
    return Card.of("What differs", "", Rows(["", *readers], differing, len(readers) + 1))
