"""Says where `forecast_error` was set and could have no effect."""

from collections.abc import Iterator

from lmemarket.agents.strategies.flexible_load import FlexibleLoad
from lmemarket.runs.results.reader import RunReader
from lmemarket.scenarios.settings.behaviour import ForecastError
from lmemarket.simulation.exchange import Exchange


def forecast_warnings(exchange: Exchange, run: RunReader) -> Iterator[str]:
    if exchange.settings.forecast_error == ForecastError() or exchange.settings.day_ahead:
        return
    flexible = any(type(each.strategy) is FlexibleLoad for each in exchange.strategists)
    why = "A flexible-load follows the first clearing's signals, which have no error."
    windows = range(len(run.windows)) if exchange.strategists else ()
    if not any(run.findings(index).get("forecast_read", True) for index in windows):
        yield (
            "forecast_error had no effect: it changes only `terms.forecast`, which no strategy "
            f"read.{f' {why}' * flexible}"
        )
    elif flexible:
        yield f"forecast_error had no effect on flexible loads. {why}"
