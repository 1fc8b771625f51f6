"""The first screen: what the run was, what it cost and emitted, and whether its checks hold."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lmemarket.equilibrium.verdicts import Verdict
from lmemarket.report.markup import (
    Html,
    compact,
    dollars,
    fixed,
    join,
    tag,
    text_table,
    tile,
    tiles,
    warning_banner,
)
from lmemarket.report.page import Card, Section
from lmemarket.report.statistics import Statistics
from lmemarket.report.verdicts import Summary, gap_name, run_verdicts
from lmemarket.results import wording
from lmemarket.results.reader import RunReader
from lmemarket.results.summary import FINISHED
from lmemarket.results.wording import counted

_MOST_OPEN_NOTES = 3


def overview(reader: RunReader, statistics: Statistics | None = None) -> Html:
    summary = reader.summary
    parts = [tag("h1", summary["name"]), tag("p.subtitle", _extent(reader))]
    if summary["status"] != FINISHED:
        parts.append(tag("p.banner.bad", tag("strong", "Unfinished run. "), _progress(summary)))
    parts.append(warning_banner(summary["warnings"]))
    if summary["windows"]:
        parts += [_headlines(summary, statistics), run_verdicts(summary)]
    remarks, notes = wording.remarks(summary), summary["notes"]
    if len(notes) <= _MOST_OPEN_NOTES:
        return join([*parts, _list([*remarks, *notes])])
    folded = tag("details", tag("summary", f"{len(notes)} notes on the data"), _list(notes))
    return join([*parts, _list(remarks), folded])


def _list(texts: list[str]) -> Html:
    return tag("ul.remarks", *(tag("li", text) for text in texts)) if texts else Html()


def span_of(summary: Summary) -> str:
    first, last, hours = summary["first_period"], summary["last_period"], summary["period_hours"]
    length = f"{hours:g} h" if hours >= 1 else f"{hours * 60:g} min"
    end = f" to {last}" if last != first and summary["status"] == FINISHED else ""
    return f"{counted(summary['periods'], 'period')} of {length} from {first}{end}"


def details_section(summary: Summary) -> Section:
    gaps = [
        [
            wording.CHECKS[name][0],
            gap_name(what),
            gap.where,
            wording.amount(gap.size, gap.unit),
            "none" if gap.tolerance is None else wording.amount(gap.tolerance, gap.unit),
            "" if gap.tolerance is None else "holds" if gap.holds else "fails",
        ]
        for name, check in summary["checks"].items()
        for what, gap in Verdict.from_json(check).gaps.items()
    ]
    header = ["Check", "Gap in", "Where it was worst", "Gap", "Tolerance", "Verdict"]
    made_with = [*summary["versions"].items(), ("inputs, SHA-256", summary["inputs_sha256"])]
    views = {
        "Gaps": [text_table(header, gaps, text_columns=3)],
        "Settings": [text_table(["Setting", "Value"], flat_settings(summary).items(), 2)],
        "Versions": [text_table(["Made with", "Version"], made_with, 2)],
    }
    return Section("Details", [Card("How this run was made and checked", "", views)])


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
        f"Everything here covers only {summary['windows']:,} of its "
        f"{counted(summary['planned_windows'], 'window')}.{cause}"
    )


def signal_caveats(summary: Summary) -> dict[str, str]:
    """What follows a signal's name where carbon has a price, by its column."""
    settings = summary["settings"]
    said = {"lme": " under the cap"} if settings.get("allowances") else {}
    return said | ({"lmp": " before the carbon price"} if settings["carbon_price"] else {})


def _headlines(summary: Summary, statistics: Statistics | None) -> Html:
    cost, emissions, served = summary["cost"], summary["emissions_t"], summary["energy_mwh"]["load"]
    cost_rate = f"{dollars(fixed(cost / served, 2))} per MWh served" if served > 0 else ""
    emission_rate = f"{fixed(emissions / served, 3)} t per MWh served" if served > 0 else ""
    shown = [
        tile("Production cost", dollars(compact(cost)), detail=cost_rate),
        tile("Emissions", compact(emissions), "t CO₂", emission_rate),
    ]
    if paid := wording.load_price_parts(summary):
        shown.append(tile("Loads pay", paid[0], "per MWh", paid[1]))
    if statistics is None:
        return tiles(*shown, tile("Demand served", compact(served), "MWh"))
    for signal, spread in statistics.over_buses.items():
        mean = fixed(spread.mean.mean(), signal.decimals)
        median = fixed(float(np.median(spread.median)), signal.decimals)
        title = f"Mean {signal.name}{signal_caveats(summary).get(signal.column, '')}"
        shown.append(tile(title, mean, signal.unit, f"median {median}"))
    return tiles(*shown)
