"""What a run with a `[credits]` table adds to its results."""

from typing import Any

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.grid import Grid
from lmemarket.market.roster import Roster
from lmemarket.runs.results.reader import RunReader
from lmemarket.scenarios.design_refusals import design_named
from lmemarket.scenarios.settings.credits import CreditSettings
from lmemarket.simulation.rules.credits.rulebook import rulebooks, settlement_buses
from lmemarket.studies.credits.above import above_threshold
from lmemarket.studies.credits.anticipation import anticipation
from lmemarket.studies.credits.books import with_load_price
from lmemarket.studies.credits.certificates import regions_of
from lmemarket.studies.credits.priced import dispatch_at_prices
from lmemarket.studies.credits.saved_days import saved_days
from lmemarket.studies.credits.threshold import (
    exposure_of,
    first_to_deviate,
    thresholds,
    thresholds_below,
)
from lmemarket.studies.credits.trading import trade_run


def check_rules(settings: CreditSettings, roster: Roster, agents_depart: bool, grid: Grid) -> None:
    """Raise InputError before the first window for what would otherwise fail after the last."""
    for rules in rulebooks(settings, roster).values():
        regions_of(rules, grid)
        settlement_buses(rules, grid)
    if settings.dispatch_prices and agents_depart:
        raise InputError(
            "credits.dispatch_prices: each is a competitive equilibrium of truthful price-takers. "
            "With other strategies, set carbon_price and make a run for each price."
        )


def credit_section(reader: RunReader) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    settings, agents_depart = reader.settings, reader.summary["agents_depart"]
    rules = settings.credits or CreditSettings()
    check_rules(rules, reader.roster, agents_depart, reader.grid)
    days = saved_days(reader)
    trading = trade_run(reader, rules, days)
    summary, tables = trading.summary, trading.tables
    summary["threshold"] = summary["threshold_below"] = None
    if rules.anticipated:
        summary["anticipated"], more, verdict = anticipation(reader, days)
        summary["checks"]["anticipation"] = verdict.to_json()
        return summary, tables | more
    if agents_depart or design_named(settings):
        return summary, tables
    exposure = exposure_of(reader, rules, days)
    tables["thresholds"] = above = thresholds(reader, exposure)
    below = thresholds_below(reader)
    summary["threshold"], summary["threshold_below"] = map(first_to_deviate, (above, below))
    summary["above_threshold"] = above_threshold(reader, exposure, summary["threshold"], tables)
    if settings.carbon_price:
        tables["thresholds_below"] = below
    if rules.dispatch_prices:
        table, verdict = dispatch_at_prices(reader.case.grid, settings, rules.dispatch_prices)
        # These are carbon prices, on every tonne whatever the rules expose.
        above = above if exposure.is_full else thresholds(reader)
        deviating = np.searchsorted(above["price"], table["price"])
        deviating += np.searchsorted(-below["price"], -table["price"])
        table.insert(table.shape[1] - 1, "deviating_agents", deviating)
        tables["dispatch_prices"] = with_load_price(table)
        summary["checks"]["priced_dispatch"] = verdict.to_json()
    return summary, tables
