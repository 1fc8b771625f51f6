"""Writing a run folder, so that whatever stops the run leaves its finished windows whole."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import pandas as pd

from lmemarket.errors import InputError, LmeMarketError
from lmemarket.market.roster import Roster
from lmemarket.runs.results import layout
from lmemarket.runs.results.inventory import Inventory
from lmemarket.runs.results.load_price import load_price
from lmemarket.runs.results.reader import DamagedSummaryError, read_summary, read_tally
from lmemarket.runs.results.record import WindowRecord
from lmemarket.runs.results.section_list import SECTIONS
from lmemarket.runs.results.summary import FINISHED, UNFINISHED, Tally
from lmemarket.scenarios.case import Case
from lmemarket.scenarios.folders.files import as_json, checksum, write_file
from lmemarket.scenarios.folders.folder import Folder
from lmemarket.scenarios.folders.pages import is_page
from lmemarket.scenarios.settings import Settings
from lmemarket.warn import warn

# A resumed run may change these. No window depends on the first two, and the last acts through
# the case's tables.
_FREE_SETTINGS = ("report", "credits", "quadratic_blocks")
# Unless the summary has this key: then windows that counted other credits are played again.
COUNTS_CREDITS = "windows_count_credits"
_DERIVED = ("export", "trade", "threshold", "verify", "explain")
_RESUME = "The finished windows are intact; mend the cause and resume the run (--resume)."


def _files_of(record: WindowRecord, within: str = "") -> dict[str, bytes]:
    files = {**record.files, layout.WINDOWS: json.dumps(record.facts).encode()}
    return {within + layout.window_name(name, record.index): files[name] for name in files}


class RunWriter:
    """`header` is the part of the summary that is known before the first window."""

    def __init__(self, files: Folder, header: Mapping[str, Any], roster: Roster) -> None:
        self.files, self.folder, self.header = files, files.path, dict(header)
        self.tally = Tally(roster)
        self.sections: dict[str, Any] = {}
        self.finished = False

    @contextmanager
    def writing(self, case: Case, resume: bool, overwrite: bool) -> Iterator[None]:
        """Hold the folder, and start afresh or take up the whole windows that are there."""
        self.files.check()
        self._earlier_run()  # so that not even a lock is left in someone else's folder
        with self.files.claimed(_RESUME):
            if (earlier := self._earlier_run()) is not None:
                self._clear(earlier, resume, overwrite)
            elif self.files.listed:  # of a run that was deleted, all but its hidden files
                self.files.remove(list(self.files.listed))
            self.save_summary(UNFINISHED)
            self._add_tables(layout.INPUTS, case.tables)
            try:
                yield
            except BaseException as error:
                if self.finished:  # only its report was stopped
                    raise
                # If even this cannot be written, the summary on disk already says "unfinished".
                with suppress(LmeMarketError):
                    self.save_summary(UNFINISHED, stopped_by=str(error) or type(error).__name__)
                raise

    def add(self, record: WindowRecord) -> None:
        ahead = _files_of(record.day_ahead, f"{layout.DAY_AHEAD}/") if record.day_ahead else {}
        self.files.add(ahead | _files_of(record))
        self.tally.add(record.facts, record.totals)

    def add_section(
        self, name: str, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
    ) -> None:
        self._add_tables(name, tables)
        self.sections[name] = summary

    def finish(self) -> None:
        accounts = self.tally.roster.frame().assign(**self.tally.totals)
        self.files.add({layout.ACCOUNTS: accounts.to_parquet()})
        self.save_summary(FINISHED)
        self.finished = True

    def save_summary(self, status: str, **more: str) -> None:
        lead = {"format": layout.FORMAT, "status": status, **more, "name": self.header["name"]}
        totals = self.tally.to_json()
        totals["load_price"] = load_price(totals | self.header)
        self._save(lead | totals | self.sections | self.header)

    def _save(self, summary: Mapping[str, Any]) -> None:
        write_file(self.folder / layout.SUMMARY, as_json(summary, False), self.files.sync)

    def _add_tables(self, subfolder: str, tables: Mapping[str, pd.DataFrame]) -> None:
        self.files.add(
            {f"{subfolder}/{n}.parquet": each.to_parquet() for n, each in tables.items()}
        )

    def _earlier_run(self) -> dict[str, Any] | None:
        """Its summary, which is empty if that is damaged."""
        try:
            return read_summary(self.folder)
        except DamagedSummaryError:
            return {}
        except InputError:
            if (self.folder / layout.SUMMARY).exists():
                raise
        if not self.files.is_empty():
            raise InputError(
                f"{self.folder} holds files that are not a run. Choose a new or empty folder."
            )
        return None

    def _clear(self, earlier: dict[str, Any], resume: bool, overwrite: bool) -> None:
        """The old files go before the new summary comes, so two runs never mix."""
        if not (resume or overwrite):
            raise InputError(
                f"{self.folder} already holds a run. Choose another folder, or ask to resume "
                "it (--resume) or to replace it (--overwrite)."
            )
        inventory, windows = Inventory(self.files), []
        own = inventory.own() | ({layout.REPORT} if is_page(self.folder / layout.REPORT) else set())
        self.files.check(own)
        same = False
        if earlier:
            if resume:
                before = self._same_settings(earlier)
                windows = inventory.whole_windows(earlier)
                same = before["credits"] == self.header["settings"]["credits"]
                counted = earlier.get(COUNTS_CREDITS), self.header.get(COUNTS_CREDITS)
                if any(counted) and not (same and all(counted)):
                    windows = []
            kept = {key: value for key, value in earlier.items() if key not in SECTIONS}
            self._save(kept | {"status": UNFINISHED})
        if not (same and earlier["status"] == FINISHED):
            self._remove_exports()
        whole = {name for names in windows for name in names}
        for name in whole - self.files.listed.keys():
            self.files.listed[name] = str(checksum(self.folder / name))
        if resume and earlier:
            whole.update(filter(self.files.is_intact, layout.PLANS))
        self.files.remove(own - whole)
        self.tally = read_tally(self.folder, self.tally.roster)

    def _remove_exports(self) -> None:
        """What other commands made of the old run would pass for the new one's."""
        for place in [self.folder, *filter(lambda path: path.is_dir(), self.folder.iterdir())]:
            export = Folder(place, "export", self.files.reading)
            if export.listed:
                with suppress(InputError, OSError):  # an export that is being read stays
                    export.check(export.listed)
                    export.remove(list(filter(export.is_intact, export.listed)))
                    if not export.listed:
                        export.manifest.unlink()
                        place.rmdir()
            left = [place / name for each in _DERIVED for name in Folder(place, each).listed]
            left += place.glob("*.csv") if place.name == layout.EXPORTS else []
            if any(path.exists() for path in left):
                warn(f"{place} holds tables made from the earlier run, not from this one.")

    def _same_settings(self, earlier: Mapping[str, Any]) -> dict[str, Any]:
        """The earlier run's, in which a setting that did not yet exist has its default."""
        before = Settings.model_validate(earlier["settings"]).model_dump(mode="json", by_alias=True)
        same_tables = earlier["inputs_sha256"] == self.header["inputs_sha256"]
        free = set(_FREE_SETTINGS if same_tables else _FREE_SETTINGS[:2])
        now = self.header["settings"]
        if any((each["credits"] or {}).get("anticipated") for each in (before, now)):
            free.remove("credits")  # they made the dispatch
        changes = [
            change
            for name in now | before
            if name not in free
            for change in _changes(name, before.get(name), now.get(name))
        ]
        if not same_tables:
            changes.append("the case's tables have changed")
        if changes:
            raise InputError(f"{self.folder} cannot be resumed: {'; '.join(changes)}.")
        return before


def _changes(name: str, before: Any, now: Any) -> Iterator[str]:
    """Only the keys that differ, by their dotted names."""
    if isinstance(before, dict) and isinstance(now, dict):
        for key in now | before:
            yield from _changes(f"{name}.{key}", before.get(key), now.get(key))
    elif before != now:
        yield f"{name} was {_shown(before)} and is now {_shown(now)}"


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "set"
    return repr(value).removesuffix(".0")
