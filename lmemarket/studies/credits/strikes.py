"""Contracts struck in $/MWh: for each MWh of its share, the buyer pays strike − market price."""

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats, sum_by
from lmemarket.market.checks import RELATIVE_TOLERANCE
from lmemarket.market.verdicts import Gap, Verdict
from lmemarket.runs.results.reader import RunReader
from lmemarket.simulation.rules.credits.registry import labelled
from lmemarket.simulation.rules.credits.rulebook import Rulebook, settlement_buses
from lmemarket.studies.credits.audit import LEAST_TOLERANCE


def settle_strikes(reader: RunReader, rules: Rulebook) -> tuple[pd.DataFrame, Floats]:
    """A row for each contract and generator, and what each owner gains by them all."""
    grid, contracts = reader.grid, rules.contracts
    legs = np.flatnonzero(np.isfinite(contracts.strike_per_mwh))
    asset, strike = contracts.asset[legs], contracts.strike_per_mwh[legs]
    bus, seller = settlement_buses(rules, grid)[legs], rules.owner_of[asset]
    energy, value, paid = np.zeros((3, len(legs)))
    for window in range(len(reader.windows)) if len(legs) else ():
        output = reader.window(window, "generators", ["mw"])["mw"]
        output = np.maximum(output[:, asset - rules.roster.span["generator"].start], 0.0)
        mwh = output * contracts.share[legs] * grid.period_hours
        signals = reader.window(window, "buses", ["lmp", "lme"])
        price = signals["lmp"][:, bus] + reader.settings.carbon_price * signals["lme"][:, bus]
        for leg in np.flatnonzero((np.isnan(price) & (mwh > 0)).any(axis=0)):
            raise InputError(
                f"{rules.where}.contracts.{contracts.number[legs[leg]]}.settlement_bus: bus "
                f"{grid.buses.name[bus[leg]]!r} has no price, since nobody trades on its island."
            )
        price = np.where(mwh > 0, price, 0.0)
        energy += mwh.sum(axis=0)
        value += (mwh * price).sum(axis=0)
        paid += (mwh * (strike - price)).sum(axis=0)
    table = pd.DataFrame(
        {
            "contract": contracts.number[legs],
            "generator": labelled(asset, rules.roster.name),
            "seller": labelled(seller, rules.owners),
            "buyer": labelled(contracts.buyer[legs], rules.owners),
            "settlement_bus": labelled(bus, grid.buses.name),
            "energy_mwh": energy,
            "strike_per_mwh": strike,
            "market_value": value,
            "payment": paid,
        }
    )
    table.insert(7, "market_per_mwh", table["market_value"] / table["energy_mwh"])
    owners = len(rules.owners)
    return table, sum_by(seller, paid, owners) - sum_by(contracts.buyer[legs], paid, owners)


def audit_strikes(settlements: pd.DataFrame, owners: pd.DataFrame) -> Verdict:
    """Each owner's gain is what its contracts' strikes and values give, so they sum to zero."""
    at_strike = settlements["energy_mwh"] * settlements["strike_per_mwh"]
    due = at_strike - settlements["market_value"]
    gap = owners.set_index("owner")["contract_profit"]
    gap = gap.sub(due.groupby(settlements["seller"]).sum(), fill_value=0.0)
    gap = gap.add(due.groupby(settlements["buyer"]).sum(), fill_value=0.0).abs()
    turnover = at_strike.abs().sum() + settlements["market_value"].abs().sum()
    tolerance = float(LEAST_TOLERANCE + RELATIVE_TOLERANCE * turnover)
    return Verdict.of(settlement=Gap(float(gap.sum()), tolerance, "$", str(gap.idxmax())))
