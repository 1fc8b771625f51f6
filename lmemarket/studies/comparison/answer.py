"""Runs side by side, each against the first."""

import os
import tempfile
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.runs.report.in_html import as_html, verdict
from lmemarket.runs.report.markup import decimals_for, fixed, tag, warning_banner
from lmemarket.runs.report.overview import span_of
from lmemarket.runs.report.page import page, plotly_figures, snippet
from lmemarket.runs.report.statistics import Statistics
from lmemarket.runs.results.blocks import (
    Block,
    Heading,
    Rows,
    Text,
)
from lmemarket.runs.results.load_price import carbon_is_priced
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.result import Result, reader_of
from lmemarket.runs.results.summary import FINISHED
from lmemarket.runs.results.verdicts import conclusion
from lmemarket.runs.results.wording import KINDS, LME_UNDER_CAP
from lmemarket.scenarios.design_refusals import design_named
from lmemarket.scenarios.folders.files import write_file
from lmemarket.scenarios.folders.pages import check_page
from lmemarket.studies.comparison.page import comparison_chapters
from lmemarket.warn import warn

Run = Result | str | os.PathLike[str]

TITLES = {
    "cost": "Production cost, $",
    "emissions_t": "Emissions, t",
    "served_mwh": "Demand served, MWh",
    "unserved_mwh": "Demand unserved, MWh",
    "mean_lme": "Mean LME, t/MWh",
    "median_lme": "Median LME, t/MWh",
    "mean_lmp": "Mean LMP, $/MWh",
    "median_lmp": "Median LMP, $/MWh",
    "load_full_price": "Loads pay, $/MWh",
    "load_energy_price": "Of which energy, $/MWh",
    "load_carbon_price": "Of which carbon, $/MWh",
    "allowance_price": "Mean allowance price, $/t",
    "leakage_t": "Leakage, t",
    **{f"{kind}_carbon_t": f"{name}: carbon account, t" for kind, name in KINDS.items()},
    **{f"{kind}_profit": f"{name}: profit, $" for kind, name in KINDS.items()},
    "credits_traded_t": "Credits traded, t",
    "credit_price": "Credit price, $/t",
    "reported_t": "Reported emissions, t",
}
_OF_CREDITS = {"credits_traded_t": "traded_t", "credit_price": "price", "reported_t": "reported_t"}


