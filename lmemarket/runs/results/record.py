"""A window's outcome as the files that keep it, ready to send between processes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lmemarket.market.arrays import Floats
from lmemarket.market.grid import Grid
from lmemarket.market.network import Network
from lmemarket.market.plans import Role
from lmemarket.market.roster import Roster
from lmemarket.runs.results.bid_tables import bid_tables
from lmemarket.runs.results.layout import PERIOD_TABLES, TABLE_OF_KIND, TOTALS, PeriodTable
from lmemarket.runs.results.limit_tables import limit_columns, lists
from lmemarket.runs.results.load_price import CHARGE
from lmemarket.simulation.outcome import Outcome

Columns = dict[str, Floats]
SHORTFALL = "reserve_shortfall_mwh"  # by account, where some reserve has a penalty


@dataclass(frozen=True)
class Measured:
    """What a study found in one window."""

    totals: Columns = field(default_factory=dict)  # by agent; they add up over a run
    findings: Mapping[str, Any] = field(default_factory=dict)  # JSON
    carbon_charge: Floats | None = None  # bus × period, where allowances make it no LME's multiple
    day_ahead: "WindowRecord | None" = None  # of a market that cleared as this window opened


@dataclass(frozen=True)
class WindowRecord:
    index: int
    files: Mapping[str, bytes]  # Parquet, by table
    totals: Columns  # by agent
    facts: dict[str, Any]  # JSON: sums, verdicts, and what the next window must know
    day_ahead: "WindowRecord | None" = None


class Recorder:
    def __init__(
        self, grid: Grid, roster: Roster, network: Network, keeps_files: bool = True
    ) -> None:
        self.grid, self.roster, self.keeps_files = grid, roster, keeps_files
        self.names = {
            name: pa.array(table.names(grid), pa.string()) for name, table in PERIOD_TABLES.items()
        }
        used = np.zeros(network.islands, dtype=bool)
        used[network.island[roster.bus[: roster.span["limit"].start]]] = True
        used[network.island[grid.links.to_bus]] = True
        self.unpriced = ~used[network.island[: len(grid.buses.name)]]

    def record(
        self, outcome: Outcome, memory: dict[str, Any] | None, measured: Measured
    ) -> WindowRecord:
        outcome = outcome.without_lookahead()
        tables = self.tables(outcome)
        totals = self._totals(outcome, tables) | measured.totals
        charged = {}
        if (charge := measured.carbon_charge) is not None:
            tables["buses"][CHARGE] = np.where(self.unpriced[:, None], np.nan, charge)
            paid = (charge[self.grid.loads.bus] * tables["loads"]["mw"]).sum()
            charged["load_carbon_charge"] = float(paid * outcome.window.period_hours)
        files = self._files(outcome, tables, totals) if self.keeps_files else {}
        hours, storage = outcome.window.period_hours, tables["storage"]
        both_ways = np.minimum(storage["charge_mw"], storage["mw"] + storage["charge_mw"])
        unserved, span = outcome.accounts.unserved_cost, self.roster.span
        penalties, kind = unserved[span["limit"]], self.grid.limits.kind
        facts = {
            "periods": outcome.window.periods,
            "unserved_mwh": float(tables["loads"]["unserved_mw"].sum() * hours),
            "unserved_cost": float(unserved[span["load"]].sum()),
            "overload_mwh": float(tables["limits"]["mw"][kind == "outages"].sum() * hours),
            "overload_cost": float(penalties[kind == "outages"].sum()),
            "reserve_shortfall_mwh": float(np.sum(totals.get(SHORTFALL, 0.0))),
            "reserve_shortfall_cost": float(penalties[kind == "reserve"].sum()),
            "charged_while_discharging_mwh": float(both_ways.sum() * hours),
            "tied_periods": int(np.count_nonzero(outcome.clearing.tied)),
            "kinked_periods": int(np.count_nonzero(outcome.clearing.kinked)),
            **charged,
            "checks": {name: verdict.to_json() for name, verdict in outcome.checks.items()},
            "findings": dict(measured.findings),
            "memory": memory,
        }
        return WindowRecord(outcome.window.index, files, totals, facts, measured.day_ahead)

    def tables(self, outcome: Outcome) -> dict[str, Columns]:
        """Every period table's columns, as name × period arrays."""
        variables, plan = outcome.truth.plans.variables, outcome.settled.plan
        agents, accounts, signals = self.roster.participants, outcome.accounts, outcome.signals
        by_agent = {
            "mw": variables.net_mw(plan, agents),
            "central_mw": variables.net_mw(outcome.central.plan, agents),
            "unserved_mw": variables.total(Role.UNSERVED, plan, agents),
            "charge_mw": variables.total(Role.CHARGE, plan, agents),
            "state_mwh": variables.total(Role.STATE, plan, agents),
            "cost": accounts.cost,
            "emissions_t": accounts.emissions_t,
            "profit": accounts.profit,
            "carbon_t": accounts.carbon_t,
        }
        tables = {
            table.folder: {
                column: by_agent[column][self.roster.span[kind]]
                for column in table.columns
                if column in by_agent
            }
            for kind, table in TABLE_OF_KIND.items()
        }
        for table, column in (("loads", "mw"), ("links", "mw"), ("links", "central_mw")):
            tables[table][column] = 0.0 - tables[table][column]  # drawn, not injected
        congestion_price, sci = signals.per_mw_of_limit()
        lines, buses = len(self.grid.lines), len(self.unpriced)
        tables["lines"] |= {
            "mw": outcome.settled.flow[:lines],
            "congestion_price": congestion_price[:lines],
            "sci": sci[:lines],
        }
        tables["limits"] |= limit_columns(self.grid, outcome, (congestion_price, sci))
        blank = np.where(self.unpriced, np.nan, 0.0)[:, None]
        return {
            "buses": {"lmp": signals.lmp[:buses] + blank, "lme": signals.lme[:buses] + blank},
            **tables,
        }

    def _files(
        self, outcome: Outcome, tables: Mapping[str, Columns], totals: Columns
    ) -> dict[str, bytes]:
        times = pa.array(outcome.window.times.as_unit("us"))
        files = {
            name: self._encode(PERIOD_TABLES[name], times, columns)
            for name, columns in tables.items()
            if len(self.names[name])
        }
        for name, table in lists(self.grid, self.roster, outcome).items():
            files[name] = _parquet(pa.Table.from_pandas(table).replace_schema_metadata())
        files |= {name: _parquet(table) for name, table in bid_tables(self.roster, outcome).items()}
        files[TOTALS] = _parquet(pa.table(totals))
        return files

    def _totals(self, outcome: Outcome, tables: Mapping[str, Columns]) -> Columns:
        energy = np.zeros(len(self.roster))
        for kind, table in TABLE_OF_KIND.items():
            mw = tables[table.folder]["mw"]
            carried = np.abs(mw) if kind in ("line", "link") else mw
            energy[self.roster.span[kind]] = carried.sum(axis=1) * outcome.window.period_hours
        energy[self.roster.span["limit"]] = 0.0
        accounts = outcome.accounts
        lines = np.zeros(len(self.grid.lines))
        totals = {
            "energy_mwh": energy,
            "profit": accounts.profit.sum(axis=1),
            "carbon_t": accounts.carbon_t.sum(axis=1),
            "cost": np.concatenate([accounts.cost.sum(axis=1), lines]),
            "emissions_t": np.concatenate([accounts.emissions_t.sum(axis=1), lines]),
        }
        if any(reserve.penalty for reserve in self.grid.limits.reserves):
            variables, plan = outcome.truth.plans.variables, outcome.settled.plan
            short_mw = variables.total(Role.SHORTFALL, plan, len(self.roster))
            totals[SHORTFALL] = short_mw.sum(axis=1) * outcome.window.period_hours
        return totals

    def _encode(self, table: PeriodTable, times: Any, columns: Columns) -> bytes:
        names = self.names[table.folder]
        name = np.tile(np.arange(len(names), dtype=np.int32), len(times))
        saved = dict.fromkeys([*table.columns, *columns])
        arrays = {
            "time": _wrapped(times.to_numpy().repeat(len(names)).view(np.int64), times.type),
            table.key: pa.DictionaryArray.from_arrays(name, names, safe=False),
            **{name: _wrapped(columns[name].T.ravel(), pa.float64()) for name in saved},
        }
        fields = [pa.field(column, array.type, nullable=False) for column, array in arrays.items()]
        return _parquet(pa.table(list(arrays.values()), schema=pa.schema(fields)), table.key)


def _wrapped(values: Any, kind: Any) -> Any:
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)])


def _parquet(table: Any, *dictionary: str) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(
        table,
        sink,
        compression="snappy",
        use_dictionary=list(dictionary),
        write_statistics=False,
        write_batch_size=1 << 16,
    )
    return bytes(sink.getvalue())
