"""A sweep's folder. Each run's record is named by the digest of all that it depends on."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from lmemarket.errors import InputError
from lmemarket.runs.results.layout import REPORT
from lmemarket.runs.results.summary import FINISHED, UNFINISHED, library_versions
from lmemarket.scenarios.folders.files import as_json, staged, write_file
from lmemarket.scenarios.folders.folder import Folder
from lmemarket.scenarios.folders.pages import make_room
from lmemarket.scenarios.tables.spreadsheet import csv_files
from lmemarket.studies.sweeps.page import sweep_page
from lmemarket.studies.sweeps.plan import Plan
from lmemarket.studies.sweeps.tables import CONFIDENCE, INFEASIBLE, PENDING, Record, Tables

FORMAT = 1

SUMMARY = "sweep.json"
_RECORD = "records/{}.json"
_AGAIN = "The finished runs are kept; mend the cause and start the sweep again."


class SweepFolder:
    def __init__(self, path: Path) -> None:
        self.path, self.files = path, Folder(path, "sweep")

    @contextmanager
    def claimed(self, name: str, overwrite: bool) -> Iterator[None]:
        self._check(name, overwrite)
        with self.files.claimed(_AGAIN):
            self._check(name, overwrite)  # another sweep may have come and gone meanwhile
            yield

    def results(self, plan: Plan) -> dict[str, Record]:
        """The plan's runs that need not be made again. A failed or unreadable one must be."""
        found = {}
        for job in plan.jobs:
            name = _RECORD.format(job.key)
            if name in self.files.listed and not self.files.is_intact(name):
                continue
            try:
                saved = json.loads((self.path / name).read_bytes())
                measures = {k: v if v is None else float(v) for k, v in saved["measures"].items()}
                checks = tuple(map(str, saved["failed_checks"]))
                warnings = tuple(map(str, saved.get("warnings", ())))
                record = Record(saved["status"], str(saved["error"]), measures, checks, warnings)
            except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
                continue
            if record.status in (FINISHED, INFEASIBLE):
                found[job.key] = record
        return found

    def forget(self) -> None:
        self.files.remove(self.files.matching(_RECORD.format(r"[0-9a-f]{32}-\d+")))

    def add(self, key: str, record: Record) -> None:
        self.files.add({_RECORD.format(key): as_json(asdict(record))})

    def publish(self, tables: Tables) -> None:
        """The summary says "finished" only while the tables beside it are the plan's, and whole."""
        files = csv_files({"runs": tables.runs, "means": tables.means})
        files[REPORT] = sweep_page(tables)
        make_room(self.path / REPORT)
        with staged({self.path / name: content for name, content in files.items()}):
            self._save_summary(tables, UNFINISHED)
        self.files.remove([])  # puts the manifest in order, however the runs came in
        if not tables.counts[PENDING]:
            self._save_summary(tables, FINISHED)

    def _check(self, name: str, overwrite: bool) -> None:
        path, summary = self.path, self.path / SUMMARY
        self.files.check()
        try:
            earlier = json.loads(summary.read_bytes())
            version, owner, _ = earlier["format"], earlier["name"], earlier["grid"]
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            version, owner = FORMAT, name  # a damaged summary is made again with the tables
            if not (self.files.manifest.exists() or self.files.is_empty()):
                raise InputError(
                    f"{summary} is not the summary of an lmemarket sweep."
                    if summary.exists()
                    else f"{path} holds files that are not a sweep. Choose a new or empty folder."
                ) from None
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
            "warnings": tables.warnings,
            "versions": library_versions(),
        }
        write_file(self.path / SUMMARY, as_json(summary))
