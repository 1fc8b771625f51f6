"""Choosing assets by what they are, for any setting that applies to some and not others."""

from fnmatch import fnmatchcase
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from lmemarket.errors import InputError, did_you_mean
from lmemarket.market.arrays import Bools, Names, as_list
from lmemarket.market.roster import Roster
from lmemarket.scenarios.settings.base import Section

Kind = Literal["load", "generator", "storage", "link", "limit", "line"]


def _as_text(value: object) -> object:
    """Names are text, even where they look like whole numbers: `zone = 1`."""
    return str(value) if type(value) is int else value


Name = Annotated[str, BeforeValidator(_as_text)]
NameList = Annotated[tuple[Name, ...] | None, BeforeValidator(as_list)]


class Selection(Section):
    """The assets that match every key given. A key takes one value or a list of alternatives."""

    kind: Annotated[tuple[Kind, ...] | None, BeforeValidator(as_list)] = None
    """Kinds of asset: load, generator, storage, link, limit or line."""
    name: NameList = None
    """Assets' names. `*` stands for any text."""
    fuel: NameList = None
    """Generators' fuels."""
    zone: NameList = None
    """Zones. A line or link lies in the zone of its from bus."""
    owner: NameList = None
    """Owners' names."""

    def mask(self, roster: Roster, where: str, among: Bools | None = None) -> Bools:
        """Which accounts are selected, of those in `among`. `where` names the setting in errors.

        A value that matches nothing is an error, but for a kind: a grid may well have no storage.
        """
        among = np.ones(len(roster), dtype=bool) if among is None else among
        chosen = among.copy() if self.kind is None else among & np.isin(roster.kind, self.kind)
        keys = [key for key in ("name", "fuel", "zone", "owner") if getattr(self, key) is not None]
        candidates = chosen.copy()
        for key in keys:
            column, matched = getattr(roster, key), np.zeros(len(roster), dtype=bool)
            for value in getattr(self, key):
                matched |= self._matches(column, candidates, key, value, where)
            chosen &= matched
        if len(keys) > 1 and not chosen.any():
            raise InputError(f"{where}: no asset matches {' and '.join(keys)} together.")
        if self.kind is None:
            for name in self.name or ():
                if len(kinds := roster.kind[chosen & (roster.name == name)]) > 1:
                    raise InputError(
                        f"{where}: {name!r} is the name of a {' and a '.join(kinds)}. Say which, "
                        f'as in {{kind = "{kinds[0]}", name = "{name}"}}.'
                    )
        return chosen

    def _matches(self, column: Names, candidates: Bools, key: str, value: str, where: str) -> Bools:
        found: Bools = candidates & (column == value)
        if not found.any() and "*" in value:
            pattern = value.replace("[", "[[]").replace("?", "[?]")
            fits = np.array([fnmatchcase(each, pattern) for each in column], dtype=bool)
            found = candidates & fits & (column != "")
        if not found.any():
            known = sorted(set(column[candidates]) - {""})
            listed = f" Expected one of: {', '.join(known)}." if 0 < len(known) <= 12 else ""
            raise InputError(
                f"{where}: no {' or '.join(self.kind or ['asset'])} that it can apply to has the "
                f"{key} {value!r}.{did_you_mean(value, known) or listed}"
            )
        return found
