"""The seam through which a market rule reaches the step."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, TypeAlias

from lmemarket.agents.state import State
from lmemarket.market.dispatch import Clearing
from lmemarket.market.monitor import Monitor
from lmemarket.market.plans import Offer
from lmemarket.market.window import Window

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange

Cleared: TypeAlias = tuple[Monitor, Clearing]
Build: TypeAlias = Callable[[], Callable[[Any], Any]]
Mapper: TypeAlias = Callable[[Sequence[Any]], list[Any]]
# Given what builds a task, and about how many items there will be: a map of that task over items.
Spread: TypeAlias = Callable[[Build, int], AbstractContextManager[Mapper]]


@contextmanager
def here(build: Build, expected: int) -> Iterator[Mapper]:
    task = build()
    yield lambda items: [task(item) for item in items]


class Saved(Protocol):
    """What a rule may read of a run folder."""

    @property
    def windows(self) -> list[slice]: ...

    def document(self, name: str) -> Mapping[str, Any] | None: ...

    def findings(self, index: int) -> Mapping[str, Any]: ...


class Rule:
    """It overrides only the steps that it needs. Making one refuses what it cannot combine with.

    Whatever it works out for the whole run is its `plan`, which copies of the market share.
    """

    saved_as: ClassVar[str] = ""  # the file of a run folder that keeps `plan.to_json()`, if any
    plan: Any = None
    decision: Any = None  # what `fix` last chose, which the window's outcome keeps

    def __init__(self, exchange: "Exchange") -> None:
        self.exchange = exchange

    @classmethod
    def applies(cls, exchange: "Exchange") -> bool:
        raise NotImplementedError

    def prepare(self, spread: Spread) -> Any:
        """The plan. It is asked for once before the first window, unless one was handed over."""

    def terms(self, window: Window) -> Window:
        """The window as the agents are to see it."""
        return window

    def open(self, window: Window, state: State) -> Window:
        """The window, with any terms that depend on the state that it opens in."""
        return window

    def needs(self, index: int) -> int:
        """The earliest window that must be opened before this one can be."""
        return index

    def fix(self, window: Window, offer: Offer, state: State) -> Offer:
        """What the agents state, with any decisions that are made for them before clearing."""
        return offer

    def reconsider(
        self, window: Window, offers: tuple[Offer, Offer], cleared: Cleared
    ) -> tuple[Window, Cleared]:
        """The terms that suit offers which its plan did not foresee, and the clearing on those."""
        return window, cleared

    def caveat(self, window: Window) -> str:
        """What the window's own checks cannot show, for one who steps the market and has no run."""
        return ""

    def advice(self, window: Window) -> str:
        """What the rule may have to do with it, if the window has no feasible dispatch."""
        return ""

    def read(self, saved: Saved) -> Any:
        """The plan that a saved run followed, or None if it must be prepared again."""

    def go_on(self, plan: Any) -> Any:
        """The plan to follow now that units have left or joined, given the one so far, or None."""
        return plan
