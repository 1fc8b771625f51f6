"""A view of a PyPSA network that never changes it, and that accounts for every input attribute."""

from typing import Any

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.importers.foreign import ForeignTable, Profiles, note
from lmemarket.market.arrays import Bools, Floats, Names
from lmemarket.tables.times import FIRST_TIME

_NOMINAL = {"lines": "s_nom", "transformers": "s_nom", "stores": "e_nom"}
_SIZED = ("generators", "lines", "transformers", "links", "storage_units", "stores")

# fmt: off
# Inputs that bear on no dispatch of fixed capacities, or only through the derived reactance.
_IDLE = frozenset((
    "name", "type", "control", "carrier", "unit", "location", "q_set", "v_nom", "v_mag_pu_set",
    "v_mag_pu_min", "v_mag_pu_max", "build_year", "lifetime", "length", "terrain_factor", "weight",
    "num_parallel", "r", "g", "b", "x", "tap_ratio", "tap_side", "tap_position", "model",
    "v_ang_min",
))
# Inputs that PyPSA's dispatch obeys. Where one is given and was not read, ours would be wrong.
_BINDING = frozenset((
    "e_sum_min", "e_sum_max", "maintainable", "delay", "phase_shift_min", "phase_shift_max",
    "p_set", "p_dispatch_set", "p_store_set", "state_of_charge_set", "e_set", "spill_cost",
    "marginal_cost", "marginal_cost_storage", "marginal_cost_quadratic", "ramp_limit_up",
    "ramp_limit_down", "sign",
))
# fmt: on


class Component:
    """The active rows of one kind of component. It remembers which attributes were read."""

    def __init__(self, network: Any, kind: str, origin: str, first_row: int) -> None:
        self.kind = kind
        self._source = network.components[kind]
        self._snapshots = network.snapshots
        self._read = {"active"}
        static = self._source.static
        rows = ForeignTable(static, origin, np.arange(len(static)) + first_row)
        active = rows.flags("active", True)
        self.rows, self.inactive = rows[active], rows[~active].labels
        self.labels = self.rows.labels

    def __len__(self) -> int:
        return len(self.rows)

    def text(self, attribute: str) -> Names:
        self._read.add(attribute)
        return self.rows.text(attribute, "")

    def series(self, attribute: str, blank: float = np.nan) -> Floats:
        """Component × snapshot, whether the attribute varies or not."""
        self._read.add(attribute)
        static = self.rows.numbers(attribute, blank)[:, None]
        varying = self._varying(attribute)
        if varying.empty:
            return np.broadcast_to(static, (len(self), len(self._snapshots)))
        values = np.repeat(static, len(self._snapshots), axis=1)
        places = self.rows.frame.index.get_indexer(varying.columns)
        try:
            values[places] = varying.reindex(self._snapshots).to_numpy(dtype=float).T
        except (TypeError, ValueError) as error:
            raise InputError(f"{self.rows.origin}, the series of {attribute}: {error}.") from None
        if not np.isnan(blank):
            self.refuse(np.isnan(values).any(axis=1), f"the series of {attribute} has a gap")
        return values

    def constant(self, attribute: str, blank: float = np.nan) -> Floats:
        values = self.series(attribute, blank)
        same = (values == values[:, :1]) | (np.isnan(values) & np.isnan(values[:, :1]))
        self.refuse(~same.all(axis=1), f"{attribute} varies in time, which is not modelled")
        return values[:, 0].copy()

    def refuse(self, wrong: Bools | np.bool_, why: str) -> None:
        """`wrong` has an entry for each row, or one for all."""
        wrong = np.broadcast_to(wrong, len(self))
        if wrong.any():
            raise InputError(
                *note(
                    f"{self.rows.origin}, row {self.rows.rows[wrong][0]}: {why}", self.labels[wrong]
                )
            )

    def names_beside(self, other: "Component") -> tuple[Names, Names]:
        """Two kinds share one of our tables. The second's name is prefixed if both use it."""
        shared = np.isin(other.labels, self.labels)
        prefix = other.kind.removesuffix("s") + " "
        return self.labels, np.where(shared, prefix + other.labels, other.labels)

    def account_for_the_rest(self) -> list[str]:
        """Refuse or note each input that was not read and differs from PyPSA's default."""
        for attribute, curves in getattr(self._source, "piecewise", {}).items():
            if not curves.empty and attribute != "capital_cost":
                raise InputError(f"{self.rows.origin}: a piecewise {attribute} is not read.")
        defaults = self._source.defaults
        inputs = defaults[defaults["status"].str.startswith("Input")]["default"]
        left_out = []
        for attribute, default in inputs.items():
            if attribute in self._read or attribute in _IDLE or attribute not in self.rows:
                continue
            if isinstance(default, str):
                given = self.text(attribute) != default
            else:
                values = self.series(attribute)
                given = (~np.isnan(values) & (values != default)).any(axis=1)
            if attribute in _BINDING:
                self.refuse(given, f"{attribute} is not modelled, and would change the dispatch")
            left_out += [attribute] if given.any() else []
        notes = [f"Attributes of {self.kind} left out: {', '.join(left_out)}."] if left_out else []
        return notes + note(f"Inactive {self.kind} are left out", self.inactive)

    def _varying(self, attribute: str) -> pd.DataFrame:
        frame: pd.DataFrame = self._source.dynamic.get(attribute, pd.DataFrame())
        return frame.loc[:, frame.columns.isin(self.rows.frame.index)]


