"""The tables of docs/inputs.md follow the code.

`python -m tests.scenarios.test_manual` rewrites them.
"""

import re
from math import inf
from pathlib import Path

from lmemarket.scenarios.columns import allowed
from lmemarket.scenarios.fuels import FUELS
from lmemarket.scenarios.schema import TABLES
from lmemarket.settings import Settings
from lmemarket.settings.parse import MAX_NESTING
from lmemarket.tables import limits

PAGE = Path(__file__).parents[2] / "docs" / "inputs.md"
GENERATED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def blank_means(column):
    if column.derived:
        return column.derived
    if column.default is None:
        return "an error"
    if column.default in (inf, -inf):
        return "no limit"
    if column.default == "" or column.default != column.default:
        return "none"
    return str(column.default).lower().removesuffix(".0")


def also_headed(column):
    return f" Also headed `{'`, `'.join(column.aliases)}`." if column.aliases else ""


def columns():
    sections = []
    for table in TABLES.values():
        rows = [
            (
                f"**`{column.name}`**" if column.required else f"`{column.name}`",
                ", ".join(filter(None, (column.unit, allowed(column)))) or column.kind,
                blank_means(column),
                column.meaning + also_headed(column),
            )
            for column in table.columns
        ]
        title = f"### {table.name}.csv" + ("" if table.required else " (optional)")
        header = ("Column", "Holds", "Blank", "Meaning")
        sections.append(f"{title}\n\n{table.meaning}\n\n{markdown(header, rows)}")
    return "\n".join(sections)


def fuels():
    rows = [(f.name, f"{f.co2_t_per_mwh:g}", f.basis, ", ".join(f.aliases)) for f in FUELS]
    return markdown(("Fuel", "t/MWh", "Basis", "Also called"), rows)


def settings():
    rows = [
        (f"`{section}.{name}`", field.description)
        for section in ("files", "time", "emissions")
        for name, field in Settings.model_fields[section].annotation.model_fields.items()
    ]
    return markdown(("Setting", "Meaning"), rows)


def sizes():
    def megabytes(size):
        return f"{size / 1e6:g} MB"

    table = f"{limits.MAX_ROWS:,} rows, {limits.MAX_COLUMNS:,} columns, "
    rows = [
        ("A CSV file", megabytes(limits.MAX_FILE_BYTES)),
        ("A table", f"{table}{limits.MAX_TEXT_CELLS:,} cells"),
        ("A comma-separated table of only times and numbers", f"{limits.MAX_NUMBER_CELLS:,} cells"),
        ("The header", f"within the first {limits.MAX_TITLE_ROWS} rows that are not empty"),
        (
            "A workbook, unpacked",
            f"{megabytes(limits.MAX_UNPACKED_BYTES)}, and {limits.MAX_PACKING_RATIO} times its "
            f"size plus 5 MB; {megabytes(limits.MAX_ELEMENT_BYTES)} in one row",
        ),
        ("A scenario file", f"{megabytes(limits.MAX_SCENARIO_BYTES)}, {MAX_NESTING} levels deep"),
        ("A number", f"±{limits.MAX_MAGNITUDE:g}"),
    ]
    return markdown(("What", "Limit"), rows)


PARTS = {part.__name__: part for part in (columns, fuels, settings, sizes)}


def regenerated(page):
    return GENERATED.sub(lambda match: f"{match[1]}{PARTS[match[2]]()}{match[3]}", page)


def test_the_page_follows_the_code():
    page = PAGE.read_text(encoding="utf-8")
    assert {match[2] for match in GENERATED.finditer(page)} == set(PARTS)
    assert page == regenerated(page)


def test_a_stale_page_is_noticed():
    stale = PAGE.read_text(encoding="utf-8").replace("| `min_mw` |", "| `least_mw` |")
    assert stale != regenerated(stale)


if __name__ == "__main__":
    PAGE.write_text(regenerated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
