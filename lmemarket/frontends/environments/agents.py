"""Which units each learning agent runs: one by its name, or several by a selection."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationError

from lmemarket.errors import InputError, did_you_mean
from lmemarket.frontends.environments.view import ACTIONS
from lmemarket.market.arrays import Bools, Ints
from lmemarket.market.roster import Roster
from lmemarket.scenarios.settings.selection import Selection
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.payoffs.payoff import with_portfolios


@dataclass(frozen=True)
class Holding:
    name: str  # as a view has it
    selection: dict[str, Any]
    accounts: Ints


def label_of(agent: Any) -> Any:
    """A selection goes by its values: `{"owner": "firm"}` is "firm"."""
    if not isinstance(agent, Mapping):
        return agent
    given = _selection(agent).model_dump(exclude_none=True)
    return " ".join("+".join(values) for values in given.values())


def holdings(exchange: Exchange, agents: Any) -> dict[str, Holding]:
    roster, found = with_portfolios(exchange.roster, exchange.settings), {}
    able = np.isin(roster.kind, list(ACTIONS))
    taken = {account: each.label for each in exchange.strategists for account in each.accounts}
    selects = isinstance(agents, Mapping) and agents and set(agents) <= set(Selection.model_fields)
    for agent in (
        agents
        if isinstance(agents, Iterable) and not (selects or isinstance(agents, str))
        else [agents]
    ):
        label = label_of(agent)
        held = (_selected if isinstance(agent, Mapping) else _named)(agent, roster, able)
        for account in held.accounts.tolist():
            if account in taken:
                what = "it" if len(held.accounts) == 1 else roster.describe(account)
                raise InputError(f"{label!r} cannot learn, as {what} is taken by {taken[account]}.")
            taken[account] = f"the agent {label!r}"
        if label in found:
            raise InputError(
                f"Two agents would be called {label!r}. Give one another key, as kind."
            )
        found[label] = held
    if not found:
        raise InputError("agents: expected at least one name or selection.")
    return found


def _selection(agent: Mapping[str, Any]) -> Selection:
    try:
        selection = Selection.model_validate(agent)
    except ValidationError as error:
        fault = error.errors()[0]
        key, keys = str(fault["loc"][0]), list(Selection.model_fields)
        why = fault["msg"] if key in keys else f"expected one of the keys {', '.join(keys)}"
        raise InputError(f"agent {dict(agent)}, {key}: {why}.") from None
    if selection == Selection():
        raise InputError('agent: found an empty selection, expected one like {"owner": "firm"}.')
    return selection


def _selected(agent: Any, roster: Roster, able: Bools) -> Holding:
    selection, where = _selection(agent), f"agent {dict(agent)}"
    accounts = np.flatnonzero(selection.mask(roster, where, able))
    if len(accounts) == 0 or not set(selection.kind or ()) <= set(ACTIONS):
        raise InputError(f"{where}: expected to select generators, storage or loads of this run.")
    name = roster.name[accounts[0]] if len(accounts) == 1 else label_of(agent)
    return Holding(name, selection.model_dump(exclude_none=True), accounts)


def _named(agent: Any, roster: Roster, able: Bools) -> Holding:
    """Where two kinds share a name, an agent is given as `generator A`."""
    units = np.flatnonzero(able).tolist()
    matches = [each for each in units if roster.name[each] == str(agent)]
    matches = matches or [each for each in units if roster.describe(each) == agent]
    if not matches:
        hint = did_you_mean(str(agent), roster.name[able])
        if str(agent) in roster.owner[able]:
            hint = f' For all that it owns, write {{"owner": "{agent}"}}.'
        raise InputError(f"This run has no generator, storage or load {agent!r}.{hint}")
    if len(matches) > 1:
        choices = " or ".join(repr(roster.describe(each)) for each in matches)
        raise InputError(f"{agent!r} is the name of several units. Write {choices}.")
    name = roster.name[matches[0]]
    return Holding(name, {"kind": roster.kind[matches[0]], "name": name}, np.array(matches))
