"""The first screen: what the run was, what it cost and emitted, and whether its checks hold."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lmemarket.runs.report.markup import (
    dollars,
    fixed,
    notes_on_data,
    warning_banner,
)
from lmemarket.runs.report.statistics import Statistics
from lmemarket.runs.results import wording
from lmemarket.runs.results.blocks import (
    Block,
    Card,
    Chapter,
    Heading,
    Headline,
    Headlines,
    Rows,
    Text,
    Verdicts,
)
from lmemarket.runs.results.load_price import carbon_is_priced
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.section import sections_in
from lmemarket.runs.results.summary import FINISHED, Summary
from lmemarket.runs.results.verdicts import all_checks, run_verdicts
from lmemarket.runs.results.wording import counted, whole

_MOST_OPEN_NOTES = 3


def overview(reader: RunReader, statistics: Statistics | None = None) -> list[Block]:
    summary = reader.summary
    blocks: list[Block] = [Heading(summary["name"], _extent(reader))]
    if summary["status"] != FINISHED:
        blocks.append(Text(_progress(summary), "bad"))
    blocks.append(warning_banner(summary["warnings"]))
    if summary["windows"]:
        blocks += [_headlines(summary, statistics), run_verdicts(summary)]
    remarks = wording.remarks(summary)
    remarks += (text for section in sections_in(summary) for text in section.remarks(summary))
    return [*blocks, *map(Text, remarks), notes_on_data(summary["notes"], _MOST_OPEN_NOTES)]


def in_brief(reader: RunReader) -> list[Block]:
    """For a terminal: the page without the chapters that read every period."""
    leads = [(section, section.lead(reader)) for section in sections_in(reader.summary)]
    chapters = [section.chapter(reader) for section, lead in leads if not lead]
    if len(chapters) == len(leads):
        return [*overview(reader), *_accounts(reader.summary), *chapters]
    heading, *rest = overview(reader)
    first = [block for _, lead in leads for block in lead]
    failing = [check for check in all_checks(reader.summary) if check.tone == "bad"]
    short = (Verdicts(failing, b.conclusion) if isinstance(b, Verdicts) else b for b in rest)
    return [heading, *first, *short, *chapters]


def _accounts(summary: Summary) -> list[Block]:
    header = ["Accounts", "Energy, MWh", "Profit, $", "Carbon, t"]
    columns = [summary[name] for name in ("energy_mwh", "profits", "carbon_accounts_t")]
    if price := summary["settings"]["carbon_price"]:
        header.append("After the carbon price, $")
        columns.append({kind: each - price * columns[2][kind] for kind, each in columns[1].items()})
    rows = [[wording.KINDS[kind], *(whole(each[kind]) for each in columns)] for kind in columns[1]]
    rows.append(["Sum", "", *(whole(sum(column.values())) for column in columns[1:])])
    meaning = Text("A positive carbon account is responsibility for emissions.", "aside")
    return [Rows(header, rows, summed=True), meaning]


def span_of(summary: Summary) -> str:
    first, last, hours = summary["first_period"], summary["last_period"], summary["period_hours"]
    length = f"{hours:g} h" if hours >= 1 else f"{hours * 60:g} min"
    end = f" to {last}" if last != first and summary["status"] == FINISHED else ""
    return f"{counted(summary['periods'], 'period')} of {length} from {first}{end}"


def details_chapter(summary: Summary) -> Chapter:
    gaps = [
        [
            check.title,
            what,
            gap.where,
            wording.amount(gap.size, gap.unit),
            "none" if gap.tolerance is None else wording.amount(gap.tolerance, gap.unit),
            "" if gap.tolerance is None else "holds" if gap.holds else "fails",
        ]
        for check in all_checks(summary)
        for what, gap in check.gaps.items()
    ]
    header = ["Check", "Gap in", "Where it was worst", "Gap", "Tolerance", "Verdict"]
    made_with = [*summary["versions"].items(), ("inputs, SHA-256", summary["inputs_sha256"])]
    views = {
        "Gaps": [Rows(header, gaps, text_columns=3)],
        "Settings": [Rows(["Setting", "Value"], [*flat_settings(summary).items()], 2)],
        "Versions": [Rows(["Made with", "Version"], made_with, 2)],
    }
    return Chapter("Details", [Card("How this run was made and checked", "", views)])


def flat_settings(summary: Summary) -> dict[str, str]:
    """Settings by their dotted names, as text."""

    def walk(prefix: str, table: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
        for key, value in table.items():
            if isinstance(value, dict) and len(value) <= 30:
                yield from walk(f"{prefix}{key}.", value)
            elif value is not None and value != []:
                yield prefix + key, json.dumps(value, ensure_ascii=False)

    return dict(walk("", summary["settings"])) | wording.changes_made(summary)


def _extent(reader: RunReader) -> str:
    grid = reader.grid
    sizes = [
        counted(count, one, many)
        for count, one, many in (
            (len(grid.buses.name), "bus", "buses"),
            (len(grid.lines), "line", ""),
            (len(grid.generators), "generator", ""),
            (len(grid.storage), "storage unit", ""),
        )
        if count
    ]
    return f"{span_of(reader.summary)} · {', '.join(sizes)}"


def _progress(summary: Summary) -> str:
    cause = f" It was stopped by: {summary['stopped_by']}" if "stopped_by" in summary else ""
    return (
        f"Unfinished run. Everything here covers only {summary['windows']:,} of its "
        f"{counted(summary['planned_windows'], 'window')}.{cause}"
    )


def signal_caveats(summary: Summary) -> dict[str, str]:
    """What follows a signal's name where carbon has a price, by its column."""
    settings = summary["settings"]
    said = {"lme": " under the cap"} if settings.get("allowances") else {}
    if settings.get("pricing") == "pay-as-bid":
        return {"lmp": ", which nobody is paid"}
    if settings.get("day_ahead") and "design" in summary:
        tax = " before the carbon price" * bool(settings["carbon_price"])
        return {"lmp": f" in real time{tax}", "lme": " in real time"}
    if (settings.get("credits") or {}).get("anticipated"):
        return said | {
            "lmp": " before credits" + " and the carbon price" * bool(settings["carbon_price"])
        }
    return said | ({"lmp": " before the carbon price"} if settings["carbon_price"] else {})


