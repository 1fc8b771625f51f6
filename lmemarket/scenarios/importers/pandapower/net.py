"""A pandapower network's tables.

pandapower's own JSON loader imports the modules and builds the objects that a file names. Here a
file gives plain tables and nothing else.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats, Names
from lmemarket.scenarios.importers.foreign import ForeignTable, Remarks, note

_UNMODELLED = ("tcsc", "vsc", "b2b_vsc", "bi_vsc", "vsc_stacked", "vsc_bipolar", "line_dc")
# Real power that rundcopp leaves out too.
_LEFT_OUT = ("asymmetric_load", "asymmetric_sgen", "load_dc", "source_dc")


def parse_json(data: bytes, origin: str) -> dict[str, object]:
    net = _loads(data, origin)
    if isinstance(net, dict) and net.get("_class") == "pandapowerNet":
        net = net.get("_object")
        net = _loads(net, origin) if isinstance(net, str) else net
    if not isinstance(net, dict) or not _is_frame(net.get("bus")):
        raise InputError(f"{origin}: expected a pandapower network, as its to_json writes one.")
    return {
        name: _frame(entry, f"{origin}, {name}")
        for name, entry in net.items()
        if _is_frame(entry) and (_is_input(name) or name == "res_bus")
    }


def _is_frame(entry: object) -> bool:
    return isinstance(entry, dict) and entry.get("_class") == "DataFrame"


def _is_input(name: str) -> bool:
    return not name.startswith(("_", "res_"))


def _loads(text: str | bytes, origin: str) -> Any:
    try:
        return json.loads(text)
    except RecursionError:
        raise InputError(f"{origin}: the JSON nests too deeply.") from None
    except ValueError as error:
        raise InputError(f"{origin}: expected JSON: {str(error)[:200]}.") from None


def _frame(entry: dict[str, Any], origin: str) -> pd.DataFrame | InputError:
    """A table in another shape is an error only once it is needed."""
    table = entry.get("_object")
    table = _loads(table, origin) if isinstance(table, str) else table
    match table:
        case {"columns": list(columns), "index": list(index), "data": list(rows)}:
            even = all(isinstance(row, list) and len(row) == len(columns) for row in rows)
            if even and len(rows) == len(index):
                labels, headers = [str(label) for label in index], [str(name) for name in columns]
                return pd.DataFrame(rows, index=labels, columns=headers, dtype=object)
    return InputError(f"{origin}: expected a table of columns, index and data, of matching sizes.")


class Net(Remarks):
    """Hands out the rows that are in service, and remembers which tables were asked for."""

    def __init__(self, entries: Mapping[str, object], origin: str) -> None:
        super().__init__()
        self.origin, results = origin, entries.get("res_bus")
        self.solved = isinstance(results, pd.DataFrame) and len(results) > 0
        self._frames = {
            name: entry
            for name, entry in entries.items()
            if isinstance(entry, pd.DataFrame | InputError) and _is_input(name)
        }
        self._unread = {
            name
            for name, frame in self._frames.items()
            if isinstance(frame, InputError) or len(frame)
        }
        every = self.table("bus")
        self._kv = pd.Series(every.finite("vn_kv"), index=every.labels)
        self.live = every.labels  # narrowed as buses turn out to be off or cut off
        self.buses = self.in_service("bus")
        self.live = self.buses.labels
        for name in _UNMODELLED:
            if len(self.in_service(name)):
                raise InputError(
                    f"{origin}: {name} is not modelled, and the dispatch would be wrong without it."
                )

    def table(self, name: str) -> ForeignTable:
        self._unread.discard(name)
        frame = self._frames.get(name, pd.DataFrame())
        if isinstance(frame, InputError):
            raise frame
        table = ForeignTable(frame, f"{self.origin}, {name}", np.arange(1, len(frame) + 1))
        if pd.Index(table.labels).has_duplicates:
            raise InputError(f"{table.origin}: two rows have the same index.")
        return table

    def in_service(self, name: str, *ends: str) -> ForeignTable:
        table = self.table(name)
        on = table.flags("in_service", True)
        for end in ends:
            on &= pd.Index(self.bus(table, end)).isin(self.live)
        self.notes += note("Out of service or cut off, and left out", names(name, table[~on]))
        return table[on]

    def bus(self, table: ForeignTable, column: str = "bus") -> Names:
        buses = indices(table, column)
        table.refuse(~pd.Index(buses).isin(self._kv.index), column, "the index of a bus")
        return buses

    def kv(self, table: ForeignTable, column: str = "bus") -> Floats:
        return np.asarray(self._kv.loc[self.bus(table, column).tolist()], dtype=float)

    def account_for_the_rest(self) -> None:
        unread = sorted(self._unread)
        for name in _LEFT_OUT:
            table = self.table(name)
            what = "As in rundcopp, the power of these is left out"
            self.warn(what, names(name, table[table.flags("in_service", True)]))
        self.notes += [f"Tables left out: {', '.join(unread)}."] if unread else []


def indices(table: ForeignTable, column: str) -> Names:
    return np.array([f"{index:.16g}" for index in table.finite(column)], dtype=object)


def names(kind: str, table: ForeignTable) -> Names:
    """pandapower's own names may be blank or repeat, so an element is named by its index."""
    return np.asarray(f"{kind}_" + table.labels)
