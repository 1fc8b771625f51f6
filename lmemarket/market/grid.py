"""The physical system, as frozen arrays with one entry per bus, line or unit.

A `bus` holds positions in `Grid.buses`. A `profile` holds rows of `Grid.profiles`, or
`NO_PROFILE`. An absent limit is infinite, and an absent zone, fuel or owner is "".
"""

from dataclasses import dataclass, field, fields, replace

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Bools, Floats, Ints, Names
from lmemarket.market.limits import Interfaces, Limits

NO_PROFILE = -1
BASE_MVA = 100.0


@dataclass(frozen=True)
class Buses:
    name: Names
    zone: Names
    latitude: Floats  # NaN where unknown
    longitude: Floats


@dataclass(frozen=True)
class Assets:
    """Things that have an owner and an account."""

    name: Names
    owner: Names

    def __len__(self) -> int:
        return len(self.name)


@dataclass(frozen=True)
class Lines(Assets):
    """flow = BASE_MVA × (θ_from − θ_to − shift) / reactance. Angle limits bound θ_from − θ_to."""

    from_bus: Ints
    to_bus: Ints
    reactance: Floats  # may be negative, or zero if the line has no shift
    limit_mw: Floats
    limit_profile: Ints
    shift_deg: Floats
    min_angle_deg: Floats
    max_angle_deg: Floats
    emergency_limit_mw: Floats  # after an outage; NaN where the run's rating decides it


@dataclass(frozen=True)
class Blocks:
    """The steps of the generators' cost curves, sorted by generator and then by output.

    A unit has one block or more. Its first starts at −∞, its last ends at +∞, and
    (cost, emission rate) never falls, lexicographically, from one to the next. Running at P costs
    the fixed cost plus the integral of the steps from 0 to P.
    """

    generator: Ints
    from_mw: Floats
    to_mw: Floats
    cost_per_mwh: Floats
    co2_t_per_mwh: Floats


@dataclass(frozen=True)
class Generators(Assets):
    bus: Ints
    fuel: Names
    min_mw: Floats  # negative for a unit that can consume
    max_mw: Floats
    profile: Ints  # scales max_mw
    min_profile: Ints
    cost_profile: Ints  # scales every block's cost, and the quadratic one
    co2_profile: Ints
    fixed_cost_per_h: Floats
    quadratic_cost: Floats  # adds this × output² to the cost of a unit that has no offers
    ramp_up_mw_per_h: Floats
    ramp_down_mw_per_h: Floats
    blocks: Blocks
    fixed_co2_t_per_h: Floats
    committable: Bools  # then min_mw and the fixed cost and tonnes apply only while it is on
    initially_on: Bools
    initial_h: Floats  # how long it has been so
    start_cost: Floats
    start_co2_t: Floats
    stop_cost: Floats
    min_up_h: Floats
    min_down_h: Floats
    start_ramp_mw: Floats  # the most output just after a start; NaN is min_mw or a period's ramp
    stop_ramp_mw: Floats  # likewise, just before a stop
    initial_mw: Floats  # of a committable unit that is on before the run; NaN is any
    reserve_cost_per_mwh: Floats
    max_reserve_mw: Floats  # for all reserves together
    reserve_ramp_mw_per_h: Floats  # NaN is ramp_up_mw_per_h
    foresees_outages: Bools  # so it keeps its ramps and minimum times wherever it can


@dataclass(frozen=True)
class Loads(Assets):
    bus: Ints
    mw: Floats  # may be negative
    profile: Ints
    value_per_mwh: Floats  # the price above which the load goes without; infinite if firm


