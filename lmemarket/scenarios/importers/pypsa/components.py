"""A view of a PyPSA network that never changes it, and that accounts for every input attribute."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools, Floats, Ints, Names
from lmemarket.scenarios.importers.foreign import ForeignTable, Profiles, Remarks, note
from lmemarket.scenarios.importers.pypsa.attributes import BINDING, IDLE, LISTED
from lmemarket.scenarios.importers.pypsa.slips import PORT, inputs_of
from lmemarket.scenarios.tables.source import RETIMED, Unread
from lmemarket.scenarios.tables.times import FIRST_TIME

_NOMINAL = {"lines": "s_nom", "transformers": "s_nom", "stores": "e_nom"}
_SIZED = ("generators", "lines", "transformers", "links", "storage_units", "stores")
_SOLVER_SLACK = 1e-3  # by which an optimised size may miss its bounds, in MW and as a share
NO_SIZE = 1e-5  # MW or MWh: an interior-point solver leaves less of what it does not build
_NO_SERIES = pd.DataFrame()


class Component:
    """The active rows of one kind of component. It remembers which attributes were read.

    `idle` rows can do nothing, having no size, so what is not modelled of them is not refused.
    """

    def __init__(self, network: Any, kind: str, origin: str, numbers: Ints | None) -> None:
        self.kind = kind
        self._source = network.components[kind]
        self._snapshots = network.snapshots
        self.read = {"active"}
        self._excused: dict[str, Bools] = {}
        static = self._source.static
        rows = ForeignTable(
            static, origin, np.arange(len(static)) + 1 if numbers is None else numbers
        )
        active = rows.flags("active", True)
        self.rows, self.inactive = rows[active], rows[~active].labels
        self.labels = self.rows.labels
        self.idle = np.zeros(len(self.rows), dtype=bool)

    def __len__(self) -> int:
        return len(self.rows)

    def text(self, attribute: str) -> Names:
        self.read.add(attribute)
        return self.rows.text(attribute, "")

    def series(self, attribute: str, blank: float = np.nan) -> Floats:
        """Component × snapshot, whether the attribute varies or not."""
        self.read.add(attribute)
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

    def constant(self, attribute: str, blank: float = np.nan, among: Bools | bool = True) -> Floats:
        """Only the rows `among` those that are not idle must hold it constant."""
        values = self.series(attribute, blank)
        same = (values == values[:, :1]) | (np.isnan(values) & np.isnan(values[:, :1]))
        varies = ~same.all(axis=1) & ~self.idle & among
        self.refuse(varies, f"{attribute} varies in time, which is not modelled")
        return values[:, 0].copy()

    def varies(self, attribute: str) -> Bools:
        return np.asarray(self.rows.frame.index.isin(self._varying(attribute).columns))

    def refuse(self, wrong: Bools | np.bool_, why: str) -> None:
        """`wrong` has an entry for each row, or one for all."""
        wrong = np.broadcast_to(wrong, len(self))
        if wrong.any():
            raise InputError(
                *note(
                    f"{self.rows.origin}, row {self.rows.rows[wrong][0]}: {why}", self.labels[wrong]
                )
            )

    def excuse(self, attribute: str, rows: Bools) -> None:
        """In these rows, an attribute that is not modelled cannot change the answer."""
        self._excused[attribute] = rows

    def added_since_solved(self) -> Bools:
        """The rows that a solved network's results lack."""
        results = self._source.dynamic.get("p0" if "bus0" in self.rows else "p", pd.DataFrame())
        return np.asarray(~self.rows.frame.index.isin(results.columns) & (not results.empty))

    def names_beside(self, other: "Component") -> tuple[Names, Names]:
        """Two kinds share one of our tables. The second's name is prefixed if both use it."""
        shared = np.isin(other.labels, self.labels)
        prefix = other.kind.removesuffix("s") + " "
        return self.labels, np.where(shared, prefix + other.labels, other.labels)

    def account_for_the_rest(self, remarks: Remarks) -> None:
        """Refuse, warn of or note each input that was not read and differs from PyPSA's default."""
        for attribute, curves in getattr(self._source, "piecewise", {}).items():
            if not curves.empty and attribute != "capital_cost":
                raise InputError(f"{self.rows.origin}: a piecewise {attribute} is not read.")
        left_out = []
        for name, default in inputs_of(self._source)["default"].items():
            attribute = str(name)
            if attribute in self.read or attribute in IDLE or attribute not in self.rows:
                continue
            if isinstance(default, str):
                given = self.text(attribute) != default
            else:
                values = self.series(attribute)
                given = (~np.isnan(values) & (values != default)).any(axis=1)
            if attribute in BINDING:
                wrong = given & ~self._excused.get(attribute, self.idle)
                self.refuse(wrong, f"{attribute} is not modelled, and would change the dispatch")
            elif attribute not in LISTED and not PORT.fullmatch(attribute):
                what = f"{attribute} of {self.kind} is left out, and may change PyPSA's dispatch"
                remarks.warn(what, self.labels[given])
            left_out += [attribute] if given.any() else []
        if left_out:
            remarks.notes.append(f"Attributes of {self.kind} left out: {', '.join(left_out)}.")
        remarks.notes += note(f"Inactive {self.kind} are left out", self.inactive)

    def _varying(self, attribute: str) -> pd.DataFrame:
        frame: pd.DataFrame = self._source.dynamic.get(attribute, _NO_SERIES)
        if frame.columns.empty or not self._source.defaults["varying"].get(attribute, True):
            return _NO_SERIES
        return frame.loc[:, frame.columns.isin(self.rows.frame.index)]


