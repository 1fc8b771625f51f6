"""Warn of numbers that are valid, but more likely in another unit than meant as they stand."""

from collections.abc import Callable, Iterator

import numpy as np

from lmemarket.market.arrays import Bools, Floats
from lmemarket.scenarios.columns import Draft
from lmemarket.scenarios.fuels import find_fuel
from lmemarket.scenarios.profiles import Profiles
from lmemarket.scenarios.tables.cells import header_key
from lmemarket.scenarios.tables.doubts import implausible
from lmemarket.scenarios.tables.findings import listed, quoted

# A profile's column, the column that it scales, and the largest factor that is ordinary.
_SCALED = (
    ("generators", "profile", "max_mw", 1.5),
    ("generators", "min_profile", "min_mw", 10.0),
    ("links", "profile", "max_mw", 2.0),
    ("lines", "limit_profile", "limit_mw", 5.0),
    ("loads", "profile", "mw", 10.0),
    ("storage", "inflow_profile", "inflow_mw", 20.0),
)
_CAPACITIES = (
    ("generators", "max_mw"),
    ("lines", "limit_mw"),
    ("links", "max_mw"),
    ("storage", "power_mw"),
)
_MOST_T_PER_MWH = 3.0  # twice the worst lignite
_LARGEST_PLANT_MW = 25_000.0
_T_PER_LB = 0.45359237e-3


def doubts(tables: dict[str, Draft], profiles: Profiles) -> Iterator[str]:
    yield from _profiles_in_other_units(tables, profiles)
    yield from _profiles_left_out(tables, profiles)
    yield from _rates(tables["generators"], tables["offers"], profiles)
    yield from _capacities(tables, profiles)
    yield from _costs(tables["generators"], tables["offers"], profiles)
    yield from _doubt(
        tables["lines"],
        "limit_mw",
        tables["lines"]["limit_mw"] == 0,
        lambda _: "a limit of 0 allows no flow. No limit is a blank.",
    )


def _doubt(table: Draft, column: str, wrong: Bools, fault: Callable[[int], str]) -> Iterator[str]:
    """One warning for a column, which names its first doubtful cell."""
    if wrong.any():
        first, *others = np.flatnonzero(wrong).tolist()
        names = table[table.schema.key]
        more = f" Likewise {listed(names[others], most=3)}." if others else ""
        text = f"{table.raw.where(first, column)}: for {quoted(names[first])}, {fault(first)}{more}"
        yield implausible(f"{table.schema.name}.{column}", text)


def _peaks(table: Draft, column: str, profiles: Profiles) -> Floats:
    """The largest factor by which each row's profile scales it."""
    low, high = profiles.extremes(np.ones(len(table)), table.positions[column])
    return np.maximum(-low, high)


def _profiles_in_other_units(tables: dict[str, Draft], profiles: Profiles) -> Iterator[str]:
    for name, column, scaled, most in _SCALED:
        yield from _scaling(tables[name], column, scaled, most, profiles)


def _scaling(
    table: Draft, column: str, scaled: str, most: float, profiles: Profiles
) -> Iterator[str]:
    size, peak = np.abs(table[scaled]), _peaks(table, column, profiles)

    def fault(row: int) -> str:
        causes = [f"in MW, set {scaled} to 1"] + ["in percent, divide it by 100"] * bool(
            peak[row] < 200
        )
        return (
            f"the profile {quoted(table[column][row])} reaches {peak[row]:,.6g}, which turns "
            f"{size[row]:,.6g} MW into {size[row] * peak[row]:,.0f} MW. A profile is a factor: "
            f"if it is {'; if '.join(causes)}."
        )

    # A size of 1 or less is a share of a profile in MW. A peak near the size is the size again.
    mirrors = (peak > 2) & (np.abs(peak - size) <= 0.25 * size)
    return _doubt(table, column, (size > 1) & ((peak > most) | mirrors), fault)


def _profiles_left_out(tables: dict[str, Draft], profiles: Profiles) -> Iterator[str]:
    """A profile that nothing names, though it is called after a unit, a fuel or a load."""
    used = {
        position
        for table in tables.values()
        for column in table.schema.columns
        if column.kind == "profile"
        for position in table.positions[column.name].tolist()
    }
    unused = {header_key(name): name for i, name in enumerate(profiles.names) if i not in used}
    unused.pop("", None)
    for table in (tables["generators"], tables["loads"]) if unused else ():
        labels = zip(
            table[table.schema.key], table.columns.get("fuel", [""] * len(table)), strict=True
        )
        meant = [
            unused.get(header_key(name)) or unused.get(header_key(fuel)) for name, fuel in labels
        ]

        def fault(row: int, meant: list[str | None] = meant) -> str:
            return f"found a blank, so it is constant and the profile {meant[row]!r} is not used."

        wrong = np.array(list(map(bool, meant)), dtype=bool) & (table["profile"] == "")
        yield from _doubt(table, "profile", wrong, fault)


def _rates(units: Draft, offers: Draft, profiles: Profiles) -> Iterator[str]:
    usual = {
        fuel: known.co2_t_per_mwh if (known := find_fuel(fuel)) else 0.0
        for fuel in set(units["fuel"])
    }
    typical = np.array([usual[fuel] for fuel in units["fuel"]])
    factor, owner = _peaks(units, "co2_profile", profiles), offers.positions["generator"]
    yield from _rates_of(units, factor, typical)
    own = offers["co2_t_per_mwh"] != units["co2_t_per_mwh"][owner]
    yield from _rates_of(offers, factor[owner] * own, typical[owner])


