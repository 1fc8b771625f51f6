"""An experiment beside the truthful market, in a run whose agents depart from the paper's."""

from typing import Any

import numpy as np
import pandas as pd

from lmemarket.report import charts, theme
from lmemarket.report.charts import Series
from lmemarket.report.clock import time_axis
from lmemarket.report.markup import Html, decimals_for, fixed, tag, text_table
from lmemarket.report.page import Card, Figure, Section, Table
from lmemarket.report.saved import saved_table, titled
from lmemarket.results.reader import RunReader
from lmemarket.results.wording import counted
from lmemarket.settings.findings import Action
from lmemarket.studies.experiments.learning_page import learning_card
from lmemarket.studies.experiments.wording import FINE_UNITS, comparison, of_learning, statements

_MOST_PORTFOLIOS = 6
_FIGURES = ["profit", "gain", "carbon_gain_t", "regret", "regret_t", "refused_mwh"]
_TITLES = {
    "profit": "Profit, $",
    "gain": "Gain over truthful, $",
    "carbon_gain_t": "Carbon account cut, t",
    "regret": "Regret, $",
    "mw": "Answer less instruction, MW",
}
_OF_ACTIONS = {
    "payoff": "Payoff, $",
    "gap": "Gap, $",
    "gap_by_window": "Gap if chosen in each window, $",
    "markup": "Mark-up, share of cost",
    "adder_per_mwh": "Adder, $/MWh",
    "withhold": "Share withheld",
    "misreport": "Misreport, share of rate",
    "round_number": "Round",
    "cost": "Cost, $",
    "generator_lmp": "Mean LMP of generators, $/MWh",
}
_RECORDED = {key: _OF_ACTIONS[key] for key in Action._fields} | {"reward": "Reward, $"}


def experiment_section(reader: RunReader) -> Section:
    found = reader.summary["experiment"]
    windows, portfolios, agents, refusals, decisions = (
        saved_table(reader, f"experiment/{name}")
        for name in ("windows", "portfolios", "agents", "refusals", "decisions")
    )
    said = tag("div.statements", *(tag("p", text) for text in statements(reader.summary)))
    caption = "These figures include the training windows." if "evaluation" in found else ""
    cards = [Card.of("Against the truthful market", caption, said, _measures(reader.summary))]
    if "evaluation" in found:
        learnt = tag("div.statements", *(tag("p", text) for text in of_learning(found)))
        cards = [Card.of("After training", "", learnt), learning_card(reader), *cards]
    if "nash" in found:
        cards.append(_nash(reader))
    if len(windows) > 1:
        cards.append(Card.of("Window by window", "", *_by_window(windows)))
    if decisions.shape[1] > 2 and decisions["time"].nunique() > 1:
        cards.append(_decisions(decisions))
    tables = {
        "Portfolios": portfolios.filter(["portfolio", "strategy", "units", *_FIGURES]),
        "Agents": agents.filter(["name", "kind", "strategy", *_FIGURES]),
        "Refusals": refusals,
    }
    views = {
        name: [Table(titled(frame, _TITLES), _TITLES["mw" if frame is refusals else "gain"])]
        for name, frame in tables.items()
        if len(frame)
    }
    strategies = [
        f"{entry['strategy']} ({counted(entry['units'], 'unit')})" for entry in found["strategies"]
    ]
    intro = (
        f"Strategies: {', '.join(strategies) or 'none'}. Everything is measured at true costs and "
        "rates."
    )
    return Section("Experiment", [*cards, Card("Who gains", "", views)], intro)


def _nash(reader: RunReader) -> Card:
    names = {"By firm": "nash", "Every action": "deviations", "Best responses": "best_responses"}
    titles = {**_OF_ACTIONS, "gain": "Gain, $"}
    views = {}
    for title, name in names.items():
        if len(frame := saved_table(reader, f"experiment/{name}")):
            unused = [key for key in Action._fields if not frame[key].fillna(0.0).any()]
            order = {"nash": titles["gap"], "deviations": titles["gain"]}.get(name)
            shares = {titles[key]: 3 for key in Action._fields}
            views[title] = [Table(titled(frame.drop(columns=unused), titles), order, shares)]
    caption = "The market is cleared again for each action of each firm, with rivals' offers held."
    return Card("Nash gap", caption, views)


def _measures(summary: dict[str, Any]) -> Html:
    rows = []
    for name, unit, figures in comparison(summary):
        values = np.array(figures, dtype=float)
        places = 3 if unit in FINE_UNITS else decimals_for(np.nan_to_num(abs(values)).max())
        cells = map(fixed, values, [places] * 3, ["", "", "+"])
        rows.append([f"{name}, {unit}", *cells])
    return text_table(["", "Truthful", "This run", "Change"], rows)


def _by_window(windows: pd.DataFrame) -> list[Figure]:
    x, xaxis = time_axis(pd.DatetimeIndex(windows["time"]))
    figures = []
    for name, column, title in (
        ("lmp", "load_lmp", "Mean LMP of demand, $/MWh"),
        ("emissions", "emissions_t", "Emissions in the window, t CO₂"),
    ):
        series = [
            Series("Truthful", windows[f"truthful_{column}"], theme.GREY, {"line": {"width": 4}}),
            Series("This run", windows[column], theme.ORANGE),
        ]
        figures.append(Figure(f"experiment_{name}", charts.lines(x, series, xaxis, title)))
    return figures


def _decisions(decisions: pd.DataFrame) -> Card:
    everyone = decisions["portfolio"].unique()
    shown = everyone[:_MOST_PORTFOLIOS]
    views = {}
    for column in decisions.columns.drop(["time", "portfolio"]):
        wide = decisions.pivot(index="time", columns="portfolio", values=column)
        x, xaxis = time_axis(pd.DatetimeIndex(wide.index))
        series = [Series(name, wide[name], theme.PALETTE[at]) for at, name in enumerate(shown)]
        spec = charts.lines(
            x, series, xaxis, _RECORDED.get(column, f"{theme.label(column)}, as recorded")
        )
        spec["layout"]["showlegend"] = True
        views[column] = [Figure(f"decision_{column}", spec)]
    some = f"The first {len(shown)} of {len(everyone):,} portfolios."
    return Card("What the strategies recorded", some if len(everyone) > len(shown) else "", views)
