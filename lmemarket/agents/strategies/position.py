"""What a strategy is told of its owner's payoff and credits."""

from dataclasses import dataclass

from lmemarket.errors import InputError


@dataclass(frozen=True, repr=False)
class Position:
    """Its owner's, as the coming window opens. In `learn` and in a reward, as this one closes.

    With credits these depend on earlier windows, which a `stateless` strategy may have skipped, so
    it can read only a price that is anticipated.
    """

    _credit_price: float | None = 0.0
    _net_t: float | None = 0.0
    _payoff: float | None = 0.0
    _audit_gain: float = 0.0  # of its own units

    def __repr__(self) -> str:
        return f"<Position: ${self._credit_price}/t, {self._net_t} t, ${self._payoff}>"

    @property
    def credit_price(self) -> float:
        """The expected price of a credit in $/t; 0 with no credit market."""
        return _known("credit_price", self._credit_price)

    @property
    def net_t(self) -> float:
        """The net account of the compliance period so far. A negative one is credits to sell."""
        return _known("net_t", self._net_t)

    @property
    def payoff(self) -> float:
        """The last window's, in $; 0 at first. It leaves out what energy is worth to the strategy's
        own loads."""
        return _known("payoff", self._payoff)


def _known(name: str, value: float | None) -> float:
    if value is None:
        raise InputError(
            f"self.position.{name}: with credits it depends on earlier windows, which a stateless "
            "strategy may skip. Remove `stateless = True`."
        )
    return value
