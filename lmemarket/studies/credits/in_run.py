"""What a run with a `[credits]` table adds to its results."""

from typing import Any

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.roster import Roster
from lmemarket.results.reader import RunReader
from lmemarket.settings.credits import CreditSettings
from lmemarket.studies.credits.priced import dispatch_at_prices
from lmemarket.studies.credits.rulebook import rulebooks
from lmemarket.studies.credits.threshold import first_to_deviate, thresholds
from lmemarket.studies.credits.trading import trade_run


def check_rules(settings: CreditSettings, roster: Roster, agents_depart: bool) -> None:
    """Raise InputError before the first window for what would otherwise fail after the last."""
    rulebooks(settings, roster)
    if settings.dispatch_prices and agents_depart:
        raise InputError(
            "credits.dispatch_prices: these are for the paper's truthful price-takers. With other "
            "strategies, set carbon_price and make a run for each price."
        )


def credit_section(reader: RunReader) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    settings, agents_depart = reader.settings, reader.summary["agents_depart"]
    rules = settings.credits or CreditSettings()
    check_rules(rules, reader.roster, agents_depart)
    trading = trade_run(reader, rules)
    summary, tables = trading.summary, trading.tables
    summary["threshold"] = None
    if agents_depart:
        return summary, tables
    tables["thresholds"] = by_agent = thresholds(reader)
    summary["threshold"] = first_to_deviate(by_agent)
    if rules.dispatch_prices:
        table, verdict = dispatch_at_prices(reader.case.grid, settings, rules.dispatch_prices)
        deviating = np.searchsorted(by_agent["price"], table["price"])
        table.insert(table.shape[1] - 1, "deviating_agents", deviating)
        tables["dispatch_prices"] = table
        summary["checks"]["priced_dispatch"] = verdict.to_json()
    return summary, tables
