"""The carbon and money accounts, by group and by agent."""

import numpy as np
import pandas as pd

from lmemarket.runs.report import theme
from lmemarket.runs.report.fuels import fuel_of
from lmemarket.runs.report.markup import compact, decimals_for, fixed
from lmemarket.runs.report.theme import Spec
from lmemarket.runs.results.blocks import (
    Block,
    Card,
    Chapter,
    Chart,
    Rows,
    Table,
)
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.wording import KINDS

TITLES = {
    "energy_mwh": "Energy, MWh",
    "emissions_t": "Physical emissions, t",
    "carbon_t": "Carbon account, t",
    "profit": "Profit, $",
}
_MOST_GROUPS = 16


def account_chapter(reader: RunReader, accounts: pd.DataFrame) -> Chapter:
    emissions, cost = reader.summary["emissions_t"], reader.summary["cost"]
    views: dict[str, list[Block]] = {}
    for grouping, sums in grouped_accounts(reader, accounts).items():
        totals = largest_rows(sums, sums["carbon_t"].abs())
        carbon = waterfall(totals["carbon_t"], "Physical emissions", emissions, "t CO₂")
        money = waterfall(totals["profit"], "Minus production cost", -cost, "$", gain_is_good=True)
        views[grouping.capitalize()] = [
            Chart(f"carbon_by_{grouping}", carbon, "Carbon accounts"),
            Chart(f"profit_by_{grouping}", money, "Profits"),
            totals_table(totals, grouping),
        ]
    caption = (
        "Each bar starts where the one above ends. A positive carbon account is responsibility "
        "for emissions, and a negative one is a credit. A load's profit is minus its bill."
    )
    if price := reader.settings.carbon_price:
        caption += f" Each also pays the carbon price, ${price:,.2f} for each tonne of its account."
    agents = Card.of("Every agent", "", _agent_table(reader, accounts))
    intro = "Each account comes from its own definition; none is a remainder."
    return Chapter("Accounts", [Card("Who answers for what", caption, views), agents], intro)


def grouped_accounts(reader: RunReader, accounts: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Totals by each grouping that the run has. Every agent is in one row of each."""
    roster, values = reader.roster, accounts[list(TITLES)]
    kind = np.empty(len(roster), dtype=object)
    for name, span in roster.span.items():
        kind[span] = KINDS[name]
    fuel = kind.copy()
    fuel[roster.span["generator"]] = fuel_of(reader.grid.generators)
    totals = {
        "kind": values.groupby(kind, sort=False).sum(),
        "fuel": values.groupby(fuel, sort=False).sum(),
    }
    for grouping, names in (("owner", roster.owner), ("zone", roster.zone)):
        if names.any():
            sums = values.groupby(np.where(names == "", f"No {grouping}", names)).sum()
            totals[grouping] = sums.sort_values("carbon_t", ascending=False)
    return totals


def largest_rows(totals: pd.DataFrame, size: "pd.Series[float]") -> pd.DataFrame:
    """The rows that matter most, in their order, and one row for all the others."""
    if len(totals) <= _MOST_GROUPS:
        return totals
    kept = size.rank(method="first", ascending=False) < _MOST_GROUPS
    others = totals[~kept].sum().to_frame(f"{(~kept).sum():,} others").T
    return pd.concat([totals[kept], others])


def waterfall(
    parts: "pd.Series[float]",
    target_name: str,
    target: float,
    unit: str,
    gain_is_good: bool = False,
) -> Spec:
    """The parts end to end, their sum, and the measured total that the sum should equal."""
    values = np.array([*parts, parts.sum(), target])
    base = np.append(np.cumsum(values[:-2]) - values[:-2], [0.0, 0.0])
    names = [*parts.index, "Sum", target_name]
    up, down = (theme.BLUE, theme.ORANGE) if gain_is_good else (theme.ORANGE, theme.BLUE)
    signs = ["+"] * len(parts) + ["", ""]
    rows, ends = np.arange(len(values)), base + values
    bars = {
        "type": "bar",
        "orientation": "h",
        "base": base,
        "x": values,
        "y": rows,
        "marker": {"color": [*(up if v > 0 else down for v in parts), theme.INK, theme.GREY]},
        "customdata": values,
        "hovertemplate": f"%{{customdata:,.2f}} {unit}<extra></extra>",
    }
    figures = {
        "type": "scatter",
        "mode": "text",
        "x": np.maximum(base, ends),
        "y": rows,
        "text": [f" {compact(value, sign)}" for value, sign in zip(values, signs, strict=True)],
        "textposition": "middle right",
        "cliponaxis": False,
        "hoverinfo": "skip",
    }
    gaps = np.full(len(rows) - 1, np.nan)
    joints = {
        "type": "scatter",
        "mode": "lines",
        "x": np.column_stack([ends[:-1], ends[:-1], gaps]).ravel(),
        "y": np.column_stack([rows[:-1] - 0.33, rows[1:] + 0.33, gaps]).ravel(),
        "line": {"color": theme.MUTED, "width": 1},
        "hoverinfo": "skip",
    }
    low, high = min(ends.min(), 0.0), max(ends.max(), 0.0)
    margin = 0.02 * (high - low) or 1.0
    return theme.plot(
        [bars, joints, figures],
        theme.rows_height(len(rows)) - 20,
        xaxis=theme.axis(unit, range=[low - margin, high + margin]),
        yaxis=theme.rows_axis(names),
        margin={"t": 8, "r": 60},
        bargap=0.34,
        showlegend=False,
    )


def totals_table(totals: pd.DataFrame, grouping: str) -> Rows:
    # Energy served, made and carried cannot be added up.
    mixed = grouping in ("owner", "zone")
    columns = [name for name in totals.columns if not (mixed and name == "energy_mwh")]
    places = {name: decimals_for(totals[name].abs().max()) for name in columns}
    rows = [
        [str(group), *(fixed(row[name], places[name]) for name in columns)]
        for group, row in totals.iterrows()
    ]
    sums = ["" if n == "energy_mwh" else fixed(totals[n].sum(), places[n]) for n in columns]
    header = [grouping.capitalize(), *(TITLES[name] for name in columns)]
    return Rows(header, [*rows, ["Sum", *sums]], summed=True)


def _agent_table(reader: RunReader, accounts: pd.DataFrame) -> Table:
    roster = reader.roster
    text = {
        "Name": roster.name,
        "Kind": roster.kind,
        "Bus": np.where(roster.kind == "limit", "", reader.grid.buses.name[roster.bus]),
        "Zone": roster.zone,
        "Fuel": roster.fuel,
        "Owner": roster.owner,
    }
    frame = pd.DataFrame(
        {title: names for title, names in text.items() if names.any()}
        | {title: accounts[column].to_numpy() for column, title in TITLES.items()}
    )
    return Table(frame, TITLES["carbon_t"])
