"""The same hours cleared again, with agents counting a carbon price as money."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lmemarket.market.grid import Grid
from lmemarket.market.verdicts import Verdict
from lmemarket.scenarios.settings import Settings
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.studies.credits.trading import located

# Emissions that differ by less than this part are the same.
SAME_EMISSIONS = 1e-9


def model_at(grid: Grid, settings: Settings, price: float) -> Exchange:
    return Exchange(grid, settings.model_copy(update={"carbon_price": float(price)}))


def dispatch_at_prices(
    grid: Grid, settings: Settings, prices: Sequence[float]
) -> tuple[pd.DataFrame, Verdict]:
    """A row for each price, in rising order, and the worst of all their checks."""
    rows, verdicts = [], []
    for price in sorted(set(prices)):
        exchange = model_at(grid, settings, price)
        sums, verdict = np.zeros(6), Verdict({}, 0)
        for window in range(len(exchange.windows)):
            outcome = exchange.play(window).without_lookahead()
            sums += _sums(outcome, exchange.roster.span["load"])
            gaps = {k: gap for check in outcome.checks.values() for k, gap in check.gaps.items()}
            verdict = Verdict.worst([verdict, Verdict.of(**gaps)])
        rows.append((price, *sums, verdict.holds))
        verdicts.append(located(verdict, f"at ${price:g}/t"))
    columns = ["cost", "unserved_cost", "emissions_t", "load_mwh", "load_bill", "load_carbon_t"]
    table = pd.DataFrame(rows, columns=["price", *columns, "checks_hold"])
    avoided = -table["emissions_t"].diff()
    avoided = avoided.where(avoided > SAME_EMISSIONS * table["emissions_t"].abs())
    table = table.assign(
        cost_per_t_avoided=(table["cost"] + table["unserved_cost"]).diff() / avoided,
        load_lmp=table["load_bill"] / table["load_mwh"],
        load_lme=table["load_carbon_t"] / table["load_mwh"],
    )
    shown = ["price", "cost", "emissions_t", "cost_per_t_avoided", "load_lmp", "load_lme"]
    return table[[*shown, "load_carbon_t", "checks_hold"]], Verdict.worst(verdicts)


def _sums(outcome: Outcome, loads: slice) -> list[float]:
    accounts, variables = outcome.accounts, outcome.truth.plans.variables
    drawn = -variables.net_mw(outcome.settled.plan, len(accounts.cost))[loads]
    return [
        accounts.cost.sum(),
        accounts.unserved_cost.sum(),
        accounts.emissions_t.sum(),
        drawn.sum() * outcome.window.period_hours,
        -accounts.profit[loads].sum(),
        accounts.carbon_t[loads].sum(),
    ]
