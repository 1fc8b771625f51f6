"""An experiment beside the truthful market, as blocks."""

from collections.abc import Callable, Collection

import pandas as pd

from lmemarket.runs.report import charts, theme
from lmemarket.runs.report.charts import Series
from lmemarket.runs.report.clock import time_axis
from lmemarket.runs.results.blocks import (
    Block,
    Card,
    Chapter,
    Chart,
    Printed,
    Rows,
    Table,
    Text,
)
from lmemarket.runs.results.summary import Summary
from lmemarket.runs.results.wording import counted, whole
from lmemarket.scenarios.settings.findings import Action
from lmemarket.studies.experiments.learning_page import learning_card
from lmemarket.studies.experiments.wording import (
    FINE_UNITS,
    comparison,
    of_learning,
    of_nash,
    statements,
)

_MOST_PORTFOLIOS = 6
_FIGURES = ["profit", "gain", "carbon_gain_t", "regret", "regret_t", "refused_mwh"]
_PRINTED = ["units", "gain", "carbon_gain_t", "regret"]
_TITLES = {
    "profit": "Profit, $",
    "gain": "Gain over truthful, $",
    "carbon_gain_t": "Carbon account cut, t",
    "regret": "Regret in each window, $",
    "payoff": "Payoff, $",
    "truthful_payoff": "Truthful payoff, $",
    "credit_gain": "Of which credits and contracts, $",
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


def experiment_lead(summary: Summary, table: Callable[[str], pd.DataFrame]) -> list[Block]:
    """The gains that were asked about, and then the rest of the chapter."""
    found = summary["experiment"]
    asked = of_nash(found["nash"], summary["windows"]) if "nash" in found else []
    *cards, gains = experiment_chapter(summary, table, asked).cards
    said = [Text(text, "lead") for text in asked]
    return [*said, gains, *cards] if asked or "evaluation" not in found else [*cards, gains]


def experiment_chapter(
    summary: Summary, table: Callable[[str], pd.DataFrame], told: Collection[str] = ()
) -> Chapter:
    found = summary["experiment"]
    windows, refusals, decisions = map(table, ("windows", "refusals", "decisions"))
    verdict, *others = statements(summary)
    basis = "The operator cleared on stated offers. These figures use the true ones."
    basis += " They include the training windows." * ("evaluation" in found)
    said = [Text(verdict, "lead"), *(Text(text) for text in others if text not in told)]
    cards = [
        Card.of("Against the truthful market", "", *said, _measures(summary), Text(basis, "aside"))
    ]
    if "evaluation" in found:
        learnt = Card.of("After training", "", *(Text(text, "lead") for text in of_learning(found)))
        cards = [learnt, learning_card(found["evaluation"], table), *cards]
    if "nash" in found:
        cards.append(_nash(table))
    if len(windows) > 1:
        cards.append(Card.of("Window by window", "", *_by_window(windows)))
    if decisions.shape[1] > 2 and decisions["time"].nunique() > 1:
        cards.append(_decisions(decisions))
    printed: Printed = {"portfolio": str} | dict.fromkeys(_PRINTED, whole)
    portfolios = table("portfolios").filter(["portfolio", "strategy", "units", *_FIGURES])
    agents = table("agents").filter(["name", "kind", "strategy", *_FIGURES])
    owners = table("owners")
    if not (summary["settings"].get("credits") and len(owners)):
        owners = pd.DataFrame(columns=["strategic"], dtype=bool)
    of_owners: Printed = {"owner": str} | dict.fromkeys(["payoff", "gain", "credit_gain"], whole)
    some = bool(found["strategies"])
    if not some:  # nobody gains, so it gives the payoffs that deviations are measured from
        of_owners = {"owner": str, "payoff": whole}
    tables = {
        "Their owners" if some else "Owners": Table(
            owners[owners["strategic"] | (not some)].drop(columns="strategic"),
            "gain" if some else "payoff",
            titles=_TITLES,
            printed=of_owners,
        ),
        "Portfolios": Table(portfolios, "gain", titles=_TITLES, printed=printed),
        "Agents": Table(agents, "gain", titles=_TITLES),
        "Refusals": Table(refusals, "mw", titles=_TITLES),
    }
    views: dict[str, list[Block]] = {name: [t] for name, t in tables.items() if len(t.frame)}
    if len(refusals):
        views["Refusals"].insert(0, _furthest(refusals))
    strategies = [
        f"{entry['strategy']} ({counted(entry['units'], 'unit')})" for entry in found["strategies"]
    ]
    intro = f"Strategies: {', '.join(strategies) or 'none'}."
    intro += " Everything is measured at true costs and rates."
    return Chapter("Experiment", [*cards, Card("Who gains", "", views)], intro)


def _furthest(refusals: pd.DataFrame) -> Text:
    furthest = refusals.sort_values("mw", key=abs, ascending=False, kind="stable")
    wishes = (
        f"{row['kind']} {row['name']} wanted {whole(abs(row['mw']))} MW "
        f"{'more' if row['mw'] > 0 else 'less'} at {row['time']:%Y-%m-%d %H:%M}"
        for row in furthest.drop_duplicates(["kind", "name"]).head(3).to_dict("records")
    )
    return Text(f"Furthest from their instructions: {'; '.join(wishes)}.")


def _nash(table: Callable[[str], pd.DataFrame]) -> Card:
    names = {"By firm": "nash", "Every action": "deviations", "Best responses": "best_responses"}
    titles = {**_OF_ACTIONS, "gain": "Gain, $"}
    views = {}
    for title, name in names.items():
        if len(frame := table(name)):
            unused = [key for key in Action._fields if not frame[key].fillna(0.0).any()]
            order = {"nash": "gap", "deviations": "gain"}.get(name)
            shares = dict.fromkeys(Action._fields, 3)
            views[title] = [Table(frame.drop(columns=unused), order, shares, titles)]
    caption = "The market is cleared again for each action of each firm, with rivals' offers held."
    return Card("Nash gap", caption, views)


def _measures(summary: Summary) -> Rows:
    rows = []
    for name, unit, figures in comparison(summary):
        shown = "{:z.4f}".format if unit in FINE_UNITS else whole
        rows.append([f"{name}, {unit}", *("–" if at is None else shown(at) for at in figures)])
    return Rows(["", "Truthful", "This run", "Change"], rows)


def _by_window(windows: pd.DataFrame) -> list[Chart]:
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
        figures.append(Chart(f"experiment_{name}", charts.lines(x, series, xaxis, title)))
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
        views[column] = [Chart(f"decision_{column}", spec)]
    some = f"The first {len(shown)} of {len(everyone):,} portfolios."
    return Card("What the strategies recorded", some if len(everyone) > len(shown) else "", views)