@dataclass(frozen=True)
class Storage(Assets):
    """state = (1 − standing loss)^h × state before + h × (η_c charge − discharge / η_d + inflow).

    Inflow that the unit does not keep is spilled.
    """

    bus: Ints
    energy_mwh: Floats
    power_mw: Floats  # of discharge
    charge_power_mw: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    initial_mwh: Floats
    final_mwh: Floats  # least closing state; NaN is initial_mwh, or 0 where state is carried
    cyclic: Bools  # opens each window at its closing state; initial and final do not apply
    standing_loss_per_h: Floats
    cost_per_mwh: Floats  # of discharge
    inflow_mw: Floats
    inflow_profile: Ints
    charge_cost_per_mwh: Floats
    cost_profile: Ints  # scales the costs of discharge and charge
    holding_cost_per_mwh: Floats  # of the state, each hour
    spill_cost_per_mwh: Floats
    min_mwh: Floats
    min_mwh_profile: Ints
    energy_profile: Ints
    min_discharge_mw: Floats
    min_discharge_profile: Ints
    power_profile: Ints
    min_charge_mw: Floats
    min_charge_profile: Ints
    charge_power_profile: Ints
    min_net_mw: Floats  # of discharge less charge
    min_net_profile: Ints
    max_net_mw: Floats
    max_net_profile: Ints


# What bounds each of storage's quantities: the least, its profile, the most and its profile.
STORAGE_RANGES = {
    "state": ("min_mwh", "min_mwh_profile", "energy_mwh", "energy_profile"),
    "discharge": ("min_discharge_mw", "min_discharge_profile", "power_mw", "power_profile"),
    "charge": ("min_charge_mw", "min_charge_profile", "charge_power_mw", "charge_power_profile"),
    "net": ("min_net_mw", "min_net_profile", "max_net_mw", "max_net_profile"),
}


@dataclass(frozen=True)
class Links(Assets):
    """Controllable DC links. Flow and its limits are measured at the from end.

    The to bus receives efficiency × flow − fixed loss when flow is positive, and gives
    |flow| / reverse_efficiency + fixed loss when it is negative. MATPOWER's and PyPSA's linear
    losses are reverse_efficiency = 1 / efficiency. The product of the two is at most 1.
    """

    from_bus: Ints
    to_bus: Ints
    min_mw: Floats
    max_mw: Floats
    profile: Ints  # scales max_mw
    min_profile: Ints
    efficiency: Floats
    reverse_efficiency: Floats
    fixed_loss_mw: Floats
    cost_per_mwh: Floats  # of signed flow


@dataclass(frozen=True)
class Grid:
    buses: Buses
    lines: Lines
    generators: Generators
    loads: Loads
    storage: Storage
    links: Links
    times: pd.DatetimeIndex  # period starts, evenly spaced; with a time zone or without
    period_hours: float
    profiles: Floats  # profile × period
    profile_names: tuple[str, ...]
    interfaces: Interfaces
    limits: Limits = field(default_factory=Limits)  # a run's; a case has none

    def as_run(self, storage: bool, value_of_lost_load: float | None) -> "Grid":
        """This grid as a run has it: with or without storage, and with any value of lost load."""
        units, loads = self.storage, self.loads
        if not storage:
            units = replace(units, **{f.name: getattr(units, f.name)[:0] for f in fields(units)})
        if value_of_lost_load is not None:
            value = np.where(np.isinf(loads.value_per_mwh), value_of_lost_load, loads.value_per_mwh)
            loads = replace(loads, value_per_mwh=value)
        generators = replace(self.generators, blocks=self._physical_blocks())
        return replace(self, generators=generators, storage=units, loads=loads)

    def _physical_blocks(self) -> Blocks:
        """A unit that consumes removes no CO2: below zero, its blocks emit nothing."""
        units, blocks = self.generators, self.generators.blocks
        ends = [np.append(end(self.profiles, axis=1), 1.0) for end in (np.min, np.max)]
        least = [np.sign(units.min_mw) * factor[units.min_profile] for factor in ends]
        consumes = (np.min(least, axis=0) < 0)[blocks.generator]
        below = consumes & (blocks.from_mw < 0) & (blocks.co2_t_per_mwh > 0)
        if not below.any():
            return blocks
        cut = below & (blocks.to_mw > 0)
        each = np.repeat(np.arange(len(cut)), 1 + cut)
        upper_part = np.diff(each, prepend=-1) == 0
        return Blocks(
            blocks.generator[each],
            np.where(upper_part, 0.0, blocks.from_mw[each]),
            np.where(cut[each] & ~upper_part, 0.0, blocks.to_mw[each]),
            blocks.cost_per_mwh[each],
            np.where(below[each] & ~upper_part, 0.0, blocks.co2_t_per_mwh[each]),
        )