class Comparison:
    """What `compare` returns. It displays as a table in a notebook."""

    def __init__(self, readers: dict[str, RunReader]) -> None:
        self._runs = {name: Statistics(each, whole_run_only=True) for name, each in readers.items()}

    def __repr__(self) -> str:
        return "\n".join(
            [
                self.table.to_string(float_format="{:,.3f}".format),
                *cautions(self),
                *(f"Warning: {text}" for text in _warnings(self)),
            ]
        )

    def _repr_html_(self) -> str:
        return snippet(*self._summary())

    @cached_property
    def table(self) -> pd.DataFrame:
        """Measure × run. NaN where a run has no such thing.

        The measures are `cost`, `emissions_t`, `served_mwh`, `unserved_mwh`, mean and median
        signals (`mean_lme`, `median_lmp`) and each kind's accounts (`load_carbon_t`,
        `line_profit`). Credits add `credits_traded_t`, `credit_price` and `reported_t`. A price on
        carbon adds what loads pay, `load_full_price`, and its parts `load_energy_price` and
        `load_carbon_price`. Allowances add `allowance_price` and `leakage_t`.
        """
        table = pd.DataFrame(
            {name: _measures(run) for name, run in self._runs.items()}, dtype=float
        )
        if not any(carbon_is_priced(run.reader.summary) for run in self._runs.values()):
            table = table.drop([f"load_{part}_price" for part in ("full", "energy", "carbon")])
        return table.reindex([key for key in TITLES if key in table.index]).rename_axis("measure")

    @property
    def differences(self) -> pd.DataFrame:
        """Each later run's measures less the first run's."""
        return self.table.iloc[:, 1:].sub(self.table.iloc[:, 0], axis=0)

    def figures(self) -> dict[str, Any]:
        """The page's charts as Plotly figures, by name."""
        return plotly_figures(comparison_chapters(self._runs))

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write the comparison as one HTML page that works offline."""
        check_page(Path(path), overwrite)
        first, *others = self._runs
        title = (", ".join(others) if len(others) <= 3 else "Runs") + f" against {first}"
        header = [Heading(title), *self._summary()]
        write_file(Path(path), page(title, header, comparison_chapters(self._runs)))
        return Path(path)

    def _summary(self) -> list[Block]:
        runs = []
        for name, run in self._runs.items():
            tone, sentence = conclusion(run.reader.summary)
            runs.append(verdict(tone, name, sentence, [span_of(run.reader.summary)]))
        header, *rows = as_text(self)
        return [
            *(Text(text, "finding") for text in cautions(self)),
            warning_banner(_warnings(self)),
            tag("div.checks", tag("div.verdicts", *runs)),
            tag("div.tile", as_html([Rows(header, rows)], [])),
        ]


def compare(*runs: Run, names: list[str] | None = None) -> Comparison:
    """Set two or more results or run folders side by side. The first is the reference.

    Args:
        names: What to call the runs. By default, their folders' names.
    """
    if len(runs) < 2:
        raise InputError(f"A comparison needs two runs or more; found {len(runs)}.")
    readers = [reader_of(run, quiet=True) for run in runs]
    for reader in readers:
        if not reader.windows:
            raise InputError(f"{reader.folder} has no finished window to compare.")
    names = _names(readers) if names is None else [str(name) for name in names]
    if not len(set(names)) == len(names) == len(runs):
        raise InputError(f"names: found {names!r}, expected {len(runs)} different names.")
    comparison = Comparison(dict(zip(names, readers, strict=True)))
    warn(*_warnings(comparison))
    return comparison


def as_text(comparison: Comparison) -> list[list[str]]:
    """The header and rows for people: each later run is followed by its change."""
    first, *others = comparison.table.columns
    rows = [["", first, *(title for name in others for title in (name, "Change"))]]
    for key, values in zip(comparison.table.index, comparison.table.to_numpy(), strict=True):
        usual = decimals_for(np.abs(np.nan_to_num(values)).max())
        places = 3 if key.endswith("lme") else 2 if key.endswith(("lmp", "price")) else usual
        base, cells = values[0], []
        for value in values[1:]:
            change = fixed(value - base, places, "+")
            # A share of a negative or vanishing figure would mislead.
            if round(base, places) > 0 and abs(round(value - base, places)) > 0:
                change += f" ({fixed(100 * (value - base) / base, 1, '+')}%)"
            cells += [fixed(value, places), change]
        rows.append([TITLES[key], fixed(base, places), *cells])
    return rows


def cautions(comparison: Comparison) -> list[str]:
    """What would make a difference mean something other than it seems to."""
    readers = {name: run.reader for name, run in comparison._runs.items()}
    said, (first, reference) = [], next(iter(readers.items()))
    for name, reader in readers.items():
        tone, sentence = conclusion(reader.summary)
        if reader.summary["status"] != FINISHED:
            said.append(f"{name} is unfinished: only its finished windows count.")
        if tone != "good":
            said.append(f"{name}: {sentence}")
        if price := reader.settings.carbon_price:
            said.append(
                f"{name} has a carbon price of ${price:,.2f}/t, which its LMP and profits leave "
                "out. What loads pay includes it."
            )
        if design := design_named(reader.settings):
            said.append(f"{name} has {design}, so its LMP is not what loads pay.")
        if reader.settings.allowances:
            said.append(f"{name}: {LME_UNDER_CAP}")
        if _horizon(reader) != _horizon(reference):
            said.append(f"{name} covers other times than {first}, so their totals are not alike.")
    return said


def _warnings(comparison: Comparison) -> list[str]:
    """Each once, after the names of the runs that have it."""
    runs: dict[str, list[str]] = {}
    for name, run in comparison._runs.items():
        for text in run.reader.summary["warnings"]:
            runs.setdefault(text, []).append(name)
    return [f"{', '.join(names)}: {text}" for text, names in runs.items()]


def _horizon(reader: RunReader) -> tuple[pd.Timestamp, float]:
    return reader.times[0], round(len(reader.times) * reader.grid.period_hours, 6)


def _measures(run: Statistics) -> dict[str, float | None]:
    summary = run.reader.summary
    measures = {key: summary[key] for key in ("cost", "emissions_t", "unserved_mwh")}
    measures["served_mwh"] = summary["energy_mwh"]["load"]
    for signal, spread in run.over_buses.items():
        measures[f"mean_{signal.column}"] = spread.mean.mean()
        measures[f"median_{signal.column}"] = np.median(spread.median)
    for kind in summary["profits"]:
        measures[f"{kind}_carbon_t"] = summary["carbon_accounts_t"][kind]
        measures[f"{kind}_profit"] = summary["profits"][kind]
    measures |= {f"load_{part}_price": each for part, each in summary["load_price"].items()}
    if found := summary.get("allowances"):
        measures |= {"allowance_price": found["mean_price"], "leakage_t": found["leakage_t"]}
    if "credits" in summary:
        measures |= {key: summary["credits"][saved] for key, saved in _OF_CREDITS.items()}
    return measures


def _names(readers: list[RunReader]) -> list[str]:
    """Folders' names, with their parents' or else numbers if that is what tells them apart."""
    folders = [reader.folder.resolve() for reader in readers]
    temporary = Path(tempfile.gettempdir()).resolve()
    own = [
        reader.summary["name"]
        if folder.parent == temporary and folder.name.startswith("lmemarket-")
        else folder.name
        for reader, folder in zip(readers, folders, strict=True)
    ]  # a run with no folder of its own is in a temporary one, whose name says nothing
    with_parent = [
        f"{folder.parent.name}/{name}" for folder, name in zip(folders, own, strict=True)
    ]
    for names in (own, with_parent):
        if len(set(names)) == len(names):
            return names
    return [f"{name} ({number})" for number, name in enumerate(own, 1)]
