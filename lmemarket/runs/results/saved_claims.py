"""What a run's saved windows leave for the credit market to settle."""

import numpy as np

from lmemarket.runs.results.layout import TABLE_OF_KIND
from lmemarket.runs.results.load_price import FULL
from lmemarket.runs.results.reader import RunReader
from lmemarket.simulation.payoffs.claims import Claims
from lmemarket.simulation.payoffs.credits import Credits


def saved_claims(run: RunReader, credits: Credits) -> list[Claims]:
    found, span = [], run.roster.span
    for index, periods in enumerate(run.windows):
        times = run.grid.times[periods]
        carbon, mw = np.zeros((2, len(run.roster), len(times)))
        for kind, table in TABLE_OF_KIND.items():
            carbon[span[kind]] = run.window(index, table.folder, ["carbon_t"])["carbon_t"].T
        price = np.empty((0, len(times)))
        if credits.rules.settings.contracts:
            mw[span["generator"]] = run.window(index, "generators", ["mw"])["mw"].T
            price = run.window(index, "buses", [FULL])[FULL].T
        found.append(credits.claims(times, carbon, mw, price))
    return found
