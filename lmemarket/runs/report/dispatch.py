"""What generators and storage did."""

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats, matrix
from lmemarket.runs.report import charts, theme
from lmemarket.runs.report.charts import Series
from lmemarket.runs.report.clock import Clock, Steps
from lmemarket.runs.report.fuels import fuel_colours, fuel_of
from lmemarket.runs.report.theme import Spec
from lmemarket.runs.results.blocks import (
    Block,
    Card,
    Chapter,
    Chart,
    Headline,
    Headlines,
)
from lmemarket.runs.results.reader import RunReader

_MOST_FUELS = 14
_MOST_BARS = 48
_OTHER = "other fuels"


def dispatch_chapter(reader: RunReader, clock: Clock, accounts: pd.DataFrame) -> Chapter:
    units = accounts.iloc[reader.roster.span["generator"]]
    fuel = pd.Series(fuel_of(reader.grid.generators), units.index, dtype=object)
    energy = units["energy_mwh"].abs().groupby(fuel).sum()
    if len(energy) > _MOST_FUELS:
        fuel = fuel.where(fuel.isin(energy.nlargest(_MOST_FUELS - 1).index), _OTHER)
    colours, cards = fuel_colours(fuel), []
    storage = _storage_totals(reader) if len(reader.grid.storage) else None
    if len(clock.times) > 1:
        group = pd.Index(list(colours)).get_indexer(pd.Index(fuel))
        member = matrix(1.0, group, np.arange(len(group)), (len(colours), len(group)))
        stream = reader.stream("generators", ["mw"])
        mw = np.hstack([member @ each["mw"].T for _, each in stream])
        series = [(name, colours[name], row) for name, row in zip(colours, mw, strict=True)]
        series += [] if storage is None else [("storage, net", theme.GREEN, storage["mw"])]
        views = {
            name: [Chart(f"dispatch{steps.suffix}", _stack(series, steps))]
            for name, steps in clock.steps.items()
        }
        cards.append(Card("Output by fuel", "Click a name to hide it; drag to zoom.", views))
    if len(units):
        totals = units[["energy_mwh", "emissions_t"]].groupby(fuel).sum()
        totals = totals.sort_values("energy_mwh", ascending=False)
        rows, shades = list(totals.index), [colours[name] for name in totals.index]
        bars = [
            Chart(f"{name}_by_fuel", charts.bars(rows, [Series("", totals[column], shades)], title))
            for name, column, title in (
                ("energy", "energy_mwh", "Energy, MWh"),
                ("emissions", "emissions_t", "Physical emissions, t CO₂"),
            )
        ]
        cards.append(Card.of("Totals by fuel", "", *bars))
    if storage is not None:
        cards.append(_storage_card(reader, clock, storage))
    balanced = reader.summary["checks"]["first_theorem"]["holds"]
    intro = (
        "The agents' own choices, balanced on the grid."
        if balanced
        else "The agents' own choices where they balance, and elsewhere the operator's dispatch."
    )
    return Chapter("Dispatch", cards, intro)


def _stack(series: list[tuple[str, str, Floats]], steps: Steps) -> Spec:
    traces = []
    for name, colour, mw in series:
        y = steps.mean(mw).astype(np.float32)
        shared = {
            "name": theme.label(name),
            "legendgroup": name,
            "x": steps.x,
            "hovertemplate": "%{y:,.1f} MW",
        }
        if len(steps.x) <= _MOST_BARS:
            bar = {"type": "bar", "y": y, "marker": {"color": colour, "line": {"width": 0}}}
            traces += [shared | bar] if mw.any() else []
            continue
        # Areas stack in one direction only, so what a fuel draws is stacked apart.
        parts = [(side, part(y, 0)) for side, part in (("up", np.maximum), ("down", np.minimum))]
        for at, (side, part) in enumerate(each for each in parts if each[1].any()):
            area = {"type": "scatter", "mode": "none", "stackgroup": side, "fillcolor": colour}
            traces.append(shared | area | {"y": part, "showlegend": at == 0})
    return theme.plot(
        traces,
        380,
        xaxis=steps.axis,
        yaxis=theme.axis("Mean output, MW" if steps.suffix else "Output, MW"),
        barmode="relative",
        bargap=0.08,
        hovermode="x unified",
        showlegend=True,
        legend={"traceorder": "normal"},
    )


def _storage_totals(reader: RunReader) -> dict[str, Floats]:
    """By period, over all units."""
    columns = ("mw", "charge_mw", "state_mwh")
    sums = [
        [arrays[column].sum(axis=1) for column in columns]
        for _, arrays in reader.stream("storage", columns)
    ]
    return dict(zip(columns, np.hstack(sums), strict=True))


def _storage_card(reader: RunReader, clock: Clock, totals: dict[str, Floats]) -> Card:
    charge, discharge = totals["charge_mw"], totals["mw"] + totals["charge_mw"]
    charged, discharged = (float(mw.sum()) * clock.period_hours for mw in (charge, discharge))
    profit, carbon = (reader.summary[key]["storage"] for key in ("profits", "carbon_accounts_t"))
    facts = Headlines([
        Headline("Charged", charged, "MWh"),
        Headline("Discharged", discharged, "MWh"),
        Headline("Profit", profit, "$"),
        Headline("Carbon account", carbon, "t CO₂"),
    ])  # fmt: skip
    views: dict[str, list[Block]] = {}
    for name, steps in sorted(clock.steps.items(), key=lambda each: each[1] is not clock.by_hour):
        series = [("Discharge", theme.GREEN, discharge), ("Charge", theme.INDIGO, -charge)]
        power = _stack(series, steps)
        state = {
            "type": "scatter",
            "mode": "lines+markers" if len(steps.x) <= _MOST_BARS else "lines",
            "name": "Stored at the period's end",
            "x": steps.x,
            "y": steps.mean(totals["state_mwh"]).astype(np.float32),
            "fill": "tozeroy",
            "fillcolor": theme.translucent(theme.GREEN, 0.15),
            "line": {"color": theme.GREEN, "width": 1.5},
            "hovertemplate": "%{y:,.1f} MWh",
        }
        yaxis = theme.axis(f"{'Mean state' if steps.suffix else 'State'} of charge, MWh")
        stored = theme.plot([state], 300, xaxis=steps.axis, yaxis=yaxis, showlegend=True)
        power["layout"]["height"] = 300
        views[name] = [
            facts,
            Chart(f"storage{steps.suffix}", power),
            Chart(f"state_of_charge{steps.suffix}", stored),
        ]
    return Card("Storage", "", views)
