"""Energy certificates, which make the demand that they match free of carbon.

A certified plant earns one for each MWh. They go to its owner, or to a contract's buyer, and match
that holder's demand in the same span of time and the same region of deliverability.
"""

from dataclasses import replace

import numpy as np

from lmemarket.errors import InputError, did_you_mean
from lmemarket.market.arrays import Bools, Floats, Ints, matrix, sum_by
from lmemarket.market.grid import Grid
from lmemarket.simulation.rules.credits.rulebook import Rulebook
from lmemarket.studies.credits.energy import Energy, never_emit, zones_of
from lmemarket.studies.credits.mixing import per


def certified(rules: Rulebook, grid: Grid) -> Bools:
    """By asset."""
    clean = np.zeros(len(rules.roster), dtype=bool)
    clean[rules.roster.span["generator"]] = never_emit(grid.generators)
    return clean & rules.certified


def regions_of(rules: Rulebook, grid: Grid) -> Ints:
    """Each zone's region of deliverability."""
    zones, chosen = zones_of(grid)[1], rules.settings.deliverability
    where = f"{rules.where}.deliverability"
    if chosen == "grid":
        return np.zeros(len(zones), dtype=np.intp)
    if zones == [""]:
        raise InputError(f"{where}: no bus has a zone. Give the buses table a `zone` column.")
    region, listed = np.arange(len(zones)), set()
    for group in () if isinstance(chosen, str) else chosen:
        for zone in group:
            if zone not in zones:
                raise InputError(
                    f"{where}: no bus has the zone {zone!r}.{did_you_mean(zone, zones)}"
                )
            if zone in listed:
                raise InputError(f"{where}: the zone {zone!r} is listed twice.")
            listed.add(zone)
            region[zones.index(zone)] = zones.index(group[0])
    return np.unique(region, return_inverse=True)[1]


class Matcher:
    """Takes spans in order of time. A holder is one owner's loads in one region."""

    def __init__(self, rules: Rulebook, grid: Grid, region_of_bus: Ints, shifts: bool) -> None:
        roster, contracts, regions = rules.roster, rules.contracts, region_of_bus.max() + 1
        region, loads = region_of_bus[roster.bus], roster.span["load"]
        holders, self.holder_of_load = np.unique(
            rules.owner_of[loads] * regions + region[loads], return_inverse=True
        )
        self.holders = len(holders)
        # A stake is a holder's share of an asset in its own region, by ownership or by contract.
        asset = np.concatenate([np.arange(len(roster)), contracts.asset])
        share = np.concatenate([contracts.kept(len(roster)), contracts.share])
        key = np.concatenate([rules.owner_of, contracts.buyer]) * regions + region[asset]
        useful = np.isin(key, holders) & (share > 0)
        holder = np.searchsorted(holders, key)

        earns = useful & certified(rules, grid)[asset]
        plant = asset[earns] - roster.span["generator"].start
        shape = (self.holders, len(grid.generators))
        self.claims = matrix(share[earns], holder[earns], plant, shape)

        stores = (
            useful & (roster.kind[asset] == "storage") & np.isin(holder, holder[earns]) & shifts
        )
        self.units, self.unit = grid.storage, asset[stores] - roster.span["storage"].start
        self.share, self.holder = share[stores], holder[stores]
        self.stock = np.zeros(len(self.unit))  # by stake: certified MWh of the state of charge

    def match(self, energy: Energy) -> tuple[Floats, Energy]:
        """Each load's MWh with no certificate, and what of storage's energy has none."""
        demand = sum_by(self.holder_of_load, energy.used.T, self.holders).T
        short = demand - (self.claims @ energy.made.T).T
        if len(self.unit):
            short, energy = self._shift(short, energy)
        return energy.used * per(np.maximum(short, 0.0), demand)[:, self.holder_of_load], energy

    def _shift(self, short: Floats, energy: Energy) -> tuple[Floats, Energy]:
        """Spare certificates go in as the unit charges, and come out as it discharges, if needed.

        They suffer its losses, and it never holds more of them than it holds energy.
        """
        unit, units = self.unit, self.units
        efficiency_in, efficiency_out = (
            units.charge_efficiency[unit],
            units.discharge_efficiency[unit],
        )
        names = ("charged", "discharged", "stored")
        charged, discharged, stored = (getattr(energy, n)[:, unit] * self.share for n in names)
        moved = np.zeros((len(names), *charged.shape))

        def as_far_as(wanted: Floats, room: Floats) -> Floats:
            total = sum_by(self.holder, room, self.holders)
            return np.asarray(room * per(np.clip(wanted, 0.0, total), total)[self.holder])

        for span, hours in enumerate(energy.hours):
            into = as_far_as(-short[span], charged[span])
            stock = self.stock * (1 - units.standing_loss_per_h[unit]) ** hours
            out = as_far_as(short[span], np.minimum(discharged[span], stock * efficiency_out))
            stock += into * efficiency_in - out / efficiency_out
            self.stock = np.minimum(stock, stored[span])
            short[span] -= sum_by(self.holder, out, self.holders)
            moved[:, span] = into, out, self.stock
        rest = {
            name: np.maximum(getattr(energy, name) - sum_by(unit, part.T, len(units)).T, 0.0)
            for name, part in zip(names, moved, strict=True)
        }
        return short, replace(energy, **rest)
