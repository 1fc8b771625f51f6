"""Settings for what an experiment finds: the Nash gap's actions, and the audit of stated rates."""

from itertools import product
from math import prod
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from lmemarket.market.arrays import Floats, as_list
from lmemarket.scenarios.settings.base import Section
from lmemarket.scenarios.settings.selection import Selection

MAX_ACTIONS = 100_000

_LIST = BeforeValidator(as_list), Field(min_length=1)
_Changes = Annotated[tuple[Annotated[float, Field(ge=-1)], ...], *_LIST]
_Shares = Annotated[tuple[Annotated[float, Field(ge=0, le=1)], ...], *_LIST]


class Action(NamedTuple):
    """How a firm departs from the truth, on all its generators. The default is not at all."""

    markup: float = 0.0
    adder_per_mwh: float = 0.0
    withhold: float = 0.0
    misreport: float = 0.0


class NashSettings(Section):
    """The `[nash]` table. A firm's actions are all combinations of the four lists.

    An action applies to the true terms of all the firm's selected generators, and its payoff is
    that of all that it owns, with credits.
    """

    markup: _Changes = (0.0,)
    """Shares of its true cost that it may add."""
    adder_per_mwh: Annotated[tuple[float, ...], *_LIST] = (0.0,)
    """$/MWh that it may add."""
    withhold: _Shares = (0.0,)
    """Shares of its capacity that it may keep back."""
    misreport: _Changes = (0.0,)
    """Shares of its true emission rate that it may add."""
    select: Selection = Selection()
    """The generators whose firms are tried. By default all."""
    rounds: int = Field(default=0, ge=0)
    """The most rounds of iterated best response, in which each firm has one turn, in the order of
    names. It moves to its best action if that gains; of equals, to the first listed."""

    @property
    def actions(self) -> list[Action]:
        lists = (dict.fromkeys(getattr(self, name)) for name in Action._fields)
        return [Action(*each) for each in product(*lists)]

    @model_validator(mode="after")
    def _has_actions(self) -> Self:
        if not self.model_fields_set & set(Action._fields):
            raise ValueError(f"expected values to try for one of {', '.join(Action._fields)}")
        if (count := prod(len(set(getattr(self, name))) for name in Action._fields)) > MAX_ACTIONS:
            raise ValueError(
                f"the lists combine into {count:,} actions, and each is cleared for every firm and "
                f"window; expected at most {MAX_ACTIONS:,}"
            )
        return self


class AuditSettings(Section):
    """The `[audit]` table. Carbon is billed on what was stated, until an audit corrects it."""

    probability: float = Field(default=1.0, ge=0, le=1)
    """The chance that a statement is audited, and so billed on the truth."""
    fine_per_t: float = Field(default=0.0, ge=0)
    """$ for each understated tonne that an audit finds, on top of the corrected bill."""
    fine_per_overstated_t: float = Field(default=0.0, ge=0)
    """$ for each overstated tonne that it finds. A high rate can raise the LME, and so credits."""

    def expected_gain(self, carbon_price: float, hidden_t: Floats) -> Floats:
        """Over a bill on the truth. `hidden_t` is true less stated tonnes, by unit and period."""
        evaded = (1 - self.probability) * carbon_price * hidden_t
        fine = np.where(hidden_t > 0, self.fine_per_t, self.fine_per_overstated_t)
        fined: Floats = self.probability * fine * np.abs(hidden_t)
        return evaded - fined
