"""What a run folder holds, and where. Nothing in it is code: only JSON and Parquet."""

from dataclasses import dataclass
from pathlib import Path

from lmemarket.market.arrays import Names
from lmemarket.market.grid import Grid
from lmemarket.simulation.rules.listed import RULES

FORMAT = 1

SUMMARY = "summary.json"
ACCOUNTS = "accounts.parquet"
REPORT = "report.html"
PLANS = [rule.saved_as for rule in RULES if rule.saved_as]  # found before the first window
EXPORTS = "csv"
INPUTS = "inputs"
DAY_AHEAD = "day_ahead"  # that market's own windows
WINDOWS = "windows"  # a window is finished once its record is here
TOTALS = "totals"


@dataclass(frozen=True)
class PeriodTable:
    """A folder of Parquet files, one per window, with a row for each period and name."""

    folder: str
    key: str  # the name column; for agents, also their kind
    columns: tuple[str, ...]

    def names(self, grid: Grid) -> Names:
        names: Names = getattr(grid, self.folder).name
        return names


_ACCOUNT = ("profit", "carbon_t")
PERIOD_TABLES = {
    table.folder: table
    for table in (
        PeriodTable("buses", "bus", ("lmp", "lme")),
        PeriodTable("loads", "load", ("mw", "unserved_mw", *_ACCOUNT)),
        PeriodTable(
            "generators", "generator", ("mw", "central_mw", "cost", "emissions_t", *_ACCOUNT)
        ),
        PeriodTable(
            "storage", "storage", ("mw", "central_mw", "charge_mw", "state_mwh", *_ACCOUNT)
        ),
        PeriodTable("links", "link", ("mw", "central_mw", *_ACCOUNT)),
        PeriodTable("limits", "limit", ("mw", "price", "marginal_t", *_ACCOUNT)),
        PeriodTable("lines", "line", ("mw", "congestion_price", "sci", *_ACCOUNT)),
    )
}
_BID = ("time", "kind", "name", "side", "mw", "min_mw", "price", "slope", "co2_t_per_mwh")
# Tables with a row only for what happened, and a file for each window in which something did.
LISTS = {
    "bids": _BID,
    "first_bids": _BID,
    "commitment": ("time", "generator", "on"),
    "reserves": ("time", "reserve", "kind", "name", "mw"),
    "reserve_shortfalls": ("time", "reserve", "mw"),
    "outages": (
        "time", "line", "outage", "mw", "limit_mw", "overload_mw", "congestion_price", "sci",
        *_ACCOUNT,
    ),
}  # fmt: skip
TABLE_OF_KIND = {table.key: table for table in PERIOD_TABLES.values() if table.key != "bus"}


def window_name(table: str, window: int) -> str:
    return f"{table}/{window:06d}.{'json' if table == WINDOWS else 'parquet'}"


def window_file(folder: Path, table: str, window: int) -> Path:
    return folder / window_name(table, window)
