"""A MATPOWER case as tables, by the rules of MATPOWER 8's DC optimal power flow."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools, Floats, Names, matrix
from lmemarket.market.grid import BASE_MVA
from lmemarket.scenarios.importers.costs import Costs, pinned
from lmemarket.scenarios.importers.foreign import ForeignTable, Remarks, note
from lmemarket.scenarios.importers.matpower.fields import COLUMNS, RULE_FIELDS, Fields, Matrix
from lmemarket.scenarios.importers.matpower.market_rules import interfaces, reserves
from lmemarket.scenarios.tables.cells import misspelling_of
from lmemarket.scenarios.tables.source import RawTable, Source, Unread

_REFERENCE, _ISOLATED = 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_NO_RATING = 1e10
_NO_ANGLE = 360.0
_LEAST_COLUMNS = {"bus": 11, "gen": 10, "branch": 11, "gencost": 5, "dcline": 17, "dclinecost": 5}
_PGLIB_FUELS = {"COW": "coal", "NG": "gas", "PEL": "oil", "NUC": "nuclear", "SYNC": "sync"}
_READ = {*COLUMNS, *RULE_FIELDS, "version", "baseMVA", "genfuel"}
_VERSION_2_GEN_COLUMNS = 21
# Fields that would bind once MATPOWER's toggle for them is on.
_TOGGLED = {"softlims": "soft limits"}
_REFUSED = {
    "A": "user constraints", "N": "user costs", "userfcn": "callbacks", "switch": "switches",
    "busdc": "a DC grid", "dcbus": "a DC grid",
}  # fmt: skip


def to_source(fields: Fields, origin: str) -> Source:
    case = _Case(fields, origin)
    tables = {"buses": case.buses(), "lines": case.lines(), "loads": case.loads()}
    tables["generators"], tables["offers"] = case.generators()
    tables["links"] = case.links()
    if found := interfaces(fields, origin, tables["lines"].frame["line"].to_numpy(), case):
        tables["interfaces"] = found
    settings = {"reserves": case.reserves} if case.reserves else {}
    solved = fields.matrices["bus"].values.shape[1] > len(COLUMNS["bus"])
    unread = Unread("LAM_P and PG" if solved else "")
    return Source(tables, case.notes, settings, warnings=case.warnings, unread=unread)


class _Case(Remarks):
    def __init__(self, fields: Fields, origin: str) -> None:
        super().__init__(fields.notes)
        self._fields, self._origin = fields, origin
        self.reserves: list[dict[str, object]] = []
        for name in ("bus", "gen", "branch", "baseMVA"):
            if name not in fields.matrices:
                raise InputError(f"{origin}: found no mpc.{name}, expected a MATPOWER case.")
        filled = [name for name, found in fields.matrices.items() if found.values.size]
        unread = [name for name in (*filled, *fields.texts, *fields.others) if name not in _READ]
        for name in unread:
            if what := _REFUSED.get(name.partition(".")[0]):
                raise InputError(
                    f"{origin}: mpc.{name} holds {what}. They are not modelled, and the dispatch "
                    "would be wrong without them."
                )
        self.notes += [f"Fields left out: {', '.join(unread)[:500]}."] if unread else []
        for name in dict.fromkeys(name.partition(".")[0] for name in unread):
            if what := _TOGGLED.get(name):
                self.warn(f"The {what} in mpc.{name} are left out, as in a plain rundcopf.")
            elif (meant := misspelling_of(name, _READ)) and meant not in (*filled, *fields.texts):
                self.warn(f"mpc.{name} is left out, as in MATPOWER. Did you mean mpc.{meant}?")

        bus = self._table("bus")
        numbers, kind = bus.finite("BUS_I"), bus.numbers("BUS_TYPE")
        bus.refuse((numbers % 1 != 0) | (np.abs(numbers) > 1e15), "BUS_I", "a whole number")
        bus.refuse(pd.Index(numbers).duplicated(), "BUS_I", "a number that no other bus has")
        bus.refuse(~np.isin(kind, (1, 2, _REFERENCE, _ISOLATED)), "BUS_TYPE", "1, 2, 3 or 4")
        self._numbers, self._bus = numbers, bus[kind != _ISOLATED]
        what = "Buses of type 4 are left out, with all they hold"
        self.notes += note(what, _names(numbers[kind == _ISOLATED]))

    def buses(self) -> RawTable:
        area, zone = self._bus.finite("BUS_AREA"), self._bus.finite("ZONE")
        zoned = len(np.unique(area)) == 1 and len(np.unique(zone)) > 1
        return self._bus.table(
            bus=_names(self._bus.numbers("BUS_I")), zone=_names(zone if zoned else area)
        )

    def loads(self) -> RawTable:
        mw = self._bus.finite("PD") + self._bus.finite("GS")
        bus = self._bus[mw != 0]
        names = _names(bus.numbers("BUS_I"))
        return bus.table(load="load_" + names, bus=names, mw=mw[mw != 0])

    def lines(self) -> RawTable:
        base = self._fields.matrices["baseMVA"].values
        if base.size != 1 or not 0 < base.item() < np.inf:
            raise InputError(f"{self._origin}: mpc.baseMVA must be one positive number.")
        branch, names, _ = self._in_service("branch", "BR_STATUS", "F_BUS", "T_BUS")
        tap, rating = branch.finite("TAP"), branch.numbers("RATE_A")
        branch.refuse(rating < 0, "RATE_A", "a rating, or 0 for none")
        low, high = branch.numbers("ANGMIN", 0.0), branch.numbers("ANGMAX", 0.0)
        free = ((low == 0) & (high == 0)) | ((low <= -_NO_ANGLE) & (high >= _NO_ANGLE))
        if self._is_version_1():  # those columns hold a solved case's flows, if there are four
            if self._fields.matrices["branch"].values.shape[1] == len(COLUMNS["branch"]):
                self.warn(
                    "As in MATPOWER's loadcase, this is a case of version 1, which has no angle "
                    "limits. Set mpc.version = '2' to apply those of",
                    names[~free],
                )
            free[:] = True
        self._note_shared_references(branch)
        # RATE_C is the emergency rating and RATE_B the short-term one. Files often leave them 0.
        short, emergency = branch.numbers("RATE_B", 0.0), branch.numbers("RATE_C", 0.0)
        emergency = np.where(emergency > 0, emergency, short)
        emergency[(emergency <= rating) | (rating == 0)] = np.nan
        return branch.table(
            line=names,
            from_bus=_names(branch.numbers("F_BUS")),
            to_bus=_names(branch.numbers("T_BUS")),
            reactance=branch.finite("BR_X") * np.where(tap == 0, 1, tap) * (BASE_MVA / base.item()),
            limit_mw=np.where((rating == 0) | (rating >= _NO_RATING), np.inf, rating),
            emergency_limit_mw=np.where(emergency >= _NO_RATING, np.inf, emergency),
            shift_deg=branch.finite("SHIFT"),
            min_angle_deg=np.where(free | (low <= -_NO_ANGLE), -np.inf, low),
            max_angle_deg=np.where(free | (high >= _NO_ANGLE), np.inf, high),
        )

    def generators(self) -> tuple[RawTable, RawTable]:
        gen, names, on = self._in_service("gen", "GEN_STATUS", "GEN_BUS")
        if not len(self._table("gencost")):
            raise InputError(
                f"{self._origin}: found no cost table (mpc.gencost), so this is a power flow case. "
                "A market needs a cost for each unit."
            )
        least, most = gen.numbers("PMIN"), gen.numbers("PMAX")
        rows, costs = self._costs("gencost", on, pinned(least, most))
        burns_nothing = most <= 0
        offered, self.reserves = reserves(self._fields, self._origin, gen, names, on, self)
        generators = gen.table(
            generator=names,
            bus=_names(gen.numbers("GEN_BUS")),
            min_mw=least,
            max_mw=most,
            **costs.columns(),
            **offered,
            co2_t_per_mwh=np.where(burns_nothing, 0.0, np.nan),
            fuel=np.where(burns_nothing & (least < 0), "load", self._fuels(len(on))[on]),
        )
        self.notes += costs.notes(names)
        started = rows.flags("STARTUP") | rows.flags("SHUTDOWN")
        self.notes += note("Start-up and shut-down costs are left out", names[started])
        return generators, costs.offers(rows, names)

    def links(self) -> RawTable:
        dc, names, on = self._in_service("dcline", "BR_STATUS", "F_BUS", "T_BUS")
        costs, least, most = Costs.zero(len(dc)), dc.numbers("PMIN"), dc.numbers("PMAX")
        if len(self._table("dclinecost")):
            rows, costs = self._costs("dclinecost", on, pinned(least, most))
            curved = (costs.quadratic != 0) | np.isnan(costs.linear)
            rows.refuse(curved, "NCOST", "a linear cost, as a DC line's must be")
            self.warn("DC lines' constant costs are left out", names[costs.fixed != 0])
        efficiency = 1 - dc.finite("LOSS1")
        dc.refuse(efficiency <= 0, "LOSS1", "a share below 1")
        self.warn(
            "As in MATPOWER, these lossy DC lines make energy when they run backwards",
            names[(least < 0) & (efficiency < 1)],
        )
        self.notes += note("DC lines take part, as after MATPOWER's toggle_dcline", names)
        return dc.table(
            link=names,
            from_bus=_names(dc.numbers("F_BUS")),
            to_bus=_names(dc.numbers("T_BUS")),
            min_mw=least,
            max_mw=most,
            efficiency=efficiency,
            reverse_efficiency=1 / efficiency,
            fixed_loss_mw=dc.finite("LOSS0"),
            cost_per_mwh=costs.linear,
        )

    def _is_version_1(self) -> bool:
        """Where a case states no version, `loadcase` goes by the width of its `gen`."""
        fields = self._fields
        if "version" in fields.texts or "version" in fields.matrices:
            return fields.texts.get("version") == ["1"]
        return int(fields.matrices["gen"].values.shape[1]) < _VERSION_2_GEN_COLUMNS

    def _table(self, name: str) -> ForeignTable:
        """A matrix with its columns named. In a text file, a row's number is its line."""
        origin, columns = f"{self._origin}, mpc.{name}", COLUMNS[name]
        if name in self._fields.texts or name in self._fields.others:
            raise InputError(f"{origin}: expected a matrix of real numbers.")
        found = self._fields.matrices.get(name)
        if found is None or not found.values.size:
            found = Matrix(np.empty((0, len(columns))))
        width = found.values.shape[1]
        if width < _LEAST_COLUMNS[name]:
            raise InputError(
                f"{origin}: found {width} columns, expected at least {_LEAST_COLUMNS[name]}."
            )
        frame = pd.DataFrame(found.values[:, : len(columns)], columns=columns[:width])
        return ForeignTable.of(RawTable(frame, origin, found.lines))

    def _in_service(self, name: str, status: str, *ends: str) -> tuple[ForeignTable, Names, Bools]:
        """The rows that take part, their names, and which of all the rows they are."""
        table = self._table(name)
        on = table.numbers(status) > 0
        for end in ends:
            table.refuse(~np.isin(table.numbers(end), self._numbers), end, "a bus of mpc.bus")
            on &= np.isin(table.numbers(end), self._bus.numbers("BUS_I"))
        names = np.array([f"{name}_{row + 1}" for row in range(len(table))], dtype=object)
        self.notes += note("Out of service, and left out", names[~on])
        return table[on], names[on], on

    def _costs(self, name: str, on: Bools, pinned_mw: Floats) -> tuple[ForeignTable, Costs]:
        table = self._table(name)
        if len(table) not in (len(on), 2 * len(on)):
            raise InputError(
                f"{table.origin}: found {len(table)} rows, expected {len(on)}, "
                f"or {2 * len(on)} with reactive costs."
            )
        if len(table) > len(on):
            self.notes.append(f"The reactive power costs in mpc.{name} are left out.")
        rows = table[np.flatnonzero(on)]
        terms = self._fields.matrices[name].values[np.flatnonzero(on), 4:]
        model, count = rows.numbers("MODEL"), rows.finite("NCOST")
        rows.refuse(~np.isin(model, (_PIECEWISE, _POLYNOMIAL)), "MODEL", "1 or 2")
        used = np.where(model == _PIECEWISE, 2 * count, count)
        fits = (count >= 0) & (count % 1 == 0) & (used <= terms.shape[1])
        rows.refuse(~fits, "NCOST", f"a count that fits the {terms.shape[1]} columns after it")

        costs = Costs.zero(len(rows))
        for unit, row in enumerate(rows.rows):
            given, place = terms[unit, : int(used[unit])], f"{table.origin}, row {row}"
            if model[unit] == _PIECEWISE:
                costs.set_points(unit, given[::2], given[1::2], place, pinned_mw[unit])
                continue
            padded = np.concatenate([np.zeros(3), given])
            unfit = padded[:-3].any() or padded[-3] < 0
            if unfit and np.isfinite(constant := np.polyval(given, pinned_mw[unit])):
                costs.fixed[unit] = constant
                continue
            if unfit or not np.isfinite(given).all():
                raise InputError(
                    f"{place}: found the coefficients {given[:8].tolist()}, expected a finite, "
                    "convex polynomial of degree 2 at most."
                )
            costs.quadratic[unit], costs.linear[unit], costs.fixed[unit] = padded[-3:]
        return rows, costs

    def _fuels(self, units: int) -> Names:
        fuels = self._fields.texts.get("genfuel")
        if not fuels:
            comments = self._fields.matrices["gen"].comments or [""] * units
            fuels = [_PGLIB_FUELS.get(comment, "") for comment in comments[:units]]
        if len(fuels) != units:
            raise InputError(
                f"{self._origin}, mpc.genfuel: found {len(fuels)} fuels, expected {units}."
            )
        return np.array(fuels, dtype=object)

    def _note_shared_references(self, branch: ForeignTable) -> None:
        numbers = pd.Index(self._bus.numbers("BUS_I"))
        references = np.flatnonzero(self._bus.numbers("BUS_TYPE") == _REFERENCE)
        if len(references) < 2:
            return
        starts, ends = (
            numbers.get_indexer(pd.Index(branch.numbers(end))) for end in ("F_BUS", "T_BUS")
        )
        _, island = connected_components(matrix(1.0, starts, ends, (len(numbers), len(numbers))))
        shared = references[pd.Index(island[references]).duplicated(keep=False)]
        self.warn(
            "MATPOWER fixes the angle of every reference bus. Here angles are free, so the flow "
            "between these, which share an island, may differ",
            _names(numbers.to_numpy()[shared]),
        )


def _names(numbers: Floats) -> Names:
    return np.array([f"{number:.16g}" for number in numbers.tolist()], dtype=object)
