"""A sweep's folder. Each run's record is named by the digest of all that it depends on."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from lmemarket.errors import InputError, LmeMarketError
from lmemarket.report.sweep_page import sweep_page
from lmemarket.results.layout import LOCK, REPORT
from lmemarket.results.summary import FINISHED, UNFINISHED, library_versions
from lmemarket.results.sweep_tables import CONFIDENCE, INFEASIBLE, PENDING, Record, Tables
from lmemarket.results.writer import write_atomically
from lmemarket.sweeps.plan import Plan
from lmemarket.tables.spreadsheet import write_csv

FORMAT = 1

SUMMARY = "sweep.json"
RUNS, MEANS = "runs.csv", "means.csv"
RECORDS = "records"


class SweepFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    @contextmanager
    def claimed(self, name: str, overwrite: bool) -> Iterator[None]:
        """Hold the folder for one sweep. The system frees the lock if the process is killed."""
        self._check(name, overwrite)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.path / LOCK).acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"Another sweep is writing to {self.path}. Wait for it, or choose another folder."
            ) from None
        except OSError as error:
            raise InputError(f"{self.path} cannot be written to: {error.strerror}.") from None
        with lock:
            self._check(name, overwrite)  # another sweep may have come and gone meanwhile
            yield

    def results(self, plan: Plan) -> dict[str, Record]:
        """The plan's runs that need not be made again. A failed or unreadable one must be."""
        found = {}
        for job in plan.jobs:
            try:
                saved = json.loads(self._record_path(job.key).read_bytes())
                measures = {k: v if v is None else float(v) for k, v in saved["measures"].items()}
                checks = tuple(map(str, saved["failed_checks"]))
                record = Record(saved["status"], str(saved["error"]), measures, checks)
            except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
                continue
            if record.status in (FINISHED, INFEASIBLE):
                found[job.key] = record
        return found

    def forget(self) -> None:
        for path in (self.path / RECORDS).glob("*.json"):
            path.unlink()

    def add(self, key: str, record: Record) -> None:
        with self._writing():
            write_atomically(self._record_path(key), _json(asdict(record)))

    def publish(self, tables: Tables) -> None:
        """The summary says "finished" only while the tables beside it are the plan's, and whole."""
        with self._writing():
            self._save_summary(tables, UNFINISHED)
            for name in (RUNS, MEANS, REPORT):
                (self.path / name).unlink(missing_ok=True)
            self._save_table(tables.runs, RUNS)
            self._save_table(tables.means, MEANS)
            write_atomically(self.path / REPORT, sweep_page(tables))
            if not tables.counts[PENDING]:
                self._save_summary(tables, FINISHED)

    def _check(self, name: str, overwrite: bool) -> None:
        path, summary = self.path, self.path / SUMMARY
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file; a sweep needs a folder.")
        if not summary.exists():
            if path.is_dir() and any(not entry.name.startswith(".") for entry in path.iterdir()):
                raise InputError(
                    f"{path} holds files that are not a sweep. Choose a new or empty folder."
                )
            return
        try:
            earlier = json.loads(summary.read_bytes())
            version, owner, _ = earlier["format"], earlier["name"], earlier["grid"]
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(f"{summary} is not the summary of an lmemarket sweep.") from None
        if version != FORMAT:
            raise InputError(
                f"{summary}: found format {version!r}, and this version reads format {FORMAT}. "
                "Upgrade lmemarket."
            )
        if owner != name and not overwrite:
            raise InputError(
                f"{path} holds the sweep {owner!r}, not {name!r}. Choose another folder, or ask "
                "to replace it (--overwrite)."
            )

    def _record_path(self, key: str) -> Path:
        return self.path / RECORDS / f"{key}.json"

    def _save_summary(self, tables: Tables, status: str) -> None:
        summary = {
            "format": FORMAT,
            "status": status,
            "name": tables.name,
            "grid": {axis.name: axis.cells for axis in tables.grid.axes},
            "seeds": sorted(set(tables.seeds)),
            "runs": tables.counts,
            "confidence": CONFIDENCE,
            "notes": tables.notes,
            "versions": library_versions(),
        }
        write_atomically(self.path / SUMMARY, _json(summary))

    def _save_table(self, table: pd.DataFrame, name: str) -> None:
        partial = self.path / f".{name}.partial"
        write_csv(table, partial)
        partial.replace(self.path / name)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise LmeMarketError(
                f"Writing {error.filename or self.path} failed: {error.strerror or error}. The "
                "finished runs are kept; mend the cause and start the sweep again."
            ) from error


def _json(content: Any) -> bytes:
    return (json.dumps(content, indent=2) + "\n").encode()
