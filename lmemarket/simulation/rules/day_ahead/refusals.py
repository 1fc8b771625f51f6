"""What two stages cannot be combined with, where it takes the case to tell."""

from typing import TYPE_CHECKING

from lmemarket.errors import InputError
from lmemarket.market.window import time_label
from lmemarket.simulation.rules.seasons import Seasons

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange


def check_stages(real: "Exchange", ahead: "Exchange", day_starts: list[int]) -> None:
    settings, starts = real.settings, {window.start for window in real.windows}
    given = settings.day_ahead
    assert given is not None
    for start in (start for start in day_starts if start not in starts):
        time = time_label(real.market_grid.times[start])
        raise InputError(
            f"window = {settings.window:g} must divide day_ahead.hours = {given.hours:g}, but no "
            f"window starts with the day-ahead market of {time}."
        )
    if len(starts) > len(day_starts):
        shorter = "where window is shorter than day_ahead.hours"
        if settings.carry_state is not True:
            raise InputError(f"carry_state must be true {shorter}, since a day's plan spans them.")
        if settings.caps:
            raise InputError(f"caps are for one window, so they cannot be used {shorter}.")
    if real.rule(Seasons):
        raise InputError(
            "lookahead with cyclic storage cannot be combined with day_ahead. Its targets would be "
            "found from the whole run's truth, which neither stage may see."
        )
    for market in (real, ahead):
        for each in market.strategists:
            if "_shipped_as" in vars(type(each.strategy)) and not each.stateless:
                raise InputError(
                    f"{each.label} cannot be combined with day_ahead. It learns from one offer "
                    "in each window, and here there are two."
                )
            if given.network == "zonal" and each.accounts.max() >= market.roster.span["link"].start:
                raise InputError(
                    f'{each.label} has links or lines, which differ under network = "zonal". '
                    "Select its units by kind."
                )
