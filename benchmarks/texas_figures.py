"""What the Texas study measures, alike on a whole year and on sampled days."""

import pandas as pd

FUELS = ["coal", "gas", "nuclear", "wind", "solar"]
# The North zone runs from the Panhandle to east of Dallas, so it is in no region.
REGIONS = {
    "West": ["Far West", "West"],
    "South": ["South"],
    "East": ["North Central", "South Central", "Coast", "East"],
}
AFTERNOON = range(12, 20)  # when the paper's eastern LME is low
EXTREME_T_PER_MWH = 2
HOURS_A_YEAR = 8_784
ROUNDING_MW = 1e-3


def hourly(run):
    """A row for each hour of a run."""
    for name, check in run.summary["checks"].items():
        if not check["holds"]:
            print(f"WARNING: {name} fails in {check['failed_windows']} windows: {check['gaps']}")
    case, mw = run.case, run.dispatch
    units, zone = case.generators, case.buses["zone"]
    shares = case.profiles.reindex(columns=units["profile"], fill_value=1.0)
    available = shares.set_axis(units.index, axis="columns") * units["max_mw"]
    part_loaded = (mw > ROUNDING_MW) & (mw < available - ROUNDING_MW)

    def by_fuel(name, table):
        return table.T.groupby(units["fuel"]).sum().T.add_suffix(f" {name}")

    def total(table, column):
        return run.series(table, column).sum(axis="columns")

    columns = {
        "cost": total("generators", "cost"),
        "emissions": total("generators", "emissions_t"),
        "load account": total("loads", "carbon_t"),
        "generator account": total("generators", "carbon_t"),
        "line account": total("lines", "carbon_t") + total("limits", "carbon_t"),
        "storage account": total("storage", "carbon_t"),
        "storage loss": -total("storage", "mw"),
        "unserved": total("loads", "unserved_mw"),
        "overload": run.table("outages").groupby("time")["overload_mw"].sum(),
        "extreme": (run.lme.abs() > EXTREME_T_PER_MWH).mean(axis="columns"),
    }
    for name, zones in REGIONS.items():
        columns[name] = 1e3 * run.lme[zone.index[zone.isin(zones)]].mean(axis="columns")
    fuels = [
        by_fuel("dispatch", mw),
        by_fuel("available", available),
        by_fuel("part-loaded", part_loaded),
        by_fuel("account", run.series("generators", "carbon_t")),
    ]
    return pd.DataFrame(columns, mw.index).fillna(0).join(fuels).astype(float)


def figures(hours):
    """Totals are scaled to a year."""
    year = hours.mean() * HOURS_A_YEAR / 1e6
    afternoon = hours.index.hour.isin(AFTERNOON)
    found = {"Cost, $ million": year["cost"], "Emissions, Mt": year["emissions"]}
    found |= {f"{fuel}, TWh": year[f"{fuel} dispatch"] for fuel in FUELS}
    for fuel in ("wind", "solar"):
        used = year[f"{fuel} dispatch"] / year[f"{fuel} available"]
        found[f"{fuel} curtailed, %"] = 100 * (1 - used)
    for name in ("load", "generator", "line", "storage", *FUELS):
        found[f"{name} account, Mt"] = year[f"{name} account"]
    for name in REGIONS:
        found[f"{name}, mean LME"] = hours[name].mean()
        found[f"{name}, median LME"] = hours[name].median()
    return pd.Series(
        found
        | {
            "East, afternoon less other hours": (
                hours["East"][afternoon].mean() - hours["East"][~afternoon].mean()
            ),
            "Hours with coal part-loaded, %": 100 * (hours["coal part-loaded"] > 0).mean(),
            "Bus-hours beyond ±2 t/MWh, %": 100 * hours["extreme"].mean(),
            "Storage loss, TWh": year["storage loss"],
            "Unserved, TWh": year["unserved"],
            "Overload after outages, TWh": year["overload"],
        }
    )


def show(title, table, decimals=1):
    def cell(value):
        if isinstance(value, str):
            return value.replace("-", "−")
        return "" if pd.isna(value) else cell(f"{value:z,.{decimals}f}")

    print(f"\n## {title}\n\n| | {' | '.join(table.columns)} |")
    print("| --- |" + " ---: |" * len(table.columns))
    for name, row in table.iterrows():
        print(f"| {name[0].upper()}{name[1:]} | {' | '.join(map(cell, row))} |", flush=True)
