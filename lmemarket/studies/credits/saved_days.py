"""A saved run's carbon accounts, summed by day, and what agents took them to be worth."""

import numpy as np

from lmemarket.market.arrays import Floats, Ints
from lmemarket.runs.results.layout import TABLE_OF_KIND
from lmemarket.runs.results.reader import RunReader
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.rules.credits.history import History, days_of
from lmemarket.simulation.rules.credits.rule import AnticipatedCredits


def saved_days(reader: RunReader) -> History:
    day, roster = days_of(reader.times), reader.roster
    carbon, physical = np.zeros((day.max() + 1, len(roster))), np.zeros(day.max() + 1)
    for kind, table in TABLE_OF_KIND.items():
        columns = ["carbon_t", "emissions_t"] if kind == "generator" else ["carbon_t"]
        done = 0
        for window_times, arrays in reader.stream(table.folder, columns):
            window_days = day[done : done + len(window_times)]
            done += len(window_times)
            for each in np.unique(window_days):
                rows = window_days == each
                carbon[each, roster.span[kind]] += arrays["carbon_t"][rows].sum(axis=0)
                if kind == "generator":
                    physical[each] += arrays["emissions_t"][rows].sum()
    return History.of_days(reader.times, carbon, physical)


def anticipated_worth(
    exchange: Exchange, reader: RunReader, accounts: Ints
) -> tuple[Floats | None, Floats]:
    """Of these accounts: the $/t that each counted in each period, and the $ that this comes to."""
    if (rule := exchange.rule(AnticipatedCredits)) is None:
        return None, np.zeros(len(accounts))
    rules = rule.stakes.rules.settings
    history = saved_days(reader).by(rules.period, rules.year_start)
    worth = np.array([rule.stakes.worth(each)[accounts] for each in rule.plan.expected])
    periods = np.diff(history.first_period, append=len(reader.times))
    return worth.repeat(periods, axis=0).T, (worth * history.carbon_t[:, accounts]).sum(axis=0)