def _rates_of(table: Draft, factor: Floats, typical: Floats) -> Iterator[str]:
    rate = np.abs(table["co2_t_per_mwh"]) * factor

    def fault(row: int) -> str:
        value = rate[row]
        if value < 1:
            cause = "It may be per MMBtu or GJ of fuel, or per kWh"
        elif value < 10:
            cause = f"In lb/kWh it would be {value * _T_PER_LB * 1000:.3g} t/MWh"
        else:
            cause = (
                f"In lb/MWh it would be {value * _T_PER_LB:.3g} t/MWh, and in kg/MWh or g/kWh "
                f"{value / 1000:.3g}"
            )
        scaled = " with its co2_profile" * bool(factor[row] != 1)
        return f"the rate{scaled} is {value:,.6g} t/MWh, where coal emits about 1. {cause}."

    too_high = rate > np.where(typical > 1, 2.0, _MOST_T_PER_MWH)  # coal is 2.2 lb/kWh
    too_low = (rate > 0) & (rate < 0.15 * typical) & (table.schema.name == "generators")
    return _doubt(table, "co2_t_per_mwh", too_high | too_low, fault)


def _capacities(tables: dict[str, Draft], profiles: Profiles) -> Iterator[str]:
    loads, units, storage = tables["loads"], tables["generators"], tables["storage"]
    demand = float(np.maximum(loads["mw"], 0) @ _peaks(loads, "profile", profiles))
    demand -= float(np.minimum(units["min_mw"], 0).sum())
    sheds = np.array(
        [(known := find_fuel(f)) is not None and known.name == "load" for f in units["fuel"]],
        dtype=bool,
    )
    if demand > 0:
        for name, column in _CAPACITIES:
            counted = ~sheds if name == "generators" else np.ones(len(tables[name]), dtype=bool)
            yield from _in_kilowatts(tables[name], column, counted, demand)
    supply = float(
        (np.maximum(units["max_mw"], 0) * _peaks(units, "profile", profiles))[~sheds].sum()
    )
    yield from _doubt(
        loads,
        "mw",
        (loads["mw"] > supply / max(len(loads), 1)) & (loads["mw"].sum() > 20 * supply > 0),
        lambda i: (
            f"found {loads['mw'][i]:,.6g} MW, where all units together give {supply:,.6g} MW. "
            "Loads may be in kW, or capacities in GW."
        ),
    )
    energy, power = storage["energy_mwh"], storage["power_mw"]
    yield from _doubt(
        storage,
        "energy_mwh",
        (energy >= 1000 * power) & (power > 0) & (storage["inflow_mw"] == 0) & ~_stands_in(energy),
        lambda i: (
            f"{energy[i]:,.6g} MWh lasts {energy[i] / power[i]:,.0f} hours at {power[i]:,.6g} MW. "
            "It may be in kWh."
        ),
    )


def _stands_in(values: Floats) -> Bools:
    """Numbers that people write for no limit: 9900, 99999, or a power of ten from a million."""
    nines = [9900.0, *(10.0**n - 1 for n in range(4, 13))]
    return (values >= 1e8) | np.isin(values, [*nines, 1e6, 1e7])


def _in_kilowatts(table: Draft, column: str, counted: Bools, demand: float) -> Iterator[str]:
    size = table[column]
    counted = counted & (size > 0) & ~_stands_in(size)
    if table.schema.name == "lines":  # even in kW, no line carries this much
        counted &= size < 2e7
    if not counted.any():
        return iter(())
    median = float(np.median(size[counted]))
    # A row beyond any plant and any need, or a whole column that dwarfs the load.
    wrong = (size > _LARGEST_PLANT_MW) & (size > 20 * demand)
    if table.schema.name == "generators":
        wrong |= (size > _LARGEST_PLANT_MW) & (size > 3 * demand) & (size > 100 * median)
        wrong |= (size >= median) & (median >= 2000) & (median * counted.sum() > 200 * demand)
        wrong |= (size >= median) & (median >= 4 * _LARGEST_PLANT_MW)  # loads are in kW too
    elif table.schema.name == "lines":  # one huge rating is a way to write no limit
        wrong = (size >= median) & (median > _LARGEST_PLANT_MW) & (median > 3 * demand)
    return _doubt(
        table,
        column,
        wrong & counted,
        lambda i: (
            f"found {size[i]:,.0f} MW, where all loads together take at most {demand:,.6g} MW. In "
            f"kW it would be {size[i] / 1000:,.6g} MW."
        ),
    )


def _costs(units: Draft, offers: Draft, profiles: Profiles) -> Iterator[str]:
    cost, factor = units["cost_per_mwh"], _peaks(units, "cost_profile", profiles)
    scaled = cost * factor
    highest = np.nanmax(np.concatenate([scaled, offers["cost_per_mwh"], [0.0]]))
    burns = (units["co2_t_per_mwh"] > 0) & (units["quadratic_cost"] == 0)
    yield from _doubt(
        units,
        "cost_per_mwh",
        burns & (scaled > 0) & (highest < 0.5),
        lambda i: f"found {cost[i]:g} $/MWh, and no unit costs even 0.5. Costs may be in $/kWh.",
    )
    least, _ = profiles.extremes(np.ones(len(units)), units.positions["cost_profile"])
    yield from _doubt(
        units,
        "cost_profile",
        (cost > 1) & (least > 10),
        lambda i: (
            f"the profile {quoted(units['cost_profile'][i])} turns {cost[i]:g} $/MWh into as much "
            f"as {scaled[i]:,.0f}. A profile is a factor: if it is in $/MWh, set cost_per_mwh to 1."
        ),
    )