def load_price(summary: Summary) -> list[Headline]:
    """Where that is not the LMP: the mean that loads pay, and its two parts."""
    paid = summary["load_price"]
    if paid["full"] is None or not (carbon_is_priced(summary) or "design" in summary):
        return []
    if not carbon_is_priced(summary):
        return [Headline("Loads pay", dollars(fixed(paid["full"], 2)), "/MWh")]
    full, energy, carbon = (dollars(fixed(paid[part], 2)) for part in ("full", "energy", "carbon"))
    return [Headline("Loads pay", full, "/MWh", f"{energy} for energy + {carbon} for carbon")]


def _headlines(summary: Summary, statistics: Statistics | None) -> Headlines:
    cost, emissions, served = summary["cost"], summary["emissions_t"], summary["energy_mwh"]["load"]
    cost_rate = f"{dollars(fixed(cost / served, 2))} per MWh served" if served > 0 else ""
    emission_rate = f"{fixed(emissions / served, 3)} t per MWh served" if served > 0 else ""
    shown = [
        Headline("Production cost", cost, "$", cost_rate),
        Headline("Emissions", emissions, "t CO₂", emission_rate),
        *load_price(summary),
    ]
    if statistics is None:
        return Headlines([*shown, Headline("Demand served", served, "MWh")])
    for signal, spread in statistics.over_buses.items():
        mean = fixed(spread.mean.mean(), signal.decimals)
        median = fixed(float(np.median(spread.median)), signal.decimals)
        title = f"Mean {signal.name}{signal_caveats(summary).get(signal.column, '')}"
        shown.append(Headline(title, mean, signal.unit, f"median {median}"))
    return Headlines(shown)
