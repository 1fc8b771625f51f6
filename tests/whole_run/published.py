"""What lmemarket publishes for a grid, by its public interface, in the grid's own units."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import lmemarket
from tests.whole_run.units import AMOUNT, CARBON_PRICE, MONEY, PRICE, RATE, TONNES


@dataclass
class Published:
    """Of the windows that were finished. `values` are keyed as the plain program's variables."""

    refusal: str = ""
    periods: int = 0
    cost: float = 0.0  # with lost load and penalties
    tonnes: float = 0.0
    failed_checks: list = field(default_factory=list)
    values: dict = field(default_factory=dict)
    signals: dict = field(default_factory=dict)  # a price and tonnes, by bus or limit and period
    allowances: list = field(default_factory=list)  # the same, by compliance period


def publish(grid, units):
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", lmemarket.LmeMarketWarning)
        case, settings = units.scenario(grid)
        out = Path(folder) / "run"
        try:
            return read(lmemarket.run(case, out, settings=settings, workers=1), grid, units)
        except lmemarket.InfeasibleError as error:
            rolled = grid.rolls and not grid.spanning and any(out.glob("windows/*"))
            published = read(lmemarket.open_run(out), grid, units) if rolled else Published()
            published.refusal = str(error)
            return published


def read(result, grid, units):
    summary, tables = result.summary, {}

    def column(table, name, powers=(0, 0, 0)):
        """By name and period."""
        if table not in tables:
            tables[table] = result.table(table)
        rows = tables[table]
        periods = rows["time"].rank(method="dense").astype(int) - 1
        keys = zip(rows.iloc[:, 1], periods, strict=True)
        return dict(zip(keys, rows[name] / units.factor(powers), strict=True))

    def values(what, *arguments):
        return {(what, *key): value for key, value in column(*arguments).items()}

    costs = ("cost", "unserved_cost", "overload_cost", "reserve_shortfall_cost")
    checks = summary["checks"] | summary.get("allowances", {}).get("checks", {})
    published = Published(
        periods=summary["periods"],
        cost=sum(summary[key] for key in costs) / units.factor(MONEY),
        tonnes=summary["emissions_t"] / units.factor(TONNES),
        failed_checks=[name for name, check in checks.items() if not check["holds"]],
        values=values("output", "generators", "mw", AMOUNT)
        | values("shed", "loads", "unserved_mw", AMOUNT),
    )
    if grid.storage:
        published.values |= values("energy", "storage", "state_mwh", AMOUNT)
        published.values |= values("charge", "storage", "charge_mw", AMOUNT)
    if "commitment" in grid.settings:
        published.values |= values("on", "commitment", "on")

    carbon_price = grid.settings.get("carbon_price", 0)
    lme = column("buses", "lme", RATE)
    for key, lmp in column("buses", "lmp", PRICE).items():
        published.signals[key] = (lmp + carbon_price * lme[key], lme[key])
    for limit in grid.settings.get("reserves", []) + grid.settings.get("caps", []):
        price, rate = (CARBON_PRICE, (0, 0, 0)) if "max_t" in limit else (PRICE, RATE)
        tonnes = column("limits", "marginal_t", rate)
        for key, money in column("limits", "price", price).items():
            if key[0] == limit["name"]:
                # A cap's price is a saving, and its tonnes are added.
                carbon = carbon_price * tonnes[key] * (1 if "mw" in limit else -1)
                published.signals[key] = (money + carbon, tonnes[key])
    if rules := summary.get("allowances"):
        prices = [price / units.factor(CARBON_PRICE) for price in rules["prices"]]
        published.allowances = list(zip(prices, rules["marginal_t"], strict=True))
    return published
