"""Welfare: the value of demand served, less true cost; and whose it is."""

import math
from dataclasses import dataclass

import numpy as np

from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.checks import BALANCE_TOLERANCE_MW
from lmemarket.market.window import Window
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.record import SHORTFALL
from lmemarket.runs.results.summary import Tally
from lmemarket.simulation.payoffs.credits import Settled
from lmemarket.simulation.payoffs.payoff import carbon_bill
from lmemarket.studies.experiments.firms import buyers


@dataclass(frozen=True)
class Ledger:
    """One market's books for a whole run.

    Firm demand has no stated value, so the books count from the point where all demand is served.
    Changes are then finite unless firm demand is lost.
    """

    surplus: Floats  # by account
    figures: dict[str, float]
    demand_value: float  # of all the true demand of loads: what the books leave out

    @classmethod
    def of(
        cls,
        reader: RunReader,
        tally: Tally,
        portfolios: list[Ints],
        credits: Settled,
        free: Floats,
    ) -> "Ledger":
        """`free` is what free allowances give each account."""
        grid, roster, totals = reader.grid, reader.roster, tally.totals
        span, value = roster.span["load"], grid.loads.value_per_mwh
        demand, wanted = np.zeros((2, len(value)))
        for periods in reader.windows:
            mwh = Window.of(grid, periods).scaled(grid.loads.mw, grid.loads.profile)
            demand += mwh.sum(axis=1) * grid.period_hours
            wanted += mwh.clip(min=0.0).sum(axis=1) * grid.period_hours
        lost = _lost(demand - totals["energy_mwh"][span], value, portfolios)
        lost[lost <= BALANCE_TOLERANCE_MW * len(reader.times) * grid.period_hours] = 0.0

        forgone = np.zeros(len(roster))
        forgone[span] = np.where(lost > 0, value, 0.0) * lost
        forgone[roster.span["limit"]][grid.limits.kind == "outages"] = tally.sums["overload_cost"]
        for account, reserve in enumerate(grid.limits.reserves, roster.span["limit"].start):
            if reserve.penalty:
                forgone[account] = reserve.penalty * totals[SHORTFALL][account]
        price = reader.settings.carbon_price
        bill = carbon_bill(reader.settings, totals["carbon_t"], totals.get("audit_gain", 0.0))
        surplus = totals["profit"] - bill - forgone + credits.money.sum(axis=0) + free

        buys = buyers(grid, roster)
        produces = np.isin(roster.kind, ["generator", "storage"]) & ~buys
        welfare = -float(totals["cost"].sum() + forgone.sum())
        figures = {
            "welfare": welfare,
            "welfare_less_carbon": welfare - price * float(totals["emissions_t"].sum()),
            "consumer_surplus": float(surplus[buys].sum()),
            "producer_surplus": float(surplus[produces].sum()),
            "network_rent": float(surplus[~buys & ~produces].sum()),
            "carbon_revenue": float(bill.sum() + credits.penalties),
            "served_mwh": float(
                np.where(roster.kind == "load", 1.0, -1.0)[buys] @ totals["energy_mwh"][buys]
            ),
            "lost_mwh": float(lost.sum()),
        }
        whole = float(value[wanted > 0] @ wanted[wanted > 0])
        return cls(surplus, figures, whole)

    def levels(self) -> dict[str, float | None]:
        valued = ("welfare", "welfare_less_carbon", "consumer_surplus")
        return {
            name: finite(figure + self.demand_value if name in valued else figure)
            for name, figure in self.figures.items()
        }

    def since(self, before: "Ledger") -> dict[str, float | None]:
        return {name: finite(self.figures[name] - before.figures[name]) for name in self.figures}


def _lost(short_mwh: Floats, value: Floats, portfolios: list[Ints]) -> Floats:
    """Energy that a portfolio moves among its loads is still served, the dearest first.

    What it draws beyond its whole demand is worth nothing.
    """
    lost = short_mwh.clip(min=0.0)
    for accounts in portfolios:
        loads = accounts[accounts < len(lost)]
        moved = -short_mwh[loads].clip(max=0.0).sum()
        for worth in np.unique(value[loads])[::-1]:
            equals = loads[value[loads] == worth]
            if (short := lost[equals].sum()) > 0:
                lost[equals] *= 1 - min(moved / short, 1.0)
                moved = max(moved - short, 0.0)
    return lost


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
