"""Warnings about stored energy where a run is cut into windows."""

from collections.abc import Iterator

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.runs.results.day_ahead_reader import DayAheadReader
from lmemarket.runs.results.reader import RunReader
from lmemarket.scenarios.tables.findings import listed
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.rules.seasons import Seasons

ROUNDING = 1e-6  # of a store's size


def storage_warnings(exchange: Exchange, linked_as_given: bool, run: RunReader | None) -> list[str]:
    """`linked_as_given` says that the case's source clears all its periods together."""
    units, settings = exchange.market_grid.storage, exchange.settings
    found: list[str] = []
    if len(exchange.windows) == 1:
        return found
    cut = f"The run is cut into windows of {settings.window:g} h"
    if settings.carry_state is not True:
        refilled = ~units.cyclic & (units.final_mwh < units.initial_mwh)
        if refilled.any():
            found.append(
                f"{cut}, and each opens at initial_mwh, though the last may have closed with less. "
                f"So energy comes from nowhere for {listed(units.name[refilled])}. Set carry_state."
            )
        if run is not None and (lost := _vanished_mwh(run)).any():
            found.append(
                f"{cut}, and each opens at initial_mwh, though the last closed with more. So "
                f"{lost.sum():,.6g} MWh vanished from {listed(units.name[lost > 0])}. Set "
                "carry_state to true."
            )
    if linked_as_given:
        how = (
            "State is carried between them" if settings.carry_state is True else "Each stands alone"
        )
        found.append(
            f"{cut}, where its source clears all periods together. {how}, so storage and ramps "
            "foresee less, and cost, prices and LMEs are approximate. `lookahead` narrows the gap."
        )
    if seasons := exchange.rule(Seasons):
        found.append(
            f"{cut}. The closing states of {listed(units.name[seasons.seasonal])} are targets "
            "from a coarse market of the whole run, so the value of their energy is approximate."
        )
        if run is not None and (spent := _spent_mwh(exchange, run)).any():
            found.append(
                f"Cyclic storage closed the run with {spent.sum():,.6g} MWh less than it opened "
                f"with: {listed(units.name[spent > 0])}."
            )
    if run is not None and settings.day_ahead and units.cyclic.any():
        found += _open_cycles(run)
    return found


def _open_cycles(run: RunReader) -> Iterator[str]:
    """A cyclic store opens each day as its plan closes, which real time may then not do."""
    units, ahead = run.grid.storage, DayAheadReader(run)
    step = round(ahead.grid.period_hours / run.grid.period_hours)
    closes = {each.stop - run.windows[0].start: at for at, each in enumerate(run.windows)}
    short, over = np.zeros((2, len(units)))
    for day, periods in enumerate(ahead.windows):
        last = closes.get(periods.stop * step)
        if last is None or closes.get(periods.start * step, -1) == last - 1:
            continue  # it is unfinished, or is one window, which makes a cycle of its own
        planned, real = (
            stage.window(index, "storage", ["state_mwh"])["state_mwh"][-1]
            for stage, index in ((ahead, day), (run, last))
        )
        differs = units.cyclic & (np.abs(real - planned) > ROUNDING * (1 + planned))
        short += np.where(differs & (real < planned), planned - real, 0.0)
        over += np.where(differs & (real > planned), real - planned, 0.0)
    for mwh, how, what in (
        (short, "less", "came from nowhere for"),
        (over, "more", "vanished from"),
    ):
        if mwh.any():
            yield (
                f"In real time, cyclic storage closed days with {how} than it opened them with. So "
                f"{mwh.sum():,.6g} MWh {what} {listed(units.name[mwh > 0])}, which changes cost "
                "and emissions. Give it initial_mwh and final_mwh in place of cyclic."
            )


def _vanished_mwh(run: RunReader) -> Floats:
    """What each unit closed its windows with, beyond what the next ones opened with."""
    units = run.grid.storage
    lost = np.zeros(len(units))
    for index in range(len(run.windows) - 1):
        closing = run.window(index, "storage", ["state_mwh"])["state_mwh"][-1]
        more = closing - units.initial_mwh
        lost += np.where(~units.cyclic & (more > ROUNDING * (1 + closing)), more, 0.0)
    return lost


def _spent_mwh(exchange: Exchange, run: RunReader) -> Floats:
    units, targets = (
        exchange.market_grid.storage,
        exchange.window(len(exchange.windows) - 1).targets,
    )
    assert targets is not None
    spent = targets.closing_mwh - run.closing_state(len(run.windows) - 1).carried["storage"].values
    return np.where(units.cyclic & (spent > ROUNDING * (1 + targets.closing_mwh)), spent, 0.0)
