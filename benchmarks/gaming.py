"""Five ways to game LME credits on RTS-GMLC, and a rule against each: docs/gaming.md.

python -m benchmarks.gaming [--days 18] [--csv FILE]
"""

import argparse
import shutil
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import lmemarket
from lmemarket.market.arrays import Floats
from lmemarket.market.plans import Role
from lmemarket.scenarios.load import load_scenario
from lmemarket.scenarios.settings import Settings
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.payoffs.payoff import Payoffs
from lmemarket.simulation.payoffs.played import Played

ROOT = Path(__file__).parents[1]
SCENARIO = ROOT / "scenarios" / "gaming.toml"
PRICES = (10, 30, 60)
FIRST_DAYS = (2, 7, 12, 17)  # a sample is one of these days, and every 20th after it
SIZES = (0.25, 0.15, 0.35)  # the share that is overstated or kept back; the first is reported
LINE, BATTERY = "A27", "313_STORAGE_1"
GAS = {"owner": "firm", "fuel": "gas"}
SPUN_OFF = {"owners": {"spun off": {"assets": {"owner": "firm", "fuel": "coal"}}}}


class SameOffer(lmemarket.Strategy):
    """States true rates, and asks what the overstated ones would add to its offer."""

    def __init__(self, per_t: float) -> None:
        self.per_t = per_t

    def offer(self, terms: Any) -> Any:
        return terms.replace(cost_per_mwh=terms.cost_per_mwh + self.per_t * terms.co2_t_per_mwh)


class Market:
    """Some days as one compliance period. Unanticipated, every price has the same dispatch."""

    def __init__(self, case: lmemarket.Case, rules: dict[str, Any], price: float | None) -> None:
        self.grid, self.rules = case.grid, rules | {"anticipated": price is not None}
        self.credits = self.rules | {"bid": price or 0}
        self.plans: Any = None
        self.truthful = self.play()

    def play(self, strategy: dict[str, Any] | None = None, derated: float = 0.0) -> list[Outcome]:
        """Any anticipated price is found once. `payoff` checks that it still clears."""
        lines = self.grid.lines
        lines = replace(lines, limit_mw=lines.limit_mw * (1 - derated * (lines.name == LINE)))
        given = {"credits": self.credits, "strategies": [strategy] if strategy else []}
        settings = Settings.model_validate(given)
        self.exchange = Exchange(replace(self.grid, lines=lines), settings, plans=self.plans)
        days = [self.exchange.play(day) for day in range(len(self.exchange.windows))]
        assert all(day.balanced for day in days)
        self.plans = self.exchange.plans
        return days

    def payoff(self, days: list[Outcome], who: str, price: float, **rules: Any) -> Floats:
        """By day. `who` is the firm, with all that it spins off, or one asset, or "load"."""
        audit, roster = rules.pop("audit", {}), self.exchange.roster
        credits = self.rules | {"bid": price} | rules
        settings = Settings.model_validate({"credits": credits, "audit": audit})
        payoffs = Payoffs(settings, self.exchange.market_grid, roster)
        takings = [payoffs.of(day) for day in days]
        played = Played(payoffs, [each.claims for each in takings])
        assert all(each.price == price for each in played.settled.closings.values())
        total = np.array([each.cash for each in takings]) + played.settled.money
        return total[:, (roster.owner == who) | (roster.name == who) | (roster.kind == who)].sum(1)

    def gains(self, days: list[Outcome], who: str, price: float, **rules: Any) -> Floats:
        truthful = self.payoff(self.truthful, who, price, **rules)
        return self.payoff(days, who, price, **rules) - truthful

    def gain(self, days: list[Outcome], who: str, price: float, **rules: Any) -> float:
        return float(self.gains(days, who, price, **rules).mean())

    def added_t(self, days: list[Outcome]) -> float:
        tonnes = [
            [day.accounts.emissions_t.sum() for day in each] for each in (days, self.truthful)
        ]
        return float(np.mean(tonnes[0]) - np.mean(tonnes[1]))


def _kept_back_mwh(day: Outcome) -> float:
    truth, stated = day.truth.plans, day.stated.plans
    output = truth.variables.role == Role.OUTPUT
    return float((truth.upper[output] - stated.upper[output]).sum())


