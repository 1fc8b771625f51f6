"""`lmemarket.run`: from a scenario to a run folder."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from lmemarket.errors import InputError, LmeMarketError
from lmemarket.market.window import time_label
from lmemarket.runs.playing.player import Player
from lmemarket.runs.playing.progress import Progress, unwatched
from lmemarket.runs.playing.spreading import on_workers
from lmemarket.runs.playing.workers import check_workers
from lmemarket.runs.report.write import write_report
from lmemarket.runs.results import rule_warnings
from lmemarket.runs.results.forecast_warnings import forecast_warnings
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.replay import Replay
from lmemarket.runs.results.result import Result
from lmemarket.runs.results.section import Launch, sections_for
from lmemarket.runs.results.storage_warnings import storage_warnings
from lmemarket.runs.results.summary import library_versions
from lmemarket.runs.results.writer import COUNTS_CREDITS, RunWriter
from lmemarket.scenarios.case import implied_settings
from lmemarket.scenarios.folders.folder import Folder
from lmemarket.scenarios.inputs import paths_read
from lmemarket.scenarios.load import Scenario, load_scenario
from lmemarket.scenarios.settings.parse import with_named
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.market_grid import outages_left_out
from lmemarket.warn import warn


def run(
    scenario: object,
    out: str | os.PathLike[str] | None = None,
    start: object = None,
    hours: float | None = None,
    window: float | None = None,
    storage: bool | None = None,
    workers: int | None = None,
    *,
    settings: Mapping[str, object] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    scheduler: str | None = None,
) -> Result:
    """Run the market and check it.

    Args:
        scenario: A built-in name, a case folder, a scenario file, a grid file, a `Case`, or a
            PyPSA or pandapower network.
        out: The run folder. Without one, the files last only as long as the result.
        start, hours, window, storage: These settings. Unless the scenario says otherwise: the
            whole horizon, in windows of 24 hours, with storage.
        workers: Local processes. By default all cores, where that saves time.
        settings: Any other settings, by nested or dotted keys: `{"emissions.default": 0.5}`.
        resume: Finish the run that is in `out`.
        overwrite: Replace the run that is in `out`.
        scheduler: The address of a Dask scheduler whose workers run the windows.

    Raises:
        InputError: The scenario or the arguments are at fault.
        InfeasibleError: Some period has no feasible dispatch.
        SolverError: The solver failed on some window, even from a cold start.
    """
    overrides = with_named(settings, start=start, hours=hours, window=window, storage=storage)
    folder = None if out is None else Path(out)
    loaded = load_scenario(scenario, overrides)
    reading = paths_read(scenario, overrides)
    return run_scenario(
        loaded, folder, workers, scheduler, resume=resume, overwrite=overwrite, reading=reading
    )


def run_scenario(
    scenario: Scenario,
    out: Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    reading: Iterable[Path] = (),
    scratch: str | None = None,
    progress: Progress = unwatched,
    tell: Callable[..., None] = warn,
    player: Player | None = None,
) -> Result:
    """`reading` are the scenario's files, and `tell` gets the warnings.

    With no `out`, the folder is made in `scratch`. A `player` stands in for a new one.
    """
    check_workers(workers)
    if resume and (overwrite or out is None):
        raise InputError("To resume a run, give its folder and do not ask to overwrite it.")
    player = player or prepare(scenario)
    tell(*(early := warnings_of(scenario, player.exchange)))
    folder = Path(tempfile.mkdtemp("", "lmemarket-", scratch)) if out is None else out.absolute()
    files = Folder(folder, "run", reading, sync=out is not None)
    writer = RunWriter(files, _header(scenario, player.exchange, early), player.exchange.roster)
    # A temporary folder goes with the writer if the run fails, and else with the reader.
    cleanup = weakref.finalize(writer, shutil.rmtree, folder, True) if out is None else None
    with writer.writing(scenario.case, resume, overwrite):
        _play(player, writer, _reader(scenario, writer), workers, scheduler, progress)
        launch = Launch(scenario, workers, scheduler)
        for section in player.sections:
            writer.add_section(section.name, *section.finish(_reader(scenario, writer), launch))
        found = warnings_of(scenario, player.exchange, _reader(scenario, writer))
        writer.header |= _saved_warnings(scenario, found)
        writer.finish()
        reader = _reader(scenario, writer)
        if out is not None and scenario.settings.report:
            _add_report(reader)
    if cleanup and cleanup.detach():
        weakref.finalize(reader, shutil.rmtree, folder, True)
    tell(*(text for text in found if text not in early))
    return Result(reader)


def warnings_of(scenario: Scenario, exchange: Exchange, run: RunReader | None = None) -> list[str]:
    """Whatever may make the answer differ from what the user meant.

    It is asked before the first window, as `check` does, and again with the finished `run`.
    What it gives is saved, raised, printed last and put on the report's first screen.
    """
    linked = bool(implied_settings(scenario.case).get("seasonal_targets"))
    found = [*scenario.case.warnings, *storage_warnings(exchange, linked, run)]
    found += rule_warnings.before_run(scenario.case.grid, exchange.market_grid, exchange.settings)
    for section in sections_for(exchange.settings, scenario.case.grid):
        found += section.warnings(exchange, run)
    found += [*rule_warnings.after_run(run), *forecast_warnings(exchange, run)] if run else []
    return list(dict.fromkeys(found))


def prepare(scenario: Scenario) -> Player:
    """Build the exchange, which finds every fault in the settings that needs no solving."""
    settings, grid = scenario.settings, scenario.case.grid
    exchange = Exchange(grid, settings, scenario.folder)
    player = Player(exchange, sections=sections_for(settings, grid))
    for section in player.sections:
        section.prepare(exchange)
    return player


def _play(
    player: Player,
    writer: RunWriter,
    so_far: RunReader,
    workers: int | None,
    scheduler: str | None,
    show: Progress,
) -> None:
    """A resumed run keeps the plans that it had."""
    exchange, done = player.exchange, writer.tally.windows
    replay = Replay(exchange, so_far)
    exchange.prepare(on_workers(workers, scheduler, show))
    for rule in (rule for rule in exchange.rules if rule.saved_as):
        writer.files.add({rule.saved_as: rule.plan.to_json()}, writer.files.sync)
    show(done, len(exchange.windows))
    if done < len(exchange.windows):
        replay.resume(done)
    with closing(player.records(done, workers, scheduler)) as records:
        for record in records:
            writer.add(record)
            show(writer.tally.windows, len(exchange.windows))


def _add_report(reader: RunReader) -> None:
    try:
        write_report(reader)
    except LmeMarketError as error:  # the results are whole, so the caller still gets them
        warn(f"{error} `lmemarket report` makes it from the finished run.")


def _reader(scenario: Scenario, writer: RunWriter) -> RunReader:
    """Of all that is written so far."""
    reader = RunReader(writer.folder)
    reader.case, reader.tally = scenario.case, writer.tally  # spares reading them back
    reader.saved_summary = writer.sections | reader.saved_summary
    return reader


def _saved_warnings(scenario: Scenario, found: list[str]) -> dict[str, list[str]]:
    """The case's own are told apart, or a later run of `result.case` would inherit this one's."""
    own = list(scenario.case.warnings)
    return {"warnings": found} | ({} if found == own else {"case_warnings": own})


def _header(scenario: Scenario, exchange: Exchange, found: list[str]) -> dict[str, Any]:
    grid, settings = exchange.market_grid, exchange.settings
    counts = settings.credits and (settings.strategies or settings.nash)
    return {
        **({COUNTS_CREDITS: True} if counts else {}),
        "name": scenario.name,
        "first_period": time_label(grid.times[exchange.windows[0].start]),
        "last_period": time_label(grid.times[exchange.windows[-1].stop - 1]),
        "period_hours": grid.period_hours,
        "planned_windows": len(exchange.windows),
        "agents_depart": exchange.agents_depart,
        "outages_left_out": outages_left_out(scenario.settings.security, grid),
        "notes": list(scenario.case.notes),
        **_saved_warnings(scenario, found),
        "settings": scenario.settings.model_dump(mode="json", by_alias=True),
        "inputs_sha256": scenario.case.digest,
        "versions": dict(library_versions()),
    }
