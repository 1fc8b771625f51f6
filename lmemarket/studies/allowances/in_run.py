"""What a run with an `[allowances]` table adds to its results."""

from typing import Any

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats, sum_by
from lmemarket.market.verdicts import Verdict
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.summary import penalties
from lmemarket.simulation.rules.allowances.calendar import Calendar
from lmemarket.simulation.rules.allowances.ledger import Ledger
from lmemarket.simulation.rules.spans.rule import saved_schedule
from lmemarket.simulation.rules.spans.schedule import Schedule
from lmemarket.studies.allowances.books import Owners, journal, seller_of, surrendered


def allowance_section(reader: RunReader) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    rules, cap, schedule = (
        reader.settings.allowances,
        reader.grid.limits.traded,
        saved_schedule(reader),
    )
    assert rules is not None and cap is not None and schedule is not None
    roster, owners = reader.roster, Owners.of(reader.settings, reader.roster)
    run = slice(reader.windows[0].start, reader.windows[-1].stop)
    calendar = Calendar.of(rules, reader.grid, run)
    own = slice(len(calendar))  # any caps on the run follow
    prices = schedule.prices[own]
    by_unit = _emitted(reader, calendar)
    units = cap.members - roster.span["generator"].start
    of_covered, uncovered_t = by_unit[:, units], np.delete(by_unit, units, axis=1).sum(axis=1)
    emitted = np.array([owners.sums(cap.members, row) for row in of_covered])
    ledger = Ledger.of(
        rules, calendar, prices, of_covered.sum(axis=1), schedule.rounding_t, schedule.spare[own]
    )

    shares = owners.free_shares(rules.free_share, cap.members, schedule.uncapped_t)
    free = np.outer(np.maximum(calendar.caps_t, 0.0), shares)
    moves = journal(ledger, owners.names, emitted, free, roster, seller_of(reader))

    unused_t = ledger.unused_t + ledger.forgone_t
    sold = calendar.caps_t + ledger.extra_t - unused_t - free.sum(axis=1)
    periods = pd.DataFrame({
        "period": calendar.labels, "price": prices, "cap_t": calendar.caps_t,
        "covered_t": ledger.covered_t, "uncapped_covered_t": schedule.uncapped_covered_t,
        "uncovered_t": uncovered_t, "bank_t": ledger.bank_t,
        "unused_t": unused_t, "extra_t": ledger.extra_t, "free_t": free.sum(axis=1),
        "revenue": prices * sold, "marginal_t": 0.0 - schedule.elsewhere_t[own],
    })  # fmt: skip
    totals, everyone = reader.tally.totals, np.arange(len(roster))
    # Under a carbon price, an allowance's own carbon signal is paid for as any other is.
    gain = totals["profit"] - reader.settings.carbon_price * totals["carbon_t"]
    books = pd.DataFrame({
        "owner": owners.names, "covered_t": emitted.sum(axis=0), "free_t": free.sum(axis=0),
        "bought_t": (emitted - free).sum(axis=0), "allowance_cost": prices @ emitted,
        "free_value": prices @ free, "profit": owners.sums(everyone, gain) + prices @ free,
    })  # fmt: skip
    listed = np.isin(np.arange(len(books)), owners.of_asset[cap.members]) | (shares > 0)
    windows = range(len(reader.windows))
    checks = {
        "market": ledger.market_clears(),
        "covered": Verdict.worst(
            Verdict.from_json(reader.findings(n)["allowances"]) for n in windows
        ),
        "banking": ledger.holders_content(),
        "surrender": surrendered(moves, ledger, owners.names, emitted),
    }
    search = pd.DataFrame(schedule.tried, columns=["price", "cost", "emissions_t", "windows"])
    tables = {
        "periods": periods,
        "owners": books[listed].reset_index(drop=True),
        "journal": moves,
        "search": search.astype({"windows": int}),
    }
    summary = _summary(reader, schedule, periods, ledger.rounding_t)
    return summary | {"checks": {name: each.to_json() for name, each in checks.items()}}, tables


def _emitted(reader: RunReader, calendar: Calendar) -> Floats:
    """Compliance period × generator."""
    total = np.zeros((len(calendar), len(reader.grid.generators)))
    for index, periods in enumerate(reader.windows):
        tonnes = reader.window(index, "generators", ["emissions_t"])["emissions_t"]
        total += sum_by(calendar.during(periods), tonnes, len(calendar))
    return total


def _summary(
    reader: RunReader, schedule: Schedule, periods: pd.DataFrame, rounding: float
) -> dict[str, Any]:
    summed = ("cap_t", "covered_t", "uncovered_t", "free_t", "unused_t", "extra_t", "revenue")
    sums = {name: float(periods[name].sum()) for name in (*summed, "uncapped_covered_t")}
    uncapped, run = float(schedule.uncapped_t.sum()), reader.summary
    cut = sums["uncapped_covered_t"] - sums["covered_t"]
    leaked = sums["uncovered_t"] - (uncapped - sums["uncapped_covered_t"])
    leaked = leaked if abs(leaked) > rounding else 0.0
    used = periods["covered_t"].abs() + rounding
    cost = run["cost"] + penalties(run)
    return {
        "periods": periods["period"].tolist(),
        "prices": periods["price"].tolist(),
        "marginal_t": periods["marginal_t"].tolist(),
        "mean_price": float(np.average(periods["price"], weights=used)),
        "lme": "under the cap",
        **sums,
        "largest_bank_t": float(periods["bank_t"].max()),
        "uncapped_emissions_t": uncapped,
        "leakage_t": leaked,
        "leakage_share": leaked / cut if cut > rounding else None,
        "cost_of_cap": cost - schedule.uncapped_cost,
    }