def tactics(market: Market, prices: tuple[int, ...], size: float) -> Iterator[dict[str, Any]]:
    """`ruled` is the gain left under a rule, and `least_fine` is per tonne or MWh kept back."""
    lie = market.play({"strategy": "misreport", "misreport": size, **GAS})
    held = market.play({"strategy": "withhold", "withhold": 2 * size, **GAS})
    narrow = market.play(derated=size)
    cycled = market.play({"strategy": "carbon-aware", "carbon_price": 120 * size})
    gain, anticipated = market.gain, market.rules["anticipated"]
    rating_mw = market.grid.lines.limit_mw[market.grid.lines.name == LINE].item()
    kept_mwh = np.mean([_kept_back_mwh(day) for day in held])
    for price in prices:

        def row(tactic: str, days: list[Outcome], who: str, at: int = price) -> dict[str, Any]:
            found = {"gain": gain(days, who, at), "added_t": market.added_t(days)}
            return {"tactic": tactic, "price": at, **found}

        overstating = row("Overstate", lie, "firm")
        # The gain falls in a straight line with the fine, so one fine gives the least that works.
        daily = market.gains(lie, "firm", price)
        tonnes = daily - market.gains(lie, "firm", price, audit={"fine_per_overstated_t": 1})
        overstating["least_fine"] = daily.sum() / tonnes.sum()
        overstating["least_fine_any_day"] = (daily[tonnes > 1] / tonnes[tonnes > 1]).max()
        fine = {"fine_per_overstated_t": 3 * price}
        yield overstating | {"ruled": gain(lie, "firm", price, audit=fine)}
        if anticipated and size == SIZES[0]:
            marked_up = market.play({"strategy": SameOffer, "per_t": size * price, **GAS})
            yield row("Mark up as much", marked_up, "firm")
        withholding = row("Withhold", held, "firm")
        yield withholding | {"least_fine": withholding["gain"] / kept_mwh}
        congesting, cycling = row("Congest", narrow, LINE), row("Cycle", cycled, BATTERY)
        congesting["least_fine"] = congesting["gain"] / (24 * size * rating_mw)
        congesting["with_loads"] = congesting["gain"] + gain(narrow, "load", price)
        cycling["firm"] = gain(cycled, "firm", price)
        if not anticipated:  # or the lines would no longer count the price that the others do
            congesting["ruled"] = gain(narrow, LINE, price, eligible=["generator", "storage"])
            cycling["ruled"] = gain(cycled, BATTERY, price, eligible=["generator", "line"])
        yield from (congesting, cycling)
        split = [
            market.payoff(market.truthful, "firm", price, **SPUN_OFF, penalty=penalty).mean()
            - market.payoff(market.truthful, "firm", price, penalty=penalty).mean()
            for penalty in (0, price)
        ]
        yield {"tactic": "Split", "price": price, "gain": split[0], "added_t": 0, "ruled": split[1]}


def measure(days: int) -> pd.DataFrame:
    scenario, rows = load_scenario(SCENARIO), []
    year, rules = scenario.case.profiles, scenario.settings.credits.model_dump(exclude_unset=True)
    for first in FIRST_DAYS:
        hours = (24 * (first + 20 * np.arange(days)))[:, None] + np.arange(24)
        sample = year.iloc[hours.ravel()].set_axis(year.index[: hours.size])
        case = scenario.case.replace(profiles=sample)
        for price in (None, *PRICES):
            market = Market(case, rules, price)
            for size in SIZES if price in (None, 30) else SIZES[:1]:
                labels = {"anticipated": price is not None, "sample": first, "size": size}
                rows += [
                    labels | row for row in tactics(market, (price,) if price else PRICES, size)
                ]
    return pd.DataFrame(rows)


def show(table: pd.DataFrame) -> None:
    """Means over the samples at the first size, and the range over all samples and sizes."""
    keys = ["anticipated", "tactic", "price"]
    main = table[table["size"] == SIZES[0]]
    for column in table.loc[:, "gain":]:
        figures = main.groupby(keys)[column].agg(["mean", "min", "max"])
        figures[["any_min", "any_max"]] = table.groupby(keys)[column].agg(["min", "max"])
        print(column, figures.dropna().round().to_string(), sep="\n")


def draw(table: pd.DataFrame) -> None:
    from playwright.sync_api import sync_playwright
    from plotly.subplots import make_subplots

    from lmemarket.runs.report import theme

    main = table[(table["size"] == SIZES[0]) & (table["price"] == 30)]
    main = main[main["tactic"] != "Mark up as much"]
    titles = ["Gain, thousand $ a day", "Change in true emissions, t a day"]
    figure = make_subplots(cols=2, subplot_titles=titles, shared_yaxes=True)
    for anticipated, colour in ((False, theme.ORANGE), (True, theme.BLUE)):
        by_tactic = main[main["anticipated"] == anticipated].groupby("tactic", sort=False)
        for column, (name, unit) in enumerate((("gain", 1e3), ("added_t", 1)), start=1):
            mean, low, high = (by_tactic[name].agg(how) / unit for how in ("mean", "min", "max"))
            figure.add_bar(
                y=mean.index, x=mean, orientation="h", marker_color=colour, row=1, col=column,
                name="Anticipated" if anticipated else "Traded afterwards", showlegend=column == 1,
                error_x={"array": high - mean, "arrayminus": mean - low, "thickness": 1},
            )  # fmt: skip
    figure.update_yaxes(autorange="reversed").update_layout(
        template="plotly_white", width=820, height=340, margin={"l": 80, "r": 10, "t": 30, "b": 10},
        legend={"orientation": "h", "y": -0.12}, font={"family": theme.FONT},
    )  # fmt: skip
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_content(figure.to_html(config={"staticPlot": True}))
        page.locator(".main-svg").first.screenshot(path=ROOT / "docs/images/gaming.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=18, help="in each sample; 18 span the year")
    parser.add_argument("--csv", type=Path, help="where to keep every figure")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", lmemarket.LmeMarketWarning)
    found = measure(arguments.days)
    if arguments.csv:
        found.to_csv(arguments.csv, index=False)
    show(found)
    draw(found)
    print(f"{time.process_time():.0f} CPU seconds")
