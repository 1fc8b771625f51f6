"""The columns of inputs and results, default emission rates and limits on size."""

import tomllib
from math import inf
from pathlib import Path

from lmemarket.agents.commitment import MOST_HISTORY, MOST_TERMS
from lmemarket.runs.results import layout
from lmemarket.scenarios.columns import allowed
from lmemarket.scenarios.fuels import FUELS
from lmemarket.scenarios.schema import TABLES, Column
from lmemarket.scenarios.settings.findings import MAX_ACTIONS
from lmemarket.scenarios.settings.parse import MAX_NESTING
from lmemarket.scenarios.tables import limits
from tools.manual.markdown import blocks, code, table

MEANINGS = Path(__file__).with_name("results.toml")


def _blank_means(column: Column) -> str:
    if column.derived:
        return column.derived
    if column.default is None:
        return "an error"
    if column.default in (inf, -inf):
        return "no limit"
    if column.default == "" or column.default != column.default:
        return "none"
    return str(column.default).lower().removesuffix(".0")


def _also_headed(column: Column) -> str:
    return f" Also headed {code(column.aliases)}." if column.aliases else ""


def columns() -> str:
    sections = []
    for schema in TABLES.values():
        rows = [
            (
                f"**`{column.name}`**" if column.required else f"`{column.name}`",
                ", ".join(filter(None, (column.unit, allowed(column)))) or column.kind,
                _blank_means(column),
                column.meaning + _also_headed(column),
            )
            for column in schema.columns
        ]
        title = f"### {schema.name}.csv" + ("" if schema.required else " (optional)")
        header = ("Column", "Holds", "Blank", "Meaning")
        sections.append(blocks(title, schema.meaning, table(header, rows)))
    return blocks(*sections)


def fuels() -> str:
    rows = [(f.name, f"{f.co2_t_per_mwh:g}", f.basis, ", ".join(f.aliases)) for f in FUELS]
    return table(("Fuel", "t/MWh", "Basis", "Also called"), rows)


def sizes() -> str:
    def megabytes(size: float) -> str:
        return f"{size / 1e6:g} MB"

    shape = f"{limits.MAX_ROWS:,} rows, {limits.MAX_COLUMNS:,} columns, "
    rows = [
        ("A CSV file", megabytes(limits.MAX_FILE_BYTES)),
        ("A table", f"{shape}{limits.MAX_TEXT_CELLS:,} cells"),
        ("A comma-separated table of only times and numbers", f"{limits.MAX_NUMBER_CELLS:,} cells"),
        ("The header", f"within the first {limits.MAX_TITLE_ROWS} rows that are not empty"),
        (
            "A workbook, unpacked",
            f"{megabytes(limits.MAX_UNPACKED_BYTES)}, and {limits.MAX_PACKING_RATIO} times its "
            f"size plus 5 MB; {megabytes(limits.MAX_ELEMENT_BYTES)} in one row",
        ),
        ("A scenario file", f"{megabytes(limits.MAX_SCENARIO_BYTES)}, {MAX_NESTING} levels deep"),
        ("A number", f"±{limits.MAX_MAGNITUDE:g}, except in a setting where more means no limit"),
        (
            "Minimum times, in periods",
            f"{MOST_HISTORY:,} for the longest × the committable units; {MOST_TERMS:,} for their "
            "sum × a window's periods",
        ),
        ("The actions of `[nash]`", f"{MAX_ACTIONS:,}"),
    ]
    return table(("What", "Limit"), rows)


def results() -> str:
    """The layout has the columns, and results.toml what they mean."""
    meanings = tomllib.loads(MEANINGS.read_text("utf-8"))
    saved = {name: ("time", t.key, *t.columns) for name, t in layout.PERIOD_TABLES.items()}
    rows = []
    for name, names in (saved | layout.LISTS).items():
        if name not in meanings:
            raise ValueError(f"{MEANINGS.name} must say what the table {name} holds.")
        rows.append((f"`{name}`", code(names), meanings[name]))
    return table(("Table", "Columns", "Meaning"), rows)
