"""What one compliance period's trading is given, and what it leaves."""

from dataclasses import dataclass

from lmemarket.market.arrays import Floats
from lmemarket.simulation.rules.credits.registry import Registry


@dataclass(frozen=True)
class Price:
    """An anticipated price. Unless it is `held`, it stands only if the auction can clear at it."""

    per_t: float
    held: bool


@dataclass(frozen=True)
class Closing:
    price: float  # the auction's; NaN if nothing traded
    net_t: Floats  # by owner, as are the next two
    money: Floats  # from sales and contracts in $/t, less purchases and the penalty
    penalty: Floats
    per_t: Floats  # by account: what its owner paid, or was paid, for its mean tonne
    bank: Registry  # what is held afterwards