class Network:
    def __init__(self, network: Any, origin: str, in_folder: bool = False) -> None:
        self.source, self.origin = network, origin
        self.notes: list[str] = []
        self.opened: dict[str, Component] = {}
        self._in_folder = in_folder
        if not hasattr(network, "has_scenarios"):
            raise InputError(f"{origin}: expected a network of PyPSA 1.0 or later.")
        if network.has_scenarios or isinstance(network.snapshots, pd.MultiIndex):
            raise InputError(
                f"{origin}: it has scenarios or investment periods. Choose one, and pass that."
            )
        self.profiles = self._clock()

    def component(self, kind: str) -> Component:
        if kind not in self.opened:
            origin = f"{self.origin}/{kind}.csv" if self._in_folder else f"{self.origin}, {kind}"
            self.opened[kind] = Component(self.source, kind, origin, 1 + self._in_folder)
        return self.opened[kind]

    def capacity(self, component: Component) -> Floats:
        """The nominal size, or the optimised size of what is extendable."""
        nominal = _NOMINAL.get(component.kind, "p_nom")
        extendable = component.constant(f"{nominal}_extendable", 0.0) != 0
        solved = any(
            self.source.components[kind].static[_NOMINAL.get(kind, "p_nom") + "_opt"].gt(0).any()
            for kind in _SIZED
        )
        component.refuse(
            extendable & (not solved),
            f"capacity expansion is not modelled. Optimise the network first, or set "
            f"{nominal}_extendable to False",
        )
        what = f"Extendable {component.kind} are fixed at {nominal}_opt"
        self.notes += note(what, component.labels[extendable])
        optimised = component.constant(f"{nominal}_opt", 0.0)
        return np.where(extendable, optimised, component.constant(nominal, 0.0))

    def _clock(self) -> Profiles:
        """A period lasts its snapshot's weighting, which is how PyPSA counts energy and cost."""
        snapshots, weightings = self.source.snapshots, self.source.snapshot_weightings
        stores = len(self.component("storage_units")) + len(self.component("stores"))
        for column in ("objective", "stores") if stores else ("objective",):
            weights = weightings[column].to_numpy(dtype=float)
            if not len(weights) or not (weights == weights[0]).all() or not 0 < weights[0] <= 8784:
                raise InputError(
                    f"{self.origin}: found the {column} weightings "
                    f"{np.unique(weights)[:5].tolist()}, expected one number of hours, up to a "
                    "year's, for every snapshot."
                )
        hours = float(weights[0])
        if (scale := float(weightings["objective"].iloc[0]) / hours) != 1:
            self.notes.append(
                f"Periods last the stores weighting, so PyPSA's objective is {scale:g} times the "
                "cost here. Prices are the same."
            )
        dated = isinstance(snapshots, pd.DatetimeIndex) and not snapshots.hasnans
        step = pd.Timedelta(seconds=max(round(hours * 3600), 1))
        start = snapshots[0] if dated else pd.Timestamp(FIRST_TIME)
        try:
            times = pd.date_range(start, periods=len(snapshots), freq=step)
        except (OverflowError, ValueError):
            raise InputError(f"{self.origin}: its snapshots span too many years.") from None
        if len(snapshots) > 1 and not (dated and (times == snapshots).all()):
            self.notes.append(
                f"The snapshots are not times {hours:g} h apart, as their weighting is. "
                f"They are taken in order, as periods of {hours:g} h from {start}."
            )
        return Profiles(times, hours, f"{self.origin}, snapshots")
