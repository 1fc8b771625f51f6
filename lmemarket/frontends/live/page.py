"""The Solara page. Each browser tab has a market of its own."""

from collections.abc import Mapping
from typing import Any

import solara
from mesa.visualization import Slider, SolaraViz

from lmemarket.frontends.live.pictures import accounts_table, grid_map, window_verdicts
from lmemarket.frontends.stepping.market import Market
from lmemarket.runs.report.placement import place
from lmemarket.scenarios.load import Scenario

Page: Any = None  # Solara finds the page by this name


def page_of(source: object, overrides: Mapping[str, object], loaded: Scenario) -> Any:
    grid, price = loaded.case.grid, loaded.settings.carbon_price
    placement = place(grid)

    class Shown(Market):
        def __init__(self, carbon_price: float = price) -> None:
            super().__init__(source, keep=False, settings=overrides, carbon_price=carbon_price)

    def panel(html: str) -> Any:
        return solara.HTML(unsafe_innerHTML=html, style="padding:8px")

    def page() -> Any:
        solara.Title(loaded.name)
        return SolaraViz(
            solara.use_memo(Shown, []),
            components=[
                lambda market: panel(grid_map(market, grid, placement)),
                lambda market: panel(accounts_table(market)),
                lambda market: panel(window_verdicts(market, bool(loaded.settings.strategies))),
            ],
            model_params={
                "carbon_price": Slider("Carbon price on reset, $/t", price, 0, max(200, price), 1.0)
            },
            name=loaded.name,
        )

    return solara.component(page)
