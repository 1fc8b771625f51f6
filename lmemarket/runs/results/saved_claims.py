"""What a run's saved windows leave for the credit market to settle."""

import numpy as np

from lmemarket.runs.results.layout import TABLE_OF_KIND
from lmemarket.runs.results.load_price import FULL
from lmemarket.runs.results.reader import RunReader
from lmemarket.simulation.payoffs.claims import Claims
from lmemarket.simulation.payoffs.credits import Credits
from lmemarket.simulation.rules.credits.rule import saved_outlook


def saved_claims(run: RunReader, credits: Credits) -> list[Claims]:
    found, span = [], run.roster.span
    outlook, first = saved_outlook(run), credits.spans_of(run.times[:1])
    for index, periods in enumerate(run.windows):
        times = run.grid.times[periods]
        carbon, mw = np.zeros((2, len(run.roster), len(times)))
        for kind, table in TABLE_OF_KIND.items():
            carbon[span[kind]] = run.window(index, table.folder, ["carbon_t"])["carbon_t"].T
        price = np.empty((0, len(times)))
        if credits.rules.settings.contracts:
            mw[span["generator"]] = run.window(index, "generators", ["mw"])["mw"].T
            price = run.window(index, "buses", [FULL])[FULL].T
        spans = credits.spans_of(times) - first
        expected = np.array(outlook.prices)[spans] if outlook else None
        stands = ~np.isin(spans, list(outlook.sides)) if outlook else None
        found.append(credits.claims(times, carbon, mw, price, expected, stands))
    return found