class Network(Remarks):
    def __init__(
        self, network: Any, origin: str, places: Mapping[str, ForeignTable] | None = None
    ) -> None:
        super().__init__()
        self.source, self.origin = network, origin
        self.opened: dict[str, Component] = {}
        self.outputs: set[tuple[str, str]] = set()  # in its files, which are not read
        self._places = places or {}
        if not hasattr(network, "has_scenarios"):
            raise InputError(f"{origin}: expected a network of PyPSA 1.0 or later.")
        if network.has_scenarios or isinstance(network.snapshots, pd.MultiIndex):
            raise InputError(
                f"{origin}: it has scenarios or investment periods. Choose one, and pass that."
            )
        self.profiles = self._clock()

    def component(self, kind: str) -> Component:
        if kind not in self.opened:
            place = self._places.get(kind)
            self.opened[kind] = (
                Component(self.source, kind, f"{self.origin}, {kind}", None)
                if place is None
                else Component(self.source, kind, place.origin, place.rows)
            )
        return self.opened[kind]

    def capacity(self, component: Component) -> Floats:
        """The nominal size, or the optimised size of what is extendable."""
        nominal = _NOMINAL.get(component.kind, "p_nom")
        extendable = component.constant(f"{nominal}_extendable", 0.0) != 0
        rows, optimised = component.rows, component.constant(f"{nominal}_opt", 0.0)
        chosen = rows.numbers(f"{nominal}_set", np.nan)
        least = np.fmax(rows.numbers(f"{nominal}_min", 0.0), chosen)
        most = np.fmin(rows.numbers(f"{nominal}_max", np.inf), chosen)
        solved = any(
            self.source.components[kind].static[_NOMINAL.get(kind, "p_nom") + "_opt"].gt(0).any()
            for kind in _SIZED
        )
        nearest = np.clip(optimised, least, most)
        stale = ~np.isclose(optimised, nearest, _SOLVER_SLACK, _SOLVER_SLACK)
        stale |= component.added_since_solved() & (optimised == 0)
        component.refuse(
            extendable & (least != most) & (stale | (not solved)),
            f"capacity expansion is not modelled, and these have no {nominal}_opt that was solved "
            f"for them as they are. Optimise the network first, or set {nominal}_extendable to "
            "False",
        )
        self.warn(
            f"Extendable {component.kind} are fixed at {nominal}_opt, so cost and prices leave out "
            "the investment that PyPSA's include",
            component.labels[extendable],
        )
        optimised = np.where(least == most, least, optimised)
        return np.where(extendable, optimised, component.constant(nominal, 0.0))

    def _weighting(self, column: str) -> float:
        weights = self.source.snapshot_weightings[column].to_numpy(dtype=float)
        if (
            not len(weights)
            or not (weights == weights[0]).all()
            or not 1 / 3600 <= weights[0] <= 8784
        ):
            raise InputError(
                f"{self.origin}: found the {column} weightings {np.unique(weights)[:5].tolist()}, "
                "expected one number of hours, from a second's to a year's, for every snapshot."
            )
        return float(weights[0])

    def _clock(self) -> Profiles:
        """A period lasts its snapshot's weighting, which is how PyPSA counts cost and tonnes."""
        snapshots, hours = self.source.snapshots, self._weighting("objective")
        if not np.isclose(burning := self._weighting("generators"), hours, rtol=1e-9, atol=0):
            raise InputError(
                f"{self.origin}: PyPSA would count cost by the objective weighting, {hours:g} h, "
                f"and tonnes by the generators weighting, {burning:g} h. A period here has one "
                "length, so set both to the hours that a snapshot stands for."
            )
        dated = isinstance(snapshots, pd.DatetimeIndex) and not snapshots.hasnans
        step = pd.Timedelta(microseconds=round(hours * 3.6e9))
        start = snapshots[0] if dated else pd.Timestamp(FIRST_TIME)
        try:
            times = pd.date_range(start, periods=len(snapshots), freq=step, unit="us")
        except (OverflowError, ValueError):
            raise InputError(f"{self.origin}: its snapshots span too many years.") from None
        if len(snapshots) > 1 and not (dated and (times == snapshots).all()):
            (self.warn if dated else self.notes.append)(
                f"{RETIMED} {hours:g} h apart, as their weighting is. "
                f"They are taken in order, as periods of {hours:g} h from {start}."
            )
        return Profiles(times, step / pd.Timedelta(hours=1), f"{self.origin}, snapshots")

    def unread(self) -> Unread:
        results = " and ".join(
            f"{kind}_t.{name}"
            for kind, name in (("buses", "marginal_price"), ("generators", "p"))
            if (kind, name) in self.outputs or self.source.components[kind].dynamic[name].size
        )
        times = self.source.snapshots
        dated = isinstance(times, pd.DatetimeIndex) and times.is_unique
        return Unread(results, times.tz_localize(None) if dated else None)

    def storage_stretch(self) -> float:
        """How many times longer a period is than the step that PyPSA's stores take in it."""
        return self._weighting("objective") / self._weighting("stores")


def scaled(capacity: Floats, per_unit: Floats) -> Floats:
    """Zero times an unlimited capacity is zero."""
    product = np.zeros(per_unit.shape)
    return np.multiply(capacity[:, None], per_unit, out=product, where=per_unit != 0)
