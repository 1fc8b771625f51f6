"""Why a market with strategies or rules cannot clear."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from lmemarket.errors import InfeasibleError
from lmemarket.market.window import Window
from lmemarket.scenarios.settings import Settings
from lmemarket.simulation.rules.rule import Rule
from lmemarket.simulation.strategist import Strategist


@contextmanager
def strategies_blamed(strategists: Sequence[Strategist], settings: Settings) -> Iterator[None]:
    try:
        yield
    except InfeasibleError as error:
        if not strategists:
            raise
        said = f"{error}\nThe market was cleared on what the strategies stated."
        if settings.value_of_lost_load is None:
            said += " Where they cause a shortage, set value_of_lost_load to measure it."
        faults = [fault for each in strategists for fault in each.faults(each.stated)]
        raise InfeasibleError("\n".join(faults) or said) from None


@contextmanager
def rules_advise(rules: Sequence[Rule], window: Window) -> Iterator[None]:
    try:
        yield
    except InfeasibleError as error:
        if advice := [said for rule in rules if (said := rule.advice(window))]:
            raise InfeasibleError("\n".join([str(error), *advice])) from None
        raise
