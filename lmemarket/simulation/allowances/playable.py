"""What the search needs of a market's model, which itself calls the search."""

from collections.abc import Mapping
from typing import Any, Protocol

from lmemarket.agents.participants import Traders
from lmemarket.market.grid import Grid
from lmemarket.market.monitor import Watch
from lmemarket.market.plans import Offer
from lmemarket.market.roster import Roster
from lmemarket.market.window import AllowanceTerms, Window
from lmemarket.operator.agent import OperatorAgent
from lmemarket.settings import Settings
from lmemarket.simulation.allowances.calendar import Calendar
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.strategist import Strategist


class Playable(Protocol):
    settings: Settings
    market_grid: Grid
    roster: Roster
    windows: list[slice]
    ahead: int
    calendar: Calendar | None
    watch: Watch
    operator: OperatorAgent
    traders: Traders
    strategists: list[Strategist]
    outcome: Outcome

    @property
    def allowance_account(self) -> int: ...

    @property
    def solves_commitment(self) -> bool: ...

    @property
    def independent_windows(self) -> bool: ...

    @property
    def agents_depart(self) -> bool: ...

    def window(self, index: int, terms: AllowanceTerms | None = None) -> Window: ...

    def offer(self, window: Window) -> tuple[Offer, object]: ...

    def play_window(self, window: Window) -> None: ...

    def memory(self) -> dict[str, Any] | None: ...

    def reopen(self, memory: Mapping[str, Any]) -> None: ...
