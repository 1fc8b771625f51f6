"""A falling cap with banking and without, on other samples and settings; and a year's timing.

python -m benchmarks.falling_cap study    # the table and picture of docs/allowances.md
python -m benchmarks.falling_cap year
python -m benchmarks.falling_cap search   # many periods in one window, and carried state
"""

import argparse
import shutil
import time
import warnings
from pathlib import Path

import numpy as np

import lmemarket
from lmemarket.runs.results.verdicts import failed_checks

ROOT = Path(__file__).parents[1]
SCENARIO = ROOT / "scenarios" / "falling-cap.toml"
# The first Monday, the last week's cap as a share of its uncapped tonnes, and other settings.
VARIANTS = {
    "July": ("2020-07-06", 0.65, {}),
    "January": ("2020-01-06", 0.65, {}),
    "April": ("2020-04-06", 0.65, {}),
    "October": ("2020-10-05", 0.65, {}),
    "July, falling to 75%": ("2020-07-06", 0.75, {}),
    "July, falling to 60%": ("2020-07-06", 0.60, {}),
    "July, 50% interest, no storage": (
        "2020-07-06",
        0.65,
        {"allowances.interest": 0.5, "storage": False},
    ),
}


def run(scenario: object, settings: dict[str, object]) -> lmemarket.Result:
    result = lmemarket.run(scenario, workers=1, settings=settings)
    assert not failed_checks(result.summary), settings
    return result


def study() -> None:
    for name, (start, last, more) in VARIANTS.items():
        settings = {"start": start, **more}
        free = run(SCENARIO, settings | {"allowances.caps_t": 1e12}).table("allowances/periods")
        caps = (free["covered_t"] * np.linspace(0.95, last, len(free))).round(-3).tolist()
        settings["allowances.caps_t"] = caps
        runs = {
            title: run(SCENARIO, settings | {"allowances.banking": banking})
            for title, banking in (("No banking", False), ("Banking", True))
        }
        print(name, caps)
        for title, result in runs.items():
            found = result.summary["allowances"]
            print(
                f"  {title}: ${min(found['prices']):.2f} to ${max(found['prices']):.2f}/t, "
                f"{found['covered_t']:,.0f} t, costs ${found['cost_of_cap']:,.0f}, "
                f"bank {found['largest_bank_t']:,.0f} t, "
                f"loads pay {result.summary['load_price']['full']:.2f} $/MWh",
                flush=True,
            )
        if name == "July":
            draw(runs)


def draw(runs: dict[str, lmemarket.Result]) -> None:
    from playwright.sync_api import sync_playwright
    from plotly.subplots import make_subplots

    from lmemarket.runs.report import theme

    figure = make_subplots(cols=2, subplot_titles=["Price, $/t", "Emissions, thousand t"])
    for (title, result), colour in zip(runs.items(), (theme.ORANGE, theme.BLUE), strict=True):
        weeks = result.table("allowances/periods")
        title += "" if title == "Banking" else ": at each week's cap"
        for column, values in enumerate((weeks["price"], weeks["covered_t"] / 1e3), start=1):
            figure.add_scatter(
                x=weeks.index + 1, y=values, name=title, line_color=colour,
                showlegend=column == 1, row=1, col=column,
            )  # fmt: skip
    figure.update_xaxes(title="Week", dtick=1).update_yaxes(rangemode="tozero")
    figure.update_layout(
        template="plotly_white", width=820, height=320, margin={"l": 40, "r": 10, "t": 30, "b": 10},
        legend={"orientation": "h", "y": -0.25}, font={"family": theme.FONT},
    )  # fmt: skip
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_content(figure.to_html(config={"staticPlot": True}))
        page.locator(".main-svg").first.screenshot(path=ROOT / "docs/images/falling-cap.png")


def year() -> None:
    """Each month's cap is a share of its uncapped tonnes that falls from 95% to 65%."""
    began = time.process_time()
    plain = run("rts-gmlc", {})
    between = time.process_time()
    monthly = plain.series("generators", "emissions_t").sum(axis=1).resample("MS").sum()
    caps = (monthly * np.linspace(0.95, 0.65, 12)).tolist()
    result = run("rts-gmlc", {"allowances": {"period": "month", "caps_t": caps, "interest": 0.05}})
    print(f"CPU seconds: {between - began:.0f} plain, {time.process_time() - between:.0f} capped")
    print(result.table("allowances/search"), result.summary["allowances"]["prices"], sep="\n")


def search() -> None:
    """July, at 80% of its uncapped tonnes."""

    def timed(settings, rules=None):
        began = time.process_time()
        result = run("rts-gmlc", {"start": "2020-07-06", **settings} | (rules or {}))
        return time.process_time() - began, result.summary["emissions_t"]

    timed({"hours": 24})  # the first run also reads the case
    for name, days, settings in (
        ("3 daily caps in one window", 3, {"window": 72}),
        ("30 daily caps in one window", 30, {"window": 720}),
        ("14 daily caps, carried state", 14, {"carry_state": True}),
        ("3 daily caps, relaxed commitment", 3, {"commitment": "relaxed"}),
    ):
        plain, tonnes = timed(settings := settings | {"hours": 24 * days})
        rules = {"period": "day", "caps_t": 0.8 * tonnes / days}
        capped = timed(settings, {"allowances": rules})[0]
        print(f"{name}: {capped:.1f} CPU seconds, {capped / plain:.1f} times the plain run")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["study", "year", "search"])
    warnings.simplefilter("ignore", lmemarket.LmeMarketWarning)
    {"study": study, "year": year, "search": search}[parser.parse_args().what]()
